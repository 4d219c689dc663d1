"""The whole surface as patches of points, and which of them meet, pierce or have passed through others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree

from polyrubber.hosts.dolfinx.checks.containment import pairs_within
from polyrubber.hosts.dolfinx.checks.geometry import determinant

_ALIKE, OPPOSED = 0.5, -0.5  # cosines between two normals
_CHUNK = 2000
_DISC = 1.2
_FURTHEST = {2: 200, 3: 20}  # radii of a facet; without a limit, a long step would compare all pairs

Pairs = tuple[np.ndarray, np.ndarray]


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


@dataclass
class Patches:
    points: np.ndarray
    """(facets, points, dimension)"""
    normals: np.ndarray

    @cached_property
    def middles(self) -> np.ndarray:
        return self.points.mean(axis=1)

    @cached_property
    def radii(self) -> np.ndarray:
        return np.linalg.norm(self.points - self.middles[:, None], axis=2).max(axis=1)

    @cached_property
    def bulges(self) -> np.ndarray:
        return np.ptp(_dot(self.points, self.normals[:, None]), axis=1)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.middles, balanced_tree=False)

    def back_to_back(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether each is behind the other, as the two sides of a wall or of a convex edge are."""
        gap = self.middles[second] - self.middles[first]
        return (
            np.maximum(_dot(gap, self.normals[first]), -_dot(gap, self.normals[second]))
            < -1e-6 * self.radii[first]
        )

    def meeting(self, rest: "Patches") -> Pairs:
        """The pairs at which an overlap could begin: close, facing different ways, and with air between them."""
        first, second = pairs_within(self.tree, self.middles, 2.2 * self.radii)
        turned = _dot(self.normals.take(first, axis=0), self.normals.take(second, axis=0)) < _ALIKE
        first, second = first[turned], second[turned]
        neighbours = np.linalg.norm(rest.middles[second] - rest.middles[first], axis=1) < 4 * np.maximum(
            rest.radii[first], rest.radii[second]
        )
        apart = ~(neighbours & rest.back_to_back(first, second))
        return first[apart], second[apart]

    def pierced(self, pairs: Pairs, pieces: np.ndarray) -> np.ndarray:
        """The facets of those pairs in which an edge of one of the flat `pieces` passes through one of the other."""
        first, second = np.concatenate(pairs), np.concatenate(pairs[::-1])
        low, high = self.points.min(axis=1), self.points.max(axis=1)
        close = ((low[first] <= high[second]) & (low[second] <= high[first])).all(axis=1)
        first, second = first[close], second[close]
        if not len(first):
            return first
        edges = np.unique(
            np.sort(np.stack([pieces, np.roll(pieces, 1, axis=1)], axis=2).reshape(-1, 2)), axis=0
        )
        hits = np.zeros(len(first), dtype=bool)
        for start in range(0, len(first), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            ends, corners = self.points[first[chunk]][:, edges], self.points[second[chunk]][:, pieces]
            hits[chunk] = _crosses(ends[:, :, None], corners[:, None]).any(axis=(1, 2))
        return np.union1d(first[hits], second[hits])

    def passed(self, before: "Patches") -> np.ndarray:
        """The facets whose middle went through a facing one on the straight way from `before`."""
        reach, found = np.linalg.norm(np.ptp(self.middles - before.middles, axis=0)), [np.empty(0, dtype=int)]
        reach = min(reach, _FURTHEST[self.points.shape[2]] * np.median(self.radii))
        for start in range(0, len(self.points), _CHUNK // 10):
            chunk = slice(start, start + _CHUNK // 10)
            wall, mover = pairs_within(self.tree, self.middles[chunk], reach + _DISC * self.radii[chunk])
            wall += start
            facing = _dot(before.normals.take(wall, axis=0), before.normals.take(mover, axis=0)) < OPPOSED
            wall, mover = wall[facing], mover[facing]
            if not len(wall):
                continue
            old, new = (each.middles[mover] - each.middles[wall] for each in (before, self))
            ahead, behind = _dot(old, before.normals[wall]), -_dot(new, self.normals[wall])
            # The middle of a hollow facet lies in front of it, and so behind a round one that only touches it.
            through = (ahead > 0) & (behind > self.bulges[wall] + self.bulges[mover])
            through &= _dot(self.normals[wall], self.normals[mover]) < OPPOSED
            share = (ahead[through] / (ahead + behind)[through])[:, None]
            miss = np.linalg.norm(old[through] + share * (new - old)[through], axis=1)
            wall, mover = wall[through], mover[through]
            hit = miss < self._widths(wall)
            found += [wall[hit], mover[hit]]
        return np.unique(np.concatenate(found))

    def _widths(self, facets: np.ndarray) -> np.ndarray:
        """Of a disc that fits within each facet, so that no near miss counts. It is under `_DISC` radii."""
        spreads = np.linalg.svd(self.points[facets] - self.middles[facets, None], compute_uv=False)
        return _DISC * spreads[:, -2] / np.sqrt(self.points.shape[1])


def flat_pieces(lattice: np.ndarray) -> np.ndarray:
    """Segments or triangles that join the reference points of one facet."""
    if lattice.shape[1] == 2:
        return np.column_stack([np.arange(len(lattice) - 1), np.arange(1, len(lattice))])
    centred = lattice - lattice.mean(axis=0)
    flat = (centred @ np.linalg.svd(centred)[2][:2].T).round(12)
    triangles = Delaunay(flat).simplices
    return triangles[np.abs(determinant(flat[triangles[:, 1:]] - flat[triangles[:, :1]])) > 1e-6]


def _crosses(ends: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Whether segments pass through simplices of one dimension less than space, by Cramer's rule."""
    along, sides = ends[..., :1, :] - ends[..., 1:, :], corners[..., 1:, :] - corners[..., :1, :]
    target = (ends[..., :1, :] - corners[..., :1, :])[..., 0, :]
    rows = np.concatenate(
        [np.broadcast_to(each, (*target.shape[:-1], *each.shape[-2:])) for each in (along, sides)], -2
    )
    whole = determinant(rows)
    skew = np.abs(whole) > 1e-6 * np.linalg.norm(rows, axis=-1).prod(axis=-1)
    shares = []
    for row in range(rows.shape[-1]):
        replaced = rows.copy()
        replaced[..., row, :] = target
        shares.append(determinant(replaced) / np.where(skew, whole, 1.0))
    return skew & (np.min(shares, axis=0) >= 0) & (shares[0] <= 1) & (sum(shares[1:]) <= 1)
