"""Projection depth, along the lines through pairs of members."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import TIE_RTOL, Array, Scorer, check_count, typical_distance
from metricdepth_depths._shared import reciprocal

_REMOTE = 1e6  # typical distances: further out, rounding hides an object's place on any line
_BLOCK_ENTRIES = 2**20


@dataclass(frozen=True, kw_only=True)
class Projection:
    """How far an object stands out in its worst direction. It is robust, and has no unit.

    Parameters
    ----------
    pairs : int, default 1000
        The number of lines. If the members have more pairs, some are drawn, the same in every run.

    Raises
    ------
    DataError
        If ``pairs`` is not a whole number from 1 up.

    See Also
    --------
    metricdepth_depths.mahalanobis.Mahalanobis : Also sees the directions that no pair spans.

    Notes
    -----
    On the line through the members a and b, an object x has the place

        t = (d(x, a)² − d(x, b)²) / (2 d(a, b))

    With the median and the median absolute deviation of the members' places:

        depth = 1 / (1 + the largest |t − median| / deviation)

    Lines through x itself are left out, unless there are no others: in many dimensions, every
    object is extreme on its own lines. Where most places tie, the mean deviation serves.

    References
    ----------
    Zuo (2003), Projection-based depth functions and associated medians.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.depth_values([0, 1, 2, 3, 11], space="euclidean", depth="projection").round(2)
    array([0.33, 0.5 , 1.  , 0.5 , 0.1 ])
    """

    pairs: int = 1000

    min_objects = 3
    query_batch = 32

    def __post_init__(self) -> None:
        check_count("pairs", self.pairs)

    def fit(self, distances: Array) -> Scorer:
        return _ProjectionScorer(distances, self.pairs)

    def to_depth(self, scores: Array) -> Array:
        return reciprocal(scores, 1)

    def query_cost(self, n: int) -> float:
        return 2e-8 * (n + min(self.pairs, n * n / 2))


class _ProjectionScorer:
    """Its scores are minus the outlyingness."""

    def __init__(self, distances: Array, count: int) -> None:
        self._unit = typical_distance(distances)
        self._starts, self._ends = _pairs(distances, count)
        self._lengths = self._in_unit(distances[self._starts, self._ends])
        self._medians = np.empty(len(self._starts))
        self._deviations = np.empty(len(self._starts))
        step = 1 + _BLOCK_ENTRIES // len(distances)
        for first in range(0, len(self._starts), step):
            lines = slice(first, first + step)
            to_starts, to_ends = distances[self._starts[lines]], distances[self._ends[lines]]
            places = self._places(to_starts, to_ends, self._lengths[lines, None])
            self._medians[lines] = _row_medians(places)
            offsets = abs(places - self._medians[lines, None])
            deviations = _row_medians(offsets)
            is_tied = deviations <= TIE_RTOL * np.minimum(self._lengths[lines], 1)
            self._deviations[lines] = np.where(is_tied, offsets.mean(axis=1), deviations)

    def _in_unit(self, distances: Array) -> Array:
        return np.asarray(np.minimum(distances / self._unit, 1e100))

    def _places(self, to_starts: Array, to_ends: Array, lengths: Array) -> Array:
        to_starts, to_ends = self._in_unit(to_starts), self._in_unit(to_ends)
        return np.asarray((to_starts - to_ends) * (to_starts + to_ends) / (2 * lengths))

    def __call__(self, distances: Array) -> Array:
        nearest = self._in_unit(distances.min(axis=1))
        if not len(self._starts):  # the members are copies of one object
            return -nearest
        blocks = np.array_split(distances, 1 + len(distances) * len(self._starts) // _BLOCK_ENTRIES)
        outlyingness = np.concatenate([self._outlyingness(block) for block in blocks])
        return -np.where(nearest > _REMOTE, np.maximum(outlyingness, nearest), outlyingness)

    def _outlyingness(self, distances: Array) -> Array:
        to_starts, to_ends = distances[:, self._starts], distances[:, self._ends]
        places = self._places(to_starts, to_ends, self._lengths)
        scores = abs(places - self._medians) / self._deviations
        counts = (to_starts > 0) & (to_ends > 0)
        counts[~counts.any(axis=1)] = True
        return np.asarray((scores * counts).max(axis=1))


def _row_medians(values: Array) -> Array:
    """A sort is several times as fast as `numpy.median` on short rows."""
    ordered = np.sort(values, axis=1)
    n = values.shape[1]
    return np.asarray((ordered[:, (n - 1) // 2] + ordered[:, n // 2]) / 2)


def _pairs(distances: Array, count: int) -> tuple[Array, Array]:
    """Return pairs of unlike members. The draw goes by centrality, so the rows' order is idle."""
    n = len(distances)
    if n * (n - 1) // 2 <= count:
        starts, ends = np.triu_indices(n, 1)
    else:
        by_centrality = np.argsort(distances.sum(axis=1), kind="stable")
        drawn = np.random.default_rng(0).choice(n * (n - 1), count, replace=False)
        firsts, steps = np.divmod(drawn, n - 1)
        starts, ends = by_centrality[firsts], by_centrality[(firsts + 1 + steps) % n]
    are_apart = distances[starts, ends] > 0
    return starts[are_apart], ends[are_apart]
