"""Telling whether a checkpoint belongs to a case."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from polyrubber.fem.case.conditions import BodyForce, Condition
from polyrubber.fem.case.matching import MatchedCase
from polyrubber.fem.case.reading import Case
from polyrubber.fem.output.columns import Row
from polyrubber.fem.slices import Sliced

APPLIED = ("load", "contact_force")
FORCES = (*APPLIED, "reaction")
_READ_OFF_THE_STATE = ("displacement", "stress", "von_mises", "penetration", "max")


Array = np.ndarray | Sliced


@dataclass(frozen=True)
class Layout:
    """The whole mesh, and where the case acts on it."""

    points: Array
    cells: Array
    materials: Array
    regions: Mapping[str, Array]
    boundaries: Mapping[str, tuple[Array, Array]]
    """The nodes and the facets of each."""
    conditions: list[Condition]

    @classmethod
    def of(cls, matched: MatchedCase) -> "Layout":
        part = matched.part
        boundaries = {name: (each.nodes, each.facets) for name, each in part.boundaries.items()}
        return cls(
            part.points, part.cells, matched.material_of_cell, part.regions, boundaries, matched.conditions
        )


def fingerprint(case: Case, layout: Layout) -> str:
    """Of the case's text and the mesh's groups, without their names. Stored checkpoints hold it: never change it."""
    named = [array for pair in layout.boundaries.values() for array in pair]
    return _digest(case.physics, [layout.points, layout.cells, *layout.regions.values(), *named])


def placement(layout: Layout) -> str:
    """Of where each material, support and load is, which the names decide."""
    arrays = [layout.materials]
    for condition in layout.conditions:
        if pair := layout.boundaries.get(getattr(condition, "boundary", "")):
            arrays += pair
        elif isinstance(condition, BodyForce) and condition.region is not None:
            arrays.append(layout.regions[condition.region])
    return _digest(str([array.shape for array in arrays]), arrays, np.int64)


def _digest(text: str, arrays: Iterable[Array], dtype: type | None = None) -> str:
    digest = hashlib.sha256(text.encode())
    for array in arrays:
        for piece in array.pieces() if isinstance(array, Sliced) else [array]:
            digest.update(np.ascontiguousarray(piece, dtype))
    return digest.hexdigest()


def same_readings(stored: Row, found: Row, case: Case) -> bool:
    """For a checkpoint with no `placement`: whether its state reads now as it did then.

    Forces and means over ranges are left out, since a release may correct them.
    """
    if not stored.keys() <= found.keys():
        return False
    for name, value in stored.items():
        quantity, _, owner = name.removesuffix("]").partition("[")
        if quantity.startswith(_READ_OFF_THE_STATE) and owner not in case.boxes:
            scale = stored["max_displacement" if quantity.startswith(("disp", "pen")) else "max_von_mises"]
            if stored["time"] and not math.isclose(
                value, found[name], rel_tol=1e-5, abs_tol=1e-5 * scale + 1e-12
            ):
                return False
    return True


def same_forces(stored: Row, found: Row, quantities: tuple[str, ...], tolerance: float) -> bool:
    """Against the largest force of all."""
    largest = max((abs(value) for name, value in stored.items() if name.startswith(FORCES)), default=0.0)
    return all(
        abs(found[name] - stored[name]) <= tolerance * largest
        for name in stored
        if name.startswith(quantities)
    )
