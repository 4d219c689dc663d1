"""Keeping to the stable branch: what to do with a step that is unstable, or that jumped or failed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from polyrubber.errors import DeformationError
from polyrubber.hosts.dolfinx.checks.findings import Finding, Findings
from polyrubber.hosts.dolfinx.checks.surface import Surface
from polyrubber.hosts.dolfinx.checks.volume import volume_errors
from polyrubber.hosts.dolfinx.solver.failures import Cause, StepError
from polyrubber.hosts.dolfinx.solver.newton import Newton
from polyrubber.hosts.dolfinx.solver.relaxation import Relaxation
from polyrubber.hosts.dolfinx.solver.stability import Mode, StabilityTest, Verdict
from polyrubber.hosts.dolfinx.solver.stepping import CollapseError, Step, StepTooLongError
from polyrubber.hosts.dolfinx.solver.system import System

SetLoad = Callable[[float], object]
POLICIES = ("follow", "warn")
_JUMP = 3.0  # times the predicted increment
_LEAST_JUMP = 1e-3  # of the size of the part
_CROOKED = (0.15, 0.5)  # of the step's move: the miss of the tangent, and of a prediction from earlier steps
_LABOURED = 7  # iterations
_CHORD_VOLUME_ERROR = 0.1  # on average
_LOCAL = 0.05  # of the volume
_BESIDE_A_FOLD = 0.3
_MAX_EVENTS = 5
_RELAXED = 0.05  # of the internal forces

_FOLLOWED = (
    "The solve goes on from the stable state that it falls into. A real part goes sooner, and the way that its "
    "flaws lead it: add a small side load to choose the way."
)
_KEPT = (
    'The results from there on are of an equilibrium that a real part would leave. Set stability = "follow" '
    "for the buckled one."
)
_FOLDED = (
    "Cells had folded before that, so the mode is the mesh's own and was not followed. Mend the fold first."
)
_NOT_FOUND = (
    "No stable state was found near it, so the results from there on are unstable at that place. It may be a "
    "crease, which needs a finer mesh or a rounded corner."
)
_CREEP = "Any flaw grows from there on. Add a small side load to see when a real part goes."
_SUSPECT = Finding(
    "unstable",
    "the part seems to be unstable",
    'It is too large to confirm that by default. Set linear = "direct" to find its buckled state.',
)


class Branch:
    def __init__(
        self, system: System, newton: Newton, policy: str, surface: Surface, findings: Findings
    ) -> None:
        self._system, self._newton, self._policy = system, newton, policy
        self._surface, self._findings = surface, findings
        self.stability = StabilityTest(system, newton, surface)
        self._relaxation = Relaxation(system, newton, self.stability)
        self._last_stable = system.solution()
        self._stable_beyond = -np.inf
        """The latest time at which a step that was too long found a stable state."""
        self._unstable = False
        self._unstable_by = np.inf
        """The earliest time at which a viscous step that was too long found an unstable state."""
        self._creeps = False
        self.unjudged = 0

    @property
    def coverage(self) -> str:
        """How far stability was judged."""
        if self.unjudged:
            mend = "" if self._newton.linear.can_factorise else '; linear = "direct" would judge them'
            return f"not judged in {self.unjudged} of the steps{mend}"
        if self.stability.unsymmetric:
            return "checked for buckling, but not for flutter, which an unsymmetric tangent allows"
        return "checked"

    @property
    def _spoilt(self) -> bool:
        """Whether the present state already cannot exist, so that there is no true branch to keep to."""
        return self._unstable or bool(self._findings.count("folded"))

    @property
    def _mode(self) -> Mode:
        assert self.stability.mode is not None
        return self.stability.mode

    def review(self, step: Step | None, start: np.ndarray, set_load: SetLoad | None) -> bool:
        """Judges the state just found from `start`, and may move on to a stable one. True after a jump."""
        time = step.time if step else None
        predicted = step.guesses[0] if step and len(step.guesses) > 1 else self._newton.first_iterate
        jumped = bool(
            step and set_load and not self._spoilt and self._jumped(step, start, predicted, set_load)
        )
        self._newton.update_matrix()
        verdict = self.stability.judge(self._last_stable - self._system.solution())
        if verdict == Verdict.UNSTABLE and self._findings.count("folded") and not self._unstable:
            where, place, share = self.extent(self._mode.shape)
            if share < _BESIDE_A_FOLD:
                self.event(Finding("unstable", f"the part is unstable {where}", _FOLDED, place, share), time)
                self._unstable = True
        if verdict == Verdict.UNSTABLE:
            self._newton.linear.prefer_factors()
        if step and not self._unstable and not step.shortest:
            unstable = verdict in (Verdict.UNSTABLE, Verdict.SUSPECT)
            if jumped and not unstable:
                self._stable_beyond = max(self._stable_beyond, step.time)
            if jumped or (unstable and not self._pinned_down(step)) or self._turned_back(step, start):
                raise StepTooLongError
            if not (step.short or self._spoilt) and self._passed_a_barrier(step, start, predicted):
                self._stable_beyond = max(self._stable_beyond, step.time)
                raise StepTooLongError
        if verdict == Verdict.UNSTABLE:
            return not self._unstable and self._leave(time)
        if verdict == Verdict.SUSPECT:
            self._findings.add(_SUSPECT, time)
        elif jumped:
            self._report_snap(start, time)
        self._unstable = verdict == Verdict.SUSPECT
        self.unjudged += verdict in (Verdict.UNKNOWN, Verdict.SUSPECT)
        if verdict == Verdict.STABLE:
            self._last_stable = self._system.solution()
        return jumped

    def _pinned_down(self, step: Step) -> bool:
        """Whether an unstable step has found the critical load as closely as can be.

        A viscous part is stiffer in a shorter step, so halving would hide for ever that it buckles by creep.
        """
        if step.short or step.start >= self._unstable_by:
            self._unstable_by = np.inf
            return True
        if self._system.dt:
            self._unstable_by = min(self._unstable_by, step.time)
        return False

    def audit(self, time: float | None) -> None:
        """Judges a state that was not found here, whose matrix is assembled."""
        verdict = self.stability.judge(np.zeros_like(self._last_stable))
        self.unjudged += verdict in (Verdict.UNKNOWN, Verdict.SUSPECT)
        self._unstable = verdict in (Verdict.UNSTABLE, Verdict.SUSPECT)
        if self._findings.count("unstable"):
            return
        if verdict == Verdict.UNSTABLE:
            where, place, share = self.extent(self._mode.shape)
            advice = "It passed its critical load earlier. Solve it again from the start to follow the stable branch."
            self.event(Finding("unstable", f"the part is unstable {where}", advice, place, share), time)
        elif verdict == Verdict.SUSPECT:
            self._findings.add(_SUSPECT, time)

    def review_creep(self, duration: float, time: float) -> None:
        """Whether a flaw would have grown in this `duration`, though no one step was long enough to show it."""
        system, solution = self._system, self._system.solution()
        if self._spoilt or self._creeps:
            return
        system.begin_step(duration)
        with suppress(DeformationError):
            system.move_to(solution)
            # Only a state that has all but relaxed is also an equilibrium of so long a step.
            if system.norm(system.residual()) < _RELAXED * system.force_norm:
                system.assemble_matrix()
                self._creeps = self.stability.judge(np.zeros_like(solution)) == Verdict.UNSTABLE
        system.begin_step()
        system.move_to(solution)
        system.residual()
        if self._creeps:
            where, place, share = self.extent(self._mode.shape)
            what = f"the part can buckle by creep {where}"
            self._findings.add(Finding("unstable", what, _CREEP, place, share, owner="creep"), time)

    def snap(self, step: Step, start: np.ndarray, failure: StepError) -> bool:
        """Looks for a state beyond the end of the branch, from `start`, where the system is. True if it is there.

        Under a force the part may go anywhere, so that is tried only if a longer step has seen where.
        """
        within_reach = self._stable_beyond >= step.time or not self._findings.loading.has_forces(step.time)
        possible = failure.cause == Cause.NEWTON and self._newton.linear.can_factorise and not self._spoilt
        if not (within_reach and possible and self._relaxation.settle(None)):
            return False
        if self._far(start, step.guesses[0]):
            self._report_snap(start, step.time)
        self._last_stable = self._system.solution()
        return True

    def _jumped(self, step: Step, start: np.ndarray, predicted: np.ndarray | None, set_load: SetLoad) -> bool:
        """A corner of the path, as when contact begins, is far from the prediction too, but can be retraced."""
        # Just short of a limit the tangent foretells any leap, and only the step before gives a measure.
        continued = None if step.last_move is None else start + 2 * step.last_move
        if not any(guess is not None and self._far(start, guess) for guess in (predicted, continued)):
            return False
        return (self._newton.linear.met_unstable_matrix and not step.shortest) or self._stays(
            step, start, set_load
        )

    def _stays(self, step: Step, start: np.ndarray, set_load: SetLoad) -> bool:
        """Whether the part stays away from `start` when the step's load is taken off again."""
        system, solution, residuals = self._system, self._system.solution(), self._newton.residuals
        set_load(step.start)
        found = []
        with suppress(StepError), self._newton.tightened():
            for origin in (solution, start):
                self._newton.solve_from([origin])
                found.append(system.displacement(system.solution()))
        set_load(step.time)
        self._newton.solve_from([solution])
        self._newton.residuals = residuals
        move = system.largest(system.displacement(solution - start))
        return len(found) == 2 and system.largest(found[0] - found[1]) > 0.5 * move

    def _passed_a_barrier(self, step: Step, start: np.ndarray, predicted: np.ndarray | None) -> bool:
        """Whether a step that went far from straight is unstable on the way, as one that spans a whole snap is."""
        system, solution = self._system, self._system.solution()
        if predicted is None:
            return False
        miss, move = (system.largest(system.displacement(solution - each)) for each in (predicted, start))
        by_tangent = len(step.guesses) == 1
        # The tangent can point at the far branch by chance, but Newton's method then has a long way to go.
        laboured = by_tangent and len(self._newton.residuals) > _LABOURED
        if move < _LEAST_JUMP * system.diameter or (miss < _CROOKED[not by_tangent] * move and not laboured):
            return False

        def is_unstable(share: float) -> bool:
            try:
                system.move_to(start + share * (solution - start))
            except DeformationError:
                return False
            # The chord of a large turn or stretch loses the volume, and is near no state that the part passed.
            errors = volume_errors(system.solid)
            if system.comm.allreduce(np.sum(errors - _CHORD_VOLUME_ERROR)) > 0:
                return False
            system.terms.move_tangents()
            system.assemble_matrix()
            return self.stability.judge(start - solution) == Verdict.UNSTABLE

        found = any(map(is_unstable, (0.5, 0.25, 0.75)))
        system.move_to(solution)
        if system.terms:
            system.residual()
        return found

    def _turned_back(self, step: Step, start: np.ndarray) -> bool:
        """As when a bowed column comes out bowed the other way. A viscous part may turn back by itself."""
        if step.last_move is None or not step.wary or self._system.dt:
            return False
        system = self._system
        move, last = system.displacement(system.solution() - start), system.displacement(step.last_move)
        return bool(system.comm.allreduce(move @ last) < -0.5 * system.norm(move) * system.norm(last))

    def _far(self, start: np.ndarray, predicted: np.ndarray) -> bool:
        system, solution = self._system, self._system.solution()
        miss, increment, size = (
            system.largest(system.displacement(vector))
            for vector in (solution - predicted, predicted - start, solution)
        )
        far = miss > max(_JUMP * increment, 0.02 * size, _LEAST_JUMP * system.diameter)
        return far and not self._surface.slides_along_itself(system.nodal(solution - predicted))

    def _leave(self, time: float | None) -> bool:
        mode = self._mode
        system, solution = self._system, self._system.solution()
        load = self._findings.loading.describe(time)
        where, place, share = self.extent(mode.shape)

        def report(verb: str, advice: str) -> None:
            self.event(Finding("unstable", f"the part {verb} {where}", advice, place, share), time, load)

        if self._policy == "follow" and self._relaxation.settle(mode):
            report("buckles", _FOLLOWED)
            self._last_stable = system.solution()
            return True
        self._newton.solve_from([solution])
        if self._policy == "follow" and share > _LOCAL:
            report("buckles", "No stable state was found beyond. Support the part there, or lower the load.")
            raise CollapseError(
                f"There the part buckles {where}, and no stable state was found for it to fall into. Support it "
                'there, lower the load, or set stability = "warn" to go on along the unstable branch.'
            )
        report("becomes unstable", _KEPT if self._policy == "warn" else _NOT_FOUND)
        self._unstable = True
        return False

    def _report_snap(self, start: np.ndarray, time: float | None) -> None:
        where, place, share = self.extent(self._system.solution() - start)
        advice = "The solve goes on from the stable state beyond. A real part gets there suddenly."
        self.event(Finding("unstable", f"the part snaps through {where}", advice, place, share), time)

    def event(self, finding: Finding, time: float | None, load: str | None = None) -> None:
        """Each of the first few has a warning of its own."""
        count = min(self._findings.count("unstable"), _MAX_EVENTS - 1)
        self._findings.add(replace(finding, owner=str(count), severity=finding.share or 0.0), time, load)

    def extent(self, motion: np.ndarray) -> tuple[str, tuple[float, ...], float]:
        extent = self._surface.geometry.extent_of_motion(self._system.nodal(motion))
        where = f"over {extent.percent} of its volume, most of all at {extent.where}"
        return where, extent.place, extent.share
