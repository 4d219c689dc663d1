"""Finding which points lie inside deformed cells."""

import itertools

import basix
import numpy as np
from scipy.spatial import KDTree

from polyrubber.hosts.dolfinx.checks.geometry import Geometry, jacobians
from polyrubber.hosts.dolfinx.checks.surface import inverse


class Containment:
    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self.first_cell = geometry.solid.mesh.topology.index_map(geometry.dimension).local_range[0]
        """The number of this rank's first cell in the whole mesh."""
        self.centre = basix.geometry(geometry.cell_type).mean(axis=0)
        self._centre_gradients = geometry.gradients(self.centre[None])
        self._centre_values = geometry.values(self.centre[None])[0]

    def inside_other_cells(self, points: np.ndarray, owners: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The indices of those of `points` that lie in one of this rank's cells."""
        geometry, centres = self._geometry, self._centre_values @ x
        arms = x - centres[:, None]
        radii = 1.1 * np.sqrt(np.einsum("cni,cni->cn", arms, arms).max(axis=1, initial=0.0))
        cells, found = within(KDTree(points, balanced_tree=False), centres, radii)
        others = owners[found] != self.first_cell + cells
        cells, found = cells[others], found[others]

        # The map at the centre, with a margin for how far the cell departs from it, rules out nearly all.
        near, which = np.unique(cells, return_inverse=True)
        inverses = inverse(jacobians(self._centre_gradients, x[near])[:, 0])
        departures = np.abs(arms[near] @ inverses + self.centre - geometry.element.points).sum(axis=2)
        reference = self.centre + np.einsum("pi,pij->pj", points[found] - centres[cells], inverses[which])
        possible = self._outside_by(reference) < 2 * departures.max(axis=1, initial=0.0)[which] + 1e-9
        cells, found, reference = cells[possible], found[possible], reference[possible]

        for _ in range(12):
            if not len(cells):
                break
            table = geometry.element.tabulate(1, reference)[..., 0]
            mapped = table.transpose(1, 0, 2) @ x[cells]
            step = np.einsum("pi,pij->pj", points[found] - mapped[:, 0], inverse(mapped[:, 1:]))
            reference, length = np.clip(reference + step, -0.5, 1.5), np.abs(step).sum(axis=1)
            # A point that is outside by more than twice its last step stays outside.
            possible = self._outside_by(reference) < 2 * length
            cells, found, reference, length = (
                cells[possible],
                found[possible],
                reference[possible],
                length[possible],
            )
            if (length < 1e-6).all():
                break
        return found[length < 1e-4] if len(found) else found

    def _outside_by(self, reference: np.ndarray) -> np.ndarray:
        far_side = reference.sum(axis=1) if self._geometry.simplex else reference.max(axis=1)
        return np.maximum(-reference.min(axis=1), far_side - 1)


def pairs_within(tree: KDTree, centres: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `within`, in no order, and quicker for many hits: balls of about one size are searched as a tree."""
    sizes = np.floor(2 * np.log2(radii.clip(min=1e-300)))
    balls, points = [np.empty(0, dtype=int)], [np.empty(0, dtype=int)]
    for size in np.unique(sizes):
        some = np.flatnonzero(sizes == size)
        own = KDTree(centres[some], balanced_tree=False)
        found = own.sparse_distance_matrix(tree, radii[some].max(), output_type="ndarray")
        ball = some[found["i"]]
        inside = found["v"] <= radii[ball]
        balls.append(ball[inside])
        points.append(found["j"][inside])
    return np.concatenate(balls), np.concatenate(points)


def within(tree: KDTree, centres: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a ball and a point of the tree inside it."""
    hits = tree.query_ball_point(centres, radii, return_sorted=False)
    counts = np.fromiter(map(len, hits), int, len(hits))
    return np.arange(len(hits)).repeat(counts), np.fromiter(
        itertools.chain.from_iterable(hits), int, counts.sum()
    )
