"""A long wait says what it is for, and a short or quiet one says nothing."""

import itertools
import re
import threading
from types import SimpleNamespace

import pytest

from fem_support import GAUSSIAN, arguments, hold, main, write_block, write_case
from polyrubber.fem import waiting
from polyrubber.fem.problem import Problem
from polyrubber.kernel.runtime.progress import progress_bar


@pytest.fixture
def linger(monkeypatch):
    """Makes a function last until the line has been shown once more."""
    ticks = threading.Semaphore(0)
    monkeypatch.setattr(waiting, "_DELAY", 0.0)
    monkeypatch.setattr(waiting, "_LOG_INTERVAL", 0.01)
    monkeypatch.setattr(waiting, "_compiling", lambda: bool(ticks.release()))

    def patch(target, work):
        def slow(*given, **keywords):
            while ticks.acquire(blocking=False):
                pass
            assert ticks.acquire(timeout=30) and ticks.acquire(timeout=30)
            return work(*given, **keywords)

        monkeypatch.setattr(target, slow)

    return patch


def pulled(folder):
    write_block(folder, "quad", (1, 1))
    return write_case(folder, "plane-stress", GAUSSIAN, hold("left", x=0, y=0), hold("right", x=0.1), steps=1)


def test_each_stage_of_a_run_has_a_line(tmp_path, capsys, linger):
    from polyrubber.fem.case import matching
    from polyrubber.fem.mesh import reading
    from polyrubber.fem.mesh.formats.abaqus import assembling

    linger(f"{assembling.__name__}.read", assembling.read)
    linger(f"{reading.__name__}.build_part", reading.build_part)
    linger(f"{matching.__name__}.refuse_conflicts", matching.refuse_conflicts)
    linger("polyrubber.fem.problem.Problem.row", Problem.row)
    linger("polyrubber.fem.run._Run._draw", lambda *_, **__: None)
    assert main(["run", str(pulled(tmp_path)), "--out", str(tmp_path / "out")]) == 0
    shown = capsys.readouterr().err
    stages = [stage for stage, _ in itertools.groupby(re.findall(r"([A-Z][\w. ]+): \d+ s", shown))]
    assert stages == [
        "Reading block.inp",
        "Checking the mesh",
        "Matching the case to the mesh",
        "Setting up",
        "Drawing the pictures",
    ]
    assert "step 1, iteration" in shown and "of about 3 s" in shown

    assert main(["mesh", str(tmp_path / "block.inp"), "--no-pictures"]) == 0
    assert "Checking the mesh" in capsys.readouterr().err


def test_a_quiet_run_shows_no_line(tmp_path, capsys, linger):
    assert main(arguments(pulled(tmp_path))) == 0
    assert not capsys.readouterr().err


def test_a_line_gives_way_to_a_bar(capsys, linger):
    linger(f"{waiting.__name__}.cache_folder", lambda: None)
    with waiting.showing_waits(), progress_bar(None), waiting.waiting("Setting up", 1):
        waiting.cache_folder()
    assert not capsys.readouterr().err


def test_a_slow_first_step_has_an_estimate(capsys, linger, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(waiting, "time", clock)
    linger(f"{waiting.__name__}.cache_folder", lambda: None)
    with waiting.showing_waits(), waiting.solving([4, 6], 0, lambda: (1, 3)):
        clock.now = 25.0
        waiting.cache_folder()
    assert "step 1, iteration 3, perhaps 06:40 in all" in capsys.readouterr().err


def test_a_log_is_not_filled_with_a_line_for_each_step(capsys):
    with waiting.showing_waits(), waiting.solving([100], 0, lambda: (101, 1)) as reach:
        for step in range(100):
            reach((step + 1) / 100)
    shown = capsys.readouterr().err
    assert shown.count("%") < 10 and "100%" in shown and "step 100" in shown


def test_the_compiler_is_seen_at_work(tmp_path, monkeypatch):
    monkeypatch.setenv("POLYRUBBER_CACHE", str(tmp_path))
    assert not waiting._compiling()
    (tmp_path / "forms").mkdir()
    (tmp_path / "forms" / "form.c").touch()
    assert waiting._compiling()
    (tmp_path / "forms" / "form.c.cached").touch()
    assert not waiting._compiling()
