"""Cutting a sequence of points into segments: add the clear cuts, then settle each one's place."""

import bisect
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from metricdepth._analyses.changes.scan import CalibratedScan
from metricdepth._base.protocols import Array
from metricdepth._points.huber import MAD_TO_SD
from metricdepth._points.spatial_ranks import spatial_ranks
from metricdepth._running.blocks import checkpoint

_RANK_ANCHORS = 128  # random points that spatial ranks are taken against, so time stays linear
_POINTS_AT_ONCE = 4096  # whose distances to those anchors are held in memory
_MOST_ROUNDS = 12  # of adding and settling cuts
_MEDIAN_STEPS = 4  # of reweighting, towards a spatial median


def ranks_of(points: Array) -> Array:
    """Return spatial ranks, centred, with a mean square of 1; or zeros if the points all tie."""
    from scipy.spatial.distance import cdist
    from scipy.stats import rankdata

    checkpoint()
    if points.shape[1] == 1:
        ranks = rankdata(points[:, 0].round(9))[:, None]
    else:
        points = points - points[len(points) // 2]
        anchors = points[np.random.default_rng(0).permutation(len(points))[:_RANK_ANCHORS]]
        pieces = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE)
        ranks = np.vstack(
            [spatial_ranks(piece, anchors, cdist(piece, anchors), 1e-6) for piece in pieces]
        )
    ranks = ranks - ranks.mean(axis=0)
    root_mean_square = np.sqrt(np.vdot(ranks, ranks) / len(ranks))
    if root_mean_square > 1e-5:
        return np.asarray(ranks / root_mean_square)
    return np.zeros(ranks.shape)


def ranks_within(points: Array, cuts: list[int]) -> Array:
    """Rank each segment by itself, which removes the changes at these cuts."""
    return np.vstack([ranks_of(segment) for segment in np.split(points, cuts)])


@dataclass(frozen=True)
class Segmenter:
    """Finds the changes in a sequence of points.

    Whether there is any change at all is decided by an exact permutation test. The tests of
    further changes are approximate.
    """

    min_size: int
    block: int
    n_resamples: int
    rng: np.random.Generator

    def find(self, points: Array, alpha: float) -> dict[int, float]:
        """Return each change's p-value, by its position. Each is at least the overall one."""
        ranks = ranks_of(points)
        if not ranks.any():
            return {}
        scan = self._calibrated_scan(ranks)
        scores, _ = scan.windows(ranks)
        overall_pvalue = float(scan.pvalues(scores.max(keepdims=True))[0])
        if overall_pvalue > alpha:
            return {}

        cuts: list[int] = []
        pvalues: dict[int, float] = {}
        for number in range(_MOST_ROUNDS):
            previous_cuts = cuts
            ranks = ranks_within(points, cuts)
            if number == 1 and ranks.any():  # the changes themselves widened the first shuffles
                scan = self._calibrated_scan(ranks)
            cuts = self._add_cuts(ranks, cuts, scan, alpha)
            if number == 0:
                continue
            pvalues = self._settle_cuts(points, cuts, scan, alpha)
            cuts = list(pvalues)
            if cuts == previous_cuts or not cuts:
                break
        return {cut: max(pvalue, overall_pvalue) for cut, pvalue in pvalues.items()}

    def _calibrated_scan(self, ranks: Array) -> CalibratedScan:
        seed = int(self.rng.integers(2**63))
        return CalibratedScan(ranks, self.min_size, self.block, self.n_resamples, seed)

    def _add_cuts(
        self, ranks: Array, cuts: list[int], scan: CalibratedScan, alpha: float
    ) -> list[int]:
        """Return the cuts with new ones: the clearest first, each from a window with no other."""
        ends = [0, *cuts, len(ranks)]
        for first, last in pairwise(ends.copy()):
            if last - first < 2 * self.min_size:
                continue
            scores, windows = scan.windows(ranks[first:last])
            significant = np.flatnonzero(scan.pvalues(scores) <= alpha)
            clearest_first = significant[np.argsort(-scores[significant])]
            for start, stop in (first + windows[clearest_first]).tolist():
                next_end = ends[bisect.bisect(ends, start)]
                if next_end >= stop:
                    cut, _ = scan.best_cut(ranks[start:stop])
                    bisect.insort(ends, start + cut)
        return ends[1:-1]

    def _settle_cuts(
        self, points: Array, cuts: list[int], scan: CalibratedScan, alpha: float
    ) -> dict[int, float]:
        """Seek each change again between its neighbours, and drop the weakest that fail.

        Return the p-values of those that stay, by their new positions.
        """
        known: dict[tuple[int, int], tuple[int, float]] = {}

        def best_cut(start: int, stop: int) -> tuple[int, float]:
            """Return the best cut in a range, counted from its start, and the score."""
            if (start, stop) not in known:
                known[start, stop] = scan.best_cut(ranks_of(points[start:stop]))
            return known[start, stop]

        ends = [0, *cuts, len(points)]
        while True:
            scores = np.full(len(ends), np.inf)  # the two ends of the sequence always stay
            for k in range(1, len(ends) - 1):
                _, scores[k] = best_cut(ends[k - 1], ends[k + 1])
            pvalues = scan.pvalues(scores)
            # Of two neighbours only the weaker goes, since the other may pass without it.
            is_weakest = (scores <= np.roll(scores, 1)) & (scores < np.roll(scores, -1))
            is_dropped = (pvalues > alpha) & is_weakest
            if not is_dropped.any():
                break
            ends = [end for end, dropped in zip(ends, is_dropped, strict=True) if not dropped]

        for k in range(1, len(ends) - 1):
            start = ends[k - 1]
            stop = ends[k + 1]
            cut, _ = best_cut(start, stop)
            ends[k] = start + _refined_cut(points[start:stop], cut, self.min_size)
        return dict(zip(ends[1:-1], pvalues[1:-1].tolist(), strict=True))


def _refined_cut(points: Array, cut: int, min_size: int) -> int:
    """Move a cut to where the objects pass from the median before it to the median after it.

    Ranks would blur a large step, since they spread each segment over much of their range.
    """
    before = np.median(points[:cut], axis=0)
    after = np.median(points[cut:], axis=0)
    gap = np.linalg.norm(after - before)
    if not gap:
        return cut
    # Along the line through the two medians, they lie at −gap / 2 and gap / 2.
    along = (points - (before + after) / 2) @ (after - before) / gap
    expected = gap / 2 * np.sign(np.arange(len(along)) - cut + 0.5)
    noise = MAD_TO_SD * np.median(abs(along - expected))
    bound = max(gap / 2, gap / 4 + noise)  # on what one outlier can add
    running_sums = np.cumsum(np.clip(along, -bound, bound))
    return min_size + int(running_sums[min_size - 1 : -min_size].argmin())


def distances_from_medians(points: Array, cuts: list[int]) -> Array:
    """Return a column with each point's distance from its segment's spatial median.

    The last coordinate of ``points`` is a distance from the span of the other coordinates.
    """
    by_segment = [_distances_from_median(segment) for segment in np.split(points, cuts)]
    return np.asarray(np.concatenate(by_segment)[:, None])


def _distances_from_median(points: Array) -> Array:
    """Return the distances from a spatial median, as if each point had no part in that median."""
    coordinates = points[:, :-1]
    from_span = points[:, -1]
    median = np.median(coordinates, axis=0)
    for _ in range(_MEDIAN_STEPS):
        distances = np.hypot(np.linalg.norm(coordinates - median, axis=1), from_span)
        weights = 1 / np.maximum(distances, np.median(distances) + 1e-12)
        median = np.average(coordinates, axis=0, weights=weights)
    in_span = np.linalg.norm(coordinates - median, axis=1)
    leverages = weights / weights.sum()
    return np.asarray(np.hypot(in_span / np.sqrt(np.maximum(1 - leverages, 0.1)), from_span))
