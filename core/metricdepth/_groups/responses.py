"""Whether each subject responds to a term in its own way, which shuffling its visits ignores.

A cell is one subject at one value of the term. This is the F test of that interaction against the
repeats within the cells, from distances alone.
"""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._groups.design import Design, less_means

_REPEATED = 0.75  # the least share of the cells, by weight, whose noise must be known
_PAIRS = 64
_MOST_DIMENSIONS = 10  # with more, a slight misfit would be significant


def response_pvalue(distances: Array, design: Design) -> float:
    from scipy.special import fdtrc

    rows = np.column_stack([design.strata, design.term.columns])
    _, first, cells, sizes = np.unique(
        rows, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    if sizes.max() == 1:
        return 1.0
    cells, unit = cells.ravel(), typical_distance(distances)
    model = np.hstack([design.covariates, design.tested])
    strips = np.array_split(distances, 1 + distances.size // 2**20)
    fitted = np.vstack([_products(strip, unit) @ model for strip in strips])

    def residuals(codes: Array) -> tuple[Array, Array]:
        """Return the sum of squares of the model's residuals within each code, and its freedom."""
        left = less_means(model, codes)
        sums = np.bincount(codes, np.vecdot(left, left @ (model.T @ fitted) - 2 * fitted))
        sums -= [_products(distances[np.ix_(i, i)], unit).sum() / len(i) for i in _members(codes)]
        return sums, np.bincount(codes, 1 - np.vecdot(left, left)) - 1

    (noise, free), (total, freedom) = residuals(cells), residuals(design.strata)
    between, df = total.sum() - noise.sum(), freedom.sum() - free.sum()
    # A cell's noise enters the interaction by the share of its subject's visits that it lacks.
    weights, known = 1 - sizes / np.bincount(design.strata)[design.strata[first]], free > 0.1
    if df < 0.5 or between < 1e-9 or weights[known].sum() < _REPEATED * weights.sum():
        return 1.0
    expected = max(np.average(noise[known] / free[known], weights=weights[known]), 1e-12)
    pairs = np.array([own[:2] for own in _members(cells) if len(own) > 1][:_PAIRS]).T.ravel()
    dimensions = _dimensions(_products(distances[np.ix_(pairs, pairs)], unit))
    return float(fdtrc(df * dimensions, free.sum() * dimensions, between / df / expected))


def _products(distances: Array, unit: float) -> Array:
    return np.asarray(-0.5 * np.minimum(distances / unit, 1e50) ** 2)


def _members(codes: Array) -> list[Array]:
    return np.split(np.argsort(codes), np.bincount(codes).cumsum()[:-1])


def _dimensions(products: Array) -> float:
    """Return (tr Σ)² / tr Σ² for the noise. The two halves of the objects form pairs of repeats."""
    gaps = np.kron([1, -1], np.eye(len(products) // 2))
    inner = gaps @ products @ gaps.T
    lengths = inner.diagonal()
    across = np.vdot(inner, inner) - lengths @ lengths
    squares = lengths.sum() ** 2 - lengths @ lengths
    return float(np.clip(squares / across, 1, _MOST_DIMENSIONS)) if across > 0 else 1.0
