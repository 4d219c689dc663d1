"""Keeping the ranks together when something goes wrong."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from mpi4py import MPI

from polyrubber.errors import InputError, SolveError, ran_out_of_memory

_PATIENCE_SECONDS = 5.0

Result = TypeVar("Result")


def on_root(comm: MPI.Comm, work: Callable[[], Result], *, shared: bool = True) -> Result:
    """Does `work` on the first rank. Every rank gets its error, and if `shared` its result."""
    result = failure = None
    if comm.rank == 0:
        try:
            result = work()
        except (InputError, OSError, MemoryError) as error:
            failure = error
    if comm.size > 1:
        sent, failure = comm.bcast((result if shared else None, failure))
        result = sent if comm.rank else result
    if failure:
        raise failure
    return result  # type: ignore[return-value]


def on_every_rank(comm: MPI.Comm, work: Callable[[], Result]) -> Result:
    """Every rank does its own `work`, and gets the error of the first that has one."""
    result = failure = None
    try:
        result = work()
    except (InputError, OSError, MemoryError) as error:
        failure = error
    if comm.allreduce(failure is not None):
        raise next(filter(None, comm.allgather(failure)))
    return result  # type: ignore[return-value]


@contextmanager
def failing_together(comm: MPI.Comm) -> Iterator[None]:
    """An error that all ranks meet is raised on the first, and the others exit with its status.

    If only some ranks meet one, the rest are waiting for them, and the whole job is aborted.
    """
    meeting = comm.Dup()
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if comm.size == 1:
            raise
        statuses = ((InputError | OSError, 2), (KeyboardInterrupt, 130), (Exception, 1))
        status = next(code for kind, code in statuses if isinstance(error, kind))
        if not _all_arrive(meeting):
            reason = str(error) or "interrupted"
            if ran_out_of_memory(error):
                reason = "out of memory. Raise the limit, or use more ranks, and go on with --resume."
            elif not isinstance(error, InputError | SolveError | OSError | KeyboardInterrupt):
                traceback.print_exc()
            print(f"polyrubber: rank {comm.rank}: {reason}", file=sys.stderr, flush=True)
            time.sleep(0.2)  # for the launcher to pass the message on
            comm.Abort(status)
        if comm.rank == 0:
            raise
        raise SystemExit(status) from None
    meeting.Free()


def _all_arrive(comm: MPI.Comm) -> bool:
    arrived, deadline = comm.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
    while not arrived.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
