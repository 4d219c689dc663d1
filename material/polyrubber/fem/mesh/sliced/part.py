"""From slices of a file's elements to slices of a `Part`: what `building` and `groups` do on one rank."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI

from polyrubber.fem.mesh.building import in_plane, is_sound, node_positions, with_absent_nodes
from polyrubber.fem.mesh.entities import paired
from polyrubber.fem.mesh.inversion import flat_cells_and_normals, folded
from polyrubber.fem.mesh.part import Boundary
from polyrubber.fem.mesh.raw import ABSENT, Elements, Groups, RawMesh, joined, refuse_too_many_cells
from polyrubber.fem.mesh.shapes import SHAPE_OF_KIND, shape_named
from polyrubber.fem.mesh.sliced.bodies import first_cells
from polyrubber.fem.mesh.sliced.entities import SlicedEntities
from polyrubber.fem.mesh.sliced.refusal import UnsliceableError, give_up_if
from polyrubber.fem.mesh.splitting import needs_splitting
from polyrubber.fem.slices import Post, Route, into_slices, slice_of, starts_of

_BATCH = 20_000  # cells
_FAULTY = "it has a fault"


@dataclass
class SlicedGroups:
    """The ranks' arrays, one after the other, are those of the whole part."""

    regions: dict[str, np.ndarray] = field(default_factory=dict)
    boundaries: dict[str, Boundary] = field(default_factory=dict)


class SlicedPart:
    """Collective. `raw` has a slice of the points and of each block; its first body block has all the cells."""

    def __init__(self, comm: MPI.Comm, raw: RawMesh) -> None:
        self.comm, (body, *repeats) = comm, raw.body
        self.cell_count, limit = (comm.allreduce(len(each)) for each in (body.nodes, raw.points))
        refuse_too_many_cells(self.cell_count)
        give_up_if(comm, not is_sound(raw, limit), _FAULTY)
        give_up_if(comm, needs_splitting(raw), "its cells must be split")
        give_up_if(comm, body.nodes.min() < 0, "some of its cells lack nodes")
        self.shape = shape = shape_named(SHAPE_OF_KIND[body.kind])
        self.first_cell = slice_of(self.cell_count, comm.rank, comm.size).start
        given = with_absent_nodes(shape, [body])[:, shape.from_vtk]
        entities = [SlicedEntities(comm, given, self.first_cell, each, limit) for each in shape.corners]
        give_up_if(comm, entities[-1].count != self.cell_count, "it has cells twice")
        for block in repeats:
            give_up_if(
                comm, ABSENT in entities[-1].find_owned(block.corners), "its cells are in several grids"
            )
        give_up_if(comm, (entities[-2].uses > 2).any(), _FAULTY)

        self.cells, self.node_count = np.empty_like(given), 0
        for found, centres in zip(entities, shape.centres, strict=True):
            if centres.size:
                self.cells[:, centres.ravel()] = self.node_count + found.of_cell
                self.node_count += found.count
            if found is not entities[-2]:
                del found.of_cell
        self.first_node = slice_of(self.node_count, comm.rank, comm.size).start
        numbers = np.unique(self.cells)
        self.route = Route(comm, self.node_count, numbers)
        self.rows = np.searchsorted(numbers, self.cells).astype(np.int32)
        """This rank's cells, by the places of their nodes on the `route`."""
        self.points = self._points(raw.points, limit, given, len(numbers))
        del given
        self.exterior_facets = entities[-2].home[entities[-2].uses == 1]
        self.bodies = first_cells(comm, self.cell_count, self._checked_neighbours(entities[-2]))
        """For each cell, the first of its body."""
        known: dict[tuple[Elements, ...], tuple[np.ndarray | None, Boundary | None]] = {}
        self.groups, self.more_groups = (
            self._named(each, entities, known) for each in (raw.groups, raw.more_groups)
        )

    def _points(self, points: np.ndarray, limit: int, given: np.ndarray, count: int) -> np.ndarray:
        """Where cells differ about a node, if only in round-off, the last has its way, as on one rank."""
        x = np.empty((count, points.shape[1]))
        used = np.unique(given[given != ABSENT])
        points = Route(self.comm, limit, used).from_slice(points)
        for start in range(0, len(given), _BATCH):
            some = given[start : start + _BATCH]
            at_nodes = points[np.searchsorted(used, some)]
            x[self.rows[start : start + _BATCH]] = node_positions(self.shape, at_nodes, some)
        x = self.route.to_slice(x)
        in_plane(np.vstack(self.comm.allgather([x.min(axis=0), x.max(axis=0)])), self.shape.dimension)
        return np.ascontiguousarray(x[:, : self.shape.dimension])

    def _checked_neighbours(self, facets: SlicedEntities) -> np.ndarray:
        """The two cells at each interior facet that this rank owns."""
        flat, normals = flat_cells_and_normals(self.shape, self.route.from_slice(self.points), self.rows)
        ids = facets.of_cell.ravel()
        post = Post(self.comm, ids, facets.starts)
        pairs = paired(post.send(ids) - facets.starts[self.comm.rank], facets.uses)
        over = folded(post.send(normals.reshape(len(ids), -1)), pairs)
        give_up_if(self.comm, flat.any() or over.any(), _FAULTY)
        return post.send(self.first_cell + np.arange(len(ids)) // facets.of_cell.shape[1])[pairs]

    def _named(
        self,
        groups: Groups,
        entities: list[SlicedEntities],
        known: dict[tuple[Elements, ...], tuple[np.ndarray | None, Boundary | None]],
    ) -> SlicedGroups:
        members, found = defaultdict(list), SlicedGroups()
        for name, elements in groups:
            members[name].append(elements)
        for name, each in members.items():
            if (key := tuple(each)) not in known:
                known[key] = self._group(name, each, entities)
            cells, boundary = known[key]
            if cells is not None:
                found.regions[name] = cells
            if boundary:
                found.boundaries[name] = boundary
        return found

    def _group(
        self, name: str, members: list[Elements], entities: list[SlicedEntities]
    ) -> tuple[np.ndarray | None, Boundary | None]:
        comm, top, by_dimension = self.comm, self.shape.dimension, defaultdict(list)
        for elements in members:
            if (dimension := elements.family.dimension) > top:
                raise UnsliceableError(_FAULTY)
            by_dimension[dimension].append(ids := entities[dimension].find_owned(elements.corners))
            give_up_if(comm, ABSENT in ids, f"its group {name!r} does not lie on the cells")
        found = {dimension: np.unique(joined(ids)) for dimension, ids in by_dimension.items()}
        cells = None
        if top in found:
            cells = into_slices(comm, self.cell_count, entities[top].home[found.pop(top), 0])
        if not found:
            return cells, None
        nodes = []
        for dimension, ids in found.items():
            homes = entities[dimension].home[ids]
            cell, local = Post(comm, homes[:, 0], starts_of(self.cell_count, comm.size)).send(homes).T
            closures = self.shape.closures[dimension][local]
            nodes.append(self.cells[cell[:, None] - self.first_cell, closures].ravel())
        facets = found.get(top - 1, np.empty(0, dtype=int))
        outside = entities[-2].uses[facets] == 1
        return cells, Boundary(
            into_slices(comm, self.node_count, joined(nodes)),
            entities[-2].home[facets[outside]],
            comm.allreduce(not outside.all(), op=MPI.LOR),
        )
