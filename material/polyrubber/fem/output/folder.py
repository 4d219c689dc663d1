"""The folder of results. Each file is replaced whole, so all of them are readable at any moment."""

import itertools
import json
import re
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from polyrubber import output
from polyrubber.errors import InputError
from polyrubber.fem.case.reading import Case
from polyrubber.fem.mesh.shapes import Shape
from polyrubber.fem.output.checkpoint import Checkpoint, stored_slices
from polyrubber.fem.output.columns import Row
from polyrubber.fem.output.extension import goes_on_from
from polyrubber.fem.output.identity import Layout
from polyrubber.fem.output.tables import Tables, step_file
from polyrubber.fem.output.together import write_together
from polyrubber.fem.output.vtu import vtu_pieces
from polyrubber.fem.parallel import on_root
from polyrubber.files import write_atomically

_CHECKPOINT = "checkpoint.npz"
_PICTURES = ("curve.png", "deformed.png")
_OWN_FILES = (_CHECKPOINT, "history.csv", "summary.json", "fields.pvd", *_PICTURES)
_STEP = r"fields/step_(\d{4}|[1-9]\d{4,})\.vtu"
_PARTIAL = re.compile(
    rf"\.({'|'.join(map(re.escape, _OWN_FILES))})\.[0-9a-f]{{32}}\.partial|fields/\.step_\d+\.vtu\.partial"
)


class ResultsFolder:
    """Only the first rank calls these methods, but for `write_fields`."""

    def __init__(self, folder: Path, option: str = "--{}") -> None:
        """`option` spells an option in messages, as a flag or as a keyword."""
        self._resume, self._overwrite = option.format("resume"), option.format("overwrite")
        self.folder = folder
        self._lock = ExitStack()
        self._tables = Tables(folder)
        self.with_fields: set[int] = set()
        """The steps that have a file."""

    def _matching(self, pattern: str | re.Pattern[str]) -> list[Path]:
        paths = [*self.folder.glob("*"), *self.folder.glob("fields/*")]
        return [path for path in paths if re.fullmatch(pattern, path.relative_to(self.folder).as_posix())]

    def _present(self) -> list[Path]:
        """Every file that a run might replace."""
        return self._matching("|".join([*map(re.escape, _OWN_FILES), _STEP]))

    def _earlier_steps(self) -> list[Path]:
        """Those that the collection lists, and those that follow on from the first without a gap."""
        collection = self.folder / "fields.pvd"
        listed = re.finditer(_STEP, collection.read_text(errors="replace") if collection.is_file() else "")
        steps = {int(match[1]) for match in listed}
        steps |= set(
            itertools.takewhile(lambda step: (self.folder / step_file(step)).exists(), itertools.count())
        )
        return [self.folder / step_file(step) for step in sorted(steps, reverse=True)]

    def require_unused(self) -> None:
        if self._present():
            raise InputError(
                f"{self.folder} holds earlier results. Go on with them by {self._resume}, replace them by "
                f"{self._overwrite}, or choose another folder."
            )

    def last_checkpoint(self, case: Case, layout: Layout) -> Checkpoint | None:
        """None if the run to resume never got as far as writing one."""
        if not (self.folder / _CHECKPOINT).exists():
            if any(path != self.folder / step_file(0) for path in self._present()):
                raise InputError(f"{self.folder} has no {_CHECKPOINT} to resume from. Use {self._overwrite}.")
            return None
        found = Checkpoint.load(self.folder / _CHECKPOINT)
        if not goes_on_from(found, case, layout):
            raise self.of_another_case()
        return found

    def stored_slices(self, rank: int, ranks: int) -> dict[str, np.ndarray]:
        return stored_slices(self.folder / _CHECKPOINT, rank, ranks)

    def of_another_case(self) -> InputError:
        return InputError(
            f"The results in {self.folder} are of another mesh, material or load; before {self._resume}, only "
            "[solver] may change, and the load path may gain segments at its end. Restore the case, or start again "
            f"with {self._overwrite} or another folder."
        )

    def stored_displacement(self, step: float, shape: Shape, cells: int) -> np.ndarray | None:
        """At the nodes of each cell. None if the step's file is gone or damaged."""
        import meshio  # slow to load

        try:
            mesh = meshio.vtu.read(self.folder / step_file(step))
            nodes = mesh.cells[0].data[:, shape.from_vtk]
            displacement = mesh.point_data["displacement"][nodes, : shape.dimension]
        except Exception:  # meshio passes on whatever its parsers raise
            return None
        return displacement if nodes.shape == (cells, len(shape.nodes)) else None

    def claim(self, *, unused: bool = False) -> None:
        """Makes the folder, and keeps other runs out of it until `release` or the end of this process."""
        self._lock.enter_context(output.claim(self.folder, _OWN_FILES))
        if (self.folder / "fields").is_file():
            raise InputError(
                f"{self.folder / 'fields'} is a file, where a folder must go. Choose another folder."
            )
        if unused:
            self.require_unused()

    def release(self) -> None:
        with self._lock, suppress(OSError):
            self._tables.close()

    def clear(self, kept: list[Row]) -> None:
        """Removes what earlier runs wrote, or only what does not go with their `kept` steps."""
        stale = [self.folder / name for name in (_PICTURES if kept else _OWN_FILES)]
        later = [path for path in self._earlier_steps() if _step_of(path) >= len(kept)]
        self.with_fields = {_step_of(path) for path in self._matching(_STEP) if _step_of(path) < len(kept)}
        for path in stale + self._matching(_PARTIAL):
            path.unlink(missing_ok=True)
        if kept:  # the tables may be ahead of the checkpoint, and must let go of a file before it is removed
            self.write_tables(kept)
        for path in later:
            path.unlink(missing_ok=True)

    def write_fields(self, comm: MPI.Comm, slices: Mapping[str, np.ndarray], step: float) -> None:
        """Collective. With no arrays, the step has no file, not even one that an interrupted run left."""
        path = self.folder / step_file(step)
        if not slices:
            self.with_fields.discard(int(step))
            on_root(comm, lambda: path.unlink(missing_ok=True))
            return
        on_root(comm, lambda: path.parent.mkdir(exist_ok=True))
        write_together(comm, path, path.with_name(f".{path.name}.partial"), vtu_pieces(comm, slices))
        self.with_fields.add(int(step))

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        """It goes after the step's fields: a step counts once it is there."""
        checkpoint.save(self.folder / _CHECKPOINT, self._tables.numbers(checkpoint.history))

    def write_tables(self, history: list[Row]) -> None:
        self._tables.write(history, self.with_fields)

    def write_summary(self, summary: dict[str, Any]) -> None:
        text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
        write_atomically(self.folder / "summary.json", text.encode())


def _step_of(path: Path) -> int:
    return int(path.stem.removeprefix("step_"))
