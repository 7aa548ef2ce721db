"""Neighbor depth: the default for whether an object belongs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Scorer, map_blocks, neighbor_distances
from metricdepth_depths._shared import as_rows, reciprocal

_SECONDS_PER_DISTANCE = 7e-9  # to sort it


@dataclass(frozen=True, kw_only=True)
class Neighbors:
    """How near an object's neighbors are, at every scale. It needs no tuning, and has no unit.

    Parameters
    ----------
    decay : float, default 1
        How fast a neighbor's weight falls with its place; at least 1. A larger one suits many
        small classes, such as the topics of texts, but misses more clumps of outliers.
    unit : float, optional
        The m below, for depths that are to be compared between samples.

    Raises
    ------
    DataError
        If an option is out of its range.

    See Also
    --------
    metricdepth_depths.mean_distance.MeanDistance : Gives all members the same weight.

    Notes
    -----
    Sort an object's distances to the n members, leaving out its own. Let s be the mean of the
    first ⌊n/2⌋, of which the j-th has the weight 1 / j^decay. With m the members' median of s:

        depth = 1 / (1 + s / m)

    So a typical object has the depth 1/2. The near terms see gaps between clusters, and the far
    ones see clumps of outliers. It needs no triangle inequality. Where most members are copies of
    one, m is the median of the positive s. A query costs O(n log n).

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 1, 2, 4, 10]
    >>> md.depth_values(x, space="euclidean", depth="neighbors").round(2)
    array([0.5 , 0.57, 0.5 , 0.36, 0.17])
    """

    decay: float = 1
    unit: float | None = None

    follows_clusters = True
    min_objects = 2

    def __post_init__(self) -> None:
        if not (isinstance(self.decay, Real) and 1 <= float(self.decay) < np.inf):
            raise DataError(f"decay must be a number from 1 up, not {self.decay!r}")
        if self.unit is not None and not (isinstance(self.unit, Real) and float(self.unit) > 0):
            raise DataError(f"unit must be a positive number, not {self.unit!r}")

    @property
    def by_neighbors(self) -> bool:
        return self.decay == 1

    def fit(self, distances: Array) -> Scorer:
        return _NeighborScorer(as_rows(distances), None, self)

    def fit_weighted(self, distances: Array, weights: Array) -> Scorer:
        return _NeighborScorer(as_rows(distances), weights, self)

    def to_depth(self, scores: Array) -> Array:
        return reciprocal(scores, 1)

    def query_cost(self, n: int) -> float:
        return _SECONDS_PER_DISTANCE * n


class _NeighborScorer:
    """Its scores are −s / m."""

    def __init__(self, distances: Array, weights: Array | None, depth: Neighbors) -> None:
        self._distances = distances
        self._gaps = partial(neighbor_distances, weights=weights, decay=depth.decay)
        self._of_members = None
        self._unit = depth.unit
        if self._unit is None:
            n = len(distances)
            gaps = map_blocks(self._of_rows, n, cost=_SECONDS_PER_DISTANCE * n, remote=False)
            self._of_members = gaps
            self._unit = _usual(gaps)

    def _of_rows(self, start: int, stop: int) -> Array:
        return self._gaps(self._distances[start:stop])

    def __call__(self, distances: Array) -> Array:
        rows = as_rows(distances)
        if self._of_members is not None and np.may_share_memory(rows, self._distances):
            # They are a run of the members' own rows, which need no second sort.
            start = (rows.ctypes.data - self._distances.ctypes.data) // rows[0].nbytes
            gaps = self._of_members[start : start + len(rows)]
        else:
            gaps = self._gaps(rows)
        return np.asarray(-gaps / self._unit)


def _usual(gaps: Array) -> float:
    if not gaps.any():
        return 1.0
    return float(np.median(gaps) or np.median(gaps[gaps > 0]))
