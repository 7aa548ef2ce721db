"""Lens depth under the sample Fermat distance, which follows clusters and curves.

With path(i, j) the shortest path through the sample, whose edges weigh d^α, and a_i the distance
from the query to member i, the query's distance to member j is the minimum over i of
a_i^α + path(i, j).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Scorer, checkpoint, kernel, map_blocks
from metricdepth_depths._shared import as_rows
from metricdepth_depths.lens import Lens

_STEP_COST = 1.5e-10
_PIVOTS = 32
_DECADES = 580  # that floats span, with room for sums


@dataclass(frozen=True, kw_only=True)
class FermatLens:
    """Lens depth along shortest paths through the sample, for clustered or curved data.

    Parameters
    ----------
    alpha
        The power of the edges, at least 1. The larger, the more paths keep to dense regions.
    """

    alpha: float = 2

    min_objects = 2
    query_batch = 64
    working_matrices = 2.3

    def __post_init__(self) -> None:
        if not (isinstance(self.alpha, Real) and 1 <= float(self.alpha) < np.inf):
            raise DataError(f"alpha must be a finite number of at least 1, not {self.alpha!r}")

    def fit(self, distances: Array) -> Scorer:
        d = as_rows(distances)
        longest = d.max() or 1.0
        shortest = d.min(where=d > 0, initial=longest)
        if self.alpha * (math.log10(longest) - math.log10(shortest)) > _DECADES:
            raise DataError(
                f"distances from {shortest:.3g} to {longest:.3g}, to the power {self.alpha:g}, "
                "leave the range of floating point; lower the option alpha"
            )
        unit = math.sqrt(shortest) * math.sqrt(longest)
        paths = _shortest_paths(_powers(d, unit, self.alpha))
        return partial(_scores, paths, Lens().fit(paths), unit, self.alpha)

    def query_cost(self, n: int) -> float:
        return _STEP_COST * n * n + 3e-8 * n + Lens().query_cost(n)


def _powers(distances: Array, unit: float, alpha: float) -> Array:
    with np.errstate(over="ignore", under="ignore"):
        powers: Array = distances / unit
        return np.asarray(np.minimum(np.power(powers, alpha, out=powers), 1e300, out=powers))


def _shortest_paths(paths: Array) -> Array:
    """Run Floyd and Warshall's method in place.

    Once the rows of a few pivots are settled, the other rows are independent, and run in blocks.
    """
    n = len(paths)
    for first in range(0, n, _PIVOTS):
        checkpoint()
        for k in range(first, min(first + _PIVOTS, n)):
            _relax(paths, paths[k : k + 1].copy(), k, first, min(first + _PIVOTS, n))
        task = partial(_relax, paths, paths[first : first + _PIVOTS].copy(), first)
        map_blocks(task, n, cost=_STEP_COST * _PIVOTS * n, remote=False)
    return paths


@kernel(exact=True)
def _relax(paths: Array, pivots: Array, first: int, start: int, stop: int) -> Array:
    """Shorten rows start to stop by way of the pivots, which are the rows from ``first`` on."""
    for i in range(start, stop):
        for k in range(len(pivots)):
            _lower(paths[i], paths[i, first + k], pivots[k])
    return np.empty(stop - start)


@kernel(exact=True)
def _lower(row: Array, step: float, onward: Array) -> None:
    for j in range(len(row)):
        row[j] = step + onward[j] if step + onward[j] < row[j] else row[j]


def _scores(paths: Array, lens: Scorer, unit: float, alpha: float, distances: Array) -> Array:
    return lens(_by_way_of_members(_powers(as_rows(distances), unit, alpha), paths))


@kernel(exact=True)
def _by_way_of_members(steps: Array, paths: Array) -> Array:
    """Skip a member i that another reaches sooner: paths obey the triangle inequality."""
    lengths = steps.copy()
    for q in range(len(steps)):
        nearest = np.argmin(steps[q])
        _lower(lengths[q], steps[q, nearest], paths[nearest])
        for i in range(len(paths)):
            if steps[q, i] <= lengths[q, i]:
                _lower(lengths[q], steps[q, i], paths[i])
    return lengths
