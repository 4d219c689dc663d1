"""The peak memory of each rank, on 1, 2 and 4 ranks, for one step of the bonded cube of `solve.py`.

Each rank reports its peak at three moments: when the libraries are loaded, when it has its slice of the checked mesh,
and at the end. More ranks than cores are slow, but need the same memory.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

RANK = """
import json, os, sys, time
from polyrubber.cli import main
from polyrubber.fem import run
from mpi4py import MPI

def note():
    peaks.append(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024)

def problem(*arguments, build=run.Problem):
    note()
    if os.environ["ONLY_READING"]:
        if MPI.COMM_WORLD.rank == 0:
            print(f"{arguments[1].common.cell_count:,} cells in {time.perf_counter() - began:.1f} s", file=sys.stderr)
        raise SystemExit(0)
    return build(*arguments)

peaks, run.Problem = [], problem
note()
began = time.perf_counter()
try:
    assert main(sys.argv[1:]) == 0
    note()
except SystemExit as end:
    assert end.code == 0
if peaks := MPI.COMM_WORLD.gather(peaks):
    print(json.dumps(peaks))
"""
WRITE = "import pathlib, solve, sys; solve.write_block(pathlib.Path(sys.argv[1]), (int(sys.argv[2]),) * 3)"
CASE = """
mesh = { file = "block.xdmf" }
material = { chains = [[50, 1.0]], law = "gaussian", shear_modulus = 1.0, bulk_modulus = 1000.0 }
boundaries = { base = { z = 0 }, top = { z = 10 } }
displacement = [{ boundary = "base", x = 0, y = 0, z = 0 }, { boundary = "top", x = 0.1, y = 0, z = -0.05 }]
solver = { steps = 1, linear = "iterative" }
"""


def measure(folder: Path, ranks: int, only_reading: bool) -> None:
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = [shutil.which("mpiexec", path=search) or "mpiexec", "-n", str(ranks)]
    words = ["run", folder / "case.toml", "--out", folder / "out", "--overwrite", "--quiet", "--no-pictures"]
    settings = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    settings["ONLY_READING"] = "1" * only_reading
    command = [*launcher, sys.executable, "-c", RANK, *map(str, words)]
    done = subprocess.run(command, env=os.environ | settings, check=True, stdout=subprocess.PIPE)
    heading = f"{ranks} rank(s)"
    if not only_reading:
        summary = json.loads((folder / "out" / "summary.json").read_text())
        heading += f", {summary['dofs']:,} dofs, force {summary['last_step']['reaction_z[top]']:.9g}"
    print(heading)
    for name, peaks in zip(
        ("loaded", "mesh read", "end"), zip(*json.loads(done.stdout), strict=True), strict=False
    ):
        print(f"    {name:>10}: {', '.join(f'{peak / 1e6:.0f}' for peak in peaks)} MB", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=18, help="along an edge; 34 gives a million dofs")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--only-reading", action="store_true", help="stop before the solve is set up")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        Path(name, "case.toml").write_text(CASE)
        subprocess.run(
            [sys.executable, "-c", WRITE, name, str(given.cells)], cwd=Path(__file__).parent, check=True
        )
        for count in given.ranks:
            measure(Path(name), count, given.only_reading)
