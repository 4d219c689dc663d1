"""Frame averaging with the closed-form junction, collapsed to a sphere average: W = ⟨φ(u·Cu)⟩."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from polyrubber.cache import memoized
from polyrubber.kernel.models.base import Accuracy, Model
from polyrubber.kernel.models.jet import PLANE, stretch_powers
from polyrubber.kernel.models.load_sharing import SharedLoad, chain_function
from polyrubber.kernel.models.packs import WIDTH, get, lane_sum, spread
from polyrubber.kernel.models.piecewise import Piecewise, two_derivatives
from polyrubber.kernel.runtime.jit import compiled, inner
from polyrubber.kernel.runtime.threads import thread_map
from polyrubber.kernel.status import Status
from polyrubber.network.gauss import legendre_rule
from polyrubber.network.network import Network

# Gauss points along each of the two angles of an octant.
_SIZES = np.array([8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128, 192, 256, 384, 512])
_CHUNK = 128


class SphereAverage(Model):
    """Of all chains, or only of those whose species are among `members`."""

    cheap = True

    def __init__(
        self, network: Network, load_sharing: bool = False, members: Sequence[int] | None = None
    ) -> None:
        self._chains = network.composition.chains
        self._terms = chain_function(network, load_sharing, members)
        self.locks, self.stiffness = self._terms.locks, self._terms.stiffness
        self.taut_stretch = self._terms.reach**-0.5 if self._terms.reach else math.inf

    @cached_property
    def _phi(self) -> Piecewise:
        return self._terms.table()

    def stretch_at(self, multiplier: np.ndarray) -> np.ndarray:
        """Under load sharing, the stretch of a direction in which each chain's force is this times its d/ℓ."""
        assert isinstance(self._terms, SharedLoad)
        return self._terms.stretch(multiplier)[0]

    def jets(self, strains: np.ndarray, accuracy: Accuracy) -> tuple[np.ndarray, np.ndarray]:
        powers = stretch_powers(strains, 2)
        jets = self._terms.linear / 3 * powers.sum(axis=1)
        status = np.zeros(len(strains), np.int8)
        if not self._terms.reach:
            return jets, status
        fine = powers[:, 0, 0] < self._phi.ends[0]
        status[~fine] = Status.LOCKED
        squares = powers[fine, :, 0]
        means = self._averages(squares, accuracy)
        first = means[:, 1:4] * squares
        second = means[:, 4:].reshape(-1, 3, 3) * squares[:, :, None] * squares[:, None, :]
        hessian = 4 * PLANE @ (second + first[:, :, None] * np.eye(3)) @ PLANE.T
        jets[fine] += np.column_stack([means[:, 0], 2 * first @ PLANE.T, hessian[:, [0, 0, 1], [0, 1, 1]]])
        return jets, status

    def _averages(self, squares: np.ndarray, accuracy: Accuracy) -> np.ndarray:
        """⟨φ⟩, ⟨φ' u_a²⟩ and ⟨φ'' u_a² u_b²⟩, by a product rule that crowds towards the largest stretch."""
        taut = squares * self._terms.reach
        # Gaussian chains that share the load soften lock-up as extensible links do.
        width = 3 * math.sqrt(self._chains.laws[0].compliance) or (0 if self.locks else 0.3)
        # Distances from the real angles to the singularity of φ: off the major axis before it is taut, and
        # along a curve across the octant after.
        gap = np.hypot(np.maximum(1 - taut[:, :1], 0), width) / np.maximum(taut[:, :1] - taut[:, 1:], 1e-9)
        before = taut[:, :1] < 1
        distance = np.sqrt(gap) / np.where(before, 1, np.sqrt(1 + 4 * np.abs(taut[:, :1] - 1) / (width or 1)))
        crowding = np.where(before, np.minimum(distance, 10), 10)
        # The shear terms of the tangent divide stress by the gap between stretches, which costs digits.
        digits: np.ndarray | float = -math.log10(accuracy.stress) + 5 * accuracy.tangent
        # Far past that curve, little of the stress comes from near it.
        digits = np.maximum(digits - np.where(before, 0, 4 * np.log10(taut[:, :1])), 1.5)
        needed = digits * (0.9 + np.where(before, 0.55 * np.arcsinh(1.6 / crowding), 0.6 + 0.35 / distance))
        if not accuracy.tangent:  # even an unresolved turn is a mere kink, whose error falls as a power
            needed = np.where(
                before,
                needed,
                np.minimum(needed, 2 * accuracy.stress ** (-1 / 3) * np.maximum(1, 3 / taut[:, :1])),
            )
        if any(law.name == "worm-like" for law in self._chains.laws):
            needed = np.maximum(needed, 4 * digits)
        sizes = np.searchsorted(_SIZES, needed).clip(max=len(_SIZES) - 1)
        means = self._sums(squares, crowding, sizes)
        if isinstance(self._terms, SharedLoad):
            # Where short chains become taut, φ has a bend that no formula places. So rules grow until two agree.
            tolerance = max(accuracy.stress * (1e-5 if accuracy.tangent else 1), 1e-13)
            unsure = np.arange(len(squares))
            while len(unsure := unsure[sizes[unsure].min(axis=1) < len(_SIZES) - 1]):
                sizes[unsure] = np.minimum(sizes[unsure] + 2, len(_SIZES) - 1)
                coarse, finer = means[unsure], self._sums(squares[unsure], crowding[unsure], sizes[unsure])
                means[unsure] = finer
                # The finer rule's error is far below the difference, and round-off grows towards lock-up.
                allowed = 10 * tolerance + 1e-14 / np.abs(1 - taut[unsure, :1])
                unsure = unsure[(np.abs(coarse / finer - 1)[:, :4] > allowed).any(axis=1)]
        return means

    def _sums(self, squares: np.ndarray, crowding: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        rules, starts = _gauss_rules(int(sizes.max(initial=0)) + 1)
        means = np.zeros((len(squares), 13))

        def fill(start: int) -> None:
            part = slice(start, start + _CHUNK)
            _sphere_sums(self._phi, squares[part], crowding[part], sizes[part], rules, starts, means[part])

        thread_map(fill, range(0, len(squares), _CHUNK))
        return means


class Difference(Model):
    """What a network loses with some of its chains: `whole` less `rest`. That is `share` of the whole at rest."""

    cheap = True

    def __init__(self, whole: SphereAverage, rest: SphereAverage) -> None:
        self._whole, self._rest, self.share = whole, rest, 1 - rest.stiffness / whole.stiffness
        self.taut_stretch, self.locks = whole.taut_stretch, whole.locks

    def jets(self, strains: np.ndarray, accuracy: Accuracy) -> tuple[np.ndarray, np.ndarray]:
        finer = replace(accuracy, stress=accuracy.stress * self.share)
        jets, status = self._whole.jets(strains, finer)
        return jets - self._rest.jets(strains, finer)[0], status


@memoized
def _gauss_rules(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first `count` Gauss rules on [0, 1], end to end, and where each starts."""
    rules = [legendre_rule(int(size)) for size in _SIZES[:count]]
    stacked = np.vstack([np.column_stack([(x + 1) / 2, w / 2]) for x, w in rules])
    return stacked, np.append(0, np.cumsum(_SIZES[:count]))


@inner
def _ring_sums(
    phi: Piecewise, angles: np.ndarray, size: int, base: float, ring: float, c1: float, c2: float
) -> tuple[float, ...]:
    """Over the azimuth, at one height."""
    f = g1 = g2 = h11 = h12 = h22 = spread(0.0)
    for j in range(-(-size // WIDTH)):
        sine, weight = get(angles[0, 0], j), get(angles[0, 1], j)
        cosine = 1 - sine
        d0, d1, d2 = two_derivatives(phi, 0, base + ring * (c1 * cosine + c2 * sine))
        f += weight * d0
        g1 += weight * d1 * cosine
        g2 += weight * d1 * sine
        h11 += weight * d2 * cosine * cosine
        h12 += weight * d2 * cosine * sine
        h22 += weight * d2 * sine * sine
    return lane_sum(f), lane_sum(g1), lane_sum(g2), lane_sum(h11), lane_sum(h12), lane_sum(h22)


@compiled
def _sphere_sums(
    phi: Piecewise,
    squares: np.ndarray,
    crowding: np.ndarray,
    sizes: np.ndarray,
    rules: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> None:
    # [axis, the squared sine or the weight, pack]. Spare lanes have no weight.
    angles = np.empty((2, 2, _SIZES[-1] // WIDTH, WIDTH))
    plain = angles.reshape(2, 2, -1)
    for point in range(len(squares)):
        for axis in range(2):  # the azimuth from axis 1 towards axis 2, and the height along axis 3
            scale, first, size = crowding[point, axis], starts[sizes[point, axis]], _SIZES[sizes[point, axis]]
            length = 1.0 if axis else math.pi / 2
            rate = math.asinh(length / scale)
            for i in range(size):
                x = scale * math.sinh(rate * rules[first + i, 0])
                plain[axis, 0, i] = (x if axis else math.sin(x)) ** 2
                plain[axis, 1, i] = rules[first + i, 1] * rate * math.hypot(scale, x) / length
            for i in range(size, size + -size % WIDTH):
                plain[axis, 0, i], plain[axis, 1, i] = plain[axis, 0, size - 1], 0.0
        c1, c2, c3 = squares[point, 0], squares[point, 1], squares[point, 2]
        for i in range(_SIZES[sizes[point, 1]]):
            height = plain[1, 0, i]
            ring = 1 - height
            f, g1, g2, h11, h12, h22 = _ring_sums(
                phi, angles, _SIZES[sizes[point, 0]], c3 * height, ring, c1, c2
            )
            flat, mixed = ring * ring, ring * height
            h13, h23, h33 = mixed * (h11 + h12), mixed * (h12 + h22), height * height * (h11 + 2 * h12 + h22)
            sums = (f, ring * g1, ring * g2, height * (g1 + g2))
            for place, value in enumerate(
                (*sums, flat * h11, flat * h12, h13, flat * h12, flat * h22, h23, h13, h23, h33)
            ):
                out[point, place] += plain[1, 1, i] * value
