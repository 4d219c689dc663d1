"""A fluid's pressure, which spreads over a boundary from its source until contact shuts it out."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import ufl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from polyrubber.fem.case.conditions import FluidPressure
from polyrubber.fem.discretisation import Discretisation, FacetGroup
from polyrubber.fem.loads.base import Load
from polyrubber.fem.loads.contact.interface import OPEN, Interface
from polyrubber.fem.loads.contact.surface import Surface
from polyrubber.fem.loads.forces import FollowerPressure
from polyrubber.hosts.dolfinx.checks.findings import Finding
from polyrubber.hosts.dolfinx.solver.terms import Term
from polyrubber.hosts.dolfinx.spaces import cellwise

_RECESSIONS = 2  # in one step; after these the wet area can only grow, so it cannot swing for ever
_STAGES = 8  # in which the pressure comes onto the faces behind a seal that has given way


class Wetting(FollowerPressure, Term):
    """Facets are wet or dry as a whole. As a term it has no forces: it revises which are wet."""

    rows = np.empty(0, dtype=int)

    def __init__(self, domain: Discretisation, pressure: FluidPressure) -> None:
        assert pressure.facets is not None
        self._surface = surface = Surface(domain, pressure.facets)
        self._corners = surface.corners
        middles = surface.rest[surface.connectivity].mean(axis=1)
        self._source = int(np.linalg.norm(middles - pressure.source, axis=1).argmin())
        # One cell can have a wet facet and a dry one, so each of a cell's sides has a field of its own.
        sides = np.unique(surface.facets[:, 1])
        self._fields = {side: cellwise(domain.mesh, np.ones(len(domain.cells))) for side in sides}
        self._contacts: list[Interface] = []
        self._wet = self._accepted = np.ones(len(middles), dtype=bool)
        self._sealed_once = self._leaks = False
        super().__init__(domain, pressure)
        self.terms = (*self.terms, self)

    def integrate(self, domain: Discretisation, boundary: str, work: ufl.core.expr.Expr) -> ufl.Form:
        facets = self._surface.facets
        groups = [
            FacetGroup(facets[facets[:, 1] == side], None, field) for side, field in self._fields.items()
        ]
        return domain.over_facets(groups, work)

    def connect(self, loads: Sequence[Load]) -> None:
        self._contacts = [load for load in loads if isinstance(load, Interface)]
        for contact in self._contacts:
            contact.take_as_accepted()
        self._accepted = self._flood()[0]

    def _make_wet(self, shares: np.ndarray) -> None:
        self._shares, self._wet, facets = shares, shares > 0, self._surface.facets
        for side, field in self._fields.items():
            by_cell = np.zeros(len(self.domain.cells) + 1)  # the last stands for other ranks' cells
            by_cell[self.domain.local_cells[facets[facets[:, 1] == side, 0]]] = shares[facets[:, 1] == side]
            field.x.array[:] = cellwise(self.domain.mesh, by_cell[:-1]).x.array

    def _flood(self) -> tuple[np.ndarray, np.ndarray]:
        """The facets that the fluid reaches, and the nodes at which contact stops it."""
        surface, count = self._surface, len(self.domain.part.points)
        pressure, touches = np.zeros(count), np.zeros(count, dtype=bool)
        for contact in self._contacts:
            state, other = contact.present(), contact.surface
            closed = state.status != OPEN
            mostly = other.mean_around_nodes(closed) > 0.5
            pressure[other.nodes] += contact.pressures(state)
            touches[other.nodes] |= mostly | (other.at_nodes(closed) > 0)
        # The fluid lifts a contact whose whole normal stress is below its own pressure.
        lifting = self.value * surface.mean_around_nodes(~self._wet[surface.facet_of_point])
        shut = touches[surface.nodes] & (pressure[surface.nodes] >= lifting)

        facets, places = np.nonzero(~shut[self._corners])
        size = len(self._corners) + len(shut)
        ends = facets, len(self._corners) + self._corners[facets, places]
        labels = connected_components(sparse.coo_array((np.ones(len(facets)), ends), (size, size)), False)[1]
        return labels[: len(self._corners)] == labels[self._source], shut

    def residual(self, variables: np.ndarray) -> np.ndarray:
        return np.empty(0)

    def tangent(self, conservative: bool) -> sparse.coo_array:
        return sparse.coo_array((0, 0))

    def begin(self) -> None:
        self._make_wet(self._accepted.astype(float))
        self._recessions, self._giving_way = 0, False

    def revise(self) -> bool:
        wet, shut = self._flood()
        if self._leaks and self._sealed_once and self.value != 0:
            wet |= self._accepted  # a lip that closes again leaves the fluid behind it
        if (self._wet & ~wet).any():
            self._recessions += 1
        if self._recessions > _RECESSIONS:
            wet |= self._wet
        sudden = (self._shares < 1) & ~shut[self._corners].any(axis=1)
        self._giving_way |= self.value != 0 and bool(sudden.any() and wet[sudden].all())
        shares = wet * np.where(sudden & self._giving_way, np.minimum(self._shares + 1 / _STAGES, 1), 1)
        changed = not np.array_equal(shares, self._shares)
        self._make_wet(shares)
        return changed and self.value != 0

    def trouble(self) -> str | None:
        if not self._giving_way:
            return None
        return (
            f"There the fluid on {self.name!r} leaks past the seal, and no state was found with the pressure behind it "
            "too. Squeeze the seal more, or lower the pressure."
        )

    def accept(self) -> None:
        self._accepted, shut = self._wet, self._flood()[1]
        sealed = bool((~self._wet & ~shut[self._corners].all(axis=1)).any())
        # A boundary may name the wet side alone, and then it ends in the contact.
        ends_shut = (shut & self._surface.rim).any()
        self._leaks = self.value != 0 and not sealed and (self._sealed_once or not ends_shut)
        self._sealed_once |= sealed

    def saved(self) -> dict[str, np.ndarray]:
        return {
            "wet": self._accepted,
            "sealed_once": np.array(self._sealed_once),
            "leaks": np.array(self._leaks),
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._accepted, self._sealed_once = saved["wet"], bool(saved["sealed_once"])
        self._leaks = bool(saved["leaks"])
        self.begin()

    def fields(self) -> dict[str, np.ndarray]:
        field = np.zeros(len(self.domain.part.points))
        field[self._surface.nodes[self._surface.connectivity[self._accepted]]] = 1
        return {"wetted": field}

    def check(self) -> Iterator[Finding]:
        if self._leaks:
            what = f"the fluid has reached every open face of {self.name!r}, so no contact seals it"
            advice = (
                "The pressure now acts all round. Squeeze the seal more, or refine the mesh if its contact is only "
                "a cell or two wide."
            )
            yield Finding("leak", what, advice, owner=self.name)
