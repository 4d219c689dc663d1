"""Fits of scission to synthetic cycles: beside other memory, under constraints, and where nothing breaks."""

import numpy as np
import pytest

import polyrubber as pr
from polyrubber import lab

TRUTH = pr.Material(pr.Network({8: 0.5, 120: 0.5}), 0.5, scission=pr.Scission(0.6, 0.93))
SIMPLE = {"short_spread": 0, "link_stiffness": np.inf, "entanglement_modulus": 0}


def cycles(material, mode="uniaxial", peaks=(1.5, 1.9, 2.3, 3.2, 4)):
    """With 1% noise."""
    exact = lab.curve(material, mode, lab.cycles(peaks, points=12))
    noise = np.random.default_rng(0).normal(1, 0.01, len(exact.stress))
    return lab.Curve(mode, exact.stretch, exact.stress * noise)


def doubts(result):
    return any("without --scission" in warning for warning in result.warnings)


@pytest.mark.slow
def test_softening_and_scission_are_told_apart_in_two_modes():
    truth = TRUTH.replace(mullins=pr.Mullins(2.5, 0.3, 0.1))
    curves = [cycles(truth), cycles(truth, "equibiaxial", (1.5, 2, 2.5))]
    result = lab.fit(curves, scission=True, mullins=True, fixed=SIMPLE)
    found = [result.parameters[name] for name in ("shear_modulus", "short_fraction", "mullins_r")]
    assert found == pytest.approx([0.5, 0.5, 2.5], rel=0.03)
    assert result.relative_rms < 0.012 and not doubts(result)


@pytest.mark.slow
def test_scission_that_the_data_do_not_show_is_doubted():
    elastic = cycles(TRUTH.replace(chains={30: 0.5, 120: 0.5}, scission=None))
    assert doubts(lab.fit(elastic, scission=True, fixed=SIMPLE))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("onset", TRUTH.replace(chains={80: 0.3, 400: 0.7}, scission=pr.Scission(0.18, 0.3))),
        ("rupture", TRUTH.replace(chains={80: 0.3, 400: 0.7}, scission=pr.Scission(0.2, 0.3))),
        ("onset", TRUTH.replace(chains={2: 0.5, 60: 0.5}, link_stiffness=10, scission=pr.Scission(2.6, 3.6))),
    ],
)
def test_a_threshold_may_be_fixed_outside_the_default_range_of_the_other(name, truth):
    fixed = SIMPLE | {
        "link_stiffness": truth.link_stiffness,
        f"scission_{name}": getattr(truth.scission, name),
    }
    assert lab.fit(cycles(truth), scission=True, fixed=fixed).relative_rms < 0.012


def test_rigid_links_that_would_break_too_late_are_refused_with_the_cause():
    with pytest.raises(pr.InputError, match="leave link_stiffness free"):
        lab.fit(cycles(TRUTH), scission=True, fixed=SIMPLE | {"scission_rupture": 1.3})
