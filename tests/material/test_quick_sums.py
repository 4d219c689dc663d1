"""The short cuts of the sums over orientations, each against the long way."""

import math

import numpy as np
import pytest

import polyrubber as pr
from polyrubber.kernel.models import shared_rule, thermal
from polyrubber.kernel.models.orientations import OrientedCrossLink
from polyrubber.kernel.models.packs import get, packed, put
from polyrubber.kernel.models.rules import rotation_rule
from polyrubber.kernel.runtime.jit import compiled
from polyrubber.network.links import distinct_cross_links

STRAINS = np.log(2.6) * np.array([1, 0.4, -1.4])


def oriented(chains, k=4, junction="gaussian", **options):
    links = distinct_cross_links(pr.Network(chains, k, **options))
    return [OrientedCrossLink(link, junction, False) for _, link in links]


def test_the_exponential_of_a_pack():
    @compiled
    def exponentiate(x):
        for i in range(len(x)):
            put(x, i, math.exp(get(x, i)))

    x = np.append(np.random.default_rng(0).uniform(-700, 700, 1000), [0, 1e-9, -800, 800, -np.inf, np.nan])
    exponentiate(found := packed(x))
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(found.ravel()[: len(x)], np.exp(x), rtol=5e-16)


@pytest.mark.parametrize(("k", "lengths"), [(3, 3), (4, 4), (5, 2), (6, 3)])
def test_a_mirrored_rule_is_used_only_where_it_changes_nothing(k, lengths):
    links = oriented({12 + 9 * i: 1 / lengths for i in range(lengths)}, k, "exact")
    assert any(link.mirrored for link in links)
    for link in links:
        means = []
        for rule in (link.rule(35), rotation_rule(35, link.fold)):
            energies = link.energies(STRAINS, rule.frames, rule.spins, False)[:, :, 0].mean(axis=1)
            means.append(energies.ravel()[: len(rule.frames)] @ rule.weights)
        assert means[0] == pytest.approx(means[1], rel=1e-12)


@pytest.mark.parametrize("options", [{"link_stiffness": 1e4}, {}])
def test_each_lane_relaxes_as_one_cross_link_does(options):
    chains, stretches = [6, 6, 6, 40], np.exp(STRAINS * (1.6 if options else 0.9))
    (geometry,) = (
        link
        for _, link in distinct_cross_links(pr.Network({6: 0.5, 40: 0.5}, **options))
        if link.members.sum() == 1
    )
    rule, one = rotation_rule(11), pr.CrossLink(chains, **options)
    link = OrientedCrossLink(geometry, "exact", False, posed=False)
    ours = link.energies(np.log(stretches), rule.frames[:11], rule.spins, False)[:, :, 0]
    turns = rule.frames[:11, None] @ rule.spins
    for i, j in np.ndindex(turns.shape[:2]):
        state = one.inspect(
            np.diag(stretches), junction="exact", rotation=turns[i, j] * np.linalg.det(turns[i, j])
        )
        assert ours[i // 8, j, i % 8] == pytest.approx(state.energy, rel=1e-11)


@pytest.mark.parametrize("link", [0, 1, 2])
def test_the_shared_rule_agrees_with_the_local_one_on_every_path(monkeypatch, link):
    link, torsion = oriented({12: 0.5, 60: 0.5})[link], 40.0
    expected = thermal._local_mean(link, STRAINS, True, torsion, 6, 5)
    for kept, least, tangent in ((1e9, 1e-7, False), (0, 1e-7, False), (1e9, 2, False), (0, 1e-7, True)):
        monkeypatch.setattr(shared_rule, "_KEPT_ENTRIES", kept)
        monkeypatch.setattr(shared_rule, "_LEAST_SHARE", least)
        found, size = shared_rule.SharedRule(link, STRAINS, tangent, torsion).mean(6, 8), 6 if tangent else 3
        np.testing.assert_allclose(found[:size], expected[:size], rtol=1e-6)
