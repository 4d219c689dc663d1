"""Contact with a rigid surface, which is moved along the load path or driven by a force."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy import sparse

from polyrubber.fem.case.conditions import Contact
from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.loads.contact.interface import PENALTY, TOLERANCE, Interface, scattered
from polyrubber.fem.loads.contact.penetration import Penetration
from polyrubber.fem.loads.contact.surface import Surface
from polyrubber.fem.output.columns import ColumnPair, Row, column, components
from polyrubber.fem.rigid.shapes import Distance
from polyrubber.hosts.dolfinx.checks.findings import Finding

_ON_A_SMOOTH_PLANE = 10.0  # times the usual penalty; with linear gaps, Newton's method does not mind it


class RigidContact(Interface):
    """Under a force, the travel is its one unknown."""

    def __init__(self, domain: Discretisation, contact: Contact) -> None:
        surface = Surface(domain, domain.part.boundaries[contact.boundary].facets)
        super().__init__(domain, contact.name, surface, contact.friction)
        self._contact, self._shape, dimension = contact, contact.surface, surface.dimension
        self._direction = np.array(contact.normal or np.zeros(dimension))
        self.unknowns = np.zeros(0 if contact.force is None else 1)
        usual = (
            PENALTY * (1 if contact.shape or contact.friction else _ON_A_SMOOTH_PLANE) * self.cell_stiffness
        )
        self._penalty = np.full_like(usual, contact.stiffness) if contact.stiffness else usual
        by_travel = -np.tile(self._direction, len(usual))[:, None][:, : len(self.unknowns)]
        self._relative = sparse.hstack([self.at_points, sparse.csr_array(by_travel)], format="csr")
        """From the variables to the points, as seen from the rigid surface."""
        self._to_variables = self._relative.T.tocsr()
        self._penetration = Penetration(domain, contact, surface)
        self._greatest_pressure = np.inf
        """At the last equilibrium."""
        self.set(0.0)
        self._accepted_shift, self._force = self._shift, np.zeros(dimension)

    def begin(self) -> None:
        """Rubber whose surface has spread is thinner, and stiffer against a push by the square of that."""
        super().begin()
        surface = self.surface
        spread = surface.areas(self.accepted_x) / surface.weights.clip(min=1e-300)
        self._thinning = spread.clip(min=1) ** 2

    def revise(self) -> bool:
        self._greatest_pressure = self.law.pressure.max(initial=0.0)
        return super().revise()

    def pass_by(self, variables: np.ndarray) -> None:
        """The rubber may be deep in the surface there, and on a curve so great a pressure would seem to buckle it."""
        super().pass_by(variables)
        self.law.expected_pressure = self.law.expected_pressure.clip(max=self._greatest_pressure)

    def set(self, time: float) -> None:
        self._time = time

    @property
    def _travel(self) -> float:
        return float(self.unknowns[0]) if len(self.unknowns) else self._contact.travel.at(self._time)

    @property
    def _shift(self) -> np.ndarray:
        shift = self._travel * self._direction
        for axis, ramp in self._contact.components.items():
            shift[axis] += ramp.at(self._time)
        return shift

    def _distance(self, x: np.ndarray) -> Distance:
        found = self._shape.distance(x - self._shift)
        return Distance(found.gap - self._contact.growth.at(self._time), *found[1:])

    def residual(self, variables: np.ndarray) -> np.ndarray:
        self.move_nodes(variables)
        surface = self.surface
        found = self._distance(surface.interpolation @ self.x)
        points = np.flatnonzero(~found.beyond)
        motion = surface.interpolation @ (self.x - self.accepted_x) - (self._shift - self._accepted_shift)
        self._curvature, self._normal = found.curvature[points], found.normal[points]
        self._mobile = self._can_move(points, found.normal)
        penalty = self._penalty[points] * np.where(self.augmented(points), self._thinning[points], 1.0)
        self.apply_law(points, found.gap[points], self._normal, motion[points], penalty)
        residual = (
            self._to_variables @ -self.spread(surface.weights[points, None] * self.law.traction).ravel()
        )
        if self._contact.force is not None:
            residual[-1] -= self._contact.force.at(self._time)
            self._approach = self._approaching()
            residual[-1] -= self._approach[0] * self._approach[1]
        return residual

    def _can_move(self, points: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """A point that supports hold against the surface cannot be brought to the tolerance."""
        if len(self.unknowns) or self.held is None:
            return np.ones(len(points), dtype=bool)
        freedom = (abs(self._relative) @ ~self.held).reshape(normal.shape)
        return np.sum(freedom * normal**2, axis=1)[points] > 1e-6

    def _approaching(self) -> tuple[float, float]:
        """A surface under a force that touches nothing is drawn in by a spring: its stiffness and its length."""
        law, slopes = self.law, self._normal @ self._direction
        ahead = np.flatnonzero(slopes > 1e-3)
        if law.active[ahead].any() or not len(ahead):
            return 0.0, 0.0
        lengths = ((law.gap - law.normal_multiplier / law.penalty) / slopes.clip(min=1e-3))[ahead]
        return float(self.surface.weights @ self._penalty), float(lengths.min())

    def stiffness(self, conservative: bool) -> sparse.sparray:
        law, dimension = self.law, self.surface.dimension
        blocks = -law.derivative(self._normal, self._curvature, np.eye(dimension), conservative)
        if conservative:
            blocks += law.grip()
        places = dimension * self.points[:, None] + np.arange(dimension)
        blocks *= self.surface.weights[self.points, None, None]
        local = scattered(blocks[law.active], places[law.active], self._relative.shape[0])
        matrix = self._to_variables @ local @ self._relative
        if len(self.unknowns):
            last = matrix.shape[0] - 1
            matrix += sparse.csr_array(([self._approach[0]], ([last], [last])), shape=matrix.shape)
        return matrix

    def relative_motion(self) -> Callable[[np.ndarray], np.ndarray]:
        matrix, points, dimension = self._relative, self.points, self.surface.dimension
        return lambda change: (matrix @ change).reshape(-1, dimension)[points]

    def augmented(self, points: np.ndarray) -> np.ndarray:
        return self._mobile & (self._contact.stiffness is None)

    def tolerances(self) -> np.ndarray:
        sizes = self.surface.sizes[self.surface.facet_of_point[self.points]]
        usual = TOLERANCE * np.minimum(sizes, self.deformation())
        return np.full_like(usual, self._contact.tolerance) if self._contact.tolerance else usual

    def accept(self) -> None:
        super().accept()
        self._accepted_shift = self._shift

    def saved(self) -> dict[str, np.ndarray]:
        return {**super().saved(), "travel": self.unknowns}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        super().restore(saved)
        self.unknowns = saved.get("travel", self.unknowns)
        self._accepted_shift = self._shift
        if not saved:  # then the depths are those of a penalty, and give its pressures
            self.take_as_accepted()

    def row(self, time: float) -> Row:
        surface, state, name = self.surface, self.state, self.name
        found = self._distance(surface.interpolation @ self.x)
        force = surface.weights @ (state.pressure[:, None] * found.normal + state.shear)
        along = force @ self._direction if self._contact.normal else surface.weights @ state.pressure
        row = {
            column("travel", name): self._travel,
            column("contact_force", name): float(along),
            column("penetration", name): float((-found.gap[~found.beyond]).max(initial=0.0)),
        }
        row |= {
            column("travel", name, axis): ramp.at(time) for axis, ramp in self._contact.components.items()
        }
        if self._contact.growth:
            row[column("growth", name)] = self._contact.growth.at(time)
        return row | components("contact_force", name, force) | self.seal_columns()

    def curves(self) -> list[ColumnPair]:
        contact, name = self._contact, self.name
        drives = {"travel": contact.travel or contact.force, "growth": contact.growth}
        curves = [(column(key, name), column("contact_force", name)) for key, ramp in drives.items() if ramp]
        moved = [axis for axis, ramp in contact.components.items() if ramp]
        return curves + [
            (column("travel", name, axis), column("contact_force", name, axis)) for axis in moved
        ]

    def driving_columns(self) -> list[str]:
        return [name for pair in self.curves() for name in pair]

    def outlines(self, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
        lines = [line + self._shift for line in self._shape.outline(low - self._shift, high - self._shift)]
        growth = self._contact.growth.at(self._time)
        return [line + growth * self._distance(line).normal for line in lines] if growth else lines

    def check(self) -> Iterator[Finding]:
        travel = float(np.linalg.norm(self._shift)) + abs(self._contact.growth.at(self._time))
        outline = np.vstack(self.outlines(self.x.min(axis=0), self.x.max(axis=0)))
        return self._penetration.findings(self._distance, self.x, travel, outline)
