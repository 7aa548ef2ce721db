"""Whether neighbours are alike within the segments, which shuffling must allow for."""

import math

import numpy as np

from metricdepth._base.errors import DesignWarning, warn
from metricdepth._base.protocols import Array

_DEPENDENT = 2.7  # standard errors of the likeness of neighbours
_MOST_MISSED = 0.15  # of the variance, by shuffling blocks
_FEWEST_KEPT = 20  # objects, for thinning to be of use


def _likeness(ranks: Array, cuts: list[int]) -> Array:
    """For each lag, sum the products beyond their mean under shuffling; and their variance."""
    n, totals = len(ranks), np.zeros((2, 64))
    sizes, squares = np.diff([0, *cuts, n]), np.vecdot(ranks, ranks)
    codes, means = (
        np.repeat(np.arange(len(sizes)), sizes),
        -squares / np.repeat(sizes - 1, sizes).clip(1),
    )
    variance = (np.sum((ranks.T @ ranks) ** 2) - squares @ squares) / (n * (n - 1))
    for lag in range(min(n - 1, totals.shape[1])):
        is_pair = codes[lag:] == codes[: n - lag]
        products = np.vecdot(ranks[lag:], ranks[: n - lag]) - means[lag:]
        totals[:, lag] = products @ is_pair, is_pair.sum() * variance
    return totals


def doubt_dependence(ranks: Array, cuts: list[int], block: int) -> None:
    (sums, variances), n = _likeness(ranks, cuts), len(ranks)
    likeness = sums / np.sqrt(np.maximum(variances, 1e-20))
    lag = min((block + 1) // 2, len(sums) - 2)
    # If neighbours correlate by r, blocks miss 2r / (1 − r²) / block of a sum's variance.
    r = min(sums[1] / sums[0], 0.99) if likeness[1] > _DEPENDENT else 0
    missed = 2 * r / (1 - r * r)
    if likeness[lag] > _DEPENDENT or missed > _MOST_MISSED * block:
        reach = lag + int(np.argmax(likeness[lag:] < 1))
        needed = math.ceil(missed / _MOST_MISSED * 1.5)
        better = max(min(4 * reach, n // 8), needed)
        step = 2 * max(reach, math.ceil(math.log(0.05, r)) if r else 1)  # false changes lower r
        if block < better <= n // 8:
            remedy = f"set block={better}, though shorter episodes then go unseen"
        elif n >= _FEWEST_KEPT * step:
            remedy = f"a long enough block would leave too few, so keep one object in {step}"
        else:
            remedy = "this sequence is too short to tell changes from that likeness"
        warn(
            f"neighbours are alike within the segments, so shuffling with block={block} finds "
            f"changes that are not there, and the p-values are too small; {remedy}",
            DesignWarning,
        )
