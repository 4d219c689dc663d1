"""A file that grows at its end, and is whole at every moment.

A kill can tear even one short write. So there are two hidden copies: the one that is not on show is brought up to
date, and then takes the file's name in one rename. Every byte is written twice, however long the file gets.
A copy that someone still reads, or has linked to, is left as it is, and a new one takes its place.
"""

import fcntl
import os
import shutil
import signal
import sys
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
        if _is_shared(spare):
            spare.unlink()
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


def _is_shared(path: Path) -> bool:
    """Only Linux tells whether a file is open elsewhere: it then grants no lease on it."""
    try:
        with path.open("rb", buffering=0) as file:
            if sys.platform == "linux" and os.fstat(file.fileno()).st_nlink == 1:
                fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # a broken lease's own signal is fatal
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
    except BlockingIOError:
        return True
    except OSError:  # there is no such copy yet, or the file system has no leases
        pass
    return path.exists() and path.stat().st_nlink > 1
