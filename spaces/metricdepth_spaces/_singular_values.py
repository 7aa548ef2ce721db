"""Singular values of many small matrices at once."""

from __future__ import annotations

import math

import numpy as np

from metricdepth.plugin import Array, kernel

_LANES = 32
_LARGEST = 40  # from this order on, LAPACK is as fast
_SWEEPS = 40


def singular_values(matrices: Array) -> Array:
    """Return the ``(count, p)`` singular values of ``(count, p, p)`` matrices, in any order."""
    if matrices.shape[1] < _LARGEST:
        values, converged = _jacobi(matrices)
        if converged:
            return values
    return np.asarray(np.linalg.svd(matrices, compute_uv=False))


@kernel()
def _jacobi(matrices: Array) -> tuple[Array, bool]:
    """One-sided Jacobi: rotate pairs of columns until all are orthogonal, then take their lengths.

    It keeps the relative accuracy of small singular values. Every matrix takes the same steps,
    so each gets a vector lane; one that has converged is rotated by exactly 0.
    """
    count, p, _ = matrices.shape
    values = np.empty((count, p))
    columns, squares = np.empty((p, p, _LANES)), np.empty((p, _LANES))
    units, dots = np.empty(_LANES), np.empty(_LANES)
    cosines, sines = np.empty(_LANES), np.empty(_LANES)
    lanes, size = np.uint64(len(units)), np.uint64(p)
    for first in range(0, count, _LANES):
        for lane in range(_LANES):
            matrix, unit = matrices[min(first + lane, count - 1)], 0.0
            for r in range(p):
                unit = max(unit, abs(matrix[r, r]))
            units[lane] = unit if unit > 0 else 1.0
            for r in range(size):
                for c in range(size):
                    columns[c, r, lane] = matrix[r, c] / units[lane]
        rotations = 1
        for _ in range(_SWEEPS):
            for c in range(size):
                _dots(columns, c, c, squares[c])
            rotations = 0
            for c in range(size):
                for e in range(c + np.uint64(1), size):
                    _dots(columns, c, e, dots)
                    active = 0
                    for lane in range(lanes):
                        active += dots[lane] ** 2 > 1e-28 * squares[c, lane] * squares[e, lane]
                    if active:
                        _rotate(columns, squares, c, e, dots, cosines, sines)
                        rotations += 1
            if not rotations:
                break
        if rotations:
            return values, False
        for lane in range(min(_LANES, count - first)):
            for c in range(p):
                values[first + lane, c] = math.sqrt(squares[c, lane]) * units[lane]
    return values, True


@kernel()
def _dots(columns: Array, c: int, e: int, out: Array) -> None:
    for lane in range(len(out)):
        out[lane] = 0
    for r in range(columns.shape[1]):
        for lane in range(len(out)):
            out[lane] += columns[c, r, lane] * columns[e, r, lane]


@kernel()
def _rotate(
    columns: Array, squares: Array, c: int, e: int, dots: Array, cosines: Array, sines: Array
) -> None:
    """Make columns c and e orthogonal, and update their squared lengths."""
    for lane in range(len(dots)):
        dot, gap = dots[lane], (squares[e, lane] - squares[c, lane]) / 2
        tangent = dot / (gap + math.copysign(math.sqrt(gap * gap + dot * dot), gap))
        tangent = tangent if dot * dot > 1e-28 * squares[c, lane] * squares[e, lane] else 0.0
        cosines[lane] = 1 / math.sqrt(1 + tangent * tangent)
        sines[lane] = cosines[lane] * tangent
        dots[lane] = tangent * dot
    for lane in range(len(dots)):
        squares[c, lane] -= dots[lane]
    for lane in range(len(dots)):
        squares[e, lane] += dots[lane]
    for r in range(columns.shape[1]):
        left, right = columns[c, r], columns[e, r]
        for lane in range(len(dots)):
            x, y = left[lane], right[lane]
            left[lane] = cosines[lane] * x - sines[lane] * y
            right[lane] = sines[lane] * x + cosines[lane] * y
