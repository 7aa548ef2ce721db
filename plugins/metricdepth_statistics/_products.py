"""Objects that are known only by their squared distances or inner products.

Matrices are changed in place, a strip at a time.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from metricdepth.plugin import (
    Array,
    Design,
    LinearFit,
    Pooled,
    averager,
    strips,
    typical_distance,
)


def squares_of(distances: Array) -> Array:
    """Return squared distances in units of a typical one, so that no unit overflows."""
    squares: Array = distances / typical_distance(distances)
    np.minimum(squares, 1e100, out=squares)
    squares *= squares
    return squares


def summarizer(design: Design, weights: Array | None = None) -> list[Array]:
    """Return a matrix from objects to units for each column of the design's summary."""
    subjects = np.asarray(design.subjects)
    return [averager(subjects, column) for column in design.summary(weights).T]


def of_units(matrix: Array, design: Design, weights: Array | None = None) -> Array:
    """Turn objects' products into those of subjects, if whole subjects are permuted."""
    if design.subjects is None:
        return matrix
    parts = [summary @ (summary @ matrix).T for summary in summarizer(design, weights)]
    return np.ascontiguousarray(np.sum(parts, axis=0))


def null_model(design: Design, weights: Array | None = None) -> LinearFit:
    """Return the model without the term: the strata and the covariates."""
    return LinearFit(design.covariates, weights, strata=design.strata)


def centred(squares: Array) -> Array:
    """Turn squared distances into inner products about the objects' mean."""
    n = len(squares)
    mean_only = LinearFit(np.empty((n, 0)), strata=np.zeros(n, int))
    return mean_only.inner_products(squares)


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

    hilbert = True
    counts = False
    precomputed = False
    tangents = None

    def __init__(self, inner: Array) -> None:
        self.distances = np.sqrt(to_squares(inner), out=inner)
        self.shared: dict[Any, Any] = {}


Points: TypeAlias = Pooled | Flat


def flattened(pooled: Pooled) -> Points:
    """Return the objects of a curved space as tangent vectors, if it has those."""
    vectors = pooled.tangents
    if vectors is not None and "flat" not in pooled.shared:
        flat = Flat(vectors @ vectors.T)
        flat.distances[pooled.distances == 0] = 0
        pooled.shared["flat"] = flat
    points: Points = pooled.shared.get("flat", pooled)
    return points


def is_flat(pooled: Points) -> bool:
    """Whether the objects lie in a Euclidean space, as far as is known.

    Few objects in a curved space of many dimensions fit one too, but need as many dimensions as
    there are objects. Given distances that fit are taken at their word, and may be rounded.
    """
    if pooled.hilbert:
        return True
    step = 1 + len(pooled.distances) // 256  # a few hundred objects are enough to tell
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
    """Return the squared distances without the coordinates that have negative eigenvalues.

    Return None if there are none, which a Cholesky factor shows far sooner than the eigenvalues.
    """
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
