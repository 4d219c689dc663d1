"""What one rank is given of a mesh: a slice of it, and its skin.

Supports, loads and contact act on the skin: the cells that have a face on the outside, and the nodes that the case
names. It keeps the mesh's order, so what is stored by the nodes of a surface is the same as on the whole mesh.
"""

from dataclasses import dataclass, replace

import numpy as np

from polyrubber.fem.case.conditions import BodyForce, Condition, FluidPressure
from polyrubber.fem.case.matching import MatchedCase
from polyrubber.fem.mesh.part import Boundary, Part
from polyrubber.fem.slices import slice_of
from polyrubber.fem.tearing.domains import Domains
from polyrubber.hosts.dolfinx.checks.findings import Finding


@dataclass(frozen=True)
class Common:
    """What every rank holds. A shown node is one of the results, where it stands once for each material at it."""

    skin: Part
    skin_nodes: np.ndarray
    skin_cells: np.ndarray
    """The numbers that the skin's nodes and cells have in the whole mesh."""
    skin_materials: np.ndarray
    conditions: list[Condition]
    probes: dict[str, tuple[np.ndarray, np.ndarray]]
    """Shown nodes, and their weights."""
    findings: list[Finding]
    cracks: dict[str, Domains]
    cell_count: int
    node_count: int
    shown_count: int
    cell_size: float
    mean_radius: float


@dataclass(frozen=True)
class Share:
    """All but `common` are this rank's slices, by the cells, the nodes or the shown nodes."""

    common: Common
    cells: np.ndarray
    shown_cells: np.ndarray
    materials: np.ndarray
    bodies: np.ndarray
    in_regions: dict[str, np.ndarray]
    """For each region that a load names."""
    points: np.ndarray
    shown_nodes: np.ndarray
    shown_points: np.ndarray
    shown_materials: np.ndarray


class Sharing:
    """On the rank that has read the mesh."""

    def __init__(self, matched: MatchedCase, ranks: int) -> None:
        self._matched, self._ranks, part = matched, ranks, matched.part
        keys = part.cells + len(part.points) * matched.material_of_cell[:, None]
        used = np.zeros(keys.max() + 1, dtype=bool)
        used[keys] = True
        self._shown_cells = (np.cumsum(used, dtype=np.int32) - 1)[keys]
        self._shown_materials, self._shown_nodes = np.divmod(np.flatnonzero(used), len(part.points))
        self._in_regions = {}
        for each in matched.conditions:
            if isinstance(each, BodyForce) and each.region is not None:
                self._in_regions[each.region] = np.zeros(len(part.cells), dtype=bool)
                self._in_regions[each.region][part.regions[each.region]] = True
        self._common = self._held_by_all()

    def _held_by_all(self) -> Common:
        matched, part = self._matched, self._matched.part
        names = [getattr(each, "boundary", None) for each in matched.conditions]
        names += [name for each in matched.conditions for name in getattr(each, "boundaries", ())]
        boundaries = {name: each for name, each in part.boundaries.items() if name in names}
        cells = np.unique(part.exterior_facets[:, 0])
        kept = np.zeros(len(part.points), dtype=bool)
        extremes = [part.points.argmin(axis=0), part.points.argmax(axis=0)]
        for some in (part.cells[cells], *extremes, *(each.nodes for each in boundaries.values())):
            kept[some] = True
        nodes, numbers = np.flatnonzero(kept), np.cumsum(kept) - 1

        def facets(rows: np.ndarray) -> np.ndarray:
            return np.column_stack([np.searchsorted(cells, rows[:, 0]), rows[:, 1]])

        def boundary(whole: Boundary) -> Boundary:
            return replace(
                whole,
                nodes=numbers[whole.nodes],
                facets=facets(whole.facets),
                axis_facets=facets(whole.axis_facets),
                cut_facets=facets(whole.cut_facets),
            )

        skin = Part(
            part.shape_name,
            part.points[nodes],
            numbers[part.cells[cells]],
            facets(part.exterior_facets),
            np.empty((0, 2, 2), dtype=int),
            boundaries={name: boundary(each) for name, each in boundaries.items()},
            known_bodies=part.bodies()[cells],
        )
        conditions = [
            replace(each, facets=facets(each.facets))
            if isinstance(each, FluidPressure) and each.facets is not None
            else each
            for each in matched.conditions
        ]
        boxes = np.prod([np.ptp(x[part.cells.T], axis=0) for x in part.points.T], axis=0)
        return Common(
            skin,
            nodes,
            cells,
            matched.material_of_cell[cells],
            conditions,
            {
                name: (self._shown_cells[at.cell].copy(), at.weights)
                for name, at in matched.probe_points.items()
            },
            matched.findings,
            matched.cracks,
            len(part.cells),
            len(part.points),
            len(self._shown_nodes),
            float(boxes.mean() ** (1 / part.dimension)),
            float(part.points[:, 0].mean()),
        )

    def share(self, rank: int) -> Share:
        def of(whole: np.ndarray) -> np.ndarray:
            """A copy, since a view would keep the whole array alive."""
            return whole[slice_of(len(whole), rank, self._ranks)].copy()

        part = self._matched.part
        return Share(
            self._common,
            of(part.cells),
            of(self._shown_cells),
            of(self._matched.material_of_cell).astype(np.int32),
            of(part.bodies()),
            {name: of(each) for name, each in self._in_regions.items()},
            of(part.points),
            of(self._shown_nodes),
            part.points[of(self._shown_nodes)],
            of(self._shown_materials).astype(np.int32),
        )
