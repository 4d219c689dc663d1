"""What the prescribed motions of a case mean for the nodes, and whether they hold the part."""

import itertools

import numpy as np
from scipy.spatial import transform

from polyrubber.errors import InputError, coordinates
from polyrubber.fem.case.conditions import Displacement, Plate, Rotation, Symmetry
from polyrubber.fem.case.contacts import restraints
from polyrubber.fem.case.planes import SAME_DIRECTION
from polyrubber.fem.case.reading import Case
from polyrubber.fem.case.tables import AXES
from polyrubber.fem.mesh.part import Part
from polyrubber.hosts.dolfinx.spaces import rigid_motions


def on_axis(part: Part) -> np.ndarray:
    return np.abs(part.points[:, 0]) < 1e-9 * part.diameter


def held_axes(support: Displacement, dimension: int) -> list[int]:
    return list(range(dimension) if isinstance(support, Rotation) else support.components)


def shift(support: Displacement, time: float, dimension: int) -> np.ndarray:
    return np.array(
        [support.components[i].at(time) if i in support.components else 0.0 for i in range(dimension)]
    )


def prescribed(support: Displacement, points: np.ndarray, time: float) -> np.ndarray:
    """The displacement of `points`. Only the components in `held_axes` count."""
    dimension = points.shape[1]
    motion = np.tile(shift(support, time, dimension), (len(points), 1))
    if isinstance(support, Rotation):
        turn = np.multiply(support.axis or (0, 0, 1), support.degrees.at(time))
        matrix = transform.Rotation.from_rotvec(turn, degrees=True).as_matrix()[:dimension, :dimension]
        motion += (points - support.center) @ (matrix - np.eye(dimension)).T
    return motion


def holders(case: Case, part: Part) -> np.ndarray:
    """For each node and component, the number of named boundaries that hold it."""
    count = np.zeros(part.points.shape, dtype=int)
    pairs = {(s.boundary, axis) for s in case.all(Displacement) for axis in held_axes(s, part.dimension)}
    for name, axis in pairs:
        count[part.boundaries[name].nodes, axis] += 1
    return count


def inclined_planes(case: Case) -> dict[str, np.ndarray]:
    """The normal of each boundary that slides in a plane which is square to no axis."""
    return {each.boundary: np.array(each.normal) for each in case.all(Symmetry) if each.normal}


def telling_times(case: Case) -> list[float]:
    """A whole turn looks like none at the end of its segment, so these lie inside the segments too."""
    return [segment + share for segment in range(len(case.steps)) for share in (0.37, 1.0)]


class Restraints:
    """What all the supports together do to each node of the part."""

    def __init__(self, case: Case, part: Part) -> None:
        self._supports, self._part, identity = case.all(Displacement), part, np.eye(part.dimension)
        self._holders = holders(case, part)
        if case.formulation == "axisymmetric":
            self._holders[on_axis(part) & (self._holders[:, 0] == 0), 0] = 1
        self.held = self._holders > 0
        """For each node and component."""
        planes = [(part.boundaries[name].nodes, normal) for name, normal in inclined_planes(case).items()]
        self.sliding = np.unique(np.concatenate([np.empty(0, dtype=int), *(nodes for nodes, _ in planes)]))
        """The nodes on inclined planes."""
        normals = np.zeros((len(self.sliding), *identity.shape))
        for nodes, normal in planes:
            normals[np.searchsorted(self.sliding, nodes)] += np.outer(normal, normal)
        free = ~self.held[self.sliding]
        inverse = _pseudo_inverse(normals * free[:, :, None] * free[:, None])
        self.across = inverse @ normals * free[:, None]
        """For each of them, the projector on what the planes hold besides the components in `held`."""
        self._following = -inverse @ normals
        self._sharing = _pseudo_inverse(normals + self._holders[self.sliding, None] * identity)

    def motion(self, time: float) -> np.ndarray:
        """The displacement of every node, with zero in the directions that are free."""
        part = self._part
        values = np.zeros(part.points.shape)
        for support in self._supports:
            nodes, axes = part.boundaries[support.boundary].nodes, held_axes(support, part.dimension)
            values[np.ix_(nodes, axes)] = prescribed(support, part.points[nodes], time)[:, axes]
        values[self.sliding] += np.einsum("nij,nj->ni", self._following, values[self.sliding])
        return values

    def freedom(self, nodes: np.ndarray) -> np.ndarray:
        """For each of `nodes`, the projector on the directions in which it is free."""
        projectors = ~self.held[nodes][..., None] * np.eye(self._part.dimension)
        slides, index = self.among_sliding(nodes)
        projectors[slides] -= self.across[index]
        return projectors

    def among_sliding(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of `nodes` are in `sliding`, and where."""
        slides = np.isin(nodes, self.sliding)
        return slides, np.searchsorted(self.sliding, nodes[slides])

    def shares(self, nodes: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """A support's force on a node is the part of this along the directions that it holds.

        Supports that hold a node in one direction share its force equally, so that the reactions balance.
        """
        shares = forces / self._holders[nodes].clip(min=1)
        if len(self.sliding):
            slides, index = self.among_sliding(nodes)
            shares[slides] = np.einsum("nij,nj->ni", self._sharing[index], forces[slides])
        return shares


def _pseudo_inverse(sums: np.ndarray) -> np.ndarray:
    """Of sums of n nᵀ. Unit vectors n that are all but parallel count as one direction."""
    values, vectors = np.linalg.eigh(sums)
    inverses = np.divide(1, values, out=np.zeros_like(values), where=values > SAME_DIRECTION**2)
    return vectors * inverses[:, None] @ vectors.swapaxes(1, 2)


def refuse_conflicts(case: Case, part: Part) -> None:
    supports, times = case.all(Displacement), telling_times(case)
    slack = 1e-9 * part.diameter
    for first, second in itertools.combinations(supports, 2):
        shared = np.intersect1d(part.boundaries[first.boundary].nodes, part.boundaries[second.boundary].nodes)
        points = part.points[shared]
        axes = np.intersect1d(held_axes(first, part.dimension), held_axes(second, part.dimension)).astype(int)
        for time in times if len(points) else []:
            gaps = np.abs(prescribed(first, points, time) - prescribed(second, points, time))[:, axes]
            for node, axis in np.argwhere(gaps > slack)[:1]:
                raise InputError(
                    f"{second.place}: {second.boundary!r} and {first.boundary!r} share the node at "
                    f"{coordinates(points[node])} and move it differently in {AXES[axes[axis]]}. Make them "
                    "agree, or keep them apart."
                )
    for support in supports if case.formulation == "axisymmetric" else []:
        nodes = part.boundaries[support.boundary].nodes
        points = part.points[nodes[on_axis(part)[nodes]]]
        if any((np.abs(prescribed(support, points, time)[:, 0]) > slack).any() for time in times):
            raise InputError(
                f"{support.place}: {support.boundary!r} touches the axis, so it cannot move in x."
            )
    _refuse_leaving_planes(case, part)


def _refuse_leaving_planes(case: Case, part: Part) -> None:
    if not (planes := [each for each in case.all(Symmetry) if each.normal]):
        return
    for motion in map(Restraints(case, part).motion, telling_times(case)):
        for plane in planes:
            nodes = part.boundaries[plane.boundary].nodes
            slack = 1e-9 * part.diameter + SAME_DIRECTION * np.linalg.norm(motion[nodes], axis=1)
            for node in nodes[np.abs(motion[nodes] @ plane.normal) > slack][:1]:
                raise InputError(
                    f"{plane.place}: another support moves the node at {coordinates(part.points[node])} out of the "
                    f"plane of {plane.boundary!r}. Move it along that plane, or keep the two apart."
                )


def _joined_by_plates(case: Case, part: Part) -> np.ndarray:
    """`Part.bodies`, with those that are bonded to one plate as one."""
    bodies = part.bodies()
    for plate in case.all(Plate):
        joined = bodies[np.isin(part.cells, part.boundaries[plate.boundary].nodes).any(axis=1)]
        bodies[np.isin(bodies, joined)] = joined.min()
    return np.unique(bodies, return_inverse=True)[1]


def _plate_coordinates(centre: np.ndarray) -> np.ndarray:
    """The six of a plate at `centre`, in each of the `rigid_motions`."""
    shifts = rigid_motions(centre[None])[:, 0]
    turns = np.eye(6)[[0, 1, 5] if len(centre) == 2 else slice(None), 3:]
    return np.hstack([np.pad(shifts, ((0, 0), (0, 3 - len(centre)))), turns])


def refuse_free_bodies(case: Case, part: Part) -> None:
    held, bodies = holders(case, part) > 0, _joined_by_plates(case, part)
    names = [f"move along {axis}" for axis in AXES[: part.dimension]]
    names += [f"turn about {axis}" for axis in (AXES if part.dimension == 3 else "z")]
    possible = [1] if case.formulation == "axisymmetric" else list(range(len(names)))
    members = np.split(np.argsort(bodies, kind="stable"), np.bincount(bodies).cumsum()[:-1])
    for body, cells in enumerate(members):
        nodes = np.unique(part.cells[cells]) if len(members) > 1 else np.arange(len(part.points))
        x = part.points[nodes] - part.points[nodes].mean(axis=0)
        motions = rigid_motions(x / np.abs(x).max())[possible]
        resisted = [motions[:, held[nodes]]]
        for plate in case.all(Plate):
            if np.isin(part.boundaries[plate.boundary].nodes[0], nodes):
                centre = (plate.center - part.points[nodes].mean(axis=0)) / np.abs(x).max()
                resisted.append(_plate_coordinates(centre)[np.ix_(possible, list(plate.motions))])
        for name, normal in inclined_planes(case).items():
            resisted.append(motions[:, np.isin(nodes, part.boundaries[name].nodes)] @ normal)
        resisted += restraints(case, part, nodes, motions)
        matrix = np.hstack(resisted)
        stiffness, modes = np.linalg.eigh(matrix @ matrix.T)
        free = modes[:, stiffness <= 1e-13 * stiffness.max()]
        if free.size:
            # A turn about a point off the centre holds some translation, but it is the turn that is free.
            share = np.sum(free**2, axis=1)
            unheld = [
                names[i]
                for i, s in zip(possible, share, strict=True)
                if s > (0.99 if i < part.dimension else 1e-3)
            ]
            what = "The body"
            if bodies.max():
                place = part.locate(int(np.argmax(bodies == body)))
                what = f"The mesh is in {bodies.max() + 1} pieces that share no face, and the one at {place}"
            raise InputError(
                f"{case.source}: {what} is free to {' and to '.join(unheld) or 'slide'}. "
                "Add a [[displacement]] that holds it."
            )
