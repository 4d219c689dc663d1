"""A solid's own forces and stiffness, without those of its loads: from its forms, or from compiled loops in 3-D."""

from collections.abc import Sequence
from contextlib import ExitStack
from itertools import product

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

from polyrubber.hosts.dolfinx.assembly import kernels
from polyrubber.hosts.dolfinx.assembly.cells import Cells, scratch
from polyrubber.hosts.dolfinx.assembly.insertion import Insertion
from polyrubber.hosts.dolfinx.compiling import compile_form
from polyrubber.hosts.dolfinx.solid import Solid

Matrices = dict[tuple[int, int], PETSc.Mat]


class Body:
    """Each method works at the solid's last update. Vectors are one for each field, ghosts included."""

    matrices: Matrices
    """By the fields of their rows and columns."""

    def __init__(self, solid: Solid, bcs: Sequence[fem.DirichletBC]) -> None:
        self._solid, self._bcs = solid, list(bcs)
        self._residual, self._jacobian = compile_form([solid.residual, solid.jacobian], solid.mesh.comm)
        self.matrices = {
            (i, j): petsc.create_matrix(form)
            for i, row in enumerate(self._jacobian)
            for j, form in enumerate(row)
        }

    def add_forces(self, vectors: Sequence[np.ndarray]) -> None:
        for vector, form in zip(vectors, self._residual, strict=True):
            fem.assemble_vector(vector, form)

    def add_change(self, vectors: Sequence[np.ndarray], bcs: Sequence[fem.DirichletBC]) -> None:
        """Adds the first-order change of the forces when the displacement moves to the values of `bcs`."""
        for vector, row in zip(vectors, self._jacobian, strict=True):
            fem.apply_lifting(vector, [row[0]], [bcs], [self._solid.u.x.array], alpha=-1.0)

    def fill_matrices(self) -> None:
        """They start as zero, and the rows and columns that supports hold stay so."""
        for (i, j), matrix in self.matrices.items():
            petsc.assemble_matrix(matrix, self._jacobian[i][j], self._bcs, diag=0.0)


class CompiledBody(Body):
    """`steady` says whether the displacement's matrix will keep its pattern."""

    def __init__(self, solid: Solid, cells: Cells, bcs: Sequence[fem.DirichletBC], *, steady: bool) -> None:
        self._solid, self._cells = solid, cells
        spaces = [field.function_space for field in solid.fields]
        self._shapes = spaces[1].element.basix_element.tabulate(0, cells.points)[0, :, :, 0].copy()
        self._nodes = [cells.nodes, spaces[1].dofmap.list[: cells.count].copy()]
        self._shares = solid.regions.pressure_shares[solid.regions.of_cell]
        free = [np.ones((len(solid.u.x.array) // 3, 3), bool), np.ones((len(solid.p.x.array), 1), bool)]
        for bc in bcs:
            free[0].ravel()[bc.dof_indices()[0]] = False
        lanes = [nodes[cells.batches].swapaxes(1, 2).copy() for nodes in self._nodes]

        self.matrices, self._insertions, blocks = {}, [], []
        for i, j in product(range(2), repeat=2):
            self.matrices[i, j] = matrix = _empty_matrix(spaces[i], spaces[j])
            self._insertions.append(Insertion(matrix, lanes[i], lanes[j], free[i], free[j], steady=steady))
            blocks.append(scratch(lanes[i].shape[1], lanes[j].shape[1], free[i].shape[1] * free[j].shape[1]))
        points, nodes = cells.slopes.shape[:2]
        self._work = (scratch(points, 55), scratch(nodes, points, 3), scratch(points, 30), *blocks)

    def _common(self) -> tuple[np.ndarray, ...]:
        """The arrays that the kernels start with, of which the last is the pressure at the points."""
        cells, points = self._cells, self._solid.points
        geometry = (cells.batches, cells.maps, cells.slopes, self._shapes, cells.weights)
        return (*geometry, points.F, self._shares, points.values_of(self._solid.p))

    def add_forces(self, vectors: Sequence[np.ndarray]) -> None:
        common, regions = self._common(), self._solid.regions
        volume = regions.volume_under(common[-1], regions.column)
        stress = self._solid.points.stress.x.array.reshape(-1, volume.shape[1], 9)
        results = (vectors[0].reshape(-1, 3), vectors[1])
        kernels.add_residual((*common, volume, stress, *self._nodes, *results, self._work[0]))

    def _for_matrices(self) -> tuple[np.ndarray, ...]:
        common = self._common()
        tangent = self._solid.points.tangent.x.array.reshape(-1, common[-1].shape[1], 81)
        return (*common, self._solid.regions.volume_slope(common[-1]), tangent, *self._work)

    def add_change(self, vectors: Sequence[np.ndarray], bcs: Sequence[fem.DirichletBC]) -> None:
        cells, u = self._cells, self._solid.u.x.array
        move = np.zeros_like(u)
        for bc in bcs:
            bc.set(move, u)
        move = move.reshape(-1, 3)
        arrays, targets = self._for_matrices(), (Insertion.nowhere(),) * 4
        stiffness, transposed = arrays[-4], arrays[-2]
        for batch in np.flatnonzero(move.any(axis=1)[cells.nodes[cells.batches]].any(axis=(1, 2))):
            kernels.add_matrices(batch, batch + 1, arrays, targets, False)
            nodes, pressure_nodes = (each[cells.batches[batch]] for each in self._nodes)
            blocks = stiffness.reshape(*stiffness.shape[:2], 3, 3, -1)
            np.add.at(vectors[0].reshape(-1, 3), nodes, np.einsum("abikc,cbk->cai", blocks, move[nodes]))
            np.add.at(vectors[1], pressure_nodes, np.einsum("abkc,cbk->ca", transposed, move[nodes]))

    def fill_matrices(self) -> None:
        with ExitStack() as held:
            targets = tuple(held.enter_context(each.target()) for each in self._insertions)
            kernels.add_matrices(0, len(self._cells.batches), self._for_matrices(), targets, True)


def _empty_matrix(rows: fem.FunctionSpace, columns: fem.FunctionSpace) -> PETSc.Mat:
    """DOLFINx makes one only from a form, and any integral over the cells gives the same pattern."""
    test, trial = (
        each[0] if each.ufl_shape else each for each in (ufl.TestFunction(rows), ufl.TrialFunction(columns))
    )
    return petsc.create_matrix(compile_form(test * trial * ufl.dx(degree=0), rows.mesh.comm))
