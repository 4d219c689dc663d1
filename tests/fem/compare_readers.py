"""For mpiexec: prepares each case with the mesh read in slices, and with it read whole, and prints how they differ."""

import dataclasses
import json
import sys
from functools import partial
from pathlib import Path

import numpy as np

from polyrubber.errors import InputError
from polyrubber.fem import run, sources
from polyrubber.fem.case.reading import read_case

COMM = run.MPI.COMM_WORLD


def differences(first, second, place=""):
    if dataclasses.is_dataclass(first) and type(first) is type(second):
        first, second = (
            {each.name: getattr(one, each.name) for each in dataclasses.fields(one)}
            for one in (first, second)
        )
    if isinstance(first, list | tuple) and type(first) is type(second):
        first, second = dict(enumerate(first)), dict(enumerate(second))
    if isinstance(first, dict) and isinstance(second, dict) and list(first) == list(second):
        return [each for key in first for each in differences(first[key], second[key], f"{place}.{key}")]
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return [] if first.dtype == second.dtype and np.array_equal(first, second) else [place]
    return [] if repr(first) == repr(second) else [f"{place}: {first!r:.300} is not {second!r:.300}"]


def prepared(path, source_of):
    seen = {}

    def watched(comm, case):
        source = source_of(comm, case)
        seen["sliced"] = isinstance(source, sources.SlicedMesh)
        if source.excerpt:
            seen.update(cells=len(source.excerpt.cells), notes=source.excerpt.part.notes)
        return source

    run.source_of = watched
    try:
        return run._prepared(read_case(path), None, False, False, True), seen
    except InputError as error:
        return str(error), seen | {"error": str(error)}


if __name__ == "__main__":
    found = {}
    for path in map(Path, sys.argv[1:]):
        (sliced, seen), (whole, wanted) = map(partial(prepared, path), (sources.source_of, sources.WholeMesh))
        faults = differences(sliced, whole) + differences(seen.get("notes"), wanted.get("notes")) * seen.get(
            "sliced", 0
        )
        found[path.parent.name] = seen | {"differences": COMM.allreduce(faults), "of": wanted.get("cells")}
    if COMM.rank == 0:
        print(json.dumps(found))
