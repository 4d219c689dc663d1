"""The two PNGs of a run."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polyrubber.fem.output.columns import ColumnPair, Row
from polyrubber.fem.output.scene import Outlines, Scene
from polyrubber.fem.output.view import View
from polyrubber.files import write_atomically

_MAX_CURVES = 6
_SOFTENED = 0.99
_ALARM = "#c00000"


@dataclass(frozen=True)
class Caption:
    """What a picture says of itself, since it is often passed on alone."""

    load: str
    failed: bool
    warnings: Sequence[dict[str, Any]]

    @property
    def title(self) -> str:
        return f"FAILED beyond {self.load}" if self.failed else f"At {self.load}"

    @property
    def notes(self) -> list[str]:
        return [
            f"Warning {n} ({each['kind']}): {each['message']}"
            for n, each in enumerate(self.warnings, start=1)
        ]


def _captioned(caption: Caption, width: float, height: float, layout: Any) -> Figure:
    """A figure with room for its title above, and its warnings below."""
    width = max(width, 7.0 if caption.warnings else 5.0)
    title = textwrap.wrap(caption.title, int(12 * width))
    notes = [line for note in caption.notes for line in textwrap.wrap(note, int(15 * width))]
    figure = Figure(figsize=(width, height + 0.2 * len(title) + 0.14 * len(notes) + 0.1), layout=layout)
    figure.suptitle(
        "\n".join(title), fontsize=10, color=_ALARM if caption.failed else "black", parse_math=False
    )
    if notes:
        figure.supxlabel("\n".join(notes), x=0.01, ha="left", fontsize=8, color=_ALARM, parse_math=False)
    return figure


def save(figure: Figure, caption: Caption, path: Path) -> None:
    buffer = io.BytesIO()
    text = {"Title": caption.title, "Warning": "\n".join(caption.notes)}
    figure.savefig(
        buffer, format="png", dpi=110, metadata={key: value for key, value in text.items() if value}
    )
    write_atomically(path, buffer.getvalue())


def curve_figure(history: Sequence[Row], curves: Sequence[ColumnPair], caption: Caption) -> Figure:
    began = [
        (n, each["time"], each["kind"] == "unstable")
        for n, each in enumerate(caption.warnings, start=1)
        if each["time"]
    ]
    curves = curves[:_MAX_CURVES]
    columns = min(len(curves), 3)
    rows = math.ceil(len(curves) / columns)
    figure = _captioned(caption, 4.6 * columns, 3.6 * rows, "constrained")
    for index, (across, up) in enumerate(curves, start=1):
        axes = figure.add_subplot(rows, columns, index)
        axes.plot([row[across] for row in history], [row[up] for row in history], "o-", markersize=3)
        if (
            across == "real_time"
            and 0 < (early := history[len(history) // 2][across]) < 0.01 * history[-1][across]
        ):
            axes.set_xscale(
                "symlog", linthresh=10 ** math.floor(math.log10(early) - 1)
            )  # a hold of many decades
            axes.set_xlim(left=0)
        axes.set_xlabel(across, parse_math=False)
        axes.set_ylabel(up, parse_math=False)
        axes.grid(alpha=0.3)
        for number, time, sudden in began:
            row = [row for row in history if row["time"] < time or (row["time"] == time and not sudden)][-1]
            _mark(axes, number, (row[across], row[up]))
    return figure


def _mark(axes: Axes, number: int, at: Sequence[float]) -> None:
    axes.plot(
        at[0], at[1], "o", color=_ALARM, markersize=13, fillstyle="none", markeredgewidth=1.5, clip_on=False
    )
    axes.annotate(
        str(number),
        (at[0], at[1]),
        (14 * number - 2, 12),
        textcoords="offset points",
        color=_ALARM,
        weight="bold",
        bbox={"boxstyle": "square,pad=0.1", "facecolor": "white", "edgecolor": "none"},
        arrowprops={"arrowstyle": "-", "color": _ALARM, "shrinkB": 7},
    )


def deformed_figure(view: View, caption: Caption, outlines: Outlines | None = None) -> Figure:
    fields = view.values
    panels = {"von Mises stress": (fields["von_mises"], "viridis")}
    if "broken_fraction" in fields:
        panels["fraction of chains broken"] = (fields["broken_fraction"], "magma")
    elif fields["lockup_fraction"].any():
        panels["fraction of lock-up"] = (fields["lockup_fraction"], "magma")
    if "softening" in fields and fields["softening"].min() < _SOFTENED:
        panels["share of stress lost to softening"] = (1 - fields["softening"], "inferno")
    elif "dissipated_energy" in fields and fields["dissipated_energy"].any():
        panels["dissipated energy"] = (fields["dissipated_energy"], "inferno")
    scene = Scene(view, outlines)
    width, height = scene.extent
    figure, views = _arranged(caption, len(panels), width, height, close_ups=scene.slender)
    for (title, (values, colours)), (axes, *close_up) in zip(panels.items(), views, strict=True):
        for each in (axes, *close_up):
            image = scene.paint(each, values, colours, whole=each is axes)
        figure.colorbar(image, ax=each)
        if close_up:
            scene.close_in(each, axes, values)
            each.set_title("close-up at its peak", fontsize=9)
        if scene.stiff.any() and colours == "viridis":
            title += f"\n(grey: stiff parts, up to {values[scene.stiff].max():.3g})"
        axes.set_title(title)
        if width < 0.4 * height:
            axes.locator_params(axis="x", nbins=1, min_n_ticks=1)
        if height < 0.1 * width:
            axes.locator_params(axis="y", nbins=1, min_n_ticks=1)
        for number, warning in enumerate(caption.warnings, start=1):
            if warning["place"]:
                node = np.linalg.norm(view.points - warning["place"], axis=1).argmin()
                _mark(axes, number, scene.points[node])
    return figure


def _arranged(
    caption: Caption, count: int, width: float, height: float, *, close_ups: bool
) -> tuple[Figure, list[tuple[Axes, ...]]]:
    """For each of `count` panels: the axes of the whole part, and perhaps those of a close-up."""
    wide, panels = width > 1.6 * height, range(count)
    breadth, depth = 3.4 * width / height, 7.4 * height / width + 0.8
    if not close_ups:
        shape, size = ((count, 1), (9, count * depth)) if wide else ((1, count), (count * (breadth + 1.6), 4))
        figure = _captioned(caption, size[0], size[1], "compressed")
        return figure, [(figure.add_subplot(*shape, index + 1),) for index in panels]
    if wide:
        figure = _captioned(caption, 9, count * depth + 3.2, "constrained")
        grid = figure.add_gridspec(count + 1, count, height_ratios=[depth - 0.7] * count + [2.6])
        places = [(grid[index, :], grid[count, index]) for index in panels]
    else:
        figure = _captioned(caption, breadth + 7.2, 3.8 * count, "constrained")
        grid = figure.add_gridspec(count, 2, width_ratios=[breadth + 2.6, 3.8])
        places = [(grid[index, 0], grid[index, 1]) for index in panels]
    return figure, [tuple(map(figure.add_subplot, pair)) for pair in places]
