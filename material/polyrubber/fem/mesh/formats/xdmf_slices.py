"""Reading an XDMF file on all ranks at once. Each takes a slice of every HDF5 array.

DOLFINx's reader slices them too, but it takes tags only for a mesh in the file's own numbering, and ends the process
on a file that it does not like. So the slices are read with h5py.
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
from polyrubber.fem.mesh.formats.libraries import open_hdf5
from polyrubber.fem.mesh.formats.tags import Grid, add_tagged_groups, are_tags
from polyrubber.fem.mesh.kinds import size_of
from polyrubber.fem.mesh.raw import MAX_MESH_BYTES, Elements, RawMesh
from polyrubber.fem.mesh.reading import is_xdmf
from polyrubber.fem.mesh.sliced.refusal import UnsliceableError, give_up_if
from polyrubber.fem.parallel import on_every_rank, on_root
from polyrubber.fem.slices import slice_of

Result = TypeVar("Result")

_UNUSUAL = "it is not laid out as DOLFINx or meshio would write it"


@dataclass(frozen=True)
class _Array:
    file: Path
    name: str
    shape: tuple[int, ...]
    stamp: tuple[int, int]
    """Tells the file from another of the same name, on another machine."""

    def read(self, comm: MPI.Comm) -> np.ndarray:
        def mine() -> np.ndarray:
            if not self.file.is_file() or _stamp(self.file) != self.stamp:
                raise UnsliceableError(f"not every rank sees its data file {self.file.name}")
            with open_hdf5(self.file) as file:
                values = file[self.name][slice_of(self.shape[0], comm.rank, comm.size)]
            return values.astype(values.dtype.newbyteorder("="), copy=False)

        return on_every_rank(comm, lambda: _or_give_up(mine))


@dataclass(frozen=True)
class _Grid:
    kind: str
    topology: _Array
    attributes: dict[str, _Array]
    names: dict[tuple[int, int], str]


def read(comm: MPI.Comm, path: Path, facets: Path | None) -> RawMesh:
    """Slices of the points and of the blocks. Every rank has every group, with its own elements and a few more."""
    geometry, grids = on_root(comm, lambda: _or_give_up(lambda: _contents(path)))
    if not geometry:
        raise UnsliceableError(_UNUSUAL)
    blocks = [Elements(grid.kind, grid.topology.read(comm).astype(np.int64)) for grid in grids]
    top = max(block.family.dimension for block in blocks)
    body = next(block for block in blocks if block.family.dimension == top)
    give_up_if(comm, top < 2 or not len(body.nodes), "it has too few cells")
    # The shapes of the body are told from the blocks that are not empty, so no rank may lack one.
    blocks_here = [each if each is body else _with_rows(comm, each, np.zeros(1, int))[0] for each in blocks]
    raw = RawMesh(geometry.read(comm), blocks_here)
    add_tagged_groups(raw, [_tagged(comm, *each) for each in zip(grids, blocks, strict=True)])
    if facets:
        geometry, grids = on_root(comm, lambda: _or_give_up(lambda: _contents(facets)))
        differs = geometry and not np.array_equal(geometry.read(comm), raw.points)
        give_up_if(comm, differs, f"the nodes of {facets.name} are not the same, or not in the same order")
        blocks = [Elements(grid.kind, grid.topology.read(comm).astype(np.int64)) for grid in grids]
        xdmf.replace_tags(raw, [_tagged(comm, *each) for each in zip(grids, blocks, strict=True)])
    return raw


def _tagged(comm: MPI.Comm, grid: _Grid, block: Elements) -> Grid:
    """Every rank gets an element of each tag, so that all of them find the same groups."""
    attributes, examples = {}, [np.empty(0, dtype=int)]
    for name, array in grid.attributes.items():
        values = array.read(comm).ravel()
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


def _contents(path: Path) -> tuple[_Array | None, list[_Grid]]:
    if not is_xdmf(path) or path.stat().st_size > MAX_MESH_BYTES:
        raise UnsliceableError(_UNUSUAL)
    geometry, grids, version = xdmf.parsed(path)
    points = None if geometry is None else _array(geometry)
    if version.partition(".")[0] != "3":
        raise UnsliceableError(f"it is of version {version}, not 3")
    if geometry is not None and points:
        kind = geometry.get("GeometryType", geometry.get("Type"))
        if kind not in ("XY", "XYZ") or points.shape[1:] not in ((2,), (3,)):
            raise UnsliceableError(_UNUSUAL)
    return points, [_grid(grid, version) for grid in grids]


def _grid(grid: ET.Element, version: str) -> _Grid:
    topology = grid.findall("Topology")[0]
    if "Mixed" in topology.attrib.values():
        raise UnsliceableError("its topology is Mixed")
    kind, cells = xdmf.kind_of(topology), _array(topology)
    arrays = {each.get("Name", ""): _array(each) for each in grid.findall("Attribute[@Center='Cell']")}
    arrays = {name: each for name, each in arrays.items() if np.prod(each.shape) == cells.shape[0]}
    if cells.shape[1:] != (size_of(kind),) or any(
        each.shape[0] != cells.shape[0] for each in arrays.values()
    ):
        raise UnsliceableError(_UNUSUAL)
    if not cells.shape[0]:
        raise UnsliceableError("one of its grids is empty")
    return _Grid(kind, cells, arrays, xdmf.tag_names(grid, version))


def _array(parent: ET.Element) -> _Array:
    (item,) = parent
    if item.get("Format") != "HDF" or "Reference" in item.attrib:
        raise UnsliceableError("its arrays are not in an HDF5 file")
    name, inside = (item.text or "").split(":")
    with open_hdf5(Path(name)) as file:
        dataset = file[inside]
        if dataset.dtype.kind not in "iuf" or not dataset.shape or dataset.nbytes > MAX_MESH_BYTES:
            raise UnsliceableError(_UNUSUAL)
        return _Array(Path(name), inside, dataset.shape, _stamp(Path(name)))


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _or_give_up(work: Callable[[], Result]) -> Result:
    try:
        return work()
    except UnsliceableError:
        raise
    except Exception as error:  # the reader of whole files will say what is wrong
        if ran_out_of_memory(error):
            raise
        raise UnsliceableError(_UNUSUAL) from None
