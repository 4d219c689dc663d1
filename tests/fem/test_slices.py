"""On several ranks, none holds the whole mesh or a whole field, and the files are those of one."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from fem_support import (
    BIMODAL,
    GAUSSIAN,
    arguments,
    history,
    hold,
    last_fields,
    meshio,
    run_on,
    solve,
    table,
    write_block,
    write_case,
)
from polyrubber.fem.output.vtu import vtu_pieces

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
WRITING = """
import os, resource, signal, sys
from pathlib import Path
from polyrubber.fem.output.together import write_together
from mpi4py import MPI

comm, folder = MPI.COMM_WORLD, Path(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)

def write(name, limited=None):
    pieces = [(place, b"%d" % comm.rank * 10_000) for place in range(10_000 * comm.rank, 90_000, 30_000)]
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    if comm.rank == limited:
        resource.setrlimit(resource.RLIMIT_FSIZE, (45_000, usual[1]))
    try:
        write_together(comm, Path(name), Path(".partial"), iter(pieces))
    except OSError as error:
        print(name, error, flush=True)
    resource.setrlimit(resource.RLIMIT_FSIZE, usual)

os.chdir(folder / "first")
write("shared")
write("shared", limited=1)
os.chdir(folder / ("other" if comm.rank == 2 else "first"))
write("apart")
write("apart", limited=0)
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


def test_ranks_write_one_file_whether_or_not_they_share_a_disk_and_all_stop_if_it_is_full(tmp_path):
    for name in ("first", "other"):
        (tmp_path / name).mkdir()
    (tmp_path / "other" / ".partial").write_text("left on another machine")
    run = run_on(3, "-c", WRITING, tmp_path)
    assert run.returncode == 0, run.stderr
    assert (
        run.stdout.count("shared"),
        run.stdout.count("apart"),
        run.stdout.count("[Errno 27] File too large"),
    ) == (
        3,
        3,
        6,
    )
    whole = (b"0" * 10_000 + b"1" * 10_000 + b"2" * 10_000) * 3
    assert {path.name: path.read_bytes() for path in (tmp_path / "first").iterdir()} == dict.fromkeys(
        ("shared", "apart"), whole
    )
    assert (tmp_path / "other" / ".partial").read_text() == "left on another machine"


@pytest.mark.parametrize("seed", range(8))
def test_the_pieces_of_any_slices_make_up_one_file(tmp_path, seed):
    random, ranks = np.random.default_rng(seed), 1 + seed
    points, cells = random.integers(1, 20_000 if seed % 4 == 1 else 12, 2)
    whole = {
        "points": random.random((points, 3)),
        "cells": random.integers(points, size=(cells, 6), dtype=np.int32),
        "offsets": 6 * np.arange(1, cells + 1),
        "types": np.full(cells, 22, dtype=np.uint8),
        "material": random.integers(9, size=cells, dtype=np.int16),
        "pressure": random.random(points),
        "flags": random.integers(256, size=points, dtype=np.uint8),
    }
    cut = {
        name: np.split(each, np.sort(random.integers(len(each) + 1, size=ranks - 1)))
        for name, each in whole.items()
    }
    gathered = []

    def allgather(mine):
        gathered.append(mine)
        return gathered[:ranks]

    for rank in range(ranks):
        vtu_pieces(
            SimpleNamespace(rank=rank, allgather=allgather), {name: each[rank] for name, each in cut.items()}
        )
    pieces = sorted(
        piece
        for rank in range(ranks)
        for piece in vtu_pieces(
            SimpleNamespace(rank=rank, allgather=allgather), {name: each[rank] for name, each in cut.items()}
        )
    )
    assert [place for place, _ in pieces[1:]] == [place + len(data) for place, data in pieces[:-1]]
    (tmp_path / "grid.vtu").write_bytes(b"".join(data for _, data in pieces))
    mesh = meshio.read(tmp_path / "grid.vtu")
    found = {"points": mesh.points, "cells": mesh.cells[0].data, "material": mesh.cell_data["material"][0]}
    for name, values in (found | mesh.point_data).items():
        assert np.array_equal(values, whole[name]), name
