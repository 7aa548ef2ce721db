"""Whether neighbours are alike within the segments, which shuffling must allow for."""

import math

import numpy as np

from metricdepth._base.errors import DesignWarning, warn
from metricdepth._base.protocols import Array

_LAGS = 64  # that are looked at, from 0 up
_SIGNIFICANT_Z = 2.7  # standard errors of an autocovariance
_MOST_MISSED = 0.15  # the share of a sum's variance that shuffling blocks may miss
_FEWEST_BLOCKS = 8  # that a suggested block length must leave
_FEWEST_KEPT = 20  # objects, for thinning to be of use


def warn_of_dependence(ranks: Array, cuts: list[int], block: int) -> None:
    """Warn if the ranks within segments are more autocorrelated than ``block`` allows for."""
    n = len(ranks)
    sums, variances = _lagged_products(ranks, cuts)
    z_scores = sums / np.sqrt(np.maximum(variances, 1e-20))
    lag = min((block + 1) // 2, len(sums) - 2)  # half a block
    correlation = min(sums[1] / sums[0], 0.99) if z_scores[1] > _SIGNIFICANT_Z else 0
    # If neighbours correlate by r, blocks miss 2r / (1 − r²) / block of a sum's variance.
    missed = 2 * correlation / (1 - correlation * correlation)
    is_dependent = z_scores[lag] > _SIGNIFICANT_Z or missed > _MOST_MISSED * block
    if not is_dependent:
        return

    reach = lag + int(np.argmax(z_scores[lag:] < 1))  # the lag at which the dependence has faded
    longest_block = n // _FEWEST_BLOCKS
    needed_block = math.ceil(missed / _MOST_MISSED * 1.5)
    better_block = max(min(4 * reach, longest_block), needed_block)
    # The lag at which r has decayed to 0.05. It is doubled, since false changes lower r.
    decay_lag = math.ceil(math.log(0.05, correlation)) if correlation else 1
    thinning = 2 * max(reach, decay_lag)

    if block < better_block <= longest_block:
        remedy = f"set block={better_block}, though shorter episodes then go unseen"
    elif n >= _FEWEST_KEPT * thinning:
        remedy = f"a long enough block would leave too few, so keep one object in {thinning}"
    else:
        remedy = "this sequence is too short to tell changes from that likeness"
    warn(
        f"neighbours are alike within the segments, so shuffling with block={block} finds "
        f"changes that are not there, and the p-values are too small; {remedy}",
        DesignWarning,
    )


def _lagged_products(ranks: Array, cuts: list[int]) -> tuple[Array, Array]:
    """For each lag, sum the inner products of the pairs within a segment that lie so far apart.

    Return those sums, less their means under shuffling; and their variances under shuffling.
    """
    n = len(ranks)
    sizes = np.diff([0, *cuts, n])
    segments = np.repeat(np.arange(len(sizes)), sizes)
    squares = np.vecdot(ranks, ranks)
    # A segment's ranks sum to 0, so one's mean product with the others is −‖R‖² / (size − 1).
    null_means = -squares / np.repeat(sizes - 1, sizes).clip(1)
    pair_variance = (np.sum((ranks.T @ ranks) ** 2) - squares @ squares) / (n * (n - 1))

    sums = np.zeros(_LAGS)
    variances = np.zeros(_LAGS)
    for lag in range(min(n - 1, _LAGS)):
        in_one_segment = segments[lag:] == segments[: n - lag]
        products = np.vecdot(ranks[lag:], ranks[: n - lag]) - null_means[lag:]
        sums[lag] = products @ in_one_segment
        variances[lag] = in_one_segment.sum() * pair_variance
    return sums, variances
