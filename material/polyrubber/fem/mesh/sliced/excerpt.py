"""The cells of a sliced part that a case is checked against, brought to the first rank as a `Part`.

They are the skin, cells round each probe, a cell at each node that the case names, and the first cell of each class:
of all the cells that are in one body and in the same regions. They and their nodes keep their order.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from polyrubber.fem.mesh.facets import Box, in_box
from polyrubber.fem.mesh.locating import cells_near
from polyrubber.fem.mesh.part import Boundary, Part, facets_among, region_signatures
from polyrubber.fem.mesh.raw import joined
from polyrubber.fem.mesh.sliced.part import SlicedGroups, SlicedPart
from polyrubber.fem.slices import into_slices


@dataclass(frozen=True)
class Named:
    """The places that a case has to do with."""

    boundaries: Collection[str]
    boxes: Collection[Box]
    slack: float
    """Of a box, as a share of the size of the part."""
    points: Collection[tuple[float, ...]]


@dataclass(frozen=True)
class Excerpt:
    part: Part
    """A boundary that is not `Named` has its facets, but no nodes."""
    cells: np.ndarray
    nodes: np.ndarray
    """Their numbers in the whole mesh."""


class Classes:
    """Collective."""

    def __init__(self, sliced: SlicedPart) -> None:
        regions = (sliced.more_groups.regions | sliced.groups.regions).values()
        signatures = region_signatures(len(sliced.cells), (cells - sliced.first_cell for cells in regions))
        keys = np.unique(signatures, return_inverse=True)[1] * sliced.cell_count + sliced.bodies
        _, firsts, local, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        mine = np.column_stack([sliced.bodies[firsts], signatures[firsts], sliced.first_cell + firsts, sizes])
        every = sliced.comm.allgather(mine)
        rows, start = np.concatenate(every), sum(map(len, every[: sliced.comm.rank]))
        _, firsts, classes = np.unique(rows[:, :2], axis=0, return_index=True, return_inverse=True)
        self.of_cell = classes.ravel()[start + local]
        """For this rank's slice. The others are by class."""
        self.first_cells = rows[firsts, 2]
        self.bodies = np.unique(rows[firsts, 0], return_inverse=True)[1].astype(np.int32)
        self.sizes = np.bincount(classes.ravel(), rows[:, 3]).astype(np.int64)


def excerpt_of(sliced: SlicedPart, classes: Classes, named: Named) -> Excerpt | None:
    """Collective. None on all ranks but the first."""
    comm, chosen = sliced.comm, _chosen(sliced, classes, named)
    rows = np.flatnonzero(chosen)
    own_nodes = into_slices(comm, sliced.node_count, sliced.cells[rows].ravel())
    cells, nodes = _gathered(comm, sliced.first_cell + rows), _gathered(comm, own_nodes)

    def facets(some: np.ndarray) -> np.ndarray:
        return facets_among(cells, _gathered(comm, some))

    def groups(some: SlicedGroups) -> tuple[dict[str, np.ndarray], dict[str, Boundary]]:
        regions = {
            name: np.searchsorted(cells, _gathered(comm, each[chosen[each - sliced.first_cell]]))
            for name, each in some.regions.items()
        }
        return regions, {
            name: replace(
                each,
                nodes=np.searchsorted(nodes, _gathered(comm, each.nodes[: None if _is(name, named) else 0])),
                facets=facets(each.facets),
            )
            for name, each in some.boundaries.items()
        }

    part = Part(
        sliced.shape.name,
        _gathered(comm, sliced.points[own_nodes - sliced.first_node]),
        np.searchsorted(nodes, _gathered(comm, sliced.cells[rows])),
        facets(sliced.exterior_facets),
        np.empty((0, 2, 2), dtype=int),
        *groups(sliced.groups),
        known_bodies=_gathered(comm, classes.bodies[classes.of_cell[rows]]),
    )
    part.more_regions, part.more_boundaries = groups(sliced.more_groups)
    if comm.rank:
        return None
    part.stands_for = np.zeros(len(cells), dtype=np.int64)
    part.stands_for[np.searchsorted(cells, classes.first_cells)] = classes.sizes
    return Excerpt(part, cells, nodes)


def _chosen(sliced: SlicedPart, classes: Classes, named: Named) -> np.ndarray:
    chosen = np.isin(sliced.first_cell + np.arange(len(sliced.cells)), classes.first_cells)
    skin = into_slices(sliced.comm, sliced.cell_count, sliced.exterior_facets[:, 0])
    chosen[skin - sliced.first_cell] = True
    points = [np.array(point) for point in named.points if len(point) == sliced.shape.dimension]
    local = sliced.route.from_slice(sliced.points)
    if points:
        x = local[sliced.rows]
        chosen[joined(cells_near(x, point) for point in points)] = True
    covered = np.zeros(len(local), dtype=bool)
    covered[sliced.rows[chosen]] = True
    missing = _wanted_nodes(sliced, named, points) & ~sliced.route.to_slice(covered, add=True)
    return chosen | sliced.route.from_slice(missing)[sliced.rows].any(axis=1)


def _wanted_nodes(sliced: SlicedPart, named: Named, points: Iterable[np.ndarray]) -> np.ndarray:
    x, wanted = sliced.points, np.zeros(len(sliced.points), dtype=bool)
    ends = np.vstack(sliced.comm.allgather([x.min(axis=0), x.max(axis=0)]))
    wanted |= ((x == ends.min(axis=0)) | (x == ends.max(axis=0))).any(axis=1)
    slack = 2 * named.slack * np.linalg.norm(np.ptp(ends, axis=0))
    for box in named.boxes:
        if max(box, default=0) < x.shape[1]:
            wanted |= in_box(x, box, slack)
    for point in points:  # for the message about one that is outside
        wanted[np.linalg.norm(x - point, axis=1).argmin()] = True
    for groups in (sliced.groups, sliced.more_groups):
        for name, boundary in groups.boundaries.items():
            if _is(name, named):
                wanted[boundary.nodes - sliced.first_node] = True
    return wanted


def _is(name: str, named: Named) -> bool:
    return name.casefold() in map(str.casefold, named.boundaries)


def _gathered(comm: MPI.Comm, rows: np.ndarray) -> np.ndarray:
    """No rows on all ranks but the first."""
    return np.concatenate(comm.gather(rows) or [rows[:0]])
