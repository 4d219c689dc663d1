"""Finding cells that no solve could use. One that is merely numbered the other way round is harmless."""

import basix
import numpy as np

from polyrubber.errors import InputError
from polyrubber.fem.mesh.part import Part
from polyrubber.fem.mesh.shapes import Shape

_BATCH = 20_000  # points


def refuse_inverted_cells(part: Part) -> None:
    flat, normals = flat_cells_and_normals(part.shape, part.points, part.cells)
    bad = np.flatnonzero(flat)
    if not bad.size:
        over = folded(normals.reshape(-1, part.dimension), part.interior_facets @ [normals.shape[1], 1])
        bad = np.unique(part.interior_facets[over, :, 0])
    if bad.size:
        raise InputError(
            f"{len(bad)} cells are inverted, flat or folded over a neighbour, the first near "
            f"{part.locate(bad[0])}. Mend the mesh there."
        )


def folded(normals: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Where two cells meet, their outward normals must be opposed. `pairs` are rows of `normals`."""
    first, second = (normals.take(side, axis=0) for side in pairs.T)
    return np.einsum("fi,fi->f", first, second) > 0


def flat_cells_and_normals(
    shape: Shape, points: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each cell is flat or twisted, and an outward normal of each of its facets."""
    centre = shape.nodes.mean(axis=0)
    samples = np.vstack([centre + 0.95 * (shape.nodes - centre), basix.make_quadrature(shape.cell, 4)[0]])
    gradients = shape.gradients(np.vstack([samples, shape.nodes[shape.corners[-2]].mean(axis=1)]))
    outward = basix.cell.facet_outward_normals(shape.cell)
    flat = np.empty(len(cells), dtype=bool)
    normals = np.empty((len(cells), *outward.shape))
    length = _BATCH // len(gradients)
    for start in range(0, len(cells), length):
        batch = slice(start, start + length)
        x = points.take(cells[batch].T, axis=0)
        x = np.ascontiguousarray((x - x[0]).transpose(2, 0, 1))
        tangents = np.ascontiguousarray(gradients.swapaxes(0, 1))[:, None] @ x
        volumes = (tangents[0, :, : len(samples)] * _cofactors(tangents[:, :, : len(samples)], 0)).sum(axis=0)
        least = 1e-12 * np.abs(x).max(axis=(0, 1)) ** shape.dimension
        flat[batch] = (volumes.min(axis=0) <= least) & (volumes.max(axis=0) >= -least)
        on_facets = tangents[:, :, len(samples) :]
        turned = sum(along[:, None] * _cofactors(on_facets, row) for row, along in enumerate(outward.T))
        normals[batch] = (turned * np.sign(volumes[0])).T
    return flat, normals


def _cofactors(tangents: np.ndarray, row: int) -> np.ndarray:
    """Of one row of Jacobians, whose rows and columns are the first two axes."""
    if len(tangents) == 2:
        return np.array([tangents[1, 1], -tangents[1, 0]] if row == 0 else [-tangents[0, 1], tangents[0, 0]])
    a, b = tangents[row - 2], tangents[row - 1]
    return np.array([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])
