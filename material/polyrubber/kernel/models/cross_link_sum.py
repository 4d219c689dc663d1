"""Any variant as a sum over the distinct cross-links of a network."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from polyrubber.kernel.curves.modes import POWERS
from polyrubber.kernel.models.averages import frame_average, soft_minimum
from polyrubber.kernel.models.base import Accuracy, Model
from polyrubber.kernel.models.free_rotation import FreeCrossLink
from polyrubber.kernel.models.orientations import NoAnswer, OrientedCrossLink
from polyrubber.kernel.models.thermal import thermal_energy
from polyrubber.kernel.models.variant import Variant
from polyrubber.kernel.runtime.progress import evenly, progress_bar
from polyrubber.kernel.runtime.threads import thread_map
from polyrubber.kernel.status import Status
from polyrubber.network.links import CrossLinkGeometry
from polyrubber.network.lockup import fixed_junction_tautness, relaxed_lockup_stretch

CrossLinkEnergy = Callable[[np.ndarray, Accuracy], np.ndarray]


def cross_link_energy(cross_link: CrossLinkGeometry, variant: Variant) -> CrossLinkEnergy:
    """The energy jet of one cross-link at one set of logarithmic stretches. It may raise NoAnswer."""
    if variant.rotates_freely:
        free = FreeCrossLink(cross_link, variant.junction, variant.fluctuations)
        if variant.limit == "free-rotation":
            return lambda strains, accuracy: free.optimum(strains).energy
        averaged = cross_link_energy(cross_link, replace(variant, limit="frame-averaging"))
        tautness = fixed_junction_tautness(cross_link, "gaussian") * cross_link.chains.locks

        def lesser(strains: np.ndarray, accuracy: Accuracy) -> np.ndarray:
            candidates = [averaged(strains, accuracy)] if tautness * math.exp(strains[0]) < 1 else []
            try:
                candidates.append(free.optimum(strains).energy)
            except NoAnswer:
                if not candidates:
                    raise
            return min(candidates, key=lambda jet: jet[0])

        return lesser
    oriented = OrientedCrossLink(
        cross_link, variant.junction, variant.fluctuations, posed=variant.rule is None
    )
    beta, torsion = variant.beta, variant.torsion
    if beta is not None:
        return lambda strains, accuracy: soft_minimum(oriented, strains, accuracy, beta)
    if torsion is not None:
        return lambda strains, accuracy: thermal_energy(oriented, strains, accuracy, torsion)
    return lambda strains, accuracy: frame_average(oriented, strains, accuracy, variant.rule)


class CrossLinkSum(Model):
    def __init__(self, cross_links: list[tuple[float, CrossLinkGeometry]], variant: Variant) -> None:
        self._cross_links, self._variant = [cross_link for _, cross_link in cross_links], variant
        self._terms = [(weight, cross_link_energy(cross_link, variant)) for weight, cross_link in cross_links]
        self._locks = self._cross_links[0].chains.locks
        self.differentiable = not variant.rotates_freely

    @cached_property
    def taut_stretch(self) -> float:  # type: ignore[override]
        if all(cross_link.linear for cross_link in self._cross_links):
            return math.inf
        if self._variant.rotates_freely and self._locks:
            return self._free_lockup()
        if self._variant.junction == "exact":
            return relaxed_lockup_stretch(self._cross_links)
        return 1 / max(
            fixed_junction_tautness(cross_link, self._variant.junction) for cross_link in self._cross_links
        )

    def jets(self, strains: np.ndarray, accuracy: Accuracy) -> tuple[np.ndarray, np.ndarray]:
        jets, status = np.zeros((len(strains), 6)), np.zeros(len(strains), np.int8)
        # The points of a rule miss the worst orientation, so lock-up is tested for directly.
        if self._locks and self.differentiable:
            status[strains[:, 0] >= math.log(self.taut_stretch)] = Status.LOCKED

        def fill(point: int) -> None:
            try:
                for weight, energy in self._terms:
                    # A rare cross-link may be less accurate in proportion.
                    slack = min(max(1.0, 1 / (weight * len(self._terms))), 30.0)
                    jets[point] += weight * energy(
                        strains[point], replace(accuracy, stress=accuracy.stress * slack)
                    )
            except NoAnswer as failure:
                status[point] = failure.status
            advance(1, 0)

        with progress_bar("Summing over orientations") as advance:
            points = np.flatnonzero(status == 0).tolist()
            advance(0, len(points))
            thread_map(fill, evenly(points))
        return jets, status

    def _free_lockup(self) -> float:
        """A cross-link that rotates freely locks at a stretch that depends on the mode. This is the least."""
        cross_links = sorted(
            range(len(self._cross_links)),
            key=lambda i: -fixed_junction_tautness(self._cross_links[i], "gaussian"),
        )

        def fits(i: int, strains: np.ndarray) -> bool:
            try:
                self._terms[i][1](strains, Accuracy(1e-2, tangent=False))
            except NoAnswer:
                return False
            return True

        chains = self._cross_links[0].chains
        high = math.log(10 * chains.contour.max() / chains.rest.min())
        for mode, i in itertools.product(("equibiaxial", "pure-shear", "uniaxial"), cross_links):
            powers = np.array(POWERS[mode])
            if not fits(i, high * powers):
                low = 0.0
                while high - low > 1e-6:
                    middle = (low + high) / 2
                    low, high = (middle, high) if fits(i, middle * powers) else (low, middle)
                high = low
        return math.exp(high)
