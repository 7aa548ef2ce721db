"""Spatial ranks: each object's mean direction from the others, as a point or by products."""

from functools import partial

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._running.blocks import map_blocks

_MOST_DIMENSIONS, _ROUNDING = 256, 1e-12


def spatial_ranks(points: Array, anchors: Array, distances: Array, least: float) -> Array:
    """Return each point's mean direction from the anchors. Near ones count less."""
    weights = 1 / np.maximum(distances, least) / len(anchors)
    ranks = points * weights.sum(axis=1, keepdims=True) - weights @ anchors
    return np.asarray(ranks / np.linalg.norm(ranks, axis=1, keepdims=True).clip(1))


def rank_products(squares: Array, least: float) -> Array:
    """Return K = −½ L D² L, with L = (diag(W1) − W)/n and W = 1/D, from the squared distances D².

    Squares up to ``least`` are set to 0, and count as copies: their products would cancel.
    """
    n, laplacian = len(squares), np.empty_like(squares)
    map_blocks(
        partial(_fill, laplacian, squares, least),
        n,
        cost=4e-9 * n,
        most=max(16, 2**16 // n),
        remote=False,
    )
    if (points := _coordinates(squares)) is not None:
        ranks = laplacian @ points
        return np.asarray(np.matmul(ranks, ranks.T.copy(), out=laplacian))
    products = np.empty_like(squares)
    task = partial(_rows_of_product, laplacian, squares, products)
    map_blocks(task, n, cost=1e-10 * n * n, step=128, name="spatial ranks", remote=False)
    return products


def _fill(laplacian: Array, squares: Array, least: float, start: int, stop: int) -> Array:
    rows, own = laplacian[start:stop], squares[start:stop]
    is_copy = own <= least
    own[is_copy] = 0
    with np.errstate(divide="ignore"):
        np.divide(-1 / len(squares), np.sqrt(own, out=rows), out=rows)
    rows[is_copy] = 0
    rows[np.arange(len(rows)), np.arange(start, stop)] = -rows.sum(axis=1)
    return np.empty(len(rows))


def _rows_of_product(laplacian: Array, squares: Array, out: Array, start: int, stop: int) -> Array:
    """K is symmetric, so rows are computed up to the diagonal, and mirrored."""
    rows = (-0.5 * laplacian[start:stop] @ squares) @ laplacian[:stop].T
    out[start:stop, :stop], out[:start, start:stop] = rows, rows[:, :start].T
    return np.empty(len(rows))


def _coordinates(squares: Array) -> Array | None:
    """Return points with these squared distances, if a pivoted Cholesky finds few dimensions."""
    n, origin = len(squares), squares[squares[:: 1 + len(squares) // 16].sum(axis=0).argmin()]
    axes, left, count = np.zeros((min(n // 8, _MOST_DIMENSIONS), n)), origin.copy(), 0
    while left[pivot := left.argmax()] > _ROUNDING * origin.max():
        if count == len(axes) or left.min() < -_ROUNDING * origin.max():
            return None
        products = (origin + origin[pivot] - squares[pivot]) / 2
        axes[count] = (products - axes[:count, pivot] @ axes[:count]) / np.sqrt(left[pivot])
        left, count = left - axes[count] ** 2, count + 1
    # Any wrong distance would show in the product with a vector that has no pattern.
    points, probe = axes[:count].T, np.sin(np.arange(1.0, n + 1) ** 2)
    wanted = origin * probe.sum() + origin @ probe - 2 * points @ (probe @ points)
    is_right = abs(squares @ probe - wanted).max() <= 10 * _ROUNDING * n**0.5 * np.median(origin)
    return points if is_right and count else None
