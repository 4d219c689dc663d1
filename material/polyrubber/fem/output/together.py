"""One file that all ranks write at once, each at its own places."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from mpi4py import MPI

from polyrubber.fem.parallel import on_every_rank, on_root
from polyrubber.files import replacing

Piece = tuple[int, bytes]
"""An offset in the file, and what goes there."""

_TAG = 7412


def write_together(comm: MPI.Comm, path: Path, partial: Path, pieces: Iterator[Piece]) -> None:
    """Readers see the old file or the new one, never a part. Collective, and every rank gets the error of any.

    Unless all ranks see the first one's folder, they hand their pieces to it.
    """
    with ExitStack() as stack:
        file = on_root(comm, lambda: stack.enter_context(replacing(path, partial)), shared=False)
        if comm.size == 1:
            _write(file, pieces)
            return
        mark = on_root(comm, lambda: _marked(partial))
        if comm.allreduce(_begins_with(partial, mark), op=MPI.LAND):
            on_every_rank(comm, lambda: _write_beside_others(partial, pieces))
        else:
            on_every_rank(comm, lambda: _write_through_root(comm, file, pieces))
        on_root(comm, stack.close)


def _write(file: BinaryIO, pieces: Iterator[Piece]) -> None:
    end = None
    for place, data in pieces:
        if place != end:  # a seek empties the buffer
            file.seek(place)
        end = place + file.write(data)


def _marked(path: Path) -> bytes:
    """The mark tells the file from one of the same name on another machine. The first piece replaces it."""
    path.write_bytes(mark := uuid.uuid4().bytes)  # a network's file system passes it on at the close
    return mark


def _begins_with(path: Path, mark: bytes) -> bool:
    found = bytearray(len(mark))
    with suppress(MPI.Exception, UnicodeError), ExitStack() as stack:
        handle = MPI.File.Open(MPI.COMM_SELF, str(path.absolute()), MPI.MODE_RDWR)
        stack.callback(handle.Close)
        handle.Read_at(0, found)
    return found == mark


def _write_beside_others(path: Path, pieces: Iterator[Piece]) -> None:
    """MPI knows how each file system keeps apart two machines that write to one page."""
    status = MPI.Status()
    try:
        handle = MPI.File.Open(MPI.COMM_SELF, str(path.absolute()), MPI.MODE_WRONLY)
        try:
            for place, data in pieces:
                handle.Write_at(place, data, status)
                if status.Get_count(MPI.BYTE) != len(data):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        finally:
            handle.Close()
    except MPI.Exception as error:
        raise _as_of_the_system(error) from None


def _as_of_the_system(error: MPI.Exception) -> OSError:
    """MPI has no number for the cause, but its text has the system's words."""
    named = [code for code in errno.errorcode if os.strerror(code) in str(error)]
    code = max(named, key=lambda code: len(os.strerror(code)), default=None)
    return OSError(code, os.strerror(code)) if code else OSError(errno.EIO, str(error))


def _write_through_root(comm: MPI.Comm, file: BinaryIO, pieces: Iterator[Piece]) -> None:
    if comm.rank:
        try:
            for piece in pieces:
                comm.ssend(piece, 0, _TAG)
        finally:
            comm.send(None, 0, _TAG)
        return
    received = _received(comm)
    try:
        _write(file, pieces)
        _write(file, received)
    finally:
        for _ in received:  # after an error, the others are still sending
            pass


def _received(comm: MPI.Comm) -> Iterator[Piece]:
    for rank in range(1, comm.size):
        while piece := comm.recv(source=rank, tag=_TAG):
            yield piece
