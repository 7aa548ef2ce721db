"""The contrast between the two sides of a cut, in windows of all sizes around it.

With B the between sum of squares, and E what B would be without a change, a window of L objects has

    F = B / E,    Λ = 1 + (L − 1) log((L − 2 + F) / (L − 1))

E is the larger of Welch's and the pooled estimate, so a wider side does not pass for a shifted one.
"""

import math
from functools import partial

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._running.blocks import checkpoint, map_blocks
from metricdepth._running.kernels import kernel

ENTRY_COST = 1e-8  # seconds for one object and coordinate, in one shuffle
OVERHEAD_COORDINATES = 8  # the rest of the work for one object costs as much as this many
_SHUFFLE_OVERHEAD = 5e-5  # seconds for one shuffle, whatever its length
_WHOLE_SEQUENCE_BONUS = 1.2  # standard deviations, which give that window the most of alpha


class CalibratedScan:
    """Scores for cuts, and their p-values, from ``count`` shuffles of a sequence.

    A score is Λ, standardised by the mean and the standard deviation of its largest value in the
    shuffles. Each size of window has its own. Size k has the windows whose shorter side is
    ``min_size`` · 2^k, and the last size is the whole sequence.
    """

    def __init__(self, ranks: Array, min_size: int, block: int, count: int, seed: int) -> None:
        task = partial(_shuffled_maxima, ranks, min_size, block, seed)
        cost = ENTRY_COST * len(ranks) * (ranks.shape[1] + OVERHEAD_COORDINATES) + _SHUFFLE_OVERHEAD
        shuffled = map_blocks(task, count, cost=cost, name="shuffles")
        observed = _largest_contrasts(ranks, np.arange(len(ranks)), min_size)
        maxima = np.vstack([shuffled, observed])  # all are treated alike, so the test stays exact

        self._min_size = min_size
        self._deviations = maxima.std(axis=0).clip(1e-9)
        self._means = maxima.mean(axis=0)
        self._means[-1] -= _WHOLE_SEQUENCE_BONUS * self._deviations[-1]
        self._null_scores = np.sort(self._standardized(shuffled).max(axis=1))

    def _standardized(self, contrasts: Array | float) -> Array:
        return np.asarray((contrasts - self._means) / self._deviations)

    def pvalues(self, scores: Array) -> Array:
        """Compare scores with the best score of each shuffle. A tie counts for the shuffle."""
        count = len(self._null_scores)
        as_large = count - self._null_scores.searchsorted(scores - 1e-9)
        return np.asarray((as_large + 1) / (count + 1))

    def windows(self, ranks: Array) -> tuple[Array, Array]:
        """Return the best score at each cut, and the ends of its window."""
        sums = _running_sums(ranks, np.arange(len(ranks)))
        return _best_windows(sums, self._min_size, self._means, self._deviations)

    def best_cut(self, ranks: Array) -> tuple[int, float]:
        """Return the cut that parts some ranks best, and its score.

        That is the larger of two: as a window of the cut's size, and as the whole sequence.
        """
        n = len(ranks)
        cut, contrast = _best_cut(_running_sums(ranks, np.arange(n)), self._min_size)
        shorter = min(cut, n - cut)
        largest_size = len(self._deviations) - 2
        size = min(int(np.log2(shorter / self._min_size)), largest_size)
        return cut, self._standardized(contrast)[[size, -1]].max()


def _shuffled_maxima(
    ranks: Array, min_size: int, block: int, seed: int, start: int, stop: int
) -> Array:
    """Return the largest Λ for each size of window, with a row for each of some shuffles."""
    n = len(ranks)
    n_runs = math.ceil(n / block)
    rows = []
    for number in range(start, stop):
        checkpoint()
        runs = np.random.default_rng([seed, number]).permutation(n_runs)
        positions = runs[:, None] * block + np.arange(block)
        rows.append(_largest_contrasts(ranks, positions[positions < n], min_size))
    return np.array(rows)


@kernel()
def _running_sums(ranks: Array, order: Array) -> Array:
    """Return the running sums of the ranks; and in a last column, of their squared lengths."""
    n, width = ranks.shape
    sums = np.zeros((n + 1, width + 1))
    for i in range(n):
        square = 0.0
        for j in range(width):
            value = ranks[order[i], j]
            sums[i + 1, j] = sums[i, j] + value
            square += value * value
        sums[i + 1, width] = sums[i, width] + square
    return sums


@kernel()
def _sums_of_squares(sums: Array, start: int, cut: int, stop: int) -> tuple[float, float]:
    """Return B and E, for a window with a objects before the cut and b after it.

    Half an object of the overall variance, the ``prior``, keeps E above 0 among copies.
    """
    # Unsigned indices spare numba its checks for negative ones. Column k has the squared lengths.
    k, a, b = np.uint64(sums.shape[1] - 1), cut - start, stop - cut
    first, mid, last = np.uint64(start), np.uint64(cut), np.uint64(stop)
    left = right = gap = 0.0
    for j in range(k):
        x, y = sums[mid, j] - sums[first, j], sums[last, j] - sums[mid, j]
        left, right, gap = left + x * x, right + y * y, gap + (b * x - a * y) ** 2
    prior = sums[-1, k] / (len(sums) - 1) / 2 + 1e-100
    # From here on, these are the sums of squares within the two sides.
    left, right = sums[mid, k] - sums[first, k] - left / a, sums[last, k] - sums[mid, k] - right / b
    pooled = (left + right + prior) / (a + b - 1.5)
    welch = (b * (left + prior) / (a - 0.5) + a * (right + prior) / (b - 0.5)) / (a + b)
    return gap / (float(a) * b * (a + b)), max(pooled, welch)


@kernel()
def _contrast(ratio: float, length: int) -> float:
    """Return Λ, from F and L."""
    return float(1 + (length - 1) * np.log(max(length - 2 + ratio, 1e-9) / (length - 1)))


@kernel()
def _count_sizes(n: int, min_size: int) -> int:
    """Return the number of sizes of window that fit, apart from the whole sequence."""
    return int(np.log2(n / (2 * min_size)) + 1e-9) + 1


@kernel()
def _window_shape(short: int, form: int) -> tuple[int, int]:
    """Return the lengths before and after the cut. Forms 0 to 4 are 9:1, 3:1, 1:1, 1:3 and 1:9."""
    return short * 3 ** max(2 - form, 0), short * 3 ** max(form - 2, 0)


@kernel()
def _largest_contrasts(ranks: Array, order: Array, min_size: int) -> Array:
    """Return the largest Λ for each size of window, with the ranks in this order.

    Among windows of one length Λ grows with F, so only the best needs a logarithm. Those that an
    end of the sequence cuts short each need their own.
    """
    sums, n = _running_sums(ranks, order), len(ranks)
    largest = np.zeros(_count_sizes(n, min_size) + 1)
    for size in range(len(largest) - 1):
        short = min_size << size
        for form in range(5):
            (before, after), best = _window_shape(short, form), 0.0
            for cut in range(short, n - short + 1, max(1, short // 4)):
                start, stop = max(cut - before, 0), min(cut + after, n)
                between, expected = _sums_of_squares(sums, start, cut, stop)
                if stop - start < before + after:
                    largest[size] = max(largest[size], _contrast(between / expected, stop - start))
                elif between > best * expected:
                    best = between / expected
            largest[size] = max(largest[size], _contrast(best, before + after))
    best = 0.0
    for cut in range(min_size, n - min_size + 1):
        between, expected = _sums_of_squares(sums, 0, cut, n)
        best = max(best, between / expected)
    largest[-1] = _contrast(best, n)
    return largest


@kernel()
def _best_windows(sums: Array, min_size: int, means: Array, sds: Array) -> tuple[Array, Array]:
    """Return the best score at each cut, and its window's ends. Size −1 is the whole sequence."""
    n, n_sizes = len(sums) - 1, _count_sizes(len(sums) - 1, min_size)
    scores, ends = np.full(n, -np.inf), np.zeros((n, 2), np.int64)
    for size in range(-1, n_sizes):
        short = min_size << max(size, 0)
        for form in range(1 if size < 0 else 5):
            before, after = (n, n) if size < 0 else _window_shape(short, form)
            for cut in range(short, n - short + 1, 1 if size < 0 else max(1, short // 4)):
                start, stop = max(cut - before, 0), min(cut + after, n)
                between, expected = _sums_of_squares(sums, start, cut, stop)
                score = (_contrast(between / expected, stop - start) - means[size]) / sds[size]
                if score > scores[cut]:
                    scores[cut], ends[cut, 0], ends[cut, 1] = score, start, stop
    return scores, ends


@kernel()
def _best_cut(sums: Array, min_size: int) -> tuple[int, float]:
    """Return the cut with the largest B − E, and the largest Λ of any cut."""
    n, best_excess, best_cut, best_ratio = len(sums) - 1, -np.inf, min_size, 0.0
    for cut in range(min_size, n - min_size + 1):
        between, expected = _sums_of_squares(sums, 0, cut, n)
        best_ratio = max(best_ratio, between / expected)
        if between - expected > best_excess:
            best_excess, best_cut = between - expected, cut
    return best_cut, _contrast(best_ratio, n)
