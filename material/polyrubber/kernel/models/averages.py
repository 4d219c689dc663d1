"""The frame average and the soft minimum of one cross-link, as sums over rules on the rotation group."""

import math

import numpy as np

from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.models.jet import Jet, compose, constant, read, reciprocal, write
from polyrubber.kernel.models.orientations import OrientedCrossLink, refine
from polyrubber.kernel.models.packs import WIDTH, everywhere, get, lane_sum, spread
from polyrubber.kernel.models.rules import DEGREES
from polyrubber.kernel.runtime.jit import compiled, inner


def frame_average(
    cross_link: OrientedCrossLink, strains: np.ndarray, accuracy: Accuracy, rule: str | int | None
) -> np.ndarray:
    """Over the given rule, or over finer and finer ones until it has converged."""

    def mean(degree: str | int) -> np.ndarray:
        (frames, weights, spins), total = cross_link.rule(degree), np.zeros(6)
        for part, energies in cross_link.chunks(strains, frames, spins, accuracy.tangent):
            add_mean(energies, weights[part], total)
        return total

    if rule is not None:
        return mean(rule)
    return refine(lambda level: mean(DEGREES[level]), range(len(DEGREES)), accuracy)[0]


def soft_minimum(
    cross_link: OrientedCrossLink, strains: np.ndarray, accuracy: Accuracy, beta: float
) -> np.ndarray:
    """The paper's Boltzmann-weighted mean, ⟨W exp(-βW)⟩ / ⟨exp(-βW)⟩."""

    def mean(level: int) -> np.ndarray:
        frames, weights, spins = cross_link.rule(DEGREES[level])
        out = np.empty(7)
        _boltzmann_mean(cross_link.energies(strains, frames, spins, accuracy.tangent), weights, beta, out)
        return out

    # Two coarse rules that both hold the minimum agree on the mean but not on the partition function, the
    # seventh number, so they cannot pass for converged.
    return refine(mean, range(len(DEGREES)), accuracy)[0]


@inner
def _pack_weights(weights: np.ndarray, pack: int, out: np.ndarray) -> None:
    for i in range(WIDTH):
        out[0, i] = weights[pack * WIDTH + i] if pack * WIDTH + i < len(weights) else 0.0


@inner
def _sum_of_lanes(x: Jet) -> Jet:
    return Jet(
        lane_sum(x.value), lane_sum(x.d1), lane_sum(x.d2), lane_sum(x.d11), lane_sum(x.d12), lane_sum(x.d22)
    )


@compiled
def add_mean(jets: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Of `jets` [pack of frames, spin], with a weight for each frame."""
    total, weight = constant(spread(0.0)), np.empty((1, WIDTH))
    for pack in range(len(jets)):
        _pack_weights(weights, pack, weight)
        ring = constant(spread(0.0))
        for j in range(jets.shape[1]):
            ring = ring + read(jets[pack, j])
        total = total + ring * get(weight, 0)
    write(out, read(out) + _sum_of_lanes(total) * (1 / jets.shape[1]))


@compiled
def lowest_jet(jets: np.ndarray, out: np.ndarray) -> None:
    """Of `jets` [pack of frames, spin]."""
    out[0] = math.inf
    for pack in range(len(jets)):
        for j in range(jets.shape[1]):
            if not everywhere(get(jets[pack, j], 0) > out[0]):
                for i in range(WIDTH):
                    if jets[pack, j, 0, i] < out[0]:
                        write(out, read(jets[pack, j, :, i]))


@compiled
def _boltzmann_mean(energies: np.ndarray, weights: np.ndarray, beta: float, out: np.ndarray) -> None:
    lowest_jet(energies, out)
    lowest, spins, shares = read(out), energies.shape[1], np.empty((1, WIDTH))
    partitions = moments = constant(spread(0.0))
    for pack in range(len(energies)):
        _pack_weights(weights, pack, shares)
        for j in range(spins):
            excess = read(energies[pack, j]) - lowest
            weight = get(shares, 0) * (1 / spins) * math.exp(-beta * excess.value)
            factor = compose(excess, weight, -beta * weight, beta * beta * weight)
            partitions, moments = partitions + factor, moments + factor * excess
    partition = _sum_of_lanes(partitions)
    write(out, lowest + _sum_of_lanes(moments) * reciprocal(partition))
    out[6] = math.log(partition.value) - beta * lowest.value
