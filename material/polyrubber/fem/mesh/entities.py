"""Numbering the vertices, edges, faces and cells of a mesh by their corners."""

import numpy as np

from polyrubber.fem.mesh.raw import ABSENT


class Entities:
    """The distinct entities of one dimension. `limit` is above every node's number."""

    def __init__(self, cells: np.ndarray, corners: np.ndarray, limit: int) -> None:
        self._limit, self._width = limit, corners.shape[1]
        self._keys, first, ids, self.uses = np.unique(
            keys(cells[:, corners].reshape(-1, self._width), limit),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        self.of_cell = ids.reshape(len(cells), len(corners))
        self.home = np.column_stack(np.divmod(first, len(corners)))
        """For each entity: a cell that has it, and its number in that cell."""

    def find(self, corners: np.ndarray) -> np.ndarray:
        """The entities with these corners, or ABSENT."""
        if corners.shape[1] != self._width or not len(self._keys):
            return np.full(len(corners), ABSENT)
        wanted = keys(corners, self._limit)
        ids = np.searchsorted(self._keys, wanted).clip(max=len(self._keys) - 1)
        return np.where(self._keys[ids] == wanted, ids, ABSENT)


def keys(rows: np.ndarray, limit: int) -> np.ndarray:
    """One value for each set of nodes. They sort as the numbers do, which keeps the file's order of nodes."""
    width, bits = rows.shape[1], limit.bit_length()
    if width <= 4 and width * bits < 64:  # sorting so short rows one by one would take five times as long
        columns = [column.astype(np.int64) for column in rows.T]
        for end in reversed(range(width)):
            for i in range(end):
                first, second = columns[i : i + 2]
                columns[i : i + 2] = np.minimum(first, second), np.maximum(first, second)
        return np.sum([column << bits * place for place, column in enumerate(columns[::-1])], axis=0)
    ordered = np.sort(rows, axis=1)
    if width * bits < 64:
        return (ordered.astype(np.int64, copy=False) << bits * np.arange(width)[::-1]).sum(axis=1)
    return np.ascontiguousarray(ordered, dtype=">i4").view(f"V{4 * width}").ravel()


def paired(ids: np.ndarray, uses: np.ndarray) -> np.ndarray:
    """For each entity that is used twice, its two places in `ids`."""
    order = np.argsort(ids, kind="stable")
    return order[uses[ids[order]] == 2].reshape(-1, 2)


def distinct(rows: np.ndarray) -> np.ndarray:
    """Which rows have no node twice."""
    return (np.diff(np.sort(rows, axis=1), axis=1) != 0).all(axis=1)
