"""The columns' spreads, and whether they show that the columns are in unlike units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from metricdepth.plugin import Array
from metricdepth_spaces._inputs import header_numbers

_PROBED_ROWS = 200  # at most about this many rows are looked at
_MIN_ROWS = 5
_MIN_DISTINCT_VALUES = 5  # for a column to count as wide
_SMALL_SAMPLE = 10  # in fewer rows, spreads differ widely by chance
_WIDE_RATIO = 8  # a wide column's spread, over that of the narrow columns
_WIDE_RATIO_IN_SMALL_SAMPLE = 100
_DOMINANT_SHARE = 0.75  # of the variance: wide columns with this much hide the others
_MAD_TO_STANDARD_DEVIATION = 1.482602218505602  # for normal data
_CLIPPED_SHARE = 0.025  # of each tail
_CLIPPED_DEVIATIONS = 5
_FAULTY_SHARE = 0.01  # of a column that is otherwise constant: so few other values are faults
_TENTH_PERCENTILE = 0.1777  # of the gap between two standard normal values


def robust_spreads(sample: Array) -> Array:
    """Return each column's standard deviation, after clipping its tails.

    It is clipped at its 2.5 and 97.5 percentiles, and at 5 scaled median absolute deviations, so
    that neither a few outliers nor a tenth set it. If nothing is left, it is not clipped. The two
    values of a binary column are put two spreads apart, or the rare one would make outliers.
    """
    offsets = sample - np.median(sample, axis=0)
    reaches = _CLIPPED_DEVIATIONS * _MAD_TO_STANDARD_DEVIATION * np.median(abs(offsets), axis=0)
    reaches[reaches == 0] = np.inf
    lowest, highest = np.quantile(offsets, [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE], axis=0)
    clipped = np.clip(offsets, np.maximum(lowest, -reaches), np.minimum(highest, reaches))
    clipped = np.where(clipped.any(axis=0), clipped, offsets)
    units = abs(clipped).max(axis=0).clip(1e-300)  # in which no square overflows
    spreads = units * (clipped / units).std(axis=0)
    n_lowest = (sample == sample.min(axis=0)).sum(axis=0)
    n_highest = (sample == sample.max(axis=0)).sum(axis=0)
    is_flag = (sample.min(axis=0) == 0) & (sample.max(axis=0) == 1)
    most_faults = np.where(is_flag, 1, max(1, _FAULTY_SHARE * len(sample)))
    is_binary = n_lowest + n_highest == len(sample)
    is_binary &= np.minimum(n_lowest, n_highest) > most_faults
    return np.where(is_binary, np.ptp(sample, axis=0) / 2, spreads)


def has_two_levels(column: Array) -> bool:
    """Whether a column holds only 0 and 1, or two other values of which neither is a fault."""
    values, counts = np.unique(column, return_counts=True)
    if len(values) != 2:
        return False
    return bool(values.tolist() == [0, 1] or counts.min() > max(1, _FAULTY_SHARE * len(column)))


def unlike_units(sample: Array, names: Sequence[str] | None) -> str | None:
    """Say which named columns would hide the others, if some would.

    A header of numbers, such as wavelengths or years, is a grid: all its columns share a unit.
    """
    if not names or len(sample) < _MIN_ROWS or header_numbers(names) is not None:
        return None
    rows = sample[:: 1 + len(sample) // _PROBED_ROWS]
    spreads = robust_spreads(rows)
    is_varied = (rows == np.median(rows, axis=0)).mean(axis=0) <= 0.5  # unlike a rare flag
    if not is_varied.any():
        return None
    narrow = np.quantile(spreads[is_varied], 0.25, method="lower")
    ratio = _WIDE_RATIO if len(rows) >= _SMALL_SAMPLE else _WIDE_RATIO_IN_SMALL_SAMPLE
    threshold = narrow * ratio
    candidates = np.flatnonzero(spreads > threshold)
    wide = [k for k in candidates if _spread_within_clusters(rows[:, k]) > threshold]
    variances = (spreads / spreads.max()) ** 2
    share = variances[wide].sum() / variances.sum()
    if share < _DOMINANT_SHARE:
        return None
    widest = sorted(wide, key=lambda k: -spreads[k])
    listed = ", ".join(repr(names[k]) for k in widest[:3])
    if len(widest) > 3:
        listed += f" and {len(widest) - 3:,} more"
    hidden = names[int(np.argmax(spreads == narrow))]
    return (
        f"{listed} would make {np.floor(100 * share):.0f}% of the distance, and hide what happens "
        f"in narrower columns such as {hidden!r}"
    )


def _spread_within_clusters(column: Array) -> float:
    """Estimate a spread from the small gaps, so that groups far apart do not pass for a unit."""
    if len(np.unique(column)) < _MIN_DISTINCT_VALUES:
        return 0.0
    gaps = abs(column[:, None] - column)
    return float(np.quantile(gaps[gaps > 0], 0.1)) / _TENTH_PERCENTILE
