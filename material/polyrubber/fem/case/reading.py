"""Reading a case file. Everything that can be checked without the mesh is checked here."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from polyrubber import Material, load_material
from polyrubber.errors import InputError, choice, number, positive
from polyrubber.fem.case.conditions import READERS, Condition
from polyrubber.fem.case.path import PATH_KEYS, LoadPath, PathTable, in_order
from polyrubber.fem.case.tables import AXES, CaseTable, whole
from polyrubber.fem.mesh.facets import Box
from polyrubber.files import known_keys, read_toml, without_version
from polyrubber.hosts.dolfinx.kinematics import DIMENSIONS
from polyrubber.hosts.dolfinx.solid import QUADRATURE_DEGREES, STABILIZATION
from polyrubber.hosts.dolfinx.solver.branch import POLICIES
from polyrubber.hosts.dolfinx.solver.linear import METHODS
from polyrubber.hosts.dolfinx.solver.time_control import TIME_TOLERANCE, checked_tolerance
from polyrubber.kernel.files.reading import material_from_table, material_toml

MAX_STEPS = 10_000

_MESH_KEYS = (
    "file",
    "facets",
    "merge_nodes",
    "formulation",
    "thickness",
    "quadrature_degree",
    "stabilization",
    "prevent_folding",
)
_SOLVER_KEYS = (
    "steps",
    "tolerance",
    "max_iterations",
    "linear",
    "petsc",
    "stability",
    "checks",
    "arc_length",
    "time_tolerance",
)

Kind = TypeVar("Kind", bound=Condition)


@dataclass(frozen=True)
class Case:
    source: str
    """The file, for messages."""
    mesh_file: Path
    formulation: str | None
    thickness: float
    quadrature_degree: int
    stabilization: float
    boxes: dict[str, Box]
    """Boundaries given by their coordinates."""
    materials: dict[str | None, Material]
    """By region; None stands for every other cell."""
    conditions: list[Condition]
    steps: list[int]
    """For each segment of the load path."""
    solver: dict[str, Any]
    """Keywords of the `Solver`."""
    physics: str
    """Everything but the mesh that decides the answer, as text."""
    facets_file: Path | None = None
    merge_nodes: float | bool = False
    """A distance, or True to have one chosen."""
    prevent_folding: bool | None = None
    path: LoadPath = LoadPath()  # noqa: RUF009 - frozen
    """No part of `physics`: a checkpoint holds it whole."""
    field_interval: int | None = 1
    """The steps from one file of fields to the next. With None, they are written where a segment ends."""

    def all(self, kind: type[Kind]) -> list[Kind]:
        return [condition for condition in self.conditions if isinstance(condition, kind)]


def read_case(given: Path | Mapping[str, Any]) -> Case:
    if isinstance(given, Path):
        path, folder, tables = str(given), given.parent, read_toml(given)
    else:
        path, folder, tables = "The case", Path(), without_version(_as_toml(given), "The case")
    lists: dict[str, int] = {}
    sections = ("mesh", "material", "regions", "boundaries", "path", "solver", "output", *READERS)
    document = known_keys(tables, sections, path)
    if "mesh" not in document:
        raise InputError(f'{path} has no [mesh] table. Add one, with file = "part.msh".')
    mesh = CaseTable(document["mesh"], _MESH_KEYS, f"{path}, [mesh]", lists)
    solver = CaseTable(document.get("solver", {}), _SOLVER_KEYS, f"{path}, [solver]", lists)
    output = CaseTable(document.get("output", {}), ("fields",), f"{path}, [output]", lists)
    formulation = _choice(mesh, "formulation", DIMENSIONS) if "formulation" in mesh else None
    if "thickness" in mesh and formulation not in ("plane-strain", "plane-stress"):
        raise InputError(f"{mesh.place}: only plane stress and plane strain have a thickness. Remove it.")
    thickness, degree = (
        mesh.positive("thickness", 1.0),
        mesh.whole("quadrature_degree", 4, QUADRATURE_DEGREES),
    )
    stabilization = positive(
        mesh.where("stabilization"), mesh.get("stabilization", STABILIZATION), or_zero=True
    )
    boxes = {
        name: _box(table, f"{path}, [boundaries] {name}")
        for name, table in _table(document.get("boundaries", {}), f"{path}, [boundaries]").items()
    }
    conditions = _conditions(document, path, lists)
    segments = PathTable(CaseTable(document.get("path", {}), PATH_KEYS, f"{path}, [path]", lists))
    (steps, order), options = _steps(solver, lists, segments), _solver_options(solver)
    conditions, load_path = [in_order(each, order) for each in conditions], segments.path(order)
    materials, definitions = _materials(document, path, folder)
    viscous = any(material.relaxation_times for material in materials.values())
    if viscous and not load_path.durations:
        raise InputError(
            f"{path} has a viscous material, so each segment of the load path needs a duration. Add a [path] table "
            f"with, say, duration = {[1.0] * max(lists.values(), default=1)}, in the unit of the relaxation times."
        )
    if viscous:
        steps = load_path.resolving_sines(steps, options["time_tolerance"])
    if options["arc_length"] and load_path.sines:
        raise InputError(
            f"{path}: arc_length chooses its own way along each segment. Remove shape from [path]."
        )
    physics = [
        formulation or "3d",
        thickness,
        degree,
        stabilization,
        boxes,
        definitions,
        list(map(repr, conditions)),
    ]
    merge = mesh.get("merge_nodes", False)
    if not isinstance(merge, bool):
        merge = positive(f"{mesh.where('merge_nodes')}, if not true or false,", merge)
    if merge:
        physics.append({"merge_nodes": merge})
    prevent_folding = mesh.flag("prevent_folding", False) if "prevent_folding" in mesh else None
    if prevent_folding:
        physics.append("prevent_folding")
    return Case(
        source=path,
        mesh_file=_beside(folder, mesh.name("file")),
        formulation=formulation,
        thickness=thickness,
        quadrature_degree=degree,
        stabilization=stabilization,
        boxes=boxes,
        materials=materials,
        conditions=conditions,
        steps=steps,
        solver=options,
        physics=json.dumps(physics, sort_keys=True, default=str),
        facets_file=_beside(folder, mesh.name("facets")) if "facets" in mesh else None,
        merge_nodes=merge,
        prevent_folding=prevent_folding,
        path=load_path,
        field_interval=_field_interval(output),
    )


def _field_interval(output: CaseTable) -> int | None:
    if isinstance(given := output.get("fields", "steps"), str):
        return 1 if _choice(output, "fields", ("steps", "segments"), "steps") == "steps" else None
    return whole(f'{output.where("fields")}, if not "steps" or "segments",', given, range(1, MAX_STEPS + 1))


def _as_toml(value: Any) -> Any:
    """A case written in Python, with the types that its file would have given. None is a key left out."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(each) for key, each in value.items() if each is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return list(map(_as_toml, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _beside(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


def _table(value: object, place: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{place} must be a table of keys and values, not {value!r}.")
    return value


def _choice(entry: CaseTable, key: str, options: Any, default: str | None = None) -> str:
    try:
        return choice(key, entry.get(key, default), options)
    except InputError as error:
        raise InputError(f"{entry.place}: {error}") from None


def _box(table: object, place: str) -> Box:
    box = {}
    for axis, value in known_keys(table, AXES, place).items():
        ends = [
            number(f"{place}: {axis}", end) for end in (value if isinstance(value, list) else [value] * 2)
        ]
        if len(ends) != 2:
            raise InputError(f"{place}: {axis} must be one coordinate, or a range [from, to].")
        box[AXES.index(axis)] = (min(ends), max(ends))
    if not box:
        raise InputError(f"{place}: give at least one of x, y and z.")
    return box


def _conditions(document: dict[str, Any], path: str, lists: dict[str, int]) -> list[Condition]:
    conditions = []
    for kind, (keys, read) in READERS.items():
        tables = document.get(kind, [])
        for count, table in enumerate(tables if isinstance(tables, list) else [tables], start=1):
            conditions.append(read(CaseTable(table, keys, f"{path}, [[{kind}]] number {count}", lists)))
    return conditions


def _steps(solver: CaseTable, lists: dict[str, int], path: PathTable) -> tuple[list[int], list[int]]:
    """For each segment of the whole path: its steps, and which of the written segments it is."""
    allowed = range(1, MAX_STEPS + 1)
    steps = [whole(solver.where("steps"), count, allowed) for count in solver.by_segment("steps", 10)]
    segments = max(lists.values(), default=1)
    for place, length in lists.items():
        if length != segments:
            raise InputError(
                f"{place} has {length} values, but {max(lists, key=lists.__getitem__)} has {segments}. "
                "Give every list one value for each segment of the load path."
            )
    order = path.order(segments, MAX_STEPS)
    steps = np.broadcast_to(steps, segments)[order].tolist()
    if sum(steps) > MAX_STEPS:
        raise InputError(f"{solver.place}: {sum(steps)} steps are more than the limit of {MAX_STEPS}.")
    return steps, order


def _solver_options(solver: CaseTable) -> dict[str, Any]:
    tolerance = solver.positive("tolerance", 1e-9)
    if tolerance > 1e-2:
        raise InputError(f"{solver.where('tolerance')} is relative, and must be 0.01 or less.")
    petsc = _table(solver.get("petsc", {}), solver.where("petsc"))
    for name, value in petsc.items():
        if not isinstance(value, str | int | float) or len(name.split()) != 1:
            raise InputError(
                f"{solver.where('petsc')}: {name!r} must be one word, set to a string or a number."
            )
    return {
        "tolerance": tolerance,
        "max_iterations": solver.whole("max_iterations", 25, range(1, 1001)),
        "linear": _choice(solver, "linear", METHODS, "auto"),
        "petsc_options": petsc,
        "stability": _choice(solver, "stability", POLICIES, "follow"),
        "checks": solver.flag("checks", True),
        "arc_length": solver.flag("arc_length", False),
        "time_tolerance": checked_tolerance(
            solver.where("time_tolerance"), solver.get("time_tolerance", TIME_TOLERANCE)
        ),
    }


def _materials(
    document: dict[str, Any], path: str, folder: Path
) -> tuple[dict[str | None, Material], list[Any]]:
    """The materials, and the tables that define them."""
    tables: dict[str | None, Any] = {None: document["material"]} if "material" in document else {}
    tables.update(_table(document.get("regions", {}), f"{path}, [regions]").items())
    if not tables:
        raise InputError(
            f"{path} has no material. Add a [material] table, or [regions.NAME] for each region."
        )
    materials, definitions = {}, []
    for region, table in tables.items():
        place = f"{path}, [material]" if region is None else f"{path}, [regions.{region}]"
        if isinstance(table, Material):
            materials[region], table = table, material_toml(table)
        elif any(key.strip().lower() == "file" for key in _table(table, place)):
            if len(table) > 1:
                raise InputError(f"{place}: give either a file or the material's keys, not both.")
            source = _beside(folder, CaseTable(table, ["file"], place, {}).name("file"))
            materials[region], table = load_material(source), read_toml(source)
        else:
            materials[region] = material_from_table(table, place)
        definitions.append([region, table])
    return materials, definitions
