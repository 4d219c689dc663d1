"""Gauss-Seidel sweeps over the nodes of a 3-D matrix, which is taken as symmetric.

Memory sets their pace. Only the blocks below the diagonal are kept, and a sweep reads each once and uses it twice,
so that it also gives the residual. Each rank sweeps its own nodes, with those of the others held.
"""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from polyrubber.hosts.dolfinx.assembly.storage import (
    is_reachable,
    outside_counts,
    outside_values,
    own_block,
    values_of,
)
from polyrubber.kernel.runtime.jit import compiled, inner

# Sweeps converge, and so are a definite preconditioner, if each node outweighs its ties to other ranks.
_MOST_OUTSIDE = 0.95


class Smoother:
    """Of a matrix that stores whole blocks and keeps its pattern. It stays as it is until `refresh`."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix
        self._rows, indices = own_block(matrix).getRowIJ()
        count = (len(self._rows) - 1) // 3
        self._starts = np.zeros(count + 1, np.uint64)
        columns = np.empty(len(indices) // 18 + 1, np.uint32)
        _find_lower(self._rows, indices, self._starts, columns)
        self._lower = (self._starts, columns, np.empty((len(columns), 3, 3)))
        self._diagonal = np.empty((count, 3, 3))
        self._border = np.empty(0, PETSc.IntType)
        if matrix.comm.size > 1:
            self._border = np.flatnonzero(outside_counts(matrix)).astype(PETSc.IntType)
        self._across: PETSc.Mat | None = None
        self._product = matrix.createVecLeft()

    def refresh(self) -> None:
        with values_of(own_block(self._matrix)) as values:
            _copy_lower(self._rows, values, self._starts, self._lower[2], self._diagonal)
        weighted = self._diagonal.copy()
        if self._matrix.comm.size > 1:
            ties = self._take_ties().reshape(-1, 3)
            nodes, ties = self._border[::3] // 3, ties[:, :, None] * np.eye(3)
            with np.errstate(all="ignore"):
                ratios = np.nan_to_num(_inverses(weighted[nodes]) @ ties)
            excess = 1 - _MOST_OUTSIDE / np.abs(np.linalg.eigvals(ratios)).max(axis=1).clip(min=_MOST_OUTSIDE)
            weighted[nodes] += excess[:, None, None] / 2 * ties
        self._inverse = _inverses(weighted)

    def _take_ties(self) -> np.ndarray:
        """Copies the entries in other ranks' columns, and returns the sum of their sizes in each row that has any."""
        if self._across and is_reachable(own_block(self._matrix)):
            count = self._ties.nnz
            with (
                outside_values(self._matrix, count) as new,
                outside_values(self._across, count, writing=True) as old,
            ):
                old[:] = self._ties.data[:] = new
        else:
            self._find_ties()
        return abs(self._ties).sum(axis=1)[self._border]

    def _find_ties(self) -> None:
        matrix, (first, last) = self._matrix, self._matrix.getOwnershipRange()
        chosen = PETSc.IS().createGeneral(first + self._border, comm=matrix.comm)
        part = matrix.createSubMatrix(chosen)
        starts, columns, values = part.getValuesCSR()
        rows, outside = np.repeat(self._border, np.diff(starts)), (columns < first) | (columns >= last)
        self._ties = ties = sparse.csr_array(
            (values[outside], (rows[outside], columns[outside])), shape=(last - first, matrix.getSize()[1])
        )
        for old in filter(None, (part, chosen, self._across)):
            old.destroy()
        csr = (ties.indptr.astype(PETSc.IntType), ties.indices.astype(PETSc.IntType), ties.data)
        self._across = PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)

    def skip(self, nodes: np.ndarray) -> None:
        """Sweeps leave these nodes where they are, until the next `refresh`."""
        self._inverse[nodes] = 0

    def solve_at(self, nodes: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Divides each of `blocks` by its node's block of the diagonal."""
        return _inverses(self._diagonal[nodes]) @ blocks

    def is_definite(self) -> bool:
        blocks = self._diagonal + self._diagonal.swapaxes(1, 2)
        definite = all((np.linalg.det(blocks[:, :size, :size]) > 0).all() for size in (1, 2, 3))
        return all(self._matrix.comm.tompi4py().allgather(definite))

    def add_product(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Of the matrix, if that is symmetric. It reads half as much memory as PETSc would."""
        _add_product(*self._lower, self._diagonal, x.array_r.reshape(-1, 3), y.array.reshape(-1, 3))
        if self._across:
            self._across.multAdd(x, y, y)

    def forwards(self, b: PETSc.Vec, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        """From zero."""
        nodal = (each.reshape(-1, 3) for each in (b.array_r, x.array_w, residual.array_w))
        _forwards(*self._lower, self._diagonal, self._inverse, *nodal)
        if self._across:
            self._across.mult(x, self._product)
            residual.array[self._border] -= self._product.array_r[self._border]

    def backwards(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Improves `x`."""
        left = b.array_r.copy()
        if self._across:
            self._across.mult(x, self._product)
            left[self._border] -= self._product.array_r[self._border]
        _backwards(*self._lower, self._diagonal, self._inverse, left.reshape(-1, 3), x.array.reshape(-1, 3))


def _inverses(blocks: np.ndarray) -> np.ndarray:
    """That of a singular block is not finite, which stops the Krylov method."""
    adjugate = np.cross(blocks[:, [1, 2, 0]], blocks[:, [2, 0, 1]])
    with np.errstate(divide="ignore", invalid="ignore"):
        return (adjugate / np.sum(adjugate[:, :1] * blocks[:, :1], axis=2)[:, None]).swapaxes(1, 2).copy()


@compiled
def _find_lower(rows: np.ndarray, indices: np.ndarray, starts: np.ndarray, columns: np.ndarray) -> None:
    count = 0
    for node in range(len(starts) - 1):
        for place in range(rows[3 * node], rows[3 * node + 1], 3):
            if indices[place] < 3 * node:
                columns[count] = indices[place] // 3
                count += 1
        starts[node + 1] = count


@compiled
def _copy_lower(
    rows: np.ndarray, values: np.ndarray, starts: np.ndarray, blocks: np.ndarray, diagonal: np.ndarray
) -> None:
    for node in range(len(diagonal)):
        for i in range(3):
            place = rows[3 * node + i]
            for block in range(starts[node], starts[node + 1]):
                for k in range(3):
                    blocks[block, i, k] = values[np.uint64(place + k)]
                place += 3
            for k in range(3):
                diagonal[node, i, k] = values[place + k]


Triple = tuple[float, float, float]


@inner
def _of(vector: np.ndarray, node: int) -> Triple:
    return vector[node, 0], vector[node, 1], vector[node, 2]


@inner
def _put(vector: np.ndarray, node: int, value: Triple) -> None:
    vector[node, 0], vector[node, 1], vector[node, 2] = value


@inner
def _less(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def _plus(a: Triple, b: Triple) -> Triple:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inner
def _times(blocks: np.ndarray, n: int, x: Triple) -> Triple:
    return (
        blocks[n, 0, 0] * x[0] + blocks[n, 0, 1] * x[1] + blocks[n, 0, 2] * x[2],
        blocks[n, 1, 0] * x[0] + blocks[n, 1, 1] * x[1] + blocks[n, 1, 2] * x[2],
        blocks[n, 2, 0] * x[0] + blocks[n, 2, 1] * x[1] + blocks[n, 2, 2] * x[2],
    )


@inner
def _less_transposed(a: Triple, blocks: np.ndarray, n: int, x: Triple) -> Triple:
    return (
        a[0] - blocks[n, 0, 0] * x[0] - blocks[n, 1, 0] * x[1] - blocks[n, 2, 0] * x[2],
        a[1] - blocks[n, 0, 1] * x[0] - blocks[n, 1, 1] * x[1] - blocks[n, 2, 1] * x[2],
        a[2] - blocks[n, 0, 2] * x[0] - blocks[n, 1, 2] * x[1] - blocks[n, 2, 2] * x[2],
    )


@compiled
def _add_product(
    starts: np.ndarray,
    columns: np.ndarray,
    blocks: np.ndarray,
    diagonal: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
) -> None:
    for node in range(len(x)):
        own = _of(x, node)
        total, negative = _plus(_of(y, node), _times(diagonal, node, own)), _less((0.0, 0.0, 0.0), own)
        for n in range(starts[node], starts[node + 1]):
            column = columns[n]
            total = _plus(total, _times(blocks, n, _of(x, column)))
            _put(y, column, _less_transposed(_of(y, column), blocks, n, negative))
        _put(y, node, total)


@compiled
def _forwards(
    starts: np.ndarray,
    columns: np.ndarray,
    blocks: np.ndarray,
    diagonal: np.ndarray,
    inverse: np.ndarray,
    b: np.ndarray,
    x: np.ndarray,
    residual: np.ndarray,
) -> None:
    for node in range(len(x)):
        left = _of(b, node)
        for n in range(starts[node], starts[node + 1]):
            left = _less(left, _times(blocks, n, _of(x, columns[n])))
        own = _times(inverse, node, left)
        _put(x, node, own)
        _put(residual, node, _less(left, _times(diagonal, node, own)))
        for n in range(starts[node], starts[node + 1]):
            _put(residual, columns[n], _less_transposed(_of(residual, columns[n]), blocks, n, own))


@compiled
def _backwards(
    starts: np.ndarray,
    columns: np.ndarray,
    blocks: np.ndarray,
    diagonal: np.ndarray,
    inverse: np.ndarray,
    b: np.ndarray,
    x: np.ndarray,
) -> None:
    """It spoils `b`."""
    for node in range(len(x) - 1, -1, -1):
        # From a row's end to its start, so that memory is read in one direction.
        first, last = np.int64(starts[node]), np.int64(starts[node + 1])
        left = _less(_times(diagonal, node, _of(x, node)), _of(b, node))
        for place in range(last - 1, first - 1, -1):
            unsigned = np.uint64(place)  # or Numba would test it for a count from the end
            left = _plus(left, _times(blocks, unsigned, _of(x, columns[unsigned])))
        own = _less(_of(x, node), _times(inverse, node, left))
        _put(x, node, own)
        for n in range(starts[node], starts[node + 1]):
            _put(b, columns[n], _less_transposed(_of(b, columns[n]), blocks, n, own))
