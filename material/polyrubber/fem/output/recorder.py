"""Which files a step writes, and in which order."""

from dataclasses import replace
from typing import Any

from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.output.checkpoint import Checkpoint
from polyrubber.fem.output.columns import Row
from polyrubber.fem.output.fields import Fields, Recovery
from polyrubber.fem.output.folder import ResultsFolder
from polyrubber.fem.parallel import on_root
from polyrubber.fem.slices import Sliced, lend

# A checkpoint holds the whole history and load path. Each step may spend on them this many numbers, or as many as
# the mesh has unknowns, so the bytes that a run writes grow only as its steps do.
_ALLOWANCE = 4096


class Recorder:
    """Collective."""

    def __init__(self, results: ResultsFolder, domain: Discretisation, recovery: Recovery) -> None:
        self._results, self._domain, self._grid = results, domain, recovery.grid | recovery.cell_kinds
        self._allowance = max(_ALLOWANCE, domain.share.common.node_count * domain.part.dimension)
        self._waited = 0
        """Steps since the last checkpoint."""
        self._latest: tuple[Fields, Checkpoint, dict[str, Any]] | None = None
        """The last step, unless it is being written."""

    def record(self, fields: Fields, checkpoint: Checkpoint, summary: dict[str, Any]) -> None:
        """The checkpoint has this rank's cells."""
        case, history, row = self._domain.case, checkpoint.history, checkpoint.history[-1]
        self._latest, self._waited = None, self._waited + 1
        length = len(history) * len(row) + len(case.path.durations) + len(case.path.sines)
        due = not row["step"] or self._waited * self._allowance >= length
        skipped = row["step"] % case.field_interval if case.field_interval else row["time"] % 1
        self._write(None if skipped else fields, history, (checkpoint, summary) if due else None)
        self._latest = fields, checkpoint, summary

    def finish(self, fields: Fields, history: list[Row]) -> None:
        """Writes what was left out of the last step, which may be one that an earlier run solved."""
        shown = on_root(self._domain.comm, lambda: history[-1]["step"] in self._results.with_fields)
        if self._latest and self._waited:
            self._write(fields, history, self._latest[1:])
        elif not shown:
            self._write(fields, history, None)

    def interrupted(self) -> None:
        if self._latest and len(self._latest[1].history) == self._latest[2]["steps"] + 1:
            self.finish(self._latest[0], self._latest[1].history)

    def _write(
        self, fields: Fields | None, history: list[Row], state: tuple[Checkpoint, dict[str, Any]] | None
    ) -> None:
        results, comm = self._results, self._domain.comm
        results.write_fields(comm, self._grid | fields.arrays() if fields else {}, history[-1]["step"])
        by_cell = state[0].by_cell if state else {}

        def write(arrays: dict[str, Sliced]) -> None:
            if state:
                results.write_checkpoint(replace(state[0], arrays=state[0].arrays | arrays))
            results.write_tables(history)
            if state:
                results.write_summary(state[1])

        # An archive's checksums run through each array in order, so one rank writes the checkpoint.
        lend(comm, {name: self._domain.by_cells.to_slice(each) for name, each in by_cell.items()}, write)
        if state:
            self._waited = 0
