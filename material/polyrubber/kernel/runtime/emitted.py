"""Loops over arrays, written as ordinary Python on `Lanes` and compiled to vector code."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from polyrubber.kernel.runtime.numba_internals import cgutils, emitting_code, target_features
from polyrubber.kernel.table.lanes import INT64, Lanes, Variable, at, transposed

# One register. With two for a vector, a 3 × 3 sum no longer fits in the registers.
WIDTH = 8 if "+avx512f" in target_features() else 4


class Array:
    """Emits reads and writes of a C-contiguous array. An index is an int or an integer of the emitted code.

    Nothing checks bounds. Indices that are left out at the end are zero.
    """

    def __init__(self, builder: Any, array: Any) -> None:
        self.builder, self._data = builder, array.data
        self.shape = cgutils.unpack_tuple(builder, array.shape)

    def _address(self, indices: Sequence[Any]) -> Any:
        offset = INT64(0)
        for axis, length in enumerate(self.shape):
            index = indices[axis] if axis < len(indices) else 0
            offset = self.builder.add(
                self.builder.mul(offset, length), INT64(index) if isinstance(index, int) else index
            )
        return at(self.builder, self._data, offset)

    def along(self, axis: int) -> Iterator[Any]:
        """Emits a loop, whose body is that of the `for` statement."""
        return up_to(self.builder, self.shape[axis])

    def integer(self, *indices: Any) -> Any:
        return self.builder.sext(self.builder.load(self._address(indices)), INT64)

    def shared(self, *indices: Any, count: int = 1) -> np.ndarray:
        """`count` consecutive numbers, each in every lane."""
        first = self._address(indices)
        scalars = (self.builder.load(at(self.builder, first, k)) for k in range(count))
        return np.array([Lanes.repeated(self.builder, scalar, WIDTH) for scalar in scalars])

    def vectors(self, *indices: Any, count: int = 1) -> np.ndarray:
        """`count` consecutive vectors, of an array whose last axis is the lanes."""
        first = self._address(indices)
        return np.array(
            [Lanes.load(self.builder, at(self.builder, first, WIDTH * k), WIDTH) for k in range(count)]
        )

    def set_vectors(self, *indices: Any, to: Any) -> None:
        first = self._address(indices)
        for k, lanes in enumerate(np.ravel(to)):
            lanes.store(at(self.builder, first, WIDTH * k))

    def records(self, rows: Sequence[Any], *indices: Any, count: int = 1) -> np.ndarray:
        """`count` consecutive numbers from another row for each lane."""
        builder, firsts = self.builder, [self._address((row, *indices)) for row in rows]
        fields: list[Lanes] = []
        for start in range(0, count - WIDTH + 1, WIDTH):
            fields += transposed([Lanes.load(builder, at(builder, first, start), WIDTH) for first in firsts])
        for field in range(len(fields), count):
            fields.append(Lanes.of(builder, [builder.load(at(builder, first, field)) for first in firsts]))
        return np.array(fields)

    def set_records(self, rows: Sequence[Any], *indices: Any, to: Any, add: bool = False) -> None:
        """With `add`, lanes that share a row are summed."""
        builder = self.builder
        for lane, row in enumerate(rows):
            first = self._address((row, *indices))
            for k, lanes in enumerate(np.ravel(to)):
                address, value = at(builder, first, k), lanes.lane(lane)
                builder.store(builder.fadd(builder.load(address), value) if add else value, address)


class Sum:
    """Of arrays of `Lanes`, over the turns of an emitted loop."""

    def __init__(self, builder: Any, *shape: int) -> None:
        zero = Lanes.repeated(builder, cgutils.ir.DoubleType()(0.0), WIDTH)
        self._shape, self._terms = shape, [Variable(zero) for _ in np.ndindex(shape)]

    def add(self, terms: np.ndarray) -> None:
        for variable, term in zip(self._terms, terms.ravel(), strict=True):
            variable.set(variable.get() + term)

    def total(self) -> np.ndarray:
        return np.reshape([variable.get() for variable in self._terms], self._shape)


def up_to(builder: Any, stop: Any) -> Iterator[Any]:
    with cgutils.for_range(builder, stop) as loop:
        yield loop.index


def emitted(function: Callable[..., None]) -> Any:
    """Compiled code calls the result with one tuple of arrays and integers, which `function` gets unpacked."""

    @intrinsic
    def call(_typing: Any, arguments: Any) -> Any:
        if any(isinstance(kind, types.Array) and kind.layout != "C" for kind in arguments):
            return None

        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            with emitting_code():
                given = [
                    Array(builder, context.make_array(kind)(context, builder, value))
                    if isinstance(kind, types.Array)
                    else value
                    for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True)
                ]
                function(*given)
            return context.get_dummy_value()

        return types.void(arguments), emit

    return call
