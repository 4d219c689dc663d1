"""One cross-link in one orientation: its energy as jets, with the junction placed in any of three ways.

With a further axis of packs on the arrays that differ between orientations, it is eight at a time.
"""

from typing import NamedTuple

import numpy as np

from polyrubber.kernel.models.jet import compose, constant, log, read, reciprocal, write
from polyrubber.kernel.models.packs import everywhere, get
from polyrubber.kernel.models.piecewise import Piecewise, four_derivatives, join, law_table, two_derivatives
from polyrubber.kernel.runtime.jit import compiled, inner
from polyrubber.kernel.status import Status
from polyrubber.network.links import CrossLinkGeometry

JUNCTIONS = ("gaussian", "linearized", "exact")
LOCKED = int(Status.LOCKED)


class Springs(NamedTuple):
    """The chains of a cross-link. Chain i stores segments[i] ψ(scales[i] r²), where ψ is function law[i]."""

    laws: Piecewise
    law: np.ndarray
    segments: np.ndarray
    scales: np.ndarray


def springs_of(cross_link: CrossLinkGeometry) -> Springs:
    chains, members = cross_link.chains, cross_link.members
    laws = join([law_table(law) for law in chains.laws])
    return Springs(laws, chains.law_index[members], chains.segments[members], chains.contour[members] ** -2)


@inner
def affine_energy(springs: Springs, squares: np.ndarray, arms: np.ndarray, out: np.ndarray) -> int:
    """For a junction that moves with the material: `arms` (k, 3) are the chains at rest, `squares` is λ²."""
    total = constant(0 * get(arms[0], 0))
    for i in range(len(arms)):
        x, y, z, scale = get(arms[i], 0), get(arms[i], 1), get(arms[i], 2), springs.scales[i]
        square = read(squares[0]) * (scale * x * x) + read(squares[1]) * (scale * y * y)
        square = square + read(squares[2]) * (scale * z * z)
        if not everywhere(square.value < springs.laws.ends[springs.law[i]]):
            return LOCKED
        d0, d1, d2 = two_derivatives(springs.laws, springs.law[i], square.value)
        total = total + compose(square, d0, d1, d2) * springs.segments[i]
    write(out, total)
    return 0


@compiled
def junction_energy(
    springs: Springs,
    ends: np.ndarray,
    junction: np.ndarray,
    steps: int,
    fluctuations: bool,
    forces: np.ndarray,
    out: np.ndarray,
) -> int:
    """Takes `steps` Newton steps on `junction` (3, 6) among `ends` (k, 3, 6), and gives the energy in `out`.

    All are jets, so the energy's derivatives include the junction's motion. From a relaxed junction one step
    gets that motion right to first order, which is enough for the chains' energy, and two to second order.
    """
    y = (read(junction[0]), read(junction[1]), read(junction[2]))
    zero = constant(0 * y[0].value)
    for step in range(steps + 1):
        energy, fx, fy, fz = zero, zero, zero, zero
        xx, yy, zz, xy, xz, yz = zero, zero, zero, zero, zero, zero
        for i in range(len(ends)):
            rx, ry, rz = read(ends[i, 0]) - y[0], read(ends[i, 1]) - y[1], read(ends[i, 2]) - y[2]
            scale, n = springs.scales[i], springs.segments[i]
            square = (rx * rx + ry * ry + rz * rz) * scale
            if not everywhere(square.value < springs.laws.ends[springs.law[i]]):
                return LOCKED
            d0, d1, d2, d3, d4 = four_derivatives(springs.laws, springs.law[i], square.value)
            energy = energy + compose(square, d0, d1, d2) * n
            secant = compose(square, d1, d2, d3) * (2 * n * scale)
            px, py, pz = secant * rx, secant * ry, secant * rz
            write(forces[i, 0], px)
            write(forces[i, 1], py)
            write(forces[i, 2], pz)
            if step < steps or fluctuations:
                fx, fy, fz = fx + px, fy + py, fz + pz
                axial = compose(square, d2, d3, d4) * (4 * n * scale * scale)
                ax, ay = axial * rx, axial * ry
                xx, yy, zz = xx + secant + ax * rx, yy + secant + ay * ry, zz + secant + axial * rz * rz
                xy, xz, yz = xy + ax * ry, xz + ax * rz, yz + ay * rz
        cx, cy, cz = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
        cxy, cxz, cyz = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
        determinant = xx * cx + xy * cxy + xz * cxz
        if step < steps:
            inverse = reciprocal(determinant)
            y = (
                y[0] + (cx * fx + cxy * fy + cxz * fz) * inverse,
                y[1] + (cxy * fx + cy * fy + cyz * fz) * inverse,
                y[2] + (cxz * fx + cyz * fy + cz * fz) * inverse,
            )
        else:
            write(out, energy + log(determinant) * 0.5 if fluctuations else energy)
    for a in range(3):
        write(junction[a], y[a])
    return 0
