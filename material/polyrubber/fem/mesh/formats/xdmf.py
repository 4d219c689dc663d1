"""XDMF files. meshio reads one grid at a time, and DOLFINx keeps its tags in further grids."""

import tempfile
import xml.etree.ElementTree as ET
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
from meshio.xdmf.common import xdmf_to_meshio_type
from scipy.spatial import KDTree

from polyrubber.errors import InputError, coordinates
from polyrubber.fem.mesh.formats import text_arrays
from polyrubber.fem.mesh.formats.libraries import parse_xml, refuse_stray_words
from polyrubber.fem.mesh.formats.streams import run_length
from polyrubber.fem.mesh.formats.tags import Grid, add_tagged_groups, by_kind
from polyrubber.fem.mesh.formats.xdmf_arrays import Stored, find_data_files, stored
from polyrubber.fem.mesh.kinds import size_of
from polyrubber.fem.mesh.raw import Elements, RawMesh, joined

Array = np.ndarray | Stored

# DOLFINx and meshio spell some types differently.
_TOPOLOGIES = {"polyline": "Polyline", "polyvertex": "Polyvertex"}
_MIXED = {
    **{1: "vertex", 2: "line", 4: "triangle", 5: "quad", 6: "tetra", 7: "pyramid", 8: "wedge"},
    **{9: "hexahedron", 34: "line3", 35: "quad9", 36: "triangle6", 37: "quad8", 38: "tetra10"},
    **{39: "pyramid13", 40: "wedge15", 41: "wedge18", 48: "hexahedron20", 50: "hexahedron27"},
}


def read(path: Path) -> RawMesh:
    points, grids = _grids(path)
    if points is None:
        raise InputError("it holds no grid with a topology and a geometry.")
    raw = RawMesh(points, by_kind([block for grid in grids for block in grid.blocks]))
    add_tagged_groups(raw, grids)
    return raw


def add_tags(raw: RawMesh, path: Path) -> None:
    """The groups of a second file, whose nodes may be numbered otherwise. They replace any of the same name."""
    points, grids = _grids(path)
    if points is not None and not np.array_equal(points, raw.points):
        used = np.unique(joined(block.nodes.ravel() for grid in grids for block in grid.blocks))
        same = np.zeros(len(points), dtype=int)
        same[used] = _same_nodes(raw, points, used)
        for grid in grids:
            grid.blocks = [replace(block, nodes=same[block.nodes]) for block in grid.blocks]
    replace_tags(raw, grids)


def replace_tags(raw: RawMesh, grids: list[Grid]) -> None:
    tags = RawMesh(raw.points, raw.blocks)
    add_tagged_groups(tags, grids)
    if not tags.groups:
        raise InputError("it has no tags. Save them as a cell attribute of whole numbers.")
    taken = {(name, each.family.dimension) for name, each in tags.groups}
    kept = [(name, each) for name, each in raw.groups if (name, each.family.dimension) not in taken]
    raw.groups, raw.more_groups = kept + tags.groups, raw.more_groups + tags.more_groups


def _same_nodes(raw: RawMesh, points: np.ndarray, used: np.ndarray) -> np.ndarray:
    width = min(points.shape[1], raw.points.shape[1])
    ours, theirs = raw.points[:, :width], points[used, :width]
    slack = 1e-6 * max(np.abs(ours).max(), np.ptp(ours, axis=0).max())
    # Equal numbers come first, because they keep the two sides of a crack apart.
    if used.max(initial=0) < len(ours) and np.allclose(ours[used], theirs, rtol=0, atol=slack):
        return used
    in_cells = np.unique(joined(block.nodes.ravel() for block in raw.body))
    distances, nearest = KDTree(ours[in_cells]).query(theirs)
    if distances.max() > slack:
        raise InputError(
            f"its node at {coordinates(theirs[distances.argmax()])} is not in the mesh. Write both files from "
            "the same mesh."
        )
    return in_cells[nearest]


def _grids(path: Path) -> tuple[np.ndarray | None, list[Grid]]:
    try:
        return _read_grids(path)
    except ValueError as error:
        if not isinstance(error, InputError):
            data = path.read_bytes()
            refuse_stray_words(data.split(b"\n"))
            text_arrays.refuse_non_numbers(data, text_arrays.in_xdmf(data))
            text_arrays.refuse_wrong_sizes(data, text_arrays.in_xdmf(data))
        raise


def parsed(path: Path) -> tuple[ET.Element | None, list[ET.Element], str]:
    """The geometry, the grids and the version. Data files have their full paths."""
    root = parse_xml(path)
    find_data_files(root, path.parent)
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology/DataItem") is not None]
    geometries = [
        each for each in root.iter("Geometry") if any("Reference" not in item.attrib for item in each)
    ]
    if not grids:
        raise InputError("it holds no grid with a topology and a geometry.")
    if len({tuple(item.text for item in each) for each in geometries}) > 1:
        raise InputError("it holds several meshes. Save one to a file.")
    return geometries[0] if geometries else None, grids, root.get("Version", "3.0")


def _read_grids(path: Path) -> tuple[np.ndarray | None, list[Grid]]:
    geometry, grids, version = parsed(path)
    points = None if geometry is None else _loaded(points_of(geometry, version))
    return points, [_grid(grid, version) for grid in grids]


def points_of(geometry: ET.Element, version: str) -> Array:
    kind = geometry.get("GeometryType") or geometry.get("Type", "XYZ")
    if kind in ("XY", "XYZ") and len(geometry.findall("DataItem")) == 1:
        points = _in_rows(_array(geometry, version), len(kind))
        if points.shape[1:] in ((2,), (3,)):
            return points
    raise InputError("its geometry is not a table of points. Save it with the type XY or XYZ.")


def _grid(grid: ET.Element, version: str) -> Grid:
    if is_mixed(grid):
        blocks = _mixed(_loaded(_array(grid.findall("Topology")[0], version)).ravel())
        arrays = attributes_of(grid, version)
    else:
        kind, cells = cells_of(grid, version)
        blocks = [Elements(kind, _loaded(cells).astype(np.int64))]
        arrays = attributes_of(grid, version, cells.shape[0])
    ends = np.cumsum([len(block.nodes) for block in blocks])
    attributes = {name: np.split(np.atleast_1d(_loaded(each)), ends[:-1]) for name, each in arrays.items()}
    return Grid(blocks, attributes, tag_names(grid, version))


def is_mixed(grid: ET.Element) -> bool:
    return "Mixed" in grid.findall("Topology")[0].attrib.values()


def cells_of(grid: ET.Element, version: str) -> tuple[str, Array]:
    """The kind and the nodes, of a topology that is not Mixed."""
    topology = grid.findall("Topology")[0]
    name = topology.get("TopologyType") or topology.attrib["Type"]
    kind = xdmf_to_meshio_type[_TOPOLOGIES.get(name.lower(), name)]
    family = Elements(kind, np.empty(0)).family
    cells = _in_rows(_array(topology, version), size_of(kind))
    width = cells.shape[1] if len(cells.shape) == 2 and len(topology.findall("DataItem")) == 1 else 0
    if width < family.corners or (family.dimension > 1 and width not in family.sizes):
        raise InputError(
            f"its topology of type {name} is not a table of {size_of(kind)} nodes to a row. Export it again."
        )
    return kind, cells


def attributes_of(grid: ET.Element, version: str, count: int | None = None) -> dict[str, Array]:
    """Of the cells. With their `count`, only those that have one number for each."""
    arrays = {
        each.get("Name", ""): _array(each, version) for each in grid.findall("Attribute[@Center='Cell']")
    }
    return {name: each for name, each in arrays.items() if count in (None, each.size)}


def tag_names(grid: ET.Element, version: str) -> dict[tuple[int, int], str]:
    information = [each for each in grid.findall("Information") if "<main" in (each.text or "")]
    known = _through_meshio(information, version).field_data
    return {(int(dim), int(tag)): name for name, (tag, dim) in known.items()}


def _mixed(values: np.ndarray) -> list[Elements]:
    """meshio knows only the first-order cells of a Mixed topology."""
    blocks, values = [], values.astype(np.int64)
    while len(values):
        if (kind := _MIXED.get(int(values[0]))) is None or (kind == "line" and values[1:2].tolist() != [2]):
            raise InputError(
                f"its Mixed topology has cells of type {values[0]}, which cannot be read. Mesh it again."
            )
        # Lines give their node count, and so do the points of every writer but meshio.
        head = 2 if kind == "line" or (kind == "vertex" and _counts_its_nodes(values)) else 1
        width = head + size_of(kind)
        if len(values) < width:
            raise InputError("its Mixed topology ends within a cell. Export it again.")
        count = run_length(values, width, slice(head), len(values))
        blocks.append(Elements(kind, values[: count * width].reshape(count, width)[:, head:]))
        values = values[count * width :]
    return blocks


def _counts_its_nodes(values: np.ndarray) -> bool:
    return len(values) > 2 and values[1] == 1 and (len(values) == 3 or values[3] in _MIXED)


def _in_rows(array: Array, width: int) -> Array:
    flat = len(array.shape) == 1 and not array.size % width
    return array.reshape(array.size // width, width) if flat else array


def _loaded(array: Array) -> np.ndarray:
    return array.read() if isinstance(array, Stored) else array


def _array(parent: ET.Element, version: str) -> Array:
    """The data of any element. meshio reads those outside HDF5, and leaves them as they are if they seem points."""
    if found := stored(parent.findall("DataItem")[0]):
        return found
    geometry = ET.Element("Geometry", GeometryType="XYZ")
    geometry.extend(parent.findall("DataItem")[:1])
    return _through_meshio([geometry], version).points


def _through_meshio(children: list[ET.Element], version: str) -> meshio.Mesh:
    root = ET.Element("Xdmf", Version=version)
    ET.SubElement(ET.SubElement(root, "Domain"), "Grid").extend(children)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "grid.xdmf")
        ET.ElementTree(root).write(file)
        return meshio.xdmf.read(file)
