"""Reading a mesh file of any supported format, and refusing cells that no solve could use."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

from polyrubber.errors import InputError, ran_out_of_memory
from polyrubber.fem.mesh.building import build_part
from polyrubber.fem.mesh.inversion import refuse_inverted_cells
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
            if not is_xdmf(facets):
                raise InputError("facet tags in a second file must be XDMF (.xdmf).")
            xdmf = _reader("XDMF")
            with _reading(facets, "XDMF"):
                xdmf.add_tags(raw, facets)
    corners = sum(len(block.nodes) * block.family.corners for block in raw.blocks)
    with waiting("Checking the mesh", _SECONDS_FOR_A_CORNER * corners):
        with _blaming("the mesh", path):
            part = build_part(raw, merge_nodes)
            del raw
            refuse_inverted_cells(part)
        report_touching(part)
    return part


def is_xdmf(path: Path) -> bool:
    return path.suffix.lower() in _FORMATS["XDMF"][0].split()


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
