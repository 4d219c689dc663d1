"""A material's elastic response: the isochoric energy times its moduli, from the table or by direct sum."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from polyrubber.kernel.elastic.batches import fill_points, look_up
from polyrubber.kernel.elastic.isochoric import Isochoric
from polyrubber.kernel.elastic.moduli import Moduli
from polyrubber.kernel.elastic.spectral import spectral_response
from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.models.sphere_average import SphereAverage
from polyrubber.kernel.response import Response
from polyrubber.kernel.status import Status
from polyrubber.kernel.table.table import Table


class Elastic:
    """The `ElasticEnergy` of the protocol. Materials that differ only in `moduli` share one `isochoric`."""

    def __init__(self, isochoric: Isochoric, moduli: Moduli) -> None:
        self.isochoric, self.moduli = isochoric, moduli
        model = isochoric.model
        self.locks, self.smooth = isochoric.locks, isochoric.smooth
        self.differentiable, self.cheap = model.differentiable, model.cheap
        self.closed_form = isinstance(model, SphereAverage)
        self.tabulated = isochoric.variant.method == "auto" and self.smooth

    @property
    def taut_stretch(self) -> float:
        return self.isochoric.model.taut_stretch

    @property
    def lockup_stretch(self) -> float:
        return self.taut_stretch if self.locks else math.inf

    @property
    def modulus(self) -> float:
        return self.moduli.modulus or self.shear_modulus / self.isochoric.nominal_modulus

    @property
    def shear_modulus(self) -> float:
        return self.moduli.shear_modulus or self.modulus * self.isochoric.nominal_modulus

    def jets(self, strains: np.ndarray, accuracy: Accuracy) -> tuple[np.ndarray, np.ndarray]:
        jets, status = self.isochoric.jets(strains, accuracy, self._tube)
        return self.modulus * jets, status

    @property
    def _tube(self) -> tuple[float, float]:
        modulus = self.moduli.entanglement_modulus
        return modulus / self.modulus, self.moduli.tube_exponent if modulus else 1.0

    @cached_property
    def table(self) -> Table:
        table = self.isochoric.table(self._tube, self.moduli.table_stretch).scaled(self.modulus)
        return replace(table, bulk_modulus=self.moduli.bulk_modulus or 0.0, volumetric=self.moduli.volumetric)

    @cached_property
    def packed(self) -> np.ndarray:
        return self.table.packed()

    def fill(self, F: np.ndarray, out: Response, tangent: bool, reused: bool) -> bool:
        """Fills `out`, which has been checked, by the quickest path. Says whether any point is bad."""
        if not self.tabulated:
            self._sum_directly(F, out, tangent, np.arange(out.status.size))
        elif not look_up(self.packed, F, out, tangent, reused):
            return False
        elif self.cheap:
            self._sum_directly(F, out, tangent, np.flatnonzero(out.status == Status.OUT_OF_RANGE))
        return bool(out.status.any())

    def _sum_directly(self, F: np.ndarray, out: Response, tangent: bool, points: np.ndarray) -> None:
        def respond(chunk: np.ndarray) -> Response:
            return self.from_jets(
                F.reshape(-1, 3, 3)[chunk], lambda strains: self.jets(strains, Accuracy(tangent=tangent))
            )

        fill_points(respond, out, tangent, points, self.cheap)

    def from_jets(
        self, F: np.ndarray, jets: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    ) -> Response:
        """The response at F (n, 3, 3) of this isochoric energy, with the material's volumetric one."""
        bulk_modulus, simo_taylor = self.moduli.bulk_modulus or 0.0, self.moduli.volumetric == "simo-taylor"
        return spectral_response(F, jets, self.differentiable, bulk_modulus, simo_taylor)
