"""Tractions, body forces and pressures."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from polyrubber.fem.case.conditions import BodyForce, Pressure, Traction
from polyrubber.fem.case.tables import Ramp
from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.loads.base import FormLoad
from polyrubber.fem.output.columns import ColumnPair, Row, column


class DeadLoad(FormLoad):
    """A traction or a body force: fixed in direction, and per undeformed area or volume."""

    def __init__(
        self, domain: Discretisation, name: str, ramps: dict[int, Ramp], integrate: Callable[[Any], ufl.Form]
    ) -> None:
        self._ramps = ramps
        self._density = fem.Constant(domain.mesh, np.ones(domain.part.dimension))
        super().__init__(
            domain, name, integrate(ufl.dot(self._density * domain.solid.weight, domain.solid.v))
        )
        self.nodal_measures = self.nodal_forces()[:, 0]
        """The area or volume that goes with each owned node."""
        self._density.value[:] = 0

    def set(self, time: float) -> None:
        for axis, ramp in self._ramps.items():
            self._density.value[axis] = ramp.at(time)

    def curves(self) -> list[ColumnPair]:
        driven = [axis for axis, ramp in self._ramps.items() if ramp]
        return [(column("displacement", self.name, axis), column("load", self.name, axis)) for axis in driven]


def traction(domain: Discretisation, condition: Traction) -> DeadLoad:
    integrate = partial(domain.over_boundary, condition.boundary)
    return DeadLoad(domain, condition.boundary, condition.components, integrate)


def body_force(domain: Discretisation, condition: BodyForce) -> DeadLoad:
    region = condition.region
    measure = domain.cell_measure(region)
    name = "whole mesh" if region is None else f"region {region}"
    return DeadLoad(domain, name, condition.components, lambda integrand: integrand * measure)


class FollowerPressure(FormLoad):
    def __init__(self, domain: Discretisation, pressure: Pressure) -> None:
        solid, dimension, name = domain.solid, domain.part.dimension, pressure.boundary
        self._ramp = pressure.value
        self._value = fem.Constant(domain.mesh, 1.0)
        # Nanson's formula turns the undeformed normal and area into the deformed ones.
        cofactor, normal = ufl.cofac(solid.F), ufl.FacetNormal(domain.mesh)
        area = [sum(cofactor[i, j] * normal[j] for j in range(dimension)) for i in range(dimension)]
        force = -self._value * solid.weight * ufl.as_vector(area)
        super().__init__(domain, name, self.integrate(domain, name, ufl.dot(force, solid.v)))
        self._inward = self.nodal_forces() / domain.total(nodal_areas(domain, name))

    def integrate(self, domain: Discretisation, boundary: str, work: ufl.core.expr.Expr) -> ufl.Form:
        return domain.over_boundary(boundary, work)

    @property
    def value(self) -> float:
        return float(self._value.value)

    def set(self, time: float) -> None:
        self._value.value = self._ramp.at(time)

    def row(self, time: float) -> Row:
        return {**super().row(time), column("pressure", self.name): self._ramp.at(time)}

    def normal_displacement(self) -> float:
        """The mean displacement against the undeformed normal."""
        u = self.domain.by_node(self.domain.solid.u)[: self.domain.owned]
        return float(self.domain.total(self._inward * u).sum())

    def curves(self) -> list[ColumnPair]:
        return [(column("displacement_normal", self.name), column("pressure", self.name))]


def nodal_areas(domain: Discretisation, boundary: str) -> np.ndarray:
    """The area that goes with each owned node. On points and lines, which have none, each node counts once."""
    found = domain.part.boundaries[boundary]
    if found.has_area:
        return traction(domain, Traction("", boundary, {})).nodal_measures
    return np.isin(domain.nodes[: domain.owned], found.nodes).astype(float)
