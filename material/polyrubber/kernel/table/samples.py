"""Where a table is fitted and checked, and what the direct sum gives there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polyrubber.kernel.runtime.progress import Advance, evenly
from polyrubber.kernel.table.chart import Chart, StretchRegion

Sums = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_CROWDED = (1 - np.cos(np.linspace(0, np.pi, 1500))) / 2


class Samples(NamedTuple):
    strains: np.ndarray
    jets: np.ndarray


class Unreachable(Exception):
    """The direct sum has no answer on the rim of the region with this stretch."""

    def __init__(self, stretch: float) -> None:
        self.stretch = stretch


def outline(region: StretchRegion) -> list[np.ndarray]:
    """The three sides of the region, as fine chains of states: uniaxial, equibiaxial and the rim."""
    rim = region.rim(1.5 * _CROWDED - 0.5)
    return [_CROWDED[:, None] * rim[0], _CROWDED[:, None] * rim[-1], rim]


def grid_states(chart: Chart, region: StretchRegion, us: np.ndarray, vs: np.ndarray) -> np.ndarray:
    """The points of a grid that lie in the region, the crossings of its lines with the sides, and the corners."""
    inside = chart.strains(*(grid.ravel() for grid in np.meshgrid(us, vs)))
    states = [inside[region.stretch_of(inside) < region.stretch]]
    for side in outline(region):
        for along, lines in zip(chart.at(side)[:2], (us, vs), strict=True):
            step, line = np.nonzero(np.diff(along[:, None] > lines, axis=0))
            share = (lines[line] - along[step]) / (along[step + 1] - along[step])
            states.append(side[step] + share[:, None] * (side[step + 1] - side[step]))
        states.append(side[-1:])
    # Near rest the region is a sliver that a grid misses.
    rim = region.rim(np.array([-0.5, 0.0, 1.0]))
    states.append((np.array([0.4, 0.2, 0.1, 0.03, 0.005])[:, None, None] * rim).reshape(-1, 3))
    # So is the corner where two stretches come near lock-up together.
    corner = region.rim(1 - 1.5 * 0.5 ** np.arange(1, 9))
    states += [corner, 0.98 * corner[::2]]
    found = np.vstack(states)
    return found[found[:, 0] > 1e-4 * rim[0, 0]]


def random_states(region: StretchRegion, count: int, seed: int) -> np.ndarray:
    """They crowd towards rest, the rim and both sides, and some lie on the last three."""
    random = np.random.default_rng(seed)
    across, along = (
        (1 - np.cos(np.pi * random.uniform(low, 1.08, count).clip(0, 1))) / 2 for low in (-0.08, 0.02)
    )
    return along[:, None] * region.rim(1.5 * across - 0.5)


class Sampler:
    """Keeps every result, so that refining a table asks only for new points."""

    def __init__(self, direct: Sums, batch: int, advance: Advance) -> None:
        self._direct, self._batch, self._advance = direct, batch, advance
        self._known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        self._planned = 0.0

    def __call__(self, strains: np.ndarray, region: StretchRegion, later: float) -> Samples:
        """`later` estimates how many more points will be asked for."""
        keys = [state.tobytes() for state in strains.round(11)]
        stretches = region.stretch_of(strains)
        new = [i for i in np.argsort(stretches) if keys[i] not in self._known]
        planned = len(new) + later
        self._advance(0, planned - self._planned)
        self._planned = planned
        # A batch is of like states, which need like accuracy. The hardest come first, so a failure shows early.
        for start in evenly(range(0, len(new), self._batch)):
            batch = new[start : start + self._batch]
            jets, status = self._direct(strains[batch])
            if status.any():
                raise Unreachable(stretches[batch][status != 0].min())
            self._known.update(
                zip((keys[i] for i in batch), zip(strains[batch], jets, strict=True), strict=True)
            )
            self._advance(len(batch), 0)
            self._planned -= len(batch)
        return Samples(*map(np.array, zip(*(self._known[key] for key in keys), strict=True)))
