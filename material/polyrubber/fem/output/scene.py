"""The deformed part as flat triangles, to be painted with any field."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.patches import Rectangle
from matplotlib.tri import Triangulation

from polyrubber.fem.output.view import View

# A second-order triangle or quadrilateral as flat triangles, by its number of nodes.
_TRIANGLES = {
    6: [[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]],
    9: [[0, 4, 8], [4, 1, 8], [1, 6, 8], [6, 3, 8], [3, 7, 8], [7, 2, 8], [2, 5, 8], [5, 0, 8]],
}
_TOWARDS_EYE = np.array([0.45, -0.75, 0.485])
_STIFF = 100  # times the shear modulus of the softest material
_GREY = 0.72
_PEAKED = 0.1  # the share of the range that holds 95% of the area
_LONG = 6  # length over breadth, in the picture
_HAIRLINE = 40  # length over thickness
_FRAME = 20  # the most that a frame's length may be over its breadth
_MARGIN = 0.15  # of the part's extent; rigid surfaces are shown this far beyond it

Outlines = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]
"""Gives the lines of the rigid surfaces in the box between two corners."""


def project(points: np.ndarray) -> np.ndarray:
    """Right, up and towards the eye, with z upright."""
    right = np.cross([0, 0, 1], _TOWARDS_EYE)
    basis = np.array([right, np.cross(_TOWARDS_EYE, right), _TOWARDS_EYE])
    return points @ (basis / np.linalg.norm(basis, axis=1, keepdims=True)).T


class Scene:
    """Stiff parts are grey, since their stress would take up the whole scale of colours."""

    def __init__(self, view: View, outlines: Outlines | None = None) -> None:
        moved = view.points + view.displacement
        self._flat = moved.shape[1] == 2
        self.points = moved if self._flat else project(moved)
        margin = _MARGIN * np.ptp(moved, axis=0)
        low, high = moved.min(axis=0) - margin, moved.max(axis=0) + margin
        lines = outlines(low, high) if outlines else []
        self._rigid = lines if self._flat else [project(line)[:, :2] for line in lines]
        near = [line.clip(low, high) for line in lines]
        self._rigid_limits = near if self._flat else [project(line)[:, :2] for line in near]
        self.stiff = view.shear_moduli > _STIFF * view.shear_moduli.min()
        """For each node."""

        exterior = view.exterior
        faces = view.cells if self._flat else exterior
        self._triangles = faces[:, _TRIANGLES[faces.shape[1]]].reshape(-1, 3)
        corners = self.points[self._triangles]
        sides = corners[:, 1:] - corners[:, :1]
        if self._flat:
            self._edges = exterior[:, [0, 2, 1]]
            self._at_rest = view.points[self._edges]
            perimeter = np.linalg.norm(np.diff(moved[self._edges], axis=1), axis=2).sum()
            self._areas = np.abs(np.linalg.det(sides)) / 2
            self._thickness = 2 * self._areas.sum() / perimeter
            self.extent = np.ptp(np.vstack([moved, view.points]), axis=0)
        else:
            order = np.argsort(corners[..., 2].mean(axis=1))
            self._triangles, normals = self._triangles[order], np.cross(sides[order, 0], sides[order, 1])
            self._areas = np.linalg.norm(normals, axis=1) / 2
            facing = np.abs(normals @ [-0.25, 0.45, 0.86]) / (2 * self._areas)
            self._light = 0.6 + 0.4 * facing.clip(max=1)
            seen = self.points[:, :2]
            self._thickness = np.ptp(seen @ np.linalg.eigh(np.cov(seen.T))[1], axis=0).min()
            self.extent = np.ptp(seen, axis=0)
        self._hairline = self.extent.max() > _HAIRLINE * self._thickness
        self.slender = bool(self._hairline or self.extent.max() > _LONG * self.extent.min())
        """Whether too little of it can be seen without a close-up."""
        self._padded = self.extent < self.extent.max() / _FRAME
        self.extent[self._padded] = self.extent.max() / _FRAME

    def paint(self, axes: Axes, values: np.ndarray, colours: str, *, whole: bool) -> ScalarMappable:
        """Returns the scale of the colours."""
        low, high = values[~self.stiff].min(), values[~self.stiff].max()
        # A uniform field would otherwise be painted with its round-off.
        pad = max(0.0, 0.005 * high - (high - low)) or (0.0 if high else 1.0)
        low, high = max(0.0, low - pad), high + pad
        # On a linear scale, all but the tip of a crack would have one colour.
        rubber = ~self.stiff[self._triangles[:, 0]]
        means = values[self._triangles[rubber]].mean(axis=1)
        order = np.argsort(means)
        covered = np.cumsum(self._areas[rubber][order])
        share = (means[order][np.searchsorted(covered, 0.95 * covered[-1])] - low) / (high - low)
        power = np.log(0.4) / np.log(share) if 1e-4 < share < _PEAKED else None
        scale = ScalarMappable(PowerNorm(power, low, high) if power else Normalize(low, high), colours)
        (self._paint_section if self._flat else self._paint_solid)(axes, values, scale)
        if whole and self._flat and self._hairline:
            self._thicken(axes, values, scale)
        axes.add_collection(
            LineCollection(self._rigid, colors="0.15", linewidths=1.3 if self._flat else 0.7), autolim=False
        )
        for line in self._rigid_limits:
            axes.update_datalim(line)
        axes.autoscale_view()
        axes.set_aspect("equal")
        return scale

    def _paint_section(self, axes: Axes, values: np.ndarray, scale: ScalarMappable) -> None:
        style: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm}
        x, grey = self.points, self.stiff[self._triangles[:, 0]]
        mesh = Triangulation(x[:, 0], x[:, 1], self._triangles[~grey])
        axes.tripcolor(mesh, values, shading="gouraud", **style)
        if grey.any():
            axes.add_collection(
                PolyCollection(list(x[self._triangles[grey]]), color=str(_GREY), linewidth=0.6)
            )
        axes.add_collection(LineCollection(list(self._at_rest), colors="0.6", linewidths=0.7))

    def _thicken(self, axes: Axes, values: np.ndarray, scale: ScalarMappable) -> None:
        """Traces the edges of a section that may be thinner than a pixel, and keeps the frame off them."""
        edges = self._edges[~self.stiff[self._edges[:, 0]]]
        colours = scale.to_rgba(values[edges].mean(axis=1))
        axes.add_collection(LineCollection(list(self.points[edges]), colors=colours, linewidths=2.5))
        middle = self.points.mean(axis=0)
        axes.update_datalim(
            [middle - self.extent / 2 * self._padded, middle + self.extent / 2 * self._padded]
        )

    def _paint_solid(self, axes: Axes, values: np.ndarray, scale: ScalarMappable) -> None:
        shaded = scale.to_rgba(values[self._triangles].mean(axis=1))[:, :3]
        shaded[self.stiff[self._triangles[:, 0]]] = _GREY
        shaded *= self._light[:, None]
        corners: Any = self.points[self._triangles, :2]
        axes.add_collection(PolyCollection(corners, facecolor=shaded, edgecolor=shaded, linewidth=0.3))
        axes.set_axis_off()

    def close_in(self, axes: Axes, whole: Axes, values: np.ndarray) -> None:
        """Narrows `axes` to the place of the rubber's largest value, and frames that place in `whole`."""
        peak = self.points[np.where(self.stiff, -np.inf, values).argmax(), :2]
        reach = self._thickness * np.array([2.2, 1.5])
        near = self.points[(np.abs(self.points[:, :2] - peak) <= reach).all(axis=1), :2]
        corner = (near.min(axis=0) + near.max(axis=0)) / 2 - reach
        axes.set(xlim=(corner[0], corner[0] + 2 * reach[0]), ylim=(corner[1], corner[1] + 2 * reach[1]))
        axes.locator_params(nbins=4)
        whole.add_artist(Rectangle(corner, *2 * reach, fill=False, linewidth=0.8, zorder=3))
