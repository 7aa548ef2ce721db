"""Fences that follow a local depth: one around each cluster of deep objects."""

import itertools

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._reference.fence import Fence, mean_squares, robust_spread
from metricdepth._reference.options import some_subjects

_MOST_CLUSTERS = 10
_FEWEST_MEMBERS = 5  # of a cluster
_MOST_SEEDS = 1000  # deep members from which the clusters are found
_APART = 2.5  # times the sum of two clusters' spreads, on the line that joins them
_BETWEEN = 0.85  # of the fence: between clusters, there is no long tail to spare


class LocalFence:
    """A `Fence` for each cluster. An object is in the cluster of its nearest seed.

    The seeds are the deeper half of the members, or an even choice of those.
    """

    def __init__(
        self, distances: Array, order: Array, level: float, subjects: Array | None = None
    ) -> None:
        deeper = order[: len(order) // 2 + 1]
        self._seeds = deeper[:: 1 + len(deeper) // _MOST_SEEDS]
        self._codes = _clusters(distances, self._seeds)
        self.clusters = self.owners(distances)
        self._fences: list[tuple[Array, Fence]] = []  # each cluster's members, and its fence
        self.member_excess = np.empty(len(order))
        for code in range(self._codes.max() + 1):
            members = np.flatnonzero(self.clusters == code)
            is_everyone = len(members) == len(order)
            within = distances if is_everyone else distances[np.ix_(members, members)]
            central_first = np.argsort(within.sum(axis=1), kind="stable")
            fence = Fence(within, central_first, level, some_subjects(subjects, members))
            self._fences.append((members, fence))
            self.member_excess[members] = fence.member_excess
        # An object with a smaller mean distance than this lies between the clusters.
        mean_distances = distances.mean(axis=1)
        self._inner = np.quantile(mean_distances, 0.25) if len(self._fences) > 1 else 0
        self.member_excess[mean_distances < self._inner] /= _BETWEEN

    def owners(self, rows: Array) -> Array:
        """Return each object's cluster."""
        return np.asarray(self._codes[rows.take(self._seeds, axis=1).argmin(axis=1)])

    def __call__(self, rows: Array) -> Array:
        """Return the excess of new objects, given their distances to the members."""
        excess = np.empty(len(rows))
        owners = self.owners(rows)
        for code, (members, fence) in enumerate(self._fences):
            queries = np.flatnonzero(owners == code)
            if queries.size:
                excess[queries] = fence(rows[np.ix_(queries, members)])
        return np.where(rows.mean(axis=1) < self._inner, excess / _BETWEEN, excess)


def _clusters(distances: Array, seeds: Array) -> Array:
    """Cut Ward's tree of the seeds into the most clusters that all stand clear of each other."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    rows = distances.take(seeds, axis=1)
    best = np.zeros(len(seeds), int)
    unit = rows[seeds].max()
    if len(distances) < 2 * _FEWEST_MEMBERS or not unit:
        return best
    tree = linkage(squareform(rows[seeds] / unit, checks=False), "ward")
    nearest = rows.argmin(axis=1)
    for count in range(2, min(_MOST_CLUSTERS, len(distances) // _FEWEST_MEMBERS) + 1):
        codes = fcluster(tree, count, "maxclust") - 1
        owners = codes[nearest]
        if np.bincount(owners, minlength=codes.max() + 1).min() < _FEWEST_MEMBERS:
            break
        means = [mean_squares(rows[:, codes == code], unit) for code in range(codes.max() + 1)]
        pairs = itertools.combinations(range(len(means)), 2)
        if all(_are_apart(means[i] - means[j], owners == i, owners == j) for i, j in pairs):
            best = codes
    return best


def _are_apart(along: Array, first: Array, second: Array) -> bool:
    """``along`` is each object's place on the line between two clusters' means."""
    gap = abs(np.median(along[first]) - np.median(along[second]))
    spreads = [robust_spread(along[cluster] / (gap or 1)) for cluster in (first, second)]
    # Copies of one value, such as the zeros among counts, are no cluster.
    is_lattice = min(spreads) < 1e-5
    return bool(gap and _APART * sum(spreads) < 1 and not is_lattice)
