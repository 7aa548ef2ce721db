"""The contrast between the two sides of a cut, in windows of all sizes around it.

With B the between sum of squares, and E what B would be without a change, a window of L objects has

    F = B / E,    Λ = 1 + (L − 1) log((L − 2 + F) / (L − 1))

E is the larger of Welch's and the pooled estimate, so a wider side does not pass for a shifted one.
"""

from functools import partial

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._running.blocks import checkpoint, map_blocks
from metricdepth._running.kernels import kernel

ENTRY_COST = 1e-8  # seconds for one object and coordinate, in one shuffle
_WHOLE_FIRST = 1.2  # deviations: the scan of the whole sequence gets the largest share of alpha


class Scale:
    """Λ in standard deviations of its largest value in shuffled sequences, for each size of window.

    Size k has windows whose shorter side is ``min_size`` · 2^k. The last is the whole sequence.
    """

    def __init__(self, ranks: Array, min_size: int, block: int, count: int, seed: int) -> None:
        task = partial(_shuffled, ranks, min_size, block, seed)
        cost = ENTRY_COST * len(ranks) * (ranks.shape[1] + 8) + 5e-5
        largest = map_blocks(task, count, cost=cost, name="shuffles")
        both = np.vstack([largest, _largest(ranks, np.arange(len(ranks)), min_size)])
        self._min_size, self._widths = min_size, both.std(axis=0).clip(1e-9)
        self._middles = both.mean(axis=0)
        self._middles[-1] -= _WHOLE_FIRST * self._widths[-1]
        self._null = np.sort(((largest - self._middles) / self._widths).max(axis=1))

    def pvalues(self, scores: Array) -> Array:
        beaten = len(self._null) - self._null.searchsorted(scores - 1e-9)
        return np.asarray((beaten + 1) / (len(self._null) + 1))

    def windows(self, ranks: Array) -> tuple[Array, Array]:
        """Return the best score at each cut, and the ends of its window."""
        sums = _sums(ranks, np.arange(len(ranks)))
        return _best_windows(sums, self._min_size, self._middles, self._widths)

    def best_cut(self, ranks: Array) -> tuple[int, float]:
        """Return the cut that parts some ranks best, and its score."""
        sums, n = _sums(ranks, np.arange(len(ranks))), len(ranks)
        cut, contrast = _best_cut(sums, self._min_size)
        size = min(int(np.log2(min(cut, n - cut) / self._min_size)), len(self._widths) - 2)
        return cut, ((contrast - self._middles) / self._widths)[[size, -1]].max()


def _shuffled(ranks: Array, min_size: int, block: int, seed: int, start: int, stop: int) -> Array:
    rows, n = [], len(ranks)
    for k in range(start, stop):
        checkpoint()
        runs = np.random.default_rng([seed, k]).permutation(-(-n // block))
        places = runs[:, None] * block + np.arange(block)
        rows.append(_largest(ranks, places[places < n], min_size))
    return np.array(rows)


@kernel()
def _sums(ranks: Array, order: Array) -> Array:
    """Return the running sums of the ranks; and last, of their squared lengths."""
    n, k = ranks.shape
    sums = np.zeros((n + 1, k + 1))
    for i in range(n):
        square = 0.0
        for j in range(k):
            value = ranks[order[i], j]
            sums[i + 1, j] = sums[i, j] + value
            square += value * value
        sums[i + 1, k] = sums[i, k] + square
    return sums


@kernel()
def _squares(sums: Array, start: int, cut: int, stop: int) -> tuple[float, float]:
    """Return B and E. Half an object of the overall variance keeps E above 0 among copies."""
    k, a, b = np.uint64(sums.shape[1] - 1), cut - start, stop - cut
    s, t, e = np.uint64(start), np.uint64(cut), np.uint64(stop)
    left = right = gap = 0.0
    for j in range(k):
        x, y = sums[t, j] - sums[s, j], sums[e, j] - sums[t, j]
        left, right, gap = left + x * x, right + y * y, gap + (b * x - a * y) ** 2
    usual = sums[-1, k] / (len(sums) - 1) / 2 + 1e-100
    left, right = sums[t, k] - sums[s, k] - left / a, sums[e, k] - sums[t, k] - right / b
    pooled = (left + right + usual) / (a + b - 1.5)
    welch = (b * (left + usual) / (a - 0.5) + a * (right + usual) / (b - 0.5)) / (a + b)
    return gap / (float(a) * b * (a + b)), max(pooled, welch)


@kernel()
def _contrast(ratio: float, length: int) -> float:
    return float(1 + (length - 1) * np.log(max(length - 2 + ratio, 1e-9) / (length - 1)))


@kernel()
def _sizes(n: int, min_size: int) -> int:
    return int(np.log2(n / (2 * min_size)) + 1e-9) + 1


@kernel()
def _sides(short: int, form: int) -> tuple[int, int]:
    """A window's other side is as long, or 3 or 9 times as long, on the left or the right."""
    return short * 3 ** max(2 - form, 0), short * 3 ** max(form - 2, 0)


@kernel()
def _largest(ranks: Array, order: Array, min_size: int) -> Array:
    sums, n = _sums(ranks, order), len(ranks)
    largest = np.zeros(_sizes(n, min_size) + 1)
    for size in range(len(largest) - 1):
        short = min_size << size
        for form in range(5):
            (a, b), best = _sides(short, form), 0.0
            for cut in range(short, n - short + 1, max(1, short // 4)):
                start, stop = max(cut - a, 0), min(cut + b, n)
                between, expected = _squares(sums, start, cut, stop)
                if stop - start < a + b:
                    largest[size] = max(largest[size], _contrast(between / expected, stop - start))
                elif between > best * expected:
                    best = between / expected
            largest[size] = max(largest[size], _contrast(best, a + b))
    best = 0.0
    for cut in range(min_size, n - min_size + 1):
        between, expected = _squares(sums, 0, cut, n)
        best = max(best, between / expected)
    largest[-1] = _contrast(best, n)
    return largest


@kernel()
def _best_windows(sums: Array, min_size: int, middles: Array, widths: Array) -> tuple[Array, Array]:
    n, sizes = len(sums) - 1, _sizes(len(sums) - 1, min_size)
    scores, ends = np.full(n, -np.inf), np.zeros((n, 2), np.int64)
    for size in range(-1, sizes):
        short = min_size << max(size, 0)
        for form in range(1 if size < 0 else 5):
            a, b = (n, n) if size < 0 else _sides(short, form)
            for cut in range(short, n - short + 1, 1 if size < 0 else max(1, short // 4)):
                start, stop = max(cut - a, 0), min(cut + b, n)
                between, expected = _squares(sums, start, cut, stop)
                score = (_contrast(between / expected, stop - start) - middles[size]) / widths[size]
                if score > scores[cut]:
                    scores[cut], ends[cut, 0], ends[cut, 1] = score, start, stop
    return scores, ends


@kernel()
def _best_cut(sums: Array, min_size: int) -> tuple[int, float]:
    n, best, place, ratio = len(sums) - 1, -np.inf, min_size, 0.0
    for cut in range(min_size, n - min_size + 1):
        between, expected = _squares(sums, 0, cut, n)
        ratio = max(ratio, between / expected)
        if between - expected > best:
            best, place = between - expected, cut
    return place, _contrast(ratio, n)
