"""The memory of a sequence that may also hold steps.

Steps pass for memory, and cuts that follow a wandering signal leave no memory between them. So
both are fitted together, and a penalized likelihood decides how many steps there are. Memory is
taken to be an ARMA(1, 1) process, which covers a slow signal under noise: each point is a share
of the exponentially smoothed past, plus something new.
"""

import heapq
from collections.abc import Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._points.memory import Memory, neighbor_correlation

_SMOOTHINGS = (0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92)  # the past's weight falls by this at each lag
_STEP_PENALTY = 5  # for each coordinate. With less, memory passes for steps; with more, the reverse
_MARGIN_PER_CUT = 2  # in deviance, for each step that a slow signal takes the place of
_LARGEST_MARGIN = 20  # or else a smooth signal, which takes very many steps, could never win
_LEAST_DISCOUNT = 0.5  # on the penalty of a cut that many coordinates have in common
_BIAS = 4  # over n: by so much a fit to n centred points falls short of their memory
_COUNTS_TRIED = 16  # of cuts, in geometric progression
_SHORTEST = 5  # points in a segment
_WINDOW = 9  # points, for a running median
_SPIKE = 3  # times the median gap between neighbors
_SUDDEN = 2  # times that gap in all coordinates, for a cut to be kept
_CLEAR_JUMP = 5  # times that gap on the axes being fitted, for a cut to move there


class _Fit(NamedTuple):
    """Steps at some cuts, and memory between them."""

    criterion: float  # the deviance and the penalties; less is better
    cuts: Sequence[int]
    share: float  # of the smoothed past
    smoothing: float


def memory_beside_steps(points: Array, cuts: Sequence[int]) -> Memory:
    """Estimate the memory of some points, in which a first search has found ``cuts``.

    A step may be clear in all coordinates together, and in none alone. So those cuts are kept,
    unless memory alone explains the slowest axis better. Then only sudden jumps are.
    """
    estimator = partial(_correlation_between_steps, found=cuts)
    if points.shape[1] == 1:
        return Memory.of(points, estimator=estimator)
    slowest = _without_spikes(Memory.of(points).along_slowest(points))
    discount = max(points.shape[1] ** -0.25, _LEAST_DISCOUNT)
    without_steps = min(fit.criterion for fit in _fit_memories(slowest, []))
    with_steps = min(fit.criterion for fit in _fit_memories(slowest, cuts, discount))
    if without_steps <= with_steps:
        usual_gap = _usual_gap(points)
        cuts = [cut for cut in cuts if _jump(points, cut) > _SUDDEN * usual_gap]
    return Memory.of(points, cuts, estimator=estimator)


def _correlation_between_steps(offsets: Array, n_known_cuts: int, found: Sequence[int]) -> float:
    """Return the share of its past that a point keeps, given the steps that fit best."""
    if not neighbor_correlation(offsets, n_known_cuts):
        return 0.0
    values = _without_spikes(offsets)
    candidates = [*_nested_sets_of_cuts(values), found]
    best = _best_fit([fit for cuts in candidates for fit in _fit_memories(values, cuts)])

    within = _within_segments(values, best.cuts)
    correlation = neighbor_correlation(within, n_known_cuts + len(best.cuts))
    if not best.smoothing:
        return correlation
    lost = _BIAS / len(values) / (1 - best.smoothing)
    return float(np.clip(best.share + lost, correlation, 1))


def _best_fit(fits: list[_Fit]) -> _Fit:
    """Return the fit with the least criterion. One with smoothing must win by a margin.

    Frequent small steps look much like a slow signal under noise, and get the benefit of doubt.
    """
    best = min(fits, key=attrgetter("criterion"))
    plain = min((fit for fit in fits if not fit.smoothing), key=attrgetter("criterion"))
    if plain.criterion - best.criterion <= min(_MARGIN_PER_CUT * len(plain.cuts), _LARGEST_MARGIN):
        return plain
    return best


def _fit_memories(values: Array, cuts: Sequence[int], discount: float = 1) -> list[_Fit]:
    """Between the cuts, fit no memory, autoregression, and each smoothing."""
    from scipy.signal import lfilter

    n, width = values.shape
    offsets = _within_segments(values, cuts)
    mean_length = n / (len(cuts) + 1)
    penalty = discount * len(cuts) * (2 * np.log(mean_length) + _STEP_PENALTY * width)

    def criterion(residuals: Array, n_parameters: int) -> float:
        deviance = residuals.size * np.log(np.vdot(residuals, residuals) + 1e-300)
        return float(deviance + n_parameters * np.log(n) + penalty)

    fits = [_Fit(criterion(offsets, 0), cuts, 0, 0)]
    for smoothing in (0, *_SMOOTHINGS):
        # The past starts at the mean, so that a steady drift does not pass for memory.
        past = lfilter([0, 1 - smoothing], [1, -smoothing], offsets, axis=0)
        share = float(np.clip(np.vdot(offsets, past) / (np.vdot(past, past) or 1), 0, 1))
        residuals = offsets - share * past
        if not smoothing:  # the first point has the variance of the process, not of what is new
            residuals[0] *= np.sqrt(1 - share**2)
        n_parameters = 2 if smoothing else 1
        fits.append(_Fit(criterion(residuals, n_parameters), cuts, share, smoothing))
    return fits


def _within_segments(values: Array, cuts: Sequence[int]) -> Array:
    """Return the offsets from the segments' means, in which rounding errors count as 0."""
    offsets = np.vstack([segment - segment.mean(axis=0) for segment in np.split(values, cuts)])
    return np.where(abs(offsets) > 1e-9 * abs(values).max(), offsets, 0)


def _nested_sets_of_cuts(values: Array) -> list[list[int]]:
    """Return no cuts, the best one, and ever more of the best."""
    best_first = _moved_to_jumps(values, _cuts_by_gain(values))
    counts = np.geomspace(1, max(len(best_first), 1), _COUNTS_TRIED).round().astype(int)
    return [sorted(best_first[:count]) for count in [0, *np.unique(counts)]]


def _cuts_by_gain(values: Array) -> list[int]:
    """Return the cuts of binary segmentation: each lowers the sum of squares most, in its turn."""
    n, width = values.shape
    sums = np.vstack([np.zeros(width), values.cumsum(axis=0)])
    noise_variance = np.mean(np.diff(values, axis=0) ** 2) / 2
    least_gain = noise_variance * (np.log(n) + width)
    candidates: list[tuple[float, int, int, int]] = []  # a heap, with the largest gain on top

    def add_best_cut(start: int, stop: int) -> None:
        places = np.arange(start + _SHORTEST, stop - _SHORTEST + 1)
        shares = (places - start) / (stop - start)
        excess = sums[places] - sums[start] - np.outer(shares, sums[stop] - sums[start])
        gains = np.vecdot(excess, excess) / (shares * (stop - places))
        if gains.max(initial=0) > least_gain:
            heapq.heappush(candidates, (-gains.max(), int(places[gains.argmax()]), start, stop))

    add_best_cut(0, n)
    cuts = []
    while candidates:
        _, cut, start, stop = heapq.heappop(candidates)
        cuts.append(cut)
        add_best_cut(start, cut)
        add_best_cut(cut, stop)
    return cuts


def _moved_to_jumps(values: Array, cuts: Sequence[int]) -> list[int]:
    """Move each cut to any clear jump nearby. Under memory, least squares misses it by a little."""
    gaps = np.linalg.norm(np.diff(values, axis=0, prepend=values[:1]), axis=1)
    gaps[gaps <= _CLEAR_JUMP * np.median(gaps)] = 0
    moved = []
    for cut in cuts:
        first = cut - _SHORTEST
        nearby = gaps[first : cut + _SHORTEST]
        moved.append(first + int(nearby.argmax()) if nearby.any() else cut)
    return list(dict.fromkeys(moved))


def _without_spikes(points: Array) -> Array:
    """Replace outliers by the running median, which keeps steps sharp."""
    from scipy.ndimage import median_filter

    level = median_filter(points, size=(_WINDOW, 1), mode="mirror")
    is_spike = np.linalg.norm(points - level, axis=1) > (_SPIKE * _usual_gap(points) or np.inf)
    return np.where(is_spike[:, None], level, points)


def _jump(points: Array, cut: int) -> float:
    """Return the gap across a cut: between the nearest points, or medians of a few, if less."""
    before = points[max(cut - _SHORTEST, 0) : cut]
    after = points[cut : cut + _SHORTEST]
    of_medians = np.linalg.norm(np.median(after, axis=0) - np.median(before, axis=0))
    return float(min(of_medians, np.linalg.norm(after[0] - before[-1])))


def _usual_gap(points: Array) -> float:
    return float(np.median(np.linalg.norm(np.diff(points, axis=0), axis=1)))
