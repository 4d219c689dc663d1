"""Quadrature rules on the rotation group, for use in the principal frame.

A rule is every product `frames[i] @ spins[j]`: a frame turns the cross-link's z axis onto a point of a sphere
rule, and a spin turns it about that axis. Half-turns about the principal axes change no energy, so only a quarter
of the sphere is kept. That quarter holds all six orders of the axes, which makes a sum exactly symmetric in the
stretches. An odd order is a mirror image, and inversion changes no energy either.

If a plane of symmetry holds the cross-link's z axis, the mean over spins is the same at opposite points of the
sphere. A `mirrored` rule keeps one of each such pair of orbits.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from polyrubber.cache import memoized
from polyrubber.errors import InputError, choice
from polyrubber.network.gauss import legendre_rule
from polyrubber.network.links import CrossLinkGeometry

LEBEDEV_DEGREES = (*range(3, 32, 2), *range(35, 132, 6))
# The ladder on which a sum is refined. It leaves out Lebedev's rules with negative weights.
DEGREES = (7, 11, 17, 23, 29, 35, 47, 59, 77, 95, 131, 170, 220, 290)
#: The frames of a rule are those of its orbits with the axes in each of these orders in turn.
ORDERS = tuple(itertools.permutations(range(3)))
# Bažant and Oh, ZAMM 66 (1986) 37, the 2 x 37 rule: a direction of each orbit, and the weight of one point.
_BAZANT_OH = (
    ((1, 0, 0), 6, 0.0107238857303),
    ((1, 1, 0), 12, 0.0211416095198),
    ((0.951077869651, 0.308951267775, 0), 24, 0.00535505590837),
    ((0.880535518310, 0.335154591939, 0.335154591939), 24, 0.0167770909156),
    ((1, 1, 1), 8, 0.0188482309508),
)


class Rule(NamedTuple):
    frames: np.ndarray
    weights: np.ndarray  # one per frame, summing to one
    spins: np.ndarray

    @property
    def size(self) -> int:
        return len(self.frames) * len(self.spins)

    def rotations(self) -> np.ndarray:
        return (self.frames[:, None] @ self.spins).reshape(-1, 3, 3)


def check_rule(rule: object) -> str | int:
    if isinstance(rule, str):
        return choice("rule", rule, ["bazant-oh"])
    if not isinstance(rule, int | np.integer) or not 5 <= rule <= 131:
        raise InputError(f"rule must be 'bazant-oh' or a degree from 5 to 131, not {rule!r}.")
    return int(rule)


@memoized
def rotation_rule(degree: str | int, fold: int = 1, spin_multiple: int = 1, mirrored: bool = False) -> Rule:
    """Exact to `degree` for a function that repeats `fold` times per turn about z; or the paper's rule."""
    if isinstance(degree, str):
        return Rule(*_frames(degree, False), spins_about_z(2 * np.pi * np.arange(16) / 16))
    count = spin_multiple * math.ceil((degree // fold + 1) / spin_multiple)
    return Rule(*_frames(degree, mirrored), spins_about_z(2 * np.pi * np.arange(count) / (count * fold)))


def spins_about_z(angles: np.ndarray) -> np.ndarray:
    return rotations_by(np.outer(angles, [0, 0, 1]))


def rotations_by(vectors: np.ndarray) -> np.ndarray:
    """Rotation matrices from axis-times-angle vectors (n, 3)."""
    angle = np.linalg.norm(vectors, axis=1)[:, None, None]
    cross = np.cross(np.eye(3), vectors[:, None, :])
    return np.eye(3) + np.sinc(angle / np.pi) * cross + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * cross @ cross


def sphere_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Lebedev's points (n, 3) and weights, of at least this degree."""
    from scipy.integrate import lebedev_rule

    points, weights = lebedev_rule(next(d for d in LEBEDEV_DEGREES if d >= degree))
    return points.T, weights / weights.sum()


@memoized
def _frames(degree: str | int, mirrored: bool) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(degree, str):
        axes = np.array([direction for direction, _, _ in _BAZANT_OH], dtype=float)
        weights = np.array([count * weight for _, count, weight in _BAZANT_OH])
    elif degree <= LEBEDEV_DEGREES[-1]:
        axes, weights = _lebedev_orbits(degree)
    else:
        axes, weights = _cube_face(degree)
    if mirrored:
        keys = np.sort(np.abs(axes), axis=1).round(9)
        _, first, orbit = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        axes, weights = axes[first], np.bincount(orbit.ravel(), weights)
    frames = _frames_onto(axes)
    ordered = np.concatenate([frames[:, order] for order in ORDERS])
    return np.ascontiguousarray(ordered), np.tile(weights / (6 * weights.sum()), 6)


def _lebedev_orbits(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """One point of each orbit under the 24 rotations of the cube, with the weight of the whole orbit."""
    points, weights = sphere_rule(degree)
    x, y, z = points.T
    handedness = np.sign(np.round(1e6 * x * y * z * (x * x - y * y) * (y * y - z * z) * (z * z - x * x), 9))
    keys = np.column_stack([np.sort(np.abs(points), axis=1).round(9), handedness + 0.0])
    _, first, orbit = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return points[first], np.bincount(orbit.ravel(), weights)


def _cube_face(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Past Lebedev's last rule: Gauss points on a quarter of a face of the equiangular cubed sphere."""
    half = math.ceil(0.23 * degree) + 3
    nodes, weights = (part[half:] for part in legendre_rule(2 * half))
    x, y = (grid.ravel() for grid in np.meshgrid(*[np.tan(nodes * np.pi / 4)] * 2))
    area = np.outer(weights, weights).ravel() * (1 + x * x) * (1 + y * y) / (1 + x * x + y * y) ** 1.5
    return np.column_stack([x, y, np.ones_like(x)]), area


def _frames_onto(axes: np.ndarray) -> np.ndarray:
    """Rotations that turn z onto each axis."""
    x, y, z = axes.T
    polar = rotations_by(np.outer(np.arctan2(np.hypot(x, y), z), [0, 1, 0]))
    return spins_about_z(np.arctan2(y, x)) @ polar


def symmetric_pose(cross_link: CrossLinkGeometry) -> tuple[np.ndarray, int, bool]:
    """A rotation that puts the cross-link's axis of highest symmetry on z, the order of that axis, and whether
    a plane of symmetry holds it. Inversion counts as a symmetry, so that plane may be a half-turn across z."""
    sites = cross_link.sites
    pairs = (sites[:, None] + sites).reshape(-1, 3)
    axes = np.vstack([np.linalg.eigh(cross_link.moment)[1].T, pairs, (pairs[:, None] + sites).reshape(-1, 3)])
    axes = axes[np.linalg.norm(axes, axis=1) > 1e-6]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    alike = cross_link.members[:, None] == cross_link.members

    def symmetric(axes: np.ndarray, fold: int) -> np.ndarray:
        turned = sites @ rotations_by(axes * (2 * np.pi / fold)).transpose(0, 2, 1)
        for image in (turned, -turned):
            lands = (np.abs(image[:, :, None] - sites).max(axis=3) < 1e-11) & alike
            if (found := lands.any(axis=2).all(axis=1)).any():
                break
        return axes[found]

    for fold in (10, 8, 6, 5, 4, 3, 2):
        if len(found := symmetric(axes, fold)):
            normals = np.cross(found[0], axes)
            normals = normals[np.linalg.norm(normals, axis=1) > 1e-6]
            across = np.vstack([normals, np.cross(found[0], normals)])
            across /= np.linalg.norm(across, axis=1, keepdims=True)
            return _frames_onto(found[:1])[0].T, fold, len(symmetric(across, 2)) > 0
    return np.eye(3), 1, False
