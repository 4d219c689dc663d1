"""Eight doubles as one number in Numba code, so that a formula serves one orientation or eight at a time.

In an array, a pack is a last axis of eight, which must be contiguous. Arithmetic and comparisons take packs
and plain numbers alike. They emit the vector instructions of `Lanes`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, overload, register_model, type_callable

from polyrubber.kernel.runtime.numba_internals import known_options
from polyrubber.kernel.table.lanes import DOUBLE, INT64, Lanes, at

WIDTH = 8
INLINED: Any = {"fastmath": {"contract"}, "error_model": "numpy", **known_options(forceinline=True)}


class _Vector(types.Type):
    pass


PACK, _MASK = _Vector("polyrubber.pack"), _Vector("polyrubber.mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(DOUBLE if kind == PACK else ir.IntType(1), WIDTH))


def _teach(function: Any, result: Any, emit: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    """Numba is to compile `function` as `emit`, which gets `Lanes`. `types.Number` stands for any plain number."""

    def typer(*given: Any) -> Any:
        kinds = tuple(types.Number if isinstance(kind, types.Number) else kind for kind in given)
        return result if kinds in signatures else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = emit(
            *(
                Lanes(builder, value)
                if isinstance(kind, _Vector)
                else Lanes.repeated(builder, context.cast(builder, value, kind, types.float64), WIDTH)
                for kind, value in zip(signature.args, values, strict=True)
            )
        )
        return found.value if isinstance(found, Lanes) else found

    # Numba reads the number of arguments from the typer's own.
    typers = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda context: typers[len(signatures[0]) - 1])
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    return if_true if condition else if_false


def everywhere(condition: Any) -> bool:
    return bool(condition)


def ln(x: Any) -> Any:
    return np.log(x)


def spread(number: float) -> Any:
    """The pack that has this number in every lane."""
    return np.full(WIDTH, number)


def lane_sum(pack: Any) -> float:
    return float(np.sum(pack))


def get(array: np.ndarray, index: int) -> Any:
    """A number of an array (n,), or a pack of an array (n, 8)."""
    return array[index]


def put(array: np.ndarray, index: int, value: Any) -> None:
    array[index] = value


def _exp(x: Lanes) -> Lanes:
    """To round-off. It is zero below 1e-307, and infinite above 1e307."""
    rounded = x * math.log2(math.e) + 1.5 * 2.0**52  # which leaves the nearest integer in the low bits
    whole = rounded - 1.5 * 2.0**52
    rest = (x - whole * 0.693145751953125) - whole * 1.42860682030941723212e-6  # ln 2, in two parts
    series = x.like(1 / math.factorial(13))
    for power in range(12, -1, -1):
        series = series * rest + 1 / math.factorial(power)
    builder, bits = x.builder, rounded.converted("bitcast", INT64).value
    exponent = builder.shl(builder.add(bits, bits.type(1023)), bits.type(52))
    value = series * Lanes(builder, exponent).converted("bitcast", DOUBLE)
    return (x < -707).choose(0, (x > 707).choose(math.inf, value))


def _lane_sum(x: Lanes) -> Any:
    while (half := x.width // 2) > 0:
        x = x.shuffled(x, range(half)) + x.shuffled(x, range(half, 2 * half))
    return x.lane(0)


_MIXED = ((PACK, PACK), (PACK, types.Number), (types.Number, PACK))
for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _teach(getattr(operator, _prefix + _name), PACK, getattr(operator, _name), *_MIXED)
for _comparison in (operator.lt, operator.gt):
    _teach(_comparison, _MASK, _comparison, *_MIXED)
_teach(operator.neg, PACK, lambda x: x * -1.0, (PACK,))
_teach(operator.and_, _MASK, operator.and_, (_MASK, _MASK))
_teach(math.exp, PACK, _exp, (PACK,))
_teach(ln, PACK, Lanes.log, (PACK,))
_teach(choose, PACK, Lanes.choose, *((_MASK, *kinds) for kinds in _MIXED))
_teach(everywhere, types.boolean, lambda mask: mask.builder.not_((~mask).any()), (_MASK,))
_teach(lane_sum, types.float64, _lane_sum, (PACK,))
_teach(spread, PACK, lambda lanes: lanes, (types.Number,))


def _for_one_number(function: Callable[..., Any]) -> None:
    def version(*kinds: Any) -> Any:
        return None if isinstance(kinds[0], _Vector) else function

    overload(function, jit_options=INLINED, strict=False)(version)


_for_one_number(choose)
_for_one_number(everywhere)
_for_one_number(ln)


def _row(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """The address of array[index, 0]."""
    assert kind.ndim == 2 and kind.layout == "C" and kind.dtype == types.float64, kind
    array = context.make_array(kind)(context, builder, array)
    return at(builder, array.data, builder.mul(index, builder.extract_value(array.shape, 1)))


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return Lanes.load(builder, _row(context, builder, array, *values), WIDTH).value

    return PACK(array, types.int64), emit


@intrinsic
def _store(typing: Any, array: Any, index: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        Lanes(builder, values[2]).store(_row(context, builder, array, *values[:2]))

    return types.none(array, types.int64, PACK), emit


@overload(get, jit_options=INLINED, strict=False)
def _get(array: Any, index: Any) -> Any:
    return get if array.ndim == 1 else lambda array, index: _load(array, index)  # type: ignore[call-arg]


@overload(put, jit_options=INLINED, strict=False)
def _put(array: Any, index: Any, value: Any) -> Any:
    return put if array.ndim == 1 else lambda array, index, value: _store(array, index, value)  # type: ignore[call-arg]


def packed(values: np.ndarray) -> np.ndarray:
    """(n, ...) as (packs, ..., 8). Spare lanes repeat the last."""
    rows = np.arange(-(-len(values) // WIDTH) * WIDTH).clip(max=len(values) - 1)
    return np.ascontiguousarray(np.moveaxis(values[rows.reshape(-1, WIDTH)], 1, -1))
