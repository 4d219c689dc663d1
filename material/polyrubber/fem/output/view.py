"""What the picture of the deformed part needs, brought to the first rank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.output.fields import Fields
from polyrubber.fem.output.tensors import von_mises
from polyrubber.fem.slices import gathered, index_in, slice_of


@dataclass(frozen=True)
class View:
    points: np.ndarray
    displacement: np.ndarray
    shear_moduli: np.ndarray
    """Of each node's material."""
    values: dict[str, np.ndarray]
    """The von Mises stress, the fraction of lock-up, and the fields of memory."""
    cells: np.ndarray
    """All of a section, and none of a solid."""
    exterior: np.ndarray
    """The nodes of each facet on the outside."""


def view_of(domain: Discretisation, fields: Fields, places: Sequence[Sequence[float]]) -> View | None:
    """Collective. Of a solid it has the skin, the nodes of least and greatest value, and those nearest `places`."""
    share, skin, comm = domain.share, domain.part, domain.comm
    values = {
        "von_mises": von_mises(fields.stress),
        "lockup_fraction": fields.lockup_fraction,
        **fields.of_memory,
    }
    flat = skin.dimension == 2
    kept = flat | (index_in(share.common.skin_nodes, share.shown_nodes) >= 0)
    for material in np.unique(share.shown_materials):
        rows = np.flatnonzero(share.shown_materials == material)
        for each in values.values():
            kept[rows[[each[rows].argmin(), each[rows].argmax()]]] = True
    for place in places:
        kept[np.linalg.norm(share.shown_points - place, axis=1).argmin()] = True
    rows = np.flatnonzero(kept)
    on_skin = (
        index_in(share.common.skin_cells, np.arange(len(share.cells)) + domain.by_cells.slice.start) >= 0
    )
    found = gathered(
        comm,
        {
            "numbers": rows + slice_of(share.common.shown_count, comm.rank, comm.size).start,
            "points": share.shown_points[rows],
            "displacement": fields.displacement[rows, : skin.dimension],
            "materials": share.shown_materials[rows],
            "cells": share.shown_cells[: None if flat else 0],
            "skin": share.shown_cells[on_skin],
            **{name: each[rows] for name, each in values.items()},
        },
    )
    if not found:
        return None
    cells, sides = skin.exterior_facets.T
    return View(
        found["points"],
        found["displacement"],
        np.array([material.initial_shear_modulus for material in domain.materials])[found["materials"]],
        {name: found[name] for name in values},
        found["cells"],
        np.searchsorted(found["numbers"], found["skin"][cells[:, None], skin.shape.closures[-2][sides]]),
    )
