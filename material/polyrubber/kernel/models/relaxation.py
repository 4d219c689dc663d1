"""The exact junction: Newton's method on a convex energy, from any start, for numbers or for packs."""

import math
from typing import Any

import numpy as np

from polyrubber.kernel.models.junction import LOCKED, Springs
from polyrubber.kernel.models.packs import choose, everywhere, get, put
from polyrubber.kernel.models.piecewise import two_derivatives
from polyrubber.kernel.runtime.jit import compiled, inner
from polyrubber.kernel.status import Status

NOT_CONVERGED = int(Status.NOT_CONVERGED)
# Within this gap of its contour length a law is continued as a parabola, which lies below it and is finite
# everywhere. A minimum that needs no continuation is the true one; otherwise the next gap is tried.
GAPS = (2e-2, 1e-3, 5e-5, 2e-6, 1e-7, 5e-9)
_MAX_ITERATIONS = 200


@inner
def continued_law(springs: Springs, i: int, square: Any, gap: float) -> tuple[Any, Any, Any, Any]:
    """Chain i's energy and two derivatives in r², and the room left before the continuation, in (r/ℓ)²."""
    scale, n = springs.scales[i], springs.segments[i]
    room = springs.laws.ends[springs.law[i]] * (1 - gap) - square * scale
    beyond = choose(room < 0, -room, 0.0)
    d0, d1, d2 = two_derivatives(springs.laws, springs.law[i], square * scale - beyond)
    energy, slope = d0 + beyond * (d1 + beyond * d2 / 2), d1 + beyond * d2
    return n * energy, n * scale * slope, n * scale * scale * d2, room


@inner
def minimise(springs: Springs, ends: np.ndarray, y: np.ndarray, gap: float) -> int:
    """Moves `y` to the minimum among `ends` (k, 3). LOCKED means that it lies in the continuation."""
    y0, y1, y2 = get(y, 0), get(y, 1), get(y, 2)
    sx = sy = sz = fall = zero = 0 * y0
    lowest, status = zero + math.inf, NOT_CONVERGED
    for _ in range(_MAX_ITERATIONS):
        energy = fx = fy = fz = xx = yy = zz = xy = xz = yz = zero
        inside = True
        for i in range(len(ends)):
            rx, ry, rz = get(ends[i], 0) - y0, get(ends[i], 1) - y1, get(ends[i], 2) - y2
            w, slope, curvature, room = continued_law(springs, i, rx * rx + ry * ry + rz * rz, gap)
            energy, inside = energy + w, inside & everywhere(room > 0)
            ax, ay, az = 2 * curvature * rx, 2 * curvature * ry, 2 * curvature * rz
            fx, fy, fz = fx + slope * rx, fy + slope * ry, fz + slope * rz
            xx, yy, zz = xx + slope + ax * rx, yy + slope + ay * ry, zz + slope + az * rz
            xy, xz, yz = xy + ax * ry, xz + ax * rz, yz + ay * rz
        cx, cy, cz = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
        cxy, cxz, cyz = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
        inverse = 1 / (xx * cx + xy * cxy + xz * cxz)
        # A step that gained too little is halved. Below this fall, round-off decides the test.
        back = (energy > lowest - 1e-4 * fall) & (fall > 1e-7 * lowest)
        sx = choose(back, 0.5 * sx, (cx * fx + cxy * fy + cxz * fz) * inverse)
        sy = choose(back, 0.5 * sy, (cxy * fx + cy * fy + cyz * fz) * inverse)
        sz = choose(back, 0.5 * sz, (cxz * fx + cyz * fy + cz * fz) * inverse)
        lowest, fall = (
            choose(back, lowest, energy),
            choose(back, 0.5 * fall, 2 * (sx * fx + sy * fy + sz * fz)),
        )
        sense = choose(back, zero - 1, 1.0)
        y0, y1, y2 = y0 + sense * sx, y1 + sense * sy, y2 + sense * sz
        # The step just taken squares the error, so this leaves the forces right to about 1e-12.
        if everywhere(fall < 1e-13 * lowest + 1e-300):
            status = 0 if inside else LOCKED
            break
    put(y, 0, y0)
    put(y, 1, y1)
    put(y, 2, y2)
    return status


@compiled
def relax(springs: Springs, ends: np.ndarray, y: np.ndarray) -> int:
    status = LOCKED
    for gap in GAPS:
        status = minimise(springs, ends, y, gap)
        if status != LOCKED:
            break
    return status


@compiled
def relaxed_chains(
    springs: Springs,
    ends: np.ndarray,
    junctions: np.ndarray,
    gap: float,
    chains: np.ndarray,
    status: np.ndarray,
) -> None:
    """Minimises each of `junctions` (n, 3) among `ends` (n, k, 3), and fills `chains` (n, k, 3) with each
    chain's energy and two derivatives in r²."""
    for j in range(len(ends)):
        y = junctions[j]
        status[j] = minimise(springs, ends[j], y, gap)
        for i in range(ends.shape[1]):
            square = (ends[j, i, 0] - y[0]) ** 2 + (ends[j, i, 1] - y[1]) ** 2 + (ends[j, i, 2] - y[2]) ** 2
            chains[j, i, 0], chains[j, i, 1], chains[j, i, 2], _ = continued_law(springs, i, square, gap)
