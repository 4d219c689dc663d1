"""Writing a VTK unstructured grid slice by slice.

It is not compressed: zlib takes a tenth off a solid's field of doubles, and ten times as long as all else here.
"""

import binascii
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

from polyrubber.fem.slices import Sliced

CELL_TYPES = {"triangle6": 22, "tetra10": 24, "quad9": 28, "hexahedron27": 29}
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}
_CHUNK = 3 * 2**16  # bytes, which base64 takes in threes
_GRID = ("points", "cells", "offsets", "types", "material")


def write_vtu(file: BinaryIO, arrays: Mapping[str, Sliced]) -> None:
    """All arrays but those of the grid are fields at the points."""
    points, cells, offsets, types, material = (arrays[name] for name in _GRID)
    file.write(
        b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        b'header_type="UInt64">\n<UnstructuredGrid>\n<Piece NumberOfPoints="%d" NumberOfCells="%d">\n'
        % (points.shape[0], cells.shape[0])
    )
    sections = {
        b"Points": {"Points": points},
        b"Cells": {"connectivity": cells, "offsets": offsets, "types": types},
        b"PointData": {name: each for name, each in arrays.items() if name not in _GRID},
        b"CellData": {"material": material},
    }
    for section, members in sections.items():
        file.write(b"<%s>\n" % section)
        for name, array in members.items():
            _write_array(file, name, array)
        file.write(b"</%s>\n" % section)
    file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _write_array(file: BinaryIO, name: str, array: Sliced) -> None:
    kind, size = array.dtype.kind, array.dtype.itemsize
    width = f' NumberOfComponents="{array.shape[1]}"' if array.shape[1:] and name != "connectivity" else ""
    file.write(f'<DataArray type="{_KINDS[kind]}{8 * size}" Name="{name}"{width} format="binary">\n'.encode())
    left = (int(np.prod(array.shape)) * size).to_bytes(8, "little")
    for piece in array.pieces():
        data = piece.astype(array.dtype.newbyteorder("<"), copy=False).reshape(-1).view(np.uint8).data
        for start in range(0, len(data), _CHUNK):
            left += data[start : start + _CHUNK]
            whole = len(left) - len(left) % 3
            file.write(binascii.b2a_base64(memoryview(left)[:whole], newline=False))
            left = left[whole:]
    file.write(binascii.b2a_base64(left) + b"</DataArray>\n")
