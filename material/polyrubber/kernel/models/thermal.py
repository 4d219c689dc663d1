"""The paper's partition function with a finite torsional stiffness κ, averaged over preferred orientations:

    W = -⟨ln ∫ p(Q0ᵀQ) exp(-W(Q)) dQ⟩ over Q0,   p(R) ∝ exp(-κ/2 |R - I|²), normalised.

A narrow p gets a small Gauss rule round each Q0. Where that would need many points, p is summed over one rule
that all Q0 share.
"""

import math
from bisect import bisect
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import numpy as np

from polyrubber.cache import memoized
from polyrubber.kernel.models.averages import add_mean
from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.models.jet import compose, constant, log, read, write
from polyrubber.kernel.models.orientations import NoAnswer, OrientedCrossLink, refine
from polyrubber.kernel.models.packs import WIDTH, spread
from polyrubber.kernel.models.rules import (
    DEGREES,
    rotation_rule,
    rotations_by,
    sphere_rule,
)
from polyrubber.kernel.models.shared_rule import SharedRule
from polyrubber.kernel.runtime.jit import compiled
from polyrubber.kernel.status import Status
from polyrubber.network.gauss import gauss_rule

#: (level of the rule for Q0, level of the rule for Q) -> the jet of the mean free energy.
_Mean = Callable[[int, int], np.ndarray]
_NARROW_FROM = 150.0
_RADIAL_POINTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24)
_LOCAL_POINTS = (6, 52, 150, 344)  # of the first local rules
#: Below `_NARROW_FROM`, a local rule is the quicker while it has no more points than this times the torsion.
_LOCAL_POINTS_PER_TORSION = 2
_MAX_LOCAL_ORIENTATIONS = 20_000_000  # under a second of work for one cross-link at one F
_PROBE_LEVEL = 1


def thermal_energy(
    cross_link: OrientedCrossLink, strains: np.ndarray, accuracy: Accuracy, torsion: float
) -> np.ndarray:
    local = partial(_local_mean, cross_link, strains, accuracy.tangent, torsion)
    if torsion >= _NARROW_FROM:
        return _converged(local, range(len(_RADIAL_POINTS)), accuracy)
    levels = bisect(_LOCAL_POINTS, _LOCAL_POINTS_PER_TORSION * torsion)
    if levels > 1:
        with suppress(NoAnswer):
            return _converged(local, range(levels), accuracy)
    # A coarser rule misses p, and would pass for the frame average.
    first = int(np.searchsorted(DEGREES, 4 * math.sqrt(2 * torsion)))
    shared = SharedRule(cross_link, strains, accuracy.tangent, torsion).mean
    return _converged(shared, range(first, len(DEGREES)), accuracy)


def _converged(mean: _Mean, inner_levels: range, accuracy: Accuracy) -> np.ndarray:
    """Refines the rule for Q while that for Q0 is coarse, and then the rule for Q0."""
    mean = cache(mean)
    inner = refine(lambda level: mean(_PROBE_LEVEL, level), inner_levels, accuracy)[1]
    return refine(lambda level: mean(level, inner), range(len(DEGREES)), accuracy)[0]


def _local_mean(
    cross_link: OrientedCrossLink, strains: np.ndarray, tangent: bool, torsion: float, outer: int, inner: int
) -> np.ndarray:
    turns, weights = _local_rule(torsion, _RADIAL_POINTS[inner])
    preferred, shares = _preferred(DEGREES[outer], cross_link.fold, cross_link.mirrored)
    if len(preferred) * len(turns) > _MAX_LOCAL_ORIENTATIONS:
        raise NoAnswer(Status.NOT_CONVERGED)
    total = np.zeros(6)
    for part, energies in cross_link.chunks(strains, preferred, turns, tangent):
        add_mean(_local_free_energies(energies, weights), shares[part], total)
    return total


@memoized
def _preferred(degree: int, fold: int, mirrored: bool) -> tuple[np.ndarray, np.ndarray]:
    """Every Q0 of a rule, with its weight."""
    rule = rotation_rule(degree, fold, mirrored=mirrored)
    return rule.rotations(), np.repeat(rule.weights / len(rule.spins), len(rule.spins))


@memoized
def _local_rule(torsion: float, radial: int) -> tuple[np.ndarray, np.ndarray]:
    """Rotations and weights for p: a Gauss rule in sin²(θ/2) times a sphere rule for the axis."""
    angles = (np.arange(600) + 0.5) / 600 * min(math.pi, 17 / math.sqrt(torsion))
    haversines = torsion * np.sin(angles / 2) ** 2
    nodes, radial_weights = gauss_rule(haversines, haversines * np.exp(-4 * haversines), radial)
    axes, axis_weights = sphere_rule(next(d for d in (3, 7, 11, 15, 19, 23, *DEGREES) if d >= 4 * radial - 1))
    turns = 2 * np.arcsin(np.sqrt(nodes / torsion))[:, None, None] * axes
    weights = np.outer(radial_weights, axis_weights).ravel()
    return rotations_by(turns.reshape(-1, 3)), weights / weights.sum()


@compiled
def _local_free_energies(energies: np.ndarray, weights: np.ndarray) -> np.ndarray:
    out = np.empty((len(energies), 1, 6, WIDTH))
    for pack in range(len(energies)):
        reference, partition = read(energies[pack, 0]), constant(spread(0.0))
        for j in range(len(weights)):
            excess = read(energies[pack, j]) - reference
            factor = weights[j] * math.exp(-excess.value)
            partition = partition + compose(excess, factor, -factor, factor)
        write(out[pack, 0], reference - log(partition))
    return out
