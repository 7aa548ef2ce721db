"""Cutting a sequence of points into segments: add the clear cuts, then settle each one's place."""

import bisect
from itertools import pairwise

import numpy as np

from metricdepth._analyses.changes.scan import Scale
from metricdepth._base.protocols import Array
from metricdepth._points.spatial_ranks import spatial_ranks
from metricdepth._running.blocks import checkpoint

_ANCHORS, _ROUNDS = 128, 12


def ranks_of(points: Array) -> Array:
    """Return spatial ranks, centred, with a mean square of 1."""
    from scipy.spatial.distance import cdist
    from scipy.stats import rankdata

    checkpoint()
    if points.shape[1] == 1:
        ranks = rankdata(points[:, 0].round(9))[:, None]
    else:
        points = points - points[len(points) // 2]
        anchors = points[np.random.default_rng(0).permutation(len(points))[:_ANCHORS]]
        pieces = np.array_split(points, 1 + len(points) // 4096)
        ranks = np.vstack(
            [spatial_ranks(own, anchors, cdist(own, anchors), 1e-6) for own in pieces]
        )
    ranks = ranks - ranks.mean(axis=0)
    size = np.sqrt(np.vdot(ranks, ranks) / len(ranks))
    return np.asarray(ranks / size if size > 1e-5 else 0 * ranks)


def ranks_within(points: Array, cuts: list[int]) -> Array:
    return np.vstack([*map(ranks_of, np.split(points, cuts))])


class Search:
    """Until a first change stands, this is an exact test."""

    def __init__(
        self, min_size: int, block: int, n_resamples: int, rng: np.random.Generator
    ) -> None:
        self._min_size, self._block, self._count, self._rng = min_size, block, n_resamples, rng

    def _scale(self, ranks: Array) -> Scale:
        return Scale(
            ranks, self._min_size, self._block, self._count, int(self._rng.integers(2**63))
        )

    def __call__(self, points: Array, alpha: float) -> dict[int, float]:
        """Return each change's p-value, by its position."""
        if not (ranks := ranks_of(points)).any():
            return {}
        scale, found = self._scale(ranks), dict[int, float]()
        if (first := float(scale.pvalues(scale.windows(ranks)[0].max(keepdims=True))[0])) > alpha:
            return {}
        cuts: list[int] = []
        for step in range(_ROUNDS):
            ranks, before = ranks_within(points, cuts), cuts
            if step == 1 and ranks.any():  # the changes themselves widened the first shuffles
                scale = self._scale(ranks)
            cuts = self._added(ranks, cuts, scale, alpha)
            if step:
                cuts = [*(found := self._settled(points, cuts, scale, alpha))]
                if cuts == before or not cuts:
                    break
        return {cut: max(pvalue, first) for cut, pvalue in found.items()}

    def _added(self, ranks: Array, cuts: list[int], scale: Scale, alpha: float) -> list[int]:
        """Take the clearest cuts first, each from a window that holds no other."""
        ends = [0, *cuts, len(ranks)]
        for first, last in pairwise(ends.copy()):
            if last - first < 2 * self._min_size:
                continue
            scores, windows = scale.windows(ranks[first:last])
            clear = np.flatnonzero(scale.pvalues(scores) <= alpha)
            for start, stop in (first + windows[clear[np.argsort(-scores[clear])]]).tolist():
                if ends[bisect.bisect(ends, start)] >= stop:
                    bisect.insort(ends, start + scale.best_cut(ranks[start:stop])[0])
        return ends[1:-1]

    def _settled(
        self, points: Array, cuts: list[int], scale: Scale, alpha: float
    ) -> dict[int, float]:
        """Seek each change again between its neighbours, and drop the weakest that fail."""
        ends, known = [0, *cuts, len(points)], dict[tuple[int, int], tuple[int, float]]()

        def between(k: int) -> tuple[int, float]:
            if (key := (ends[k - 1], ends[k + 1])) not in known:
                known[key] = scale.best_cut(ranks_of(points[key[0] : key[1]]))
            return key[0] + known[key][0], known[key][1]

        while True:
            scores = np.array([np.inf, *(between(k)[1] for k in range(1, len(ends) - 1)), np.inf])
            pvalues = scale.pvalues(scores)
            is_weak = (
                (pvalues > alpha) & (scores <= np.roll(scores, 1)) & (scores < np.roll(scores, -1))
            )
            if not is_weak.any():
                break
            ends = [own for own, weak in zip(ends, is_weak, strict=True) if not weak]
        for k in range(1, len(ends) - 1):
            own = points[ends[k - 1] : ends[k + 1]]
            ends[k] = ends[k - 1] + _placed(own, between(k)[0] - ends[k - 1], self._min_size)
        return dict(zip(ends[1:-1], pvalues[1:-1].tolist(), strict=True))


def _placed(points: Array, cut: int, min_size: int) -> int:
    """Move a cut to where the objects pass from one side's median to the other's.

    Ranks would blur a large step, since they spread each side over much of their range.
    """
    left, right = (np.median(own, axis=0) for own in np.split(points, [cut]))
    if not (gap := np.linalg.norm(right - left)):
        return cut
    along = (points - (left + right) / 2) @ (right - left) / gap
    noise = 1.4826 * np.median(abs(along - gap / 2 * np.sign(np.arange(len(along)) - cut + 0.5)))
    reach = max(gap / 2, gap / 4 + noise)
    sums = np.cumsum(np.clip(along, -reach, reach))[min_size - 1 : -min_size]
    return min_size + int(sums.argmin())


def lengths_within(points: Array, cuts: list[int]) -> Array:
    """Return each point's distance from its segment's spatial median, as if it had no part in it.

    The last coordinate is a distance from the span of the others.
    """
    lengths = []
    for own in np.split(points, cuts):
        centre, weights = np.median(own[:, :-1], axis=0), np.ones(len(own))
        for _ in range(4):
            gaps = np.hypot(np.linalg.norm(own[:, :-1] - centre, axis=1), own[:, -1])
            weights = 1 / np.maximum(gaps, np.median(gaps) + 1e-12)
            centre = np.average(own[:, :-1], 0, weights)
        inside = np.linalg.norm(own[:, :-1] - centre, axis=1)
        lengths.append(
            np.hypot(inside / np.sqrt(np.maximum(1 - weights / weights.sum(), 0.1)), own[:, -1])
        )
    return np.asarray(np.concatenate(lengths)[:, None])
