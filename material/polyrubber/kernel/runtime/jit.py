"""The one way functions are compiled here: cached on disk, without the GIL, and without unsafe fast-math."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import numba

from polyrubber.cache import disk_limit, trim
from polyrubber.errors import InputError
from polyrubber.kernel.runtime.numba_internals import (
    CompilerError,
    attach_quick_cache,
    known_options,
    on_compiling,
)
from polyrubber.kernel.runtime.progress import progress_bar

#: Of code compiled from other versions of the source, in each folder. Switching back to one then compiles nothing.
_STALE_BYTES = 16 * 2**20


def source_digest(package: Path) -> str:
    sources = sorted([*package.glob("kernel/**/*.py"), *package.glob("network/**/*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


SOURCE_DIGEST = source_digest(Path(__file__).parents[2])
# Contraction into fused multiply-adds is the only licence taken: NaN and infinity keep their meaning.
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_LEAN = known_options(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, _nrt=False)


on_compiling("polyrubber.", lambda: progress_bar("Compiling", "once, and usually in under 20 s"))


def compiled(function: Callable[..., Any]) -> Any:
    """For a function that Python calls."""
    if getattr(numba.config, "DISABLE_JIT", False):
        return _refuse_to_interpret
    # Numba watches only the function's own file. The digest renames the cache when any other file changes.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    if not attach_quick_cache(dispatcher, function):
        with suppress(Exception):  # no folder is writable, and so every run compiles
            dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    with suppress(AttributeError, TypeError):  # there is no cache, or Numba no longer says where
        _trim_stale_code(Path(dispatcher.stats.cache_path))
    return dispatcher


def inner(function: Callable[..., Any]) -> Any:
    """For a function that only compiled code calls. It must not allocate, so it needs no reference counts."""
    return numba.njit(**_OPTIONS | _LEAN)(function)


def _refuse_to_interpret(*arguments: object) -> NoReturn:
    raise CompilerError(
        "NUMBA_DISABLE_JIT is set, and polyrubber cannot run without Numba's compiler: its kernel is generated "
        "machine code. Unset that variable, or set it to 0."
    )


@cache
def _trim_stale_code(folder: Path) -> None:
    """Once for each of the package's few folders."""
    with suppress(InputError):  # a bad limit must not stop the import; the first table reports it
        stale = (path for path in folder.glob("*.nb[ic]") if SOURCE_DIGEST not in path.name)
        trim(stale, min(_STALE_BYTES, disk_limit()))
