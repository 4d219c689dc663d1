"""A mesh with its named regions and boundaries."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from polyrubber.errors import InputError, coordinates, suggest
from polyrubber.fem.mesh.names import NODE_SET, SURFACE, Ambiguities, spelled
from polyrubber.fem.mesh.raw import ignored, listing
from polyrubber.fem.mesh.shapes import Shape, shape_named
from polyrubber.hosts.dolfinx.checks.findings import Finding


def _no_facets() -> np.ndarray:
    return np.empty((0, 2), dtype=int)


@dataclass(frozen=True)
class Boundary:
    nodes: np.ndarray
    facets: np.ndarray
    """Rows of (cell, its facet), on the outside of the body."""
    interior: bool = False
    """Whether it also has facets inside the body."""
    axis_facets: np.ndarray = field(default_factory=_no_facets)
    """Those on the axis of an axisymmetric part, which have no area and are not in `facets`."""
    cut_facets: np.ndarray = field(default_factory=_no_facets)
    """Those that a range of coordinates takes only a part of."""
    cut_shares: np.ndarray = field(default_factory=lambda: np.empty(0))
    """For each of them, the nodal values of the quadratic that stands for that part."""
    cut_area: float = 0.0
    area_left_out: float = 0.0
    """Of cut facets in the range that lie beside the plane that it is taken to mean."""

    @property
    def has_area(self) -> bool:
        return bool(len(self.facets) or len(self.cut_facets))


@dataclass
class Part:
    shape_name: str
    points: np.ndarray
    cells: np.ndarray
    """The nodes of each second-order cell, in DOLFINx's order."""
    exterior_facets: np.ndarray
    """Rows of (cell, its facet), for every facet on the outside."""
    interior_facets: np.ndarray
    """For every other facet, the two (cell, its facet) that meet there."""
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    boundaries: dict[str, Boundary] = field(default_factory=dict)
    detached_groups: dict[str, str] = field(default_factory=dict)
    """Groups with elements that are no part of any cell, and where one of those is."""
    more_regions: dict[str, np.ndarray] = field(default_factory=dict)
    more_boundaries: dict[str, Boundary] = field(default_factory=dict)
    """Further names. One joins `regions` or `boundaries`, and so a checkpoint's fingerprint, when asked for."""
    ambiguities: Ambiguities = field(default_factory=Ambiguities)
    homonyms: dict[str, str | None] = field(default_factory=dict)
    """Names of both a node set and a different surface, and which of the two each has been taken for."""
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    hints: dict[str, str | float] = field(default_factory=dict)
    """Keys of [mesh] that the file implies."""
    known_bodies: np.ndarray | None = None
    stands_for: np.ndarray | None = None
    """In an excerpt of a mesh, how many cells of the same regions each cell stands for."""

    @property
    def shape(self) -> Shape:
        return shape_named(self.shape_name)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @cached_property
    def diameter(self) -> float:
        return float(np.linalg.norm([np.ptp(x) for x in self.points.T]))

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        return self.cells[facets[:, :1], self.shape.facet_nodes[facets[:, 1]]]

    def spanned_by(self, chosen: np.ndarray) -> Boundary:
        """The boundary of the nodes marked in `chosen`, with the outside facets that they fill."""
        return Boundary(
            np.flatnonzero(chosen),
            self.exterior_facets[chosen[self.facet_nodes(self.exterior_facets)].all(axis=1)],
        )

    def bodies(self) -> np.ndarray:
        """For each cell, the number of the connected piece that it belongs to."""
        if self.known_bodies is None:
            links = coo_array(
                (np.ones(len(self.interior_facets)), self.interior_facets[:, :, 0].T),
                shape=(len(self.cells),) * 2,
            )
            self.known_bodies = connected_components(links, directed=False)[1]
        return self.known_bodies.copy()

    def count(self, cells: np.ndarray) -> int:
        """How many the whole mesh has of `cells`, which were chosen by their regions."""
        return len(cells) if self.stands_for is None else int(self.stands_for[cells].sum())

    def locate(self, cell: int) -> str:
        return coordinates(self.points[self.cells[cell]].mean(axis=0))

    def boundary_name(self, name: str, place: str, *, held: bool = False) -> str:
        """Its key in `boundaries`. Of homonyms, what is `held` is the node set and what is loaded the surface."""
        if name in self.detached_groups:
            raise InputError(
                f"{place}: near {self.detached_groups[name]}, the group {name!r} does not share its nodes "
                "with the cells. Embed it in the body and mesh again."
            )
        found = spelled(name, self.boundaries, self.more_boundaries)
        if found is None:
            mend = "Name it in the mesh, or give its coordinates under [boundaries]."
            names = [*self.boundaries, *self.more_boundaries]
            raise _unknown(name, "boundary", place, names, self.ambiguities.boundaries, mend)
        if found in self.homonyms:
            meant = f"{NODE_SET if held else SURFACE}{found}"
            if self.homonyms[found] in (None, meant):
                self.homonyms[found], self.boundaries[found] = meant, self.more_boundaries[meant]
            else:
                found = meant
        if found not in self.boundaries:
            self.boundaries[found] = self.more_boundaries[found]
        return found

    def region_name(self, name: str, place: str) -> str:
        """Its key in `regions`."""
        sections, hidden = self.ambiguities.sections, self.ambiguities.regions
        meant = sections.get(spelled(name, sections) or "", [name])
        found = spelled(meant[0], self.regions, self.more_regions) if len(meant) == 1 else None
        if found is None:
            mend = "Name it in the mesh; one material for the whole mesh goes under [material]."
            raise _unknown(name, "region", place, [*self.regions, *self.more_regions], hidden, mend)
        if found in hidden:
            what = f"the region {found!r} is the assembly's set, which hides {listing(hidden[found])}"
            self.findings.append(ignored(what, f"Give the full name, such as 'Assembly.{found}'."))
        if found not in self.regions:
            self.regions[found] = self.more_regions[found]
        return found


def facets_among(cells: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Rows of (cell, its facet), for a part that has only these `cells`, which ascend."""
    return np.column_stack([np.searchsorted(cells, facets[:, 0]), facets[:, 1]])


def region_signatures(count: int, regions: Iterable[np.ndarray]) -> np.ndarray:
    """For each of `count` cells, a number that is equal for those in the same regions."""
    signatures, random = np.zeros(count, dtype=np.int64), np.random.default_rng(0)
    for cells in regions:
        signatures[cells] ^= random.integers(2**62)
    return signatures


def _unknown(
    name: str, what: str, place: str, names: list[str], choices: dict[str, list[str]], mend: str
) -> InputError:
    if bare := spelled(name, choices):
        return InputError(
            f"{place}: {name!r} names more than one set. Give the full name: {listing(choices[bare], 20)}."
        )
    advice = suggest(name, dict.fromkeys(names)) if names else f"It has none at all. {mend}"
    return InputError(f"{place}: the mesh has no {what} {name!r}. {advice}")
