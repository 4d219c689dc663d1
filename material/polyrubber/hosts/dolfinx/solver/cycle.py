"""One cycle of multigrid in 3-D: a sweep forwards, the correction from the linear elements, and a sweep backwards."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from polyrubber.hosts.dolfinx.solver.patch import Patch
from polyrubber.hosts.dolfinx.solver.smoothing import Smoother
from polyrubber.hosts.dolfinx.solver.system import System

_HELD_HARD = 0.97  # contact's share of a node's stiffness, in some direction


class Cycle:
    """PETSc calls it as a Python PC, and as a Python matrix. So it keeps neither, or none would ever be freed."""

    def __init__(self, matrix: PETSc.Mat, interpolation: PETSc.Mat) -> None:
        self._matrix, self._smoother, self._symmetric = matrix, Smoother(matrix), False
        self._interpolation = self.prolongation = interpolation
        self._patch: Patch | None = None
        self.coarse = PETSc.KSP().create(matrix.comm)
        (self._correction, self._residual), self._restricted = (
            interpolation.createVecs(),
            interpolation.createVecRight(),
        )

    def stand_in(self, pc: PETSc.PC, coarse: PETSc.Mat) -> None:
        self.coarse.setOptionsPrefix(f"{pc.getOptionsPrefix()}mg_coarse_")
        self.coarse.setOperators(coarse)
        self.coarse.setFromOptions()
        pc.setType("python")
        pc.setPythonContext(self)

    def within(self, nest: PETSc.Mat) -> PETSc.Mat:
        """The same matrix, whose displacement block is the smoother's compact copy whenever that will do."""
        blocks = [[nest.getNestSubMatrix(i, j) for j in range(2)] for i in range(2)]
        blocks[0][0] = PETSc.Mat().createPython(self._matrix.getSizes(), self, nest.comm).setUp()
        return PETSc.Mat().createNest(blocks, comm=nest.comm)

    def refresh(self, system: System, *, coarsen: bool) -> None:
        """With `coarsen`, `prolongation` may change too."""
        self._smoother.refresh()
        self._symmetric = not system.asymmetry()
        if not system.terms:
            return
        nodes, blocks = system.terms.nodal_blocks(system.conservative)
        shares = self._smoother.solve_at(nodes, blocks)
        if coarsen:
            self._truncate(nodes, shares)
        if self._patch:
            self._patch.destroy()
        hard = np.abs(np.linalg.eigvals(np.nan_to_num(shares))).max(axis=1) > _HELD_HARD
        pressed = nodes[np.trace(shares, axis1=1, axis2=2) > 0.1]
        wanted = system.comm.allreduce(bool(hard.any() or (len(pressed) and not self._symmetric)))
        self._patch = Patch(self._matrix, pressed, symmetric=self._symmetric) if wanted else None
        if self._patch:  # sliding makes their ties unsymmetric, and sweeps would then diverge
            self._smoother.skip(pressed)

    def _truncate(self, nodes: np.ndarray, shares: np.ndarray) -> None:
        """Takes from the linear elements each direction in which contact holds a node, as that would lock them."""
        dofs = 3 * nodes[:, None] + np.arange(3)
        first, last = self._matrix.getOwnershipRange()
        own = np.arange(last - first)
        rows, columns = np.append(own, dofs.repeat(3, axis=1)), np.append(own, np.tile(dofs, 3))
        left = sparse.csr_array(
            (np.append(np.ones(len(own)), -shares), (rows, columns)), shape=(len(own),) * 2
        )
        csr = (left.indptr.astype(PETSc.IntType), (first + left.indices).astype(PETSc.IntType), left.data)
        kept = PETSc.Mat().createAIJ(self._matrix.getSizes(), bsize=3, csr=csr, comm=self._matrix.comm)
        truncated = kept.matMult(self._interpolation)
        if self.prolongation is self._interpolation:
            self.prolongation = truncated.copy()
        else:  # the coarse matrix is bound to the first
            truncated.copy(self.prolongation, PETSc.Mat.Structure.SAME)
        for each in (kept, truncated):
            each.destroy()

    def is_definite(self) -> bool:
        """Given that the coarse solve is."""
        return self._smoother.is_definite() and (self._patch is None or self._patch.is_definite)

    def apply(self, _pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        if self._patch:
            self._patch.surround(self._cycle, b, x)
        else:
            self._cycle(b, x)

    def _cycle(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._smoother.forwards(b, x, self._residual)
        self.prolongation.multTranspose(self._residual, self._restricted)
        self.coarse.solve(self._restricted, self._correction)
        self.prolongation.multAdd(self._correction, x, x)
        self._smoother.backwards(b, x)

    def multAdd(self, _matrix: PETSc.Mat, x: PETSc.Vec, start: PETSc.Vec, y: PETSc.Vec) -> None:
        if self._symmetric:
            start.copy(y)
            self._smoother.add_product(x, y)
        else:
            self._matrix.multAdd(x, start, y)
