"""The connected pieces of a mesh whose cells are in slices."""

import numpy as np
from mpi4py import MPI
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from polyrubber.fem.slices import Post, slice_of, starts_of, taken


def first_cells(comm: MPI.Comm, count: int, links: np.ndarray) -> np.ndarray:
    """For each cell of the slice, the first of its body. Each rank gives any of the pairs of neighbours.

    Each round joins what one rank can see to be joined, until no link runs between two pieces.
    """
    mine = slice_of(count, comm.rank, comm.size)
    firsts = np.arange(mine.start, mine.stop)
    while comm.allreduce(len(links)):
        cells, ends = np.unique(links.ravel(), return_inverse=True)
        graph = coo_array((np.ones(len(links), dtype=bool), ends.reshape(-1, 2).T), (len(cells),) * 2)
        labels = connected_components(graph, directed=False)[1]
        least = cells[np.unique(labels, return_index=True)[1]][labels]
        post = Post(comm, cells, starts_of(count, comm.size))
        np.minimum.at(firsts, post.send(cells) - mine.start, post.send(least))
        while comm.allreduce(int(((further := taken(comm, count, firsts, firsts)) != firsts).sum())):
            firsts = further
        links = taken(comm, count, firsts, links)
        links = links[links[:, 0] != links[:, 1]]
    return firsts
