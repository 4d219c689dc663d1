"""Numbers that carry their exact first and second derivatives along, in NumPy and in Numba alike.

The two variables are coordinates in the plane of isochoric logarithmic stretches, along the rows of PLANE.
In an array, a jet is a last axis of six; or the last but one, if its entries are packs.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload, register_jitable

from polyrubber.kernel.models.packs import INLINED, get, ln, put

PLANE = np.array([[2, -1, -1], [0, math.sqrt(3), -math.sqrt(3)]]) / math.sqrt(6)


class Jet(NamedTuple):
    value: Any
    d1: Any
    d2: Any
    d11: Any
    d12: Any
    d22: Any

    def __add__(self, other: "Jet") -> "Jet":  # type: ignore[override]
        return _add(self, other)

    def __sub__(self, other: "Jet") -> "Jet":
        return _subtract(self, other)

    def __mul__(self, other: Any) -> "Jet":
        return _multiply(self, other) if isinstance(other, Jet) else _scale(self, other)

    def __truediv__(self, other: "Jet") -> "Jet":
        return self * reciprocal(other)


def _add(a: Jet, b: Jet) -> Jet:
    return Jet(a.value + b.value, a.d1 + b.d1, a.d2 + b.d2, a.d11 + b.d11, a.d12 + b.d12, a.d22 + b.d22)


def _subtract(a: Jet, b: Jet) -> Jet:
    return Jet(a.value - b.value, a.d1 - b.d1, a.d2 - b.d2, a.d11 - b.d11, a.d12 - b.d12, a.d22 - b.d22)


def _scale(a: Jet, b: Any) -> Jet:
    return Jet(a.value * b, a.d1 * b, a.d2 * b, a.d11 * b, a.d12 * b, a.d22 * b)


def _multiply(a: Jet, b: Jet) -> Jet:
    return Jet(
        a.value * b.value,
        a.d1 * b.value + a.value * b.d1,
        a.d2 * b.value + a.value * b.d2,
        a.d11 * b.value + 2 * a.d1 * b.d1 + a.value * b.d11,
        a.d12 * b.value + a.d1 * b.d2 + a.d2 * b.d1 + a.value * b.d12,
        a.d22 * b.value + 2 * a.d2 * b.d2 + a.value * b.d22,
    )


def _teach_numba(
    operation: Any, with_jet: Callable[..., Jet], with_number: Callable[..., Jet] | None
) -> None:
    def is_jet(kind: Any) -> bool:
        return getattr(kind, "instance_class", None) is Jet

    def choose(a: Any, b: Any) -> Any:
        return (with_jet if is_jet(b) else with_number) if is_jet(a) else None

    overload(operation, jit_options=INLINED, strict=False)(choose)


_teach_numba(operator.add, _add, None)
_teach_numba(operator.sub, _subtract, None)
_teach_numba(operator.mul, _multiply, _scale)


@register_jitable(**INLINED)
def compose(x: Jet, f: Any, slope: Any, curvature: Any) -> Jet:
    """f(x), given f and its two derivatives at x.value."""
    return Jet(
        f,
        slope * x.d1,
        slope * x.d2,
        slope * x.d11 + curvature * x.d1 * x.d1,
        slope * x.d12 + curvature * x.d1 * x.d2,
        slope * x.d22 + curvature * x.d2 * x.d2,
    )


@register_jitable(**INLINED)
def constant(value: Any) -> Jet:
    zero = 0.0 * value
    return Jet(value, zero, zero, zero, zero, zero)


@register_jitable(**INLINED)
def reciprocal(x: Jet) -> Jet:
    inverse = 1 / x.value
    return compose(x, inverse, -inverse * inverse, 2 * inverse * inverse * inverse)


@register_jitable(**INLINED)
def log(x: Jet) -> Jet:
    inverse = 1 / x.value
    return compose(x, ln(x.value), inverse, -inverse * inverse)


@register_jitable(**INLINED)
def read(row: np.ndarray) -> Jet:
    return Jet(get(row, 0), get(row, 1), get(row, 2), get(row, 3), get(row, 4), get(row, 5))


@register_jitable(**INLINED)
def write(row: np.ndarray, x: Jet) -> None:
    for i in range(6):
        put(row, i, x[i])


def from_array(jets: np.ndarray) -> Jet:
    return Jet(*np.moveaxis(jets, -1, 0))


def to_array(x: Jet) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*x), axis=-1)


def stretch_powers(strains: np.ndarray, power: float) -> np.ndarray:
    """λ^power as jets (..., 3, 6), from the logarithmic stretches (..., 3)."""
    a, b = power * PLANE
    return np.exp(power * strains)[..., None] * np.array([np.ones(3), a, b, a * a, a * b, b * b]).T
