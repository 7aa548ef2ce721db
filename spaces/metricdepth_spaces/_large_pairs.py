"""Singular values of A⁻¹B for large triangular factors.

LAPACK forms M M' and makes it tridiagonal. Its eigenvalues, the slow part there, are then found for
many pairs at once. The routines are called through ctypes, which releases the GIL.
"""

from __future__ import annotations

import ctypes
import functools
from typing import Any

import numpy as np

from metricdepth.plugin import Array
from metricdepth_spaces._singular_values import tridiagonal_values

LARGE = 65
_ARGUMENTS = {"dtrsm": 11, "dlauum": 5, "dsytrd": 10}


@functools.cache
def _routine(name: str) -> Any:
    """Return a routine from the pointers that SciPy exports for Cython."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule, api = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name], ctypes.pythonapi
    title = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = pointer(("PyCapsule_GetPointer", api))(capsule, title(capsule))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * _ARGUMENTS[name])(address)


def quotient_values(pairs: list[tuple[Array, Array]]) -> Array:
    """Return a row for each pair (A, B). To Fortran, our lower triangles are upper ones."""
    from scipy.linalg import solve_triangular

    p = len(pairs[0][0])
    size, room, status = (ctypes.byref(ctypes.c_int(own)) for own in (p, 8 * p, 0))
    one, matrix, work = ctypes.byref(ctypes.c_double(1)), np.empty((p, p)), np.empty(9 * p)
    at, spare = matrix.ctypes.data, work.ctypes.data
    diagonals, beside, units = (
        np.zeros((len(pairs), p)),
        np.zeros((len(pairs), p)),
        np.empty(len(pairs)),
    )
    for k, (a, b) in enumerate(pairs):
        units[k], a = (b.diagonal() / a.diagonal()).max(), np.ascontiguousarray(a)
        np.divide(b, units[k], out=matrix)
        _routine("dtrsm")(b"R", b"U", b"N", b"N", size, size, one, a.ctypes.data, size, at, size)
        _routine("dlauum")(b"U", size, at, size, status)
        results = diagonals[k].ctypes.data, beside[k].ctypes.data
        _routine("dsytrd")(b"U", size, at, size, *results, spare, spare + 8 * p, room, status)
    with np.errstate(all="ignore"):
        values = tridiagonal_values(diagonals, beside) * units[:, None]
    for k, (a, b) in enumerate(pairs):
        if a[-1, -1] == b[-1, -1] and np.array_equal(a, b):
            values[k] = 1
        elif not np.isfinite(values[k]).all():
            values[k] = np.linalg.svdvals(solve_triangular(a, b, lower=True))
    return values
