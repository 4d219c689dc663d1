"""An exact solve on the nodes that contact holds hard, before and after a cycle of multigrid.

A stiff penalty between nodes ties several together, and sweeps that move one node at a time can then move none.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc


class Patch:
    """Of the present `matrix`, on this rank's `nodes`. It must be destroyed, on all ranks together."""

    def __init__(self, matrix: PETSc.Mat, nodes: np.ndarray, *, symmetric: bool) -> None:
        self._dofs = (3 * nodes[:, None] + np.arange(3)).ravel()
        first, last = matrix.getOwnershipRange()
        chosen = PETSc.IS().createGeneral((first + self._dofs).astype(PETSc.IntType), comm=matrix.comm)
        every = PETSc.IS().createStride(last - first, first, 1, comm=matrix.comm)
        self._rows = matrix.createSubMatrix(chosen, every)
        self._columns = None if symmetric else matrix.createSubMatrix(every, chosen)
        block = matrix.createSubMatrix(chosen, chosen)
        self._pc = PETSc.PC().create(matrix.comm)
        self._pc.setOperators(block)
        self._pc.setType("cholesky" if symmetric else "lu")
        self._pc.setFactorSolverType("mumps")
        self._pc.setFactorSetUpSolverType()
        factors = self._pc.getFactorMatrix()
        factors.setMumpsIcntl(13, 1)  # so that every pivot is counted
        factors.setMumpsIcntl(14, 100)
        self._pc.setUp()
        self.is_definite = symmetric and factors.getMumpsInfog(1) >= 0 and factors.getMumpsInfog(12) == 0
        (self._x, self._b), self._left = block.createVecs(), matrix.createVecLeft()
        self._made = (chosen, every, block, self._rows, self._columns, self._pc, self._x, self._b, self._left)

    def surround(self, cycle: Callable[[PETSc.Vec, PETSc.Vec], None], b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._b.array[:] = b.array_r[self._dofs]
        self._pc.apply(self._b, self._x)
        if self._columns:
            self._columns.mult(self._x, self._left)
        else:
            self._rows.multTranspose(self._x, self._left)
        self._left.aypx(-1.0, b)
        cycle(self._left, x)
        x.array[self._dofs] += self._x.array_r
        self._rows.mult(x, self._b)
        self._b.array[:] = b.array_r[self._dofs] - self._b.array_r
        self._pc.apply(self._b, self._x)
        x.array[self._dofs] += self._x.array_r

    def destroy(self) -> None:
        for each in filter(None, self._made):
            each.destroy()
