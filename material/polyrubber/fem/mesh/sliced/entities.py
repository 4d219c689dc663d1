"""Numbering the vertices, edges, faces and cells of a mesh whose cells are in slices."""

import numpy as np
from mpi4py import MPI

from polyrubber.fem.mesh.entities import Entities
from polyrubber.fem.slices import Post

_SAMPLES = 64  # from each rank, to share the entities out evenly


class SlicedEntities:
    """As `Entities`. They are in the order of their lowest corners, so each rank owns a run of them. Collective."""

    def __init__(
        self, comm: MPI.Comm, cells: np.ndarray, first_cell: int, corners: np.ndarray, limit: int
    ) -> None:
        self._comm, local = comm, Entities(cells, corners, limit)
        rows = cells[local.home[:, :1], corners[local.home[:, 1]]]
        lowest = rows.min(axis=1)
        samples = np.concatenate(comm.allgather(lowest[np.arange(_SAMPLES) * len(rows) // _SAMPLES]))
        self._lowest_corners = np.sort(samples)[::_SAMPLES]
        post = Post(comm, lowest, self._lowest_corners)
        self._owned = Entities(post.send(rows), np.arange(rows.shape[1])[None], limit)
        ids, counts = self._owned.of_cell[:, 0], comm.allgather(len(self._owned.uses))
        self.count, self.starts = sum(counts), np.cumsum([0, *counts[:-1]])
        self.of_cell = post.reply(self.starts[comm.rank] + ids)[local.of_cell]
        """For this rank's cells."""
        self.uses = np.bincount(ids, post.send(local.uses), counts[comm.rank]).astype(np.int64)
        self.home = post.send(local.home + np.array([first_cell, 0]))[self._owned.home[:, 0]]
        """These two are for the entities that it owns."""

    def find_owned(self, corners: np.ndarray) -> np.ndarray:
        """Of the entities that any rank asks for, the places of those that this one owns, or ABSENT."""
        return self._owned.find(Post(self._comm, corners.min(axis=1), self._lowest_corners).send(corners))
