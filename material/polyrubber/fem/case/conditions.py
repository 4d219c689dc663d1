"""The supports, loads and probes that a case file can ask for."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from polyrubber.errors import InputError, positive
from polyrubber.fem.case.surfaces import ALL_SHAPE_KEYS, read_profile, read_round, shape_name
from polyrubber.fem.case.tables import AXES, CaseTable, Ramp
from polyrubber.fem.rigid.profiles import Profile, Swept
from polyrubber.fem.rigid.shapes import Plane, Round, Shape, Vector


@dataclass(frozen=True)
class Condition:
    place: str = field(repr=False)
    """Where it stands in the case file. The repr, which identifies a case on resuming, leaves it out."""

    def require_dimension(self, dimension: int) -> None:
        for key, value in vars(self).items():
            if isinstance(value, tuple) and len(value) != dimension:
                raise InputError(f"{self.place}: {key} needs {dimension} coordinates, like the mesh.")
            if isinstance(value, dict) and dimension in value:
                raise InputError(f"{self.place}: a 2-D mesh has no z. Use x and y.")


@dataclass(frozen=True)
class Displacement(Condition):
    boundary: str
    components: dict[int, Ramp]


@dataclass(frozen=True)
class Rotation(Displacement):
    degrees: Ramp
    center: Vector
    axis: Vector | None

    def require_dimension(self, dimension: int) -> None:
        if (self.axis is None) != (dimension == 2):
            mend = "a 2-D mesh turns in its plane. Remove axis" if self.axis else "add axis = [x, y, z]"
            raise InputError(f"{self.place}: {mend}.")
        super().require_dimension(dimension)


@dataclass(frozen=True)
class Symmetry(Displacement):
    normal: Vector | None = None
    """Matching it to the mesh sets this if the plane is inclined, and otherwise one of the `components`."""


@dataclass(frozen=True)
class Traction(Condition):
    boundary: str
    components: dict[int, Ramp]


@dataclass(frozen=True)
class Pressure(Condition):
    boundary: str
    value: Ramp


@dataclass(frozen=True)
class BodyForce(Condition):
    region: str | None
    components: dict[int, Ramp]


@dataclass(frozen=True)
class FluidPressure(Pressure):
    source: Vector
    facets: np.ndarray | None = field(default=None, repr=False, compare=False)
    """Those of the boundary that lie against no support, once the mesh is known."""


@dataclass(frozen=True, repr=False)
class Contact(Condition):
    name: str
    boundary: str
    point: Vector | None
    normal: Vector | None
    """The direction of travel."""
    travel: Ramp
    stiffness: float | None
    kind: str = "plane"
    shape: Round | Profile | Swept | None = None
    """None for a plane."""
    friction: float = 0.0
    force: Ramp | None = None
    growth: Ramp = field(default=Ramp())
    components: dict[int, Ramp] = field(default_factory=dict)
    tolerance: float | None = None

    @property
    def surface(self) -> Shape:
        return self.shape or Plane(self.point or (), self.normal or ())

    def __repr__(self) -> str:
        """Keys that are not used stay out, as they did when the first checkpoints were stored."""
        shown = [
            each for each in fields(self) if each.repr and getattr(self, each.name) not in (each.default, {})
        ]
        return f"Contact({', '.join(f'{each.name}={getattr(self, each.name)!r}' for each in shown)})"


@dataclass(frozen=True)
class SelfContact(Condition):
    name: str
    boundaries: list[str]
    """Empty for the whole surface."""
    friction: float


@dataclass(frozen=True)
class Cavity(Condition):
    boundary: str
    growth: Ramp
    """The volume ratio less one."""


@dataclass(frozen=True)
class Plate(Condition):
    boundary: str
    center: Vector | None
    motions: dict[int, Ramp]
    loads: dict[int, Ramp]
    """Both by coordinate: along x, y and z, and then about them."""
    keys: frozenset[str] = field(repr=False)

    def require_dimension(self, dimension: int) -> None:
        unsuited = (
            ("z", "force_z", "degrees_x", "degrees_y", "moment_x", "moment_y")
            if dimension == 2
            else ("degrees", "moment")
        )
        for key in sorted(self.keys.intersection(unsuited))[:1]:
            mend = (
                "Use x, y and degrees, or their loads" if dimension == 2 else f"Name the axis, as in {key}_z"
            )
            raise InputError(f"{self.place}: a {dimension}-D mesh has no {key}. {mend}.")
        if self.center and len(self.center) != dimension:
            raise InputError(f"{self.place}: center needs {dimension} coordinates, like the mesh.")


@dataclass(frozen=True)
class Probe(Condition):
    name: str
    point: Vector


@dataclass(frozen=True)
class Crack(Condition):
    name: str
    tip: Vector | None
    boundary: str
    """The front, in 3-D."""
    radius: float | None

    def require_dimension(self, dimension: int) -> None:
        if (bool(self.tip), bool(self.boundary)) != (dimension == 2, dimension == 3):
            mend = (
                "tip = [x, y], and no front"
                if dimension == 2
                else 'front = "NAME", a line of nodes, and no tip'
            )
            raise InputError(f"{self.place}: in {dimension}-D, give {mend}.")
        super().require_dimension(dimension)


def _crack(table: CaseTable) -> Crack:
    return Crack(
        table.place,
        table.name("name"),
        table.vector("tip") if "tip" in table else None,
        table.name("front") if "front" in table else "",
        table.positive("radius") if "radius" in table else None,
    )


def _rotation(table: CaseTable) -> Rotation:
    return Rotation(
        table.place,
        table.name("boundary"),
        table.components(required=False),
        table.ramp("degrees"),
        table.vector("center"),
        table.direction("axis") if "axis" in table else None,
    )


def _pressure(table: CaseTable) -> Pressure:
    common = table.place, table.name("boundary"), table.ramp("value")
    return FluidPressure(*common, table.vector("source")) if "source" in table else Pressure(*common)


def _friction(table: CaseTable) -> float:
    return positive(table.where("friction"), table.get("friction", 0.0), or_zero=True)


def _contact(table: CaseTable) -> Contact:
    kind = shape_name(table)
    for first, second in (("travel", "force"), ("stiffness", "tolerance")):
        if first in table and second in table:
            raise InputError(f"{table.place}: give either {first} or {second}, not both.")
    along = "normal" if kind == "plane" else "direction"
    contact = Contact(
        table.place,
        table.name("name", table.name("boundary")),
        table.name("boundary"),
        table.vector("point") if kind == "plane" else None,
        table.direction(along) if any(key in table for key in (along, "travel", "force", "point")) else None,
        table.ramp("travel", 0.0),
        table.positive("stiffness") if "stiffness" in table else None,
        kind,
        None if kind == "plane" else read_profile(table) if kind == "profile" else read_round(table),
        _friction(table),
        table.ramp("force") if "force" in table else None,
        table.ramp("growth", 0.0),
        table.components(required=False),
        table.positive("tolerance") if "tolerance" in table else None,
    )
    if contact.force and min(contact.force.values) < 0:
        raise InputError(f"{table.where('force')} cannot be negative, since contact cannot pull.")
    return contact


def _self_contact(table: CaseTable) -> SelfContact:
    given = table.get("boundary", [])
    entries = given if isinstance(given, list) else [given]
    names = [
        CaseTable({"boundary": each}, ["boundary"], table.place, {}).name("boundary") for each in entries
    ]
    return SelfContact(table.place, table.name("name", "+".join(names) or "self"), names, _friction(table))


_CONTACT_KEYS = (
    "name",
    "boundary",
    "shape",
    "travel",
    "force",
    "growth",
    "friction",
    "tolerance",
    "stiffness",
)


def _cavity(table: CaseTable) -> Cavity:
    ratios = table.ramp("volume_ratio").values
    if min(ratios) <= 0:
        raise InputError(
            f"{table.where('volume_ratio')} is the volume over its first value, and must be above 0."
        )
    return Cavity(table.place, table.name("boundary"), Ramp(tuple(ratio - 1 for ratio in ratios)))


# The keys of a plate, with the coordinate of each.
_MOTIONS = {"x": 0, "y": 1, "z": 2, "degrees_x": 3, "degrees_y": 4, "degrees_z": 5, "degrees": 5}
_LOADS = {"force_x": 0, "force_y": 1, "force_z": 2, "moment_x": 3, "moment_y": 4, "moment_z": 5, "moment": 5}


def _plate(table: CaseTable) -> Plate:
    given = {key: index for key, index in (_MOTIONS | _LOADS).items() if key in table}
    for first, second in itertools.combinations(given, 2):
        if given[first] == given[second]:
            raise InputError(f"{table.place}: {first} and {second} drive the same motion. Keep one of them.")
    motions, loads = (
        {given[key]: table.ramp(key) for key in keys if key in given} for keys in (_MOTIONS, _LOADS)
    )
    center = table.vector("center") if "center" in table else None
    return Plate(table.place, table.name("boundary"), center, motions, loads, frozenset(given))


# The name of each array of tables, its keys, and how one table becomes a condition.
READERS: dict[str, tuple[tuple[str, ...], Any]] = {
    "displacement": (
        ("boundary", *AXES),
        lambda e: Displacement(e.place, e.name("boundary"), e.components()),
    ),
    "rotation": (("boundary", "degrees", "center", "axis", *AXES), _rotation),
    "symmetry": (("boundary",), lambda e: Symmetry(e.place, e.name("boundary"), {})),
    "traction": (("boundary", *AXES), lambda e: Traction(e.place, e.name("boundary"), e.components())),
    "pressure": (("boundary", "value", "source"), _pressure),
    "body_force": (
        ("region", *AXES),
        lambda e: BodyForce(e.place, e.name("region") if "region" in e else None, e.components()),
    ),
    "contact": ((*_CONTACT_KEYS, *ALL_SHAPE_KEYS, *AXES), _contact),
    "self_contact": (("name", "boundary", "friction"), _self_contact),
    "cavity": (("boundary", "volume_ratio"), _cavity),
    "plate": (("boundary", "center", *_MOTIONS, *_LOADS), _plate),
    "crack": (("name", "tip", "front", "radius"), _crack),
    "probe": (("name", "point"), lambda e: Probe(e.place, e.name("name"), e.vector("point"))),
}


def named_boundaries(conditions: Iterable[Condition]) -> set[str]:
    names = ([getattr(each, "boundary", None), *getattr(each, "boundaries", ())] for each in conditions)
    return {name for some in names for name in some if name is not None}
