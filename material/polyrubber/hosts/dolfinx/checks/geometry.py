"""This rank's cells as quadratic elements, at rest and deformed."""

from dataclasses import dataclass

import basix
import numpy as np

from polyrubber.errors import coordinates
from polyrubber.hosts.dolfinx.solid import Solid


@dataclass(frozen=True)
class Extent:
    """Of the cells or nodes at which something was found, over all ranks."""

    count: int
    share: float
    worst: float
    place: tuple[float, ...]

    @property
    def where(self) -> str:
        return coordinates(self.place)

    @property
    def percent(self) -> str:
        return percent(self.share)

    @property
    def size(self) -> str:
        return f"{self.count:,} {'cell' if self.count == 1 else 'cells'} ({self.percent} of the volume)"


def percent(share: float) -> str:
    return f"{100 * share:.{3 if share >= 0.995 else 2}g}%"


class Geometry:
    def __init__(self, solid: Solid) -> None:
        self.solid, self.comm = solid, solid.mesh.comm
        space = solid.u.function_space
        self.dimension, self.cell_type = solid.mesh.topology.dim, solid.mesh.basix_cell()
        self.simplex = len(basix.geometry(self.cell_type)) == self.dimension + 1
        self.axisymmetric = solid.formulation == "axisymmetric"
        self.element = space.element.basix_element
        self.nodes = space.dofmap.list[: len(solid.regions.of_cell)]
        self.rest = space.tabulate_dof_coordinates()[:, : self.dimension][self.nodes]
        """(cells, nodes, dimension)"""
        points, weights = basix.make_quadrature(self.cell_type, 4)
        determinants = jacobian_determinants(self.gradients(points), self.rest)
        self.signed_sizes = determinants @ weights
        """Negative for a cell that is numbered the other way round."""
        radii = self.rest[..., 0] @ self.values(points).T if self.axisymmetric else 1.0
        self.volumes = np.abs(determinants * radii) @ weights
        self._volume = self.comm.allreduce(self.volumes.sum())
        self._zero = 1e-7 * max(self.comm.allgather(np.abs(self.rest).max(initial=0.0)))

    def deformed(self) -> np.ndarray:
        return self.rest + self.solid.u.x.array.reshape(-1, self.dimension).take(self.nodes, axis=0)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The shape functions: (points, nodes)."""
        return self.element.tabulate(0, points)[0, :, :, 0]

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """Their derivatives: (points, directions, nodes)."""
        return self.element.tabulate(1, points)[1:, :, :, 0].transpose(1, 0, 2)

    def extent(self, cells: np.ndarray, severities: np.ndarray, places: np.ndarray) -> Extent | None:
        """Collective. A cell may come several times. Each severity has a place."""
        distinct = np.unique(cells)
        count, volume = self.comm.allreduce(np.array([len(distinct), self.volumes[distinct].sum()]))
        if not count:
            return None
        return Extent(int(count), volume / self._volume, *self.worst(severities, places))

    def worst(self, severities: np.ndarray, places: np.ndarray) -> tuple[float, tuple[float, ...]]:
        """Collective. Among mirror images, the same one is named on any number of ranks."""
        worst = max(self.comm.allgather(severities.max(initial=-np.inf)))
        tied = places[severities >= worst - 1e-6 * abs(worst)]
        tied = np.where(np.abs(tied) < self._zero, 0.0, tied).astype(np.float32)
        place = max(self.comm.allgather(max(tied.tolist(), default=[])))
        return float(worst), tuple(float(f"{x:.7g}") for x in place)

    def extent_of_motion(self, motion: np.ndarray) -> Extent:
        """Of the cells that a nodal motion strains or turns by a tenth as much as the most. Its place moves most."""
        by_cell = motion[self.nodes]
        slopes = np.linalg.norm(np.ptp(by_cell, axis=1), axis=1) / np.linalg.norm(
            np.ptp(self.rest, axis=1), axis=1
        )
        cells = np.flatnonzero(slopes >= 0.1 * max(self.comm.allgather(slopes.max(initial=0.0))))
        extent = self.extent(
            cells, np.linalg.norm(by_cell, axis=2).ravel(), self.rest.reshape(-1, self.dimension)
        )
        assert extent is not None
        return extent


def jacobians(gradients: np.ndarray, x: np.ndarray) -> np.ndarray:
    """dx_j/dξ_i of cells `x` as (cells, points, i, j), by one matrix product."""
    points, dimension, nodes = gradients.shape
    flat = (x - x[:, :1]).transpose(1, 0, 2).reshape(nodes, len(x) * dimension)
    product = gradients.reshape(-1, nodes) @ flat
    return product.reshape(points, dimension, len(x), dimension).transpose(2, 0, 1, 3)


def jacobian_determinants(gradients: np.ndarray, x: np.ndarray) -> np.ndarray:
    """As (cells, points). A thousand cells at a time, since the matrices take nine times the memory."""
    pieces = np.array_split(x, 1 + len(x) // 1000)
    return np.concatenate([determinant(jacobians(gradients, piece)) for piece in pieces])


def determinant(a: np.ndarray) -> np.ndarray:
    """Of 2 × 2 or 3 × 3 matrices. LAPACK takes ten times as long."""
    if a.shape[-1] == 2:
        return a[..., 0, 0] * a[..., 1, 1] - a[..., 0, 1] * a[..., 1, 0]
    terms = (
        a[..., 0, i] * (a[..., 1, j] * a[..., 2, k] - a[..., 1, k] * a[..., 2, j])
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    )
    return sum(terms, np.zeros(a.shape[:-2]))
