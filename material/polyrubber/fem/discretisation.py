"""A mesh divided among the ranks, and the ways between their numbering, the skin's and that of the files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

from polyrubber.errors import DeformationError, InputError
from polyrubber.fem.case.reading import Case
from polyrubber.fem.sharing import Share
from polyrubber.fem.slices import Route, index_in
from polyrubber.hosts.dolfinx import Solid


@dataclass(frozen=True)
class FacetGroup:
    """Exterior facets that are integrated alike."""

    facets: np.ndarray
    rule: dict[str, Any] | None = None
    factor: Any = 1
    values: np.ndarray | None = None
    """A further factor, at the nodes of each facet."""


class Discretisation:
    def __init__(self, case: Case, share: Share, comm: MPI.Comm) -> None:
        common = share.common
        if common.cell_count < comm.size:
            raise InputError(f"The mesh has fewer cells ({common.cell_count}) than ranks. Use fewer ranks.")
        self.share, self.comm = share, comm
        self.part, self.material_of_cell = part, _ = common.skin, common.skin_materials
        """The skin. Loads name cells and nodes by its numbers."""
        self.thickness = case.thickness
        self.case = case
        self.materials = list(case.materials.values())
        element = basix.ufl.element("Lagrange", part.shape_name, 2, shape=(part.dimension,))
        self.mesh = mesh.create_mesh(comm, share.cells, element, share.points)
        self.cells = np.array(self.mesh.topology.original_cell_index)
        """The whole mesh's number for each of this rank's cells. There are no ghost cells."""
        self.by_cells = Route(comm, common.cell_count, self.cells)
        self.local_cells = _inverse(index_in(common.skin_cells, self.cells), len(part.cells))
        """This rank's number for each of the skin's cells, or -1."""

        local = np.arange(len(self.cells), dtype=np.int32)
        tags = mesh.meshtags(self.mesh, part.dimension, local, self.by_cells.from_slice(share.materials))
        self.solid = Solid(
            self.mesh,
            dict(enumerate(self.materials)),
            case.formulation,
            cell_tags=tags,
            thickness=case.thickness,
            quadrature_degree=case.quadrature_degree,
            stabilization=case.stabilization,
            prevent_folding=bool(case.prevent_folding),
        )
        dofmap = self.solid.u.function_space.dofmap
        self.owned = dofmap.index_map.size_local
        self.numbers = np.empty(self.owned + dofmap.index_map.num_ghosts, dtype=int)
        """The whole mesh's number for each of this rank's displacement nodes, the owned ones first."""
        self.numbers[dofmap.list] = self.by_cells.from_slice(share.cells)
        self.nodes = index_in(common.skin_nodes, self.numbers)
        """The skin's number for each of them, or -1."""
        self.rest = Route(comm, common.node_count, self.numbers).from_slice(share.points)

    def from_skin(self, values: np.ndarray) -> np.ndarray:
        """Rows by the skin's nodes become rows by this rank's, with zero inside."""
        return np.concatenate([values, np.zeros_like(values[:1])]).take(self.nodes, axis=0)

    def by_node(self, function: fem.Function) -> np.ndarray:
        """A view of a function of the displacement's space, with one row for each of `nodes`."""
        return function.x.array.reshape(-1, self.part.dimension)

    def owned_rows(self, nodes: np.ndarray) -> np.ndarray:
        """This rank's number for each of the skin's `nodes`, or -1 if it does not own it."""
        return _inverse(self.nodes[: self.owned], len(self.part.points)).astype(int)[nodes]

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum of the rows of every rank."""
        return self.comm.allreduce(values.sum(axis=0))

    def largest(self, values: np.ndarray) -> float:
        """Of the values of every rank, and zero."""
        return float(self.comm.allreduce(values.max(initial=0.0), op=MPI.MAX))

    def positions(self) -> np.ndarray:
        """Of the owned nodes, deformed."""
        return self.rest[: self.owned] + self.by_node(self.solid.u)[: self.owned]

    def thickness_stretches(self, cells: np.ndarray) -> np.ndarray:
        """Of some of the skin's cells in plane stress, and otherwise 1. Collective."""
        if self.solid.formulation != "plane-stress":
            return np.ones(len(cells))
        local = self.local_cells[cells]
        return self.comm.allreduce(self.solid.points.F[local, :, 2, 2].mean(axis=1) * (local >= 0))

    def cell_stiffness(self) -> float:
        """About that of one cell of the softest material, as a force over a length. Collective."""
        common, size = self.share.common, self.case.thickness
        if self.solid.formulation == "axisymmetric":
            size = 2 * np.pi * float(self.total(self.share.points[:, 0])) / common.node_count
        elif self.part.dimension == 3:
            cells = self.solid.u.function_space.dofmap.list
            boxes = np.prod([np.ptp(x[cells.T], axis=0) for x in self.rest.T], axis=0)
            size = float(self.total(boxes) / common.cell_count) ** (1 / 3)
        return float(self.solid.regions.shear_moduli.min() * size)

    def over_boundary(self, name: str, integrand: Any) -> ufl.Form:
        boundary = self.part.boundaries[name]
        groups = [FacetGroup(boundary.facets)]
        if len(boundary.cut_facets):
            groups.append(FacetGroup(boundary.cut_facets, {"quadrature_degree": 8}, 1, boundary.cut_shares))
        return self.over_facets(groups, integrand)

    def over_facets(self, groups: Sequence[FacetGroup], integrand: Any) -> ufl.Form:
        terms = [(group, *layer) for group in groups for layer in self._layers(group)]
        data = [(tag, facets.ravel()) for tag, (_, facets, _) in enumerate(terms, start=1)]
        form = ufl.Form([])
        for tag, (group, _, field) in enumerate(terms, start=1):
            measure = ufl.Measure("ds", self.mesh, tag, group.rule or self.solid.dx.metadata(), data)
            form += integrand * group.factor * field * measure
        return form

    def _layers(self, group: FacetGroup) -> Iterator[tuple[np.ndarray, Any]]:
        """This rank's facets and their field. Two facets of one cell may differ on their edge, so each has its own."""
        local = np.column_stack([self.local_cells[group.facets[:, 0]], group.facets[:, 1]]).astype(np.int32)
        if group.values is None:
            yield local[local[:, 0] >= 0], 1
            return
        element = basix.ufl.element("Lagrange", self.part.shape_name, 2, discontinuous=True)
        left = np.arange(len(local))
        while len(left):
            layer = left[np.unique(group.facets[left, 0], return_index=True)[1]]
            left, layer = np.setdiff1d(left, layer), layer[local[layer, 0] >= 0]
            field = fem.Function(fem.functionspace(self.mesh, element))
            nodes = self.part.shape.facet_nodes[local[layer, 1]]
            field.x.array[field.function_space.dofmap.list[local[layer, :1], nodes]] = group.values[layer]
            yield local[layer], field

    def cell_measure(self, region: str | None) -> ufl.Measure:
        cells = np.arange(len(self.cells), dtype=np.int32)
        if region is not None:
            cells = cells[self.by_cells.from_slice(self.share.in_regions[region])]
        return self.solid.dx(1, subdomain_data=[(1, cells)])

    def _dofs(self, function: fem.Function) -> tuple[np.ndarray, np.ndarray]:
        dofmap = function.function_space.dofmap
        return function.x.array.reshape(-1, dofmap.bs), dofmap.list

    def saved_fields(self) -> list[np.ndarray]:
        """The unknowns cell by cell, which is the same on any number of ranks."""
        return [values.take(dofs, axis=0) for values, dofs in map(self._dofs, self.solid.fields)]

    def restore_fields(self, saved: list[np.ndarray]) -> bool:
        """False if the material has no answer at these fields, as when they belong to another."""
        for field, by_cell in zip(self.solid.fields, saved, strict=True):
            values, dofs = self._dofs(field)
            values[dofs] = by_cell
        try:
            self.solid.update(0.0)
        except DeformationError:
            return False
        return True


def _inverse(places: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` places, which row has it, or -1."""
    rows = np.full(count + 1, -1, dtype=np.int32)
    rows[places] = np.arange(len(places))
    return rows[:-1]
