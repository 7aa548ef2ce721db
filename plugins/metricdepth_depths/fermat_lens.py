"""Lens depth under the sample Fermat distance, which follows clusters and curves."""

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

_STEP_COST = 1.5e-10  # seconds to try one path by way of one member
_PIVOTS_PER_PASS = 32
_FLOAT_DECADES = 580  # the powers of ten that floats span, with room for sums


@dataclass(frozen=True, kw_only=True)
class FermatLens:
    """Lens depth along shortest paths through the sample, for clustered or curved data.

    Parameters
    ----------
    alpha : float, default 2
        The power of the edges, at least 1. The larger, the more paths keep to dense regions.

    Raises
    ------
    DataError
        If ``alpha`` is not a finite number of at least 1; or, in fitting, if the distances to
        that power leave the range of floating point.

    See Also
    --------
    metricdepth_depths.lens.Lens : The same depth, on the distances as they are.

    Notes
    -----
    Let path(i, j) be the length of the shortest path through the sample, whose edges weigh d^α.
    With a_i the distance from the query to member i, the query's Fermat distance to member j is

        f_j = minimum over i of a_i^α + path(i, j)

    The depth is the share of pairs i<j with path(i, j) > max(f_i, f_j). For n members, fitting
    costs O(n³), and a query O(n²).

    References
    ----------
    Cholaquidis et al.

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 1, 2, 4, 10]
    >>> depth = md.get_depth("fermat-lens", alpha=3)
    >>> md.depth_values(x, space="euclidean", depth=depth).round(2)
    array([0. , 0.3, 0.4, 0.3, 0. ])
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
        decades = math.log10(longest) - math.log10(shortest)
        if self.alpha * decades > _FLOAT_DECADES:
            raise DataError(
                f"distances from {shortest:.3g} to {longest:.3g}, to the power {self.alpha:g}, "
                "leave the range of floating point; lower the option alpha"
            )
        unit = math.sqrt(shortest) * math.sqrt(longest)
        paths = _shortest_paths(_edge_weights(d, unit, self.alpha))
        return partial(_scores, paths, Lens().fit(paths), unit, self.alpha)

    def query_cost(self, n: int) -> float:
        return _STEP_COST * n * n + 3e-8 * n + Lens().query_cost(n)


def _edge_weights(distances: Array, unit: float, alpha: float) -> Array:
    """Return (distances / unit)^alpha, capped so that sums stay finite."""
    with np.errstate(over="ignore", under="ignore"):
        weights: Array = distances / unit
        np.power(weights, alpha, out=weights)
        np.minimum(weights, 1e300, out=weights)
    return np.asarray(weights)


def _shortest_paths(paths: Array) -> Array:
    """Run Floyd and Warshall's method in place.

    Once the rows of a few pivots are settled, the other rows are independent, and run in blocks.
    """
    n = len(paths)
    for first in range(0, n, _PIVOTS_PER_PASS):
        checkpoint()
        last = min(first + _PIVOTS_PER_PASS, n)
        for k in range(first, last):
            _relax(paths, paths[k : k + 1].copy(), k, first, last)
        task = partial(_relax, paths, paths[first:last].copy(), first)
        map_blocks(task, n, cost=_STEP_COST * _PIVOTS_PER_PASS * n, remote=False)
    return paths


@kernel(exact=True)
def _relax(paths: Array, pivots: Array, first: int, start: int, stop: int) -> Array:
    """Shorten rows start to stop by way of the pivots, which are the rows from ``first`` on."""
    for i in range(start, stop):
        for k in range(len(pivots)):
            _shorten(paths[i], paths[i, first + k], pivots[k])
    return np.empty(stop - start)


@kernel(exact=True)
def _shorten(row: Array, step: float, onward: Array) -> None:
    """Replace each length in ``row`` by ``step + onward``, where that is shorter."""
    for j in range(len(row)):
        row[j] = step + onward[j] if step + onward[j] < row[j] else row[j]


def _scores(paths: Array, lens: Scorer, unit: float, alpha: float, distances: Array) -> Array:
    first_steps = _edge_weights(as_rows(distances), unit, alpha)
    return lens(_by_way_of_members(first_steps, paths))


@kernel(exact=True)
def _by_way_of_members(steps: Array, paths: Array) -> Array:
    """Return each query's shortest path to each member: one step to a member, and then a path.

    Skip the step to i if a path through another member reaches i sooner. That loses nothing,
    because paths obey the triangle inequality.
    """
    lengths = steps.copy()
    for q in range(len(steps)):
        nearest = np.argmin(steps[q])
        _shorten(lengths[q], steps[q, nearest], paths[nearest])
        for i in range(len(paths)):
            if steps[q, i] <= lengths[q, i]:
                _shorten(lengths[q], steps[q, i], paths[i])
    return lengths
