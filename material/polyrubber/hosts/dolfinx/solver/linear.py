"""The linear solves of Newton's method: old factors as a preconditioner, or multigrid for large cases."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from polyrubber.errors import InputError, choice, ran_out_of_memory
from polyrubber.hosts.dolfinx.compiling import compile_form
from polyrubber.hosts.dolfinx.solver.factors import LDLT, LU, Factors
from polyrubber.hosts.dolfinx.solver.multigrid import FieldSplit
from polyrubber.hosts.dolfinx.solver.options import Options
from polyrubber.hosts.dolfinx.solver.system import System

METHODS = ("auto", "direct", "iterative")
_ITERATIVE_FROM_DOFS = 50_000
# Below that, multigrid is several times as fast on a bulky part, and slower on a thin one.
_TRIED_FROM_DOFS, _BRIEF_PATIENCE = 10_000, 45
_BULKY = 0.1  # six volumes over the area and the diameter, which is 0.58 for a cube
# Up to this size, factors fit in a few gigabytes, so multigrid gets only so many iterations to prove itself.
_FACTORISE_UP_TO_DOFS = {2: 2_000_000, 3: 150_000}
_PATIENCE = 150
# About as many Krylov iterations as cost one factorisation, by the dimension of the mesh.
_FACTORISATION_COST = {2: 8, 3: 30}
_FAR_FROM_SYMMETRIC = 20  # iterations with new factors of the symmetric part
_OWN_FACTORS = {"pc_type", "pc_factor_mat_solver_type"}


class LinearSolver:
    """Stands in SNES as a Python KSP, so that a solve which stalls can be done again by other means."""

    def __init__(self, system: System, method: str, options: Options) -> None:
        self._system, self._options = system, options
        self.rtol = 1e-8
        self.wish = np.inf
        """A tighter tolerance, which multigrid meets if it can. Factors come close to it unasked."""
        self.seconds, self.iterations, self.factorisations = 0.0, 0, 0
        self.met_unstable_matrix = False
        dimension = system.solid.mesh.topology.dim
        self._budget = _FACTORISATION_COST[dimension]
        self._wasted = self._budget
        self.factors: Factors | None = None
        self._field_split: FieldSplit | None = None

        method = choice("linear solver", method, METHODS)
        automatic = method == "auto"
        self.method = _suitable_method(system, options.given) if automatic else method
        if self.method == "iterative" and system.terms.change_pattern:
            raise InputError(
                "The iterative solver cannot take contact between rubber surfaces, or a load with an unknown of its "
                'own, such as a cavity, a plate or a rigid body under a force. Set linear = "direct".'
            )
        self.can_factorise = self.method == "direct" or system.size <= _FACTORISE_UP_TO_DOFS[dimension]
        self._may_fall_back = (
            automatic and self.method == "iterative" and self.can_factorise and "pc_type" not in options.given
        )
        self._on_trial = self._may_fall_back and system.size < _ITERATIVE_FROM_DOFS
        self._ksp = PETSc.KSP().create(system.comm)
        if self.method == "direct":
            self._use_factors()
        else:
            self._field_split = FieldSplit(system, self._ksp, options)
        if options.given:
            self._rehearse()

    def _use_factors(self, *, symmetric: bool = True) -> None:
        given = self._options.given
        inexact = given.get("ksp_type") == "preonly" and self._system.has_load_stiffness
        self.method, self._may_fall_back, self._field_split = "direct", False, None
        self._on_trial = False
        self._ksp.destroy()
        self._ksp = PETSc.KSP().create(self._system.comm)
        self._options.apply(
            LDLT if symmetric and not (_OWN_FACTORS & set(given) or inexact) else LU, self._ksp
        )
        self.factors = Factors(self._system, self._ksp)

    def _rehearse(self) -> None:
        """PETSc reads many options only on first use. A wrong one should show before any load is applied."""
        self._system.assemble_matrix()
        try:
            self.refresh()
            self._ksp.setUp()
            self._ksp.getPC().apply(self._system.create_vector(), self._system.create_vector())
        except PETSc.Error as error:
            raise self._options.rejected(error) from None
        self.factorisations = 0
        self.forget()

    def prefer_factors(self) -> None:
        """Multigrid stalls near a critical load, so a part that has met one is solved directly."""
        if self._field_split and "pc_type" not in self._options.given:
            self._use_factors()
            self.forget()

    def forget(self) -> None:
        """The next matrix will be far from the last, as after a failure, which ends a trial of multigrid."""
        if self._on_trial:
            self._use_factors()
        self._wasted = self._budget

    def solve(self, outer: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        start, before = time.perf_counter(), self.iterations
        if not self._solve_with_old_factors(b, x):
            self.refresh()
            symmetrised = self._ksp.getPC().getType() == "cholesky" and self._system.asymmetry() > 1e-6
            patience = _BRIEF_PATIENCE if self._on_trial else _PATIENCE
            limit = patience if self._may_fall_back else _FAR_FROM_SYMMETRIC if symmetrised else None
            if not self._iterate(b, x, limit) and limit:
                self._use_factors(symmetric=not symmetrised)
                self.refresh()
                self._iterate(b, x)
        outer.setConvergedReason(self._ksp.getConvergedReason())
        outer.setIterationNumber(self.iterations - before)
        self._options.warn_of_unused(self._system.comm.rank)
        self.seconds += time.perf_counter() - start

    def _iterate(self, b: PETSc.Vec, x: PETSc.Vec, limit: int | None = None) -> bool:
        usual = self._ksp.getTolerances()[3]
        own = "ksp_rtol" not in self._options.given
        wishing = bool(own and self._field_split and self.wish < self.rtol)
        self._ksp.setTolerances(rtol=self.wish if wishing else self.rtol if own else None, max_it=limit)
        try:
            self._ksp.solve(b, x)
        except PETSc.Error as error:
            if error.__cause__ or ran_out_of_memory(error):  # a callback's own error comes wrapped
                raise
            raise self._options.rejected(error) from None
        reasons = PETSc.KSP.ConvergedReason
        stalled = self._ksp.getConvergedReason() == reasons.DIVERGED_MAX_IT
        if wishing and stalled and not self._on_trial and self._ksp.getResidualNorm() <= self.rtol * b.norm():
            self._ksp.setConvergedReason(reasons.CONVERGED_RTOL)
        self._ksp.setTolerances(max_it=usual)
        self.iterations += self._ksp.getIterationNumber()
        return bool(self._ksp.getConvergedReason() > 0)

    def _solve_with_old_factors(self, b: PETSc.Vec, x: PETSc.Vec) -> bool:
        factorised = self._ksp.getPC().getType() in ("lu", "cholesky")
        if self._wasted >= self._budget or self._ksp.getType() == "preonly" or not factorised:
            return False
        solved = self._iterate(b, x, self._budget)
        # Even good factors take a few iterations; only those beyond count towards new ones.
        self._wasted += max(0, self._ksp.getIterationNumber() - self._budget // 4)
        return solved

    def refresh(self) -> None:
        """Brings the preconditioner up to the present matrix."""
        if self._field_split:
            self._field_split.update()
        elif self.factors:
            self.factors.refresh()
            self.met_unstable_matrix |= bool(self.factors.unstable_modes)
            self.factorisations += 1
            self._wasted = 0

    def spectrum(self, b: PETSc.Vec, x: PETSc.Vec, rtol: float) -> np.ndarray | None:
        """The Ritz values of the matrix, preconditioned by a stable one, from improving the solution `x`.

        None if no such preconditioner is at hand, or if new factors would cost less than going on.
        """
        values = self._ritz_values(b, x, rtol)
        if values is None and self._on_trial:
            self.forget()
        return values

    def _ritz_values(self, b: PETSc.Vec, x: PETSc.Vec, rtol: float) -> np.ndarray | None:
        if self._field_split:
            self._field_split.update()
            stable, limit = (
                self._field_split.is_definite(),
                2 * _BRIEF_PATIENCE if self._on_trial else _PATIENCE,
            )
        else:
            stable = bool(self.factors and self.factors.unstable_modes == 0 and self._wasted < self._budget)
            limit = self._budget
        if not stable:
            return None
        ksp = PETSc.KSP().create(self._system.comm)
        ksp.setType("fgmres")
        ksp.setPC(self._ksp.getPC())
        ksp.setGMRESRestart(limit)
        # Where stiff contact has spread, the last response is far off without being a sign of divergence.
        ksp.setTolerances(rtol=rtol, divtol=1e30, max_it=limit)
        ksp.setComputeEigenvalues(True)
        ksp.setInitialGuessNonzero(True)
        ksp.solve(b, x)
        values = ksp.computeEigenvalues() if ksp.getIterationNumber() else np.empty(0)
        converged = ksp.getConvergedReason() > 0
        ksp.destroy()
        return values if converged else None


def _suitable_method(system: System, options: Mapping[str, Any]) -> str:
    if "pc_type" in options:
        return "iterative" if options["pc_type"] == "fieldsplit" else "direct"
    if system.solid.mesh.topology.dim < 3 or system.terms.change_pattern:
        return "direct"
    if system.size >= _ITERATIVE_FROM_DOFS:
        return "iterative"
    plain = not (system.terms or options)  # options may be meant for factors
    return "iterative" if plain and system.size >= _TRIED_FROM_DOFS and _is_bulky(system) else "direct"


def _is_bulky(system: System) -> bool:
    mesh = system.solid.mesh
    volume, area = (
        system.comm.allreduce(fem.assemble_scalar(compile_form(1 * measure(mesh, degree=1), system.comm)))
        for measure in (ufl.dx, ufl.ds)
    )
    return bool(6 * volume > _BULKY * area * system.diameter)
