"""The one file from which a run can go on. It holds plain arrays and JSON, and nothing is unpickled."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from polyrubber.errors import InputError
from polyrubber.fem.output.columns import Row
from polyrubber.fem.slices import Sliced, slice_of
from polyrubber.files import replacing

# Format 2 has a state. A release that knows only format 1 would go on without it, so it must refuse the file.
_VERSIONS = (1, 2)
_STATE, _UNKNOWN = "state.", "arr_"
_BY_CELL = (_UNKNOWN, f"{_STATE}memory", f"{_STATE}rates")


@dataclass
class Checkpoint:
    fingerprint: str
    placement: str | None
    """These two identify the case; see `identity`. The first release wrote no placement, and no findings."""
    history: list[Row] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)
    findings: list[dict[str, Any]] = field(default_factory=list)
    arrays: dict[str, Any] = field(default_factory=dict)
    """By their names in the file. Of those by cell, a rank holds some rows, and `save` takes a `Sliced`."""

    def holding(self, unknowns: list[np.ndarray], state: Mapping[str, np.ndarray]) -> "Checkpoint":
        arrays = {f"{_UNKNOWN}{index}": each for index, each in enumerate(unknowns)}
        return replace(self, arrays=arrays | {_STATE + name: each for name, each in state.items()})

    @property
    def unknowns(self) -> list[np.ndarray]:
        return [self.arrays[name] for name in sorted(self.arrays) if name.startswith(_UNKNOWN)]

    @property
    def state(self) -> dict[str, np.ndarray]:
        """What else the next step depends on, such as the forces of friction and the memory of the material."""
        return {
            name.removeprefix(_STATE): each for name, each in self.arrays.items() if name.startswith(_STATE)
        }

    @property
    def by_cell(self) -> dict[str, np.ndarray]:
        return {name: each for name, each in self.arrays.items() if name.startswith(_BY_CELL)}

    def save(self, path: Path, rows: np.ndarray) -> None:
        """`rows` is the history as an array."""
        record = {
            "format_version": _VERSIONS[bool(self.state)],
            "fingerprint": self.fingerprint,
            "placement": self.placement,
            "findings": self.findings,
            "columns": list(self.history[0]),
            "statistics": self.statistics,
        }
        text = np.frombuffer(json.dumps(record).encode(), dtype=np.uint8)
        with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            for name, array in {"record": text, "history": rows, **self.arrays}.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    _write_array(member, array if isinstance(array, Sliced) else np.asarray(array))

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        """All but the arrays by cell, which are only tested for damage."""
        with _opened(path) as file:
            record = json.loads(file["record"].tobytes())
            version = record["format_version"]
            if version in _VERSIONS:
                if file.zip.testzip():
                    raise zipfile.BadZipFile
                return cls(
                    record["fingerprint"],
                    record.get("placement"),
                    [dict(zip(record["columns"], row, strict=True)) for row in file["history"].tolist()],
                    record["statistics"],
                    record.get("findings", []),
                    {
                        name: file[name]
                        for name in file.files
                        if name.startswith(_STATE) and not name.startswith(_BY_CELL)
                    },
                )
        raise InputError(f"{path} has format version {version!r}. Resume with the polyrubber that wrote it.")


def stored_slices(path: Path, rank: int, ranks: int) -> dict[str, np.ndarray]:
    """One rank's slice of each array by cell."""
    slices = {}
    with _opened(path) as file:
        for name in (name for name in file.files if name.startswith(_BY_CELL)):
            with file.zip.open(f"{name}.npy") as member:
                version = npy.read_magic(member)
                (count, *rest), by_column, dtype = npy.read_array_header_1_0(member)
                if version != (1, 0) or by_column or dtype.kind != "f":
                    raise ValueError(name)
                rows, width = slice_of(count, rank, ranks), int(np.prod(rest)) * dtype.itemsize
                member.seek(member.tell() + rows.start * width)
                length = rows.stop - rows.start
                slices[name] = np.frombuffer(member.read(length * width), dtype).reshape(length, *rest)
    return slices


def damaged(what: object) -> InputError:
    return InputError(f"{what} is damaged. Start again, overwriting it or in another folder.")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with np.load(path, allow_pickle=False) as file:
            yield file
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise damaged(path) from None


def _write_array(file: IO[bytes], array: np.ndarray | Sliced) -> None:
    header = {"descr": npy.dtype_to_descr(array.dtype), "fortran_order": False, "shape": array.shape}
    npy.write_array_header_1_0(file, header)
    for piece in array.pieces() if isinstance(array, Sliced) else [array]:
        file.write(piece.ravel().view(np.uint8).data)
