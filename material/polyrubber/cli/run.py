"""`polyrubber run`: solve a case file."""

import argparse
import gc
import sys
import warnings
from pathlib import Path
from typing import Any

from polyrubber.cases import Result, fem_module
from polyrubber.errors import CheckWarning, SolveError


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "run",
        help="solve a finite-element case file",
        description="Solve a finite-element case file. In parallel: mpiexec -n 4 polyrubber run CASE.toml",
    )
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    parser.add_argument("--out", type=Path, metavar="DIR", help="where results go (default: results/CASE)")
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="go on from the last converged step in DIR")
    earlier.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")
    parser.add_argument("--strict", action="store_true", help="exit with status 1 if there is a warning")
    parser.add_argument("--no-pictures", action="store_true", help="write no PNGs")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def execute(arguments: argparse.Namespace) -> None:
    if "polyrubber.fem.run" not in sys.modules:
        _load_for_good()
    parallel = fem_module("parallel")
    from mpi4py import MPI
    from petsc4py import PETSc
    from tqdm import tqdm

    def show(warning: Warning | str) -> None:
        if not isinstance(warning, CheckWarning):
            tqdm.write(f"polyrubber: {warning}", file=sys.stderr)
        elif not arguments.quiet:  # all of it follows at the end, when its extent is known
            tqdm.write(warning.onset, file=sys.stderr)

    PETSc.Sys.popSignalHandler()  # it reports a scheduler's SIGTERM as a crash
    folder = arguments.out or Path("results", arguments.case.stem)
    speaks = MPI.COMM_WORLD.rank == 0
    with parallel.failing_together(MPI.COMM_WORLD), warnings.catch_warnings():
        warnings.showwarning = lambda warning, *_, **__: show(warning)
        warnings.simplefilter("always", CheckWarning)
        try:
            result = fem_module("run").run(
                fem_module("case.reading").read_case(arguments.case),
                fem_module("output.folder").ResultsFolder(folder),
                resume=arguments.resume,
                overwrite=arguments.overwrite,
                strict=arguments.strict,
                pictures=not arguments.no_pictures,
                quiet=arguments.quiet,
                fields=False,
            )
        except SolveError as error:
            if speaks and error.result:
                _list_warnings(error.result)
            raise
    if speaks:
        _list_warnings(result)
        if not arguments.quiet:
            print(_last_words(result, folder))


def _load_for_good() -> None:
    """The libraries stay until the end. Searching their objects for garbage, again and again, would take 0.3 s."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        fem_module("run")
    finally:
        gc.freeze()
        if collecting:
            gc.enable()


def _list_warnings(result: Result) -> None:
    for limit in result.summary["limit_points"]:
        print(f"polyrubber: the load has a {limit['kind']} at {limit['load']}.", file=sys.stderr)
    for warning in result.warnings:
        print(f"polyrubber: warning ({warning['kind']}): {warning['message']}", file=sys.stderr)


def _last_words(result: Result, folder: Path) -> str:
    summary, count = result.summary, len(result.warnings)
    verdict = f"Finished with {count} warning{'s' * (count > 1)}:" if count else "Solved"
    stability = "" if summary["stability"] == "checked" else f" Stability was {summary['stability']}."
    folding = " Cells were kept from folding." if summary["prevent_folding"] else ""
    return (
        f"{verdict} {summary['dofs']:,} unknowns in {summary['steps']} steps, {summary['newton_iterations']} Newton "
        f"iterations and {summary['seconds']['total']:.1f} s.{stability}{folding} The results are in {folder}."
    )
