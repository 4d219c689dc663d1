"""A case set up for solving: its solid, supports and loads, and what is read off them."""

import itertools
import math
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import astuple, replace

import numpy as np
from mpi4py import MPI

from polyrubber.errors import InputError
from polyrubber.fem.case.conditions import (
    BodyForce,
    Cavity,
    Contact,
    Crack,
    Displacement,
    Plate,
    Pressure,
    Traction,
)
from polyrubber.fem.case.reading import Case
from polyrubber.fem.case.tables import SegmentTime
from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.loads import BUILDERS
from polyrubber.fem.loads.base import Load
from polyrubber.fem.loads.fold_watch import FoldWatch
from polyrubber.fem.loads.forces import DeadLoad, FollowerPressure, nodal_areas
from polyrubber.fem.loads.supports import Supports
from polyrubber.fem.output.columns import ColumnPair, Row, column, components
from polyrubber.fem.output.memory import restore_memory, saved_memory
from polyrubber.fem.sharing import Share
from polyrubber.fem.tearing.integral import Tearing
from polyrubber.hosts.dolfinx import Solver
from polyrubber.hosts.dolfinx.solver.arc_length import ArcLength, Progress

_MAX_LOADS_NAMED = 6


class Problem:
    """It is also the solver's `Loading`, which words the loads in messages."""

    def __init__(self, case: Case, share: Share, comm: MPI.Comm) -> None:
        self._case = case = replace(case, conditions=share.common.conditions)
        self._probes = list(share.common.probes)
        self.domain = domain = Discretisation(case, share, comm)
        self._supports = Supports(case, domain)
        self._loads = [
            BUILDERS[type(each)](domain, each) for each in case.conditions if type(each) in BUILDERS
        ]
        self._nodal_measures = {
            condition.boundary: nodal_areas(domain, condition.boundary)
            for condition in case.conditions
            if isinstance(condition, Displacement | Pressure | Cavity)
        } | {load.name: load.nodal_measures for load in self._loads if isinstance(load, DeadLoad)}
        self.held_by_contact_alone = any(not each.friction for each in case.all(Contact)) and not case.all(
            Displacement
        )
        for plate in case.all(Plate):  # which gives the displacement of its centre
            self._nodal_measures.pop(plate.boundary, None)
        self._stored_path = case.path.saved()
        self._slack = 0.0 if domain.solid.points.viscous else 1e-12  # viscous steps can be shorter than this
        self._segment: int | None = None
        """Under way, if its path is followed by arc length."""
        built = list(
            zip((each for each in case.conditions if type(each) in BUILDERS), self._loads, strict=True)
        )
        self.cracks = [
            Tearing(domain, each, share.common.cracks[each.name], built) for each in case.all(Crack)
        ]
        # Without a plate to roll onto, a bonded edge that folds is modelled wrongly, and the warning must stand.
        if case.prevent_folding is None and case.all(Contact):
            self._loads.append(FoldWatch(domain))
        self.set_load(0.0)
        for load in self._loads:
            load.connect(self._loads)
        self.solver = Solver(
            domain.solid,
            self._supports.bcs,
            [term for load in self._loads for term in load.terms],
            **case.solver,
        )
        if self.solver.time_control:
            self.solver.time_control.duration = case.path.duration
        self.solver.findings.loading = weakref.proxy(self)
        if case.solver["checks"]:
            self.solver.findings.checks += [self._supports.check, *(load.check for load in self._loads)]
            self.solver.findings.checks += [crack.check for crack in self.cracks]

    def _in_segment(self, time: float) -> float:
        return (
            self._case.path.load_time(time) if self._segment is None else SegmentTime.of(time, self._segment)
        )

    def set_load(self, time: float) -> None:
        self._time, time = time, self._in_segment(time)
        self._supports.set(time)
        for load in self._loads:
            load.set(time)

    def steps(self, start: float) -> Iterator[float]:
        if self.solver.path:
            yield from self._follow_path(self.solver.path, start)
            return
        # Segment by segment, so that the predictor never looks back round a corner of the path.
        for segment, count in enumerate(self._case.steps):
            times = [time for time in self._stops(segment, count) if time > start + self._slack]
            yield from self.solver.steps(self.set_load, times, max(start, segment))

    def _follow_path(self, path: ArcLength, start: float) -> Iterator[float]:
        if self._segment is None or start >= path.progress.end:
            self._segment = math.floor(start + 1e-12)
            path.progress = Progress(self._segment + 1, max(start, self._segment))
        for segment in range(self._segment, len(self._case.steps)):
            self._segment, count = segment, self._case.steps[segment]
            yield from self.solver.steps(self.set_load, segment + np.arange(1, count + 1) / count, segment)

    def _stops(self, segment: int, count: int) -> Iterator[float]:
        for start, end in itertools.pairwise(segment + step / count for step in range(count + 1)):
            yield from max((load.stops(start, end) for load in self._loads), key=len, default=[])
            yield end

    def _by_prefix(self) -> Iterator[tuple[str, Load]]:
        """Each kind is counted apart, since a case that is extended may gain forces."""
        kinds = [type(each).__name__ for each in self._case.conditions if type(each) in BUILDERS]
        kinds += [type(load).__name__ for load in self._loads[len(kinds) :]]
        for index, (kind, load) in enumerate(zip(kinds, self._loads, strict=True)):
            yield f"{kind}{kinds[:index].count(kind)}.", load

    def saved(self) -> dict[str, np.ndarray]:
        """The state of the loads and the materials, for a checkpoint. Collective."""
        saved = {
            prefix + key: value for prefix, load in self._by_prefix() for key, value in load.saved().items()
        }
        if self.solver.path and self._segment is not None:
            saved["path"] = np.array(astuple(self.solver.path.progress))
        return saved | self._stored_path | saved_memory(self.domain, self.solver)

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        restore_memory(self.domain, self.solver, saved)
        if "path" in saved:
            progress = Progress(*saved["path"].tolist())
            if self.solver.path:
                self.solver.path.progress, self._segment = progress, round(progress.end) - 1
                self.set_load(progress.time)
            elif progress.time < progress.latest or progress.sense < 0:
                raise InputError("The stored run is past a limit point. Keep arc_length = true to resume it.")
        for prefix, load in self._by_prefix():
            load.restore({key.removeprefix(prefix): saved[key] for key in saved if key.startswith(prefix)})

    def row(self, time: float) -> Row:
        """Collective."""
        path = self._case.path
        row: Row = {"real_time": path.real_time(time)} if path.durations else {}
        domain, time = self.domain, self._in_segment(time)
        u = domain.by_node(domain.solid.u)[: domain.owned]
        for name, measures in self._nodal_measures.items():
            sums = domain.comm.allreduce(np.append(measures @ u, measures.sum()))
            row |= components("displacement", name, sums[:-1] / sums[-1])
        row |= self._supports.row(time, self.solver.reactions)
        for load in self._loads:
            if isinstance(load, FollowerPressure):
                row[column("displacement_normal", load.name)] = load.normal_displacement()
            for key, value in load.row(time).items():
                row[key] = row.get(key, 0.0) + value
        return row

    def fields(self) -> dict[str, np.ndarray]:
        """The loads' results at the skin's nodes. Collective."""
        fields: dict[str, np.ndarray] = {}
        for load in self._loads:
            for name, values in load.fields().items():
                fields[name] = np.maximum(fields.get(name, values), values)
        return fields

    def outlines(self, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
        return [line for load in self._loads for line in load.outlines(low, high)]

    def loops(self) -> list[ColumnPair]:
        """The motion and the force of all that is driven."""
        curves = self._supports.curves() + [curve for load in self._loads for curve in load.curves()]
        return list(dict.fromkeys(curves))

    def curves(self) -> list[ColumnPair]:
        curves = self.loops() or [("time", "max_displacement")]
        readings = [column("tearing_energy", crack.name) for crack in self._case.all(Crack)]
        readings += [column("von_mises", probe) for probe in self._probes]
        if self._case.path.durations:
            curves += [("real_time", name) for name in curves[0] if name != "time"]
        return curves + [(curves[0][0], reading) for reading in readings]

    def describe(self, time: float | None) -> str:
        """The present state's loads. Collective."""
        return self.describe_row({"time": self._time, **self.row(self._time)})

    def describe_row(self, row: Row) -> str:
        names = ["real_time"] if "real_time" in row else []
        names += [name for pair in self._supports.curves() for name in pair]
        names += [name for load in self._loads for name in load.driving_columns()]
        values = [f"{name} = {row[name] + 0.0:.5g}" for name in list(dict.fromkeys(names))[:_MAX_LOADS_NAMED]]
        return f"time {row['time']:.6g}" + (f" ({', '.join(values)})" if values else "")

    def has_forces(self, time: float | None) -> bool:
        time = self._in_segment(self._time) if time is None else time
        ramps = [each.value for each in self._case.all(Pressure)]
        ramps += [ramp for each in self._case.all(Traction) for ramp in each.components.values()]
        ramps += [ramp for each in self._case.all(BodyForce) for ramp in each.components.values()]
        ramps += [ramp for each in self._case.all(Plate) for ramp in each.loads.values()]
        return any(ramp.at(time) for ramp in ramps)
