"""Times whole finite-element runs. Each part compares runs made one after the other, with warm caches.

The block is a 10 mm cube in quadratic tetrahedra, bonded at top and bottom, compressed by 15% and sheared by
30% in five steps. Its chains are Gaussian, so that a neo-Hookean gives the same answer, and K/μ = 1000.
"""

from mpi4py import MPI  # isort: skip  (it must come before DOLFINx)

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from dolfinx import io, mesh

HERE = Path(__file__).resolve().parent
STEPS = 5
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "NUMBA", "MKL")}
TINY, SMALL, LARGE, MILLION = (2, 2, 2), (10, 10, 11), (22, 23, 23), (34, 34, 35)
CASE = """
[mesh]
file = "block.xdmf"
[material]
chains = [[50, 1.0]]
law = "gaussian"
shear_modulus = 1.0
bulk_modulus = 1000.0
[boundaries]
base = {{ z = 0 }}
top = {{ z = 10 }}
[[displacement]]
boundary = "base"
x = 0
y = 0
z = 0
{top}
[solver]
steps = {steps}
linear = "{linear}"
"""
BONDED = '[[displacement]]\nboundary = "top"\nx = 3\ny = 0\nz = -1.5'
PLANE = '[[contact]]\nboundary = "top"\ntravel = 1.5\npoint = [0, 0, 10]\nnormal = [0, 0, -1]'
BALL = (
    '[[contact]]\nboundary = "top"\ntravel = 1.5\nshape = "sphere"\ncenter = [5, 5, 16]\nradius = 6\n'
    "direction = [0, 0, -1]"
)
PRESSES = {
    "no contact": '[[displacement]]\nboundary = "top"\nz = -1.5',
    "smooth plane": PLANE,
    "rough plane": f"{PLANE}\nfriction = 0.3",
    "smooth ball": BALL,
    "rough ball": f"{BALL}\nfriction = 0.3",
}

Summary = dict[str, Any]


def block_case(linear: str = "auto", top: str = BONDED) -> str:
    return CASE.format(steps=STEPS, linear=linear, top=top)


def timed(folder: Path, *words: object, ranks: int = 1, limit: float | None = None) -> Summary:
    """Runs Python on one thread a rank. The wall time includes starting it."""
    command = [sys.executable, *map(str, words)]
    if ranks > 1:
        search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = [shutil.which("mpiexec", path=search) or "mpiexec", "-n", str(ranks), *command]
    start = time.perf_counter()
    subprocess.run(command, env=os.environ | ONE_THREAD, check=True, timeout=limit)
    return {"wall": time.perf_counter() - start, **json.loads((folder / "out" / "summary.json").read_text())}


def run_case(folder: Path, case: Path, *flags: str, ranks: int = 1) -> Summary:
    words = ("-m", "polyrubber", "run", case, "--out", folder / "out", "--overwrite", "--quiet", *flags)
    return timed(folder, *words, ranks=ranks)


def write_block(folder: Path, cells: tuple[int, int, int]) -> None:
    with io.XDMFFile(MPI.COMM_SELF, folder / "block.xdmf", "w") as file:
        file.write_mesh(mesh.create_box(MPI.COMM_SELF, [[0, 0, 0], [10, 10, 10]], cells))


def run_block(
    folder: Path, cells: tuple[int, int, int], linear: str = "auto", ranks: int = 1, top: str = BONDED
) -> Summary:
    write_block(folder, cells)
    if linear == "plain":
        return timed(folder, HERE / "plain.py", folder / "block.xdmf", folder / "out", STEPS)
    (folder / "block.toml").write_text(block_case(linear, top))
    return run_case(folder, folder / "block.toml", "--no-pictures", ranks=ranks)


def report(summary: Summary) -> Summary:
    seconds = ", ".join(f"{name} {value:.2f}" for name, value in summary["seconds"].items())
    print(
        f"{summary['dofs']:,} dofs, {summary['linear_solver']}, {summary['ranks']} rank(s): {summary['wall']:.1f} s, "
        f"{summary['peak_memory_bytes'] / 1e9:.2f} GB, {summary['newton_iterations']} Newton, "
        f"{summary['krylov_iterations']} Krylov, {summary['factorisations']} factorisations\n    ({seconds})",
        flush=True,
    )
    return summary


def sheet(folder: Path) -> None:
    case = HERE.parents[1] / "fem_examples" / "punctured_sheet.toml"
    run_case(folder, case)
    seconds = report(run_case(folder, case))["seconds"]
    solve = seconds["material"] + seconds["assembly"] + seconds["linear_solve"]
    print(f"material: {seconds['material'] / seconds['total']:.1%} of the run, ", end="")
    print(f"{seconds['material'] / solve:.1%} without set-up and output")


def plain(folder: Path) -> None:
    run_block(folder, TINY, "plain")
    run_block(folder, SMALL)  # it alone compiles the measure of a part's bulk
    theirs, ours = run_block(folder, SMALL, "plain"), report(run_block(folder, SMALL))
    difference = abs(ours["last_step"]["reaction_z[top]"] / theirs["force"] - 1)
    print(f"plain DOLFINx: {theirs['wall']:.1f} s, {theirs['newton_iterations']} Newton")
    print(
        f"polyrubber is {theirs['wall'] / ours['wall']:.1f} times as fast; the forces differ by {difference:.0e}"
    )
    assembly = ours["seconds"]["assembly"]
    print(
        f"assembly: {assembly / ours['wall']:.1%}, or {assembly / ours['seconds']['total']:.1%} after start-up"
    )


def scale(folder: Path) -> None:
    small, large = report(run_block(folder, SMALL, "iterative")), report(run_block(folder, LARGE))
    size = large["dofs"] / small["dofs"]
    whole, inner = large["wall"] / small["wall"], large["seconds"]["total"] / small["seconds"]["total"]
    print(f"{size:.1f} times the dofs take {whole / size:.2f} times as long for each")
    print(f"without the start of Python, {inner / size:.2f} times")


def million(folder: Path) -> None:
    report(run_block(folder, MILLION))


def contact(folder: Path) -> None:
    for name, top in PRESSES.items():
        print(name)
        summary = report(run_block(folder, SMALL, "iterative", top=top))
        print(f"    {summary['krylov_iterations'] / summary['newton_iterations']:.1f} Krylov for each Newton")


def ranks(folder: Path) -> None:
    """The least of three runs each, taken in turns."""
    for cells, linear in ((SMALL, "direct"), (LARGE, "iterative")):
        runs = [report(run_block(folder, cells, linear, count)) for count in (1, 2) * 3]
        one, two = (min(runs[first::2], key=lambda run: run["wall"]) for first in (0, 1))
        difference = abs(two["last_step"]["reaction_z[top]"] / one["last_step"]["reaction_z[top]"] - 1)
        print(
            f"2 ranks are {one['wall'] / two['wall']:.2f} times as fast; the forces differ by {difference:.0e}"
        )
        # Where the cores share their memory's bandwidth, even perfect scaling cannot beat this.
        with ThreadPoolExecutor() as pool:
            case = folder / "block.toml"
            pair = pool.map(
                lambda name, case=case: run_case(folder / name, case, "--no-pictures")["wall"], "ab"
            )
            print(
                f"2 separate runs at once get {2 * one['wall'] / max(pair):.2f} times as much done",
                flush=True,
            )


def checks(folder: Path, ranks: int = 1) -> None:
    """With the checks and without: the least of three runs each, taken in turns."""
    root = HERE.parents[1]
    examples = ("punctured_sheet", "o_ring", "bonded_mount") if ranks == 1 else ()
    cases = {
        name: (root / "fem_examples" / f"{name}.toml").read_text().replace('"../', f'"{root}/')
        for name in examples
    }
    cases |= {f"block, {linear}": block_case(linear) for linear in ("direct", "iterative")}
    write_block(folder, SMALL)
    for name, text in cases.items():
        seconds: dict[str, list[float]] = {"true": [], "false": []}
        for setting in [*seconds] * 3:
            (folder / "case.toml").write_text(f"{text}checks = {setting}\n")
            seconds[setting].append(
                run_case(folder, folder / "case.toml", "--no-pictures", ranks=ranks)["wall"]
            )
        on, off = map(min, seconds.values())
        print(f"{name}: {on:.1f} s against {off:.1f} s, {on / off - 1:+.0%}", flush=True)


def checks_on_ranks(folder: Path) -> None:
    checks(folder, ranks=2)


def main() -> None:
    parts = {
        part.__name__: part
        for part in (sheet, plain, scale, million, contact, ranks, checks, checks_on_ranks)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        run_block(Path(folder), TINY, "iterative")
        for name in only:
            print(f"== {name}", flush=True)
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
