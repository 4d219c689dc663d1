"""A file that grows at its end, and is whole at every moment.

A kill can tear even one short write. So there are two hidden copies: the one that is not on show is brought up to
date, and then takes the file's name in one rename. Every byte is written twice, however long the file gets.
"""

import os
import shutil
from pathlib import Path

from polyrubber.files import partial_name


class GrowingFile:
    def __init__(self, path: Path, tail: bytes = b"") -> None:
        """`tail` always stands last. What is at `path` stays until the first `append`."""
        self._path, self._tail, self._text = path, tail, bytearray()
        self._copies = [(partial_name(path), 0), (partial_name(path), 0)]
        """Each with how much of the text it has, the one on show last."""

    def append(self, data: bytes) -> None:
        self._text += data
        spare, length = self._copies[0]
        with open(os.open(spare, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
            # It was once on show, where a user may have edited it.
            file.seek(length if file.seek(0, os.SEEK_END) == length + len(self._tail) else 0)
            file.write(self._text[file.tell() :] + self._tail)
            file.truncate()
        link = partial_name(self._path)
        try:
            try:
                os.link(spare, link)
            except OSError:  # FAT has no hard links
                shutil.copyfile(spare, link)
            link.replace(self._path)
        finally:
            link.unlink(missing_ok=True)
        self._copies = [self._copies[1], (spare, len(self._text))]

    def close(self) -> None:
        for copy, _ in self._copies:
            copy.unlink(missing_ok=True)
