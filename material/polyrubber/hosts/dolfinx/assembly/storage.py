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
        library.MatMPIAIJGetSeqAIJ.argtypes = [ctypes.c_void_p] * 4
        for name in ("Get", "Restore"):
            flags = [np.ctypeslib.as_ctypes_type(PETSc.IntType), ctypes.c_int, ctypes.c_int]
            getattr(library, f"Mat{name}RowIJ").argtypes = [ctypes.c_void_p, *flags, *[ctypes.c_void_p] * 4]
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
    with _array(block.handle, count, writing) as values:
        yield values


@contextmanager
def outside_values(matrix: PETSc.Mat, count: int, *, writing: bool = False) -> Iterator[np.ndarray]:
    """The `count` that lie in other ranks' columns, row by row, of a parallel matrix whose own block is reachable."""
    with _array(_outside_block(matrix), count, writing) as values:
        yield values


def outside_counts(matrix: PETSc.Mat) -> np.ndarray:
    """For each row of an assembled parallel matrix, its entries in other ranks' columns."""
    if not is_reachable(own_block(matrix)):  # this copies all of the matrix
        return np.diff(matrix.getRowIJ()[0] - own_block(matrix).getRowIJ()[0])
    integer = np.ctypeslib.as_ctypes_type(PETSc.IntType)
    count, starts, columns, done = integer(), ctypes.POINTER(integer)(), ctypes.c_void_p(), ctypes.c_int()
    arguments = (_outside_block(matrix), 0, 0, 0, *map(ctypes.byref, (count, starts, columns, done)))
    _call("MatGetRowIJ", *arguments)
    counts = np.diff(np.ctypeslib.as_array(starts, (matrix.getLocalSize()[0] + 1,)))
    _call("MatRestoreRowIJ", *arguments)
    return counts


def _outside_block(matrix: PETSc.Mat) -> ctypes.c_void_p:
    block = ctypes.c_void_p()
    _call("MatMPIAIJGetSeqAIJ", matrix.handle, None, ctypes.byref(block), None)
    return block


@contextmanager
def _array(handle: object, count: int, writing: bool) -> Iterator[np.ndarray]:
    use, address = "" if writing else "Read", ctypes.POINTER(ctypes.c_double)()
    _call(f"MatSeqAIJGetArray{use}", handle, ctypes.byref(address))
    try:
        yield np.ctypeslib.as_array(address, (count,)) if count else np.empty(0)
    finally:
        _call(f"MatSeqAIJRestoreArray{use}", handle, ctypes.byref(address))


def _call(name: str, *arguments: object) -> None:
    if code := getattr(_library(), name)(*arguments):
        raise PETSc.Error(code)
