"""Checking a case against its mesh, before any form is compiled or any file written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from polyrubber.errors import InputError
from polyrubber.fem.case.conditions import (
    BodyForce,
    Cavity,
    Condition,
    Contact,
    Crack,
    Displacement,
    FluidPressure,
    Plate,
    Pressure,
    Probe,
    SelfContact,
    Symmetry,
    Traction,
)
from polyrubber.fem.case.constraints import on_axis, refuse_conflicts, refuse_free_bodies
from polyrubber.fem.case.contacts import placed, refuse_double_contact, unexpected
from polyrubber.fem.case.coverage import unloaded_parts
from polyrubber.fem.case.enclosure import refuse_open_cavities
from polyrubber.fem.case.fluids import exposed
from polyrubber.fem.case.mirrors import with_its_cuts
from polyrubber.fem.case.planes import with_its_plane
from polyrubber.fem.case.plates import refuse_impossible_plates, with_its_centre
from polyrubber.fem.case.ranges import boundary_inside
from polyrubber.fem.case.reading import Case
from polyrubber.fem.mesh.locating import CellPoint, locate_probe
from polyrubber.fem.mesh.part import Part
from polyrubber.fem.mesh.reading import read_part
from polyrubber.fem.tearing.domains import Domains, crack_domains
from polyrubber.fem.waiting import waiting
from polyrubber.hosts.dolfinx.checks.findings import Finding
from polyrubber.hosts.dolfinx.kinematics import formulation_named

_SECONDS_FOR_A_NODE = 2e-6


@dataclass(frozen=True)
class MatchedCase:
    part: Part
    conditions: list[Condition]
    """With names spelled as in the mesh."""
    material_of_cell: np.ndarray
    probe_points: dict[str, CellPoint]
    findings: list[Finding]
    cracks: dict[str, Domains]


def match_to_mesh(case: Case, part: Part | None = None) -> MatchedCase:
    """Reads the mesh, unless `part` is given. That gains the boundaries and regions that the case adds."""
    part = part or read_part(case.mesh_file, case.facets_file, case.merge_nodes)
    with waiting("Matching the case to the mesh", _SECONDS_FOR_A_NODE * len(part.points)):
        return _matched(case, part)


def _matched(case: Case, part: Part) -> MatchedCase:
    try:
        axisymmetric = formulation_named(case.formulation, part.dimension) == "axisymmetric"
    except InputError as error:
        raise InputError(f"{case.source}, [mesh]: {error}") from None
    if axisymmetric and part.points[:, 0].min() < 0 and not on_axis(part)[part.points[:, 0].argmin()]:
        raise InputError(f"{case.mesh_file} reaches x < 0, but x is the radius of an axisymmetric part.")
    for key, value in (("formulation", case.formulation), ("thickness", case.thickness)):
        if part.hints.get(key, value) != value and not (axisymmetric and key == "thickness"):
            part.notes.append(
                f"The case's {key} = {value!r} is used, and not the mesh file's {part.hints[key]!r}."
            )
    for name, box in case.boxes.items():
        place = f"{case.source}, [boundaries] {name}"
        if name in part.boundaries:
            raise InputError(f"{place}: the mesh already has a boundary of that name. Choose another.")
        part.boundaries[name] = boundary_inside(part, box, axisymmetric, place)
    if axisymmetric:
        axis = on_axis(part)
        for boundaries in (part.boundaries, part.more_boundaries):
            for name, boundary in boundaries.items():
                has_area = ~axis[part.facet_nodes(boundary.facets)].all(axis=1)
                boundaries[name] = replace(
                    boundary, facets=boundary.facets[has_area], axis_facets=boundary.facets[~has_area]
                )

    case = replace(case, conditions=[_resolved(condition, part) for condition in case.conditions])
    case = replace(case, conditions=[_fitted(each, case, part) for each in case.conditions])
    refuse_double_contact(case, part)
    _refuse_shared_names([*case.all(Contact), *case.all(SelfContact)], set())
    _refuse_shared_names(case.all(Probe), {getattr(each, "boundary", "") for each in case.conditions})
    _refuse_shared_names(case.all(Crack), set())
    material_of_cell = _material_of_cell(case, part)
    refuse_conflicts(case, part)
    refuse_impossible_plates(case, part)
    refuse_open_cavities(case, part)
    try:
        refuse_free_bodies(case, part)
    except InputError as error:  # what the mesh lost is the likeliest cause
        causes = "".join(f" Note that {finding.what}. {finding.advice}" for finding in part.findings[-3:])
        raise InputError(f"{error}{causes}") from None
    probe_points = {probe.name: locate_probe(part, probe) for probe in case.all(Probe)}
    cracks = {crack.name: crack_domains(crack, case, part, material_of_cell) for crack in case.all(Crack)}
    return MatchedCase(
        part,
        case.conditions,
        material_of_cell,
        probe_points,
        [*unexpected(part.findings, case, part), *unloaded_parts(case, part)],
        cracks,
    )


def _fitted(condition: Condition, case: Case, part: Part) -> Condition:
    if isinstance(condition, Contact):
        return with_its_cuts(placed(condition, part, case.formulation == "axisymmetric"), case, part)
    return exposed(condition, case, part) if isinstance(condition, FluidPressure) else condition


def _resolved(condition: Condition, part: Part) -> Condition:
    condition.require_dimension(part.dimension)
    place = condition.place
    if isinstance(condition, BodyForce) and condition.region is not None:
        return replace(condition, region=part.region_name(condition.region, place))
    if isinstance(condition, SelfContact):
        faces = [_resolved(Traction(place, name, {}), part) for name in condition.boundaries]
        return replace(condition, boundaries=[each.boundary for each in faces if isinstance(each, Traction)])
    if isinstance(condition, Crack) and condition.boundary:
        return replace(condition, boundary=part.boundary_name(condition.boundary, place, held=True))
    if isinstance(condition, Plate):
        return with_its_centre(
            replace(condition, boundary=part.boundary_name(condition.boundary, place, held=True)), part
        )
    if not isinstance(condition, Displacement | Traction | Pressure | Contact | Cavity):
        return condition
    name = part.boundary_name(condition.boundary, place, held=isinstance(condition, Displacement))
    boundary = part.boundaries[name]
    if not isinstance(condition, Displacement) and (boundary.interior or not boundary.has_area):
        fault = "runs through the inside of the body" if boundary.interior else "has no outside area"
        raise InputError(f"{place}: {name!r} {fault}. This load needs faces of the surface (edges in 2-D).")
    if isinstance(condition, Displacement | Contact) and not len(
        boundary.facets if isinstance(condition, Contact) else boundary.nodes
    ):
        raise InputError(
            f"{place}: the range of {name!r} lies within one face of the mesh. Widen it, or refine the mesh."
        )
    if isinstance(condition, Symmetry):
        return with_its_plane(replace(condition, boundary=name), part)
    return replace(condition, boundary=name)


def _refuse_shared_names(named: Sequence[Contact | SelfContact | Crack | Probe], taken: set[str]) -> None:
    for condition in named:
        if condition.name in taken:
            raise InputError(f"{condition.place}: the name {condition.name!r} is taken. Set another name.")
        taken.add(condition.name)


def _material_of_cell(case: Case, part: Part) -> np.ndarray:
    names = list(case.materials)
    chosen = np.full(len(part.cells), -1)
    for index, name in enumerate(names):
        if name is None:
            continue
        cells = part.regions[part.region_name(name, f"{case.source}, [regions.{name}]")]
        if (twice := cells[chosen[cells] >= 0]).size:
            raise InputError(
                f"{case.source}: {part.count(twice)} cells, the first near {part.locate(twice[0])}, are in both "
                f"{names[chosen[twice[0]]]!r} and {name!r}, and each has a material. Give only one of them a "
                "material; [material] serves the cells that are left."
            )
        chosen[cells] = index
    if (bare := np.flatnonzero(chosen < 0)).size:
        if None not in names:
            raise InputError(
                f"{case.source}: {part.count(bare)} cells, the first near {part.locate(bare[0])}, have no "
                f"material. Add [material] for them, or more of the regions: {', '.join(part.regions)}."
            )
        chosen[bare] = names.index(None)
    return chosen
