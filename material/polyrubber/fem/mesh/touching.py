"""Finding surfaces that lie against each other without being joined, whether or not their nodes match."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from polyrubber.errors import coordinates
from polyrubber.fem.mesh.facets import Facets
from polyrubber.fem.mesh.part import Part, region_signatures
from polyrubber.fem.mesh.raw import listing
from polyrubber.hosts.dolfinx.checks.containment import within
from polyrubber.hosts.dolfinx.checks.findings import Finding

_GAP = 1e-3  # times the size of a facet
_OPPOSED = -0.7
_BATCH = 500_000  # pairs
_MERGE = "If they are bonded, set merge_nodes = true under [mesh]."
_REMESH = (
    "Their nodes do not all coincide, so merge_nodes cannot bond them. If they are bonded, mesh them together "
    "(BooleanFragments in Gmsh, a merged part in Abaqus)."
)


def report_touching(part: Part) -> None:
    """Matching faces within one body and its regions are a crack, which gets a note. The rest get a warning."""
    bodies = part.bodies()
    surface = _Surface(part, bodies)
    found = list(surface.contacts())
    if not found:
        return
    first, second, places = map(np.concatenate, zip(*found, strict=True))
    cells = part.exterior_facets[surface.facet[np.stack([first, second])], 0]
    matching = surface.matching(first) & surface.matching(second)
    mergeable = matching | (surface.doubled(first) & surface.doubled(second))
    regions = region_signatures(len(part.cells), part.regions.values())
    apart = bodies[cells[0]] != bodies[cells[1]]
    suspect = apart | ~matching | (regions[cells[0]] != regions[cells[1]])
    if not suspect.all():
        part.notes.append(f"A closed crack or seam runs through {coordinates(places[suspect.argmin()])}.")
    if not suspect.any():
        return
    at = int(np.argmax(apart if apart.any() else suspect))
    count = len(np.unique(bodies[cells[:, apart]]))
    names = [
        repr(name) for name, members in part.regions.items() if np.isin(cells[:, at], members).sum() == 1
    ]
    what = (
        f"{f'{count} bodies' if count else 'two surfaces of one body'} touch without sharing their nodes, "
        f"first at {coordinates(places[at])}{f' by {listing(names, 4)}' if names else ''}, and are not bonded there"
    )
    advice = _MERGE if mergeable[suspect].all() else _REMESH
    part.findings.append(Finding("unglued", what, advice, tuple(places[at].tolist())))


class _Surface:
    """The exterior facets as straight segments or flat triangles."""

    def __init__(self, part: Part, bodies: np.ndarray) -> None:
        facets = Facets(part, part.exterior_facets)
        count = part.shape.corners[-2].shape[1]
        pieces = [[0, 1, 2], [3, 2, 1]] if count == 4 else [list(range(count))]
        self.facet = np.arange(len(facets.x)).repeat(len(pieces))
        self._nodes = facets.nodes[:, pieces].reshape(len(self.facet), -1)
        self._points, self._close = part.points, 1e-6 * part.diameter
        self._facet_centres = facets.x[:, :count].mean(axis=1)
        self._x = x = part.points[self._nodes]
        self._cell = part.exterior_facets[self.facet, 0]
        self._body, self._centres = bodies[self._cell], x.mean(axis=1)
        self._radii = np.linalg.norm(x - self._centres[:, None], axis=2).max(axis=1)
        edges = x[:, 1:] - x[:, :1]
        normals = np.cross(edges[:, 0], edges[:, 1]) if part.dimension == 3 else edges[:, 0, ::-1] * [1, -1]
        normals *= np.sign(np.sum(normals * facets.normals()[self.facet], axis=1, keepdims=True))
        self._normals = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-300)
        behind = np.sum((self._centres - part.points[part.cells[self._cell]].mean(axis=1)) * self._normals, 1)
        self._depths = np.minimum(np.abs(behind), self._radii / 2)

    def contacts(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Pairs of pieces, and a point of the first that lies on the second."""
        samples = self._centres[:, None]
        if self._body.max():
            # Two unlike meshes of one curved surface meet or overlap at their corners, if nowhere else.
            samples = np.hstack([samples, self._x + _GAP * (samples - self._x)])
        each, samples = samples.shape[1], samples.reshape(-1, samples.shape[2])
        tree = KDTree(samples)
        counts = tree.query_ball_point(self._centres, 1.15 * self._radii, return_length=True)
        # Slivers, or bodies in a heap, have too many neighbours to try them all.
        stride = 1 + counts.sum() // (10 * _BATCH + 200 * len(counts))
        tried = np.sort(np.random.default_rng(0).permutation(len(counts))[::stride])
        for batch in np.split(tried, np.flatnonzero(np.diff(counts[tried].cumsum() // _BATCH)) + 1):
            ball, sample = within(tree, self._centres[batch], 1.15 * self._radii[batch])
            second = batch[ball]
            first = sample // each
            apart = self._body[first] != self._body[second]
            keep = np.sum(self._normals[first] * self._normals[second], axis=1) < _OPPOSED
            keep &= apart | ((sample % each == 0) & (self._cell[first] != self._cell[second]))
            first, second, apart, points = first[keep], second[keep], apart[keep], samples[sample[keep]]
            offsets = points - self._x[second, 0]
            gaps = np.sum(offsets * self._normals[second], axis=1)
            slack = _GAP * np.minimum(self._radii[first], self._radii[second])
            keep = np.where(
                apart,
                (gaps <= slack) & (gaps >= -self._depths[second]),
                np.abs(gaps) <= np.minimum(slack, self._close),
            )
            corners = self._x[second[keep]]
            local = (offsets[keep, None] @ np.linalg.pinv(corners[:, 1:] - corners[:, :1]))[:, 0]
            keep[keep] = (local.min(axis=1) >= -1e-7) & (local.sum(axis=1) <= 1 + 1e-7)
            if keep.any():
                yield first[keep], second[keep], points[keep]

    def matching(self, pieces: np.ndarray) -> np.ndarray:
        """Whether each has a twin: another facet with the same centre."""
        centres = self._facet_centres
        return KDTree(centres).query(centres[self.facet[pieces]], k=2)[0][:, 1] <= 10 * self._close

    def doubled(self, pieces: np.ndarray) -> np.ndarray:
        """Whether each has another node at every corner, as when split faces differ only in their diagonals."""
        tree = KDTree(self._points[np.unique(self._nodes)])
        return (tree.query(self._x[pieces], k=2)[0][..., 1] <= 10 * self._close).all(axis=1)
