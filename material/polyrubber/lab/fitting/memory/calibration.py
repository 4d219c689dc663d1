"""From cycles and holds to a material with memory, with the evidence for it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from polyrubber.errors import InputError, SolveError, positive
from polyrubber.kernel.material import Material
from polyrubber.kernel.models.variant import Variant
from polyrubber.kernel.runtime.progress import progress_bar
from polyrubber.lab.cleaning.history import as_history
from polyrubber.lab.curves import Curve, at_rest
from polyrubber.lab.fitting import baselines, cautions
from polyrubber.lab.fitting.bulk_modulus import SMALL_EFFECT, with_default_bulk_modulus
from polyrubber.lab.fitting.least_squares import LeastSquares, Solution
from polyrubber.lab.fitting.matches import Match, relative_rms
from polyrubber.lab.fitting.memory import evidence
from polyrubber.lab.fitting.memory.parameters import Terms
from polyrubber.lab.fitting.memory.problem import NOISE, Problem
from polyrubber.lab.fitting.memory.result import MemoryFit
from polyrubber.lab.fitting.memory.rows import Rows
from polyrubber.lab.fitting.memory.scission import ScissionProblem, search_scission
from polyrubber.lab.fitting.memory.search import moved, polished, refitted, score, search
from polyrubber.lab.fitting.parameters import (
    PARAMETERS,
    WORTH_LOAD_SHARING,
    MaterialFamily,
    SearchSpace,
    Values,
)
from polyrubber.lab.fitting.points import Points
from polyrubber.lab.fitting.predictions import Prediction, predictions
from polyrubber.lab.fitting.unseen import settled, table_stretch, visible_space
from polyrubber.lab.fitting.weighting import nominal_stretch, within
from polyrubber.lab.homogeneous.deformations import Deformations
from polyrubber.lab.homogeneous.history import stress_along
from polyrubber.lab.homogeneous.interpolation import incompressible_stress
from polyrubber.lab.homogeneous.paths import small_steps

_DIGITS = 7
#: Of the largest strain: a smaller return shows too little softening to fit.
_LEAST_UNLOADING = 0.1


def histories(curves: Sequence[Curve], terms: Terms, rate: Any, keep_rows: bool) -> tuple[Curve, ...]:
    rates = list(rate) if isinstance(rate, Iterable) and not isinstance(rate, str) else [rate] * len(curves)
    if len(rates) != len(curves):
        raise InputError(f"rate must be one number for all curves, or one for each of the {len(curves)}.")
    rates = [None if each is None else _checked_rate(each) for each in rates]
    return tuple(
        as_history(curve, keep_rows=keep_rows, timed=terms.viscous > 0, rate=own)
        for curve, own in zip(curves, rates, strict=True)
    )


def _checked_rate(rate: Any) -> float:
    if not 1e-12 <= positive("The strain rate", rate) <= 1e9:
        raise InputError(f"The strain rate must lie between 1e-12 and 1e9 per second, not {rate:g}.")
    return float(rate)


#: For the progress bar: the networks that a search tries, without scission and with it.
_USUAL_TRIALS = (900, 1400)


def fit_memory(
    curves: tuple[Curve, ...],
    terms: Terms,
    family: MaterialFamily,
    constraints: tuple[Mapping[str, float], Mapping[str, Any]],
    bulk_modulus: float | str | None,
    weighting: str,
    weights: list[float],
    limits: tuple[float, float],
) -> MemoryFit:
    """The arguments are those of `fit`, checked. Rows outside the `limits` stay in the history."""
    judged = tuple(within(curve, *limits) for curve in curves)
    inside = [(limits[0] <= x) & (x <= limits[1]) for x in map(nominal_stretch, curves)]
    rows = Rows(curves, inside, weighting, weights)
    general, unloads = terms.space(*constraints, rows.scales()), any(map(_unloads, curves))
    _check_data(rows, terms, general, unloads)
    for curve in curves:  # refuses too many cycles now, and not after the search
        if terms.viscous and curve.time is not None:
            small_steps(curve.mode, curve.stretch, curve.time)
    reach = Points([_first_loading(curve) for curve in curves])

    with progress_bar("Fitting", guessed=True) as advance:
        advance(0, _USUAL_TRIALS[bool(terms.scission)])
        problem, best = _searched(rows, terms, family, visible_space(general, reach), reach, advance)
        family = problem.family
        # Each thinned row takes on the mean misfit of those it stands for.
        for _ in range(max(3 * rows.thinned, 2 * problem.rough)):
            trial = terms.added_to(family.material(best.values), best.values)
            misfit = rows.means([c.stress - _stress(trial, c) for c in curves])
            problem.target = problem.stress(best.values) + misfit
            best = polished(problem, problem.at(best.space, best.values))
        errors = evidence.uncertainty(problem, best)

    found = best.space.clipped({name: float(f"{x:.{_DIGITS}g}") for name, x in best.values.items()})
    if terms.scission:
        found["scission_onset"] = terms.extensions(found)[0]
    names, kept = _renumbered(terms, found, general)
    values = {new: found[old] for old, new in names.items()}
    elastic = family.material(values)
    material, stretch = kept.added_to(elastic, values), table_stretch(reach.largest_stretch)
    if material.holding_chains.isochoric.table_can_reach(stretch):
        material = material.replace(table_stretch=stretch)
    if bulk_modulus == "auto":
        material = with_default_bulk_modulus(material, partial(_compressibility_effect, rows=rows))
    else:
        material = material.replace(bulk_modulus=bulk_modulus)
    elastic, effect = material.without_memory(), _compressibility_effect(material, rows)

    stresses = [_stress(material, curve)[own] for curve, own in zip(curves, inside, strict=True)]
    measured = np.concatenate([curve.stress for curve in judged], axis=None)
    ours = Match(material, stresses, relative_rms(np.concatenate(stresses, axis=None), measured))
    points = Points(judged, "absolute")
    others = {
        "neo-hookean": baselines.neo_hookean(points),
        "eight-chain": baselines.eight_chain(points, judged),
    }

    def renamed(old: Iterable[str]) -> tuple[str, ...]:
        return tuple(new for name, new in names.items() if name in old)

    errors = replace(
        errors, undetermined=[*renamed(errors.undetermined)], at_bound=[*renamed(errors.at_bound)]
    )
    window = problem.scales.window
    warnings = [
        *cautions.parameter_cautions(errors, values),
        *evidence.viscous_cautions(material, values, kept, window, terms.viscous),
        *evidence.softening_cautions(material, reach.curves, values),
        *evidence.data_cautions(terms, unloads, not kept.viscous or _shows_time(rows), ours.relative_rms),
        *cautions.mode_cautions(curves),
        *cautions.lockup_cautions(material, reach.largest_stretch),
        *(
            evidence.scission_cautions(material, reach.curves, reach.largest_stretch)
            if terms.scission
            else cautions.stability_cautions(elastic, reach.largest_stretch)
        ),
    ]
    if effect > max(2 * SMALL_EFFECT, ours.relative_rms / 2):
        warnings.append(cautions.bulk_caution(material, effect))
    return MemoryFit(
        material=material,
        relative_rms=ours.relative_rms,
        parameters=values,
        standard_errors={new: errors.standard_errors.get(old) for old, new in names.items()},
        fixed=renamed(names.keys() - general.free),
        held=renamed({*general.free} - {*best.space.free}),
        undetermined=tuple(errors.undetermined),
        at_bound=tuple(errors.at_bound),
        warnings=tuple(warnings),
        predictions={}
        if terms.scission
        else _predictions(elastic, family, curves, replace(best, values=found)),
        _weighting=weighting,
        _weights=tuple(weights),
        _stretch_range=limits,
        _curves=judged,
        _ours=ours,
        _others={name: Match.of(other, judged) for name, other in others.items()},
        _compressibility_effect=effect,
        time_window=window if terms.viscous else None,
    )


def _searched(
    rows: Rows,
    terms: Terms,
    family: MaterialFamily,
    space: SearchSpace,
    reach: Points,
    advance: Callable[[int, int], None],
) -> tuple[Problem, Solution]:
    if terms.scission:
        if family.variant != Variant():
            raise InputError(
                "A fit of scission takes the default junction and limit, without load sharing. Leave those out."
            )
        breaking = ScissionProblem(rows, terms, family, advance)
        return breaking, search_scission(breaking, space)
    # Other junctions and limits are slow, and have their best parameters near the closed form's.
    closed_form = replace(family, variant=Variant(load_sharing=family.variant.load_sharing))
    problem = Problem(rows, terms, closed_form, advance)
    best = search(problem, space)
    if family != closed_form:
        problem = Problem(rows, terms, family, advance)
        best = polished(problem, _startable(problem, family, best))
    elif (sharing := family.with_load_sharing()) and best.values["length_ratio"] > 1:
        other = Problem(rows, terms, sharing, advance)
        rival = polished(other, other.at(best.space, best.values))
        if score(other, rival) < score(problem, best) - WORTH_LOAD_SHARING:
            problem, best = other, rival
    return problem, settled(best, reach, problem.family, NOISE, partial(refitted, problem))


def _stress(material: Material, curve: Curve) -> np.ndarray:
    """At constant volume."""
    return stress_along(material.replace(bulk_modulus=None), curve.mode, curve.stretch, curve.time, 1e-6)[0]


def _unloads(curve: Curve) -> bool:
    strains = Deformations.of_test(curve.mode, curve.stretch).strains
    size = np.linalg.norm(strains, axis=1)
    return bool((np.maximum.accumulate(size) - size).max() > _LEAST_UNLOADING * size.max())


def _shows_time(rows: Rows) -> bool:
    """Whether a tenth of the time, or of the strain, is spent at half the speed of another or less."""
    moves, times = [], []
    for curve in rows.curves:
        if curve.time is not None and len(curve.time) > 1:
            every = max(len(curve.time) // 100, 1)
            move = np.abs(np.diff(curve.stretch[::every].reshape(-1, curve.stretch.ndim), axis=0)).max(axis=1)
            time = np.diff(curve.time[::every]).clip(1e-300)
            moves.append(move)
            times.append(time)
    if not moves or not (move := np.concatenate(moves)).any():
        return True
    time = np.concatenate(times)
    slow, fast = (
        np.quantile(move / time, share, weights=weights, method="inverted_cdf")
        for share, weights in ((0.25, time), (0.85, move))
    )
    return bool(fast > 2 * slow)


def _check_data(rows: Rows, terms: Terms, general: SearchSpace, unloads: bool) -> None:
    own = [name for name in terms.names if name in general.free]
    if any(name.startswith("mullins") for name in own) and not unloads:
        raise InputError(
            "No curve unloads, so the data show nothing of softening. Add a test that returns from its peak, with "
            "its rows in the order in which they were measured, or leave --mullins out."
        )
    if any(name.startswith("scission") for name in own) and not unloads:
        raise InputError(
            "No curve unloads, so the data cannot tell broken chains from soft ones. Add a test that returns from its "
            "peaks, with its rows in the order in which they were measured, or leave --scission out."
        )
    if rows.count < (needed := len(own) + 5):
        raise InputError(
            f"The curves have {rows.count} rows, and this fit needs {needed}. Add rows, or ask for fewer branches."
        )


def _first_loading(curve: Curve, material: Material | None = None) -> Curve:
    """Over the curve's range of stretch: the stress of an elastic material, or else a neo-Hookean one."""
    if curve.mode == "biaxial":
        farthest = np.abs(np.log(curve.stretch)).argmax(axis=0)
        stretch = np.vstack([curve.stretch[:: 1 + len(curve.stretch) // 100], curve.stretch[farthest]])
    else:
        rest = at_rest(curve.mode)
        stretch = np.linspace(min(curve.stretch.min(), rest), max(curve.stretch.max(), rest), 21)
    if material is not None:
        return Curve(curve.mode, stretch, incompressible_stress(material, curve.mode, stretch, 1e-4))
    states = Deformations.of_test(curve.mode, stretch)
    stress = (np.expm1(2 * states.strains) * states.weights).sum(axis=1)
    return Curve(curve.mode, stretch, stress.reshape(stretch.shape))


def _startable(problem: Problem, family: MaterialFamily, closed_form: Solution) -> Solution:
    start = moved(problem, closed_form.space, closed_form.values)
    if math.isinf(start.error):
        raise SolveError(
            "With this junction or limit, the network locks within the data. Use the default ones."
        )
    if not family.material(start.values).elastic.smooth:
        raise InputError(
            f"With limit={family.variant.limit!r} this network is kinked or unstable at rest, so it cannot have "
            "memory. Use the default limit, or --fix length_ratio=1."
        )
    return start


def _renumbered(terms: Terms, values: Values, general: SearchSpace) -> tuple[dict[str, str], Terms]:
    """Each parameter's name in the result. Branches go by their times, unless the user has constrained one."""
    used = [pair for pair in terms.branches if values[pair[0]]]
    if not any(name in general.allowed for pair in terms.branches for name in pair):
        used.sort(key=lambda pair: values[pair[1]])
    kept = replace(terms, viscous=len(used))
    old = [*replace(terms, viscous=0).names, *(name for pair in used for name in pair)]
    return dict(zip([*PARAMETERS, *old], [*PARAMETERS, *kept.names], strict=True)), kept


def _compressibility_effect(material: Material, rows: Rows) -> float:
    """The RMS change in the fitted stresses that the bulk modulus makes, over their RMS."""
    if material.bulk_modulus is None:
        return 0.0
    if not material.without_memory().elastic.cheap:  # the closed form shows as well how large the effect is
        material = material.replace(
            junction="gaussian", limit="frame-averaging", link_stiffness=_links(material)
        )
    ours, incompressible = (
        np.concatenate(
            [stress_along(each, c.mode, c.stretch, c.time, 1e-5)[0] for c in rows.curves], axis=None
        )
        * rows.scale
        for each in (material, material.replace(bulk_modulus=None))
    )
    return relative_rms(ours, incompressible)


def _links(material: Material) -> float:
    """The closed form locks sooner than other variants, unless its links are extensible."""
    return material.link_stiffness or 1e4


def _predictions(
    elastic: Material, family: MaterialFamily, curves: Sequence[Curve], best: Solution
) -> dict[str, Prediction]:
    """Those of an elastic fit to the slow first loading that was found."""
    points = Points([_first_loading(curve, elastic) for curve in curves])
    space = SearchSpace({name: best.space.ranges[name] for name in PARAMETERS}, {})
    found = Solution(space, {name: best.values[name] for name in PARAMETERS}, best.error)
    unit = elastic.replace(shear_modulus=1.0, entanglement_modulus=0.0)
    stress = np.concatenate(
        [incompressible_stress(unit, c.mode, c.stretch, 1e-4) for c in points.curves], axis=None
    )
    return predictions(elastic, LeastSquares(points, family, lambda _: stress, NOISE, step=1e-3), found)
