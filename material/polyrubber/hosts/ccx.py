"""Builds a CalculiX solver that can load a user material, which Debian's own binary cannot."""

import hashlib
import os
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from polyrubber.errors import InputError, SolveError
from polyrubber.files import cache_folder
from polyrubber.kernel.runtime.progress import progress_bar

__all__: list[str] = []

_PACKAGES = "make gcc gfortran dpkg-dev libspooles-dev libarpack2-dev liblapack-dev libblas-dev"
_LIBRARIES = "-lspooles -larpack -llapack -lblas"
# Debian's own flags, and the switch that turns on the loading of libraries.
_C_FLAGS = (
    '-w -I/usr/include/spooles -DARCH="Linux" -DSPOOLES -DARPACK -DMATRIXSTORAGE -DUSE_MT=1 '
    "-DCALCULIX_EXTERNAL_BEHAVIOURS_SUPPORT"
)
_FORTRAN_FLAGS = "-w -fallow-argument-mismatch"
# Where a structural solve spends its time. Optimising only these makes the build much shorter.
_HOT_FILES = (
    *("e_c3d.f", "mafillsm.f", "resultsmech.f", "shape*.f", "aniso*.f", "materialdata_me.f", "umat_main.f"),
    *("add_sm_*.f", "*ident*.f", "?sort*.f", "op.f", "insert*.c", "mastruct.c", "spooles.c"),
    *("near*.f", "attach*.f", "gencontelem_*.f", "springforc_*.f", "springstiff_*.f"),
)
_HOT_COST, _FILE_COST = 5, 5000


def build_ccx(report: Callable[[str], None]) -> Path:
    """The path of the solver in the cache, which is built first if it is not there."""
    recipe = repr((platform.machine(), _release(), _C_FLAGS, _FORTRAN_FLAGS, _HOT_FILES))
    solver = cache_folder().absolute() / f"ccx-{hashlib.sha256(recipe.encode()).hexdigest()[:8]}" / "ccx"
    if solver.exists():
        return solver
    with tempfile.TemporaryDirectory(prefix="polyrubber-ccx-") as scratch:
        work = Path(scratch)
        _check_tools(work)
        solver.parent.mkdir(parents=True, exist_ok=True)
        log = solver.with_name("build.log")
        log.write_bytes(b"")
        report("Fetching the source package calculix-ccx.")
        with progress_bar("Fetching", "usually in under a minute"):
            source = _fetch_source(work, log)
        report(f"Compiling {source.parent.name}. This takes a minute or two, once.")
        partial = solver.with_name(f"ccx.{os.getpid()}.partial")
        shutil.copy(_compile(source, log), partial)
        partial.replace(solver)
    return solver


def _release() -> str:
    try:
        return platform.freedesktop_os_release().get("VERSION_CODENAME", "")
    except OSError:
        return ""


def _check_tools(work: Path) -> None:
    if not shutil.which("apt-get"):
        raise InputError(
            "build-ccx needs Debian's apt-get. Elsewhere, compile CalculiX from its source with "
            "-DCALCULIX_EXTERNAL_BEHAVIOURS_SUPPORT added to CFLAGS."
        )
    missing = [tool for tool in ("make", "cc", "gfortran", "dpkg-source") if not shutil.which(tool)]
    if not missing:
        (work / "probe.c").write_text("int main(void) { return 0; }\n")
        probe = subprocess.run(["cc", "probe.c", *_LIBRARIES.split()], cwd=work, capture_output=True)
        missing = [f"the libraries {_LIBRARIES}"] if probe.returncode else []
    if missing:
        raise InputError(f"Building ccx needs {', '.join(missing)}. Run: sudo apt-get install {_PACKAGES}")


def _fetch_source(work: Path, log: Path) -> Path:
    """From deb-src twins of the system's sources. They and their lists stay in `work`, so no root is needed."""
    configured = subprocess.run(
        ["apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI) $(RELEASE) $(COMPONENT)"],
        capture_output=True,
        text=True,
    ).stdout
    endings = tuple(f" {_release()} {component}" for component in ("main", "universe"))
    twins = {f"deb-src {line}\n" for line in configured.splitlines() if line.endswith(endings)}
    (work / "sources.list").write_text("".join(sorted(twins)))
    for folder in ("parts", "lists/partial", "cache"):
        (work / folder).mkdir(parents=True)
    places = {
        "Etc::SourceList": "sources.list",
        "Etc::SourceParts": "parts",
        "State::Lists": "lists",
        "Cache": "cache",
    }
    apt = ["apt-get", *(f"-oDir::{key}={work / name}" for key, name in places.items())]
    _succeeds([*apt, "update"], work, log)  # one source may fail while another has the package
    fetched = _succeeds([*apt, "source", "calculix-ccx"], work, log)
    sources = list(work.glob("calculix-ccx-*/ccx_*/src"))
    if not (fetched and sources):
        raise SolveError(
            "apt-get could not fetch the source package calculix-ccx. Check the network, and that this "
            f"release has the package (Debian 12 does). Its messages are in {log}."
        )
    return sources[0]


def _compile(source: Path, log: Path) -> Path:
    hot = sorted({f"{path.stem}.o" for pattern in _HOT_FILES for path in source.glob(pattern)})
    program = source.parent.name
    # A file's work is about its length, and several times that when it is optimised.
    work = {
        path.with_suffix(".o"): path.stat().st_size * (_HOT_COST if f"{path.stem}.o" in hot else 1)
        + _FILE_COST
        for path in source.glob("*.[cf]")
    }
    with progress_bar("Compiling CalculiX") as advance:
        advance(0, sum(work.values()))

        def watch() -> None:
            advance(sum(work.pop(path) for path in list(work) if path.exists()), 0)

        for level, targets in (("-O2", hot), ("-O0", [program])):
            flags = [f"CFLAGS={level} {_C_FLAGS}", f"FFLAGS={level} {_FORTRAN_FLAGS}", "LDFLAGS=-ldl"]
            if not _succeeds(
                ["make", f"-j{len(os.sched_getaffinity(0))}", *flags, *targets], source, log, watch
            ):
                raise SolveError(f"CalculiX did not compile. The compiler's messages are in {log}.")
    return source / program


def _succeeds(command: list[str], folder: Path, log: Path, watch: Callable[[], None] = lambda: None) -> bool:
    """`watch` is called twice a second."""
    with (
        log.open("ab") as output,
        subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as process,
    ):
        try:
            while process.poll() is None:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.5)
                watch()
        finally:
            process.kill()  # after Ctrl-C; it does nothing to one that has ended
    return process.returncode == 0
