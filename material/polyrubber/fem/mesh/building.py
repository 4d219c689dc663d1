"""From the elements in a file to a `Part`. Every mesh becomes second order, so one code path serves all."""

from dataclasses import replace

import numpy as np

from polyrubber.errors import InputError
from polyrubber.fem.mesh.entities import Entities, keys, paired
from polyrubber.fem.mesh.formats.tags import by_kind
from polyrubber.fem.mesh.groups import name_groups
from polyrubber.fem.mesh.merging import merge_nodes
from polyrubber.fem.mesh.part import Part
from polyrubber.fem.mesh.raw import ABSENT, MAX_CELLS, Elements, RawMesh, ignored, refuse_too_many_cells
from polyrubber.fem.mesh.shapes import SHAPE_OF_KIND, Shape, shape_named
from polyrubber.fem.mesh.splitting import needs_splitting, split

_FLAT = 1e-5  # times the size of a 2-D part: the round-off in z that is let pass
_MAX_COORDINATE = 1e30


def build_part(raw: RawMesh, merge: float | bool = False) -> Part:
    raw = _checked(raw)
    if merge:
        raw = merge_nodes(raw, merge)
    if needs_splitting(raw):
        raw = split(raw)
    shape, given = _body_cells(raw)
    entities = [Entities(given, corners, len(raw.points)) for corners in shape.corners]
    cells = np.empty_like(given)
    count = 0
    for found, centres in zip(entities, shape.centres, strict=True):
        if centres.size:
            cells[:, centres.ravel()] = count + found.of_cell
            count += len(found.uses)
    points = np.empty((count, raw.points.shape[1]))
    points[cells] = node_positions(shape, raw.points[given], given)
    # Where a first-order cell meets a second-order one, the edge is the curved one.
    points[cells[given != ABSENT]] = raw.points[given[given != ABSENT]]
    part = Part(shape.name, in_plane(points, shape.dimension), cells, *_exterior_and_interior(entities[-2]))
    if (crowded := np.flatnonzero(entities[-2].uses > 2)).size:
        place = part.locate(entities[-2].home[crowded[0], 0])
        raise InputError(f"more than two cells share a face near {place}. Remove the cells that overlap.")

    name_groups(part, raw, given, entities)
    part.ambiguities, part.notes, part.hints = raw.ambiguities, raw.notes, raw.hints
    on_surface = np.zeros(len(raw.points) + 1, dtype=bool)
    on_surface[given[part.exterior_facets[:, :1], shape.facet_nodes[part.exterior_facets[:, 1]]]] = True
    part.findings = [
        *raw.findings,
        *(finding for finding, nodes in raw.markers if not on_surface[nodes].all()),
        *(finding for finding, *sides in raw.ties if not _one_within_the_other(*sides)),
    ]
    return part


def _one_within_the_other(first: np.ndarray, second: np.ndarray) -> bool:
    first, second = np.unique(first), np.unique(second)
    return 0 < len(np.intersect1d(first, second)) == min(len(first), len(second))


def _checked(raw: RawMesh) -> RawMesh:
    if raw.dimension < 2:
        raise InputError("it has no surface or volume cells. In Gmsh, put the body in a physical group too.")
    raw = replace(raw, points=np.asarray(raw.points, dtype=float))
    # A file may list a cell again with each of its tags.
    if sum(len(block.nodes) for block in raw.body) > MAX_CELLS:
        refuse_too_many_cells(
            sum(len(np.unique(keys(each.corners, len(raw.points)))) for each in by_kind(raw.body))
        )
    if not is_sound(raw, len(raw.points)):
        raise InputError("a cell uses a node that is missing or has no finite coordinates. Export it again.")
    return raw


def is_sound(raw: RawMesh, node_count: int) -> bool:
    every = {*raw.blocks, *(each for _, each in raw.groups + raw.more_groups)}
    return bool((np.abs(raw.points) < _MAX_COORDINATE).all()) and not any(
        each.corners.min() < 0 or each.nodes.min() < ABSENT or each.nodes.max() >= node_count
        for each in every
        if len(each.nodes)
    )


def _body_cells(raw: RawMesh) -> tuple[Shape, np.ndarray]:
    """The cells of the highest dimension, each once, with ABSENT for nodes that the file does not give."""
    if not (blocks := raw.body):
        raise InputError("all of its cells are collapsed to lines or points. Mesh it again.")
    shape = shape_named(SHAPE_OF_KIND[blocks[0].kind])
    nodes = with_absent_nodes(shape, blocks)
    # Gmsh 2.2 repeats a cell for each group that it is in.
    _, first = np.unique(keys(nodes[:, : blocks[0].family.corners], len(raw.points)), return_index=True)
    if raw.repeats_count and len(first) < len(nodes):
        what = f"{len(nodes) - len(first):,} cells lie on the same nodes as others, and count only once"
        raw.findings.append(ignored(what, "Remove them, or give the rest the stiffness of both."))
    return shape, nodes[np.sort(first)][:, shape.from_vtk]


def with_absent_nodes(shape: Shape, blocks: list[Elements]) -> np.ndarray:
    nodes = np.full((sum(len(block.nodes) for block in blocks), len(shape.nodes)), ABSENT)
    start = 0
    for block in blocks:
        nodes[start : start + len(block.nodes), : block.nodes.shape[1]] = block.nodes
        start += len(block.nodes)
    return nodes


def node_positions(shape: Shape, x: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Fills in `x` where a node is absent, by the file's own interpolation, so that the geometry stays the same."""
    edge_nodes = shape.centres[1].ravel()
    for dimension in range(1, shape.dimension + 1):
        entities = zip(
            shape.centres[dimension], shape.corners[dimension], shape.closures[dimension], strict=True
        )
        for centre, corners, closure in entities:
            if not centre.size or not (absent := given[:, centre] == ABSENT).any():
                continue
            middle = x[:, corners].mean(axis=1)
            if dimension > 1:
                middle += dimension * (x[:, np.intersect1d(closure, edge_nodes)].mean(axis=1) - middle)
            np.copyto(x[:, centre[0]], middle, where=absent)
    return x


def in_plane(points: np.ndarray, dimension: int) -> np.ndarray:
    extent = np.ptp(points, axis=0)
    if len(extent) < dimension or (extent[dimension:] > _FLAT * extent.max()).any():
        raise InputError(
            "its cells are 2-D but do not lie in a plane of constant z. Move them there; or, if this is the "
            "surface of a solid or a shell, mesh the volume, and in Gmsh put it in a physical group."
        )
    return np.ascontiguousarray(points[:, :dimension])


def _exterior_and_interior(facets: Entities) -> tuple[np.ndarray, np.ndarray]:
    pairs = paired(facets.of_cell.ravel(), facets.uses)
    return facets.home[facets.uses == 1], np.stack(np.divmod(pairs, facets.of_cell.shape[1]), axis=-1)
