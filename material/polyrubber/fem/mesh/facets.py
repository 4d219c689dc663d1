"""Integrating over exterior facets, whole or cut by a box."""

import basix
import numpy as np

from polyrubber.fem.mesh.part import Part

Box = dict[int, tuple[float, float]]
"""The range of each axis that is limited."""

_PIECES = {2: 64, 3: 8}  # along an edge; a cut is straight within each


def in_box(points: np.ndarray, box: Box, slack: float) -> np.ndarray:
    inside = np.ones(len(points), dtype=bool)
    for axis, (least, most) in box.items():
        inside &= (points[:, axis] >= least - slack) & (points[:, axis] <= most + slack)
    return inside


class Facets:
    """Facets of a part as elements of their own. `weights` are those of the whole ring if `axisymmetric`."""

    def __init__(self, part: Part, facets: np.ndarray, axisymmetric: bool = False) -> None:
        self._axisymmetric, self._dimension = axisymmetric, part.dimension
        self._part, self._facets = part, facets
        self._cell = basix.cell.subentity_types(part.shape.cell)[-2][0]
        self._element = basix.create_element(
            basix.ElementFamily.P, self._cell, 2, basix.LagrangeVariant.equispaced
        )
        self.nodes = part.facet_nodes(facets)
        self.x = part.points[self.nodes]

    def _sample(self, rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shape functions, and the normal times the density of area, at one point of each of `rows`."""
        table = self._element.tabulate(1, points)[..., 0].transpose(1, 0, 2)
        position, *tangents = (table @ self.x[rows]).transpose(1, 0, 2)
        normal = np.cross(*tangents) if self._dimension == 3 else tangents[0][:, ::-1] * [1, -1]
        return table[:, 0], normal * (2 * np.pi * position[:, :1] if self._axisymmetric else 1)

    def areas(self) -> np.ndarray:
        points, weights = basix.make_quadrature(self._cell, 4)
        rows = np.arange(len(self.x)).repeat(len(points))
        density = np.linalg.norm(self._sample(rows, np.tile(points, (len(self.x), 1)))[1], axis=1)
        return density.reshape(-1, len(points)) @ weights

    def centroid(self) -> np.ndarray:
        """Of all their area."""
        rows, pieces = np.arange(len(self.x)), simplices(self._cell, 1)
        weights = self._moments(rows.repeat(len(pieces)), np.tile(pieces, (len(rows), 1, 1)))
        return np.einsum("fab,fbi->i", weights, self.x) / weights.sum()

    def normals(self) -> np.ndarray:
        """At the centre of each, pointing out of its cell."""
        centre = np.tile(self._element.points.mean(axis=0), (len(self.x), 1))
        normal = self._sample(np.arange(len(self.x)), centre)[1]
        outward = self.x.mean(axis=1) - self._part.points[self._part.cells[self._facets[:, 0]]].mean(axis=1)
        normal *= np.sign(np.sum(normal * outward, axis=1, keepdims=True))
        return normal / np.linalg.norm(normal, axis=1, keepdims=True).clip(min=1e-300)

    def normals_at(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Of unit length and either sign, at one node of each of `rows`."""
        points = self._element.points[nodes]
        normal = self._sample(rows, points)[1]
        # At the tip of a quarter-point cell the facet has no tangent, and round-off would give it any.
        inside = self._sample(rows, 0.75 * points + 0.25 * self._element.points.mean(axis=0))[1]
        singular = np.linalg.norm(normal, axis=1) < 0.25 * np.linalg.norm(inside, axis=1)
        normal[singular] = inside[singular]
        return normal / np.linalg.norm(normal, axis=1, keepdims=True).clip(min=1e-300)

    def inside(self, box: Box, slack: float) -> tuple[np.ndarray, np.ndarray]:
        """The area of each that lies in the box, and nodal values of the quadratic that stands for that part.

        The quadratic is the part's projection, so a load times it gives each node exactly the force of the part.
        """
        whole = simplices(self._cell, _PIECES[self._dimension])
        rows, pieces = np.arange(len(self.x)).repeat(len(whole)), np.tile(whole, (len(self.x), 1, 1))
        masses = self._moments(rows, pieces)
        for axis, ends in box.items():
            for sign, end in zip((1, -1), ends, strict=True):
                values = self._element.tabulate(0, pieces.reshape(-1, pieces.shape[2]))[0, :, :, 0]
                along = np.einsum(
                    "pvn,pn->pv", values.reshape(*pieces.shape[:2], values.shape[1]), self.x[rows, :, axis]
                )
                on_the_limit = (np.abs(self.x[:, :, axis] - end) <= slack).all(axis=1)
                rows, pieces = _clip(
                    rows, pieces, np.where(on_the_limit[rows, None], 1.0, sign * (along - end))
                )
        loads = self._moments(rows, pieces).sum(axis=2)
        return loads.sum(axis=1), np.linalg.solve(masses, loads[..., None])[..., 0]

    def _moments(self, rows: np.ndarray, pieces: np.ndarray) -> np.ndarray:
        """The integrals of products of shape functions over the pieces of each facet."""
        dimension = self._dimension - 1
        rule = basix.make_quadrature(
            basix.CellType.triangle if dimension == 2 else basix.CellType.interval, 5
        )
        edges = pieces[:, 1:] - pieces[:, :1]
        sizes = np.abs(np.linalg.det(edges))
        moments = np.zeros((len(self.x), self.x.shape[1], self.x.shape[1]))
        for point, weight in zip(*rule, strict=True):
            values, normal = self._sample(rows, pieces[:, 0] + point @ edges)
            weighted = values * (weight * sizes * np.linalg.norm(normal, axis=1))[:, None]
            np.add.at(moments, rows, weighted[:, :, None] * values[:, None])
        return moments


def simplices(cell: basix.CellType, count: int) -> np.ndarray:
    """Segments or triangles that fill a reference facet: (simplices, vertices, coordinates)."""
    if cell == basix.CellType.interval:
        return (np.arange(count)[:, None, None] + [[0], [1]]) / count
    corners = np.indices((count, count)).reshape(2, -1).T[:, None]
    triangles = np.vstack([corners + [[0, 0], [1, 0], [0, 1]], corners + [[1, 1], [0, 1], [1, 0]]]) / count  # noqa: RUF005
    return triangles[triangles.mean(axis=1).sum(axis=1) < 1] if cell == basix.CellType.triangle else triangles


def _clip(rows: np.ndarray, pieces: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parts of simplices where a linear function, given at their vertices, is above zero."""
    order = np.argsort(-heights, axis=1)
    heights, pieces = np.take_along_axis(heights, order, 1), np.take_along_axis(pieces, order[..., None], 1)
    above, vertices = (heights > 0).sum(axis=1), heights.shape[1]

    def corner(chosen: np.ndarray, vertex: int, towards: int | None = None) -> np.ndarray:
        x, h = pieces[chosen], heights[chosen]
        if towards is None:
            return x[:, vertex]
        share = h[:, vertex] / (h[:, vertex] - h[:, towards])
        return x[:, vertex] + share[:, None] * (x[:, towards] - x[:, vertex])

    # By the number of vertices above: each new simplex, with a vertex or a crossed edge for each corner.
    recipes: dict[int, list[list[tuple[int, ...]]]] = {
        vertices: [[(i,) for i in range(vertices)]],
        1: [[(0,), *((0, i) for i in range(1, vertices))]],
    }
    if vertices == 3:
        recipes[2] = [[(0,), (1,), (1, 2)], [(0,), (1, 2), (0, 2)]]
    parts = [
        (rows[above == count], np.stack([corner(above == count, *each) for each in recipe], axis=1))
        for count, options in recipes.items()
        for recipe in options
    ]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
