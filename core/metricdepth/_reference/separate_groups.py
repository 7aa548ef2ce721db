"""Separate groups: objects that lie together, far from all the others."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance

_MOST_SEEDS = 1000  # members among which the groups are sought
_FEWEST_SEEDS = 5  # of a group
_NEIGHBORS = 10
_APART = 2  # standard deviations of the distances within a group
_TOUCHING = 0.25  # of that reach: with a smaller gap, two clumps are stretches of one line
_DOMINANT = 0.69  # of the members, and so more than two of three equal classes
_RARE = 1 / 10  # of the largest group: a smaller one is outliers in any case


@dataclass(frozen=True, eq=False)
class SeparateGroups:
    """A sample's groups, numbered from the largest, which is 0. Most samples have only that one.

    Attributes
    ----------
    seeds, codes
        The positions of some members, and the group of each.
    reaches
        For each group, the distance within which an object lies together with it.
    are_outliers
        For each group, whether it is so small beside the others that its objects are flagged.
    """

    seeds: Array
    codes: Array
    reaches: Array
    are_outliers: Array

    @classmethod
    def among(cls, distances: Array, candidates: Array, is_trusted: bool) -> SeparateGroups:
        """Find the groups among some members, of which none repeats another.

        Beside a dominant group all others are outliers, unless the user trusts the sample.
        """
        seeds = candidates[:: 1 + (len(candidates) - 1) // _MOST_SEEDS]
        among_seeds = distances[np.ix_(seeds, seeds)]
        unit = typical_distance(among_seeds)
        among_seeds = np.minimum(among_seeds / unit, 1e100)
        groups = _joined(among_seeds, _clumps(among_seeds))
        if len(groups) < 2:
            return cls(seeds[:1], np.zeros(1, int), np.full(1, np.inf), np.zeros(1, bool))

        sizes = np.bincount(_nearest_group(among_seeds, groups))
        order = np.argsort(-sizes, kind="stable")
        groups = [groups[code] for code in order]
        sizes = sizes[order]
        are_outliers = sizes < _RARE * sizes[0]
        if sizes[0] > _DOMINANT * sizes.sum() and not is_trusted:
            are_outliers[:] = True
        are_outliers[0] = False
        codes = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        reaches = unit * np.array([_reach(among_seeds, group) for group in groups])
        return cls(seeds[np.concatenate(groups)], codes, reaches, are_outliers)

    def __len__(self) -> int:
        return len(self.reaches)

    def place(self, rows: Array) -> tuple[Array, Array]:
        """Return each object's nearest group, and whether it lies within that."""
        if len(self) == 1:
            return np.zeros(len(rows), int), np.ones(len(rows), bool)
        to_seeds = rows.take(self.seeds, axis=1)
        nearest = self.codes[to_seeds.argmin(axis=1)]
        return nearest, to_seeds.min(axis=1) <= self.reaches[nearest]


def _clumps(distances: Array) -> list[Array]:
    """Link objects that are among each other's nearest. Return the large sets that this joins."""
    from scipy.sparse.csgraph import connected_components

    if len(distances) < 2 * _FEWEST_SEEDS:
        return []
    count = min(_NEIGHBORS, len(distances) // 2 - 1)
    radii = np.partition(distances, count, axis=1)[:, count]
    is_near = distances <= radii[:, None]
    _, codes = connected_components(is_near & is_near.T, directed=False)
    large = np.flatnonzero(np.bincount(codes) >= _FEWEST_SEEDS)
    return [np.flatnonzero(codes == code) for code in large]


def _reach(distances: Array, group: Array) -> float:
    """Return a distance that is long within a group. A small one shows less of its spread."""
    within = distances[np.ix_(group, group)][np.triu_indices(len(group), 1)]
    return float(within.mean() + _APART * (1 + _FEWEST_SEEDS / len(group)) * within.std())


def _joined(distances: Array, clumps: list[Array]) -> list[Array]:
    """Join two clumps that touch, or whose mean distance is within reach, until no more are."""
    from scipy.sparse.csgraph import connected_components

    while len(clumps) > 1:
        reaches = [_reach(distances, clump) for clump in clumps]
        are_joined = np.zeros((len(clumps), len(clumps)), bool)
        for i, j in itertools.combinations(range(len(clumps)), 2):
            between = distances[np.ix_(clumps[i], clumps[j])]
            reach = max(reaches[i], reaches[j])
            are_joined[i, j] = between.mean() <= reach or between.min() <= _TOUCHING * reach
        if not are_joined.any():
            break
        count, codes = connected_components(are_joined, directed=False)
        clumps = [np.concatenate([*itertools.compress(clumps, codes == k)]) for k in range(count)]
    return clumps


def _nearest_group(distances: Array, groups: list[Array]) -> Array:
    to_groups = [distances[:, group].min(axis=1) for group in groups]
    return np.asarray(np.argmin(to_groups, axis=0))
