"""Progress bars: one at a time, never backwards, with a useful estimate, and on every long path."""

import io
import os
import re
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from tqdm import tqdm

import polyrubber as pr
from polyrubber import lab
from polyrubber.hosts import ccx
from polyrubber.kernel.elastic import batches
from polyrubber.kernel.runtime import progress
from polyrubber.kernel.runtime.jit import inner
from polyrubber.kernel.runtime.progress import Progress, evenly, progress_bar


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.changed = threading.Condition()

    def isatty(self):
        return True

    def write(self, text):
        with self.changed:
            super().write(text)
            self.changed.notify_all()

    def shows(self, pattern, timeout=60):
        with self.changed:
            return self.changed.wait_for(lambda: re.search(pattern, self.getvalue()), timeout)


def terminal(monkeypatch, delay=0):
    monkeypatch.setattr(progress, "ON_A_TERMINAL", (delay, 0.001))
    monkeypatch.setattr(sys, "stderr", Terminal())
    return sys.stderr


@pytest.fixture
def bars(monkeypatch):
    """For each bar that advances, the work done so far and the share shown, after each step."""
    found, advance = {}, Progress.advance

    def recording(self, done, planned):
        advance(self, done, planned)
        if done:
            found.setdefault(self, []).append((done, self.share))

    monkeypatch.setattr(Progress, "advance", recording)
    return found


@pytest.mark.parametrize("guessed", [False, True])
def test_the_share_never_falls_however_the_plan_changes(guessed):
    random, bar, shares = np.random.default_rng(0), Progress(guessed), []
    for _ in range(500):
        bar.advance(random.integers(3), random.integers(-30, 40))
        shares.append(bar.share)
    assert (np.diff(shares) >= 0).all() and 0.5 < shares[-1] <= 1


def test_the_estimate_leaves_out_a_slow_start(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    bar = Progress()
    bar.advance(0, 100)
    assert bar.seconds_left() is None
    for clock.now in (10.0, 12.0, 14.0):
        bar.advance(10, 0)
    assert (bar.share, bar.seconds_left()) == pytest.approx((0.3, 14))
    bar.advance(0, 70)
    assert (bar.share, bar.seconds_left()) == pytest.approx((0.3, 28))


def test_any_start_of_an_even_order_is_spread_over_all():
    order = evenly(range(100))
    assert order[0] == 99 and sorted(order) == list(range(100))
    assert np.diff(sorted([0, *order[:8]])).max() <= 16


def test_a_bar_shows_its_clock_and_then_its_estimate_and_hides_inner_ones(monkeypatch):
    screen = terminal(monkeypatch)
    with progress_bar("Outer", "soon") as advance, progress_bar("Inner") as nested:
        nested(1, 1)
        assert screen.shows(r"Outer: \d\d:\d\d \(soon\)")
        advance(1, 4)
        assert screen.shows(r"Outer:  25% .*<\d\d:\d\d")
    assert "Inner" not in screen.getvalue()


def test_a_step_that_outlasts_the_whole_estimate_is_called_late(monkeypatch):
    screen, clock = terminal(monkeypatch), SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress_bar("Work") as advance:
        clock.now = 3.0
        advance(3, 4)
        assert screen.shows(r"75% .*00:03<00:01")
        clock.now = 9.0
        assert screen.shows(r"75% .*00:09, longer than expected")


@pytest.mark.parametrize("why", ["short", "rank", "other bar", "untitled"])
def test_when_nothing_shows(monkeypatch, why):
    screen = terminal(monkeypatch, delay=60 * (why == "short"))
    monkeypatch.setenv("PMI_RANK", "1" if why == "rank" else "0")
    with (
        tqdm(total=1, file=io.StringIO(), disable=why != "other bar"),
        progress_bar(None if why == "untitled" else "Work"),
        progress_bar("Inner"),
    ):
        assert not screen.shows(r"\w", timeout=0.1)


def test_compiling_is_announced(monkeypatch):
    def double(x):
        return 2 * x

    screen = terminal(monkeypatch)
    double.__module__ = "polyrubber.errors"
    inner(double).compile("float64(float64)")
    assert "Compiling: 00:0" in screen.getvalue()


def test_a_table_has_one_bar_that_follows_the_work(bars, monkeypatch, tmp_path):
    monkeypatch.setenv("POLYRUBBER_CACHE", str(tmp_path))
    rubber = pr.Material(pr.Network({25: 0.5, 125: 0.5}, link_stiffness=2000), 1)
    assert rubber.elastic.table.coefficients.size > 1000
    (steps,) = bars.values()
    done, share = np.transpose(steps)
    assert (np.diff(share) > 0).all() and 0.7 < share[-1] < 0.99
    assert np.abs(share - done.cumsum() / done.sum()).max() < 0.3


def test_direct_sums_count_every_point_in_one_bar(bars):
    rubber = pr.Material(pr.Network({25: 1}), 1, method="quadrature", bulk_modulus=100)
    stretch = np.linspace(1.1, 2, 70)
    bars.clear()
    rubber.evaluate(stretch[:, None, None] ** [1, -0.5, -0.5] * np.eye(3))
    lab.curve(rubber.replace(bulk_modulus=None), "uniaxial", stretch)
    for steps in list(bars.values())[:2]:
        assert sum(done for done, _ in steps) == 70 and steps[-1][1] == pytest.approx(1)
    assert len(bars) == 2


@pytest.mark.parametrize("count", [11, 64, 1000])
def test_a_slow_sum_meets_its_dearest_points_early_and_in_many_steps(count, monkeypatch):
    monkeypatch.setattr(batches, "thread_count", lambda: 2)
    rubber, chunks = pr.Material(pr.Network({25: 1}, law="gaussian"), 1), []
    F = np.linspace(1, 2, count)[:, None, None] ** [1, -0.5, -0.5] * np.eye(3)
    out = rubber.evaluate(np.tile(np.eye(3), (count, 1, 1)))
    batches.fill_points(
        lambda at: chunks.append(at) or rubber.evaluate(F[at]), out, True, np.arange(count), False
    )
    assert out.stress == pytest.approx(rubber.evaluate(F).stress)
    assert len(chunks) >= 6 and np.concatenate(chunks[:2]).max() >= 0.7 * count


def test_building_calculix_counts_the_object_files(bars, tmp_path, monkeypatch):
    source = tmp_path / "ccx_0" / "src"
    source.mkdir(parents=True)
    for name in ("e_c3d.f", "other.c"):
        (source / name).write_text("x" * 5000)
    make = tmp_path / "make"
    make.write_text('#!/bin/sh\ncase "$*" in *-O2*) touch e_c3d.o;; *) touch other.o ccx_0;; esac\n')
    make.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert ccx._compile(source, tmp_path / "log").exists()
    (steps,) = bars.values()
    assert [share for _, share in steps] == pytest.approx([0.75, 1])
