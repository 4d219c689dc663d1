"""The few functions that the laws need beyond arithmetic, for NumPy arrays and for `Lanes` alike."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from polyrubber.kernel.table.lanes import DOUBLE, FLOAT, INT32, Lanes, Variable

_SATURATED = 6.0  # from here on erf is 1, to round-off
_CENTRE = 3.0
_HALVINGS = 5


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(condition, Lanes):
        return condition.choose(if_true, if_false)
    return np.where(condition, if_true, if_false)


def larger(first: Any, second: Any) -> Any:
    return choose(first > second, first, second)


def logarithm(x: Any) -> Any:
    return x.log() if isinstance(x, Lanes) else np.log(x)


def inverse_cube_root(x: Any) -> Any:
    """Of 1e-30 to 1e30. The first guess is made in single precision, which every processor converts in vectors."""
    if not isinstance(x, Lanes):
        return 1 / np.cbrt(x)
    bits = x.converted("fptrunc", FLOAT).converted("bitcast", INT32).converted("sitofp", DOUBLE)
    guess = (float(0x54A2FA8C) - bits * (1 / 3)).converted("fptosi", INT32).converted("bitcast", FLOAT)
    return x.refined_inverse_cube_root(guess.converted("fpext", DOUBLE))


def replaced_where(condition: Any, rare: Callable[[], Any], usual: Any) -> Any:
    """As `choose`, but `rare` is computed only if some point needs it."""
    if not isinstance(condition, Lanes):
        return np.where(condition, rare(), usual) if condition.any() else usual
    result = Variable(usual)
    with condition.builder.if_then(condition.any(), likely=False):
        result.set(condition.choose(rare(), usual))
    return result.get()


def error_function(z: Any) -> tuple[Any, Any]:
    """erf(z) and exp(-z²) - 1 for z ≥ 0, both to round-off. The C library has no vector form of either."""
    if not isinstance(z, Lanes):
        from scipy.special import erf

        return erf(z), np.expm1(-z * z)
    z = choose(z < _SATURATED, z, _SATURATED)
    x = z * z * -(0.5**_HALVINGS)
    fall = x * _polynomial(_expm1_over_x(), x)
    for _ in range(_HALVINGS):
        fall = fall * (fall + 2)
    return (1 + fall) * z * _polynomial(_remainder(), 1 - 2 * _CENTRE / (z + _CENTRE)) - fall, fall


@cache
def _expm1_over_x() -> list[float]:
    return _fitted(lambda x: np.expm1(x) / x, -(_SATURATED**2) * 0.5**_HALVINGS, 0, 11)


@cache
def _remainder() -> list[float]:
    """(1 - erfcx z) / z, in powers of (z - 3) / (z + 3)."""
    from scipy import special

    def exact(t: np.ndarray) -> np.ndarray:
        z = _CENTRE * (1 + t) / (1 - t)
        near = special.erf(z) * np.exp(z * z) - np.expm1(z * z)
        return np.where(z < 0.5, near, 1 - special.erfcx(z)) / z

    return _fitted(exact, -1, (_SATURATED - _CENTRE) / (_SATURATED + _CENTRE), 15)


def _fitted(
    function: Callable[[np.ndarray], np.ndarray], low: float, high: float, degree: int
) -> list[float]:
    nodes = (high + low) / 2 + (high - low) / 2 * np.cos(np.pi * (np.arange(200) + 0.5) / 200)
    return Chebyshev.fit(nodes, function(nodes), degree).convert(kind=Polynomial).coef.tolist()


def _polynomial(coefficients: Sequence[Any], x: Any) -> Any:
    """Estrin's scheme, whose steps need not wait for one another as Horner's do."""
    terms = list(coefficients)
    while len(terms) > 1:
        pairs = [x * high + low for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]
