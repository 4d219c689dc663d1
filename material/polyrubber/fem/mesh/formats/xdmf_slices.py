"""Reading an XDMF file on all ranks at once. Each takes a slice of every HDF5 array.

DOLFINx's reader slices them too, but takes tags only for a mesh that it has made of the file's own cells, and ours
are raised to second order first. So the slices are read with h5py, as on one rank.
"""

import xml.etree.ElementTree as ET
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from polyrubber.errors import ran_out_of_memory
from polyrubber.fem.mesh.formats import xdmf
from polyrubber.fem.mesh.formats.tags import Grid, add_tagged_groups, are_tags
from polyrubber.fem.mesh.formats.xdmf_arrays import Stored
from polyrubber.fem.mesh.raw import MAX_MESH_BYTES, Elements, RawMesh
from polyrubber.fem.mesh.reading import is_xdmf
from polyrubber.fem.mesh.sliced.refusal import UnsliceableError, give_up_if
from polyrubber.fem.parallel import on_every_rank, on_root
from polyrubber.fem.slices import slice_of

Result = TypeVar("Result")

_UNREADABLE = "it cannot be read"


@dataclass(frozen=True)
class _Grid:
    kind: str
    topology: Stored
    attributes: dict[str, Stored]
    names: dict[tuple[int, int], str]


def read(comm: MPI.Comm, path: Path, facets: Path | None) -> RawMesh:
    """Slices of the points and of the blocks. Every rank has every group, with its own elements and a few more."""
    geometry, grids = on_root(comm, lambda: _or_give_up(lambda: _contents(path)))
    if not geometry:
        raise UnsliceableError(_UNREADABLE)
    blocks = [Elements(grid.kind, _slice(comm, grid.topology).astype(np.int64)) for grid in grids]
    top = max(block.family.dimension for block in blocks)
    body = next(block for block in blocks if block.family.dimension == top)
    give_up_if(comm, top < 2 or not len(body.nodes), "it has fewer cells than there are ranks")
    # The shapes of the body are told from the blocks that are not empty, so no rank may lack one.
    blocks_here = [each if each is body else _with_rows(comm, each, np.zeros(1, int))[0] for each in blocks]
    raw = RawMesh(_slice(comm, geometry).astype(float), blocks_here)
    add_tagged_groups(raw, [_tagged(comm, *each) for each in zip(grids, blocks, strict=True)])
    if facets:
        geometry, grids = on_root(comm, lambda: _or_give_up(lambda: _contents(facets)))
        differs = geometry and not np.array_equal(_slice(comm, geometry), raw.points)
        give_up_if(comm, differs, f"the nodes of {facets.name} are not the same, or not in the same order")
        blocks = [Elements(grid.kind, _slice(comm, grid.topology).astype(np.int64)) for grid in grids]
        xdmf.replace_tags(raw, [_tagged(comm, *each) for each in zip(grids, blocks, strict=True)])
    return raw


def _tagged(comm: MPI.Comm, grid: _Grid, block: Elements) -> Grid:
    """Every rank gets an element of each tag, so that all of them find the same groups."""
    attributes, examples = {}, [np.empty(0, dtype=int)]
    for name, array in grid.attributes.items():
        values = _slice(comm, array).ravel()
        if comm.allreduce(are_tags(name, values, len(values)), op=MPI.LAND):
            tags, firsts = np.unique(values, return_index=True)
            every = np.concatenate(comm.allgather(tags))
            if are_tags(name, every, len(every)):
                attributes[name] = values
                examples.append(firsts)
    block, *arrays = _with_rows(comm, block, np.unique(np.concatenate(examples)), *attributes.values())
    return Grid([block], {name: [each] for name, each in zip(attributes, arrays, strict=True)}, grid.names)


def _with_rows(comm: MPI.Comm, block: Elements, rows: np.ndarray, *arrays: np.ndarray) -> list:
    """The block and the arrays, each with those `rows` of every rank after its own."""
    rows = rows[rows < len(block.nodes)]
    every = zip(*comm.allgather([each[rows] for each in (block.nodes, *arrays)]), strict=True)
    nodes, *values = (
        np.concatenate([own, *more]) for own, more in zip((block.nodes, *arrays), every, strict=True)
    )
    return [Elements(block.kind, nodes), *values]


def _slice(comm: MPI.Comm, array: Stored) -> np.ndarray:
    def mine() -> np.ndarray:
        if not array.is_here():
            raise UnsliceableError(f"not every rank sees its data file {array.file.name}")
        values = array.read(slice_of(array.shape[0], comm.rank, comm.size))
        if values.dtype.kind not in "biuf":
            raise UnsliceableError(_UNREADABLE)
        return values

    return on_every_rank(comm, lambda: _or_give_up(mine))


def _contents(path: Path) -> tuple[Stored | None, list[_Grid]]:
    if not is_xdmf(path) or path.stat().st_size > MAX_MESH_BYTES:
        raise UnsliceableError(_UNREADABLE)
    geometry, grids, version = xdmf.parsed(path)
    points = None if geometry is None else _in_hdf5(xdmf.points_of(geometry, version))
    return points, [_grid(grid, version) for grid in grids]


def _grid(grid: ET.Element, version: str) -> _Grid:
    if xdmf.is_mixed(grid):
        raise UnsliceableError("its topology is Mixed")
    kind, cells = xdmf.cells_of(grid, version)
    count = cells.shape[0]
    arrays = {name: _in_hdf5(each) for name, each in xdmf.attributes_of(grid, version, count).items()}
    if not count:
        raise UnsliceableError("one of its grids is empty")
    if any(each.shape[:1] != (count,) for each in arrays.values()):
        raise UnsliceableError("one of its attributes does not have a row for each cell")
    return _Grid(kind, _in_hdf5(cells), arrays, xdmf.tag_names(grid, version))


def _in_hdf5(array: xdmf.Array) -> Stored:
    if not isinstance(array, Stored):
        raise UnsliceableError("its arrays are not in an HDF5 file")
    return array


def _or_give_up(work: Callable[[], Result]) -> Result:
    try:
        return work()
    except UnsliceableError:
        raise
    except Exception as error:  # the reader of whole files will say what is wrong
        if ran_out_of_memory(error):
            raise
        raise UnsliceableError(_UNREADABLE) from None
