"""Giving a stored history the columns that it lacks, such as those of a later release.

Each stored step is visited again: from its stored displacement, one or two iterations give the other unknowns back.
So a new column needs no code here. Stored values are never changed.
"""

from collections.abc import Callable, Iterable

import numpy as np

from polyrubber.errors import SolveError
from polyrubber.fem.output.columns import Row
from polyrubber.fem.output.identity import FORCES
from polyrubber.fem.problem import Problem

_TOLERANCE = 0.005  # of the largest force or displacement in the history


def completed(
    history: list[Row],
    problem: Problem,
    read: Callable[[float], Row],
    stored_displacement: Callable[[float], np.ndarray | None],
) -> list[Row] | None:
    """Collective. None if a step cannot be found again.

    `problem` is at rest and has no checks, which would leave an unstable branch. `read` gives its row at a time,
    and `stored_displacement` this rank's slice of a step, by cell.
    """
    domain, rows = problem.domain, [read(0.0) | history[0]]
    kinds = [(kind, _largest(history, kind)) for kind in (FORCES, ("displacement", "max_displacement"))]
    for stored in history[1:]:
        if (displacement := stored_displacement(stored["step"])) is not None:
            nodes = domain.solid.u.function_space.dofmap.list
            domain.by_node(domain.solid.u)[nodes] = domain.by_cells.from_slice(displacement)
        try:
            list(problem.solver.steps(problem.set_load, [stored["time"]], rows[-1]["time"]))
        except SolveError:
            return None
        found = read(stored["time"])
        misses = {name: found[name] - stored[name] for name in stored.keys() & found.keys()}
        if any(_largest([misses], kind) > _TOLERANCE * scale + 1e-12 for kind, scale in kinds):
            return None
        rows.append(found | stored)
    return rows


def _largest(rows: Iterable[Row], quantities: tuple[str, ...]) -> float:
    sizes = (abs(value) for row in rows for name, value in row.items() if name.startswith(quantities))
    return max(sizes, default=0.0)
