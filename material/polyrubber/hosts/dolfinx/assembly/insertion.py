"""Where each cell's blocks go in a PETSc matrix, found once, so that assembly searches nothing."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from polyrubber.hosts.dolfinx.assembly.storage import is_reachable, own_block, values_of
from polyrubber.kernel.runtime.jit import compiled

_CHUNK_BLOCKS = 50_000


class Insertion:
    """Blocks between this rank's own nodes are added in place. The others are summed, and then given to PETSc.

    Args:
        matrix: preallocated for these cells.
        rows, columns: (batch, node, lane), the local numbers of the nodes.
        free_rows, free_columns: (local node, component), False where the matrix gets nothing.
        steady: whether the matrix keeps its pattern, without which nothing is added in place.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        rows: np.ndarray,
        columns: np.ndarray,
        free_rows: np.ndarray,
        free_columns: np.ndarray,
        *,
        steady: bool,
    ) -> None:
        self._matrix = matrix
        height, width = free_rows.shape[1], free_columns.shape[1]
        _fill_pattern(
            matrix, _incidence(rows, len(free_rows)).T.tocsr() @ _incidence(columns, len(free_columns))
        )
        self._in_place = steady and is_reachable(own_block(matrix))
        starts, indices = np.zeros(1, PETSc.IntType), np.empty(0, PETSc.IntType)
        if self._in_place:
            starts, indices = own_block(matrix).getRowIJ()
        owned_columns = matrix.getLocalSize()[1]
        self._places = np.empty((len(rows), rows.shape[1], *columns.shape[1:]), PETSc.IntType)
        self._strides = np.zeros(rows.shape, PETSc.IntType)
        _locate(rows, columns, height, width, starts, indices, owned_columns, self._places, self._strides)

        batch, row, column, lane = elsewhere = np.nonzero(self._places < 0)
        keys = rows[batch, row, lane].astype(np.int64) * len(free_columns) + columns[batch, column, lane]
        keys, slots = np.unique(keys, return_inverse=True)
        self._places[elsewhere] = ~slots
        self._pairs = [
            each.astype(PETSc.IntType)[:, None] for each in divmod(keys, max(len(free_columns), 1))
        ]
        free = free_rows[self._pairs[0][:, 0], :, None] & free_columns[self._pairs[1][:, 0], None, :]
        self._waiting, self._held_waiting = np.zeros((len(keys), height * width)), np.flatnonzero(~free)
        held_rows = np.repeat(~free_rows.ravel()[: len(starts) - 1], np.diff(starts))
        self._held = np.flatnonzero(held_rows | ~free_columns.ravel()[indices])
        self._entries = len(indices)

    @staticmethod
    def nowhere() -> tuple[np.ndarray, ...]:
        """Of the types of a `target`, for a kernel that adds nothing."""
        return (
            np.empty((0,) * 4, PETSc.IntType),
            np.empty((0,) * 3, PETSc.IntType),
            np.empty(0),
            np.empty((0, 0)),
        )

    @contextmanager
    def target(self) -> Iterator[tuple[np.ndarray, ...]]:
        """Places, strides and two arrays to add to, of a matrix that is zero. It must be assembled afterwards.

        A block's rows start at `place` in the first array, `stride` apart, or it is row `~place` of the second.
        """
        self._waiting[:] = 0
        with ExitStack() as held:
            stored = np.empty(0)
            if self._in_place:
                stored = held.enter_context(values_of(own_block(self._matrix), writing=True))
            if len(stored) != self._entries:
                raise RuntimeError("The matrix has changed its pattern.")
            yield self._places, self._strides, stored, self._waiting
            stored[self._held] = 0
        if len(self._waiting):
            self._waiting.ravel()[self._held_waiting] = 0
            self._matrix.setValuesBlockedLocalRCV(*self._pairs, self._waiting, PETSc.InsertMode.ADD_VALUES)


def _incidence(nodes: np.ndarray, count: int) -> sparse.csr_array:
    indices = nodes.swapaxes(1, 2).ravel()
    starts = np.arange(0, len(indices) + 1, nodes.shape[1])
    return sparse.csr_array((np.ones(len(indices), bool), indices, starts), shape=(len(starts) - 1, count))


def _fill_pattern(matrix: PETSc.Mat, pairs: sparse.csr_array) -> None:
    """PETSc keeps only the entries that were set before a matrix was first assembled."""
    pairs.sort_indices()
    lengths, size = np.diff(pairs.indptr), int(np.prod(matrix.getBlockSizes()))
    for length in np.unique(lengths[lengths > 0]):
        alike = np.flatnonzero(lengths == length).astype(PETSc.IntType)
        for rows in np.array_split(alike, min(len(alike), len(alike) * length // _CHUNK_BLOCKS + 1)):
            columns = pairs.indices[pairs.indptr[rows, None] + np.arange(length)].astype(PETSc.IntType)
            zeros = np.zeros((len(rows), length * size))
            matrix.setValuesBlockedLocalRCV(rows[:, None], columns, zeros, PETSc.InsertMode.ADD_VALUES)
    matrix.assemble()


@compiled
def _locate(
    rows: np.ndarray,
    columns: np.ndarray,
    height: int,
    width: int,
    starts: np.ndarray,
    indices: np.ndarray,
    owned_columns: int,
    places: np.ndarray,
    strides: np.ndarray,
) -> None:
    """-1 where a block is not in the compressed rows `starts` and `indices`, which hold whole blocks."""
    place_of = np.empty(owned_columns // width, np.int64)
    for batch in range(rows.shape[0]):
        for row in range(rows.shape[1]):
            for lane in range(rows.shape[2]):
                first = height * rows[batch, row, lane]
                mine = first < len(starts) - 1
                if mine:
                    strides[batch, row, lane] = starts[first + 1] - starts[first]
                    for place in range(starts[first], starts[first + 1], width):
                        place_of[np.uint32(indices[place]) // np.uint32(width)] = place
                for column in range(columns.shape[1]):
                    node = columns[batch, column, lane]
                    places[batch, row, column, lane] = place_of[node] if mine and node < len(place_of) else -1
