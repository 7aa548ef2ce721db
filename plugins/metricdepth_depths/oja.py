"""Metric Oja depth (Zamanifarizhandi and Virta).

With a_i the distance from the query to member i, and B_ij = (a_i² + a_j² − d_ij²) / 2:

    depth = 1 / (1 + mean over i<j<k of sqrt(det B[i,j,k] + 4 a_i² a_j² a_k²))

The score is minus the cube root of that mean.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Scorer, Seed, check_count, kernel, map_blocks
from metricdepth_depths._oja_sampled import SampledOja, mean_products
from metricdepth_depths._oja_screen import screen
from metricdepth_depths._shared import as_rows, fixed_seed, reciprocal, row_scales, tuple_weight

_TERM_COST = 3.5e-10  # seconds for one query and one triple
_TILE = 320  # members along an edge; a tile of cosines fits a second-level cache
_LANES = 8  # floats in one vector instruction
_TRIPLES_WITH_LANDMARKS = 2000
_MAX_EXACT_MEMBERS = 500  # ranking this many exactly takes a few seconds
_DEFAULT_TRIPLES = 10_000  # beyond that, these give nearly the exact ranks
_DEFAULT_SEED = 0


@dataclass(frozen=True, kw_only=True)
class Oja:
    """Metric Oja depth: small simplices with triples of the sample.

    Parameters
    ----------
    triples : int, optional
        Estimate the mean from this many random triples, at a cost of O(n + triples) for a
        query instead of O(n³). `metricdepth.depth_summary` gives the standard errors.
        A sample with no more triples than this is computed exactly. By default, up to 500
        objects are exact, and more get 10,000 triples, the same ones in every run.
    rng : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        The seed for the ``triples``, where their number is given.
    exact : bool, default False
        Use all triples, however large the sample is.

    Raises
    ------
    DataError
        If ``triples`` is no whole number of at least 2, ``exact`` is not True or False, or both
        are set.

    See Also
    --------
    metricdepth_depths.oja2.Oja2 : The analogue with pairs of members.

    Notes
    -----
    Let a_i be the distance from the query to member i, d_ij that between two members, and
    B_ij = (a_i² + a_j² − d_ij²) / 2. With B the 3×3 matrix of the members i, j and k:

        depth = 1 / (1 + mean over i<j<k of sqrt(det B + 4 a_i² a_j² a_k²))

    The distances must obey the triangle inequality, and the sample needs three members. The
    values depend on the unit of distance, but their order does not.

    References
    ----------
    Zamanifarizhandi and Virta, *Metric Oja depth, new statistical tool for estimating the most
    central objects*.

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 0.1, 0.2, 0.4, 1]
    >>> md.depth_values(x, space="euclidean", depth="oja").round(2)
    array([0.97, 0.99, 0.99, 0.97, 0.7 ])
    """

    triples: int | None = None
    rng: Seed = None
    exact: bool = False

    min_objects = 3
    needs_metric = True

    def __post_init__(self) -> None:
        if not isinstance(self.exact, bool | np.bool_):
            raise DataError(f"exact must be True or False, not {self.exact!r}")
        if self.triples is not None:
            if self.exact:
                raise DataError("exact uses all the triples; give either exact or triples")
            check_count("triples", self.triples, 2)
            object.__setattr__(self, "rng", fixed_seed(self.rng))

    def _sampled_triples(self, n: int) -> int | None:
        """Return how many triples are drawn from ``n`` members, or None if all are used."""
        if self.triples is not None:
            return self.triples if self.triples < math.comb(n, 3) else None
        if self.exact or n <= _MAX_EXACT_MEMBERS:
            return None
        return _DEFAULT_TRIPLES

    def approximation(self, n: int) -> str | None:
        """Say how the depth is approximated, where the user has not asked for that."""
        if self.triples is not None or self._sampled_triples(n) is None:
            return None
        return f"{_DEFAULT_TRIPLES:,} sampled triples"

    def fit(self, distances: Array) -> Scorer:
        return self.fit_weighted(distances, np.ones(len(distances)))

    def fit_weighted(self, distances: Array, weights: Array) -> Scorer:
        weights = np.array(weights)
        triples = self._sampled_triples(len(distances))
        if triples is not None:
            seed = _DEFAULT_SEED if self.triples is None else self.rng
            return SampledOja(as_rows(distances), weights, triples, seed)
        return partial(_exact_scores, as_rows(distances), weights)

    def for_landmarks(self, rng: int) -> Oja:
        """Sample the triples. Their error is then far below that of the landmarks."""
        if self.triples or self.exact:
            return self
        return replace(self, triples=_TRIPLES_WITH_LANDMARKS, rng=rng)

    @property
    def long_wait_advice(self) -> str | None:
        if self.triples:
            return None
        return "the option triples=2000, without exact, gives nearly the same far sooner"

    def deepest_candidates(self, distances: Array) -> Array:
        """Return the members that may be deepest."""
        n = len(distances)
        if self._sampled_triples(n) is not None:
            return np.arange(n)
        return screen(as_rows(distances), self.query_cost(n))

    def to_depth(self, scores: Array) -> Array:
        return reciprocal(scores, 3)

    def query_cost(self, n: int) -> float:
        triples = self._sampled_triples(n)
        if triples is not None:
            return 3e-9 * (n + triples)
        return _TERM_COST * math.comb(n, 3) + 1e-9 * n * n

    def score_bounds(self, distances: Array, *, hilbert: bool) -> tuple[Array, Array] | None:
        """Bound the mean by [2e, √5·e], with e the mean of a_i a_j a_k over i<j<k.

        In a Hilbert space B is a Gram matrix, so 0 ≤ det B ≤ a_i² a_j² a_k². On a sphere the
        determinant can be negative, and the bound is false.
        """
        if not hilbert:
            return None
        a = as_rows(distances)
        scales = row_scales(a)
        e = mean_products(a, scales)
        slack = 1e-9 / a.shape[1] * a.sum(axis=1) / scales  # far above what rounding can do
        lower = -scales * np.cbrt(math.sqrt(5) * e + slack)
        upper = -scales * np.cbrt(2 * e - slack)
        return lower, upper


def _exact_scores(d: Array, weights: Array, distances: Array) -> Array:
    a = as_rows(distances)
    n = len(d)
    scales = row_scales(a)
    # Tiles bound the memory, and let even one query against a large sample run in blocks.
    tiles = math.ceil(n / _TILE)
    width = _LANES * math.ceil(n / tiles / _LANES)
    corners = np.array([(i, k) for k in range(0, n, width) for i in range(0, k + 1, width)])
    task: Callable[[int, int], Array] = partial(_tile_sums, d, weights, a, scales, corners, width)
    cost = len(a) * _TERM_COST * math.comb(n, 3) / len(corners)
    totals = reduce(np.add, map_blocks(task, len(corners), cost=cost))
    scores: Array = -scales * np.cbrt(totals / tuple_weight(weights, 3))
    return scores


@kernel()
def _tile_sums(
    d: Array,
    weights: Array,
    queries: Array,
    scales: Array,
    corners: Array,
    width: int,
    start: int,
    stop: int,
) -> Array:
    """For each tile and query, sum the terms whose i and k lie in the tile, over all j between.

    With x, y, z the cosines B/(a a) of the three pairs, a term is
    a_i a_j a_k sqrt(5 + 2xyz − x² − y² − z²).
    """
    n = len(d)
    sums = np.zeros((stop - start, len(queries)))
    cosines = np.zeros((width, width))
    to_i, to_k, scratch = np.zeros(width), np.zeros(width), np.zeros(width)
    a, inverse, weighted = np.zeros(n), np.zeros(n), np.zeros(n)
    for q in range(len(queries)):
        unit = 1 / scales[q]
        for i in range(n):
            a[i] = queries[q, i] * unit
            weighted[i] = a[i] * weights[i]
            inverse[i] = 1 / a[i] if a[i] > 1e-150 else 0.0
        for tile in range(start, stop):
            i0, k0 = corners[tile, 0], corners[tile, 1]
            i1, k1 = min(i0 + width, n), min(k0 + width, n)
            a_i, a_k = weighted[i0:i1], weighted[k0:k1]
            for i in range(i0, i1):
                _cosines(d, unit, a, inverse, i, k0, k1, cosines[i - i0])
            for j in range(i0 + 1, k1 - 1):
                if i0 == k0:  # the tile holds these already
                    for k in range(np.uint64(width)):
                        to_i[k] = to_k[k] = cosines[np.uint64(j - i0), k]
                else:
                    _cosines(d, unit, a, inverse, j, i0, i1, to_i)
                    _cosines(d, unit, a, inverse, j, k0, k1, to_k)
                rows, columns = (0, min(j, i1) - i0), (max(j + 1, k0) - k0, k1 - k0)
                if i0 == k0 and rows[1] > columns[1] - columns[0]:
                    rows, columns = columns, rows  # a symmetric tile: make the inner loop long
                total = _rectangle(cosines, to_i, a_i, rows, to_k, a_k, columns, scratch)
                sums[tile - start, q] += weighted[j] * total
    return sums


@kernel()
def _cosines(
    d: Array, unit: float, a: Array, inverse: Array, i: int, start: int, stop: int, out: Array
) -> None:
    """Write the cosines B_ik / (a_i a_k) to ``out``, for k from start to stop."""
    a_i, half_inverse = a[i], inverse[i] / 2
    for k in range(np.uint64(start), np.uint64(stop)):
        d_ik = d[i, k] * unit
        out[k - np.uint64(start)] = (
            (a_i * a_i + a[k] * a[k] - d_ik * d_ik) * half_inverse * inverse[k]
        )


@kernel()
def _rectangle(
    ys: Array,
    xs: Array,
    a_i: Array,
    rows: tuple[int, int],
    zs: Array,
    a_k: Array,
    columns: tuple[int, int],
    sums: Array,
) -> float:
    """Sum a_i a_k sqrt(...) over rows i and columns k, for one j.

    The cosines are ``xs[i]`` for the pair (i, j), ``ys[i, k]`` for (i, k) and ``zs[k]`` for (j, k).

    The inner loop runs over whole vectors, and unsigned indices spare it the test for negative
    ones. A radicand at rounding level is 0, since its root would be noise of 1e-8.
    """
    first = np.uint64(columns[0] // _LANES * _LANES)
    last = np.uint64((columns[1] + _LANES - 1) // _LANES * _LANES)
    for k in range(first, last):
        sums[k] = 0
    for i in range(np.uint64(rows[0]), np.uint64(rows[1])):
        x, weight = xs[i], a_i[i]
        for k in range(first, last):
            y, z = ys[i, k], zs[k]
            radicand = 5 - x * x - z * z + y * (2 * x * z - y)
            sums[k] += weight * math.sqrt(radicand if radicand > 1e-13 else 0.0)
    total = 0.0
    for k in range(np.uint64(columns[0]), np.uint64(columns[1])):
        total += a_k[k] * sums[k]
    return total
