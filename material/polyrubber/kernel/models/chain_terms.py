"""The closed-form network as one scalar function: φ(s) = Σ c n ψ(s d²/ℓ²) over every chain of every cross-link."""

import math
from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np

from polyrubber.cache import memoized
from polyrubber.errors import InputError
from polyrubber.kernel.models.piecewise import (
    Piecewise,
    graded_knots,
    integrate,
    join,
    law_table,
    two_derivatives,
)
from polyrubber.kernel.runtime.jit import compiled
from polyrubber.kernel.runtime.progress import progress_bar
from polyrubber.network.laws import ChainLaw
from polyrubber.network.network import Network
from polyrubber.network.sites import symmetries

MAX_TERMS = 1_000_000_000
# Terms are gathered in bins of d²/ℓ², 512 to a power of two, found from the top bits of the number.
_SHIFT, _BINS = 43, 512 * 48
_FIRST_BIN = int(np.float64(2.0**-40).view(np.int64)) >> _SHIFT


class ChainTerms:
    """The terms of φ, of all chains or only of those whose species are among `members`.

    Attributes:
        by_law: the values of d²/ℓ² and the weights c n.
        linear: the slope that Gaussian chains add to φ.
        reach: the largest d²/ℓ² of the other chains.
        nonlinear: `by_law` for those.
        locks: whether one of them has rigid links.
        stiffness: Σ c n d²/ℓ², to which the modulus of Gaussian chains is proportional.
    """

    def __init__(self, network: Network, members: Sequence[int] | None = None) -> None:
        chains, count = network.composition.chains, len(network.composition.fractions)
        if count > 4 and count > (most := most_species(network)):
            raise InputError(
                f"{count} chain lengths are too many at this functionality: the limit is {most}, which makes "
                f"{MAX_TERMS:.0e} arrangements. Give them as a distribution with bins={min(most, 12)}."
            )
        # Few bins are used, so each is cleared when it is first met.
        moments, used = np.empty((len(chains.laws), _BINS, 5)), np.zeros((len(chains.laws), _BINS), bool)
        reach, kinds = np.zeros(len(chains.laws)), np.array(range(count) if members is None else members)
        columns = (chains.rest, chains.stiffness, chains.segments, chains.contour, chains.law_index)
        many = count ** max(network.functionality) > MAX_TERMS / 100
        with (
            progress_bar("Going through the cross-links", "usually in under 10 s") if many else nullcontext()
        ):
            for share, sites in _distinct_sites(network):
                _gather(sites, share, kinds, network.composition.fractions, *columns, moments, used, reach)
        self.linear, self.reach = 0.0, 0.0
        self.by_law: dict[ChainLaw, tuple[np.ndarray, np.ndarray]] = {}
        for index in sorted(set(chains.law_index[kinds].tolist())):
            law, (points, weights) = (
                chains.laws[index],
                _two_point_rules(moments[index], used[index], reach[index]),
            )
            self.by_law[law] = points, weights
            if law.linear:
                self.linear += 1.5 / (1 + 3 * law.compliance) * float(points @ weights)
            else:
                self.reach = max(self.reach, float(reach[index]))
        self.nonlinear = {law: terms for law, terms in self.by_law.items() if not law.linear}
        self.locks = any(law.locks for law in self.by_law)
        self.stiffness = sum(float(points @ weights) for points, weights in self.by_law.values())

    def rough_slope(self, squares: np.ndarray) -> np.ndarray:
        """φ' to about 1e-4, with its linear part."""
        slope = np.full(len(squares), self.linear)
        for law, (points, weights) in self.nonlinear.items():
            stiffness = np.interp(np.sqrt(points)[:, None] * np.sqrt(squares), *law.rough_secant())
            slope += (weights * points / 2) @ stiffness
        return slope

    def table(self) -> Piecewise:
        """φ without its linear part."""
        laws = join([law_table(law) for law in self.nonlinear])
        terms = [(np.full(len(x), i), x, c) for i, (x, c) in enumerate(self.nonlinear.values())]
        which, points, weights = (np.concatenate(column) for column in zip(*terms, strict=True))
        lock_points = 1 / np.unique(np.append(points[points > 0], self.reach))[::-1]

        def slope(s: np.ndarray) -> np.ndarray:
            slopes = np.zeros_like(s)
            _add_slopes(laws, which, points, weights, s, slopes)
            return slopes

        return integrate(graded_knots(list(self.nonlinear), lock_points), slope)


def _distinct_sites(network: Network) -> list[tuple[float, np.ndarray]]:
    """Each site that no symmetry maps onto an earlier one, moved to the front, with its weight."""
    return [
        (share * copies, sites)
        for k, share in network.functionality.items()
        for copies, sites in zip(*_orbits(network.composition.sites[k].tobytes()), strict=True)
    ]


@memoized
def _orbits(coordinates: bytes) -> tuple[np.ndarray, np.ndarray]:
    sites = np.frombuffer(coordinates).reshape(-1, 3)
    firsts, copies = np.unique(symmetries(sites).min(axis=0), return_counts=True)
    return copies, np.array([np.roll(sites, -first, axis=0) for first in firsts])


def most_species(network: Network) -> int:
    """How many chain lengths fit within MAX_TERMS at this network's functionality."""
    sizes = [len(sites) for _, sites in _distinct_sites(network)]
    species = int(MAX_TERMS ** (1 / max(sizes))) + 1
    while sum(species**size for size in sizes) > MAX_TERMS:
        species -= 1
    return species


@compiled
def _gather(
    sites: np.ndarray,
    share: float,
    kinds: np.ndarray,
    fractions: np.ndarray,
    rest: np.ndarray,
    stiffness: np.ndarray,
    segments: np.ndarray,
    contour: np.ndarray,
    law: np.ndarray,
    moments: np.ndarray,
    used: np.ndarray,
    reach: np.ndarray,
) -> None:
    """Adds the first site's chain, if of these `kinds`, of every arrangement.

    A bin holds an origin and four moments about it.
    """
    count = len(fractions)
    for code in range(count ** (len(sites) - 1)):
        x, y, z, others, weight, digits = 0.0, 0.0, 0.0, 0.0, share, code
        for site in range(1, len(sites)):
            kind = digits % count
            digits //= count
            pull = stiffness[kind] * rest[kind]
            x, y, z = x + pull * sites[site, 0], y + pull * sites[site, 1], z + pull * sites[site, 2]
            others += stiffness[kind]
            weight *= fractions[kind]
        for kind in kinds:
            own = others * rest[kind]
            square = (
                (own * sites[0, 0] - x) ** 2 + (own * sites[0, 1] - y) ** 2 + (own * sites[0, 2] - z) ** 2
            )
            square /= ((others + stiffness[kind]) * contour[kind]) ** 2
            which = law[kind]
            reach[which] = max(reach[which], square)
            place = min(max((int(np.float64(square).view(np.int64)) >> _SHIFT) - _FIRST_BIN, 0), _BINS - 1)
            term = weight * fractions[kind] * segments[kind]
            if term == 0:
                continue
            if not used[which, place]:
                used[which, place] = True
                moments[which, place, 0] = square
                for power in range(1, 5):
                    moments[which, place, power] = 0
            offset = square - moments[which, place, 0]
            for power in range(1, 5):
                moments[which, place, power] += term
                term *= offset


@compiled
def _two_point_rules(bins: np.ndarray, used: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Each bin in use as the two points that keep its four moments, or as one where its terms coincide."""
    size = 0
    for place in range(len(used)):
        size += used[place]
    points, weights = np.empty(2 * size), np.empty(2 * size)
    lower, count = 0, size
    for place in range(len(used)):
        if not used[place]:
            continue
        origin, mass = bins[place, 0], bins[place, 1]
        mean, second, third = bins[place, 2] / mass, bins[place, 3] / mass, bins[place, 4] / mass
        variance, point = second - mean * mean, origin + mean
        if variance > 1e-16 * origin * origin + 1e-10 * second:
            skew = (third - 3 * mean * second + 2 * mean * mean * mean) / (2 * variance)
            half = math.sqrt(skew * skew + variance)
            upper = (half - skew) / (2 * half)
            points[count], weights[count] = min(max(point + skew + half, 0.0), reach), mass * upper
            point, mass, count = point + (skew - half), mass * (1 - upper), count + 1
        points[lower], weights[lower] = min(max(point, 0.0), reach), mass
        lower += 1
    return points[:count], weights[:count]


@compiled
def _add_slopes(
    laws: Piecewise,
    which: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    s: np.ndarray,
    out: np.ndarray,
) -> None:
    for term in range(len(points)):
        for i in range(len(s)):
            out[i] += (
                weights[term] * points[term] * two_derivatives(laws, which[term], points[term] * s[i])[1]
            )
