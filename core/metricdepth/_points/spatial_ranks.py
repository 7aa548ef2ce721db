"""Spatial ranks: each object's mean direction from the others, as a point or by products."""

from functools import partial

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._running.blocks import map_blocks

_MOST_DIMENSIONS = 256  # of coordinates; with more, the products come from the distances
_SINGLE_PRECISION_FROM = 600  # objects; it takes half the time, and leaves six digits
_NARROW_RANGE = 100  # the largest distance over the least
_ROUNDING = 1e-12  # of the largest squared distance from the origin


def spatial_ranks(points: Array, anchors: Array, distances: Array, least: float) -> Array:
    """Return each point's mean direction from the anchors. Near ones count less."""
    weights = 1 / np.maximum(distances, least) / len(anchors)
    ranks = points * weights.sum(axis=1, keepdims=True) - weights @ anchors
    return np.asarray(ranks / np.linalg.norm(ranks, axis=1, keepdims=True).clip(1))


def rank_products(squares: Array, least: float) -> Array:
    """Return K = −½ L D² L, with L = (diag(W1) − W)/n and W = 1/D, from the squared distances D².

    Squares up to ``least`` are set to 0, and count as copies: their products would cancel.
    """
    n = len(squares)
    laplacian = np.empty_like(squares)
    map_blocks(
        partial(_fill_laplacian, laplacian, squares, least),
        n,
        cost=4e-9 * n,
        most=max(16, 2**16 // n),
        remote=False,
    )
    points = _coordinates(squares)
    if points is not None:
        ranks = laplacian @ points
        return np.asarray(np.matmul(ranks, ranks.T.copy(), out=laplacian))
    products = np.empty_like(squares)
    if _suits_single_precision(squares, laplacian):
        # The rows of L sum to 0, so a constant does not count, and would only cost digits.
        squares = np.subtract(squares, squares[0].mean(), dtype=np.float32)
        laplacian = laplacian.astype(np.float32)
    task = partial(_rows_of_product, laplacian, squares, products)
    map_blocks(task, n, cost=1e-10 * n * n, step=128, name="spatial ranks", remote=False)
    return products


def _suits_single_precision(squares: Array, laplacian: Array) -> bool:
    """Whether the sample is large, with no pair so near or so far that its terms would cancel."""
    n = len(squares)
    if n < _SINGLE_PRECISION_FROM:
        return False
    nearest, farthest = 1 / (n * abs(laplacian.min()) or 1), np.sqrt(squares.max())
    return bool(1e-9 < nearest < 1e9 and farthest < _NARROW_RANGE * nearest)


def _fill_laplacian(laplacian: Array, squares: Array, least: float, start: int, stop: int) -> Array:
    """Write some rows of L in place. The result is only what `map_blocks` asks for."""
    rows = laplacian[start:stop]
    row_squares = squares[start:stop]
    is_copy = row_squares <= least
    row_squares[is_copy] = 0
    with np.errstate(divide="ignore"):
        np.divide(-1 / len(squares), np.sqrt(row_squares, out=rows), out=rows)
    rows[is_copy] = 0
    rows[np.arange(len(rows)), np.arange(start, stop)] = -rows.sum(axis=1)
    return np.empty(len(rows))


def _rows_of_product(laplacian: Array, squares: Array, out: Array, start: int, stop: int) -> Array:
    """K is symmetric, so rows are computed up to the diagonal, and mirrored."""
    rows = (-0.5 * laplacian[start:stop] @ squares) @ laplacian[:stop].T
    out[start:stop, :stop] = rows
    out[:start, start:stop] = rows[:, :start].T
    return np.empty(len(rows))


def _coordinates(squares: Array) -> Array | None:
    """Return points with these squared distances, if a pivoted Cholesky finds few dimensions."""
    n = len(squares)
    origin = squares[:: 1 + n // 16].sum(axis=0).argmin()  # a central object
    to_origin = squares[origin]
    tolerance = _ROUNDING * to_origin.max()
    axes = np.zeros((min(n // 8, _MOST_DIMENSIONS), n))
    unexplained = to_origin.copy()
    count = 0
    while unexplained.max() > tolerance:
        if count == len(axes) or unexplained.min() < -tolerance:
            return None
        pivot = unexplained.argmax()
        products = (to_origin + to_origin[pivot] - squares[pivot]) / 2
        axes[count] = (products - axes[:count, pivot] @ axes[:count]) / np.sqrt(unexplained[pivot])
        unexplained = unexplained - axes[count] ** 2
        count += 1
    points = axes[:count].T

    # Any wrong distance would show in the product with a vector that has no pattern.
    probe = np.sin(np.arange(1.0, n + 1) ** 2)
    wanted = to_origin * probe.sum() + to_origin @ probe - 2 * points @ (probe @ points)
    error = abs(squares @ probe - wanted).max()
    is_right = error <= 10 * _ROUNDING * n**0.5 * np.median(to_origin)
    return points if is_right and count else None
