"""history.csv and fields.pvd, which gain a line for each step."""

import re
from array import array
from collections.abc import Container, Sequence
from pathlib import Path

import numpy as np

from polyrubber.fem.output.columns import Row, with_whole_counts
from polyrubber.fem.output.growing import GrowingFile

_HEAD, _TAIL = '<VTKFile type="Collection" version="0.1">\n<Collection>\n', b"</Collection>\n</VTKFile>\n"
# Any other character may separate cells in some spreadsheet, or begin a formula.
_PLAIN_NAME = re.compile(r"[\w.\[\]]+")


def step_file(step: float) -> str:
    return f"fields/step_{int(step):04d}.vtu"


class Tables:
    """The history that it is given may only grow."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._numbers = folder, array("d")
        self._history = GrowingFile(folder / "history.csv")
        self._collection = GrowingFile(folder / "fields.pvd", _TAIL)
        self._rows, self._listed, self._order = 0, 0, "time"
        """How many rows are written, from which one on none is in the collection, and what that is sorted by."""

    def numbers(self, history: Sequence[Row]) -> np.ndarray:
        for row in history[len(self._numbers) // len(history[0]) :]:
            self._numbers.extend(row.values())
        return np.array(self._numbers).reshape(len(history), -1)

    def write(self, history: Sequence[Row], with_fields: Container[int]) -> None:
        lines = [",".join(map(str, with_whole_counts(row).values())) for row in history[self._rows :]]
        times = [row["time"] for row in history[max(self._rows - 1, 0) :]]
        if fresh := not self._rows:
            names = (
                name if _PLAIN_NAME.fullmatch(name) else '"' + name.replace('"', '""') + '"'
                for name in history[0]
            )
            lines.insert(0, ",".join(names))
        # ParaView sorts by time, which turns back at a limit point.
        if self._order == "time" and (np.diff(times) <= 0).any():
            self._collection.close()
            self._collection = GrowingFile(self._folder / "fields.pvd", _TAIL)
            fresh, self._listed, self._order = True, 0, "step"
        rows = [with_whole_counts(row) for row in history[self._listed :] if row["step"] in with_fields]
        # The last step may yet be given fields, if the run ends with it.
        self._rows, self._listed = len(history), len(history) - (history[-1]["step"] not in with_fields)
        if lines:
            self._history.append("".join(f"{line}\n" for line in lines).encode())
        if rows or fresh:
            steps = (
                f'<DataSet timestep="{row[self._order]!r}" file="{step_file(row["step"])}"/>\n'
                for row in rows
            )
            self._collection.append((_HEAD * fresh + "".join(steps)).encode())

    def close(self) -> None:
        self._history.close()
        self._collection.close()
