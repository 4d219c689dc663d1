"""Finds the best parameters with no starting guess, and the simplest form of the model that the data support.

Every form is searched with a rough stress. The promising ones are then refined, with the true stress where
that makes a difference.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from polyrubber.errors import SolveError
from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.runtime.progress import Advance, progress_bar
from polyrubber.kernel.trials import network_trial
from polyrubber.lab.fitting.criterion import score, stray_point
from polyrubber.lab.fitting.least_squares import LeastSquares, Solution
from polyrubber.lab.fitting.parameters import (
    GAUSSIAN,
    NO_TUBE,
    ONE_LENGTH,
    RIGID_LINKS,
    USUAL_TUBE,
    WORTH_LOAD_SHARING,
    MaterialFamily,
    SearchSpace,
    Values,
    from_scale,
    scaled,
    to_scale,
)
from polyrubber.lab.fitting.points import Points
from polyrubber.lab.fitting.screening import ROUGHNESS, RoughStress
from polyrubber.lab.fitting.unseen import settled, visible_space
from polyrubber.network.network import Network

#: For one form of the network: the minima under each form of the tube, the best first.
Group = list[list[Solution]]
NETWORK_TERMS: tuple[Values, ...] = (GAUSSIAN, ONE_LENGTH | RIGID_LINKS, ONE_LENGTH, RIGID_LINKS, {})
_TUBE_TERMS: tuple[Values, ...] = ({}, USUAL_TUBE, NO_TUBE)
# By the number of the network's parameters that are searched.
_SAMPLES = (1, 16, 48, 160, 400)
_STARTS = (1, 2, 2, 4, 8)
_EXPONENTS = (0.3, 1.0, 2.0)
#: For the progress bar: the networks that refining a form tries, for each parameter of the search.
_USUAL_TRIALS = 14
_MOST_LEANING = 2.0
_CLEARLY = 0.85  # the share of the error that load sharing must come below


@dataclass(frozen=True)
class SearchResult:
    """Attributes: `refined`, the best of each form that was tried; `rivals`, the minima of the chosen form.

    `stray` is the point to which `problem` gives no weight, if any.
    """

    problem: LeastSquares
    best: Solution
    refined: list[Solution]
    rivals: list[Solution]
    stray: int | None
    family: MaterialFamily
    #: The best of the paper's model, where the search chose load sharing instead.
    unshared: Solution | None


def search(
    points: Points, family: MaterialFamily, general: SearchSpace, every_row: bool = False
) -> SearchResult:
    visible = visible_space(general, points)
    rough, groups = _screened(points, family, visible, [])
    best, sharing = _favourite(rough, groups), family.with_load_sharing()
    if not sharing or (best and (math.isinf(best.values["short_segments"]) or best.error < 2 * ROUGHNESS)):
        return _finished(rough, groups, family, every_row)
    # Chains of one length have nothing to share.
    other, shared = _screened(
        points, sharing, visible, [g for g in groups if g[0][0].values["length_ratio"] == 1]
    )
    rival = _favourite(other, shared)
    if best is None:
        return _finished(other, shared, sharing, every_row)
    paper = _finished(rough, groups, family, every_row)
    if rival is None or score(other, rival) > score(rough, best) - WORTH_LOAD_SHARING:
        return paper
    # It must still be better once both have the values that serve a solve, and with no fault of the test forgiven.
    found = _finished(other, shared, sharing, every_row)
    ours, theirs = (
        other.at(found.best.space, found.best.values),
        rough.at(paper.best.space, paper.best.values),
    )
    better = (
        score(other, ours) < score(rough, theirs) - WORTH_LOAD_SHARING
        and ours.error < _CLEARLY * theirs.error
    )
    return replace(found, unshared=paper.best) if better else paper


def _finished(
    rough: LeastSquares, groups: list[Group], family: MaterialFamily, every_row: bool
) -> SearchResult:
    points = rough.points
    with progress_bar("Fitting", guessed=True) as advance:
        true, quick = _true_problem(points, family, advance), _is_quick(family)
        problem = rough if quick and _rough_will_do(true, rough, groups) else true
        refined = _refine(problem, rough, groups, quick, advance)
        chosen = min(refined, key=partial(score, problem))
        stray = None if every_row else stray_point(problem, chosen)
        problem, best, stray = _without_stray(problem, quick, chosen, stray)
        best = settled(best, points, family, problem.noise, partial(_refitted, problem, quick))
    rivals = next(minima for group in groups for minima in group if minima[0].space == chosen.space)
    return SearchResult(problem, best, refined, rivals, stray, family, None)


def _favourite(rough: LeastSquares, groups: list[Group]) -> Solution | None:
    return min((minima[0] for group in groups for minima in group), key=partial(score, rough), default=None)


def _screened(
    points: Points, family: MaterialFamily, visible: SearchSpace, known: list[Group]
) -> tuple[LeastSquares, list[Group]]:
    """Every form but those that are `known`, under the rough stress."""
    rough = LeastSquares(
        points, family, RoughStress(points, family.variant.load_sharing), ROUGHNESS, step=1e-3
    )
    groups = list(known)
    for network_space in distinct(visible.holding(held) for held in NETWORK_TERMS):
        if known and network_space.ranges["length_ratio"] == (1, 1):
            continue
        simpler = [group[0][0] for group in groups]
        spaces = distinct(network_space.holding(held) for held in _TUBE_TERMS)
        if minima := _minima(rough, _starts(rough, spaces[0], simpler)):
            others = [
                _minima(rough, [_moved(rough, found, space) for found in minima[:3]]) for space in spaces[1:]
            ]
            groups.append([minima, *filter(None, others)])
    return rough, groups


def distinct(spaces: Iterable[SearchSpace | None]) -> list[SearchSpace]:
    found: list[SearchSpace] = []
    for space in spaces:
        if space is not None and space not in found:
            found.append(space)
    return found


def network_samples(space: SearchSpace, largest_stretch: float, names: list[str], count: int) -> list[Values]:
    """Evenly spread over the likely values of these parameters. The others are at the low ends of their ranges."""
    taut = largest_stretch**2  # the segments of a chain that the data would just pull taut
    rigid = math.isinf(space.ranges["link_stiffness"][0])
    likely = {
        "short_segments": (taut if rigid else taut / 30, 5 * taut),
        "length_ratio": (1.5, 100),
        "short_fraction": (0.01, 0.97),
        "link_stiffness": (30, 1e4),
    }
    low, high = np.zeros((2, len(names)))
    for i, name in enumerate(names):
        ends = np.clip(likely[name], *space.ranges[name])
        low[i], high[i] = (to_scale(name, end) for end in (ends if ends[0] < ends[1] else space.ranges[name]))
    # Multiples of irrational numbers fill a box evenly, and the same way every time.
    spread = (np.arange(count)[:, None] * np.sqrt([2, 3, 5, 7])[: len(names)] + 0.5) % 1
    held = {name: ends[0] for name, ends in space.ranges.items()}
    return [
        held | {name: from_scale(name, value) for name, value in zip(names, x, strict=True)}
        for x in low + spread * (high - low)
    ]


def _starts(problem: LeastSquares, space: SearchSpace, simpler: list[Solution]) -> list[Solution]:
    """The best of evenly spread samples that lie well apart, and the best fit of a simpler network."""
    names = [name for name in space.searched if name != "tube_exponent"]
    exponents = sorted({float(np.clip(beta, *space.ranges["tube_exponent"])) for beta in _EXPONENTS})
    samples = []
    for values in network_samples(space, problem.points.largest_stretch, names, _SAMPLES[len(names)]):
        tried = (problem.at(space, space.clipped(values | {"tube_exponent": beta})) for beta in exponents)
        samples.append(min(tried, key=lambda sample: sample.error))
    starts = apart(samples, names, 1.5)[: _STARTS[len(names)]]
    if simpler:
        values = min(simpler, key=lambda solution: solution.error).values
        if values["length_ratio"] == 1:
            values = values | {"length_ratio": 2, "short_fraction": 0.9}
        starts.append(problem.at(space, space.clipped(values)))
    return starts


def apart(solutions: list[Solution], names: list[str], distance: float) -> list[Solution]:
    """From the best on, those that have an answer and are not near a better one."""
    kept: list[Solution] = []
    places = np.empty((0, len(names)))
    for solution in sorted(solutions, key=lambda solution: solution.error):
        place = scaled(solution.values, names)
        if math.isfinite(solution.error) and (np.linalg.norm(places - place, axis=1) > distance).all():
            kept.append(solution)
            places = np.vstack([places, place])
    return kept


def _minima(problem: LeastSquares, starts: list[Solution]) -> list[Solution]:
    found = [problem.refine(start, tolerance=1e-3, most_steps=25) for start in starts]
    return apart(found, starts[0].space.searched, 0.3) if starts else []


def _moved(problem: LeastSquares, solution: Solution, space: SearchSpace) -> Solution:
    """The same parameters in another form or problem, with longer chains where these would lock."""
    values = space.clipped(solution.values)
    for growth in (1, 1.01, 1.05, 1.2, 2, 5):
        moved = problem.at(
            space, space.clipped(values | {"short_segments": growth * values["short_segments"]})
        )
        if math.isfinite(moved.error):
            break
    return moved


def _is_quick(family: MaterialFamily) -> bool:
    return (family.variant.limit, family.variant.junction) == ("frame-averaging", "gaussian")


def _true_problem(points: Points, family: MaterialFamily, advance: Advance) -> LeastSquares:
    quick, deformations = _is_quick(family), points.deformations
    accuracy = Accuracy(1e-6 if quick else 1e-4, tangent=False)
    largest_stretch = points.largest_stretch

    def stress(network: Network) -> np.ndarray | None:
        trial = network_trial(network, family.variant, deformations.distinct, accuracy, largest_stretch)
        advance(1, 0)
        if trial is None:
            return None
        return deformations.stress(trial.jets, trial.differentiable) / trial.shear_modulus

    return LeastSquares(points, family, stress, 2 * accuracy.stress, step=1e-4 if quick else 3e-3)


def _rough_will_do(true: LeastSquares, rough: LeastSquares, groups: list[Group]) -> bool:
    """Whether the rough stress's error is lost in the misfit to the data, as it is for most measured curves."""
    best = min(
        (minima[0] for group in groups for minima in group), key=lambda found: found.error, default=None
    )
    if best is None or best.error < 10 * rough.noise:
        return False
    gap = true.columns(best.values)[0] - rough.columns(best.values)[0]
    return bool(best.values["shear_modulus"] * np.linalg.norm(gap) < best.error / 30)


def _refined(problem: LeastSquares, quick: bool, space: SearchSpace, *guesses: Solution) -> Solution:
    start = min((_moved(problem, guess, space) for guess in guesses), key=lambda moved: moved.error)
    return problem.refine(start, *((1e-7, 60) if quick else (1e-3, 12)))


def _refitted(problem: LeastSquares, quick: bool, solution: Solution, held: Values) -> Solution | None:
    space = solution.space.holding(held)
    return None if space is None else _refined(problem, quick, space, solution)


def _without_stray(
    problem: LeastSquares, quick: bool, solution: Solution, stray: int | None
) -> tuple[LeastSquares, Solution, int | None]:
    """Unless the fit leans on that point so heavily that it may be right to, as at the end of an upturn."""
    if stray is not None:
        others = problem.without(stray)
        freed = _refined(others, quick, solution.space, solution)
        if np.linalg.norm(problem.residual(freed)) < _MOST_LEANING * solution.error:
            return others, freed, stray
    return problem, solution, None


def _refine(
    problem: LeastSquares, rough: LeastSquares, groups: list[Group], quick: bool, advance: Advance
) -> list[Solution]:
    """The best rough form of each network that may win, and then the other tube forms of the winner."""
    refined = partial(_refined, problem, quick)
    least = min((group[0][0].error for group in groups), default=0)
    starts = [min((minima[0] for minima in group), key=partial(score, rough)) for group in groups]
    favourite = min(starts, key=partial(score, rough), default=None)
    promising = [
        (start, group)
        for start, group in zip(starts, groups, strict=True)
        if start is favourite
        or start.error < 2 * least + 10 * rough.noise
        or start.values["length_ratio"] == 1
    ]
    advance(0, _USUAL_TRIALS * sum(len(start.space.searched) for start, _ in promising))
    solutions = ((refined(start.space, start), group) for start, group in promising)
    found = [(solution, group) for solution, group in solutions if math.isfinite(solution.error)]
    if not found:
        raise SolveError(
            f"No network within these constraints reaches the data's largest stretch of "
            f"{problem.points.largest_stretch:.4g} without locking. Allow more short_segments, or leave "
            "link_stiffness free."
        )
    winner, group = min(found, key=lambda pair: score(problem, pair[0]))
    others = [
        refined(minima[0].space, minima[0], winner)
        for minima in group
        if minima[0].space != winner.space and minima[0].error < 2 * least + 10 * rough.noise
    ]
    return [solution for solution, _ in found] + others
