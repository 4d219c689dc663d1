"""Finding the cell that holds a point."""

from dataclasses import dataclass

import numpy as np

from polyrubber.errors import InputError, coordinates
from polyrubber.fem.case.conditions import Probe
from polyrubber.fem.mesh.part import Part

# A point on a curved surface can miss the cells that approximate it, by this share of a cell.
_SLACK = 0.05


@dataclass(frozen=True)
class CellPoint:
    cell: int
    weights: np.ndarray
    """Of the cell's nodes."""


def cells_near(x: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Those that might hold the point. `x` has the positions of each cell's nodes."""
    low, high = x.min(axis=1), x.max(axis=1)
    margin = 0.25 * (high - low).max(axis=1, keepdims=True)
    return np.flatnonzero(((low - margin <= point) & (point <= high + margin)).all(axis=1))


def locate_probe(part: Part, probe: Probe) -> CellPoint:
    shape, point = part.shape, np.array(probe.point)
    x = part.points[part.cells]
    found = []
    for cell in cells_near(x, point):
        reference = shape.nodes.mean(axis=0, keepdims=True)
        for _ in range(20):
            miss = point - shape.values(reference)[0] @ x[cell]
            step = np.linalg.lstsq((shape.gradients(reference)[0] @ x[cell]).T, miss)[0]
            reference = np.clip(reference + step, -1, 2)
            if np.abs(step).max() < 1e-9:
                found.append((max(shape.outside_by(reference[0]), 1e-9), int(cell), reference))
                break
    if not found or min(found)[0] > _SLACK:
        nearest = part.points[np.linalg.norm(part.points - point, axis=1).argmin()]
        raise InputError(
            f"{probe.place}: the point {coordinates(point)} is outside the undeformed mesh. The nearest node is "
            f"at {coordinates(nearest)}."
        )
    _, best, reference = min(found)
    return CellPoint(best, shape.values(reference)[0])
