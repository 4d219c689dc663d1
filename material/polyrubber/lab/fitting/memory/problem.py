"""The stress of a trial material at the rows, and the nearest best parameters of one form of the model."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.trials import network_trial, tube_trial
from polyrubber.lab.fitting.least_squares import Solution
from polyrubber.lab.fitting.memory.parameters import MULLINS, Terms
from polyrubber.lab.fitting.memory.rows import Rows
from polyrubber.lab.fitting.parameters import NETWORK_PARAMETERS, MaterialFamily, SearchSpace, Values
from polyrubber.lab.homogeneous.branches import BranchPath
from polyrubber.lab.homogeneous.deformations import Deformations
from polyrubber.lab.homogeneous.history import ElasticRows, softening
from polyrubber.lab.homogeneous.paths import small_steps

#: About the relative error of the stress that is searched with.
NOISE = 1e-4
_NODES = 32
_MANY_ROWS = 3000


class Problem:
    """The stress is η (G network + Ge tube) + Σ Gᵢ branch(τᵢ), and each of those columns is kept for reuse.

    `target` is the stress to be matched.
    """

    #: Whether the stress is only near the material's, so that the target must be corrected for the difference.
    rough = False

    def __init__(
        self, rows: Rows, terms: Terms, family: MaterialFamily, advance: Callable[[int, int], None]
    ) -> None:
        self.rows, self.terms, self.target, self.scales = rows, terms, rows.stress, rows.scales()
        self.largest_stretch = max(
            Deformations.of_test(c.mode, c.stretch).largest_stretch for c in rows.logged
        )
        self.family = family
        self.quick = (family.variant.limit, family.variant.junction) == ("frame-averaging", "gaussian")
        accuracy, modes = Accuracy(1e-6 if self.quick else 1e-4, tangent=False), []
        for mode in sorted({curve.mode for curve in rows.curves}):
            same = [(c, own) for c, own in zip(rows.curves, rows.slices, strict=True) if c.mode == mode]
            places = np.concatenate([np.arange(own.start, own.stop) for _, own in same])
            modes.append((places, ElasticRows(mode, np.concatenate([c.stretch for c, _ in same]), _NODES)))
        states = [each.states.distinct for _, each in modes]
        strains, splits = np.vstack(states), np.cumsum([len(x) for x in states])[:-1]

        def at_rows(jets: np.ndarray) -> np.ndarray:
            out = np.empty((2, len(rows.stress)))
            for (places, each), own in zip(modes, np.split(jets, splits), strict=True):
                out[:, places] = each(own)
            return out

        @lru_cache(maxsize=256)
        def network(*values: float) -> np.ndarray:
            advance(1, 0)
            tried = family.network(dict(zip(NETWORK_PARAMETERS, values, strict=True)))
            trial = network_trial(tried, family.variant, strains, accuracy, self.largest_stretch)
            if trial is None:
                return np.full((2, len(rows.stress)), math.nan)
            return at_rows(trial.jets) / trial.shear_modulus

        self._network = network
        self._tube = lru_cache(maxsize=16)(lambda exponent: at_rows(tube_trial(strains, exponent)))
        if terms.viscous:
            # Thinned rows are corrected against the logged ones afterwards, which makes up for longer steps too.
            step = 0.05 if len(rows.stress) > _MANY_ROWS and rows.thinned else 0.005
            path = BranchPath.joined(
                BranchPath.of_test(c.mode, small_steps(c.mode, c.stretch, c.time, step))
                for c in rows.curves
                if c.time is not None
            )
            self.branch = lru_cache(maxsize=128)(path.stress)

    def elastic_columns(self, values: Values) -> np.ndarray:
        """What the network's and the tube's modulus multiply, softened; NaN where the network has no answer."""
        network = self._network(*(values[name] for name in NETWORK_PARAMETERS))
        tube = self._tube(values["tube_exponent"])
        columns = np.array([network[1], tube[1]])
        if self.terms.mullins:
            energy = values["shear_modulus"] * network[0] + values["entanglement_modulus"] * tube[0]
            top = np.concatenate([np.maximum.accumulate(energy[own]) for own in self.rows.slices])
            columns *= softening(energy, top, *(values[name] for name in MULLINS))
        return columns

    def stress(self, values: Values) -> np.ndarray:
        network, tube = self.elastic_columns(values)
        stress = values["shear_modulus"] * network + values["entanglement_modulus"] * tube
        for modulus, time in self.terms.branches:
            if values[modulus]:
                stress += values[modulus] * self.branch(values[time])
        return stress

    def residual(self, values: Values) -> np.ndarray:
        return (self.stress(values) - self.target) * self.rows.scale

    def alike(self, values: Values) -> float:
        """How many neighbouring rows count as one, by the correlation of their residuals."""
        residual = self.residual(values)[self.rows.scale > 0]
        correlation = np.clip(residual[1:] @ residual[:-1] / max(residual @ residual, 1e-300), 0, 0.98)
        return float((1 + correlation) / (1 - correlation))

    def at(self, space: SearchSpace, values: Values) -> Solution:
        """The error is infinite where the network has no answer."""
        values = space.clipped(values)
        error = float(np.linalg.norm(self.residual(values)))
        return Solution(space, values, error if math.isfinite(error) else math.inf)

    def slopes(self, space: SearchSpace, values: Values) -> np.ndarray:
        """The residual's derivatives on the scales of the free parameters, from a side that is in range."""
        here, free = self.residual(values), space.free
        slopes = np.zeros((len(here), len(free)))
        for i, name in enumerate(free):
            low, high, x = (self.scales.to(name, each) for each in (*space.ranges[name], values[name]))
            size = min(
                1e-5 if name not in NETWORK_PARAMETERS else 1e-4 if self.quick else 3e-3, (high - low) / 2
            )
            for step in (size, -size):
                if low <= x + step <= high:
                    change = self.residual(values | {name: self.scales.back(name, x + step)}) - here
                    if np.isfinite(change).all():
                        slopes[:, i] = change / step
                        break
        return slopes

    def refine(self, start: Solution, tolerance: float, most_steps: int) -> Solution:
        space, free, scales = start.space, start.space.free, self.scales
        if not free or math.isinf(start.error):
            return start

        def values(x: np.ndarray) -> Values:
            moved = {name: scales.back(name, value) for name, value in zip(free, x, strict=True)}
            return space.clipped(start.values | moved)

        low, high, first = np.array(
            [[scales.to(name, x) for x in (*space.ranges[name], start.values[name])] for name in free]
        ).T
        # From a bound the method's steps would be tiny at first, and pass for convergence.
        margin = 1e-3 * np.minimum(high - low, 1)
        inside = first.clip(low + margin, high - margin)
        first = inside if np.isfinite(self.residual(values(inside))).all() else first
        # Its first step is as long as the vector that it starts from.
        origin = first - 0.3
        found = least_squares(
            lambda x: self.residual(values(x + origin)),
            first - origin,
            lambda x: self.slopes(space, values(x + origin)),
            bounds=(low - origin, high - origin),
            ftol=tolerance,
            xtol=1e-3 * tolerance,
            gtol=1e-15,
            max_nfev=most_steps,
        )
        return min(self.at(space, values(found.x + origin)), start, key=lambda each: each.error)
