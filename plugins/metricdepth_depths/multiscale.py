"""Multiscale depth: how an object's neighbourhood compares with its neighbours', at every size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from metricdepth.plugin import TIE_RTOL, Array, Scorer, kernel, map_blocks
from metricdepth_depths._ranks import as_members
from metricdepth_depths._shared import as_rows

_FEWEST_NEIGHBOURS = 10
_MAX_DOUBLINGS = 20  # of the number of neighbours
_OFFSET_SHARE = 0.05  # of the typical r_k, which is added to every r_k


@dataclass(frozen=True)
class Multiscale:
    """A local depth for outliers: it sees gaps between clusters, and clumps of outliers.

    See Also
    --------
    metricdepth_depths.pald.Pald : A local depth that only compares distances.
    metricdepth_depths.kernel_spatial.KernelSpatial : A local depth with one bandwidth.

    Notes
    -----
    For n members and k = 10, 20, 40, ... and n − 1, let r_k be the mean distance to the k nearest
    members, plus a small offset that keeps it positive among copies. With m_k the median of r_k
    over those members:

        depth = 1 / (1 + the largest r_k / m_k)

    So an object that is like its neighbours at every size has a depth near 1/2. A member is not
    its own neighbour. All that tie for the k-th place count towards the median. A query costs
    O(n log n).

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 1, 2, 4, 10]
    >>> md.depth_values(x, space="euclidean", depth="multiscale").round(2)
    array([0.46, 0.53, 0.55, 0.51, 0.31])
    """

    follows_clusters = True
    min_objects = 2

    def fit(self, distances: Array) -> Scorer:
        return _MultiscaleScorer(as_rows(distances))

    def query_cost(self, n: int) -> float:
        return 1.5e-8 * n


class _MultiscaleScorer:
    def __init__(self, distances: Array) -> None:
        n = len(distances)
        self._distances = distances
        self._sizes = _neighbourhood_sizes(n)
        task = partial(_neighbourhoods, distances, self._sizes)
        self._neighbourhoods = map_blocks(task, n, cost=5e-9 * n, remote=False)
        means, _, gaps = self._neighbourhoods.transpose(1, 2, 0)  # each is (sizes, members)
        self._offsets = _offsets(means, gaps[0])
        self._order = np.argsort(means, axis=1).astype(np.uint32)
        self._sorted_means = np.sort(means, axis=1) + self._offsets[:, None]

    def __call__(self, distances: Array) -> Array:
        a = as_rows(distances)
        members = as_members(self._distances, a)
        if members is None:
            neighbourhoods = _neighbourhoods(a, self._sizes, 0, len(a))
        else:
            neighbourhoods = self._neighbourhoods[members]
        means, radii, _ = neighbourhoods.swapaxes(0, 1)  # each is (queries, sizes)
        medians = _medians(a, radii * (1 + TIE_RTOL), self._order, self._sorted_means)
        ratios = (means + self._offsets) / medians
        return np.asarray(1 / (1 + ratios.max(axis=1)))


def _neighbourhood_sizes(n: int) -> Array:
    """Return k = 10, 20, 40, ... and n − 1."""
    doubling = [_FEWEST_NEIGHBOURS * 2**i for i in range(_MAX_DOUBLINGS)]
    sizes = [size for size in doubling if size < n - 1]
    return np.array([*sizes, n - 1])


def _offsets(means: Array, gaps: Array) -> Array:
    """Return what is added to r_k for each k, so that copies do not make it 0."""
    sample_scale = np.median(means[-1]) or means[-1].max() or 1.0
    offsets: Array = _OFFSET_SHARE * (np.median(means, axis=1) + 0.1 * sample_scale)
    # Discrete data, such as counts, have copies one step apart. One step must not look like a gap
    # between clusters, so add the typical step, times the share of members that have copies.
    steps = gaps[gaps > 0]
    if steps.size:
        offsets += np.median(steps) * len(steps) / len(gaps)
    return offsets


def _neighbourhoods(rows: Array, sizes: Array, start: int, stop: int) -> Array:
    """Describe the k nearest members, for each row and size k, in an array ``(rows, 3, sizes)``.

    The three layers are the mean distance to them; the largest distance; and the gap, which is the
    least positive distance of a member that has copies, and otherwise 0.
    """
    ordered = np.sort(rows[start:stop], axis=1)
    # A member comes first in its own row, at distance 0, so its k nearest end one place later.
    is_member = ordered[:, :1] == 0
    last_neighbours = np.where(is_member, sizes, sizes - 1)
    radii = np.take_along_axis(ordered, last_neighbours, axis=1)

    segment_starts = np.r_[0, sizes[:-1]]
    sums = np.add.reduceat(ordered[:, : sizes[-1]], segment_starts, axis=1).cumsum(axis=1)
    means = np.where(is_member, sums + radii, sums) / sizes

    gaps = np.zeros_like(radii)
    for row in np.flatnonzero(ordered[:, 1] == 0):
        first_positive = (ordered[row] > 0).argmax()
        gaps[row] = ordered[row, first_positive]
    return np.stack([means, radii, gaps], axis=1)


@kernel(exact=True)
def _medians(a: Array, radii: Array, order: Array, values: Array) -> Array:
    """Return m_k for each query and size: the median of the values of the members in its radius.

    ``values[k]`` is sorted, and ``order[k]`` says whose they are. Walk the members in that order,
    until half of the neighbours are passed.
    """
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
