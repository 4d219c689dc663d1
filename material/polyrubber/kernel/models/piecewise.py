"""Chain energies as piecewise polynomials in the squared extension, accurate to about 1e-13.

One look-up replaces the Newton iteration of an inverse Langevin function and gives every derivative.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from polyrubber.cache import memoized
from polyrubber.kernel.models.packs import INLINED, PACK, WIDTH
from polyrubber.kernel.runtime.jit import compiled, inner
from polyrubber.kernel.table.lanes import INT64, Lanes, at, transposed
from polyrubber.network.laws import ChainLaw

DEGREE = 11
SMALLEST_GAP = 1e-9  # a chain with 1 - (r/ℓ)² below this counts as locked
LARGEST_SQUARE = 1e8  # the reach of an extensible law
_RIGHT, _CENTRE, _COEFFICIENTS = 0, 1, 2
_ROW_SIZE = _COEFFICIENTS + DEGREE + 1
_NODES = np.cos(np.pi * (np.arange(DEGREE) + 0.5) / DEGREE)
# The guide has 64 entries per power of two, found from the top bits of the argument.
_SHIFT, _GUIDE_SIZE = 46, 64 * 112
_GUIDE_START = int(np.float64(2.0**-56).view(np.int64)) >> _SHIFT
_GUIDE_POINTS = ((np.arange(_GUIDE_SIZE, dtype=np.int64) + _GUIDE_START) << _SHIFT).view(np.float64)


class Piecewise(NamedTuple):
    """Several functions that vanish at zero. Function f is valid on [0, ends[f])."""

    rows: np.ndarray  # per interval: right end, centre, and coefficients about the centre
    guide: np.ndarray  # [f, bucket] -> the first row worth trying
    ends: np.ndarray


def integrate(knots: np.ndarray, slope: Callable[[np.ndarray], np.ndarray]) -> Piecewise:
    """The function with this slope, which is interpolated at Chebyshev points between the knots."""
    centres, halves = (knots[1:] + knots[:-1]) / 2, np.diff(knots)[:, None] / 2
    slopes = slope((centres[:, None] + halves * _NODES).ravel()).reshape(-1, DEGREE)
    powers = np.arange(1, DEGREE + 1)
    terms = np.linalg.solve(np.vander(_NODES, increasing=True), slopes.T).T * halves / powers
    left, right = terms @ (-1.0) ** powers, terms.sum(axis=1)
    values = np.cumsum(right - left) - right
    rows = np.column_stack([knots[1:], centres, values, terms / halves**powers])
    return _single(rows)


def _single(rows: np.ndarray) -> Piecewise:
    end = rows[-1, _RIGHT]
    rows[-1, _RIGHT] = np.inf
    guide = np.searchsorted(rows[:, _RIGHT], _GUIDE_POINTS).astype(np.int32)
    guide[0] = 0
    return Piecewise(np.ascontiguousarray(rows), guide[None], np.array([end]))


def join(parts: Sequence[Piecewise]) -> Piecewise:
    starts = np.cumsum([0, *(len(part.rows) for part in parts[:-1])])
    return Piecewise(
        np.vstack([part.rows for part in parts]),
        np.vstack([part.guide + start for part, start in zip(parts, starts, strict=True)]).astype(np.int32),
        np.concatenate([part.ends for part in parts]),
    )


def graded_knots(laws: Sequence[ChainLaw], lock_points: np.ndarray) -> np.ndarray:
    """Knots for a sum of laws that reach their contour lengths at `lock_points` (ascending)."""
    compliance = max(law.compliance for law in laws)
    # Extensible links move the singularity at the contour length this far off the real axis.
    width = min(3 * math.sqrt(compliance), 1.0)
    end = lock_points[0] * (LARGEST_SQUARE if compliance else 1 - SMALLEST_GAP)
    # A worm-like energy has a term in r³, which is singular in r² at zero.
    first = lock_points[0] * (1e-14 if any(law.name == "worm-like" for law in laws) else 0.08)
    knots = np.empty(100_000)
    return knots[: _march(knots, lock_points, width, first, end)].copy()


@compiled
def _march(knots: np.ndarray, lock_points: np.ndarray, width: float, first: float, end: float) -> int:
    """Each interval is a fifth of the distance to the nearest singularity."""
    knots[0], knots[1], count = 0.0, first, 2
    while knots[count - 1] < end and count < len(knots):
        here = knots[count - 1]
        distance = here
        for point in lock_points:
            distance = min(distance, math.hypot(here - point, width * point))
        knots[count] = min(here + distance / 5, end)
        count += 1
    return count


@memoized
def law_table(law: ChainLaw) -> Piecewise:
    """Energy per segment against (r/ℓ)²."""
    if law.linear:
        rows = np.zeros((1, _ROW_SIZE))
        rows[0, _RIGHT], rows[0, _COEFFICIENTS + 1] = 1e300, 1.5 / (1 + 3 * law.compliance)
        return _single(rows)
    return integrate(graded_knots([law], np.ones(1)), lambda xi: law.force(np.sqrt(xi)) / (2 * np.sqrt(xi)))


@inner
def _locate(table: Piecewise, function: int, x: float) -> int:
    bucket = (int(np.float64(x).view(np.int64)) >> _SHIFT) - _GUIDE_START
    row = table.guide[function, min(max(bucket, 0), _GUIDE_SIZE - 1)]
    while x > table.rows[row, _RIGHT]:
        row += 1
    return row


def _row_at(table: Piecewise, function: int, x: Any) -> Any:
    """The row of a number; for a pack, a pack of each column."""
    return _row(table.rows, _locate(table, function, x))  # type: ignore[call-arg]


@intrinsic
def _row(typing: Any, rows: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = context.make_array(rows)(context, builder, values[0]).data
        row = at(builder, table, builder.mul(values[1], INT64(_ROW_SIZE)))
        entries = [builder.load(at(builder, row, column)) for column in range(_ROW_SIZE)]
        return context.make_tuple(builder, signature.return_type, entries)

    return types.UniTuple(types.float64, _ROW_SIZE)(rows, types.int64), emit


@intrinsic
def _rows_at(typing: Any, rows: Any, guide: Any, x: Any) -> Any:
    """`_locate` for a pack. Its first step has no branch, which would be hard to predict."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, first = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip((rows, guide), values[:2], strict=True)
        )
        lanes, (low, high) = Lanes(builder, values[2]), _GUIDE_POINTS[[0, -1]]
        bits = (lanes > low).choose((lanes < high).choose(lanes, high), low).converted("bitcast", INT64).value
        buckets = Lanes(builder, builder.lshr(bits, bits.type(_SHIFT)))
        first = at(builder, first, -_GUIDE_START)
        starts = (
            builder.zext(builder.load(at(builder, first, buckets.lane(i))), INT64) for i in range(WIDTH)
        )

        def stepped(found: list[Any]) -> list[Any]:
            return [
                builder.select(
                    builder.fcmp_ordered(">", lanes.lane(i), builder.load(row)),
                    at(builder, row, _ROW_SIZE),
                    row,
                )
                for i, row in enumerate(found)
            ]

        guessed = [at(builder, table, builder.mul(start, INT64(_ROW_SIZE))) for start in starts]
        before, loop, done = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        tried = [builder.phi(row.type) for row in guessed]
        found = stepped(tried)
        head = transposed([Lanes.load(builder, row, WIDTH) for row in found])
        for phi, start, row in zip(tried, guessed, found, strict=True):
            phi.add_incoming(start, before)
            phi.add_incoming(row, loop)
        builder.cbranch((lanes > head[_RIGHT]).any(), loop, done).set_weights([1, 99])
        builder.position_at_end(done)
        tail = transposed([Lanes.load(builder, at(builder, row, _ROW_SIZE - WIDTH), WIDTH) for row in found])
        columns = head + tail[2 * WIDTH - _ROW_SIZE :]
        return context.make_tuple(builder, signature.return_type, [column.value for column in columns])

    return types.UniTuple(PACK, _ROW_SIZE)(rows, guide, x), emit


overload(_row_at, jit_options=INLINED, strict=False)(
    lambda table, function, x: (
        (lambda table, function, x: _rows_at(table.rows, table.guide[function], x)) if x == PACK else _row_at  # type: ignore[call-arg]
    )
)


@inner
def two_derivatives(table: Piecewise, function: int, x: Any) -> tuple[Any, Any, Any]:
    row = _row_at(table, function, x)
    t = x - row[_CENTRE]
    d2 = row[_COEFFICIENTS + DEGREE]
    d0 = d2 * t + row[_COEFFICIENTS + DEGREE - 1]
    d0, d1 = d0 * t + row[_COEFFICIENTS + DEGREE - 2], d2 * t + d0
    for power in range(DEGREE - 3, -1, -1):
        d0, d1, d2 = d0 * t + row[_COEFFICIENTS + power], d1 * t + d0, d2 * t + d1
    return d0, d1, 2 * d2


@inner
def four_derivatives(table: Piecewise, function: int, x: Any) -> tuple[Any, Any, Any, Any, Any]:
    row = _row_at(table, function, x)
    t = x - row[_CENTRE]
    d0 = row[_COEFFICIENTS + DEGREE]
    d1 = d2 = d3 = d4 = 0 * t
    for power in range(DEGREE - 1, -1, -1):
        d3, d4 = d3 * t + d2, d4 * t + d3
        d0, d1, d2 = d0 * t + row[_COEFFICIENTS + power], d1 * t + d0, d2 * t + d1
    return d0, d1, 2 * d2, 6 * d3, 24 * d4
