"""Prescribed motions on the divided mesh, and their reactions."""

from collections.abc import Iterator

import numpy as np
from dolfinx import fem

from polyrubber.fem.case.conditions import Displacement, Rotation
from polyrubber.fem.case.constraints import Restraints, held_axes, inclined_planes, shift
from polyrubber.fem.case.mirrors import mirrors
from polyrubber.fem.case.reading import Case
from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.loads.crossing import crossing
from polyrubber.fem.output.columns import ColumnPair, Row, column, components
from polyrubber.hosts.dolfinx.checks.findings import Finding
from polyrubber.hosts.dolfinx.solver.sliding import Sliding

_OF_A_CELL = 0.05


class Supports:
    def __init__(self, case: Case, domain: Discretisation) -> None:
        self._domain, part = domain, domain.part
        self._supports = case.all(Displacement)
        self._points = domain.rest
        self._rows = {
            support.boundary: np.flatnonzero(np.isin(domain.nodes, part.boundaries[support.boundary].nodes))
            for support in self._supports
        }
        self._restraints = restraints = Restraints(case, part)
        self._inclined = inclined_planes(case)

        space = domain.solid.u.function_space
        self._values = fem.Function(space)
        self.bcs: list[fem.DirichletBC | Sliding] = []
        for axis, held in enumerate(domain.from_skin(restraints.held).T):
            dofs = (np.flatnonzero(held) * part.dimension + axis).astype(np.int32)
            self.bcs.append(fem.dirichletbc(self._values, [dofs, dofs], space.sub(axis)))
        if self._inclined:
            slides, index = restraints.among_sliding(domain.nodes)
            self.bcs.append(Sliding(self._values, np.flatnonzero(slides), restraints.across[index]))
        self._mirrors = list(mirrors(self._supports, part))

    def set(self, time: float) -> None:
        self._domain.by_node(self._values)[:] = self._domain.from_skin(self._restraints.motion(time))

    def row(self, time: float, reactions: fem.Function) -> Row:
        domain, dimension = self._domain, self._domain.part.dimension
        row: Row = {}
        for name, rows in self._rows.items():
            rows = rows[rows < domain.owned]
            supports = [support for support in self._supports if support.boundary == name]
            axes = sorted({axis for support in supports for axis in held_axes(support, dimension)})
            shares = self._restraints.shares(domain.nodes[rows], domain.by_node(reactions)[rows])
            forces = np.zeros((len(rows), 3))
            forces[:, axes] = shares[:, axes]
            if (normal := self._inclined.get(name)) is not None:
                forces[:, :dimension] += np.outer(shares @ normal, normal)
            row |= components("reaction", name, domain.total(forces)[:dimension])
            for support in supports:
                if isinstance(support, Rotation):
                    arms = np.zeros((len(rows), 3))
                    arms[:, :dimension] = self._points[rows] + domain.by_node(domain.solid.u)[rows]
                    arms[:, :dimension] -= support.center + shift(support, time, dimension)
                    moment = domain.total(np.cross(arms, forces)) @ (support.axis or (0, 0, 1))
                    row[column("degrees", name)] = support.degrees.at(time)
                    row[column("moment", name)] = float(moment)
        return row

    def curves(self) -> list[ColumnPair]:
        curves = []
        for support in self._supports:
            name = support.boundary
            for axis in (axis for axis, ramp in support.components.items() if ramp):
                curves.append((column("displacement", name, axis), column("reaction", name, axis)))
            if isinstance(support, Rotation) and support.degrees:
                curves.append((column("degrees", name), column("moment", name)))
        return curves

    def check(self) -> Iterator[Finding]:
        """A half model meets itself by crossing its plane of symmetry."""
        domain = self._domain
        for name, inward, level, cell_size in self._mirrors:
            depths = level - domain.positions() @ inward
            if found := crossing(domain, True, depths, _OF_A_CELL * cell_size):
                what = (
                    f"{found.percent} of the surface has crossed the plane of {name!r}, by {found.worst:.3g} at "
                    f"{found.where}"
                )
                advice = (
                    "If that is a plane of symmetry or a wall, the part has passed into its other half or into the "
                    "wall. Add a [[contact]] with that plane."
                )
                yield Finding("self-contact", what, advice, found.place, found.share, found.worst, name)
