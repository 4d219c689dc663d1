"""Where the ranks get their slices of a mesh: from the file, if its format allows, or else from the first rank."""

import importlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from polyrubber.errors import InputError
from polyrubber.fem.case.conditions import Crack, Probe, named_boundaries
from polyrubber.fem.case.matching import MatchedCase
from polyrubber.fem.case.ranges import CLOSE
from polyrubber.fem.case.reading import Case
from polyrubber.fem.mesh.reading import is_xdmf, read_part
from polyrubber.fem.mesh.sliced.excerpt import Classes, Excerpt, Named, excerpt_of
from polyrubber.fem.mesh.sliced.part import SlicedPart
from polyrubber.fem.mesh.sliced.refusal import UnsliceableError
from polyrubber.fem.mesh.touching import report_touching
from polyrubber.fem.output.identity import Layout
from polyrubber.fem.parallel import on_root
from polyrubber.fem.slices import Sliced, dealt, slice_of
from polyrubber.fem.waiting import waiting

_SECONDS_FOR_A_CELL = 2e-5

Arrays = dict[str, np.ndarray]


class WholeMesh:
    """The first rank reads it. All methods but `layout` are collective, as those of `SlicedMesh` are."""

    def __init__(self, comm: MPI.Comm, case: Case, reason: str | None = None) -> None:
        def read() -> Excerpt:
            part = read_part(case.mesh_file, case.facets_file, case.merge_nodes)
            if reason:
                part.notes.append(f"The first rank reads all of {case.mesh_file.name}, because {reason}.")
            return Excerpt(part, np.arange(len(part.cells)), np.arange(len(part.points)))

        self._comm = comm
        self.excerpt = on_root(comm, read, shared=False)
        """What the case is checked against. Only the first rank has it."""
        self.lent: Arrays = {}
        """The slices that `layout` needs."""

    def slices(self, by_cell: Mapping[str, np.ndarray]) -> Arrays:
        """Of the points, the cells, and what the first rank gives for each cell of the excerpt."""

        def of(rank: int) -> Arrays:
            whole = {"points": self.excerpt.part.points, "cells": self.excerpt.part.cells, **by_cell}
            # Copies, since a view would keep the whole array alive.
            return {
                name: each[slice_of(len(each), rank, self._comm.size)].copy() for name, each in whole.items()
            }

        return dealt(self._comm, of)

    def layout(self, matched: MatchedCase, _: Mapping[str, Sliced]) -> Layout:
        return Layout.of(matched)


class SlicedMesh:
    """Every rank reads and checks a slice."""

    def __init__(self, comm: MPI.Comm, case: Case) -> None:
        if case.merge_nodes:
            raise UnsliceableError("its nodes are to be merged")
        if case.all(Crack):
            raise UnsliceableError("a crack's domains reach far into it")
        reader = importlib.import_module("polyrubber.fem.mesh.formats.xdmf_slices")  # meshio is slow to load
        with waiting(f"Reading {case.mesh_file.name}", 0), np.errstate(all="ignore"):
            raw = reader.read(comm, case.mesh_file, case.facets_file)
        points = [probe.point for probe in case.all(Probe)]
        named = Named(named_boundaries(case.conditions), list(case.boxes.values()), CLOSE, points)
        with waiting("Checking the mesh", _SECONDS_FOR_A_CELL * len(raw.body[0].nodes)):
            part = SlicedPart(comm, raw)
            del raw
            self._comm, self._classes, self._boxes = comm, Classes(part), case.boxes
            found = excerpt_of(part, self._classes, named)
            self.excerpt = on_root(comm, lambda: _with_touching_reported(found), shared=False)
        self.lent = {"points": part.points, "cells": part.cells, "classes": self._classes.of_cell}
        for groups in (part.more_groups, part.groups):
            self.lent |= {f"region {name}": cells for name, cells in groups.regions.items()}
            self.lent |= {f"boundary {name}": each.nodes for name, each in groups.boundaries.items()}

    def _by_class(self, by_cell: np.ndarray) -> np.ndarray:
        return by_cell[np.searchsorted(self.excerpt.cells, self._classes.first_cells)]

    def slices(self, by_cell: Mapping[str, np.ndarray]) -> Arrays:
        by_class = self._comm.bcast({name: self._by_class(each) for name, each in by_cell.items()})
        found = {name: each[self._classes.of_cell] for name, each in by_class.items()}
        return found | {name: self.lent[name] for name in ("points", "cells")}

    def layout(self, matched: MatchedCase, lent: Mapping[str, Sliced]) -> Layout:
        excerpt, classes, materials = self.excerpt, lent["classes"], self._by_class(matched.material_of_cell)
        boundaries = {
            name: (
                excerpt.nodes[each.nodes] if name in self._boxes else lent[f"boundary {name}"],
                np.column_stack([excerpt.cells[each.facets[:, 0]], each.facets[:, 1]]),
            )
            for name, each in excerpt.part.boundaries.items()
        }
        return Layout(
            lent["points"],
            lent["cells"],
            replace(classes, pieces=lambda: (materials[piece] for piece in classes.pieces())),
            {name: lent[f"region {name}"] for name in excerpt.part.regions},
            boundaries,
            matched.conditions,
        )


def _with_touching_reported(excerpt: Excerpt | None) -> Excerpt:
    assert excerpt is not None
    report_touching(excerpt.part)
    return excerpt


Source = WholeMesh | SlicedMesh


def source_of(comm: MPI.Comm, case: Case) -> Source:
    """Collective."""
    reason = None
    if comm.size > 1 and is_xdmf(case.mesh_file):
        try:
            return SlicedMesh(comm, case)
        except InputError as error:  # of a fault, the reader of whole files says where it is
            reason = str(error)
    return WholeMesh(comm, case, reason)
