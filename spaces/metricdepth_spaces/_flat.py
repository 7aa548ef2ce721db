"""Euclidean distances between the rows of two arrays."""

from __future__ import annotations

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, kernel

_MIN_SIZE = 16  # rows and columns, for a matrix product to be faster than differences
_MIN_MULTIPLICATIONS = 2**21  # likewise
_MIN_KERNEL_SIZE = 2**19  # numbers in the members, for a kernel to be worth loading
_CLOSE_SQUARE = 2e-3  # of |x|²: a smaller square has lost three digits, so differences are used
_MAX_CLOSE_SHARE = 0.02  # of the pairs: if more are close, their whole rows are computed again


def check_same_size(xs: Array, ys: Array) -> None:
    if xs.shape[1:] != ys.shape[1:]:
        raise DataError(
            "the two collections hold objects of different sizes (their coordinates have the "
            f"shapes {xs.shape[1:]} and {ys.shape[1:]}); all must have one shape"
        )


def flat_cost(vectors: Array) -> float:
    """Return the seconds that one Euclidean distance between such vectors takes."""
    return float(3e-9 + 4e-10 * min(vectors.shape[1], 16) + 5e-11 * vectors.shape[1])


def euclidean_distances(xs: Array, ys: Array) -> Array:
    """Return distances between rows. Many come from dot products, but small ones never do."""
    from scipy.spatial.distance import cdist

    check_same_size(xs, ys)
    squares = squares_by_products(xs, ys)
    if squares is not None:
        return np.sqrt(squares, out=squares)
    is_long = (
        ys.size >= _MIN_KERNEL_SIZE
        and ys.shape[1] >= _MIN_SIZE
        and xs.dtype == ys.dtype == np.float64
    )
    distances: Array = _by_differences(*map(_as_rows, (xs, ys))) if is_long else cdist(xs, ys)
    if not 1e-100 < distances.max(initial=0) < 1e100:  # the squares may have left the float range
        largest = max(abs(xs).max(initial=0), abs(ys).max(initial=0))
        _, exponent = np.frexp(largest)
        scaled = cdist(np.ldexp(xs, -exponent), np.ldexp(ys, -exponent))
        is_safe = (distances > 1e-100) & (distances < 1e150)
        distances = np.where(is_safe, distances, np.ldexp(scaled, exponent))
    return distances


def _as_rows(vectors: Array) -> Array:
    """Return the one type of array that the kernel is compiled for."""
    rows = np.ascontiguousarray(vectors).view()
    rows.setflags(write=False)
    return rows


@kernel()
def _by_differences(xs: Array, ys: Array) -> Array:
    """Like SciPy's cdist, on vector lanes."""
    distances = np.empty((len(xs), len(ys)))
    for j in range(len(ys)):
        for i in range(len(xs)):
            total = 0.0
            for k in range(xs.shape[1]):
                total += (xs[i, k] - ys[j, k]) ** 2
            distances[i, j] = np.sqrt(total)
    return distances


def squares_by_products(xs: Array, ys: Array) -> Array | None:
    """Return the squared distances by one matrix product: |x|² + |y|² − 2 x·y.

    Return None where differences are as fast, or the squares leave the range of floats.
    """
    from scipy.spatial.distance import cdist

    if min(*xs.shape, len(ys)) < _MIN_SIZE or xs.size * len(ys) < _MIN_MULTIPLICATIONS:
        return None
    centre = np.sort(ys[[0, len(ys) // 2, -1]], axis=0)[1]  # whole numbers stay whole, and exact
    # A row of `left` becomes (−2x, 1, |x|²), and a row of `right` (y, |y|², 1).
    left = np.ones((len(xs), xs.shape[1] + 2))
    right = np.ones((len(ys), xs.shape[1] + 2))
    with np.errstate(over="ignore", invalid="ignore"):
        for factor, vectors, norm_column in ((left, xs, -1), (right, ys, -2)):
            centred = np.subtract(vectors, centre, out=factor[:, :-2])
            factor[:, norm_column] = np.vecdot(centred, centred)
    if not 1e-200 < max(left[:, -1].max(), right[:, -2].max()) < 1e200:
        return None
    limits = _CLOSE_SQUARE * left[:, -1]
    left[:, :-2] *= -2
    squares: Array = left @ right.T

    # Compute the close pairs again, from their differences.
    rows = np.flatnonzero(squares.min(axis=1) <= limits)
    i, j = np.nonzero(squares[rows] <= limits[rows, None])
    if len(i) > _MAX_CLOSE_SHARE * squares.size or len(i) * xs.shape[1] > _MIN_MULTIPLICATIONS:
        squares[rows] = cdist(xs[rows], ys, "sqeuclidean")
    else:
        gaps = xs[rows[i]] - ys[j]
        squares[rows[i], j] = np.vecdot(gaps, gaps)
    return squares
