"""Linear models for objects that are known only by their squared distances or inner products.

If the rows of M sum to 0, then −½ M D² M' holds the inner products of the combinations M x. So a
model's residuals need no coordinates. Matrices are changed in place, a strip at a time.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from metricdepth.plugin import Array, Design, Pooled, checkpoint, typical_distance

_STRIP_ENTRIES, _MANY = 2**18, 64


def strips(n: int) -> Iterator[slice]:
    step = max(16, _STRIP_ENTRIES // n)
    for start in range(0, n, step):
        checkpoint()
        yield slice(start, start + step)


def squares_of(distances: Array) -> Array:
    """Return squared distances in units of a typical one, so that no unit overflows."""
    squares: Array = distances / typical_distance(distances)
    np.minimum(squares, 1e100, out=squares)
    squares *= squares
    return squares


def _shares(codes: Array, weights: Array) -> Array:
    return np.asarray(weights / np.bincount(codes, weights)[codes])


def averager(codes: Array, shares: Array) -> Array:
    """Return the matrix that takes the mean of the rows with each code; sparse if it is large."""
    if codes.max() * len(codes) < _STRIP_ENTRIES // 8:
        return np.asarray((codes == np.arange(codes.max() + 1)[:, None]) * shares)
    from scipy.sparse import csr_array

    matrix: Array = csr_array((shares, (codes, np.arange(len(codes)))))
    return matrix


def summarizer(design: Design, weights: Array | None = None) -> list[Array]:
    """Return a matrix from objects to units for each column of the design's summary."""
    return [averager(np.asarray(design.subjects), own) for own in design.summary(weights).T]


def of_units(matrix: Array, design: Design, weights: Array | None = None) -> Array:
    """Turn objects' products into those of subjects, if whole subjects are relabelled."""
    if design.subjects is None:
        return matrix
    parts = [own @ (own @ matrix).T for own in summarizer(design, weights)]
    return np.ascontiguousarray(np.sum(parts, axis=0))


class Model:
    """A least-squares fit of a mean for each stratum and a slope for each column."""

    def __init__(self, strata: Array, columns: Array, weights: Array | None = None) -> None:
        weights = np.ones(len(strata)) if weights is None else weights
        self._strata, self._shares, roots = strata, _shares(strata, weights), np.sqrt(weights)
        self._means = averager(strata, self._shares)
        self._columns = columns - (self._means @ columns)[strata]
        weighted = self._columns * roots[:, None]
        if columns.shape[1] > _MANY:  # several times as fast, and the columns began orthonormal
            self._slopes = np.linalg.solve(weighted.T @ weighted, weighted.T) * roots
        else:
            self._slopes = np.linalg.pinv(weighted) * roots

    def residuals(self, values: Array) -> Array:
        """Return the residuals of each column of ``values``."""
        centred = values - (self._means @ values)[self._strata]
        if self._columns.size:
            centred -= self._columns @ (self._slopes @ centred)
        return np.asarray(centred)

    def on_both_sides(self, matrix: Array) -> Array:
        """Turn the inner products of objects into those of their residuals."""
        for strip in strips(len(matrix)):
            matrix[:, strip] = self.residuals(matrix[:, strip])
        for strip in strips(len(matrix)):
            matrix[strip] = self.residuals(matrix[strip].T).T
        return matrix

    def diagonal(self, matrix: Array) -> Array:
        """Return the diagonal of `on_both_sides` for a symmetric matrix, which is left as it is.

        With a_i the weights of the fit at object i, that is m_ii − 2 a_i'm_i + a_i'm a_i.
        """
        rows, strata, columns = np.arange(len(matrix)), self._strata, self._columns
        slopes = self._slopes
        by_means, by_slopes = self._means @ matrix, slopes @ matrix
        mixed = by_means[strata, rows] + np.vecdot(columns, by_slopes.T)
        fitted = np.bincount(strata, self._shares * by_means[strata, rows])[strata]
        fitted += np.vecdot(
            columns, 2 * (by_means @ slopes.T)[strata] + columns @ (by_slopes @ slopes.T)
        )
        return np.asarray(matrix.diagonal() - 2 * mixed + fitted)

    def inner_products(self, squares: Array) -> Array:
        """Turn squared distances into the inner products of the residuals."""
        squares *= -0.5
        return self.on_both_sides(squares)


def null_model(design: Design, weights: Array | None = None) -> Model:
    return Model(design.strata, design.covariates, weights)


def centred(squares: Array) -> Array:
    """Turn squared distances into inner products about the objects' mean."""
    return Model(np.zeros(len(squares), int), np.empty((len(squares), 0))).inner_products(squares)


def to_squares(inner: Array, least: float = 0) -> Array:
    """Turn inner products into squared distances. Those at the level of rounding are 0."""
    lengths = inner.diagonal().copy()
    for strip in strips(len(inner)):
        sums = lengths[strip, None] + lengths
        squares = sums - 2 * inner[strip]
        inner[strip] = np.where(squares > 1e-13 * abs(sums) + least, squares, 0)
    return inner


class Flat:
    """Objects that are known by their inner products, in place of `Pooled`."""

    hilbert, precomputed, tangents = True, False, None

    def __init__(self, inner: Array) -> None:
        self.distances, self.shared = np.sqrt(to_squares(inner), out=inner), dict[Any, Any]()


Points: TypeAlias = Pooled | Flat


def flattened(pooled: Pooled) -> Points:
    """Return the objects of a curved space as tangent vectors, if it has those."""
    if (vectors := pooled.tangents) is not None and "flat" not in pooled.shared:
        pooled.shared["flat"] = flat = Flat(vectors @ vectors.T)
        flat.distances[pooled.distances == 0] = 0
    points: Points = pooled.shared.get("flat", pooled)
    return points


def is_flat(pooled: Points) -> bool:
    """Whether the objects lie in a Euclidean space, as far as is known.

    Few objects in a curved space of many dimensions fit one too, but need as many dimensions as
    there are objects. Given distances that fit are taken at their word, and may be rounded.
    """
    if pooled.hilbert:
        return True
    step = 1 + len(pooled.distances) // 256
    squares = squares_of(pooled.distances[::step, ::step])
    distinct = np.count_nonzero((squares == 0).argmax(axis=1) == np.arange(len(squares)))
    values = np.linalg.eigvalsh(centred(squares))
    if pooled.precomputed:
        return bool(values[0] > -1e-3 * values[-1])
    rounding = 1e-6 * values[-1]
    return bool(values[0] > -rounding and np.count_nonzero(values > rounding) < distinct - 1)


def euclidean_squares(pooled: Points) -> Array:
    """Return squared distances between the principal coordinates with positive eigenvalues."""
    if not pooled.hilbert and "euclidean" not in pooled.shared:
        pooled.shared["euclidean"] = _without_negative_part(pooled.distances)
    mended = pooled.shared.get("euclidean")
    return squares_of(pooled.distances) if mended is None else mended.copy()


def _without_negative_part(distances: Array) -> Array | None:
    """Return None if there is no such part, which a Cholesky factor shows far sooner."""
    from scipy.linalg import eigh
    from scipy.linalg.lapack import dpotrf

    inner = centred(squares_of(distances))
    rounding = 1e-13 * max(np.trace(inner), 1)
    inner[np.diag_indices_from(inner)] += rounding
    if dpotrf(inner.T, clean=False, overwrite_a=True)[1] == 0:
        return None
    inner = centred(squares_of(distances))
    values, axes = eigh(inner.T, overwrite_a=True, check_finite=False, driver="evd")
    axes = axes[:, values < 0]
    axes *= np.sqrt(-values[values < 0])
    del inner
    squares = to_squares(axes @ axes.T)
    squares += squares_of(distances)
    squares[distances == 0] = 0
    return squares
