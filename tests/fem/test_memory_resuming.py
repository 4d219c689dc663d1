"""A run with memory is stopped, resumed and extended, and a long one stays cheap to write."""

import json
import re

import numpy as np
import pytest

from fem_support import (
    BIMODAL,
    GAUSSIAN,
    arguments,
    history,
    hold,
    last_fields,
    main,
    run_on,
    solve,
    summary,
    table,
    write_block,
    write_case,
)
from polyrubber.fem.output.folder import ResultsFolder

MULLINS = "mullins = { r = 2.0, m = 0.2 }\n"
VISCOUS = "viscous = [{ shear_modulus = 1.0, time = 1.0 }]\n"
STOP_AT = """
import sys
from polyrubber.cli import main
from polyrubber.errors import SolveError
from polyrubber.fem.problem import Problem

def steps(self, start, original=Problem.steps):
    for time in original(self, start):
        yield time
        if time > float(sys.argv[1]):
            raise SolveError("Stopped.")

Problem.steps = steps
sys.exit(main(sys.argv[2:]))
"""


def layers(folder, formulation="plane-stress", count=1, *more):
    """Three kinds of state, clamped, so that no two points have the same past."""
    write_block(folder, "quad", (4, 2))
    return write_case(
        folder,
        formulation,
        GAUSSIAN + "bulk_modulus = 20.0\n" + MULLINS + VISCOUS,
        BIMODAL.replace("[material]", "[regions.near]") + "bulk_modulus = 20.0\n" + MULLINS,
        hold("left", x=0, y=0),
        hold("right", x=[0.6, 0.1, 0.5], y=0),
        f"[path]\nduration = [1, 2, 0.5]\ncycles = {{ first = 2, count = {count} }}\n",
        *more,
        steps="2\ntime_tolerance = 0.01",
    )


def assert_same(found, wanted, tolerance=1e-6):
    assert list(found) == list(wanted)
    for name in wanted.keys() - {"newton_iterations"}:
        assert found[name] == pytest.approx(wanted[name], rel=tolerance, abs=tolerance), name


def interrupt(case, step, monkeypatch, *flags):
    write_fields = ResultsFolder.write_fields

    def stop(self, comm, fields, reached):
        if reached == step:
            raise KeyboardInterrupt
        write_fields(self, comm, fields, reached)

    with monkeypatch.context() as patch:
        patch.setattr(ResultsFolder, "write_fields", stop)
        assert main(arguments(case, *flags)) == 130


def test_an_interrupted_run_resumes_to_the_same_steps(tmp_path, monkeypatch):
    case = layers(tmp_path)
    wanted = solve(case, out="whole")
    at_a_corner = int(np.flatnonzero(wanted["time"] == 1)[0])
    for step in (1, 3, at_a_corner + 1, at_a_corner + 4):
        interrupt(case, step, monkeypatch, "--resume")
    assert_same(solve(case, "--resume"), wanted)
    assert summary(tmp_path / "out")["cycles"][0]["dissipated_energy"] == pytest.approx(
        wanted["dissipated_energy"][-1] - wanted["dissipated_energy"][at_a_corner]
    )


@pytest.mark.slow
def test_the_state_moves_between_one_rank_and_two(tmp_path):
    case, script = layers(tmp_path, "plane-strain"), tmp_path / "stop.py"
    script.write_text(STOP_AT)
    for ranks, time in ((1, 0.6), (2, 2.2)):
        stopped = run_on(ranks, script, time, *arguments(case, "--resume"))
        assert "Stopped" in stopped.stderr
        assert time < history(tmp_path / "out")["time"][-1] < time + 0.4
    assert_same(solve(case, "--resume"), solve(case, out="whole"))
    found, wanted = (last_fields(tmp_path / name).point_data for name in ("out", "whole"))
    for name in ("softening", "dissipated_energy", "cauchy_stress"):
        assert found[name] == pytest.approx(wanted[name], abs=1e-6)


@pytest.mark.slow
def test_a_finished_run_gains_cycles_and_a_load(tmp_path):
    solve(layers(tmp_path))
    case = layers(tmp_path, "plane-stress", 2)
    assert_same(solve(case, "--resume"), solve(case, out="whole"))
    text = case.read_text().replace("0.1, 0.5]", "0.1, 0.5, 0.5]").replace("2, 0.5]", "2, 0.5, 3]")
    case.write_text(
        text.replace("first = 2", "first = 2, last = 3") + table("traction", boundary="top", y=[0, 0, 0, 0.1])
    )
    assert_same(solve(case, "--resume"), solve(case, "--overwrite", out="whole"), 1e-3)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("duration = [1,", "duration = [2,"),
        ("[path]", '[path]\nshape = "sine"'),
        ("time = 1.0", "time = 2.0"),
    ],
)
def test_the_past_cannot_be_given_another_pace(tmp_path, monkeypatch, capsys, old, new):
    interrupt(case := layers(tmp_path), 2, monkeypatch)
    case.write_text(case.read_text().replace(old, new))
    assert main(arguments(case, "--resume")) == 2
    assert "another mesh, material or load" in capsys.readouterr().err


@pytest.mark.parametrize("damage", [None, lambda state: state[1:], lambda state: state * np.nan])
def test_a_damaged_state_is_refused(tmp_path, monkeypatch, capsys, damage):
    interrupt(case := layers(tmp_path), 2, monkeypatch)
    with np.load(path := tmp_path / "out" / "checkpoint.npz") as file:
        arrays = dict(file)
    assert json.loads(arrays["record"].tobytes())["format_version"] == 2
    state = arrays.pop("state.memory")
    np.savez(path, **arrays, **({"state.memory": damage(state)} if damage else {}))
    assert main(arguments(case, "--resume")) == 2
    assert "damaged" in capsys.readouterr().err


def test_a_long_run_writes_less_and_loses_nothing(tmp_path, monkeypatch):
    write_block(tmp_path, "quad", (1, 1))
    supports = hold("left", x=0) + hold("bottom", y=0) + hold("right", x=[1, 0])
    more = '[path]\ncycles = { count = 3 }\n[output]\nfields = "segments"\n'
    case = write_case(tmp_path, "plane-stress", GAUSSIAN + MULLINS, supports, more, steps=3)
    wanted = solve(case, out="whole")
    monkeypatch.setattr("polyrubber.fem.output.recorder._ALLOWANCE", 30)
    interrupt(case, 11, monkeypatch)
    with np.load(tmp_path / "out" / "checkpoint.npz") as file:
        assert len(file["history"]) < len(history(tmp_path / "out")["step"]) == 11
    assert_same(solve(case, "--resume"), wanted)
    files = [f"step_{step:04d}.vtu" for step in range(0, 19, 3)]
    assert re.findall(r"step_\d+\.vtu", (tmp_path / "out" / "fields.pvd").read_text()) == files
    assert sorted(path.name for path in (tmp_path / "out" / "fields").iterdir()) == files
    with np.load(tmp_path / "out" / "checkpoint.npz") as file:
        assert len(file["history"]) == 19
    first, *later = (cycle["dissipated_energy"] for cycle in summary(tmp_path / "out")["cycles"])
    assert first > 0.1
    assert later == pytest.approx([0, 0], abs=1e-9)
