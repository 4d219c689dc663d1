"""Newton's method at fixed loads."""

import math
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from petsc4py import PETSc

from polyrubber.errors import DeformationError, InputError
from polyrubber.hosts.dolfinx.solver.failures import Cause, StepError
from polyrubber.hosts.dolfinx.solver.linear import LinearSolver
from polyrubber.hosts.dolfinx.solver.options import Options
from polyrubber.hosts.dolfinx.solver.system import System

_Reason = PETSc.SNES.ConvergedReason
_MAX_HALVINGS = 5
_MAX_BACK_OFFS = 4
_MAX_REVISIONS = 30
_MAX_EXTENSIONS = 2  # of max_iterations, while contact is settling
_MAX_POLISHES = 3  # iterations for the volume alone, where round-off may keep it from its target
_WORTH_EXTENDING = 0.01  # the residual over the internal forces
_CLOSE_TO_BALANCE = 1e-3
_LINEAR_RESPONSE = 1e-6  # a looser solve by multigrid misses a slender part's bending, which has little force


class Newton:
    def __init__(
        self, system: System, tolerance: float, max_iterations: int, linear: str, options: Mapping[str, Any]
    ) -> None:
        self._system, self._tolerance = system, tolerance
        self.iterations = 0
        self.residuals: list[float] = []
        self.first_iterate: np.ndarray | None = None
        """Of the last solve: the linear response, if it began at the last converged state."""
        self._predicted = False
        self.steer: Callable[[np.ndarray, np.ndarray], None] | None = None
        """Given an iterate and the step to be taken off it, this may change the loads and that step."""
        self._options = Options(options)
        if unheard := {"snes_rtol", "snes_atol", "snes_stol"} & set(self._options.given):
            raise InputError(f"{min(unheard)} would have no effect. Set the solver's tolerance in its place.")
        self._x = system.create_vector()
        self._evaluated: np.ndarray | None = None
        self._bad_point: DeformationError | None = None
        self._back_offs, self._last_move, self._balanced = 0, math.inf, False
        self._matrix_imbalance, self._polishes = math.inf, 0

        # The collector cannot see through PETSc, so a plain reference would keep every solver for ever.
        me = weakref.proxy(self)
        self._snes = snes = PETSc.SNES().create(system.comm)
        snes.setFunction(partial(Newton._residual, me), system.create_vector())
        snes.setJacobian(partial(Newton._jacobian, me), system.matrix)
        snes.setConvergenceTest(partial(Newton._judge, me))
        snes.setTolerances(max_it=max_iterations)
        self._options.apply({"snes_linesearch_type": "basic"}, snes)
        snes.setLineSearchPreCheck(partial(Newton._back_off, me))
        self.linear = LinearSolver(system, linear, self._options)
        context = SimpleNamespace(solve=partial(LinearSolver.solve, weakref.proxy(self.linear)))
        ksp = PETSc.KSP().createPython(context, system.comm)
        ksp.getPC().setType("none")
        snes.setKSP(ksp)

    def solve_from(self, guesses: Sequence[np.ndarray]) -> int:
        """Iterates from the first of `guesses` at which the material has an answer, or raises `StepError`.

        It goes on until no term has anything to revise, and returns the iterations of the longest round.
        """
        self.first_iterate, self._predicted = None, len(guesses) > 1
        iterations = self._converge(guesses)
        for _ in range(_MAX_REVISIONS):
            if not [term for term in self._system.terms if term.revise()]:
                return iterations
            residuals = self.residuals
            iterations = max(iterations, self._converge([self._system.solution()]))
            self.residuals = max(residuals, self.residuals, key=len)
        raise StepError(Cause.REVISION)

    def _converge(self, guesses: Sequence[np.ndarray], extensions: int = _MAX_EXTENSIONS) -> int:
        self._evaluated = self._bad_point = None
        self._back_offs, self._last_move, self._balanced = 0, math.inf, False
        self._matrix_imbalance, self.residuals, self._polishes = math.inf, [], 0
        self.linear.met_unstable_matrix = False
        start = next((guess for guess in guesses if self._reach(guess)), None)
        at_guess = self._bad_point
        if start is None:
            raise StepError(Cause.NEWTON, at_guess, True)
        self._x.array[:] = start
        try:
            self._snes.solve(None, self._x)
        except PETSc.Error as error:
            # What a callback raised, Ctrl-C included, comes wrapped.
            raise (error.__cause__ or error) from None
        iterations = self._snes.getIterationNumber()
        self.iterations += iterations
        # SNES's own reason is not proof: some methods never test, and an infinite residual can leave none.
        if not self._balanced and extensions and self._is_settling():
            return int(iterations) + self._converge([self._system.solution()], extensions - 1)
        if not self._balanced:
            self.linear.forget()
            raise StepError(self._cause(), at_guess or self._bad_point, at_guess is not None)
        return int(iterations)

    def _is_settling(self) -> bool:
        system = self._system
        return (
            self._snes.getConvergedReason() == _Reason.DIVERGED_MAX_IT
            and min(self.residuals[-5:]) < _WORTH_EXTENDING * system.force_norm
            and any(term.is_settling() for term in system.terms)
        )

    @contextmanager
    def tightened(self) -> Iterator[None]:
        """The forces that tell one branch from another near a critical load are far below a loose tolerance."""
        usual, self._tolerance = self._tolerance, min(self._tolerance, 1e-9)
        try:
            yield
        finally:
            self._tolerance = usual

    def update_matrix(self) -> None:
        """Makes the matrix that of the state just found. The last iterate's serves if it was all but balanced."""
        if self._matrix_imbalance > _CLOSE_TO_BALANCE or not self._system.conservative:
            self._system.assemble_matrix()
            self._matrix_imbalance = 0.0

    def solve_linear(self, forces: np.ndarray, rtol: float | None = None) -> np.ndarray:
        """With the present matrix. Within an iteration, leave out `rtol` to take that of the iteration."""
        ksp, b, x = self._snes.getKSP(), self._system.create_vector(), self._system.create_vector()
        b.array[:], self.linear.rtol = forces, rtol or self.linear.rtol
        self.linear.solve(ksp, b, x)
        if rtol and not math.isfinite(x.norm()):
            raise StepError(Cause.DIRECT_SOLVER)
        return x.array.copy()

    def _cause(self) -> Cause:
        if self._snes.getConvergedReason() != _Reason.DIVERGED_LINEAR_SOLVE:
            return Cause.NEWTON
        return Cause.ITERATIVE_SOLVER if self.linear.method == "iterative" else Cause.DIRECT_SOLVER

    def _reach(self, solution: np.ndarray) -> bool:
        """Moves the solid to `solution`, unless it is there, and says whether every point is good."""
        moved = self._evaluated is None or not np.array_equal(solution, self._evaluated)
        if not self._system.comm.allreduce(moved):
            return True
        self._evaluated = None
        try:
            self._system.move_to(solution)
        except DeformationError as error:
            self._bad_point = error
            return False
        self._evaluated = solution.copy()
        return True

    def _residual(self, _snes: PETSc.SNES, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        residual.array[:] = self._system.residual() if self._reach(x.array_r) else np.inf

    def _jacobian(self, *_: object) -> None:
        system = self._system
        if self._last_matrix_will_do():
            return
        system.assemble_matrix(conservative=False)
        for term in system.terms:
            term.linearise()
        known = self.residuals and system.force_norm and system.supports_met
        self._matrix_imbalance = self.residuals[-1] / system.force_norm if known else math.inf

    def _last_matrix_will_do(self) -> bool:
        """With it, the residual falls about half as far as it last did. Multigrid aims no lower than the target."""
        system = self._system
        if self.linear.method != "iterative" or system.terms or self._matrix_imbalance > _CLOSE_TO_BALANCE:
            return False
        before, now = self.residuals[-2:]
        return 4 * now**2 < before * self._tolerance * system.force_norm

    def _back_off(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        """Shortens the Newton step until the material has an answer at every point.

        The residual is allowed to rise: in bending and in contact it does so on the way to convergence.
        """
        system, solution, y = self._system, x.array_r, step.array
        if self.steer:
            self.steer(solution, y)
        displacement = y[: len(system.fixed)]
        system.replace_held(displacement, system.gap(solution))
        self._last_move = system.largest(displacement)
        if self.first_iterate is None:
            self.first_iterate = solution - y
        for halvings in range(_MAX_HALVINGS + 1):
            if self._reach(solution - y):
                self._back_offs += halvings > 0
                break
            y *= 0.5
        return True

    def _volume_is_off(self) -> bool:
        """Confined rubber has forces far above μ times its strain. They would hide an error that K then magnifies."""
        system = self._system
        F = system.solid.points.F[:, 0]
        # A rigid motion swells the first measure, and a singular corner the second.
        strain = min(
            system.largest(system.solid.u.x.array) / system.diameter,
            system.largest(F.swapaxes(1, 2) @ F - np.eye(3)),
        )
        allowed = max(10 * self._tolerance * strain, 1e-14)
        return self._polishes < _MAX_POLISHES and system.volume_error() > allowed

    def _judge(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        system, norm = self._system, norms[2]
        self.residuals.append(norm)
        target = self._tolerance * system.force_norm
        # With next to no load, or with very stiff parts, round-off stands above the target.
        at_round_off = self._last_move < 1e-13 * system.diameter and norm < 1e-7 * (
            system.force_norm + system.stiffness * system.diameter
        )
        # So it does in a blown-up membrane, whose displacement dwarfs its thickness.
        if not at_round_off and self._last_move < 1e-10 * system.diameter and norm > target:
            at_round_off = norm < min(4 * system.round_off(), 1e-3 * system.force_norm)
        self._balanced = system.supports_met and math.isfinite(norm) and (norm <= target or at_round_off)
        if self._balanced and iteration < snes.getTolerances()[3] and self._volume_is_off():
            self._balanced, self._polishes = False, self._polishes + 1
        if self._balanced:
            return _Reason.CONVERGED_FNORM_RELATIVE
        if not math.isfinite(norm) or self._back_offs >= _MAX_BACK_OFFS:
            return _Reason.DIVERGED_LINE_SEARCH
        if iteration >= snes.getTolerances()[3]:
            return _Reason.DIVERGED_MAX_IT
        # As loose as keeps convergence quadratic, and no tighter than the target needs.
        relative = norm / system.force_norm if system.force_norm else 1.0
        self.linear.rtol = min(1e-3, max(relative, 0.1 * target / max(norm, 1e-300), 1e-8))
        self.linear.wish = math.inf
        if self.first_iterate is None and not self._predicted:
            self.linear.wish = _LINEAR_RESPONSE
        if system.terms and relative > 1:  # a penalty's forces then hide the rubber's, which decide contact
            self.linear.wish = min(self.linear.wish, max(1e-3 / relative, 1e-8))
        return _Reason.CONVERGED_ITERATING
