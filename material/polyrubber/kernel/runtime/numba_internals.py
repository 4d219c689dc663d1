"""What is taken from Numba beyond its public interface. Should any of it change, the start is slower, or a
`CompilerError` says what to install."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

import numba

from polyrubber.errors import SolveError

NEWEST_TESTED = (0, 68)


class CompilerError(SolveError):
    """Numba cannot compile the kernel."""


def _internal(module: str, name: str | None = None) -> Any:
    """None if it has moved."""
    try:
        found = importlib.import_module(f"numba.core.{module}")
        return getattr(found, name) if name else found
    except (ImportError, AttributeError):
        return None


#: Numba's helpers for emitting code. Use them only within `emitting_code`.
cgutils = _internal("cgutils")


def unsupported(error: Exception) -> Exception:
    """What to raise when the vector kernel fails to compile."""
    if isinstance(error, CompilerError | MemoryError):
        return error
    major, minor = NEWEST_TESTED
    cause = str(error).strip().partition("\n")[0]
    return CompilerError(
        f"Numba {numba.__version__} cannot compile polyrubber's kernel ({type(error).__name__}: {cause}). "
        f"This polyrubber is tested with Numba {major}.{minor}. Upgrade polyrubber, or run: "
        f"pip install 'numba<{major}.{minor + 1}'"
    )


@contextmanager
def emitting_code() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise unsupported(error) from error


def target_features() -> str:
    """Of the processor that Numba compiles for. They are part of its cache's key, so code may depend on them."""
    given, of_host = (
        getattr(numba.config, "CPU_FEATURES", None),
        _internal("codegen", "get_host_cpu_features"),
    )
    return str(of_host() if given is None and of_host else given or "")


def known_options(**options: Any) -> dict[str, Any]:
    """Those that this Numba has. Each must be only a saving."""
    known = _internal("cpu", "CPUTargetOptions")
    return {name: value for name, value in options.items() if hasattr(known, name)}


def on_compiling(prefix: str, context: Callable[[], AbstractContextManager[Any]]) -> None:
    """Functions of modules whose names start with `prefix` are compiled within `context()`."""
    stacks: list[ExitStack] = []  # Numba compiles under one lock, so its events nest

    def on_start(self: object, event: Any) -> None:
        stacks.append(ExitStack())
        with suppress(AttributeError, KeyError, TypeError):
            if event.data["dispatcher"].py_func.__module__.startswith(prefix):
                stacks[-1].enter_context(context())

    with suppress(Exception):
        methods = {"on_start": on_start, "on_end": lambda self, event: stacks.pop().close()}
        listener = type("Announcer", (_internal("event", "Listener"),), methods)
        _internal("event", "register")("numba:compile", listener())


def attach_quick_cache(dispatcher: Any, function: Callable[..., Any]) -> bool:
    """Gives `dispatcher` a cache that loads code without importing the compiler, which takes half a second."""
    with suppress(Exception):  # also where no folder is writable
        # Code loaded into a runtime that is not ready would kill the process, so a newer Numba is not even tried.
        if tuple(map(int, numba.__version__.split(".")[:2])) <= NEWEST_TESTED and "_cache" in vars(
            dispatcher
        ):
            vars(dispatcher).update(_cache=_QuickCache(function))
            return True
    return False


_FunctionCache: Any = _internal("caching", "FunctionCache") or object


class _QuickCache(_FunctionCache):
    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            signature, context = arguments
            _internal("runtime", "rtsys").initialize(context)
            return self._load_overload(signature, context, **keywords)
        with suppress(Exception):
            return super().load_overload(*arguments, **keywords)
        return None  # a miss, so Numba compiles

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):  # a full disk, say; the code is in memory all the same
            super().save_overload(*arguments, **keywords)
