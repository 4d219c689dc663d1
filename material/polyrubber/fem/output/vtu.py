"""A VTK unstructured grid, of which each rank encodes its slices.

It is not compressed: zlib takes a tenth off a solid's field of doubles, and ten times as long as all else here. So
the place of every byte is known beforehand.
"""

import binascii
from collections.abc import Iterator, Mapping

import numpy as np
from mpi4py import MPI

from polyrubber.fem.output.together import Piece

CELL_TYPES = {"triangle6": 22, "tetra10": 24, "quad9": 28, "hexahedron27": 29}
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}
_CHUNK = 3 * 2**16  # bytes, which base64 takes in threes
_GRID = ("points", "cells", "offsets", "types", "material")
_HEADER = 8  # bytes before an array, which give its size

_Extent = tuple[int, bytes]
"""The rows of a rank's slice, and its first two bytes."""


def vtu_pieces(comm: MPI.Comm, slices: Mapping[str, np.ndarray]) -> Iterator[Piece]:
    """What this rank has of the file. The call is collective, and going through the pieces is not.

    All arrays but those of the grid are fields at the points.
    """
    found = comm.allgather([(len(each), _bytes(each[:2])[:2].tobytes()) for each in slices.values()])
    return _pieces(comm.rank, slices, dict(zip(slices, zip(*found, strict=True), strict=True)))


def _pieces(
    rank: int, slices: Mapping[str, np.ndarray], extents: Mapping[str, tuple[_Extent, ...]]
) -> Iterator[Piece]:
    text, place = (
        (
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
            'header_type="UInt64">\n<UnstructuredGrid>\n<Piece NumberOfPoints="{}" NumberOfCells="{}">\n'
        ).format(*(sum(rows for rows, _ in extents[name]) for name in ("points", "cells"))),
        0,
    )
    sections = {
        "Points": {"Points": "points"},
        "Cells": {"connectivity": "cells", "offsets": "offsets", "types": "types"},
        "PointData": {name: name for name in slices if name not in _GRID},
        "CellData": {"material": "material"},
    }
    for section, members in sections.items():
        text += f"<{section}>\n"
        for label, name in members.items():
            array = slices[name]
            kind = f"{_KINDS[array.dtype.kind]}{8 * array.itemsize}"
            width = f' NumberOfComponents="{array.shape[1]}"' if array.ndim > 1 and name != "cells" else ""
            opening = f'{text}<DataArray type="{kind}" Name="{label}"{width} format="binary">\n'.encode()
            if rank == 0:
                yield place, opening
            place += len(opening)
            sizes = [rows * int(np.prod(array.shape[1:])) * array.itemsize for rows, _ in extents[name]]
            following = b"".join(head for _, head in extents[name][rank + 1 :])
            yield from _encoded(array, sizes, rank, following, place)
            text, place = "\n</DataArray>\n", place + (_HEADER + sum(sizes) + 2) // 3 * 4
        text += f"</{section}>\n"
    if rank == 0:
        yield place, f"{text}</Piece>\n</UnstructuredGrid>\n</VTKFile>\n".encode()


def _encoded(array: np.ndarray, sizes: list[int], rank: int, following: bytes, place: int) -> Iterator[Piece]:
    """Each three bytes go to the rank that has the first of them, which takes the rest from those `following`."""
    data, left = _bytes(array).data, b"" if rank else sum(sizes).to_bytes(_HEADER, "little")
    if rank:
        before = _HEADER + sum(sizes[:rank])
        data, place = data[-before % 3 :], place + (before + 2) // 3 * 4
    for start in range(0, len(data), _CHUNK):
        left += data[start : start + _CHUNK]
        whole = len(left) - len(left) % 3
        yield place, binascii.b2a_base64(memoryview(left)[:whole], newline=False)
        left, place = left[whole:], place + whole // 3 * 4
    if left:
        yield place, binascii.b2a_base64(left + following[: -len(left) % 3], newline=False)


def _bytes(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)
