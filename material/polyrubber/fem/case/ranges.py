"""Boundaries given by ranges of coordinates."""

from dataclasses import replace

import numpy as np

from polyrubber.errors import InputError, coordinates
from polyrubber.fem.mesh.facets import Box, Facets, in_box
from polyrubber.fem.mesh.part import Boundary, Part

CLOSE = 1e-6  # times the size of the part


def boundary_inside(part: Part, box: Box, axisymmetric: bool, place: str) -> Boundary:
    """The nodes in the box, the facets that they fill, and the inner parts of the facets that it cuts."""
    if part.dimension in box:
        raise InputError(f"{place}: a 2-D mesh has no z. Use x and y.")
    slack = CLOSE * part.diameter
    chosen = in_box(part.points, box, slack)
    surface = Facets(part, part.exterior_facets, axisymmetric)
    full_areas = surface.areas()
    reached = full_areas > CLOSE**2 * full_areas.max()
    low, high = surface.x.min(axis=1), surface.x.max(axis=1)
    # A curved facet bulges past its nodes, and one that is flat along an axis need only lie on the limit.
    for axis, (least, most) in box.items():
        within = (low[:, axis] >= least - slack) & (high[:, axis] <= most + slack)
        reached &= within | (np.minimum(high[:, axis], most) - np.maximum(low[:, axis], least) > slack)
    whole = chosen[surface.nodes].all(axis=1)
    cut = np.flatnonzero(reached & ~whole)
    areas, shares = Facets(part, part.exterior_facets[cut], axisymmetric).inside(box, slack)
    real = areas > CLOSE * full_areas[cut]
    cut, areas, shares = cut[real], areas[real], shares[real]
    if not (chosen.any() or len(cut)):
        ends = " to ".join(coordinates(end) for end in (part.points.min(axis=0), part.points.max(axis=0)))
        raise InputError(f"{place}: no node lies there. The mesh reaches from {ends}.")
    # Where all the whole facets lie in one plane, as when y = [3.99, 4.01] means y = 4, that plane is meant.
    taken = np.ones(len(cut), dtype=bool)
    for axis in box if whole.any() else ():
        if (level := low[whole, axis].min()) + slack >= high[whole, axis].max():
            taken &= (np.abs(surface.x[cut, :, axis] - level) <= slack).all(axis=1)
    return replace(
        part.spanned_by(chosen),
        cut_facets=part.exterior_facets[cut[taken]],
        cut_shares=shares[taken],
        cut_area=float(areas[taken].sum()),
        area_left_out=float(areas[~taken].sum()),
    )
