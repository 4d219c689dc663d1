"""Reading text and TOML files as people save them, and writing files atomically."""

import codecs
import os
import tomllib
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from polyrubber.errors import InputError, suggest

FORMAT_VERSION = 1
MAX_TOML_BYTES = 4 * 2**20

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(
    path: str | os.PathLike[str], max_bytes: int, fallback: str | Callable[[bytes], str] | None = None
) -> str:
    """The file's text with plain line ends. Where it is not Unicode, `fallback` is or picks the code page."""
    try:
        with open(path, "rb") as file:
            # One read of the whole limit would reserve that much memory. A pipe has no size to go by.
            data = bytearray()
            while len(data) <= max_bytes and (chunk := file.read(2**20)):
                data += chunk
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 2**20:g} MB for such a file.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: the text is not {encoding}. Save it as UTF-8.") from None
        text = data.decode(fallback if isinstance(fallback, str) else fallback(bytes(data)), errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes | bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero byte in every Latin character.
    head = data[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A material or case file, without its `format_version`, which is checked here."""
    try:
        document = tomllib.loads(read_text(path, MAX_TOML_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    return without_version(document, str(path))


def without_version(document: dict[str, Any], source: str) -> dict[str, Any]:
    """Checks and removes the document's `format_version`."""
    for key in [key for key in document if _plain_key(key) == "format_version"]:
        version = document.pop(key)
        if type(version) is not int or version != FORMAT_VERSION:
            raise InputError(
                f"{source} has format_version = {version!r}, and this polyrubber reads version "
                f"{FORMAT_VERSION}. Correct it, or upgrade polyrubber if a newer one wrote the file."
            )
    return document


def known_keys(table: object, valid: Iterable[str], place: str) -> dict[str, Any]:
    """The table with its keys spelled as in `valid`. `place` says where it stands, for messages."""
    if not isinstance(table, Mapping):
        raise InputError(f"{place} must be a table of keys and values, not {table!r}.")
    names = list(valid)
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = _plain_key(key)
        if name not in names:
            raise InputError(f"{place}: unknown key {key!r}. {suggest(name, names)}")
        if name in result:
            raise InputError(f"{place}: {name!r} is given twice. Keep one.")
        result[name] = value
    return result


def _plain_key(key: object) -> str:
    return str(key).strip().lower().replace("-", "_")


def partial_name(path: Path) -> Path:
    """A new hidden name beside `path`."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")


@contextmanager
def replacing(path: Path, partial: Path | None = None) -> Iterator[BinaryIO]:
    """Readers see the old file or the new one, never a part."""
    partial = partial or partial_name(path)
    try:
        with open(partial, "wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def cache_folder() -> Path:
    """Where tables and builds are kept between runs. It may not exist yet, or be writable."""
    if chosen := os.environ.get("POLYRUBBER_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "polyrubber"
