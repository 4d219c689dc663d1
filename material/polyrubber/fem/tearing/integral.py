"""The tearing energy: the potential energy that a virtual advance q of the crack releases, over the area it adds.

T δA = ∫ (Hᵀ P - W I) : ∇q dV - (the virtual work of the loads along H q),    H = F - I
"""

from collections.abc import Iterator, Sequence

import numpy as np
import ufl
from dolfinx import fem, la
from scipy.spatial import KDTree

from polyrubber.errors import coordinates
from polyrubber.fem.case.conditions import BodyForce, Condition, Crack, Pressure, Traction
from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.loads.base import FormLoad, Load
from polyrubber.fem.mesh.part import Boundary
from polyrubber.fem.output.columns import Row, column
from polyrubber.fem.output.quadrature import Quadrature
from polyrubber.fem.slices import index_in
from polyrubber.fem.tearing.domains import Domains
from polyrubber.hosts.dolfinx.checks.findings import Finding
from polyrubber.hosts.dolfinx.compiling import compile_form

_ALLOWED = 0.05  # of the tearing energy
_CANCELLED = (
    1e-3  # of the mean energy times the radius: a crack along the pull has no tearing energy to compare with
)


class Tearing:
    def __init__(
        self, domain: Discretisation, crack: Crack, domains: Domains, loads: Sequence[tuple[Condition, Load]]
    ) -> None:
        part, solid = domain.part, domain.solid
        self._domain, self._domains, self._name = domain, domains, crack.name
        self._places = index_in(domains.nodes, domain.numbers)
        """Of this rank's nodes among those of the domains, or -1."""
        self._rows = np.flatnonzero((self._places[solid.u.function_space.dofmap.list] >= 0).any(axis=1))
        within = np.isin(domain.share.common.skin_nodes, domains.nodes)
        self._points = points = Quadrature(domain, self._rows)
        self._gradients = points.gradients()
        self._axisymmetric = solid.formulation == "axisymmetric"
        depth = 2 * np.pi * domains.places[0, 0] if self._axisymmetric else float(solid.weight)
        self._areas = depth * domains.areas
        self._noise = 1e-12 * solid.regions.shear_moduli.max() * part.diameter
        self._forms = []
        for condition, load in loads:
            reached = part.boundaries.get(getattr(condition, "boundary", ""))
            if reached and not within[part.facet_nodes(_facets(reached))].any():
                continue
            if isinstance(load, FormLoad) and isinstance(condition, Traction | Pressure | BodyForce):
                work = ufl.replace(load.terms[0], {solid.v: ufl.dot(ufl.grad(solid.u), solid.v)})
                self._forms.append(compile_form(work, domain.comm))

    def _released(self) -> np.ndarray:
        """The energy that each node's advance releases: (domains, nodes). Collective."""
        domain, rows, points = self._domain, self._rows, self._points
        solid, dimension = domain.solid, domain.part.dimension
        F, J = solid.points.F[rows], solid.points.volume_ratio()
        energy, regions = solid.strain_energy(), solid.regions
        if solid.p is not None:  # this term has no total, but is not zero at each point
            p = solid.points.values_of(solid.p)
            energy -= (
                regions.column(regions.pressure_shares) * p * (J - regions.volume_under(p, regions.column))
            )
        P = J[rows, :, None, None] * solid.cauchy_stress()[rows] @ np.linalg.inv(F).swapaxes(2, 3)
        eshelby = (F - np.eye(3)).swapaxes(2, 3) @ P - energy[rows, :, None, None] * np.eye(3)
        eshelby *= points.volumes[..., None, None]
        by_cell = (eshelby[..., :dimension, :dimension] @ self._gradients).sum(axis=1).swapaxes(1, 2)
        if self._axisymmetric:
            by_cell[..., 0] += eshelby[..., 2, 2] / points.positions[..., 0] @ points.values
        forces = np.zeros((len(self._domains.nodes) + 1, dimension))  # the last row takes those outside
        np.add.at(forces, self._places[points.nodes], by_cell)
        for form in self._forms:
            vector = fem.assemble_vector(form)
            vector.scatter_reverse(la.InsertMode.add)
            forces[self._places[: domain.owned]] -= vector.array.reshape(-1, dimension)[: domain.owned]
        return np.sum(self._domains.advances * domain.comm.allreduce(forces[:-1]), axis=2)

    def row(self) -> Row:
        released = self._released()
        values = released.sum(axis=1) / self._areas.sum()
        row = {
            column("tearing_energy", self._name): float(values[0]),
            column("tearing_spread", self._name): float(np.ptp(values)),
        }
        if self._domain.part.dimension == 3:
            row[column("peak_tearing_energy", self._name)] = float(self._along_front(released[0]).max())
        return row

    def _along_front(self, released: np.ndarray) -> np.ndarray:
        """For advances that die out along the front, to either side of each place."""
        domains, tree = self._domains, KDTree(self._domains.places)
        pairs = tree.sparse_distance_matrix(tree, domains.span, output_type="ndarray")
        weights, count = 1 - pairs["v"] / domains.span, len(domains.places)
        energy, area = (
            np.bincount(pairs["i"], weights * np.bincount(domains.stations, each, count)[pairs["j"]])
            for each in (released, self._areas)
        )
        return energy / area

    def check(self) -> Iterator[Finding]:
        value, spread, *_ = self.row().values()
        place = self._domains.places[len(self._domains.places) // 2]
        domain, volumes = self._domain, self._points.volumes.ravel()
        energy = domain.total(domain.solid.strain_energy()[self._rows].ravel() * volumes) / domain.total(
            volumes
        )
        negligible = _CANCELLED * energy * self._domains.radius + self._noise
        if spread > max(_ALLOWED * abs(value), negligible):
            what = (
                f"the tearing energy of {self._name!r}, at {coordinates(place)}, is {value:.4g}, but its domains "
                f"disagree by {spread:.3g}"
            )
            advice = "Refine the mesh round the crack."
            yield Finding("tearing", what, advice, tuple(place.tolist()), None, spread, self._name)


def _facets(boundary: Boundary) -> np.ndarray:
    return np.vstack([boundary.facets, boundary.cut_facets])
