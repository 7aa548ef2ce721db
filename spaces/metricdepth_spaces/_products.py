"""Squared Euclidean distances by one matrix product: |x|² + |y|² − 2 x·y."""

import numpy as np

from metricdepth.plugin import Array

_FEWEST, _WORTHWHILE = 16, 2**21  # rows and columns; and multiplications
_NEAR = 2e-3  # of |x|²: a smaller square has lost three digits, and is computed from differences
_MANY = 0.02  # of the pairs


def squares_by_products(xs: Array, ys: Array) -> Array | None:
    """Return None where differences are as fast, or the squares leave the range of floats."""
    from scipy.spatial.distance import cdist

    if min(*xs.shape, len(ys)) < _FEWEST or xs.size * len(ys) < _WORTHWHILE:
        return None
    centre = np.sort(ys[[0, len(ys) // 2, -1]], axis=0)[1]  # whole numbers stay whole, and exact
    left, right = (np.ones((len(own), xs.shape[1] + 2)) for own in (xs, ys))
    with np.errstate(over="ignore", invalid="ignore"):
        for side, own, place in ((left, xs, -1), (right, ys, -2)):
            moved = np.subtract(own, centre, out=side[:, :-2])
            side[:, place] = np.vecdot(moved, moved)
    if not 1e-200 < max(left[:, -1].max(), right[:, -2].max()) < 1e200:
        return None
    reach = _NEAR * left[:, -1]
    left[:, :-2] *= -2
    squares: Array = left @ right.T
    rows = np.flatnonzero(squares.min(axis=1) <= reach)
    i, j = np.nonzero(squares[rows] <= reach[rows, None])
    if len(i) > _MANY * squares.size or len(i) * xs.shape[1] > _WORTHWHILE:
        squares[rows] = cdist(xs[rows], ys, "sqeuclidean")
    else:
        gaps = xs[rows[i]] - ys[j]
        squares[rows[i], j] = np.vecdot(gaps, gaps)
    return squares
