"""Running a case from start to end."""

import resource
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from tqdm import tqdm

from polyrubber import __version__
from polyrubber.cases import Result
from polyrubber.errors import CheckWarning, SolveError
from polyrubber.fem.case.conditions import SelfContact
from polyrubber.fem.case.matching import MatchedCase, match_to_mesh
from polyrubber.fem.case.reading import Case
from polyrubber.fem.output import identity
from polyrubber.fem.output.checkpoint import Checkpoint, damaged
from polyrubber.fem.output.columns import Row, with_whole_counts
from polyrubber.fem.output.completing import completed
from polyrubber.fem.output.cycles import cycle_summaries
from polyrubber.fem.output.fields import Fields, Recovery
from polyrubber.fem.output.folder import ResultsFolder
from polyrubber.fem.output.limits import limit_points
from polyrubber.fem.output.recorder import Recorder
from polyrubber.fem.output.view import View, view_of
from polyrubber.fem.parallel import on_root
from polyrubber.fem.problem import Problem
from polyrubber.fem.sharing import Share, share_of
from polyrubber.fem.slices import Sliced, dealt, gathered, lend, slice_of
from polyrubber.fem.sources import source_of
from polyrubber.fem.waiting import showing_waits, solving, waiting
from polyrubber.hosts.dolfinx.version import explaining_changes
from polyrubber.kernel.runtime.progress import progress_bar

_COUNTERS = ("newton_iterations", "krylov_iterations", "factorisations", "cut_backs")
_OUTDATED = (
    "The stored steps were solved by an earlier polyrubber, which applied a range's load or a tip's contact wrongly. "
    "They are solved again from the start."
)
_LEFT_OUT = (
    "The stored steps lack the columns {}, and could not be found again to work them out. The history goes on "
    "without them; a run from the start gives them."
)
_SERIAL_SEARCH = (
    "The search for self-contact is serial: every rank does all of it, so more ranks do not speed it up."
)
_SET_UP_SECONDS, _PICTURE_SECONDS = 5e-5, 1e-4  # for each node, and each that is drawn
_UNFINISHED = "Still running, or interrupted. Go on with --resume."


@explaining_changes()
def run(
    case: Case,
    results: ResultsFolder | None,
    *,
    resume: bool,
    overwrite: bool,
    strict: bool,
    pictures: bool,
    quiet: bool,
    fields: bool = True,
) -> Result:
    """A `SolveError` comes after the steps so far have been written, and holds them as its `result`.

    With `fields`, the result has the last ones, which the first rank must then gather.
    """
    began, comm = time.perf_counter(), MPI.COMM_WORLD
    if results and not (resume or overwrite):
        on_root(comm, results.require_unused)  # early, to spare the wait; it counts only under the lock
    with showing_waits(not quiet and comm.rank == 0), ExitStack() as held:
        if quiet:
            held.enter_context(progress_bar(None))
        if results:
            held.callback(results.release)
        share, start, earlier = _prepared(case, results, resume, overwrite, quiet)
        job = _begun(partial(_Run, case, share, results, start, began), share, earlier)
        result, mesh = job.solve(pictures=pictures, fields=fields), job.mesh
    del job
    PETSc.garbage_cleanup(mesh.comm)  # on several ranks, PETSc frees nothing before this
    if not result.summary["converged"]:
        raise SolveError(result.summary["message"], result=result)
    if strict and result.warnings:
        kinds = ", ".join(warning["kind"] for warning in result.warnings)
        raise SolveError(f"The run is strict, and has warnings: {kinds}.", result=result)
    return result


def _begun(new: Callable[[], "_Run"], share: Share, earlier: Checkpoint | None) -> "_Run":
    with waiting("Setting up", 1 + _SET_UP_SECONDS * len(share.points)):
        job = new()
        if earlier and not job.restore(earlier):
            if MPI.COMM_WORLD.rank == 0:
                warnings.warn(_OUTDATED, stacklevel=3)
            job, earlier = new(), None
    if earlier:
        job.complete_history()
    with waiting("Setting up", _SET_UP_SECONDS * len(share.points) / 5):
        job.begin(resumed=bool(earlier))
    return job


def _prepared(
    case: Case, results: ResultsFolder | None, resume: bool, overwrite: bool, quiet: bool
) -> tuple[Share, Checkpoint, Checkpoint | None]:
    """This rank's share, a checkpoint with no steps, and the one to resume."""
    comm = MPI.COMM_WORLD
    source = source_of(comm, case)

    def match() -> MatchedCase:
        matched = match_to_mesh(case, source.excerpt.part)
        notes = [] if quiet else list(matched.part.notes)
        if comm.size > 1 and any(isinstance(each, SelfContact) for each in matched.conditions):
            notes.append(_SERIAL_SEARCH)
        for note in notes:
            tqdm.write(f"Note: {note}", file=sys.stderr)
        if results:
            results.claim(unused=not (resume or overwrite))
        return matched

    def identify(lent: dict[str, Sliced]) -> tuple[Checkpoint, Checkpoint | None]:
        layout = source.layout(matched, lent)
        blank = Checkpoint(identity.fingerprint(case, layout), identity.placement(layout))
        return blank, results.last_checkpoint(case, layout) if results and resume else None

    matched = on_root(comm, match, shared=False)
    blank, earlier = comm.bcast(lend(comm, source.lent, identify))
    return share_of(comm, source, matched), blank, earlier


@contextmanager
def _uninterrupted(wanted: bool) -> Iterator[None]:
    """A first Ctrl-C waits for the end of the block, so that a step's files agree. A second does not."""
    usual, pressed = signal.default_int_handler, []

    def note(*_: object) -> None:
        pressed.append(signal.signal(signal.SIGINT, usual))

    ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) is usual
    if wanted and ours:
        signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        if wanted and ours:
            signal.signal(signal.SIGINT, usual)
    if pressed:
        raise KeyboardInterrupt


class _Run:
    def __init__(
        self, case: Case, share: Share, results: ResultsFolder | None, blank: Checkpoint, began: float
    ) -> None:
        self._case, self._share, self._comm = case, share, MPI.COMM_WORLD
        self._results, self._blank, self._began = results, blank, began
        self._history: list[Row] = []
        self._earlier_statistics: dict[str, Any] = {}
        self._problem = Problem(case, share, self._comm)
        self.mesh = self._problem.domain.mesh
        self._findings = self._problem.solver.findings
        self._recovery = Recovery(self._problem.domain, case.quadrature_degree)
        self._recorder = results and Recorder(results, self._problem.domain, self._recovery)
        self._fields: Fields
        self._limits: list[dict[str, Any]] = []
        self._seconds = {"setup": time.perf_counter() - began, "output": 0.0}

    def restore(self, earlier: Checkpoint) -> bool:
        """False if its steps have forces that this release corrects. It changes nothing in the folder."""
        problem, last, results = self._problem, earlier.history[-1], self._results
        assert results is not None
        slices = dealt(self._comm, lambda rank: results.stored_slices(rank, self._comm.size))
        try:
            mine = {name: problem.domain.by_cells.from_slice(each) for name, each in slices.items()}
        except ValueError:
            raise damaged(f"The checkpoint in {results.folder}") from None
        earlier = replace(earlier, arrays=earlier.arrays | mine)
        self._history, self._earlier_statistics = list(earlier.history), earlier.statistics
        problem.set_load(last["time"])
        found: Row = {}
        if problem.domain.restore_fields(earlier.unknowns):
            problem.restore(earlier.state)
            found = self._read(last["time"])
        if not (found and (earlier.placement or identity.same_readings(last, found, self._case))):
            raise results.of_another_case()
        self._findings.restore(earlier.findings)
        if not (earlier.placement or identity.same_forces(last, found, identity.APPLIED, 1e-6)):
            try:
                with warnings.catch_warnings(action="ignore", category=CheckWarning):
                    problem.solver.solve()
            except SolveError:
                return False
            found = self._read(last["time"])
            return not problem.solver.warnings and identity.same_forces(last, found, identity.FORCES, 0.005)
        # The first release had no checks, and a later run may have stopped on an unstable branch.
        if (
            last["time"]
            and not problem.solver.path
            and (not earlier.placement or self._findings.count("unstable"))
        ):
            problem.solver.audit(last["time"])
        return True

    def begin(self, *, resumed: bool) -> None:
        if results := self._results:
            on_root(self._comm, lambda: results.clear(self._history))
        self._limits = limit_points(self._history, self._problem.describe_row)
        for finding in self._share.common.findings:
            self._findings.add(finding, 0.0, load="")
        if not resumed:
            self._record(0.0)

    def complete_history(self) -> None:
        """Works out the columns that the restored steps lack."""
        results, case, comm = self._results, self._case, self._comm
        assert results is not None
        last = self._history[-1]
        if not (missing := [name for name in self._read(last["time"]) if name not in last]):
            return
        unchecked = replace(case, solver=case.solver | {"checks": False})
        again = _Run(unchecked, self._share, None, self._blank, self._began)
        shape, count = self._share.common.skin.shape, self._share.common.cell_count

        def stored(step: float) -> np.ndarray | None:
            whole = on_root(comm, lambda: results.stored_displacement(step, shape, count), shared=False)
            return dealt(
                comm, lambda rank: None if whole is None else whole[slice_of(count, rank, comm.size)]
            )

        seconds = self._earlier_statistics.get("seconds", {}).get("total", 0.0) / 2
        with waiting("Working out new columns for the stored steps", seconds):
            rows = completed(self._history, again._problem, again._read, stored)
        if rows is None and self._comm.rank == 0:
            warnings.warn(_LEFT_OUT.format(", ".join(missing)), stacklevel=2)
        self._history = rows or self._history

    def solve(self, *, pictures: bool, fields: bool) -> Result:
        start, failure = self._history[-1]["time"], None

        def place() -> tuple[int, int]:
            return len(self._history), max(len(self._problem.solver.residuals), 1)

        with solving(self._case.steps, start, place) as reach:
            try:
                for reached in self._problem.steps(start):
                    with _uninterrupted(self._comm.size == 1):
                        self._record(reached)
                    reach(reached)
            except SolveError as error:
                kept = f" The converged steps are in {self._results.folder}." if self._results else ""
                failure = f"{error}{kept}"
            except KeyboardInterrupt:
                # Ranks that were stopped at different places cannot write together.
                if self._recorder and self._comm.size == 1:
                    self._recorder.interrupted()
                raise
        return self._finish(failure, pictures, fields)

    def _read(self, reached: float) -> Row:
        """The present state's row. Its fields are kept. Collective."""
        problem = self._problem
        iterations = max(len(problem.solver.residuals) - 1, 0)
        readings = problem.row(reached)
        row = {"step": len(self._history), "time": reached}
        row |= {name: readings[name] for name in ["real_time"] if name in readings}
        row |= {"newton_iterations": iterations} | readings
        for crack in problem.cracks:
            row |= crack.row()
        self._fields, of_fields = self._recovery.read(problem.fields())
        return self._comm.bcast(row | of_fields)

    def _record(self, reached: float) -> None:
        began, problem, row = time.perf_counter(), self._problem, self._read(reached)
        self._history.append({name: row[name] for name in (self._history or [row])[0]})
        self._limits += limit_points(self._history[-3:], problem.describe_row)
        if self._recorder:
            statistics, findings = self._statistics(), self._findings.saved()
            checkpoint = replace(self._blank, history=self._history, statistics=statistics, findings=findings)
            self._recorder.record(
                self._fields,
                checkpoint.holding(problem.domain.saved_fields(), problem.saved()),
                self._summary(statistics, False, _UNFINISHED),
            )
        self._seconds["output"] += time.perf_counter() - began

    def _finish(self, failure: str | None, pictures: bool, with_fields: bool) -> Result:
        began, results, count = time.perf_counter(), self._results, len(self._findings.warnings())
        if self._recorder:
            self._recorder.finish(self._fields, self._history)
        if results and pictures:
            places = [each["place"] for each in self._findings.warnings() if each["place"]]
            view = view_of(self._problem.domain, self._fields, places)
            with waiting("Drawing the pictures", 2 + _PICTURE_SECONDS * (len(view.points) if view else 0)):
                on_root(self._comm, lambda: self._draw(results.folder, view, failed=bool(failure)))
        self._seconds["output"] += time.perf_counter() - began
        done = f"Done, with {count} warning{'s' * (count > 1)}." if count else "Done."
        summary = self._summary(self._statistics(), not failure, failure or done)
        summary["cycles"] = cycle_summaries(self._history, self._case.path, self._problem.loops())
        if results:
            on_root(self._comm, lambda: results.write_summary(summary))
        rows = list(map(with_whole_counts, self._history))
        history = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        fields = gathered(self._comm, self._recovery.grid | self._fields.arrays()) if with_fields else {}
        return Result(history, summary, summary["warnings"], fields)

    def _draw(self, folder: Path, view: View | None, failed: bool) -> None:
        from polyrubber.fem.output import pictures  # Matplotlib is slow to load

        assert view is not None
        caption = pictures.Caption(
            self._problem.describe_row(self._history[-1]), failed, self._findings.warnings()
        )
        pictures.save(
            pictures.curve_figure(self._history, self._problem.curves(), caption),
            caption,
            folder / "curve.png",
        )
        pictures.save(
            pictures.deformed_figure(view, caption, self._problem.outlines),
            caption,
            folder / "deformed.png",
        )

    def _statistics(self) -> dict[str, Any]:
        """Collective. Counts and times include those of the runs that this one resumes."""
        statistics, earlier = self._problem.solver.statistics, self._earlier_statistics
        seconds = {"total": time.perf_counter() - self._began, **statistics.pop("seconds"), **self._seconds}
        for key in _COUNTERS:
            statistics[key] += earlier.get(key, 0)
        if statistics["stability"] == "checked" and len(self._history) > 1 and earlier:
            statistics["stability"] = earlier.get("stability", "checked only from the step that was resumed")
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )
        return {
            **statistics,
            "ranks": self._comm.size,
            "peak_memory_bytes": self._comm.allreduce(memory),
            "seconds": {
                key: value + earlier.get("seconds", {}).get(key, 0) for key, value in seconds.items()
            },
        }

    def _summary(self, statistics: dict[str, Any], converged: bool, message: str) -> dict[str, Any]:
        return {
            "format_version": 1,
            "polyrubber": __version__,
            "converged": converged,
            "message": message,
            "warnings": self._findings.warnings(),
            "limit_points": self._limits,
            "prevent_folding": self._problem.domain.solid.prevent_folding,
            "steps": len(self._history) - 1,
            **statistics,
            "last_step": with_whole_counts(self._history[-1]),
        }
