"""Many points at once: cut into chunks, shared among threads, and written into one `Response`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polyrubber.kernel.response import Response
from polyrubber.kernel.runtime.numba_internals import unsupported
from polyrubber.kernel.runtime.progress import evenly, progress_bar
from polyrubber.kernel.runtime.threads import thread_count, thread_map
from polyrubber.kernel.table.evaluator import evaluate_points

_PROCESSOR_CACHE_BYTES = 2**23
_CHUNK = 4096  # points that a thread takes at a time
_DIRECT_CHUNK = 2048
_SLOW_CHUNK = 16  # at most, for each thread, where a point takes milliseconds or more
_NO_TANGENT = np.empty(0)


def look_up(
    packed: np.ndarray,
    F: np.ndarray,
    out: Response,
    tangent: bool,
    reused: bool,
    kernel: Callable[..., int] | None = None,
) -> int:
    """Fills `out` from a packed table, and counts the bad points. `reused` says that `out` is not new memory.

    `kernel` takes the place of `evaluate_points`.
    """
    count, flat = out.status.size, F.ravel()
    flat.flags.writeable = False  # one compiled version then serves read-only input too
    tangents = out.tangent.ravel() if tangent and out.tangent is not None else _NO_TANGENT
    # New memory is in the cache already, since the system clears it on first touch.
    streaming = reused and tangents.nbytes > _PROCESSOR_CACHE_BYTES
    arguments = (
        kernel or evaluate_points,
        packed,
        flat,
        out.energy.ravel(),
        out.stress.ravel(),
        tangents,
        out.status.ravel(),
        streaming,
    )
    if count < 2 * _CHUNK:
        return _look_up_range(*arguments, 0, count)
    starts = range(0, count, _CHUNK)
    return sum(thread_map(lambda i: _look_up_range(*arguments, i, min(i + _CHUNK, count)), starts))


def _look_up_range(kernel: Callable[..., int], *arguments: Any) -> int:
    try:
        return kernel(*arguments)
    except Exception as error:  # compiled code raises nothing, so this comes from compiling it
        raise unsupported(error) from error


def fill_points(
    respond: Callable[[np.ndarray], Response], out: Response, tangent: bool, points: np.ndarray, cheap: bool
) -> None:
    """Fills these flat indices of `out`, a few at a time, which bounds the memory that `respond(indices)` takes."""
    if not len(points):
        return
    threads = thread_count()
    step = _DIRECT_CHUNK if cheap else threads * min(max(len(points) // (8 * threads), 1), _SLOW_CHUNK)
    count = -(-len(points) // step)
    with progress_bar("Summing over orientations") as advance:
        advance(0, len(points))
        # The dearest points are often the last. Chunks that sample them all foretell the time better.
        for last in evenly(range(len(points) - count, len(points))):
            chunk = points[last % count :: count]
            part = respond(chunk)
            for name in ("energy", "stress", "status", "tangent")[: 3 + bool(tangent)]:
                values = getattr(part, name)
                getattr(out, name).reshape(-1, *values.shape[1:])[chunk] = values
            for name, values in part.state.items():
                out.state[name].reshape(-1, *values.shape[1:])[chunk] = values
            advance(len(chunk), 0)
