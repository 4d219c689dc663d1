"""Reading a mesh file of any supported format, and refusing cells that no solve could use."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import basix
import numpy as np

from polyrubber.errors import InputError, ran_out_of_memory
from polyrubber.fem.mesh.building import build_part
from polyrubber.fem.mesh.part import Part
from polyrubber.fem.mesh.raw import MAX_MESH_BYTES
from polyrubber.fem.mesh.touching import report_touching
from polyrubber.fem.waiting import waiting

# The suffixes, the module that reads them, and about its seconds for a megabyte. Only the one in use is loaded.
_FORMATS = {
    "Gmsh": (".msh", "gmsh", 0.04),
    "Abaqus": (".inp", "abaqus.assembling", 0.12),
    "XDMF": (".xdmf .xmf", "xdmf", 0.05),
    "Gmsh geometry": (".geo", "geo", 0.0),
    "VTK": (".vtu .vtk", "vtk", 0.08),
    "MED": (".med .mmed .rmed", "med", 0.02),
    "Exodus": (".e .exo .ex2 .exii .g .gen", "exodus", 0.02),
    "Nastran": (".bdf .nas .fem .dat .blk", "nastran", 0.35),
}
_BATCH = 20_000  # points
_SECONDS_FOR_A_CORNER = 2.5e-6


def read_part(path: Path, facets: Path | None = None, merge_nodes: float | bool = False) -> Part:
    """`facets` is an XDMF file with further tags. `merge_nodes` is a distance, or True to have one chosen."""
    with _blaming("the mesh", path):
        name = _format_of(path)
        reader = _reader(name)
        with _reading(path, name):
            raw = reader.read(path)
    if facets:
        with _blaming("the facets", facets):
            if facets.suffix.lower() not in _FORMATS["XDMF"][0].split():
                raise InputError("facet tags in a second file must be XDMF (.xdmf).")
            xdmf = _reader("XDMF")
            with _reading(facets, "XDMF"):
                xdmf.add_tags(raw, facets)
    corners = sum(len(block.nodes) * block.family.corners for block in raw.blocks)
    with waiting("Checking the mesh", _SECONDS_FOR_A_CORNER * corners):
        with _blaming("the mesh", path):
            part = build_part(raw, merge_nodes)
            del raw
            _refuse_inverted_cells(part)
        report_touching(part)
    return part


def _reader(name: str) -> ModuleType:
    return importlib.import_module(f"polyrubber.fem.mesh.formats.{_FORMATS[name][1]}")


def _format_of(path: Path) -> str:
    for name, (suffixes, *_) in _FORMATS.items():
        if path.suffix.lower() in suffixes.split():
            return name
    first, second, third, *others = (f"{name} ({suffixes})" for name, (suffixes, *_) in _FORMATS.items())
    raise InputError(f"the formats are {first}, {second} and {third}, as well as {', '.join(others)}.")


@contextmanager
def _blaming(role: str, path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot use {role} {path}: {error}") from error.__cause__


@contextmanager
def _reading(path: Path, name: str) -> Iterator[None]:
    if not path.is_file():
        raise InputError("there is no such file. In a case, paths are relative to the case file.")
    if path.stat().st_size > MAX_MESH_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_MESH_BYTES // 2**30} GB.")
    try:
        seconds = _FORMATS[name][2] * path.stat().st_size / 1e6
        with (
            waiting(f"Reading {path.name}", seconds),
            np.errstate(all="ignore"),
        ):  # what is not finite is refused later
            yield
    except InputError:
        raise
    except Exception as error:  # a library meets what it does not know with any exception at all
        if ran_out_of_memory(error):
            raise
        reason = str(error)[:200] or "no reason given"
        reason = f"nothing is known as {reason}" if isinstance(error, KeyError) else reason
        raise InputError(
            f"it could not be read as {name} ({reason}). Export it again, or in another format."
        ) from error


def _refuse_inverted_cells(part: Part) -> None:
    """A cell numbered the other way round is harmless. One that is flat, twisted or folded over is not."""
    shape = part.shape
    centre = shape.nodes.mean(axis=0)
    samples = np.vstack([centre + 0.95 * (shape.nodes - centre), basix.make_quadrature(shape.cell, 4)[0]])
    gradients = shape.gradients(np.vstack([samples, shape.nodes[shape.corners[-2]].mean(axis=1)]))
    outward = basix.cell.facet_outward_normals(shape.cell)
    flat = np.empty(len(part.cells), dtype=bool)
    normals = np.empty((len(part.cells), *outward.shape))
    length = _BATCH // len(gradients)
    for start in range(0, len(part.cells), length):
        batch = slice(start, start + length)
        x = part.points.take(part.cells[batch].T, axis=0)
        x = np.ascontiguousarray((x - x[0]).transpose(2, 0, 1))
        tangents = np.ascontiguousarray(gradients.swapaxes(0, 1))[:, None] @ x
        volumes = (tangents[0, :, : len(samples)] * _cofactors(tangents[:, :, : len(samples)], 0)).sum(axis=0)
        least = 1e-12 * np.abs(x).max(axis=(0, 1)) ** part.dimension
        flat[batch] = (volumes.min(axis=0) <= least) & (volumes.max(axis=0) >= -least)
        on_facets = tangents[:, :, len(samples) :]
        turned = sum(along[:, None] * _cofactors(on_facets, row) for row, along in enumerate(outward.T))
        normals[batch] = (turned * np.sign(volumes[0])).T
    bad = np.flatnonzero(flat)
    if not bad.size:
        # Where two cells meet, their outward normals must be opposed.
        rows = normals.reshape(-1, part.dimension)
        first, second = (rows.take(side, axis=0) for side in (part.interior_facets @ [len(outward), 1]).T)
        bad = np.unique(part.interior_facets[np.einsum("fi,fi->f", first, second) > 0, :, 0])
    if bad.size:
        raise InputError(
            f"{len(bad)} cells are inverted, flat or folded over a neighbour, the first near "
            f"{part.locate(bad[0])}. Mend the mesh there."
        )


def _cofactors(tangents: np.ndarray, row: int) -> np.ndarray:
    """Of one row of Jacobians, whose rows and columns are the first two axes."""
    if len(tangents) == 2:
        return np.array([tangents[1, 1], -tangents[1, 0]] if row == 0 else [-tangents[0, 1], tangents[0, 0]])
    a, b = tangents[row - 2], tangents[row - 1]
    return np.array([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])
