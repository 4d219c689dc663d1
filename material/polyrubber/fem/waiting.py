"""Telling the user what a long wait is for. A thread does it, since the work itself has no loop to report from."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

from polyrubber.files import cache_folder
from polyrubber.kernel.runtime import progress

_DELAY, _TERMINAL_INTERVAL, _LOG_INTERVAL = 2.0, 0.5, 10.0
_USUAL_ITERATIONS = 4
_COMPILING = "compiling forms, a few seconds for each new one"
_shown_from: ContextVar[float | None] = ContextVar("shown_from", default=None)


@contextmanager
def showing_waits(shown: bool = True) -> Iterator[None]:
    """The delay counts from here, so that a row of short waits is not silent either."""
    token = _shown_from.set(time.monotonic() + _DELAY if shown else None)
    try:
        yield
    finally:
        _shown_from.reset(token)


@contextmanager
def waiting(what: str, seconds: float) -> Iterator[None]:
    """Shows a line once the work has taken a while. `seconds` is about what one core takes, or 0 if not known."""
    began = time.monotonic()
    lines: list[tqdm] = []

    def show(compiling: bool) -> None:
        nonlocal began
        if progress.is_open():  # a table or the compiler has its own bar, and is not in the estimate
            began = time.monotonic()
            lines.clear()
            stack.close()
            return
        taken = time.monotonic() - began
        outlook = (
            f" of about {math.ceil(seconds)} s" if taken < 1.5 * seconds + 1 else ", longer than expected"
        )
        text = f"{what}: {taken:.0f} s{f', {_COMPILING}' if compiling else outlook * bool(seconds)}"
        if lines:
            lines[0].set_description_str(text)
        else:
            lines.append(stack.enter_context(tqdm(desc=text, bar_format="{desc}", leave=False)))

    with ExitStack() as stack, _ticking(show):
        yield


@contextmanager
def solving(
    steps: Sequence[int], start: float, place: Callable[[], tuple[int, int]]
) -> Iterator[Callable[[float], None]]:
    """The bar of a load path with `steps` in each segment. `place` gives the present step and iteration.

    What it yields takes the time that has been reached.
    """
    hidden: Any = {"disable": True} if _shown_from.get() is None else {}  # False would overrule TQDM_DISABLE
    bar = tqdm(
        total=len(steps),
        initial=max(start, 0),
        mininterval=0.1 if _on_a_terminal() else _LOG_INTERVAL,
        miniters=0,
        smoothing=0,
        bar_format="{percentage:3.0f}% |{bar}| {elapsed}<{remaining}{postfix}",
        **hidden,
    )
    began, first = time.monotonic(), place()[0]

    def show(compiling: bool) -> None:
        step, iteration = place()
        doing = _COMPILING if compiling else f"iteration {iteration}"
        if step == first and iteration > 1 and not compiling:  # the bar has nothing to go by yet
            each = (time.monotonic() - began) / (iteration - 0.5) * max(iteration, _USUAL_ITERATIONS)
            doing += f", perhaps {tqdm.format_interval(each * max(sum(steps) - first + 1, 1))} in all"
        bar.set_postfix_str(f"step {step}, {doing}")

    def reach(time: float) -> None:
        bar.set_postfix_str(f"step {place()[0] - 1}", refresh=False)
        bar.n = max(time, 0)
        bar.update(0)

    with bar, _ticking(show):
        yield reach


@contextmanager
def _ticking(show: Callable[[bool], None]) -> Iterator[None]:
    """Calls `show` now and then, with whether forms are being compiled."""
    if (start := _shown_from.get()) is None:
        yield
        return
    done = threading.Event()
    interval = _TERMINAL_INTERVAL if _on_a_terminal() else _LOG_INTERVAL

    def tick() -> None:
        pause = max(start - time.monotonic(), _DELAY / 4)
        while not done.wait(pause):
            show(_compiling())
            pause = interval

    thread = threading.Thread(target=tick, daemon=True)
    with suppress(RuntimeError):  # no memory for a thread: the work matters more
        thread.start()
    try:
        yield
    finally:
        done.set()
        if thread.is_alive():
            thread.join()


def _on_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _compiling() -> bool:
    """FFCx makes a form's source file when it begins, and marks it when it is done."""
    with suppress(OSError):
        names = set(os.listdir(cache_folder() / "forms"))
        return any(name.endswith(".c") and f"{name}.cached" not in names for name in names)
    return False
