"""What the readers that rest on meshio, h5py or an XML parser share."""

import sys
import xml.etree.ElementTree as ET
from itertools import filterfalse
from pathlib import Path
from typing import Any
from xml.parsers.expat import ErrorString

from meshio._mesh import topological_dimension

from polyrubber.errors import InputError, ran_out_of_memory
from polyrubber.fem.mesh.formats.streams import is_number
from polyrubber.fem.mesh.kinds import KINDS
from polyrubber.fem.mesh.raw import MAX_MESH_BYTES, damaged

# meshio 5.3 parses second-order wedges and pyramids, and then fails for want of them in this table.
topological_dimension.update({kind: family.dimension for kind, family in KINDS.items()})

HDF5_SIGNATURE = b"\x89HDF"


def require_h5py() -> Any:
    if "h5py" not in sys.modules:
        raise InputError("h5py cannot start once DOLFINx is loaded. Restart, and import h5py first.")
    return sys.modules["h5py"]


def open_hdf5(path: Path) -> Any:
    try:
        return require_h5py().File(path, "r")
    except OSError as error:
        if "truncated" in str(error) and not ran_out_of_memory(error):
            raise damaged(f"byte {path.stat().st_size:,}", "it is cut short") from None
        raise


def contents(dataset: Any) -> Any:
    refuse_too_large(dataset)
    return dataset[()]


def refuse_too_large(dataset: Any) -> None:
    """A compressed file can be far smaller than what it holds."""
    if dataset.nbytes > MAX_MESH_BYTES:
        raise InputError(
            f"its array {dataset.name} is larger than the limit of {MAX_MESH_BYTES // 2**30} GB."
        )


def parse_xml(path: Path) -> ET.Element:
    try:
        return ET.parse(path).getroot()
    except ET.ParseError as error:
        if "memory" in (reason := ErrorString(error.code)):
            raise MemoryError from None
        raise damaged(f"line {error.position[0]}", f"its XML is not valid ({reason})") from None


def refuse_stray_words(lines: list[bytes], skip: int = 0) -> None:
    """meshio does not say where it stumbled, so look for a line of numbers that has something else."""
    for number, line in enumerate(lines[skip:], start=skip + 1):
        words = line.partition(b"<")[0].split()
        if words and words[0][:1] in b"+-.0123456789":
            for word in filterfalse(is_number, words):
                raise damaged(f"line {number}", f"{word[:40].decode(errors='replace')!r} is not a number")


def text_of(characters: Any) -> str:
    """A name kept as an array of bytes."""
    return characters.tobytes().partition(b"\0")[0].decode(errors="replace").strip()
