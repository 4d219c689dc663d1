"""The block of solve.py here, in FElupe and in stock CalculiX, at equal error in the force that compresses it.

Each code refines a uniform mesh of each of its elements, until a run is too long. Times are of whole processes
on one thread. The other codes write no fields, check nothing, and iterate to a looser tolerance.
"""

import argparse
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import felupe
import meshio
from solve import HERE, ONE_THREAD, STEPS, block_case, run_case, timed

LEVELS = (0.15, 0.10, 0.07, 0.05)
CELLS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 28, 33)
REFERENCE_CELLS = (8, 12, 18)
DECK = """*MATERIAL, NAME=RUBBER
*HYPERELASTIC, NEO HOOKE
0.5, 0.002
*SOLID SECTION, ELSET=ALL, MATERIAL=RUBBER
*STEP, NLGEOM, INC=200
*STATIC
{step}, 1, 1e-4, {step}
*BOUNDARY
BASE, 1, 3, 0
TOP, 1, 1, 3
TOP, 2, 2, 0
TOP, 3, 3, -1.5
*NODE PRINT, NSET=TOP, TOTALS=ONLY
RF
*END STEP
"""

Run = tuple[float, float]  # seconds and force


def cube(cells: int) -> felupe.Mesh:
    return felupe.Cube(b=(10, 10, 10), n=cells + 1)


def here(element: str, folder: Path, cells: int, _limit: float) -> Run:
    grid = cube(cells).triangulate() if element == "tetrahedra" else cube(cells)
    meshio.write_points_cells(folder / "block.vtu", grid.points, [(grid.cell_type, grid.cells)])
    (folder / "block.toml").write_text(block_case().replace(".xdmf", ".vtu"))
    summary = run_case(folder, folder / "block.toml", "--no-pictures")
    return summary["wall"], summary["last_step"]["reaction_z[top]"]


def in_felupe(element: str, folder: Path, cells: int, limit: float) -> Run:
    summary = timed(folder, HERE / "in_felupe.py", element, cells, folder / "out", STEPS, limit=limit)
    return summary["wall"], summary["force"]


def in_calculix(element: str, folder: Path, cells: int, limit: float) -> Run:
    grid = cube(cells).triangulate() if element == "C3D10" else cube(cells)
    grid = grid if element.startswith("C3D8") else grid.add_midpoints_edges()
    lines = ["*NODE", *(f"{n}, {x:.9f}, {y:.9f}, {z:.9f}" for n, (x, y, z) in enumerate(grid.points, 1))]
    lines.append(f"*ELEMENT, TYPE={element}, ELSET=ALL")
    for number, cell in enumerate(grid.cells + 1, 1):
        words = [str(number), *map(str, cell)]
        lines.append(",\n".join(", ".join(words[start : start + 16]) for start in range(0, len(words), 16)))
    for name, z in (("BASE", 0), ("TOP", 10)):
        lines += [
            f"*NSET, NSET={name}",
            *(f"{n}," for n, x in enumerate(grid.points, 1) if abs(x[2] - z) < 1e-9),
        ]
    (folder / "block.inp").write_text("\n".join(lines) + "\n" + DECK.format(step=1 / STEPS))
    start = time.perf_counter()
    environment = os.environ | ONE_THREAD
    subprocess.run(
        ["ccx", "block"], cwd=folder, env=environment, timeout=limit, check=True, capture_output=True
    )
    wall, words = time.perf_counter() - start, (folder / "block.dat").read_text().split()
    if not words or not math.isclose(float(words[-4]), 1):
        raise subprocess.CalledProcessError(0, "ccx")
    return wall, float(words[-1])


CODES: dict[str, tuple[Callable[..., Run], tuple[str, ...]]] = {
    "polyrubber": (here, ("tetrahedra", "hexahedra")),
    "FElupe": (in_felupe, ("hex8", "hex20")),
    "CalculiX": (in_calculix, ("C3D10", "C3D20R", "C3D8R")),
}


def reference(folder: Path) -> float:
    """The limit of three meshes whose cells shrink in one ratio, by Aitken's extrapolation."""
    a, b, c = (here("hexahedra", folder, cells, math.inf)[1] for cells in REFERENCE_CELLS)
    print(f"hexahedra {REFERENCE_CELLS}: {a:.4f}, {b:.4f}, {c:.4f}")
    return c - (c - b) ** 2 / (c - 2 * b + a)


def refine(run: Callable[[int, float], Run], exact: float, limit: float) -> list[tuple[float, float]]:
    """The seconds and the error of each mesh. It goes past a small error, which may be two that cancel."""
    found = []
    for cells in CELLS:
        try:
            seconds, force = run(cells, limit)
        except subprocess.SubprocessError as error:
            print(f"  {cells}: {'too long' if isinstance(error, subprocess.TimeoutExpired) else 'failed'}")
            break
        found.append((seconds, abs(force / exact - 1)))
        print(f"  {cells}: {seconds:.2f} s, force {force:.4f}, error {force / exact - 1:+.2%}", flush=True)
        if seconds > limit / 2:
            break
    return found


def quickest(runs: list[tuple[float, float]], level: float) -> str:
    """Of the meshes that meet `level`, and whose finer ones do too."""
    seconds = [runs[n][0] for n in range(len(runs)) if max(error for _, error in runs[n:]) <= level]
    return f"{min(seconds):.1f} s" if seconds else "not reached"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=60, help="seconds for one run")
    parser.add_argument("--exact", type=float, help="the reference force, if it is known")
    parser.add_argument("--only", choices=CODES, nargs="+", default=list(CODES))
    options, series = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        exact = options.exact or reference(folder)
        print(f"reference force: {exact:.4f}")
        for code in options.only:
            run, elements = CODES[code]
            for element in elements:
                print(code, element, flush=True)
                run(element, folder, 3, 600)  # fills the caches
                series[f"{code}, {element}"] = refine(partial(run, element, folder), exact, options.limit)
    print("Force within", *(f"{level:.0%}" for level in LEVELS), sep=" | ")
    for name, runs in series.items():
        print(name, *(quickest(runs, level) for level in LEVELS), sep=" | ")


if __name__ == "__main__":
    main()
