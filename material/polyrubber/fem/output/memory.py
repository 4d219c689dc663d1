"""The state of materials with memory in a checkpoint. It is kept by the mesh's cells, so any ranks can read it."""

from collections.abc import Mapping

import numpy as np

from polyrubber.errors import DeformationError
from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.output.checkpoint import damaged
from polyrubber.hosts.dolfinx import Solver


def saved_memory(domain: Discretisation, solver: Solver) -> dict[str, np.ndarray]:
    """Copies, with a row for each of this rank's cells."""
    saved = {}
    if domain.solid.points.has_memory:
        saved["memory"] = domain.solid.points.saved()
    if solver.time_control:
        saved["time_control"], rates = solver.time_control.saved()
        saved["rates"] = rates.copy()
    return saved


def restore_memory(domain: Discretisation, solver: Solver, saved: Mapping[str, np.ndarray]) -> None:
    """The fields are set already."""
    solid = domain.solid
    if not solid.points.has_memory:
        return
    try:
        solid.points.restore(saved["memory"])
        solid.update(0.0)
        solid.accept()
        if solver.time_control:
            solver.time_control.restore(saved["time_control"], saved["rates"])
    except (KeyError, IndexError, ValueError, DeformationError):
        raise damaged("The material's state in the checkpoint") from None
