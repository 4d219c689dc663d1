"""`polyrubber mesh`: show what a mesh file holds."""

import argparse
import os
import shlex
import sys
from pathlib import Path
from typing import Any

from polyrubber.cases import fem_module
from polyrubber.errors import positive
from polyrubber.output import write_files

_SECONDS_FOR_A_CELL, _SECONDS_FOR_A_FACE = 5e-6, 1e-4


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "mesh",
        help="list and draw a mesh's regions and boundaries",
        description="List a mesh's cells, size, regions and boundaries, draw them, and start a case file.",
    )
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="Gmsh, Abaqus, XDMF, VTK, MED, Exodus or Nastran"
    )
    parser.add_argument("--facets", type=Path, metavar="FILE.xdmf", help="a second file, with boundary tags")
    parser.add_argument(
        "--merge-nodes", nargs="?", type=float, const=True, metavar="DISTANCE", help="merge coincident nodes"
    )
    parser.add_argument(
        "--case",
        nargs="?",
        type=Path,
        const=True,
        metavar="CASE.toml",
        help="write a starting case file (default: case.toml in DIR)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="where mesh.png goes (default: results/FILE-mesh)"
    )
    parser.add_argument("--no-pictures", action="store_true", help="write no PNG")
    parser.add_argument("--overwrite", action="store_true", help="replace files that differ")


def execute(arguments: argparse.Namespace) -> None:
    merge = arguments.merge_nodes
    if isinstance(merge, float):
        positive("--merge-nodes", merge)
    reading = fem_module("mesh.reading")
    from petsc4py import PETSc

    PETSc.Sys.popSignalHandler()  # it reports a closed pipe as a crash
    waits = fem_module("waiting")
    with waits.showing_waits():
        part = reading.read_part(arguments.file, arguments.facets, merge or False)
        with waits.waiting("Measuring the mesh", _SECONDS_FOR_A_CELL * len(part.cells)):
            contents = fem_module("mesh.overview.contents").Contents(part)
    print(contents.text(arguments.file.name), flush=True)
    for finding in part.findings:
        what = f"{finding.what[0].upper()}{finding.what[1:]}"
        print(f"polyrubber: warning ({finding.kind}): {what}. {finding.advice}", file=sys.stderr)

    folder = arguments.out or Path("results", f"{arguments.file.stem}-mesh")
    if not arguments.no_pictures:
        faces = len(part.cells if part.dimension == 2 else part.exterior_facets)
        with waits.showing_waits(), waits.waiting("Drawing the picture", 2 + _SECONDS_FOR_A_FACE * faces):
            picture = fem_module("mesh.overview.picture").png(contents, arguments.file.name)
        write_files(folder, {"mesh.png": picture}, arguments.overwrite)
        print(f"The picture is {folder / 'mesh.png'}.")
    if arguments.case:
        case = folder / "case.toml" if arguments.case is True else arguments.case
        paths = {"file": arguments.file, "facets": arguments.facets}
        keys = {
            key: os.path.relpath(path.parent.resolve() / path.name, case.parent.resolve())
            for key, path in paths.items()
            if path
        }
        text = fem_module("mesh.overview.starting_case").starting_case(
            contents, keys | ({"merge_nodes": merge} if merge else {})
        )
        write_files(case.parent, {case.name: text.encode(errors="replace")}, arguments.overwrite)
        print(
            f"Set the material and the loads in {case}. Next: {shlex.join(['polyrubber', 'run', str(case)])}"
        )
