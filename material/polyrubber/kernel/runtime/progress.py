"""A progress bar for work that turns out to be long.

There is one at a time: work within other work, or within anyone's open tqdm bar, shows none. Under MPI, only the
first rank does. A thread draws it, so that its clock runs through a long step, and short work never imports tqdm.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

_Item = TypeVar("_Item")
#: `advance(done, planned)` adds to both counts. A negative `planned` lowers an estimate.
Advance = Callable[[float, float], None]
#: Seconds before a bar shows, and between redraws.
ON_A_TERMINAL, IN_A_LOG = (1.0, 0.1), (10.0, 10.0)
# Set by Open MPI, by PMIx, by MPICH, Intel MPI and Slurm, by MVAPICH, and by Cray's launcher.
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PALS_RANKID")
#: Where the plan is only a guess, at least this share of the work done is taken to be still to come.
_LEAST_LEFT = 0.25
_OVERDUE = 2.0  # seconds by which one step outlasts the estimate for all the rest
_OPEN = threading.Lock()


def _release_after_fork() -> None:
    global _OPEN
    _OPEN = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_after_fork)


def is_open() -> bool:
    return _OPEN.locked()


def evenly(items: Sequence[_Item]) -> list[_Item]:
    """From the last on, in an order that fills their range evenly, so that the time so far foretells the rest."""
    return [items[-1 - i] for i in sorted(range(len(items)), key=lambda i: f"{i:032b}"[::-1])]


class Progress:
    """`share` never falls: when more work is planned, what is left of the bar is spread over it."""

    def __init__(self, guessed: bool = False) -> None:
        self._least_left = _LEAST_LEFT * guessed
        self.share = self._done = self._left = 0.0
        self._lock = threading.Lock()
        self._start = self._latest = time.monotonic()
        self._first: tuple[float, float] | None = None

    def advance(self, done: float, planned: float) -> None:
        with self._lock:
            self._left = max(self._left + planned, 0)
            if done:
                self._done += done
                self._left = max(self._left, done + self._least_left * self._done)
                self.share += (1 - self.share) * done / self._left
                self._left -= done
                self._latest = time.monotonic()
                self._first = self._first or (self._latest, done)

    def seconds_left(self) -> float | None:
        with self._lock:
            if self._first is None:
                return None
            # The first step may have waited for the compiler, so it counts only while there is no other.
            start, before = self._first if self._done > self._first[1] else (self._start, 0)
            return self._left * (self._latest - start) / (self._done - before)

    def since_last_step(self) -> float:
        return time.monotonic() - self._latest

    def elapsed(self) -> float:
        return time.monotonic() - self._start


@contextmanager
def progress_bar(title: str | None, usual: str = "", *, guessed: bool = False) -> Iterator[Advance]:
    """Shows on standard error, after a second on a terminal.

    `usual` says how long the work takes, until there is an estimate. `guessed` says that it may outrun its plan.
    With no `title`, nothing shows, of this work or of any within it.
    """
    if not (lock := _OPEN).acquire(blocking=False):
        yield lambda done, planned: None
        return
    progress, finished, thread = Progress(guessed), threading.Event(), None
    try:
        if title and sys.stderr is not None and all(os.environ.get(name, "0") == "0" for name in _RANKS):
            with suppress(RuntimeError):  # the system allows no further thread
                drawing = threading.Thread(target=_draw, args=(title, usual, progress, finished), daemon=True)
                drawing.start()
                thread = drawing
        yield progress.advance
    finally:
        finished.set()
        lock.release()
        if thread:
            thread.join()


def _draw(title: str, usual: str, progress: Progress, finished: threading.Event) -> None:
    # The material needs only NumPy, SciPy and Numba. A closed stream must not stop the work either.
    with suppress(ImportError, OSError, ValueError, AttributeError):
        delay, interval = ON_A_TERMINAL if sys.stderr.isatty() else IN_A_LOG
        if finished.wait(delay):
            return
        from tqdm import tqdm

        with tqdm(desc=title, total=1, delay=math.inf) as bar:  # so it draws only when told to
            if bar.disable or bar.pos:  # `pos` counts the other bars
                return
            while not finished.is_set():
                left, clock = progress.seconds_left(), tqdm.format_interval(progress.elapsed())
                if left is None:
                    bar.bar_format = f"{{desc}}: {clock}" + f" ({usual})" * bool(usual)
                else:
                    # It counts down through a long step, but by no more than half.
                    since = progress.since_last_step()
                    ahead = f"<{tqdm.format_interval(max(left - since, left / 2) + 0.999)}"
                    ahead = ", longer than expected" if since > left + _OVERDUE else ahead
                    bar.bar_format = f"{{desc}}: {{percentage:3.0f}}% |{{bar}}| {clock}{ahead}"
                bar.n = min(progress.share, 0.99)
                bar.refresh()
                finished.wait(interval)
            bar.clear()
