"""The undeformed geometry at the points where the material is evaluated."""

import basix
import numpy as np

from polyrubber.fem.discretisation import Discretisation
from polyrubber.hosts.dolfinx.checks.geometry import jacobian_determinants, jacobians


class Quadrature:
    """Over some of this rank's cells; by default, all."""

    def __init__(self, domain: Discretisation, rows: np.ndarray | slice = slice(None)) -> None:
        part, solid = domain.part, domain.solid
        points, weights = basix.make_quadrature(part.shape.cell, solid.points.degree)
        self.nodes = solid.u.function_space.dofmap.list[rows]
        """By this rank's numbers."""
        self.values = part.shape.values(points)
        """The shape functions: (points, nodes)."""
        self._derivatives, self._x = part.shape.gradients(points), domain.rest[self.nodes]
        self.positions = self.values @ self._x
        axisymmetric = solid.formulation == "axisymmetric"
        depth = 2 * np.pi * self.positions[..., 0] if axisymmetric else float(solid.weight)
        self.volumes = weights * np.abs(jacobian_determinants(self._derivatives, self._x)) * depth
        """The share of the body that each point stands for: (cells, points)."""

    def gradients(self) -> np.ndarray:
        """Of the shape functions: (cells, points, directions, nodes)."""
        return np.linalg.inv(jacobians(self._derivatives, self._x)) @ self._derivatives
