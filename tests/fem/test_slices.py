"""On several ranks, none holds the whole mesh or a whole field, and the files are those of one."""

import json

import numpy as np
import pytest

from fem_support import (
    BIMODAL,
    GAUSSIAN,
    arguments,
    history,
    hold,
    last_fields,
    run_on,
    solve,
    table,
    write_block,
    write_case,
)

WATCHED = """
import gc, json, sys
from polyrubber.cli import main
from polyrubber.fem import run, slices
from polyrubber.fem.mesh.part import Part
from mpi4py import MPI

held, gathered = [], []
solve, whole = run._Run.solve, slices.Sliced.whole

def watched(self, **keywords):
    gc.collect()
    held.extend(len(each.cells) for each in gc.get_objects() if type(each) is Part)
    held.append(len(self._share.cells))
    return solve(self, **keywords)

run._Run.solve = watched
slices.Sliced.whole = lambda self: gathered.append(self.shape[0]) or whole(self)
assert main(sys.argv[1:]) == 0
if found := MPI.COMM_WORLD.gather([held, gathered]):
    print(json.dumps(found))
"""
FULL_DISK = """
import sys
from polyrubber.cli import main
from polyrubber.fem.output import vtu

def write(file, name, array, write=vtu._write_array):
    if name == "pressure":
        next(array.pieces())
        raise OSError(28, "No space left on device")
    write(file, name, array)

vtu._write_array = write
sys.exit(main())
"""


def cube(folder, pulls):
    """It has cells and nodes that are not on its skin, two materials, memory, and a probe in the middle."""
    write_block(folder, "hexahedron", (4, 4, 4))
    return write_case(
        folder,
        "3d",
        BIMODAL + "bulk_modulus = 50.0\nmullins = { r = 2.0, m = 0.5 }\n",
        GAUSSIAN.replace("[material]", "[regions.far]"),
        hold("left", x=0, y=0, z=0) + hold("right", x=pulls, y=0, z=0),
        table("body_force", region="far", y=-0.1),
        table("probe", name="middle", point=[0.45, 0.52, 0.49]),
        steps=1,
    )


@pytest.mark.slow
def test_four_ranks_hold_only_their_shares_and_write_the_files_of_one(tmp_path):
    solve(cube(tmp_path, [0.2, 0.1]), out="whole")
    solve(cube(tmp_path, [0.2]))
    words = [word for word in arguments(cube(tmp_path, [0.2, 0.1]), "--resume") if word != "--no-pictures"]
    run = run_on(4, "-c", WATCHED, *words)
    assert run.returncode == 0, run.stderr
    for held, gathered in json.loads(run.stdout):
        assert held == [4**3 - 2**3, 4**3 // 4]
        assert max(gathered, default=0) < 9**3 + 9**2  # for the picture
    assert (tmp_path / "out" / "deformed.png").exists()

    found, wanted = (history(tmp_path / name) for name in ("out", "whole"))
    for name in wanted.keys() - {"newton_iterations"}:
        assert found[name] == pytest.approx(wanted[name], abs=1e-8), name
    found, wanted = (last_fields(tmp_path / name) for name in ("out", "whole"))
    assert np.array_equal(found.points, wanted.points)
    assert np.array_equal(found.cells[0].data, wanted.cells[0].data)
    assert np.array_equal(found.cell_data["material"], wanted.cell_data["material"])
    for name, values in wanted.point_data.items():
        assert found.point_data[name] == pytest.approx(values, abs=1e-7), name
    with (
        np.load(tmp_path / "out" / "checkpoint.npz") as found,
        np.load(tmp_path / "whole" / "checkpoint.npz") as wanted,
    ):
        for name in ("arr_0", "arr_1", "state.memory"):
            assert found[name] == pytest.approx(wanted[name], abs=1e-7), name


@pytest.mark.slow
def test_a_full_disk_stops_every_rank_with_one_message(tmp_path):
    write_block(tmp_path, "quad", (2, 2))
    case = write_case(tmp_path, "plane-stress", GAUSSIAN, hold("left", x=0, y=0), hold("right", x=0.1))
    run = run_on(2, "-c", FULL_DISK, *arguments(case))
    assert (run.returncode, run.stderr.count("No space left"), run.stderr.count("rank")) == (2, 1, 0)
    assert not list((tmp_path / "out").rglob("*.*"))
