"""Warning of rubber that is inside a rigid surface after all."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import KDTree

from polyrubber.errors import coordinates
from polyrubber.fem.case.conditions import Contact
from polyrubber.fem.case.ranges import CLOSE
from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.loads.contact.surface import Surface
from polyrubber.fem.loads.crossing import crossing
from polyrubber.fem.rigid.shapes import Distance
from polyrubber.hosts.dolfinx.checks.findings import Finding
from polyrubber.hosts.dolfinx.checks.geometry import percent

_OF_TRAVEL, _OF_A_CELL = 0.05, 0.1  # the depths that give a warning
_DIVISIONS = {2: 8, 3: 2}


class Penetration:
    def __init__(self, domain: Discretisation, contact: Contact, surface: Surface) -> None:
        self._domain, self._contact, self._surface = domain, contact, surface
        self._cell_size = float(surface.sizes.mean())
        self._in_boundary = np.isin(domain.nodes[: domain.owned], surface.nodes)
        self._fine = Surface(domain, surface.facets, _DIVISIONS[surface.dimension]) if contact.shape else None
        self._others = self._other_nodes()
        self._what = f"the {'surface' if contact.shape else 'plane'} {contact.name!r}"

    def _other_nodes(self) -> np.ndarray:
        """Marks the rest of the body. If some of it starts as near as the boundary, the surface is meant as a pad."""
        domain, skin = self._domain, self._domain.part
        touching = skin.bodies()[self._surface.facets[:, 0]]
        # A node that two bodies share is on the skin, and its owner may have cells of only one of them.
        on_skin = np.zeros(len(skin.points), dtype=bool)
        on_skin[skin.cells[np.isin(skin.bodies(), touching)]] = True
        in_body, bodies = domain.from_skin(on_skin), domain.by_cells.from_slice(domain.share.bodies)
        in_body[domain.solid.u.function_space.dofmap.list[np.isin(bodies, touching)]] = True
        others = in_body[: domain.owned] & ~self._in_boundary

        def lowest(points: np.ndarray) -> float:
            found = self._contact.surface.distance(points)
            return float(np.where(found.beyond, np.inf, found.gap).min(initial=np.inf))

        slack = CLOSE * skin.diameter
        level = -slack if self._contact.shape else lowest(self._surface.rest) + slack
        is_pad = domain.comm.allreduce(
            bool(others.any()) and lowest(domain.rest[: domain.owned][others]) < level
        )
        return others & (not is_pad)

    def findings(
        self, distance: Callable[[np.ndarray], Distance], x: np.ndarray, travel: float, outline: np.ndarray
    ) -> Iterator[Finding]:
        """`x` is the positions of the surface's nodes, and `outline` some points of the rigid one."""
        domain, contact, name = self._domain, self._contact, self._contact.name
        found = distance(domain.positions())
        depths = -found.gap * ~found.beyond
        moves = np.sum(domain.by_node(domain.solid.u)[: domain.owned] * found.normal, axis=1)
        travel = max(travel, domain.largest(np.abs(moves)))
        limit = max(min(_OF_TRAVEL * travel, _OF_A_CELL * self._cell_size), CLOSE * domain.part.diameter)
        if sunk := crossing(domain, self._in_boundary, depths, limit):
            what = (
                f"{sunk.percent} of the surface has sunk into {self._what}, by {sunk.worst:.3g} at "
                f"{sunk.where}, against a travel of {travel:.3g} and cells of {self._cell_size:.3g}"
            )
            advice = "A support drives it in, or the contact's tolerance is too wide. Change that."
            if contact.stiffness:
                advice = f"The force is too low. Remove stiffness = {contact.stiffness:.3g}, or raise it."
            yield Finding("penetration", what, advice, sunk.place, sunk.share, sunk.worst, name)
        elif self._fine:
            yield from self._between_nodes(self._fine, distance, x, travel, outline)
        limit = max(limit, 2 * domain.largest(depths[self._in_boundary]))
        if sunk := crossing(domain, self._others, depths, limit):
            what = (
                f"{sunk.percent} of the surface, outside the boundary {contact.boundary!r}, has passed "
                f"through {self._what}, by {sunk.worst:.3g} at {sunk.where}"
            )
            advice = "It acts on its boundary alone. Add a [[contact]] for the faces that reach it."
            yield Finding("penetration", what, advice, sunk.place, sunk.share, sunk.worst, f"beside {name}")

    def _between_nodes(
        self,
        fine: Surface,
        distance: Callable[[np.ndarray], Distance],
        x: np.ndarray,
        travel: float,
        outline: np.ndarray,
    ) -> Iterator[Finding]:
        """A corner that is sharp beside the cells cuts in between nodes, and an open profile has ends."""
        sizes, places = fine.sizes[fine.facet_of_point], fine.interpolation @ x
        found = distance(places)
        depths = -found.gap
        # A needle is nowhere deep, as seen from the rubber; but its tip is deep in the rubber.
        lengths, nearest = KDTree(places).query(outline)
        under = np.sum((places[nearest] - outline) * fine.point_normals(x)[nearest], axis=1)
        inside = (under > 0.7 * lengths) & (lengths < sizes[nearest]) & ~found.beyond[nearest]
        np.maximum.at(depths, nearest[inside], under[inside])
        # A depth of a hundredth of a cell is below what the mesh can show.
        deep = depths > np.clip(_OF_TRAVEL * travel, 0.01 * sizes, _OF_A_CELL * sizes)
        cases = {
            "cuts": (
                deep & ~found.beyond,
                f"{self._what} cuts in between the nodes",
                "Refine the mesh there, or round the surface's corner more widely.",
            ),
            "end": (
                deep & found.beyond & (depths < 0.5 * sizes),
                f"rubber has passed round an end of {self._what}",
                "Nothing holds it beyond the end. Make the profile longer.",
            ),
        }
        for key, (chosen, verb, advice) in cases.items():
            if chosen.any():
                deepest = int(np.argmax(depths * chosen))
                place = tuple((fine.interpolation @ fine.rest)[deepest].tolist())
                share, depth = float(fine.weights @ chosen / fine.weights.sum()), float(depths[deepest])
                what = f"{verb} over {percent(share)} of the surface, by {depth:.3g} at {coordinates(place)}"
                yield Finding("penetration", what, advice, place, share, depth, f"{key} {self._contact.name}")
