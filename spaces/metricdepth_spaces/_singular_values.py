"""Singular values of many small matrices at once.

LAPACK spends most of its time on overhead at these sizes. Here each matrix gets a vector lane,
and all take the same steps: form M M', reduce it to tridiagonal form, and run QR sweeps. Forming
M M' squares the condition number, so ill-conditioned matrices go to LAPACK after all.
"""

from __future__ import annotations

import math

import numpy as np

from metricdepth.plugin import Array, kernel

_LANES = 32
_LARGEST = 65  # from this order on, the lanes leave the cache
_WORST_CONDITION = 1e3  # of M; at this, the least singular value still has ten digits
_SWEEPS = 30


def singular_values(matrices: Array) -> Array:
    """Return the ``(count, p)`` singular values of ``(count, p, p)`` matrices, in any order."""
    if matrices.shape[1] >= _LARGEST:
        return np.asarray(np.linalg.svd(matrices, compute_uv=False))
    values, failed = _in_lanes(matrices)
    if failed.any():
        values[failed] = np.linalg.svd(matrices[failed], compute_uv=False)
    return values


def tridiagonal_values(diagonals: Array, beside: Array) -> Array:
    """Return the roots of tridiagonal matrices' eigenvalues; NaN where few digits are left."""
    count = len(diagonals)
    padding = [(0, 0), (0, -count % 8)]
    d, e = (np.ascontiguousarray(np.pad(own.T, padding, "edge")) for own in (diagonals, beside**2))
    _diagonalize(d, e, np.empty((6, d.shape[1])))
    values = d.T[:count]
    return np.asarray(
        np.sqrt(
            np.where(
                values * _WORST_CONDITION**2 > values.max(axis=1, keepdims=True), values, np.nan
            )
        )
    )


@kernel()
def _in_lanes(matrices: Array) -> tuple[Array, Array]:
    """Return the singular values, and which matrices need a more careful method."""
    count, p, _ = matrices.shape
    values, failed = np.empty((count, p)), np.empty(count, np.bool_)
    m, gram = np.empty((p, p, _LANES)), np.empty((p, p, _LANES))
    d, e, room = np.empty((p, _LANES)), np.empty((p, _LANES)), np.empty((2 * p + 6, _LANES))
    units = np.empty(_LANES)
    for first in range(0, count, _LANES):
        for lane in range(_LANES):
            matrix, unit = matrices[min(first + lane, count - 1)], 0.0
            for r in range(p):
                unit = max(unit, abs(matrix[r, r]))
            units[lane], inverse = unit, 1 / unit
            for r in range(p):
                for c in range(p):
                    m[r, c, lane] = matrix[r, c] * inverse
        _gram(m, gram)
        _tridiagonalize(gram, d, e, room)
        _diagonalize(d, e, room)
        for lane in range(min(_LANES, count - first)):
            total, sound = 0.0, True
            for r in range(p):
                total += d[r, lane]
            for r in range(p):  # NaN, from an overflow or a failure to converge, is not sound
                sound &= d[r, lane] * _WORST_CONDITION**2 > total
                values[first + lane, r] = math.sqrt(d[r, lane]) * units[lane]
            failed[first + lane] = not sound
    return values, failed


@kernel()
def _gram(m: Array, gram: Array) -> None:
    """Fill the lower triangle of M M'."""
    p, _, lanes = m.shape
    for r in range(p):
        for c in range(r + 1):
            for lane in range(lanes):
                gram[r, c, lane] = 0
            for k in range(p):
                for lane in range(lanes):
                    gram[r, c, lane] += m[r, k, lane] * m[c, k, lane]


@kernel()
def _tridiagonalize(a: Array, d: Array, e: Array, room: Array) -> None:
    """Householder's reduction of a lower triangle: d gets the diagonal, e the squares beside it.

    Row k is cleared by the reflection I − v v'/h, which turns A into A − v w' − w v'.
    """
    p, _, lanes = a.shape
    v, w, h, dot = room[:p], room[p : 2 * p], room[2 * p], room[2 * p + 1]
    for k in range(p - 1, 0, -1):
        for lane in range(lanes):
            d[k, lane], e[k - 1, lane], dot[lane] = a[k, k, lane], 0, 0
        for r in range(k):
            for lane in range(lanes):
                v[r, lane], w[r, lane] = a[k, r, lane], 0
            for lane in range(lanes):
                e[k - 1, lane] += v[r, lane] ** 2
        for lane in range(lanes):
            last, square = v[k - 1, lane], e[k - 1, lane]
            length = math.copysign(math.sqrt(square), last)
            v[k - 1, lane] = last + length
            h[lane] = 1 / (square + last * length) if square > 1e-200 else 0.0
        for r in range(k):
            for c in range(r + 1):
                for lane in range(lanes):
                    w[r, lane] += a[r, c, lane] * v[c, lane]
            for c in range(r):
                for lane in range(lanes):
                    w[c, lane] += a[r, c, lane] * v[r, lane]
        for r in range(k):
            for lane in range(lanes):
                dot[lane] += w[r, lane] * v[r, lane]
        for r in range(k):
            for lane in range(lanes):
                w[r, lane] = h[lane] * (w[r, lane] - dot[lane] * h[lane] / 2 * v[r, lane])
        for r in range(k):
            for c in range(r + 1):
                for lane in range(lanes):
                    a[r, c, lane] -= v[r, lane] * w[c, lane] + w[r, lane] * v[c, lane]
    for lane in range(lanes):
        d[0, lane] = a[0, 0, lane]


@kernel()
def _diagonalize(d: Array, e: Array, room: Array) -> None:
    """Turn d into eigenvalues by root-free QR sweeps (Pal, Walker and Kahan), last one first.

    A lane that has converged is left as it is, so no result depends on its neighbours.
    """
    p, lanes = d.shape
    active, shift, gamma, pivot, cos2, sin2 = room[0], room[1], room[2], room[3], room[4], room[5]
    for k in range(p - 1, 0, -1):
        upper, lower, link = d[k - 1], d[k], e[k - 1]
        for sweep in range(_SWEEPS + 1):
            waiting = 0.0
            for lane in range(lanes):
                active[lane] = 1.0 if link[lane] > 1e-32 * upper[lane] * lower[lane] else 0.0
                waiting += active[lane]
            if waiting == 0 or sweep == _SWEEPS:
                break
            for lane in range(lanes):  # Wilkinson's shift
                half = (upper[lane] - lower[lane]) / 2
                root = math.copysign(math.sqrt(half * half + link[lane]), half)
                shift[lane] = lower[lane] - link[lane] / (half + root)
            for lane in range(lanes):
                gamma[lane] = d[0, lane] - shift[lane]
                pivot[lane], cos2[lane], sin2[lane] = gamma[lane] ** 2, 1, 0
            for i in range(k):
                _step(d[i], d[i + 1], e[i], active, shift, gamma, pivot, cos2, sin2, e[i - 1])
            for lane in range(lanes):
                old, new = link[lane], sin2[lane] * pivot[lane]
                link[lane] = new if active[lane] else old
            for lane in range(lanes):
                old, new = lower[lane], shift[lane] + gamma[lane]
                lower[lane] = new if active[lane] else old
        for lane in range(lanes):
            lower[lane] = np.nan if active[lane] else lower[lane]


@kernel()
def _step(
    here: Array,
    below: Array,
    link: Array,
    active: Array,
    shift: Array,
    gamma: Array,
    pivot: Array,
    cos2: Array,
    sin2: Array,
    above: Array,
) -> None:
    """One rotation of a sweep. At the first, ``above`` is the spare last row of e."""
    for lane in range(len(here)):
        old, new = above[lane], sin2[lane] * (pivot[lane] + link[lane])
        above[lane] = new if active[lane] else old
    for lane in range(len(here)):
        square, total, before = link[lane], pivot[lane] + link[lane], cos2[lane]
        inverse = 1 / total
        c, s = pivot[lane] * inverse, square * inverse
        c, s = (c, s) if total > 0 else (1.0, 0.0)
        old, alpha, previous = here[lane], below[lane], gamma[lane]
        g = c * (alpha - shift[lane]) - s * previous
        new, quotient = previous + (alpha - g), g * g / c
        here[lane] = new if active[lane] else old
        gamma[lane], cos2[lane], sin2[lane] = g, c, s
        pivot[lane] = quotient if c > 0 else before * square
