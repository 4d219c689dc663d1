"""The numbers of a PETSc matrix in place. petsc4py only copies them, which costs more than assembling them."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from petsc4py import PETSc


@cache
def _library() -> Any:
    """The PETSc that petsc4py is linked to, or None if its functions cannot be reached."""
    try:
        library = ctypes.CDLL(PETSc.__file__)
        for name in ("Get", "Restore"):
            for use in ("", "Read"):
                getattr(library, f"MatSeqAIJ{name}Array{use}").argtypes = [ctypes.c_void_p] * 2
    except (OSError, AttributeError):
        return None
    return library if PETSc.ScalarType is np.float64 else None


def own_block(matrix: PETSc.Mat) -> PETSc.Mat:
    """The rows and columns that this rank owns."""
    return matrix if matrix.comm.size == 1 else matrix.getDiagonalBlock()


def is_reachable(block: PETSc.Mat) -> bool:
    return _library() is not None and block.getType() == "seqaij"


@contextmanager
def values_of(block: PETSc.Mat, *, writing: bool = False) -> Iterator[np.ndarray]:
    """Of an assembled `own_block`, in the order of `getRowIJ`. Only one that `is_reachable` can be written."""
    count = int(block.getInfo(PETSc.Mat.InfoType.LOCAL)["nz_used"])
    if not (count and is_reachable(block)):
        yield block.getValuesCSR()[2]
        return
    use, address = "" if writing else "Read", ctypes.POINTER(ctypes.c_double)()
    if code := getattr(_library(), f"MatSeqAIJGetArray{use}")(block.handle, ctypes.byref(address)):
        raise PETSc.Error(code)
    try:
        yield np.ctypeslib.as_array(address, (count,))
    finally:
        getattr(_library(), f"MatSeqAIJRestoreArray{use}")(block.handle, ctypes.byref(address))
