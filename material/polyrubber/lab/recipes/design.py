"""From the precursors on the shelf and a target, to the blend that comes nearest."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from polyrubber.errors import InputError, SolveError, positive
from polyrubber.kernel.material import Material
from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.runtime.progress import progress_bar
from polyrubber.lab.curves import Curve
from polyrubber.lab.fitting.bulk_modulus import with_default_bulk_modulus
from polyrubber.lab.recipes import targets
from polyrubber.lab.recipes.blends import (
    KEYWORDS,
    OF_RECIPE,
    RecipeStress,
    check_names,
    doubts_about,
    material_of,
)
from polyrubber.lab.recipes.design_result import Design
from polyrubber.lab.recipes.polymer_files import Calibrated, read_polymer
from polyrubber.network.chemistry import cure_of
from polyrubber.network.polymers import polymer_named

MOST_PRECURSORS, _MOST_IN_A_BLEND = 8, 3
_COST_POWER = 3  # for the progress bar: how the work on a blend grows with its size
#: One more precursor must lower the error by this factor and by this amount, unless it reaches the target.
_WORTH_A_PRECURSOR = (0.8, 0.003)
_LOCKED = 10.0


class _Blend(NamedTuple):
    error: float
    moles: dict[float, float]


def design(
    precursors: Iterable[float],
    curves: Curve | Iterable[Curve] | None = None,
    *,
    polymer: str | os.PathLike[str] | None = None,
    shear_modulus: float | None = None,
    stress: tuple[float, float] | None = None,
    upturn: float | None = None,
    tolerance: float = 0.05,
    **keywords: Any,
) -> Design:
    """The blend of up to three precursors that comes nearest to a target: curves, or else some of three figures.

    It does not raise if no blend reaches the target. See the result's `reached`.

    Args:
        precursors: up to eight molar masses, in g/mol.
        curves: wanted ones, in MPa.
        polymer: a name that `Material.from_chemistry` knows, or the polymer.toml of a series.
        shear_modulus: at small strain, in MPa. Young's modulus is three times it.
        stress: a stretch in uniaxial tension, and the nominal stress there in MPa.
        upturn: the stretch at which P / (λ - λ⁻²) has risen 20% above its least value.
        tolerance: the largest error, by the model, that reaches the target.
        keywords: others of `Material.from_chemistry`, such as `functionality`. By default `temperature` is 298.

    Example:
        >>> from polyrubber import lab
        >>> found = lab.design([1100, 18500], polymer="pdms", shear_modulus=0.4)
        >>> found.reached, round(found.material.initial_shear_modulus, 2), round(found.mole_fractions[1100], 1)
        (True, 0.4, 0.9)
    """
    check_names(keywords, KEYWORDS, "A design")
    shelf, (constants, error, calibrated) = _shelf(precursors), _constants(polymer, keywords)
    if (curves is None) == (shear_modulus is None and stress is None and upturn is None):
        raise InputError("Give one target: a curve, or else some of a shear modulus, a stress and an upturn.")
    if positive("tolerance", tolerance) > 1:
        raise InputError(f"tolerance is a fraction, such as 0.05, not {tolerance:g}.")
    target = (
        targets.of_figures(shear_modulus, stress, upturn) if curves is None else targets.of_curves(curves)
    )
    rough = RecipeStress(target.states)

    def rate(moles: dict[float, float]) -> float:
        return target.error(np.nan_to_num(target.misses(rough(moles, constants)), nan=_LOCKED))

    for mass in shelf:
        material_of({mass: 1}, constants)
    best, rivals = _search(shelf, rate, tolerance, _WORTH_A_PRECURSOR[1] if target.curves else tolerance / 2)
    moles = _rounded(best.moles)
    material, cautions = material_of(moles, constants)
    ours = _true_stress(material, target)
    if not np.isfinite(misses := target.misses(ours)).all():
        raise SolveError(
            "Every blend locks before the stretch that is asked for. Add a longer precursor, or give link_stiffness."
        )
    figures = target.figures(ours)
    if upturn and figures["upturn"] >= (farthest := targets.SCANNED * upturn):
        cautions.append(
            f"This blend has no upturn up to a stretch of {farthest:g}, so it misses by more than is shown."
        )
    if calibrated and not calibrated[0] <= min(moles) <= max(moles) <= calibrated[1]:
        cautions.append(
            "The constants were calibrated from {:g} to {:g} g/mol, and this blend goes beyond.".format(
                *calibrated
            )
        )
    return Design(
        material=with_default_bulk_modulus(material, lambda _: 0.0),  # no measured test asks for more
        mole_fractions=moles,
        reached=target.error(misses) <= tolerance,
        error=target.error(misses),
        model_error=error,
        warnings=(*cautions, *doubts_about(target.curves)),
        _tolerance=tolerance,
        _target=target,
        _figures=figures,
        _cure=cure_of(moles, constants)[0],
        _rivals=[(each.error, _rounded(each.moles)) for each in rivals],
    )


def _shelf(precursors: Any) -> list[float]:
    listed = precursors if isinstance(precursors, Iterable) else [precursors]
    shelf = sorted({positive("A precursor's molar mass", mass) for mass in listed})
    if not 1 <= len(shelf) <= MOST_PRECURSORS:
        raise InputError(f"A design takes 1 to {MOST_PRECURSORS} precursors, not {len(shelf)}.")
    return shelf


def _constants(polymer: Any, keywords: dict[str, Any]) -> Calibrated:
    """The calibration's error holds only for the constants that it had."""
    if polymer is None:
        known = Calibrated({"phantom": True, "load_sharing": True}, None, None)
    elif isinstance(polymer, os.PathLike) or (
        isinstance(polymer, str) and Path(polymer).suffix.lower() == ".toml"
    ):
        known = read_polymer(polymer)
    else:
        known = Calibrated({"polymer": polymer}, polymer_named(polymer).error, None)
    cured = (
        {"conversion": None, "sol_fraction": None} if {"conversion", "sol_fraction"} & set(keywords) else {}
    )
    same = set(keywords) <= set(OF_RECIPE)
    return Calibrated(
        {"temperature": 298} | known.keywords | cured | keywords, known.error if same else None, known.masses
    )


def _search(
    shelf: Sequence[float], rate: Callable[[dict[float, float]], float], tolerance: float, enough: float
) -> tuple[_Blend, list[_Blend]]:
    """The simplest blend that no larger one clearly beats, and the others of its size that reach the target.

    No precursor is added once the error is below `enough`.
    """
    best, rivals = _Blend(math.inf, {}), []
    with progress_bar("Trying blends") as advance:
        sizes = range(1, min(len(shelf), _MOST_IN_A_BLEND) + 1)
        advance(0, sum(math.comb(len(shelf), size) * size**_COST_POWER for size in sizes))
        for size in sizes:
            if best.error < enough:
                break
            sets, found = list(combinations(shelf, size)), []
            for masses in sets:
                found.append(_nearest(masses, rate))
                advance(size**_COST_POWER, 0)
            first, *others = sorted(found, key=lambda blend: blend.error)
            factor, amount = _WORTH_A_PRECURSOR
            if (
                first.error < min(factor * best.error, best.error - amount)
                or first.error <= tolerance < best.error
            ):
                best, rivals = first, [blend for blend in others if blend.error <= tolerance][:3]
    return best, rivals


def _nearest(masses: Sequence[float], rate: Callable[[dict[float, float]], float]) -> _Blend:
    """It searches the logarithms of the weight fractions, on which properties depend more evenly than on moles."""

    def moles(x: np.ndarray) -> dict[float, float]:
        return dict(
            zip(masses, softmax(np.append(x.clip(-12, 12), 0) - np.log(masses)).tolist(), strict=True)
        )

    if len(masses) == 1:
        return _Blend(rate({masses[0]: 1.0}), {masses[0]: 1.0})
    grid = np.linspace(-6, 6, 17) if len(masses) == 2 else np.linspace(-4, 4, 5)
    start = min(map(np.array, product(grid, repeat=len(masses) - 1)), key=lambda x: rate(moles(x)))
    simplex = np.vstack([start, start + 0.5 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 1e-5, "maxfev": 150}
    found = minimize(lambda x: rate(moles(x)), start, method="Nelder-Mead", options=options)
    return _Blend(float(found.fun), moles(found.x))


def _rounded(moles: dict[float, float]) -> dict[float, float]:
    """To five figures, with the largest taking up the rest."""
    rounded, largest = (
        {mass: float(f"{x:.5g}") for mass, x in moles.items()},
        max(moles, key=moles.__getitem__),
    )
    return rounded | {largest: round(1.0 - sum(x for mass, x in rounded.items() if mass != largest), 14)}


def _true_stress(material: Material, target: targets.Target) -> np.ndarray:
    """NaN where it locks."""
    jets, status = material.elastic.jets(target.states.distinct, Accuracy(1e-6, tangent=False))
    return np.where(target.states.each_row(status) == 0, target.states.stress(jets), math.nan)
