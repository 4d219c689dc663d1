"""One set of constants for several networks, and how well it predicts a network that was left out."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from polyrubber.errors import DeformationError, InputError, SolveError, choice
from polyrubber.kernel.runtime.progress import progress_bar
from polyrubber.kernel.trials import STIFFEST_LINKS
from polyrubber.lab.cleaning.cleaner import clean
from polyrubber.lab.curves import Curve
from polyrubber.lab.fitting.calibration import checked_curves
from polyrubber.lab.fitting.points import Points
from polyrubber.lab.homogeneous.deformations import Deformations
from polyrubber.lab.homogeneous.interpolation import incompressible_stress
from polyrubber.lab.recipes.blends import KEYWORDS, RecipeStress, check_names, material_of
from polyrubber.lab.recipes.series_result import Calibration, Member, SeriesFit
from polyrubber.network.chemistry import LEAST_OF_A_SEGMENT, checked_masses, cure_of, with_defaults

FEWEST_NETWORKS, MOST_NETWORKS = 3, 50
PARAMETERS = ("kuhn_mass", "link_stiffness", "melt_modulus", "conversion", "front_factor")
_LOGARITHMIC = ("kuhn_mass", "link_stiffness", "front_factor")
#: The residual of a network that locks within its data.
_LOCKED = 10.0
#: kuhn_mass may reach the shortest chain, or this if that is less: a chain of silicone can be lighter than its segment.
_HEAVY_SEGMENT = 450.0
Values = dict[str, float]


class _Network(NamedTuple):
    member: Member
    points: Points
    stress: RecipeStress
    early: np.ndarray


def fit_series(
    networks: Iterable[tuple[Mapping[str, Any], Curve | Iterable[Curve]]],
    *,
    fixed: Mapping[str, float] | None = None,
    keep_rows: bool = False,
    **shared: Any,
) -> SeriesFit:
    """The constants of a polymer that fit the curves of several recipes together.

    They are kuhn_mass, link_stiffness, melt_modulus and conversion; or, where every recipe gives its conversion or
    its sol_fraction, front_factor in place of the last. Every network counts the same. Each is then predicted from
    a fit to the others, which shows the error to expect of a new recipe.

    Args:
        networks: 3 to 50 pairs of a recipe and its curves, in MPa. A recipe has `molar_masses`, and perhaps a `name`,
            a `temperature`, and the keywords of `cure`.
        fixed: a parameter's name -> its value.
        keep_rows: fits every row as it is. Otherwise each curve goes through `clean`.
        shared: keywords of `Material.from_chemistry` for all recipes. They need `polymer` or `density`. By default
            `temperature` is 298, and `phantom` and `load_sharing` are on. A parameter among them is fixed.

    Example:
        >>> import numpy as np
        >>> import polyrubber as pr
        >>> from polyrubber import lab
        >>> recipes = [{"molar_masses": {900: x, 20000: 1 - x}} for x in (0.8, 0.9, 0.95)]
        >>> made = [pr.Material.from_chemistry(**r, polymer="pdms", temperature=298, kuhn_mass=300) for r in recipes]
        >>> curves = [lab.curve(material, "uniaxial", np.linspace(1, 2.4, 12)) for material in made]
        >>> result = lab.fit_series(zip(recipes, curves), polymer="pdms", fixed={"link_stiffness": 160})
        >>> round(result.parameters["kuhn_mass"], -1), result.left_out_error < 0.01
        (300.0, True)
    """
    check_names(shared, KEYWORDS, "A series")
    if not isinstance(fixed := fixed or {}, Mapping):
        raise InputError(f"fixed must map names of parameters to values, not {fixed!r}.")
    shared |= {choice("parameter", name, PARAMETERS): value for name, value in fixed.items()}
    if isinstance(links := shared.get("link_stiffness"), float) and links == math.inf:
        shared["link_stiffness"] = None
    shared = {"temperature": 298, "phantom": True, "load_sharing": True} | shared
    members = _members(networks, bool(keep_rows))
    ranges = _ranges(members, shared)
    prepared = [_prepared(member) for member in members]
    with progress_bar("Fitting the series") as advance:
        advance(0, 2 * (len(members) + 1))
        plain, scaled = (_calibrated(prepared, shared, ranges, known, advance) for known in (False, True))
    cautions = (text for member in members for text in material_of(*member.recipe(shared | plain.values))[1])
    return SeriesFit(plain, scaled, tuple(members), shared, ranges, tuple(dict.fromkeys(cautions)))


def _members(networks: Any, keep_rows: bool) -> list[Member]:
    try:
        pairs = [(dict(recipe), curves) for recipe, curves in networks]
    except (TypeError, ValueError):
        raise InputError("networks must be pairs of a recipe, which is a dict, and its curves.") from None
    if not FEWEST_NETWORKS <= len(pairs) <= MOST_NETWORKS:
        raise InputError(
            f"A series has {FEWEST_NETWORKS} to {MOST_NETWORKS} networks, so that each can be left out, and this one "
            f"has {len(pairs)}. For one material, use fit."
        )
    members = []
    for number, (recipe, given) in enumerate(pairs, 1):
        name = str(recipe.pop("name", number))
        check_names(recipe, Member.KEYWORDS, f"The recipe of network {name}")
        if "molar_masses" not in recipe:
            raise InputError(f"Network {name} needs molar_masses, as in [[660, 0.9], [21300, 0.1]].")
        curves = [c if c.raw and not keep_rows else clean(c, keep=keep_rows) for c in checked_curves(given)]
        members.append(Member(name, recipe, checked_curves(curves)))
        # A twin would vouch for the network that is left out.
        for other in members[:-1]:
            if np.array_equal(other.stress, members[-1].stress):
                raise InputError(
                    f"Networks {other.name} and {name} have the same rows. If one file holds several networks, pick "
                    "each one's rows with specimen, which is its entry in a column headed 'network'."
                )
    return members


def _ranges(members: Sequence[Member], shared: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """Of the free parameters."""
    shortest, gel_point, open_ended = math.inf, 0.0, False
    for member in members:
        masses, keywords = member.recipe(
            ({} if "sol_fraction" in shared else {"conversion": 1}) | dict(shared)
        )
        try:
            shortest = min(shortest, *checked_masses(masses))
            material_of(masses, {"kuhn_mass": min(shortest, 100), "link_stiffness": 100} | keywords)
            if not {"conversion", "sol_fraction"} & {*member.keywords, *shared}:
                gel_point, open_ended = max(gel_point, cure_of(masses, keywords)[0].gel_point), True
        except InputError as error:
            raise InputError(f"Network {member.name}: {error}") from None
    rigid = shared.get("link_stiffness", 0) is None
    heaviest = shortest if rigid else max(shortest, min(_HEAVY_SEGMENT, shortest / LEAST_OF_A_SEGMENT))
    ranges = {
        "kuhn_mass": (min(20.0, shortest / 2), heaviest),
        "link_stiffness": (10.0, STIFFEST_LINKS),
        "melt_modulus": (0.0, 10.0),
    }
    ranges |= (
        {"conversion": (gel_point + 0.05 * (1 - gel_point), 1.0)}
        if open_ended
        else {"front_factor": (0.05, 5.0)}
    )
    return {name: ends for name, ends in ranges.items() if name not in shared}


def _prepared(member: Member) -> _Network:
    points = Points(member.curves, "absolute")
    if points.count < 3:
        raise InputError(f"Network {member.name} has {points.count} points away from rest, and needs 3.")
    return _Network(member, points, RecipeStress(points.deformations), _first_third(points.deformations))


def _first_third(states: Deformations) -> np.ndarray:
    size = np.linalg.norm(states.strains, axis=1)
    loaded = np.flatnonzero(size)
    return loaded[np.argsort(size[loaded], kind="stable")[: max(len(loaded) // 3, 1)]]


def _scaled(stress: np.ndarray, measured: np.ndarray, early: np.ndarray) -> np.ndarray:
    """As if the modulus had been measured."""
    return stress * (stress[early] @ measured[early]) / (stress[early] @ stress[early])


def _calibrated(
    networks: Sequence[_Network],
    shared: Mapping[str, Any],
    ranges: Mapping[str, tuple[float, float]],
    known: bool,
    advance: Callable[[int, int], None],
) -> Calibration:
    """`known` scales each predicted curve to its first third."""
    names = list(ranges)
    logarithmic = np.isin(names, _LOGARITHMIC)

    def to_scale(values: Iterable[float]) -> np.ndarray:
        x = np.array(list(values))
        return np.where(logarithmic, np.log(np.where(logarithmic, x, 1)), 5 * x)

    def values_at(x: np.ndarray) -> Values:
        found = np.where(logarithmic, np.exp(x), x / 5).clip(*np.transpose(list(ranges.values())))
        return dict(zip(names, found.tolist(), strict=True))

    def residual(x: np.ndarray, used: Sequence[_Network]) -> np.ndarray:
        parts, keywords = [], {**shared, **values_at(x)}
        for member, points, stress, early in used:
            ours = stress(*member.recipe(keywords)) * points.scale
            parts.append((_scaled(ours, points.target, early) if known else ours) - points.target)
        return np.nan_to_num(np.concatenate(parts), nan=_LOCKED)

    def fitted(used: Sequence[_Network]) -> Values:
        """From the same starts whichever network is left out, so that it has no say."""
        if not names:
            return {}
        low, high = map(to_scale, zip(*ranges.values(), strict=True))
        starts = [
            to_scale(start[name] for name in names).clip(low, high) for start in _starts(ranges, shared)
        ]
        starts.sort(key=lambda x: np.linalg.norm(residual(x, used)))
        found = (
            least_squares(
                residual, x, bounds=(low, high), args=(used,), diff_step=1e-4, ftol=1e-4, max_nfev=30
            )
            for x in starts[:2]
        )
        advance(1, 0)
        best = values_at(min(found, key=lambda each: each.cost).x)
        return {name: float(f"{round(value, 6):.5g}") for name, value in best.items()}

    best = fitted(networks)
    others = [fitted([*networks[:i], *networks[i + 1 :]]) for i in range(len(networks))]
    members = [network.member for network in networks]
    return Calibration(
        best,
        others,
        [_stresses(member, {**shared, **best}, known) for member in members],
        [_stresses(member, {**shared, **own}, known) for member, own in zip(members, others, strict=True)],
    )


def _starts(ranges: Mapping[str, tuple[float, float]], shared: Mapping[str, Any]) -> list[Values]:
    melt = with_defaults(shared)[1].get("melt_modulus", 0.2)
    longest = ranges.get("kuhn_mass", (1, 1))[1]
    return [
        dict(zip(PARAMETERS, (share * longest, links, melt, conversion, factor), strict=True))
        for share in (0.03, 0.1, 0.25, 0.45, 0.7)
        for links, conversion, factor in ((100, 0.95, 1.0), (1000, 0.85, 1.5))
    ]


def _stresses(member: Member, keywords: Mapping[str, Any], known: bool) -> np.ndarray:
    """Of the true material, at every row of its curves."""
    material = material_of(*member.recipe(keywords))[0]
    try:
        stress = np.concatenate(
            [incompressible_stress(material, c.mode, c.stretch, 1e-5) for c in member.curves], axis=None
        )
    except DeformationError:
        raise SolveError(
            f"With these constants, network {member.name} locks before its data end. Leave link_stiffness free."
        ) from None
    states = Deformations.joined(Deformations.of_test(curve.mode, curve.stretch) for curve in member.curves)
    return _scaled(stress, member.stress, _first_third(states)) if known else stress
