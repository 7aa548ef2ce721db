"""Fences that follow a local depth: one around each cluster of deep objects."""

import itertools

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._reference.fence import Fence, mean_squares, robust_spread
from metricdepth._reference.options import some_subjects

_MOST_CLUSTERS, _FEWEST_MEMBERS, _MOST_SEEDS = 10, 5, 1000
_APART = 2.5  # times the sum of two clusters' spreads, on the line that joins them
_BETWEEN = 0.85  # of the fence: between clusters, there is no long tail to spare


class LocalFence:
    """Like `Fence`. Each object is held to the cluster of the nearest of the deeper half."""

    def __init__(
        self, distances: Array, order: Array, level: float, subjects: Array | None = None
    ) -> None:
        deeper = order[: len(order) // 2 + 1]
        self._seeds = deeper[:: 1 + len(deeper) // _MOST_SEEDS]
        self._codes = _clusters(distances, self._seeds)
        self.clusters, self._parts = self.owners(distances), []
        self.members = np.empty(len(order))
        for code in range(self._codes.max() + 1):
            own = np.flatnonzero(self.clusters == code)
            within = distances if len(own) == len(order) else distances[np.ix_(own, own)]
            fence = Fence(
                within,
                np.argsort(within.sum(axis=1), kind="stable"),
                level,
                some_subjects(subjects, own),
            )
            self._parts.append((own, fence))
            self.members[own] = fence.members
        self._inner = np.quantile(distances.mean(axis=1), 0.25) if len(self._parts) > 1 else 0
        self.members[distances.mean(axis=1) < self._inner] /= _BETWEEN

    def owners(self, rows: Array) -> Array:
        """Return the cluster that each object is held to."""
        return np.asarray(self._codes[rows.take(self._seeds, axis=1).argmin(axis=1)])

    def __call__(self, rows: Array) -> Array:
        excess, owners = np.empty(len(rows)), self.owners(rows)
        for code, (members, fence) in enumerate(self._parts):
            if (own := np.flatnonzero(owners == code)).size:
                excess[own] = fence(rows[np.ix_(own, members)])
        return np.where(rows.mean(axis=1) < self._inner, excess / _BETWEEN, excess)


def _clusters(distances: Array, seeds: Array) -> Array:
    """Cut Ward's tree of the seeds into the most clusters that all stand clear of each other."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    rows, best = distances.take(seeds, axis=1), np.zeros(len(seeds), int)
    if len(distances) < 2 * _FEWEST_MEMBERS or not (unit := rows[seeds].max()):
        return best
    tree, nearest = (
        linkage(squareform(rows[seeds] / unit, checks=False), "ward"),
        rows.argmin(axis=1),
    )
    for count in range(2, min(_MOST_CLUSTERS, len(distances) // _FEWEST_MEMBERS) + 1):
        codes = fcluster(tree, count, "maxclust") - 1
        owners = codes[nearest]
        if np.bincount(owners, minlength=codes.max() + 1).min() < _FEWEST_MEMBERS:
            break
        means = [mean_squares(rows[:, codes == code], unit) for code in range(codes.max() + 1)]
        pairs = itertools.combinations(enumerate(means), 2)
        if all(_are_apart(a - b, owners == i, owners == j) for (i, a), (j, b) in pairs):
            best = codes
    return best


def _are_apart(along: Array, first: Array, second: Array) -> bool:
    """``along`` is each object's place on the line between two clusters' means."""
    gap = abs(np.median(along[first]) - np.median(along[second]))
    spreads = [robust_spread(along[own] / (gap or 1)) for own in (first, second)]
    is_lattice = (
        min(spreads) < 1e-5
    )  # copies of one value are no cluster, as the zeros of counts show
    return bool(gap and _APART * sum(spreads) < 1 and not is_lattice)
