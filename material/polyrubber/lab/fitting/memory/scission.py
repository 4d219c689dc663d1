"""The search for a network whose short chains break, with a rough stress that a few hundred trials can afford."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy.integrate import cumulative_trapezoid

from polyrubber.errors import SolveError
from polyrubber.kernel.trials import NARROWEST_SCISSION, RIGID_RUPTURE, rough_species, surviving_share
from polyrubber.lab.fitting.least_squares import Solution
from polyrubber.lab.fitting.memory.parameters import MULLINS, SCISSION, Terms
from polyrubber.lab.fitting.memory.problem import Problem
from polyrubber.lab.fitting.memory.rows import Rows
from polyrubber.lab.fitting.memory.search import polished, score, simplified
from polyrubber.lab.fitting.memory.starts import Starts
from polyrubber.lab.fitting.parameters import (
    MODULI,
    NETWORK_PARAMETERS,
    RIGID_LINKS,
    SPREAD,
    MaterialFamily,
    SearchSpace,
    Values,
)
from polyrubber.lab.fitting.screening import sphere_matrices
from polyrubber.lab.fitting.search import apart, distinct
from polyrubber.lab.homogeneous.deformations import Deformations
from polyrubber.lab.homogeneous.history import softening

_OF_NETWORK = (*NETWORK_PARAMETERS, SPREAD)
#: The largest stretch at which a trial's chains may break.
_LATEST = 60.0
_SAMPLES, _STARTS = 80, 4
_SMALL_SHEAR = 0.05


class ScissionProblem(Problem):
    """The network's column is that of the chains that hold, softened, and of those that survive."""

    rough = True

    def __init__(
        self, rows: Rows, terms: Terms, family: MaterialFamily, advance: Callable[[int, int], None]
    ) -> None:
        super().__init__(rows, terms, family, advance)
        tests = [Deformations.of_test(curve.mode, curve.stretch) for curve in rows.curves]
        # The last row gives the shear modulus.
        tests.append(Deformations.of_test("simple-shear", np.array([_SMALL_SHEAR])))
        states = Deformations.joined(tests)
        near = np.exp(np.linspace(2 * states.strains.min(), 2 * states.strains.max(), 400))
        wide = np.geomspace(1 / _LATEST, _LATEST**2, 200)
        nodes = np.concatenate([wide[wide < 0.99 * near[0]], near, wide[wide > 1.01 * near[-1]]])
        to_energy, to_stress = sphere_matrices(states, nodes, 48)
        self._pulls = np.linspace(0, math.log(_LATEST), 200)
        to_pulls = sphere_matrices(Deformations.of_test("uniaxial", np.exp(self._pulls)), nodes, 48)[0]

        @lru_cache(maxsize=64)
        def species(*values: float) -> tuple[np.ndarray, ...]:
            """Of each species: its tautness, its energy and stress at the rows, and ln(energy) at `_pulls`."""
            advance(1, 0)
            tautness, slopes = rough_species(
                family.network(dict(zip(_OF_NETWORK, values, strict=True))), nodes
            )
            phi = cumulative_trapezoid(slopes, nodes, initial=0)
            pulled, stress = phi @ to_pulls.T, slopes @ to_stress.T
            unit = _SMALL_SHEAR / stress[:, -1].sum()
            energy = (phi @ to_energy.T - pulled[:, :1]) * unit
            pulled = np.log(((pulled - pulled[:, :1]) * unit).clip(1e-300))
            return tautness, energy[:, :-1], stress[:, :-1] * unit, pulled

        self._species = species

    def elastic_columns(self, values: Values) -> np.ndarray:
        tautness, energy, stress, pulled = self._species(*(values[name] for name in _OF_NETWORK))
        onset, rupture = (x / tautness[:-1] for x in self.terms.extensions(values))
        locked = math.isinf(values["link_stiffness"]) and tautness[-1] * self.largest_stretch > RIGID_RUPTURE
        if locked or onset.min() < 1.02 or rupture.max() > _LATEST:
            return np.full((2, len(self.rows.stress)), math.nan)
        tube = self._tube(values["tube_exponent"])
        columns = np.array([stress[-1], tube[1]])
        if self.terms.mullins:
            held = values["shear_modulus"] * energy[-1] + values["entanglement_modulus"] * tube[0]
            columns *= softening(held, self._largest_so_far(held), *(values[name] for name in MULLINS))
        ends = np.log([onset, rupture]).T
        low, high = np.exp([np.interp(x, self._pulls, y) for x, y in zip(ends, pulled, strict=False)]).T
        left = surviving_share(self._largest_so_far(energy[:-1]), low[:, None], high[:, None])
        columns[0] += (left * stress[:-1]).sum(axis=0)
        return columns

    def _largest_so_far(self, energy: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [np.maximum.accumulate(energy[..., own], axis=-1) for own in self.rows.slices], axis=-1
        )


def search_scission(problem: ScissionProblem, general: SearchSpace) -> Solution:
    """Among short chains of one length or of many, with rigid links or extensible ones."""
    starts, found = Starts(problem), []
    held: tuple[Values, ...] = (RIGID_LINKS | {SPREAD: 0.0}, {SPREAD: 0.0}, RIGID_LINKS, {})
    for space in distinct(_breaking_in_time(general.holding(each)) for each in held):
        samples = [starts.with_moduli(space, values, spread=True) for values in _samples(problem, space)]
        guesses = apart(samples, ["short_segments", "length_ratio", "short_fraction"], 1.0)[:_STARTS]
        if guesses:
            refined = (problem.refine(starts.with_moduli(space, guess.values), 3e-3, 20) for guess in guesses)
            found.append(min(refined, key=lambda each: each.error))
    if not found:
        raise SolveError(
            f"No network within these constraints reaches the data's largest stretch of "
            f"{problem.largest_stretch:.4g} without locking, and is whole at rest. Loosen --fix and --bound."
        )
    least = min(each.error for each in found)
    forms = [polished(problem, each) for each in found if each.error < 1.5 * least + 0.01]
    return simplified(problem, starts, min(forms, key=partial(score, problem)))


def _breaking_in_time(space: SearchSpace | None) -> SearchSpace | None:
    """Rigid links must break before they lock. None if the user's constraints forbid that."""
    if space is None or math.isfinite(space.ranges["link_stiffness"][0]):
        return space
    ranges = dict(space.ranges)
    for name, most in zip(SCISSION, (RIGID_RUPTURE / NARROWEST_SCISSION, RIGID_RUPTURE), strict=True):
        if ranges[name][0] > most:
            return None
        ranges[name] = ranges[name][0], min(ranges[name][1], most)
    return replace(space, ranges=ranges)


def _samples(problem: Problem, space: SearchSpace) -> list[Values]:
    """Evenly spread over networks whose short chains break within the data."""
    rigid, reach = math.isinf(space.ranges["link_stiffness"][0]), problem.largest_stretch
    usual = {name: ends[0] for name, ends in space.ranges.items()} | {"tube_exponent": 1.0}
    usual |= dict.fromkeys(MODULI, problem.scales.modulus / 2)
    usual |= dict(zip(MULLINS, (3.0, 0.0, 0.5), strict=True)) if problem.terms.mullins else {}
    samples = []
    for x in (np.arange(_SAMPLES)[:, None] * np.sqrt([2, 3, 5, 7, 11, 13, 17]) + 0.5) % 1:
        rupture = 0.85 + 0.12 * x[0] if rigid else 0.95 + 0.55 * x[0]
        ratio = 0.6 + 0.3 * x[2]
        # The lengths follow from the thresholds, so those must first meet the user's constraints.
        rupture = np.clip(rupture, *np.divide(space.ranges["scission_onset"], ratio))
        rupture = np.clip(rupture, *space.ranges["scission_rupture"])
        short = max((reach ** (0.3 + 0.8 * x[1]) / rupture) ** 2, 1.5)
        values = {
            "scission_rupture": rupture,
            "scission_onset": rupture * ratio,
            "short_segments": short,
            "length_ratio": max(1.3 * reach**2 / short, 2) * 8 ** x[3],
            "short_fraction": 0.3 + 0.68 * x[4],
            "link_stiffness": 100 * 50 ** x[5],
            SPREAD: 0.2 + 1.2 * x[6],
        }
        if space.ranges[SPREAD][1]:
            values["length_ratio"] = max(values["length_ratio"] * math.exp(-2 * values[SPREAD]), 2)
        samples.append(space.clipped(usual | values))
    return samples
