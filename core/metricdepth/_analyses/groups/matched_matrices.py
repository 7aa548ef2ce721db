"""The statistics of association: the correlation of two matrices, of which one is permuted."""

from dataclasses import dataclass

import numpy as np

from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._points.design.design import Design
from metricdepth._points.design.terms import is_factor, knots_of, spline
from metricdepth._points.huber import huber_weights, robust_cutoff
from metricdepth._points.linear_fit import LinearFit
from metricdepth._points.spatial_ranks import rank_products
from metricdepth._points.strata import basis
from metricdepth._running.kernels import kernel

STATISTICS = {
    "ranks": "the distance correlation of spatial ranks",
    "dcor": "distance correlation",
    "mantel": "Mantel's correlation",
}

_ROUNDS = 5  # of reweighting
_DEVIATIONS = 3  # beyond the median residual: longer ones pull the fit less
_USUAL = 1.5  # times the median residual, which counts in full in any case
_MANY_DIMENSIONS = 10
_OBJECTS_FOR_A_KNOT = 3
_MOST_KNOTS = 40
_RIDGE = 0.01
_COPY = 1e-12  # of a typical squared distance
_ABSURD = 1e4  # typical distances: rounding would hide the others beside a more remote object
_PAIR_SECONDS = 4e-10


@dataclass(frozen=True, eq=False)
class MatchedMatrices:
    """A statistic for the engine of the tests. It holds the distances of the second objects."""

    title: str
    second: Array

    adjusts = True
    working_matrices = 6

    def __call__(self, distances: Array, codes: Array) -> float:
        raise DataError("an association has no groups")

    def fit(self, pooled: Pooled, design: Design) -> "_Correlation":
        is_ranked = self.title == "ranks"
        pair = [matrix / typical_distance(matrix) for matrix in (pooled.distances, self.second)]
        if is_ranked:
            pair = [np.minimum(matrix, _ABSURD, out=matrix) for matrix in pair]
        n_columns = 0
        if design.covariates.size or (is_ranked and design.strata.any()):
            pair, n_columns = _between_residuals(pair, design)
        if is_ranked:
            pair = [_as_distances(rank_products(matrix**2, _COPY)) for matrix in pair]
        first = _standardized(pair[0], self.title, "first", design)
        second = _standardized(pair[1], self.title, "second", design)
        df = len(first) - design.strata.max() - 1
        return _Correlation(first, second, df / (df - n_columns))


class _Correlation:
    batch = 16

    def __init__(self, first: Array, second: Array, stretch: float) -> None:
        self._first = first
        self._second = second
        self._stretch = stretch
        self.cost = _PAIR_SECONDS * first.size

    def __call__(self, orders: Array) -> Array:
        inverses = np.empty(orders.shape, np.uint32)
        np.put_along_axis(inverses, orders, np.arange(orders.shape[1], dtype=np.uint32), axis=1)
        products = _products(self._first, self._second, orders.astype(np.uint32), inverses)
        return np.asarray(products.round(12))  # so that rounding breaks no tie at 0

    def calibrate(self, null: Array) -> Array:
        """Both kinds' residuals lack the same directions, so they meet more than shuffled ones."""
        if self._stretch == 1:
            return null
        return np.asarray(null.mean() + self._stretch * (null - null.mean()))


def _standardized(matrix: Array, statistic: str, which: str, design: Design) -> Array:
    """Return the matrix whose entries are correlated: centred, and of length 1."""
    n = len(matrix)
    size = np.linalg.norm(matrix)
    if statistic == "mantel":
        matrix -= matrix.sum() / (n * (n - 1))
    else:
        effects = matrix.sum(axis=1) / (n - 2) - matrix.sum() / (2 * (n - 1) * (n - 2))
        matrix -= effects
        matrix -= effects[:, None]
    np.fill_diagonal(matrix, 0)
    length = np.linalg.norm(matrix)
    if length <= 1e-9 * size:
        left = ", once the covariates and strata are taken out" if design.given else ""
        raise DataError(
            f"the {which} objects have no pattern that the others could share: all, or all but "
            f"one, are equally far apart{left}"
        )
    return np.asarray(matrix / length)


def _between_residuals(pair: list[Array], design: Design) -> tuple[list[Array], int]:
    """Return both kinds' distances given the covariates, and the number of columns taken out.

    Both keep what a fit misses, such as a sharp bend or a spread that grows. In many dimensions,
    even a little of that would pass for an association. So there the splines get many more knots,
    and only the residuals' directions count.
    """
    columns = design.covariates
    products = [_residual_products(matrix**2, columns, design.strata) for matrix in pair]
    if columns.size and min(map(_dimension, products)) > _MANY_DIMENSIONS:
        columns = _with_more_knots(design)
        products = [
            _cosines(_residual_products(matrix**2, columns, design.strata, is_exact=True))
            for matrix in pair
        ]
    return [_as_distances(matrix) for matrix in products], columns.shape[1]


def _residual_products(
    squares: Array, columns: Array, strata: Array, is_exact: bool = False
) -> Array:
    """Return the inner products of what a robust fit leaves.

    A fit makes residuals with like covariates oppose each other, in both kinds of object. So what
    pure noise would show is taken off. Its variances solve their equations if ``is_exact``, which
    needs the precise lengths that many dimensions give.
    """
    n = len(squares)
    weights = np.ones(n)
    for _ in range(_ROUNDS):
        fit = LinearFit(columns, weights, strata=strata)
        variances = np.maximum(-0.5 * fit.diagonal(squares), 0)
        lengths = np.sqrt(variances)
        cutoff = max(robust_cutoff(lengths, _DEVIATIONS), _USUAL * np.median(lengths), 1e-6)
        weights = huber_weights(lengths, cutoff) ** 2
    mixing = fit.residuals(np.eye(n)) ** 2  # each variance's share in each squared residual
    noise = variances / np.maximum(mixing.sum(axis=1), 1e-3 if is_exact else 0.5)
    if is_exact:
        noise += np.linalg.solve(mixing + _RIDGE * np.eye(n), variances - mixing @ noise)
        noise = noise.clip(variances)
    return np.asarray(fit.on_both_sides(-0.5 * squares - np.diag(noise)) + np.diag(noise))


def _cosines(products: Array) -> Array:
    lengths = np.sqrt(products.diagonal().clip(_COPY))
    return np.asarray(products / lengths / lengths[:, None])


def _dimension(products: Array) -> float:
    """In p dimensions, the median cosine of two random directions has the size 0.67 / √p."""
    return float(0.45 / max(np.median(_cosines(products) ** 2), _COPY))


def _with_more_knots(design: Design) -> Array:
    numbers = [term for term in design.given if not is_factor(term)]
    df = len(design.strata) - design.strata.max() - 1
    spare = df // _OBJECTS_FOR_A_KNOT - design.covariates.shape[1]
    parts = [term.columns for term in design.given if is_factor(term)]
    for term in numbers:
        values = term.columns[:, 0]
        count = 1 + term.columns.shape[1] + max(spare, 0) // len(numbers)
        knots = knots_of(values, min(count, _MOST_KNOTS))
        parts.append(spline(term.name, values, knots).columns if len(knots) > 2 else term.columns)
    return basis(parts, design.strata)


def _as_distances(products: Array) -> Array:
    """Turn inner products into distances, in place."""
    lengths = products.diagonal().copy()
    products *= -2
    products += lengths
    products += lengths[:, None]
    products[products < _COPY] = 0
    return np.sqrt(products, out=products)


@kernel(exact=True)
def _products(first: Array, second: Array, orders: Array, inverses: Array) -> Array:
    """Return Σ first[i, j] × second[order[i], order[j]] for each order. Both are symmetric.

    A row of ``second`` stays in the cache for all orders, and only half of ``first`` is read.
    """
    totals = np.zeros(len(orders))
    for position in range(len(second)):
        shuffled = second[position]
        for k in range(len(orders)):
            i = np.int64(inverses[k, position])
            order, row = orders[k], first[i]
            # Four plain sums side by side are three times as fast as vector gathers.
            a = b = c = d = 0.0
            for j in range(0, i - 3, 4):
                a += row[np.uint64(j)] * shuffled[order[np.uint64(j)]]
                b += row[np.uint64(j + 1)] * shuffled[order[np.uint64(j + 1)]]
                c += row[np.uint64(j + 2)] * shuffled[order[np.uint64(j + 2)]]
                d += row[np.uint64(j + 3)] * shuffled[order[np.uint64(j + 3)]]
            for j in range(i - i % 4, i):
                a += row[j] * shuffled[order[j]]
            totals[k] += 2 * (a + b + c + d)
    return totals
