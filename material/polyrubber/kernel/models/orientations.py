"""The energy of one cross-link in many orientations, eight at a time."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.models.jet import PLANE, Jet, constant, read, write
from polyrubber.kernel.models.junction import Springs, affine_energy, junction_energy, springs_of
from polyrubber.kernel.models.packs import WIDTH, get, put
from polyrubber.kernel.models.relaxation import relax
from polyrubber.kernel.models.rules import Rule, rotation_rule, symmetric_pose
from polyrubber.kernel.runtime.jit import compiled, inner
from polyrubber.kernel.status import Status
from polyrubber.network.links import CrossLinkGeometry

MAX_ORIENTATIONS = 6_000_000
_EXTRAPOLATION = ((0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (2.0, -1.0, 0.0), (3.0, -3.0, 1.0))
_CHUNK = 16_384  # orientations whose jets stay in the processor's cache


class NoAnswer(Exception):
    """Ends the work on one point."""

    def __init__(self, status: int) -> None:
        self.status = Status(status)


class OrientedCrossLink:
    """A cross-link posed with its axis of symmetry, of order `fold`, along z; unless `posed` is false.

    It is `mirrored` if a plane of symmetry holds that axis.
    """

    def __init__(
        self, cross_link: CrossLinkGeometry, junction: str, fluctuations: bool, *, posed: bool = True
    ) -> None:
        pose, self.fold, self.mirrored = symmetric_pose(cross_link) if posed else (np.eye(3), 1, False)
        self._springs = springs_of(cross_link)
        self._junction, self._fluctuations = junction, fluctuations
        # Measuring the ends from where the junction starts makes every start zero.
        self._arms = (cross_link.ends if junction == "linearized" else cross_link.arms) @ pose.T

    def rule(self, degree: str | int) -> Rule:
        """For the mean of anything that has the cross-link's symmetry."""
        return rotation_rule(degree, self.fold, mirrored=self.mirrored)

    def energies(self, strains: np.ndarray, left: np.ndarray, right: np.ndarray, tangent: bool) -> np.ndarray:
        """Jets [pack of i, j] for the orientations left[i] @ right[j]. Spare lanes repeat the last i."""
        if len(left) * len(right) > MAX_ORIENTATIONS:
            raise NoAnswer(Status.NOT_CONVERGED)
        out = np.empty((-(-len(left) // WIDTH), len(right), 6, WIDTH))
        exact = self._junction == "exact"
        # The envelope theorem spares a relaxed junction its Newton steps where only the stress is wanted.
        steps = (2 if self._fluctuations else int(tangent)) if exact else int(self._junction == "linearized")
        shared = self._springs, strains, self._arms, left, right, exact, out
        moving = steps or self._fluctuations
        if status := _moving_junction(*shared, steps, self._fluctuations) if moving else _affine(*shared):
            raise NoAnswer(status)
        return out

    def chunks(
        self, strains: np.ndarray, left: np.ndarray, right: np.ndarray, tangent: bool
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """`energies` for one part of `left` after another."""
        step = WIDTH * max(1, _CHUNK // (WIDTH * len(right)))
        for start in range(0, len(left), step):
            part = slice(start, start + step)
            yield part, self.energies(strains, left[part], right, tangent)


def refine(
    level_sum: Callable[[int], np.ndarray], levels: range, accuracy: Accuracy
) -> tuple[np.ndarray, int]:
    """The sum at the first level that agrees with the one before, and that level.

    A sum is an energy jet, followed by any further numbers that must agree in absolute terms.
    """
    coarse = level_sum(levels[0])
    for level in levels[1:]:
        fine = level_sum(level)
        if _agree(fine, coarse, accuracy):
            return fine[:6], level
        coarse = fine
    raise NoAnswer(Status.NOT_CONVERGED)


def _agree(fine: np.ndarray, coarse: np.ndarray, accuracy: Accuracy) -> bool:
    change, size, stress = np.abs(fine - coarse).tolist(), np.abs(fine).tolist(), accuracy.stress
    allowed = [stress * size[0]]
    allowed += 2 * [stress * max(size[1:3]) + 1e-13 * size[0]]
    allowed += 3 * [100 * stress * max(size[3:6])]
    checked = (0,) + (1, 2) * (not accuracy.energy_only) + (3, 4, 5) * accuracy.tangent
    return all(change[i] <= allowed[i] for i in checked) and all(other < 1e-3 for other in change[6:])


@inner
def _powers(strains: np.ndarray, power: float, out: np.ndarray) -> None:
    """As `stretch_powers`."""
    for a in range(3):
        value, p, q = math.exp(power * strains[a]), power * PLANE[0, a], power * PLANE[1, a]
        write(out[a], Jet(1.0, p, q, p * p, p * q, q * q) * value)


@inner
def _pack_frames(left: np.ndarray, pack: int, out: np.ndarray) -> None:
    for lane in range(WIDTH):
        frame = left[min(pack * WIDTH + lane, len(left) - 1)]
        for a in range(3):
            for b in range(3):
                out[a, b, lane] = frame[a, b]


@inner
def _turn(frames: np.ndarray, right: np.ndarray, arms: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(arms)):
        x = right[0, 0] * arms[i, 0] + right[0, 1] * arms[i, 1] + right[0, 2] * arms[i, 2]
        y = right[1, 0] * arms[i, 0] + right[1, 1] * arms[i, 1] + right[1, 2] * arms[i, 2]
        z = right[2, 0] * arms[i, 0] + right[2, 1] * arms[i, 1] + right[2, 2] * arms[i, 2]
        for a in range(3):
            put(out[i], a, get(frames[a], 0) * x + get(frames[a], 1) * y + get(frames[a], 2) * z)


@inner
def _relax_next(
    springs: Springs, stretches: np.ndarray, arms: np.ndarray, ends: np.ndarray, path: np.ndarray, known: int
) -> int:
    """`path` holds the last three junctions, the latest first. The `known` ones of them give the next start."""
    first, second, third = _EXTRAPOLATION[min(known, 3)]
    for a in range(3):
        latest, earlier = get(path[0], a), get(path[1], a)
        put(path[0], a, first * latest + second * earlier + third * get(path[2], a))
        put(path[1], a, latest)
        put(path[2], a, earlier)
        for i in range(len(arms)):
            put(ends[i], a, stretches[a, 0] * get(arms[i], a))
    return relax(springs, ends, path[0])


@inner
def _even_run(right: np.ndarray) -> int:
    """How many earlier junctions foretell the next: spins are even steps along a circle, and other turns not."""
    return 3 if right[-1, 2, 2] == 1 else 1


@compiled
def _affine(
    springs: Springs,
    strains: np.ndarray,
    arms: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    exact: bool,
    out: np.ndarray,
) -> int:
    turned, ends = np.empty((len(arms), 3, WIDTH)), np.empty((len(arms), 3, WIDTH))
    frames, path = np.empty((3, 3, WIDTH)), np.zeros((3, 3, WIDTH))
    stretches, squares = np.empty((3, 6)), np.empty((3, 6))
    _powers(strains, 1.0, stretches)
    _powers(strains, 2.0, squares)
    for pack in range(len(out)):
        _pack_frames(left, pack, frames)
        for j in range(len(right)):
            _turn(frames, right[j], arms, turned)
            if exact:
                status = _relax_next(springs, stretches, turned, ends, path, min(j, _even_run(right)))
                if status:
                    return status
                for a in range(3):
                    shift = get(path[0], a) * (1 / stretches[a, 0])
                    for chain in range(len(arms)):
                        put(turned[chain], a, get(turned[chain], a) - shift)
            status = affine_energy(springs, squares, turned, out[pack, j])
            if status:
                return status
    return 0


@compiled
def _moving_junction(
    springs: Springs,
    strains: np.ndarray,
    arms: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    exact: bool,
    out: np.ndarray,
    steps: int,
    fluctuations: bool,
) -> int:
    k = len(arms)
    turned, ends = np.empty((k, 3, WIDTH)), np.empty((k, 3, WIDTH))
    frames, path, stretches = np.empty((3, 3, WIDTH)), np.zeros((3, 3, WIDTH)), np.empty((3, 6))
    end_jets, forces, junction = (
        np.empty((k, 3, 6, WIDTH)),
        np.empty((k, 3, 6, WIDTH)),
        np.empty((3, 6, WIDTH)),
    )
    _powers(strains, 1.0, stretches)
    for pack in range(len(out)):
        _pack_frames(left, pack, frames)
        for j in range(len(right)):
            _turn(frames, right[j], arms, turned)
            status = (
                _relax_next(springs, stretches, turned, ends, path, min(j, _even_run(right))) if exact else 0
            )
            if status:
                return status
            for a in range(3):
                write(junction[a], constant(get(path[0], a)))
                for chain in range(k):
                    write(end_jets[chain, a], read(stretches[a]) * get(turned[chain], a))
            status = junction_energy(springs, end_jets, junction, steps, fluctuations, forces, out[pack, j])
            if status:
                return status
    return 0
