"""The integrals of four or eight cells at a time. They equal the forms of `Solid`, to which tests hold them.

Arrays that several of these take:
    batches: (batch, lane), the cells. The last batch repeats its last cell, with no volume.
    maps: (batch, point, 10, lane), dξ/dX and then |det dX/dξ|. An affine cell has one point.
    slopes: (point, node, 3), the gradients of the displacement's shapes in the reference cell.
    shapes: (point, node), the pressure's shapes.
"""

from typing import Any

import numpy as np

from polyrubber.kernel.runtime.emitted import WIDTH, Array, Sum, emitted, up_to
from polyrubber.kernel.runtime.jit import compiled, inner


def _cells(batches: Array, batch: Any) -> list[Any]:
    return [batches.integer(batch, lane) for lane in range(WIDTH)]


def _map(maps: Array, batch: Any, point: Any) -> tuple[np.ndarray, Any]:
    values = maps.vectors(batch, maps.builder.urem(point, maps.shape[1]), count=10)
    return values[:9].reshape(3, 3), values[9]


def _cofactor(F: np.ndarray) -> np.ndarray:
    return np.array(
        [
            [F[i - 2, j - 2] * F[i - 1, j - 1] - F[i - 2, j - 1] * F[i - 1, j - 2] for j in range(3)]
            for i in range(3)
        ]
    )


@emitted
def _gradients(
    batches: Array, maps: Array, slopes: Array, nodes: Array, u: Array, F: Array, work: Array
) -> None:
    for batch in batches.along(0):
        cells = _cells(batches, batch)
        for node in nodes.along(1):
            work.set_vectors(node, to=u.records([nodes.integer(cell, node) for cell in cells], count=3))
        for point in slopes.along(0):
            local = Sum(u.builder, 3, 3)
            for node in nodes.along(1):
                local.add(np.outer(work.vectors(node, count=3), slopes.shared(point, node, count=3)))
            gradient = local.total() @ _map(maps, batch, point)[0]
            gradient[range(3), range(3)] += 1.0
            F.set_records(cells, point, to=gradient)


@compiled
def deformation_gradients(arrays: tuple[np.ndarray, ...]) -> None:
    _gradients(arrays)


@emitted
def _forces(
    batches: Array,
    maps: Array,
    slopes: Array,
    shapes: Array,
    weights: Array,
    F: Array,
    shares: Array,
    pressure: Array,
    volume: Array,
    stress: Array,
    nodes: Array,
    pressure_nodes: Array,
    forces: Array,
    mismatches: Array,
    work: Array,
) -> None:
    """`volume` is the J that goes with `pressure`."""
    builder = F.builder
    for batch in batches.along(0):
        cells = _cells(batches, batch)
        (share,) = shares.records(cells)
        for point in slopes.along(0):
            inverse, size = _map(maps, batch, point)
            size = size * weights.shared(point)[0]
            gradient = F.records(cells, point, count=9).reshape(3, 3)
            cofactor = _cofactor(gradient)
            whole = stress.records(cells, point, count=9).reshape(3, 3)
            whole -= cofactor * (share * pressure.records(cells, point)[0])
            mismatch = share * size * (volume.records(cells, point)[0] - gradient[0] @ cofactor[0])
            work.set_vectors(point, to=[*(whole @ inverse.T * size).ravel(), mismatch])
        for node in nodes.along(1):
            force = Sum(builder, 3)
            for point in slopes.along(0):
                force.add(work.vectors(point, count=9).reshape(3, 3) @ slopes.shared(point, node, count=3))
            forces.set_records([nodes.integer(cell, node) for cell in cells], to=force.total(), add=True)
        for node in pressure_nodes.along(1):
            total = Sum(builder, 1)
            for point in slopes.along(0):
                total.add(work.vectors(point, 9) * shapes.shared(point, node))
            mismatches.set_records(
                [pressure_nodes.integer(cell, node) for cell in cells], to=total.total(), add=True
            )


@compiled
def add_residual(arrays: tuple[np.ndarray, ...]) -> None:
    _forces(arrays)


def _less_pressure(moduli: np.ndarray, loaded: np.ndarray) -> None:
    """Takes off the second derivative of p det F, where `loaded` is p F."""
    for m, n in np.ndindex(3, 3):
        i, k, j, h = m - 2, m - 1, n - 2, n - 1
        moduli[i, j, k, h] = moduli[k, h, i, j] = moduli[i, j, k, h] - loaded[m, n]
        moduli[i, h, k, j] = moduli[k, j, i, h] = moduli[i, h, k, j] + loaded[m, n]


@emitted
def _matrices(
    batch: Any,
    batches: Array,
    maps: Array,
    slopes: Array,
    shapes: Array,
    weights: Array,
    F: Array,
    shares: Array,
    pressure: Array,
    compliance: Array,
    tangent: Array,
    at_points: Array,
    gradients: Array,
    stresses: Array,
    stiffness: Array,
    coupling: Array,
    transposed: Array,
    bulk: Array,
) -> None:
    """Fills the last four, each (row node, column node, entry, lane). `compliance` is dJ/dp."""
    builder, cells = F.builder, _cells(batches, batch)
    (share,) = shares.records(cells)
    # The tangent is symmetric, and keeping half of it keeps the work in the processor's first cache.
    upper = np.triu_indices(9)
    packed = np.zeros((9, 9), dtype=int)
    packed[upper] = packed.T[upper] = range(45)
    for point in slopes.along(0):
        inverse, size = _map(maps, batch, point)
        size = size * weights.shared(point)[0]
        gradient = F.records(cells, point, count=9).reshape(3, 3)
        moduli = tangent.records(cells, point, count=81).reshape(3, 3, 3, 3)
        _less_pressure(moduli, gradient * (share * pressure.records(cells, point)[0]))
        at_points.set_vectors(point, to=moduli.reshape(9, 9)[upper] * size)
        at_points.set_vectors(point, 45, to=_cofactor(gradient) * (0.0 - share * size))
        at_points.set_vectors(point, 54, to=compliance.records(cells, point) * (share * size))
        for node in slopes.along(1):
            gradients.set_vectors(node, point, to=slopes.shared(point, node, count=3) @ inverse)

    for column in slopes.along(1):
        for point in slopes.along(0):
            values, slope = at_points.vectors(point, count=54), gradients.vectors(column, point, count=3)
            stresses.set_vectors(point, to=(values[packed].reshape(3, 3, 3, 3) @ slope).swapaxes(1, 2))
            stresses.set_vectors(point, 27, to=values[45:].reshape(3, 3) @ slope)
        for row in up_to(builder, builder.add(column, column.type(1))):
            block = Sum(builder, 3, 3)
            for point in slopes.along(0):
                slope, stress = gradients.vectors(row, point, count=3), stresses.vectors(point, count=27)
                for axis in range(3):
                    block.add(stress[axis::3] * slope[axis])
            stiffness.set_vectors(column, row, to=block.total().T)
            stiffness.set_vectors(row, column, to=block.total())
        for row in shapes.along(1):
            block = Sum(builder, 3)
            for point in slopes.along(0):
                block.add(stresses.vectors(point, 27, count=3) * shapes.shared(point, row)[0])
            coupling.set_vectors(column, row, to=block.total())
            transposed.set_vectors(row, column, to=block.total())

    for row in shapes.along(1):
        for column in shapes.along(1):
            block = Sum(builder, 1)
            for point in slopes.along(0):
                block.add(
                    shapes.shared(point, row) * shapes.shared(point, column) * at_points.vectors(point, 54)
                )
            bulk.set_vectors(row, column, to=block.total())


@inner
def _scatter(blocks: np.ndarray, height: int, width: int, batch: int, target: tuple[np.ndarray, ...]) -> None:
    """See `Insertion.target`."""
    places, strides, stored, waiting = target
    for row in range(blocks.shape[0]):
        for column in range(blocks.shape[1]):
            for lane in range(WIDTH):
                place = places[batch, row, column, lane]
                if place >= 0:
                    stride = strides[batch, row, lane]
                    for i in range(height):
                        for k in range(width):
                            stored[np.uint64(place + i * stride + k)] += blocks[
                                row, column, i * width + k, lane
                            ]
                else:
                    for entry in range(height * width):
                        waiting[~place, entry] += blocks[row, column, entry, lane]


@compiled
def add_matrices(
    first: int,
    last: int,
    arrays: tuple[np.ndarray, ...],
    targets: tuple[tuple[np.ndarray, ...], ...],
    scatter: bool,
) -> None:
    """Of the batches from `first` up to `last`. Those of the final one stay in the last four `arrays`."""
    for batch in range(first, last):
        _matrices((batch, *arrays))
        if scatter:
            _scatter(arrays[-4], 3, 3, batch, targets[0])
            _scatter(arrays[-3], 3, 1, batch, targets[1])
            _scatter(arrays[-2], 1, 3, batch, targets[2])
            _scatter(arrays[-1], 1, 1, batch, targets[3])
