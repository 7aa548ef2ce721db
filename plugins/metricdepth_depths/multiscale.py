"""Multiscale depth: how an object's neighbourhood compares with its neighbours', at every size.

For k = 10, 20, 40, ... and n − 1, let r_k be the mean distance to the k nearest members, plus a
little so that copies do no harm. With m_k the median of r_k over those members:

    depth = 1 / (1 + the largest r_k / m_k)

A member is not its own neighbour. All that tie for the k-th place count towards the median.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from metricdepth.plugin import TIE_RTOL, Array, Scorer, kernel, map_blocks
from metricdepth_depths._ranks import as_members
from metricdepth_depths._shared import as_rows

_SMALLEST, _LITTLE = 10, 0.05


@dataclass(frozen=True)
class Multiscale:
    """A local depth for outliers: it sees gaps between clusters, and clumps of outliers."""

    follows_clusters = True
    min_objects = 2

    def fit(self, distances: Array) -> Scorer:
        return _MultiscaleScorer(as_rows(distances))

    def query_cost(self, n: int) -> float:
        return 1.5e-8 * n


class _MultiscaleScorer:
    def __init__(self, distances: Array) -> None:
        n = len(distances)
        sizes = np.array([*(_SMALLEST << i for i in range(20) if _SMALLEST << i < n - 1), n - 1])
        task = partial(_reach_of_rows, distances, sizes)
        self._distances, self._reach = distances, map_blocks(task, n, cost=5e-9 * n, remote=False)
        means, _, gaps = self._reach.transpose(1, 2, 0)
        whole = np.median(means[-1]) or means[-1].max() or 1.0
        self._sizes, self._little = sizes, _LITTLE * (np.median(means, axis=1) + 0.1 * whole)
        if (gaps := gaps[0][gaps[0] > 0]).size:  # counts come in steps, and a step is no distance
            self._little += np.median(gaps) * len(gaps) / n
        self._order = np.argsort(means, axis=1).astype(np.uint32)
        self._sorted = np.sort(means, axis=1) + self._little[:, None]

    def __call__(self, distances: Array) -> Array:
        a = as_rows(distances)
        known = as_members(self._distances, a)
        reach = _reach_of_rows(a, self._sizes, 0, len(a)) if known is None else self._reach[known]
        means, radii, _ = reach.swapaxes(0, 1)
        medians = _medians(a, radii * (1 + TIE_RTOL), self._order, self._sorted)
        return np.asarray(1 / (1 + ((means + self._little) / medians).max(axis=1)))


def _reach_of_rows(rows: Array, sizes: Array, start: int, stop: int) -> Array:
    """Return, for each row and k, the mean and the largest distance to the k nearest.

    The third entry is the least positive distance of a member that has copies, and otherwise 0.
    """
    ordered = np.sort(rows[start:stop], axis=1)
    is_member = ordered[:, :1] == 0
    places = np.arange(len(ordered))[:, None]
    sums = np.add.reduceat(ordered[:, : sizes[-1]], np.r_[0, sizes[:-1]], axis=1).cumsum(axis=1)
    radii = ordered[places, sizes - 1 + is_member]
    gaps = np.zeros_like(radii)
    for row in np.flatnonzero(ordered[:, 1] == 0):
        gaps[row] = ordered[row, (ordered[row] > 0).argmax()]
    return np.stack([(sums + is_member * radii) / sizes, radii, gaps], axis=1)


@kernel(exact=True)
def _medians(a: Array, radii: Array, order: Array, values: Array) -> Array:
    """Walk the members in the order of their values, until half of the neighbours are passed."""
    medians = np.empty(radii.shape)
    for q in range(len(a)):
        row = a[q].copy()
        nearest = row.argmin()
        if row[nearest] == 0:
            row[nearest] = np.inf
        for k in range(radii.shape[1]):
            radius, members, count = radii[q, k], order[k], 0
            for i in range(len(row)):
                count += row[i] <= radius
            passed = place = 0
            for place in range(len(row)):
                passed += row[members[place]] <= radius
                if 2 * passed >= count:
                    break
            medians[q, k] = values[k, place]
            if 2 * passed == count:
                place += 1
                while row[members[place]] > radius:
                    place += 1
                medians[q, k] = medians[q, k] / 2 + values[k, place] / 2
    return medians
