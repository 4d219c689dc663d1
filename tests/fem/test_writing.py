"""The results are whole at every moment, and cost the same for each step however many there are."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
import xml.etree.ElementTree as ET
from pathlib import Path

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
    meshio,
    solve,
    summary,
    write_block,
    write_case,
)
from polyrubber.fem.case.tables import Ramp
from polyrubber.fem.output.folder import ResultsFolder
from polyrubber.fem.output.growing import GrowingFile
from polyrubber.fem.output.tensors import COLUMNS, ROWS, log_stretches, principal_values
from polyrubber.fem.problem import Problem
from support import require

SOFTENING = GAUSSIAN + "mullins = { r = 2.0, m = 0.5 }\n"


def cycled(folder, cycles, fields='"steps"', material=SOFTENING):
    """Four steps to a cycle."""
    write_block(folder, "quad", (1, 1))
    supports = hold("left", x=0) + hold("bottom", y=0) + hold("right", x=[0.2, 0])
    more = f"[path]\nduration = 1\ncycles = {{ count = {cycles} }}\n[output]\nfields = {fields}\n"
    return write_case(folder, "plane-stress", material, supports, more, steps="2\nchecks = false")


def listed(folder):
    return [each.get("file") for each in ET.parse(folder / "fields.pvd").iter("DataSet")]


def saved_steps(folder):
    assert listed(folder) == sorted(f"fields/{path.name}" for path in (folder / "fields").iterdir())
    return [int(re.search(r"\d+", name)[0]) for name in listed(folder)]


def assert_opens(folder):
    if (folder / "history.csv").exists():
        assert (folder / "history.csv").read_text().endswith("\n")
        steps = history(folder)["step"]
        assert np.array_equal(steps, np.arange(len(steps)))
    if (folder / "fields.pvd").exists():
        assert all((folder / name).exists() for name in listed(folder))
    if (folder / "summary.json").exists():
        assert summary(folder)["steps"] < len(history(folder)["step"])
    for path in sorted(folder.glob("fields/step*"))[-2:]:
        assert np.isfinite(meshio.read(path).point_data["von_mises"]).all()
    if (folder / "checkpoint.npz").exists():
        with np.load(folder / "checkpoint.npz") as file:
            assert file.zip.testzip() is None


def assert_as_unbroken(folder, whole):
    assert sorted(os.listdir(folder)) == sorted(os.listdir(whole))
    assert saved_steps(folder) == saved_steps(whole)
    found, wanted = history(folder), history(whole)
    for name in wanted.keys() - {"newton_iterations"}:
        assert found[name] == pytest.approx(wanted[name], abs=1e-7), name
    for name, values in last_fields(whole).point_data.items():
        assert last_fields(folder).point_data[name] == pytest.approx(values, abs=1e-7), name


def test_a_run_that_is_torn_at_any_rename_opens_and_resumes(tmp_path, monkeypatch):
    """Only a rename changes what is on show. The hidden files are cut short too, as a kill would leave them."""
    case, rename, states = cycled(tmp_path, 2, fields=3), os.replace, []
    monkeypatch.setattr("polyrubber.fem.output.recorder._ALLOWANCE", 50)

    def copy_first(source, target):
        if tmp_path in Path(target).parents:
            states.append(shutil.copytree(tmp_path / "out", tmp_path / f"torn{len(states)}"))
            for hidden in states[-1].rglob(".*"):
                os.truncate(hidden, hidden.stat().st_size // 2)
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_first)
        solve(case)
    assert saved_steps(tmp_path / "out") == [0, 3, 6, 8] and len(states) > 20
    for state in states:
        assert_opens(state)
        solve(case, "--resume", out=state.name)
        assert_as_unbroken(state, tmp_path / "out")


@pytest.mark.slow
def test_a_run_that_is_killed_again_and_again_ends_as_an_unbroken_one(tmp_path):
    case, out, chance = cycled(tmp_path, 150), tmp_path / "out", random.Random(0)
    solve(case, out="whole")
    for kill in range(6):
        process = subprocess.Popen([sys.executable, "-m", "polyrubber", *arguments(case, "--resume")])
        try:
            while process.poll() is None and not (out / "fields" / f"step_{80 * kill:04d}.vtu").exists():
                time.sleep(0.001)
            for _ in range(20):  # a stopped process has left what a killed one would
                time.sleep(chance.uniform(0, 0.003))
                process.send_signal(signal.SIGSTOP)
                os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
                assert_opens(out)
                process.send_signal(signal.SIGCONT)
            time.sleep(chance.uniform(0, 0.005))
        finally:
            process.kill()
        assert process.wait() == -signal.SIGKILL
        assert_opens(out)
    solve(case, "--resume")
    assert_as_unbroken(out, tmp_path / "whole")


def test_steps_that_were_ahead_of_the_checkpoint_are_dropped(tmp_path):
    solve(cycled(tmp_path, 1), out="short")
    solve(cycled(tmp_path, 2))
    shutil.copy(tmp_path / "short" / "checkpoint.npz", tmp_path / "out")
    solve(cycled(tmp_path, 1), "--resume")
    assert_as_unbroken(tmp_path / "out", tmp_path / "short")


def test_the_bytes_written_grow_only_as_the_steps_do(tmp_path, monkeypatch):
    require((counts := Path("/proc/self/io")).exists(), "Linux's count of bytes written")
    monkeypatch.setattr("polyrubber.fem.output.recorder._ALLOWANCE", 256)  # which a short run reaches

    def written():
        return int(counts.read_text().split("wchar:")[1].split()[0])

    each_step = []
    for cycles in (1, 15, 75):  # the first fills the caches
        before = written()
        solve(cycled(tmp_path, cycles, '"segments"', GAUSSIAN), out=str(cycles))
        each_step.append((written() - before) / (4 * cycles))
    assert 1000 < each_step[2] < 1.05 * each_step[1]


@pytest.mark.parametrize("links", [True, False])
def test_a_growing_file_outlasts_its_users(tmp_path, monkeypatch, links):
    def refuse(*_):
        raise PermissionError

    if not links:
        monkeypatch.setattr(os, "link", refuse)
    file, text, chance = GrowingFile(path := tmp_path / "table", b"end"), b"", random.Random(1)
    for _ in range(40):
        file.append(line := chance.randbytes(chance.randrange(9)))
        assert path.read_bytes() == (text := text + line) + b"end"
        chance.choice([path.unlink, lambda: path.write_text(""), path.touch, path.touch])()
    file.append(b"")
    file.close()
    assert os.listdir(tmp_path) == ["table"]


def test_a_growing_file_stays_as_it_was_for_a_slow_reader_and_for_a_link(tmp_path):
    require(sys.platform == "linux", "Linux's leases")
    file = GrowingFile(path := tmp_path / "table", b"end")
    file.append(b"a")
    with path.open("rb") as reader:
        file.append(b"b")
        os.link(path, tmp_path / "snapshot")
        for _ in range(4):
            file.append(b"c")
        assert reader.read() == b"aend"
    assert (tmp_path / "snapshot").read_bytes() == b"abend"
    assert path.read_bytes() == b"abccccend"


def test_ctrl_c_while_a_step_is_written_lets_it_finish(tmp_path, monkeypatch):
    write = ResultsFolder.write_tables

    def press(self, rows):
        if len(rows) == 6:
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)
        write(self, rows)

    monkeypatch.setattr(ResultsFolder, "write_tables", press)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        assert main(arguments(cycled(tmp_path, 3, fields=4))) == 130
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert saved_steps(tmp_path / "out") == [0, 4, 5]
    assert summary(tmp_path / "out")["steps"] == history(tmp_path / "out")["step"][-1] == 5


def test_a_run_that_stops_saves_its_last_fields_whatever_the_interval(tmp_path):
    write_block(tmp_path, "quad", (1, 1))
    supports = hold("left", x=0) + hold("bottom", y=0) + hold("right", x=6)
    case = write_case(tmp_path, "plane-stress", BIMODAL, supports, "[output]\nfields = 100", steps=6)
    assert main(arguments(case)) == 1
    found = history(tmp_path / "out")
    assert saved_steps(tmp_path / "out") == [0, found["step"][-1]]
    moved = last_fields(tmp_path / "out").point_data["displacement"][:, 0].max()
    assert moved == pytest.approx(found["displacement_x[right]"][-1])


def test_ctrl_c_saves_the_last_fields_and_the_interval_may_then_change(tmp_path, monkeypatch):
    set_load = Problem.set_load

    def stop(self, time):
        if time > 2.6:
            raise KeyboardInterrupt
        set_load(self, time)

    with monkeypatch.context() as patch:
        patch.setattr(Problem, "set_load", stop)
        assert main(arguments(cycled(tmp_path, 3, fields=4))) == 130
    assert saved_steps(tmp_path / "out") == [0, 4, 5]
    assert len(solve(cycled(tmp_path, 3, fields=7), "--resume")["step"]) == 13
    assert saved_steps(tmp_path / "out") == [0, 4, 5, 7, 12]


@pytest.mark.parametrize("fields", ["0", "2.5", "true", '"all"', "[2]"])
def test_a_wrong_interval_is_refused(tmp_path, capsys, fields):
    assert main(arguments(cycled(tmp_path, 1, fields))) == 2
    assert re.search("fields.*segments", capsys.readouterr().err)


def test_a_ramp_is_the_line_through_its_values():
    chance = np.random.default_rng(2)
    values, times = chance.normal(size=9), [*chance.uniform(-1, 11, 200), *range(-1, 11)]
    assert list(map(Ramp(tuple(values)).at, times)) == np.interp(times, range(10), [0, *values]).tolist()


@pytest.mark.parametrize("gap", [1, 1e-4, 1e-8, 1e-12, 0])
def test_principal_values_keep_their_digits_where_two_or_three_meet(gap):
    chance = np.random.default_rng(3)
    values = chance.uniform(0.2, 3, (9000, 3))
    values[:, 1] = values[:, 0] * (1 + gap)
    values[::2, 2] = values[::2, 0] * (1 + gap / 3)
    left, right = np.linalg.qr(chance.normal(size=(2, 9000, 3, 3)))[0]
    wanted, signs = np.sort(values)[:, ::-1], chance.choice([-1e6, 0, 1e-6], (9000, 1))
    tensors = (left * values[:, None] @ left.swapaxes(1, 2))[:, ROWS, COLUMNS]
    misses = principal_values(signs * tensors) - np.sort(signs * values)[:, ::-1]
    assert (np.abs(misses) <= 3e-14 * np.abs(signs)).all()
    assert np.abs(log_stretches(left * values[:, None] @ right).T - np.log(wanted)).max() < 1e-12
