"""Metric halfspace depth.

The mass of the halfspace (i, j) is the number of members k with d_ki ≤ d_kj. Fitting tabulates all
masses, and a query then takes the least among the halfspaces that hold it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import TIE_RTOL, Array, Scorer, Seed, check_count, kernel, map_blocks
from metricdepth_depths._ranks import (
    MIN_SIZE_FOR_RANKS,
    RANK,
    RANK_COST,
    TIED_RANK,
    as_members,
    rank_rows,
)
from metricdepth_depths._shared import as_rows, fixed_seed
from metricdepth_depths._subsets import SubsetScorer

Objects: TypeAlias = Any  # a list, an array or a table: whatever the space takes as a sample

_COMPARISON_COST = 2e-11  # seconds
_TILE = 16  # rows of masses that are counted together
# Times a row of distances, these give the layers RANK and TIED_RANK without ranking.
_KEY_FACTORS = np.array([[1], [1 + TIE_RTOL]])


@dataclass(frozen=True, kw_only=True, eq=False)
class Halfspace:
    """The smallest share of the sample in a halfspace that holds the query.

    The sample's members are the anchors. More anchors give more halfspaces, and so a depth
    that falls towards the exact one: in a Euclidean space, Tukey's.

    Parameters
    ----------
    anchors : collection of objects, optional
        Further objects to use as anchors.
    jiggle : int, default 0
        Draw this many further anchors close to each member. The space needs a chart.
    rng : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        The seed for those draws.

    Raises
    ------
    DataError
        If ``anchors`` is no collection, ``jiggle`` is no whole number of at least 0, or both are
        given.

    See Also
    --------
    metricdepth_depths.lens.Lens : Another depth that only compares distances.

    Notes
    -----
    Two anchors i and j bound a halfspace: all that is at least as near to i as to j. With a_i the
    distance from the query to anchor i, and d_ki that from member k:

        depth = minimum, over (i, j) with a_i ≤ a_j, of the share of members k with d_ki ≤ d_kj

    For n members and no further anchors, fitting costs O(n³), and a query O(n²).

    References
    ----------
    Dai and Lopez-Pintado.

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 1, 2, 4, 10]
    >>> md.depth_values(x, space="euclidean", depth="halfspace").round(2)
    array([0.2, 0.4, 0.6, 0.4, 0.2])
    """

    anchors: Objects | None = field(default=None, repr=False)
    jiggle: int = 0
    rng: Seed = None

    query_batch = 16
    working_matrices = 1

    def __post_init__(self) -> None:
        check_count("jiggle", self.jiggle, 0)
        if self.anchors is not None and (self.jiggle or not hasattr(self.anchors, "__len__")):
            raise DataError("give either anchors, a collection of objects, or jiggle, a count")
        if self.jiggle:
            object.__setattr__(self, "rng", fixed_seed(self.rng))

    def extra_anchors(self, jiggle: Callable[[int, Seed], list[object]]) -> Sequence[object]:
        if self.jiggle:
            return jiggle(self.jiggle, self.rng)
        return [] if self.anchors is None else self.anchors

    def fit(self, distances: Array) -> Scorer:
        d = as_rows(distances)
        n, anchors = d.shape
        keys = _keys(d)
        cost = _COMPARISON_COST * n * anchors
        masses = map_blocks(partial(_masses, keys), anchors, cost=cost, step=_TILE)
        return partial(_scores, d, keys, masses, masses.min(axis=1))

    def fit_weighted(self, distances: Array, weights: Array) -> Scorer:
        d = as_rows(distances)
        task = partial(_weighted_masses, d, np.array(weights))
        cost = 10 * _COMPARISON_COST * d.size
        masses = map_blocks(task, d.shape[1], cost=cost)
        return partial(_scores, d, _keys(d), masses, masses.min(axis=1))

    def fit_subsets(self, distances: Array) -> SubsetScorer:
        n = len(distances)
        keys = _keys(as_rows(distances))
        inside = np.empty((n, n * n), np.uint8)
        for k in range(n):  # a member is in the halfspaces to which it alone gives mass
            inside[k] = _masses(keys[k : k + 1], 0, n).ravel()
        return partial(_subset_scores, inside)

    def query_cost(self, n: int) -> float:
        return _COMPARISON_COST * n * n + 2 * RANK_COST * n


def _keys(rows: Array) -> Array:
    """Return keys: d_ki ≤ d_kj, up to a tie, when keys[k, RANK, i] ≤ keys[k, TIED_RANK, j]."""
    if rows.shape[1] < MIN_SIZE_FOR_RANKS:
        return np.asarray(rows[:, None, :] * _KEY_FACTORS)
    return rank_rows(rows)


def _scores(d: Array, keys: Array, masses: Array, lightest: Array, distances: Array) -> Array:
    a = as_rows(distances)
    members = None
    if a.shape[1] >= MIN_SIZE_FOR_RANKS:
        members = as_members(d, a)
    query_keys = _keys(a) if members is None else keys[members]
    return _least_masses(masses, lightest, query_keys) / len(d)


@kernel()
def _masses(keys: Array, start: int, stop: int) -> Array:
    """Count the members in the halfspaces (i, j), for i from start to stop."""
    n, _, anchors = keys.shape
    masses = np.zeros((stop - start, anchors), keys.dtype)
    for first in range(start, stop, _TILE):
        last = min(first + _TILE, stop)
        for k in range(0, n - 3, 4):  # four at a time, to load and store the masses less often
            y0, y1 = keys[k, TIED_RANK], keys[k + 1, TIED_RANK]
            y2, y3 = keys[k + 2, TIED_RANK], keys[k + 3, TIED_RANK]
            for i in range(first, last):
                x0, x1 = keys[k, RANK, i], keys[k + 1, RANK, i]
                x2, x3 = keys[k + 2, RANK, i], keys[k + 3, RANK, i]
                row = np.uint64(i - start)
                for j in range(anchors):
                    masses[row, j] += (x0 <= y0[j]) + (x1 <= y1[j]) + (x2 <= y2[j]) + (x3 <= y3[j])
        for k in range(n - n % 4, n):
            for i in range(first, last):
                near, row = keys[k, RANK, i], np.uint64(i - start)
                for j in range(anchors):
                    masses[row, j] += near <= keys[k, TIED_RANK, j]
    return masses


@kernel()
def _weighted_masses(d: Array, weights: Array, start: int, stop: int) -> Array:
    """Sum the members' weights in the halfspaces (i, j), for i from start to stop."""
    masses = np.zeros((stop - start, d.shape[1]))
    for i in range(start, stop):
        for k in range(len(d)):
            for j in range(d.shape[1]):
                masses[i - start, j] += weights[k] * (d[k, i] <= d[k, j] * (1 + TIE_RTOL))
    return masses


@kernel()
def _least_masses(masses: Array, lightest: Array, keys: Array) -> Array:
    """Return each query's least mass. A row whose lightest mass cannot lower it is skipped."""
    m, _, anchors = keys.shape
    least = np.full(m, masses[0, 0])  # the halfspace (0, 0) holds everything
    for i in range(anchors):
        for q in range(m):
            best = least[q]
            if lightest[i] < best:
                near, known = keys[q, RANK, i], least[q]
                for j in range(anchors):
                    mass = masses[i, j]
                    best = min(best, mass if near <= keys[q, TIED_RANK, j] else known)
                least[q] = best
    return least


@kernel()
def _subset_scores(inside: Array, chosen: Array) -> Array:
    """Return the depth of each chosen member within each subset.

    ``inside[k, i * n + j]`` is 1 if k is in the halfspace (i, j). Masses fit in a byte. A halfspace
    gets the mass 255, and so is never the least, if it lacks the query or an anchor is not chosen.
    """
    n, halfspaces = inside.shape
    scores, masses = np.zeros(chosen.shape), np.empty(halfspaces, np.uint8)
    for s in range(len(chosen)):
        size = 0
        for h in range(halfspaces):
            masses[h] = 0
        for k in range(n):
            if chosen[s, k]:
                size += 1
                for h in range(halfspaces):
                    masses[h] += inside[k, h]
        for i in range(n):
            row, is_anchor = np.uint64(i * n), chosen[s, i]
            for j in range(np.uint64(n)):
                masses[row + j] |= np.uint8(0 if is_anchor & chosen[s, j] else 255)
        for q in range(n):
            if chosen[s, q]:
                least = np.uint8(255)
                for h in range(halfspaces):
                    least = min(least, np.uint8(masses[h] | np.uint8(inside[q, h] - 1)))
                scores[s, q] = least / size
    return scores
