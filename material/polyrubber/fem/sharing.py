"""What one rank is given of a mesh: a slice of it, and its skin.

Supports, loads and contact act on the skin: the cells that have a face on the outside, and the nodes that the case
names. It keeps the mesh's order, so what is stored by the nodes of a surface is the same as on the whole mesh.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from mpi4py import MPI

from polyrubber.fem.case.conditions import BodyForce, Condition, FluidPressure, named_boundaries
from polyrubber.fem.case.matching import MatchedCase
from polyrubber.fem.mesh.part import Boundary, Part, facets_among
from polyrubber.fem.mesh.sliced.excerpt import Excerpt
from polyrubber.fem.parallel import on_root
from polyrubber.fem.slices import Post, Route, slice_of, starts_of, taken
from polyrubber.fem.sources import Source
from polyrubber.fem.tearing.domains import Domains
from polyrubber.hosts.dolfinx.checks.findings import Finding

_REGION = "region "


@dataclass(frozen=True)
class Common:
    """What every rank holds. A shown node is one of the results, where it stands once for each material at it."""

    skin: Part
    skin_nodes: np.ndarray
    skin_cells: np.ndarray
    """The numbers that the skin's nodes and cells have in the whole mesh."""
    skin_materials: np.ndarray
    conditions: list[Condition]
    probes: dict[str, tuple[np.ndarray, np.ndarray]]
    """Shown nodes, and their weights."""
    findings: list[Finding]
    cracks: dict[str, Domains]
    cell_count: int
    node_count: int
    shown_count: int


@dataclass(frozen=True)
class Share:
    """All but `common` are this rank's slices, by the cells, the nodes or the shown nodes."""

    common: Common
    cells: np.ndarray
    shown_cells: np.ndarray
    materials: np.ndarray
    bodies: np.ndarray
    in_regions: dict[str, np.ndarray]
    """For each region that a load names."""
    points: np.ndarray
    shown_nodes: np.ndarray
    shown_points: np.ndarray
    shown_materials: np.ndarray


def share_of(comm: MPI.Comm, source: Source, matched: MatchedCase | None) -> Share:
    """Collective. Only the first rank has `matched`."""
    mine = source.slices(_by_cell(matched) if matched else {})
    points, cells, materials, bodies = (mine.pop(name) for name in ("points", "cells", "materials", "bodies"))
    cell_count, node_count = comm.allreduce(np.array([len(cells), len(points)])).tolist()
    shown_count, shown_cells, keys = _shown(comm, cells, materials, node_count)
    shown_materials, shown_nodes = np.divmod(keys, node_count)
    probes = on_root(
        comm,
        lambda: [
            (name, source.excerpt.cells[at.cell], at.weights)
            for name, at in _given(matched).probe_points.items()
        ],
    )
    at_probes = taken(comm, cell_count, shown_cells, np.array([cell for _, cell, _ in probes], dtype=int))
    shown_probes = {
        name: (nodes, weights) for (name, _, weights), nodes in zip(probes, at_probes, strict=True)
    }
    counts = cell_count, node_count, shown_count
    return Share(
        on_root(comm, lambda: _held_by_all(_given(matched), source.excerpt, shown_probes, counts)),
        cells,
        shown_cells,
        materials,
        bodies,
        {name.removeprefix(_REGION): each for name, each in mine.items()},
        points,
        shown_nodes,
        taken(comm, node_count, points, shown_nodes),
        shown_materials.astype(np.int32),
    )


def _given(matched: MatchedCase | None) -> MatchedCase:
    assert matched is not None
    return matched


def _by_cell(matched: MatchedCase) -> dict[str, np.ndarray]:
    part = matched.part
    arrays = {"materials": matched.material_of_cell.astype(np.int32), "bodies": part.bodies()}
    for each in matched.conditions:
        if isinstance(each, BodyForce) and each.region is not None:
            arrays[_REGION + each.region] = inside = np.zeros(len(part.cells), dtype=bool)
            inside[part.regions[each.region]] = True
    return arrays


def _shown(
    comm: MPI.Comm, cells: np.ndarray, materials: np.ndarray, count: int
) -> tuple[int, np.ndarray, np.ndarray]:
    """The count of the shown nodes, the cells by them, and a slice of their keys: material * `count` + node."""
    used = sorted(set().union(*comm.allgather(np.unique(materials).tolist())))
    if len(used) == 1:
        mine = slice_of(count, comm.rank, comm.size)
        return count, cells.astype(np.int32), used[0] * count + np.arange(mine.start, mine.stop)
    keys = cells + count * materials[:, None].astype(np.int64)
    distinct = np.unique(keys)
    post = Post(comm, distinct, starts_of((used[-1] + 1) * count, comm.size))
    owned, rows = np.unique(post.send(distinct), return_inverse=True)
    counts = comm.allgather(len(owned))
    numbers = sum(counts[: comm.rank]) + np.arange(len(owned), dtype=np.int32)
    found = post.reply(numbers[rows])[np.searchsorted(distinct, keys)]
    return sum(counts), found, Route(comm, sum(counts), numbers).to_slice(owned)


def _held_by_all(
    matched: MatchedCase,
    excerpt: Excerpt,
    probes: dict[str, tuple[np.ndarray, np.ndarray]],
    counts: tuple[int, int, int],
) -> Common:
    part, names = matched.part, named_boundaries(matched.conditions)
    boundaries = {name: each for name, each in part.boundaries.items() if name in names}
    cells = np.unique(part.exterior_facets[:, 0])
    kept = np.zeros(len(part.points), dtype=bool)
    extremes = [part.points.argmin(axis=0), part.points.argmax(axis=0)]
    for some in (part.cells[cells], *extremes, *(each.nodes for each in boundaries.values())):
        kept[some] = True
    nodes, numbers = np.flatnonzero(kept), np.cumsum(kept) - 1
    facets = partial(facets_among, cells)

    def boundary(whole: Boundary) -> Boundary:
        return replace(
            whole,
            nodes=numbers[whole.nodes],
            facets=facets(whole.facets),
            axis_facets=facets(whole.axis_facets),
            cut_facets=facets(whole.cut_facets),
        )

    skin = Part(
        part.shape_name,
        part.points[nodes],
        numbers[part.cells[cells]],
        facets(part.exterior_facets),
        np.empty((0, 2, 2), dtype=int),
        boundaries={name: boundary(each) for name, each in boundaries.items()},
        known_bodies=part.bodies()[cells],
    )
    conditions = [
        replace(each, facets=facets(each.facets))
        if isinstance(each, FluidPressure) and each.facets is not None
        else each
        for each in matched.conditions
    ]
    return Common(
        skin,
        excerpt.nodes[nodes],
        excerpt.cells[cells],
        matched.material_of_cell[cells],
        conditions,
        probes,
        matched.findings,
        matched.cracks,
        *counts,
    )
