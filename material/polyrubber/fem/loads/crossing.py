"""How much of the surface has passed through a plane."""

import numpy as np
from mpi4py import MPI

from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.mesh.facets import Facets
from polyrubber.hosts.dolfinx.checks.geometry import Extent


def crossing(
    domain: Discretisation, among: np.ndarray | bool, depths: np.ndarray, limit: float
) -> Extent | None:
    """Collective. Of the nodes marked in `among` that are deeper than `limit`. Both arrays are by the owned nodes."""
    deep, comm, part = np.flatnonzero((depths > limit) & among), domain.comm, domain.part
    if not (count := comm.allreduce(len(deep))):
        return None
    found = np.concatenate(comm.allgather(np.unique(domain.nodes[deep])))
    surface = Facets(part, part.exterior_facets, domain.solid.formulation == "axisymmetric")
    areas = surface.areas()
    share = areas @ np.isin(surface.nodes, found).mean(axis=1) / areas.sum()
    worst = comm.allreduce(depths[deep].max(initial=-np.inf), op=MPI.MAX)
    tied = deep[depths[deep] >= (1 - 1e-6) * worst]
    mine = [
        (domain.numbers[row], domain.rest[row].tolist()) for row in tied[np.argsort(domain.numbers[tied])[:1]]
    ]
    return Extent(count, float(share), float(worst), tuple(min(comm.allreduce(mine))[1]))
