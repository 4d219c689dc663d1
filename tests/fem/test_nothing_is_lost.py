"""Failures, interruptions and several ranks."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from fem_support import (
    BIMODAL,
    GAUSSIAN,
    arguments,
    bimodal,
    history,
    hold,
    last_fields,
    main,
    python_on,
    run_on,
    solve,
    summary,
    table,
    write_block,
    write_case,
)
from polyrubber.fem import run as running
from polyrubber.fem.output.folder import ResultsFolder

# isort: split
from petsc4py import PETSc


def busy_case(folder, steps=3):
    """Every kind of load, and a region so small that some ranks have none of it."""
    write_block(folder, "quad", (12, 4), lambda x: x * [3, 1])
    with open(folder / "block.inp", "a") as deck:
        deck.write("*ELSET, ELSET=insert\n2, 3\n")
    return write_case(
        folder,
        "plane-strain",
        BIMODAL + "bulk_modulus = 500.0",
        GAUSSIAN.replace("[material]", "[regions.insert]").replace("0.5", "4.0"),
        hold("left", x=0, y=0),
        table("rotation", boundary="right", center=[3, 0.5], degrees=[0, 10], x=1.0),
        table("pressure", boundary="top", value=0.1),
        table("traction", boundary="top", x=0.02),
        table("body_force", region="insert", y=-0.1),
        table("contact", boundary="bottom", point=[0, -0.1], normal=[0, 1]),
        table("probe", name="middle", point=[1.5, 0.5]),
        steps=steps,
    )


def assert_same_results(folder, expected, tolerance):
    found, wanted = history(folder), history(expected)
    assert list(found) == list(wanted)
    for column in wanted.keys() - {"newton_iterations"}:
        assert found[column] == pytest.approx(wanted[column], rel=tolerance, abs=tolerance), column
    found, wanted = last_fields(folder), last_fields(expected)
    for name, values in wanted.point_data.items():
        assert np.abs(found.point_data[name] - values).max() <= tolerance * np.abs(values).max(), name


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_ranks_agree(tmp_path, ranks):
    case = busy_case(tmp_path)
    assert solve(case)["contact_force[bottom]"][-1] > 0
    run = run_on(ranks, "-m", "polyrubber", *arguments(case, out="parallel"))
    assert run.returncode == 0, run.stderr
    assert summary(tmp_path / "parallel")["ranks"] == ranks
    assert_same_results(tmp_path / "parallel", tmp_path / "out", 1e-9)


def test_ranks_agree_with_multigrid(tmp_path):
    write_block(tmp_path, "tetra", (6, 3, 3))
    supports = hold("left", x=0, y=0, z=0) + hold("right", x=0.2, y=0, z=0)
    case = write_case(tmp_path, "3d", BIMODAL, supports, steps='1\nlinear = "iterative"\ntolerance = 1e-12')
    solve(case)
    run = run_on(2, "-m", "polyrubber", *arguments(case, out="parallel"))
    assert run.returncode == 0, run.stderr
    assert_same_results(tmp_path / "parallel", tmp_path / "out", 1e-9)


@pytest.mark.parametrize(
    ("stop", "before", "after"), [(signal.SIGKILL, 1, 2), (signal.SIGINT, 1, 1), (signal.SIGINT, 2, 1)]
)
@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_answer(tmp_path, stop, before, after):
    case = busy_case(tmp_path, steps=30)
    solve(case, out="whole")
    words = ["-m", "polyrubber", *arguments(case)]
    command = python_on(before, *words) if before > 1 else [sys.executable, *words]
    # A test runner in the background ignores SIGINT, and its children would inherit that.
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not (tmp_path / "out" / "fields" / "step_0004.vtu").exists():
        time.sleep(0.002)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert summary(tmp_path / "out")["converged"] is False
    assert 3 <= len(history(tmp_path / "out")["time"]) < 60
    assert np.isfinite(last_fields(tmp_path / "out").point_data["von_mises"]).all()

    run = run_on(after, *words, "--resume")
    assert run.returncode == 0, run.stderr
    assert summary(tmp_path / "out")["converged"] is True
    assert_same_results(tmp_path / "out", tmp_path / "whole", 1e-7)


def test_lock_up_stops_the_run_and_keeps_its_steps(tmp_path, capsys):
    write_block(tmp_path, "quad", (2, 2))
    supports = hold("left", x=0) + hold("bottom", y=0) + hold("right", x=6)
    case = write_case(tmp_path, "plane-stress", BIMODAL, supports, steps=6)
    assert main(["run", str(case), "--out", str(tmp_path / "out"), "--quiet"]) == 1
    message = capsys.readouterr().err
    assert "link_stiffness" in message
    assert "the point (0." in message
    result, record = history(tmp_path / "out"), summary(tmp_path / "out")
    assert result["displacement_x[right]"][:5] == pytest.approx(range(5))
    assert 1 + result["displacement_x[right]"][-1] == pytest.approx(bimodal().lockup_stretch, rel=1e-3)
    assert record["converged"] is False
    assert record["message"] in message
    assert len(list((tmp_path / "out" / "fields").iterdir())) == len(result["time"])
    assert (tmp_path / "out" / "deformed.png").exists()

    run = run_on(2, "-m", "polyrubber", *arguments(case, out="parallel"))
    assert (run.returncode, run.stderr.count("polyrubber:")) == (1, 1)

    mended = write_case(tmp_path, "plane-stress", BIMODAL + "link_stiffness = 500.0", supports, steps=6)
    assert solve(mended, "--overwrite")["displacement_x[right]"][-1] == pytest.approx(6)


def test_a_force_that_no_stretch_can_carry_records_only_balanced_steps(tmp_path, capsys):
    write_block(tmp_path, "quad", (4, 4))
    loads = hold("left", x=0) + hold("bottom", y=0) + table("traction", boundary="right", x=30)
    assert main(arguments(write_case(tmp_path, "plane-stress", BIMODAL, loads))) == 1
    assert "link_stiffness" in capsys.readouterr().err
    result = history(tmp_path / "out")
    assert result["max_lockup_fraction"][-1] > 0.999
    assert result["reaction_x[left]"] == pytest.approx(-result["load_x[right]"], rel=1e-6)


def test_earlier_results_are_not_overwritten_unasked(tmp_path, capsys):
    case, out = busy_case(tmp_path), tmp_path / "out"
    solve(case, "--resume")
    (out / "notes.txt").write_text("mine")

    def refused(*flags):
        before = {path: path.read_bytes() for path in out.rglob("*.*")}
        assert main(arguments(case, *flags)) == 2
        assert before == {path: path.read_bytes() for path in out.rglob("*.*")}
        return capsys.readouterr().err

    assert "--overwrite" in refused()
    other = ResultsFolder(out)
    other.claim()
    assert "Another run" in refused("--overwrite")
    other.release()
    text = case.read_text()
    case.write_text(text.replace("value = 0.1", "value = 0.2"))
    assert "another mesh, material or load" in refused("--resume")
    case.write_text(text.replace('"top"', '"tip"'))
    assert "no boundary" in refused("--overwrite")
    case.write_text(text.replace("steps = 3", "steps = 2"))
    (out / "checkpoint.npz").write_bytes((out / "checkpoint.npz").read_bytes()[:500])
    assert "damaged" in refused("--resume")

    assert len(solve(case, "--overwrite")["time"]) == len(list((out / "fields").iterdir())) == 5
    assert (out / "notes.txt").read_text() == "mine"


def test_a_run_that_finishes_during_anothers_set_up_is_not_deleted(tmp_path, capsys, monkeypatch):
    case, match_to_mesh = busy_case(tmp_path, steps=1), running.match_to_mesh

    def overtaken(*given):
        monkeypatch.undo()
        solve(case)
        return match_to_mesh(*given)

    monkeypatch.setattr(running, "match_to_mesh", overtaken)
    assert main(arguments(case)) == 2
    assert "holds earlier results" in capsys.readouterr().err
    assert summary(tmp_path / "out")["converged"] is True


def test_overwrite_removes_only_what_a_run_wrote(tmp_path):
    case, out = busy_case(tmp_path, steps=2), tmp_path / "out"
    solve(case)
    names = [
        "step_0001_clipped.vtu",
        "step_1.vtu",
        "step_2024.vtu",
        "step_00002.vtu",
        ".step_0001.vtu.mine.partial",
    ]
    own = [out / "fields" / name for name in names] + [out / ".history.csv.old.partial"]
    for path in own:
        path.write_text("mine")
    solve(busy_case(tmp_path, steps=1), "--overwrite")
    assert [path.read_text() for path in own] == ["mine"] * len(own)
    assert len(list((out / "fields").iterdir())) == len(names) + 3


CAPPED = """
import resource, sys
import polyrubber.fem.run
from polyrubber.cli import main

assert main(sys.argv[2:]) == 0
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + int(sys.argv[1]) * 2**20, resource.RLIM_INFINITY))
sys.exit(main(sys.argv[2:]))
"""


def test_a_small_case_runs_under_a_memory_cap(tmp_path):
    command = [sys.executable, "-c", CAPPED, "300", *arguments(busy_case(tmp_path, steps=1), "--overwrite")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("where", "error"),
    [
        ("polyrubber.fem.mesh.reading.build_part", MemoryError()),
        ("polyrubber.files._encoding", MemoryError()),
        ("polyrubber.hosts.dolfinx.solver.system.System.assemble_matrix", PETSc.Error(55)),
        ("polyrubber.fem.output.folder.ResultsFolder.write_fields", RuntimeError("can't start new thread")),
    ],
)
def test_running_out_of_memory_is_called_that(tmp_path, capsys, monkeypatch, where, error):
    def fail(*_, **__):
        raise error

    case = busy_case(tmp_path)
    monkeypatch.setattr(where, fail)
    assert main(arguments(case)) == 1
    assert capsys.readouterr().err.startswith("polyrubber: out of memory")


FAILING_RANK = """
import sys
import polyrubber.fem
from mpi4py import MPI
from polyrubber.cli import main
from polyrubber.hosts.dolfinx.solver.system import System

def fail(self, **_):
    raise MemoryError("out of memory")

if MPI.COMM_WORLD.rank == 1:
    System.assemble_matrix = fail
sys.exit(main())
"""


@pytest.mark.slow
def test_an_error_on_one_rank_ends_them_all(tmp_path):
    case = busy_case(tmp_path)
    run = run_on(2, "-c", FAILING_RANK, *arguments(case))
    assert run.returncode != 0
    assert "polyrubber: rank 1: out of memory" in run.stderr
    (tmp_path / "block.inp").unlink()
    run = run_on(2, "-m", "polyrubber", *arguments(case, "--overwrite"))
    assert (run.returncode, run.stderr.count("no such file")) == (2, 1)


BLAS_THREADS = """
from polyrubber.hosts.dolfinx import Solid
import polyrubber as pr, threadpoolctl
from dolfinx import mesh
from mpi4py import MPI

rubber = pr.Material(pr.Network({50: 1.0}), shear_modulus=1.0)
Solid(mesh.create_unit_square(MPI.COMM_WORLD, 3, 3), rubber, "plane-strain")
threads = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas")
threads = MPI.COMM_WORLD.allreduce(threads)
if MPI.COMM_WORLD.rank == 0:
    print(threads)
"""


def test_ranks_share_the_cores_among_their_blas_threads():
    run = run_on(2, "-c", BLAS_THREADS)
    assert run.returncode == 0, run.stderr
    assert int(run.stdout) <= max(2, os.cpu_count())
