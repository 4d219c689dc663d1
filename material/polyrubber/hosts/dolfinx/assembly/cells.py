"""A rank's 3-D cells in batches, with their geometry at the quadrature points."""

import basix
import numpy as np
from dolfinx import fem

from polyrubber.hosts.dolfinx.assembly.kernels import deformation_gradients
from polyrubber.kernel.runtime.emitted import WIDTH


def scratch(*shape: int) -> np.ndarray:
    """Zeros with a last axis of lanes, aligned so that no vector straddles two cache lines."""
    size = int(np.prod(shape)) * WIDTH
    spare = np.zeros(size + WIDTH)
    return spare[-spare.ctypes.data // 8 % WIDTH :][:size].reshape(*shape, WIDTH)


class Cells:
    """Its arrays are described in `kernels.py`."""

    def __init__(self, u: fem.Function, degree: int) -> None:
        self._u, space = u, u.function_space
        self._mesh = space.mesh
        self.count = self._mesh.topology.index_map(3).size_local
        self.points, self.weights = basix.make_quadrature(self._mesh.basix_cell(), degree)
        lanes = np.arange(-(-self.count // WIDTH) * WIDTH, dtype=np.int32)
        self.batches = lanes.clip(max=self.count - 1).reshape(-1, WIDTH)
        self.slopes = (
            space.element.basix_element.tabulate(1, self.points)[1:, :, :, 0].transpose(1, 2, 0).copy()
        )
        self.nodes = space.dofmap.list[: self.count].copy()
        self._measure()

    def _measure(self) -> None:
        geometry = self._mesh.geometry
        self._x, shape = geometry.x.copy(), geometry.cmaps[0]
        element = basix.create_element(
            basix.ElementFamily.P, self._mesh.basix_cell(), shape.degree, basix.LagrangeVariant(shape.variant)
        )
        slopes = element.tabulate(1, self.points[:1] if shape.dim == 4 else self.points)[1:, :, :, 0]
        x = self._x[geometry.dofmaps[0][self.batches]]
        # From a cell's first node, so that a part far from the origin loses no digits.
        tangents = np.einsum("rqn,blni->rbqil", slopes, x - x[:, :, :1], optimize=True)
        normals = [np.cross(tangents[r - 2], tangents[r - 1], axis=2) for r in range(3)]
        size = np.sum(tangents[0] * normals[0], axis=2, keepdims=True)
        self.maps = scratch(*size.shape[:2], 10)
        with np.errstate(divide="ignore", invalid="ignore"):  # the material then refuses a flat cell's F
            self.maps[:] = np.concatenate([*(normal / size for normal in normals), np.abs(size)], axis=2)
        self.maps[-1:, :, 9, (self.count - 1) % WIDTH + 1 :] = 0

    def fill_gradients(self, F: np.ndarray) -> None:
        """F at the present displacement: (cell, point, 3, 3)."""
        if not np.array_equal(self._x, self._mesh.geometry.x):  # a script may move the mesh
            self._measure()
        u, work = self._u.x.array.reshape(-1, 3), scratch(self.nodes.shape[1], 3)
        deformation_gradients((self.batches, self.maps, self.slopes, self.nodes, u, F, work))
