"""Spatial ranks: each object's mean direction from all the others, known by inner products."""

from functools import partial

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._work.blocks import cut, map_blocks


def rank_products(squares: Array, least: float) -> Array:
    """Return K = −½ L D² L, with L = (diag(W1) − W)/n and W = 1/D, from the squared distances D².

    Squares up to ``least`` are set to 0, and count as copies: their products would cancel.
    """
    n, laplacian = len(squares), np.zeros_like(squares)
    for strip in (slice(*block) for block in cut(n, 1e-8 * n, most=max(16, 2**18 // n))):
        squares[strip] *= squares[strip] > least
        np.divide(-1 / n, np.sqrt(squares[strip]), out=laplacian[strip], where=squares[strip] > 0)
    laplacian[np.diag_indices(n)] = -laplacian.sum(axis=1)
    task = partial(_rows_of_product, laplacian, squares)
    return map_blocks(task, n, cost=1e-10 * n * n, step=128, name="spatial ranks", remote=False)


def _rows_of_product(laplacian: Array, squares: Array, start: int, stop: int) -> Array:
    return np.asarray(-0.5 * laplacian[start:stop] @ squares @ laplacian)
