"""The eigenvalues of M'M for many matrices M, in compiled code. Importing this imports numba.

Each M is scaled by a power of two, and M'M is formed and made tridiagonal, four rows at a time.
QR sweeps are one long chain of divisions, so there each of eight matrices takes a vector lane.
M is held in panels of eight columns: ``m[c // 8, r, c % 8]`` is entry (r, c), and the rest is 0.
"""

from __future__ import annotations

import math

import numpy as np

from metricdepth.plugin import Array, kernel
from metricdepth_spaces._vectors import (
    WIDTH,
    aligned,
    full,
    if_above,
    load,
    root,
    spread,
    store,
    total,
)

_MAX_SWEEPS = 30  # for one eigenvalue, after which it is NaN

# The rows of the work array. `_tridiagonalize` explains the vectors v, w, u and y.
_V = 0
_W = 1
_U = 2
_Y = 3
_COLUMNS = 4  # holds 0, 1, 2, ..., to mask the lanes past a row's end
_WORK_ROWS = 5


def gram_eigenvalues(xs: Array, ys: Array, i: Array, j: Array, solve: bool) -> tuple[Array, Array]:
    """Return for each pair a unit, and the eigenvalues of M'M over its square; NaN on failure.

    M is xs[i]⁻¹ ys[j] or its inverse, for lower triangles; or without ``solve``, just ys[j].
    """
    p = xs.shape[1]
    count = len(j)
    panels = math.ceil(p / WIDTH)
    groups = math.ceil(count / WIDTH)  # of matrices that are diagonalized together
    size = panels * WIDTH
    stride = (panels | 1) * WIDTH  # an odd count of panels, so that rows share no cache set

    m = aligned(panels, size, WIDTH)
    gram = aligned(size, stride)
    work = aligned(_WORK_ROWS, stride)
    work[_COLUMNS] = np.arange(stride)
    diagonals = aligned(groups, p, WIDTH)
    off_diagonal_squares = aligned(groups, p, WIDTH)
    units = np.empty(count)

    _reduce(xs, ys, i, j, solve, m, gram, work, diagonals, off_diagonal_squares, units)
    _diagonalize(diagonals, off_diagonal_squares)
    eigenvalues = diagonals.swapaxes(0, 1).reshape(p, -1).T  # by columns, for fast minima of rows
    return units, eigenvalues[:count]


@kernel(exact=True)
def _reduce(
    xs: Array,
    ys: Array,
    i: Array,
    j: Array,
    solve: bool,
    m: Array,
    gram: Array,
    work: Array,
    d: Array,
    e: Array,
    units: Array,
) -> None:
    """For each pair, fill in its unit, and the tridiagonal form of its M'M in d and e.

    The factors decide which is inverted, so that a pair has one distance in either order.
    """
    p = xs.shape[1]
    for pair in range(len(j)):
        is_swapped = solve and xs[i[pair], p - 1, p - 1] < ys[j[pair], p - 1, p - 1]
        a, b = (ys[j[pair]], xs[i[pair]]) if is_swapped else (xs[i[pair]], ys[j[pair]])
        largest = 0.0
        for r in range(p):
            largest = max(largest, b[r, r] / a[r, r] if solve else abs(b[r, r]))
        units[pair] = math.ldexp(1.0, math.frexp(largest)[1] - 1)
        scale = 1 / units[pair]
        for panel in range(len(m)):
            first = panel * WIDTH
            for r in range(first if solve else 0, p):
                if first + WIDTH <= p:
                    store(m, (panel, r, 0), load(b, (r, first)) * full(scale))
                else:
                    store(m, (panel, r, 0), full(0.0))
                    for c in range(p - first):
                        m[panel, r, c] = b[r, first + c] * scale
        if solve:
            _substitute(a, m)
        _gram(m, p, solve, gram)
        _tridiagonalize(gram, work, d, e, pair // WIDTH, pair % WIDTH)


@kernel(exact=True)
def _substitute(a: Array, m: Array) -> None:
    """Turn the triangle M into A⁻¹M by forward substitution: exactly I if they are equal."""
    p = len(a)
    for panel in range(len(m)):
        first = panel * WIDTH
        for r in range(first, p, 4):
            r1, r2, r3 = min(r + 1, p - 1), min(r + 2, p - 1), min(r + 3, p - 1)
            s0, s1 = load(m, (panel, r, 0)), load(m, (panel, r1, 0))
            s2, s3 = load(m, (panel, r2, 0)), load(m, (panel, r3, 0))
            for k in range(first, r):
                known = load(m, (panel, k, 0))
                s0 -= spread(a, (r, k)) * known
                s1 -= spread(a, (r1, k)) * known
                s2 -= spread(a, (r2, k)) * known
                s3 -= spread(a, (r3, k)) * known
            s0 = s0 / spread(a, (r, r))
            s1 = (s1 - spread(a, (r1, r)) * s0) / spread(a, (r1, r1))
            s2 = (s2 - spread(a, (r2, r)) * s0 - spread(a, (r2, r1)) * s1) / spread(a, (r2, r2))
            s3 = s3 - spread(a, (r3, r)) * s0 - spread(a, (r3, r1)) * s1 - spread(a, (r3, r2)) * s2
            # Past the end, the last row is repeated. Its first, true version is stored last.
            store(m, (panel, r3, 0), s3 / spread(a, (r3, r3)))
            store(m, (panel, r2, 0), s2)
            store(m, (panel, r1, 0), s1)
            store(m, (panel, r, 0), s0)


@kernel(exact=True)
def _gram(m: Array, p: int, is_triangle: bool, gram: Array) -> None:
    """Fill the lower triangle of M'M, with whole 8 × 8 blocks on the diagonal."""
    for r in range(0, p, 4):
        row_panel, c = r // WIDTH, r % WIDTH
        for panel in range(row_panel + 1):
            s0, s1, s2, s3 = full(0.0), full(0.0), full(0.0), full(0.0)
            for k in range(r if is_triangle else 0, p):
                row = load(m, (panel, k, 0))
                s0 += spread(m, (row_panel, k, c)) * row
                s1 += spread(m, (row_panel, k, c + 1)) * row
                s2 += spread(m, (row_panel, k, c + 2)) * row
                s3 += spread(m, (row_panel, k, c + 3)) * row
            store(gram, (r, panel * WIDTH), s0)
            store(gram, (r + 1, panel * WIDTH), s1)
            store(gram, (r + 2, panel * WIDTH), s2)
            store(gram, (r + 3, panel * WIDTH), s3)


@kernel(exact=True)
def _tridiagonalize(a: Array, work: Array, d: Array, e: Array, group: int, lane: int) -> None:
    """Householder's reduction: a lane of d gets the diagonal, and of e the squares beside it.

    Row k is cleared by the reflection I − h u u', which turns A into A − u w' − w u', where w
    follows from y = A u. That update waits, with u renamed v, for the pass that finds the next y.
    """
    p, zero = d.shape[1], full(0.0)
    for c in range(0, p, WIDTH):
        store(work, (_V, c), zero)
        store(work, (_W, c), zero)
    for k in range(p - 1, -1, -1):
        vk, wk, squares = spread(work, (_V, k)), spread(work, (_W, k)), zero
        d[group, k, lane] = a[k, k] - 2 * work[_V, k] * work[_W, k]
        if k == 0:
            break
        for c in range(0, k, WIDTH):
            u = load(a, (k, c)) - vk * load(work, (_W, c)) - wk * load(work, (_V, c))
            u = if_above(full(float(k)), load(work, (_COLUMNS, c)), u, zero)
            squares += u * u
            store(work, (_U, c), u)
            store(work, (_Y, c), zero)
        last, square = work[_U, k - 1], total(squares)
        length = math.copysign(math.sqrt(square), last)
        work[_U, k - 1], e[group, k - 1, lane] = last + length, square
        h = 1 / (square + last * length) if square > 1e-200 else 0.0
        _update_and_multiply(a, work, k)
        products = zero
        for c in range(0, k, WIDTH):
            products += load(work, (_U, c)) * load(work, (_Y, c))
        along = full(total(products) * h / 2)
        for c in range(0, k, WIDTH):
            u = load(work, (_U, c))
            store(work, (_V, c), u)
            store(work, (_W, c), full(h) * (load(work, (_Y, c)) - along * u))


@kernel(exact=True)
def _update_and_multiply(a: Array, work: Array, k: int) -> None:
    """Take v w' + w v' from the first k rows of A, and add A u to y. From k on, u is 0.

    An entry left of the diagonal blocks counts twice: in its column, and in its row's sum s.
    """
    for r in range(0, k, 4):
        v0, w0, u0 = spread(work, (_V, r)), spread(work, (_W, r)), spread(work, (_U, r))
        v1, w1, u1 = (
            spread(work, (_V, r + 1)),
            spread(work, (_W, r + 1)),
            spread(work, (_U, r + 1)),
        )
        v2, w2, u2 = (
            spread(work, (_V, r + 2)),
            spread(work, (_W, r + 2)),
            spread(work, (_U, r + 2)),
        )
        v3, w3, u3 = (
            spread(work, (_V, r + 3)),
            spread(work, (_W, r + 3)),
            spread(work, (_U, r + 3)),
        )
        s0, s1, s2, s3 = full(0.0), full(0.0), full(0.0), full(0.0)
        for c in range(0, r + 1, WIDTH):
            v, w = load(work, (_V, c)), load(work, (_W, c))
            a0 = load(a, (r, c)) - v0 * w - w0 * v
            a1 = load(a, (r + 1, c)) - v1 * w - w1 * v
            a2 = load(a, (r + 2, c)) - v2 * w - w2 * v
            a3 = load(a, (r + 3, c)) - v3 * w - w3 * v
            store(a, (r, c), a0)
            store(a, (r + 1, c), a1)
            store(a, (r + 2, c), a2)
            store(a, (r + 3, c), a3)
            store(work, (_Y, c), load(work, (_Y, c)) + a0 * u0 + a1 * u1 + a2 * u2 + a3 * u3)
            if c + WIDTH <= r:
                u = load(work, (_U, c))
                s0, s1, s2, s3 = s0 + a0 * u, s1 + a1 * u, s2 + a2 * u, s3 + a3 * u
        if r >= WIDTH:
            work[_Y, r] += total(s0)
            work[_Y, r + 1] += total(s1)
            work[_Y, r + 2] += total(s2)
            work[_Y, r + 3] += total(s3)


@kernel(exact=True)
def _diagonalize(d: Array, e: Array) -> None:
    """Turn d into eigenvalues by root-free QR sweeps (Pal, Walker and Kahan), last one first.

    A lane that has converged is left as it is, so no result depends on its neighbours.
    """
    groups, p, _ = d.shape
    zero, one = full(0.0), full(1.0)
    for g in range(groups):
        for k in range(p - 1, 0, -1):
            for sweep in range(_MAX_SWEEPS + 1):
                upper, lower = load(d, (g, k - 1, 0)), load(d, (g, k, 0))
                link = load(e, (g, k - 1, 0))
                active = if_above(link, full(1e-32) * upper * lower, one, zero)
                if total(active) == 0 or sweep == _MAX_SWEEPS:
                    store(d, (g, k, 0), if_above(active, zero, full(np.nan), lower))
                    break
                half = (upper - lower) * full(0.5)
                gap = root(half * half + link)
                shift = lower - link / if_above(zero, half, half - gap, half + gap)  # Wilkinson's
                gamma = load(d, (g, 0, 0)) - shift
                pivot, cos2, sin2 = gamma * gamma, one, zero
                for r in range(k):
                    above = (g, r - 1 if r else p - 1, 0)  # the last row of e is spare
                    square, alpha = load(e, (g, r, 0)), load(d, (g, r + 1, 0))
                    both, previous, limit = pivot + square, gamma, cos2 * square
                    store(e, above, if_above(active, zero, sin2 * both, load(e, above)))
                    cos2 = if_above(both, zero, pivot / both, one)
                    sin2 = if_above(both, zero, square / both, zero)
                    gamma = cos2 * (alpha - shift) - sin2 * previous
                    new = previous + (alpha - gamma)
                    store(d, (g, r, 0), if_above(active, zero, new, load(d, (g, r, 0))))
                    secant2 = if_above(pivot, zero, both / pivot, one)
                    pivot = if_above(cos2, full(1e-300), gamma * gamma * secant2, limit)
                store(e, (g, k - 1, 0), if_above(active, zero, sin2 * pivot, link))
                store(d, (g, k, 0), if_above(active, zero, shift + gamma, lower))
