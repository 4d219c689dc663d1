"""Which material each cell has, and how its bulk modulus is split between the points and the pressure."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh, MeshTags
from numpy.typing import ArrayLike

from polyrubber.errors import InputError
from polyrubber.hosts.dolfinx.spaces import cellwise
from polyrubber.kernel.elastic.volumetric import volumetric_terms
from polyrubber.kernel.protocol import ConstitutiveLaw

# Up to this, a viscous material has the stabilization of its elastic one, and so exactly its slow response.
_STIFFENING = 5.0


class Regions:
    """Each array but `of_cell` has one value for each of `materials`. A material that no cell has is left out."""

    def __init__(
        self,
        mesh: Mesh,
        material: ConstitutiveLaw | Mapping[int, ConstitutiveLaw],
        tags: MeshTags | None,
        stabilization: float,
    ) -> None:
        self._mesh = mesh
        given, of_cell = _assign(mesh, material, tags)
        for each in given:
            each.require_smooth("A finite-element solve")
        used = np.flatnonzero(mesh.comm.allreduce(np.bincount(of_cell, minlength=len(given))))
        self.materials = [given[index] for index in used]
        self.of_cell = np.searchsorted(used, of_cell)
        """For each of this rank's cells."""
        self.shear_moduli = np.array([each.initial_shear_modulus for each in self.materials])
        bulk = np.array([each.bulk_modulus or np.inf for each in self.materials])
        self.compliances = 1 / bulk
        sudden = np.array([each.instantaneous_shear_modulus for each in self.materials])
        self.pointwise_bulk = np.minimum(
            stabilization * np.maximum(self.shear_moduli, sudden / _STIFFENING), bulk / 2
        )
        self.pressure_shares = 1 - self.compliances * self.pointwise_bulk
        """How much of the bulk modulus is left to the pressure field."""
        self._simo_taylor = np.array([each.volumetric == "simo-taylor" for each in self.materials], float)

    def function(self, values: ArrayLike) -> fem.Function:
        """One value for each material, as a coefficient of forms."""
        return cellwise(self._mesh, np.array(values, dtype=float)[self.of_cell])

    def column(self, values: ArrayLike) -> np.ndarray:
        """The same, as an array that broadcasts over the points of each cell."""
        return np.asarray(values)[self.of_cell, None]

    def volume_under(self, pressure: Any, by_cell: Callable[[ArrayLike], Any]) -> Any:
        """The J at which U'(J) = -p, with `by_cell` as `function` in UFL and as `column` in NumPy.

        The root is the Simo-Taylor law's addition to the quadratic one.
        """
        squeeze = pressure * by_cell(self.compliances)
        return 1 - squeeze + by_cell(self._simo_taylor) * ((1 + squeeze**2) ** 0.5 - 1)

    def volume_slope(self, pressure: np.ndarray) -> np.ndarray:
        """The derivative of `volume_under` by the pressure."""
        compliance = self.column(self.compliances)
        squeeze = pressure * compliance
        return compliance * (self.column(self._simo_taylor) * squeeze / np.sqrt(1 + squeeze**2) - 1)

    def energy_under(self, pressure: np.ndarray) -> np.ndarray:
        """The pressure field's share of U, at the volume that goes with `pressure`."""
        J = self.volume_under(pressure, self.column)
        bulk = [each.bulk_modulus or 0.0 for each in self.materials] * self.pressure_shares
        log_J = np.log(J, out=np.zeros_like(J), where=J > 0)  # only the quadratic law can reach J < 0
        return volumetric_terms(J, log_J, self.column(bulk), self.column(self._simo_taylor))[0]


def _assign(
    mesh: Mesh, material: ConstitutiveLaw | Mapping[int, ConstitutiveLaw], tags: MeshTags | None
) -> tuple[list[ConstitutiveLaw], np.ndarray]:
    cells = mesh.topology.index_map(mesh.topology.dim).size_local
    if not isinstance(material, Mapping):
        return [material], np.zeros(cells, dtype=int)
    if tags is None or tags.dim != mesh.topology.dim:
        raise InputError("Several materials need cell_tags, whose values are the keys of the dict.")
    region = np.full(cells, -1)
    for index, tag in enumerate(material):
        tagged = tags.find(tag)
        region[tagged[tagged < cells]] = index
    if bare := mesh.comm.allreduce(int(np.sum(region < 0))):
        raise InputError(f"{bare} cells have none of the tags {list(material)}. Give every cell a material.")
    return list(material.values()), region
