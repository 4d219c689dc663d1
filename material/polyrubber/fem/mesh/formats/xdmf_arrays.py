"""The arrays that an XDMF file keeps in other files."""

import math
import xml.etree.ElementTree as ET
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from polyrubber.errors import InputError
from polyrubber.fem.mesh.formats.libraries import open_hdf5, refuse_too_large

_FILE = "polyrubber-file"  # a path may have a colon, so an item's text cannot be split again


@dataclass(frozen=True)
class Stored:
    """An array in an HDF5 file, not yet read."""

    file: Path
    name: str
    shape: tuple[int, ...]
    stamp: tuple[int, int]
    """Tells the file from another of the same name, on another machine."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def reshape(self, rows: int, width: int) -> "Stored":
        return replace(self, shape=(rows, width))

    def is_here(self) -> bool:
        return self.file.is_file() and _stamp(self.file) == self.stamp

    def read(self, rows: slice = slice(None)) -> np.ndarray:
        with open_hdf5(self.file) as file:
            dataset = file[self.name]
            if dataset.shape == self.shape:
                values = dataset[rows] if self.shape else dataset[...]
            else:
                (start, stop, _), width = rows.indices(self.shape[0]), self.shape[1]
                values = dataset[start * width : stop * width].reshape(-1, width)
        return np.asarray(values, values.dtype.newbyteorder("="))


def find_data_files(root: ET.Element, folder: Path) -> None:
    """Gives each item the full path of its file."""
    for item in root.iter("DataItem"):
        if item.get("Format") not in ("HDF", "Binary"):
            continue
        text = (item.text or "").strip()
        names = [text[:end] for end, letter in enumerate(f"{text}:") if letter == ":"]
        name = next((name for name in names if (folder / name).is_file()), None)
        if name is None:
            raise InputError(f"its data file {text.partition(':/')[0]} is missing. Keep the two together.")
        item.set(_FILE, file := str((folder / name).resolve()))
        item.text = file + text.removeprefix(name)


def stored(item: ET.Element) -> Stored | None:
    """None unless it is in HDF5."""
    if item.get("Format") != "HDF":
        return None
    path = Path(item.attrib[_FILE])
    name = (item.text or "").removeprefix(f"{item.attrib[_FILE]}:")
    with open_hdf5(path) as file:
        if not hasattr(dataset := file.get(name), "shape"):
            raise InputError(f"its data file {path.name} has no array {name}. Export both files again.")
        refuse_too_large(dataset)
        return Stored(path, name, dataset.shape, _stamp(path))


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
