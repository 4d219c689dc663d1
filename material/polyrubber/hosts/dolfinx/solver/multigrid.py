"""A preconditioner whose cost and memory grow in step with the mesh."""

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc
from scipy import sparse

from polyrubber.errors import InputError
from polyrubber.hosts.dolfinx.compiling import compile_form
from polyrubber.hosts.dolfinx.solver.cycle import Cycle
from polyrubber.hosts.dolfinx.solver.options import Options
from polyrubber.hosts.dolfinx.solver.system import System
from polyrubber.hosts.dolfinx.spaces import rigid_motions

_LARGEST_DENSE = 3000
_DRIFT = 0.02  # the root mean square of the relative changes of the diagonal
_DEFAULTS = {
    "ksp_type": "fgmres",
    "ksp_max_it": 300,
    "ksp_gmres_restart": 100,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "bjacobi",
    "fieldsplit_u_ksp_type": "preonly",
}
# The quadratic elements are smoothed, and algebraic multigrid takes over from the linear ones.
_COARSE = {
    "fieldsplit_u_mg_coarse_ksp_type": "preonly",
    "fieldsplit_u_mg_coarse_pc_type": "gamg",
    "fieldsplit_u_mg_coarse_pc_gamg_coarse_eq_limit": 1000,
    "fieldsplit_u_mg_coarse_mg_levels_ksp_max_it": 4,
}
# Or an aggregate could hold both a steel shim and rubber, and the coarse levels would lock.
_ACROSS_A_CONTRAST, _CONTRAST = {"fieldsplit_u_mg_coarse_pc_gamg_threshold": 0.01}, 100
# PETSc's own cycle serves in 2-D, and where options are meant for it.
_PETSC_CYCLE = {
    "fieldsplit_u_pc_type": "mg",
    "fieldsplit_u_pc_mg_levels": 2,
    "fieldsplit_u_mg_levels_ksp_max_it": 2,
    "fieldsplit_u_mg_levels_pc_type": "pbjacobi",
}
_OF_THE_CYCLE = ("fieldsplit_u_pc_", "fieldsplit_u_mg_levels")


class FieldSplit:
    """Multigrid for the displacement, and a mass matrix for the pressure's Schur complement."""

    def __init__(self, system: System, ksp: PETSc.KSP, options: Options) -> None:
        if system.solid.p is None:
            raise InputError(
                "Plane stress has no iterative solver. Use the direct one, which is fast in 2-D."
            )
        self._system, self._pc, self._assembly = system, ksp.getPC(), -1
        ksp.setOperators(system.matrix)
        ksp.setOptionsPrefix(options.prefix)  # each split takes its prefix when it is made
        self._pc.setType("fieldsplit")
        self._pc.setFieldSplitIS(*zip("up", system.matrix.getNestISs()[0], strict=True))
        mesh, quadratic = system.solid.mesh, system.spaces[0]
        linear = fem.functionspace(mesh, ("Lagrange", 1, (mesh.topology.dim,)))
        self._fine, self._prolongation = (
            system.matrix.getNestSubMatrix(0, 0),
            _prolongation(linear, quadratic),
        )
        self._cycle: Cycle | None = None
        if mesh.topology.dim == 3 and not any(name.startswith(_OF_THE_CYCLE) for name in options.given):
            self._cycle = Cycle(self._fine, self._prolongation)
            if not options.given:  # which might ask more of a matrix than products
                ksp.setOperators(self._cycle.within(system.matrix), system.matrix)
            cycle = _COARSE | {"fieldsplit_u_pc_type": "none"}
        else:
            cycle = _COARSE | _PETSC_CYCLE if options.given.get("fieldsplit_u_pc_type", "mg") == "mg" else {}
        moduli = system.solid.regions.shear_moduli
        if cycle and moduli.max() > _CONTRAST * moduli.min():
            cycle |= _ACROSS_A_CONTRAST
        options.apply(_DEFAULTS | cycle, ksp)
        self._pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, _schur_estimate(system))

        if not cycle:
            self._fine.setNearNullSpace(_rigid_modes(system, quadratic))
        self._coarse_modes = _rigid_modes(system, linear)
        self._coarse: PETSc.Mat | None = None
        self._diagonal: np.ndarray | None = None

    def update(self) -> None:
        """Call it after each assembly of the matrix."""
        if self._pc.getType() != "fieldsplit" or self._assembly == self._system.assemblies:
            return
        self._assembly = self._system.assemblies
        self._pc.setUp()
        pc = self._pc.getFieldSplitSubKSP()[0].getPC()
        if not self._cycle and pc.getType() != "mg":
            return
        first = self._coarse is None
        coarsen = self._has_drifted() or first
        if self._cycle:
            self._cycle.refresh(self._system, coarsen=coarsen)
        if coarsen:
            prolongation = self._cycle.prolongation if self._cycle else self._prolongation
            self._coarse = self._fine.ptap(prolongation, self._coarse)
        if not (first and self._coarse):
            return
        self._coarse.setNearNullSpace(self._coarse_modes)
        if self._cycle:
            self._cycle.stand_in(pc, self._coarse)
        else:
            pc.setMGInterpolation(1, self._prolongation)
            pc.getMGCoarseSolve().setOperators(self._coarse)

    def _has_drifted(self) -> bool:
        """Whether the coarse levels, which cost ten iterations to make, are too old for the present matrix."""
        diagonal, old = self._fine.getDiagonal().array.copy(), self._diagonal
        if old is not None:
            change = np.abs(diagonal - old) / np.minimum(np.abs(diagonal), np.abs(old)).clip(min=1e-300)
            if self._system.norm(change.clip(max=1e3)) < _DRIFT * self._fine.getSize()[0] ** 0.5:
                return False
        self._diagonal = diagonal
        return True

    def is_definite(self) -> bool:
        """Whether the displacement's preconditioner is, and so cannot hide an unstable mode by sharing it.

        A cycle with symmetric smoothing is definite if its coarsest matrix is.
        """
        if self._pc.getType() != "fieldsplit" or (self._cycle and not self._cycle.is_definite()):
            return False
        pc = (self._cycle.coarse if self._cycle else self._pc.getFieldSplitSubKSP()[0]).getPC()
        pc.setUp()
        while pc.getType() in ("mg", "gamg"):
            pc = pc.getMGCoarseSolve().getPC()
            pc.setUp()
        coarsest = pc.getOperators()[1]
        size = coarsest.getSize()[0]
        if size > _LARGEST_DENSE:
            return False
        starts, columns, values = coarsest.convert("aij", PETSc.Mat()).getValuesCSR()
        rows = sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, size))
        try:
            np.linalg.cholesky(sparse.vstack(self._system.comm.allgather(rows)).toarray())
        except np.linalg.LinAlgError:
            return False
        return True


def _prolongation(linear: fem.FunctionSpace, quadratic: fem.FunctionSpace) -> PETSc.Mat:
    """DOLFINx stores every entry of a cell, and most are zero."""
    stored = petsc.interpolation_matrix(linear, quadratic)
    stored.assemble()
    starts, columns, values = stored.getValuesCSR()
    kept = np.abs(values) > 1e-12
    csr = (np.append(0, kept.cumsum())[starts].astype(PETSc.IntType), columns[kept], values[kept])
    sizes, size = stored.getSizes(), linear.dofmap.index_map_bs
    stored.destroy()
    return PETSc.Mat().createAIJ(sizes, bsize=size, csr=csr, comm=linear.mesh.comm)


def _rigid_modes(system: System, space: fem.FunctionSpace) -> PETSc.NullSpace:
    dimension = space.dofmap.index_map_bs
    x = (space.tabulate_dof_coordinates() - system.centre)[: space.dofmap.index_map.size_local, :dimension]
    modes: list[PETSc.Vec] = []
    for motion in rigid_motions(x):
        mode = PETSc.Vec().createWithArray(motion.flatten(), bsize=dimension, comm=system.comm)
        for earlier in modes:
            mode.axpy(-mode.dot(earlier), earlier)
        mode.normalize()
        modes.append(mode)
    return PETSc.NullSpace().create(vectors=modes, comm=system.comm)


def _schur_estimate(system: System) -> PETSc.Mat:
    """Minus the pressure's mass matrix times the compliances of the displacement block and of the bulk."""
    solid, space = system.solid, system.spaces[1]
    regions, share = solid.regions, solid.regions.pressure_shares
    stiffness = regions.shear_moduli + regions.pointwise_bulk
    softness = regions.function(share**2 / stiffness + share * regions.compliances)
    mass = softness * ufl.TrialFunction(space) * ufl.TestFunction(space) * solid.weight * solid.dx
    matrix = petsc.assemble_matrix(compile_form(mass, system.comm))
    matrix.assemble()
    matrix.scale(-(system.pressure_scale**2))
    return matrix
