"""The columns' spreads, and whether they show that the columns are in unlike units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from metricdepth.plugin import Array
from metricdepth_spaces._shared import header_numbers

_PROBED = 200  # rows that speak for all
_FEWEST = 5  # rows; and distinct values, for a column to count as wide
_ENOUGH = 10  # rows: in fewer, spreads differ widely by chance
_WIDER = 8  # times the spread of the narrow columns
_WIDER_IF_FEW = 100
_MOST_OF_IT = 0.75  # of the variance
_TENTH_PERCENTILE = 0.1777  # of the gap between two standard normal values


def robust_spreads(sample: Array) -> Array:
    """Return the scaled median absolute deviations; or where most values tie, standard ones.

    The two values of a flag lie two spreads apart, or all who have a rare one would be outliers.
    """
    gaps = abs(sample - np.median(sample, axis=0))
    spreads = 1.482602218505602 * np.median(gaps, axis=0)
    for column in np.flatnonzero((spreads == 0) & gaps.any(axis=0)):
        values, counts = np.unique(sample[:, column], return_counts=True)
        width = np.ptp(values)
        is_flag = len(values) == 2 and counts.min() > 1
        spreads[column] = width / 2 if is_flag else width * (sample[:, column] / width).std()
    return np.asarray(spreads)


def unlike_units(sample: Array, names: Sequence[str] | None) -> str | None:
    """Say which named columns would hide the others, if some would.

    A header of numbers, such as wavelengths or years, is a grid: all its columns share a unit.
    """
    if not names or len(sample) < _FEWEST or header_numbers(names) is not None:
        return None
    rows = sample[:: 1 + len(sample) // _PROBED]
    spreads = robust_spreads(rows)
    is_varied = (rows == np.median(rows, axis=0)).mean(axis=0) <= 0.5  # unlike a rare flag
    if not is_varied.any():
        return None
    narrow = np.quantile(spreads[is_varied], 0.25, method="lower")
    least = narrow * (_WIDER if len(rows) >= _ENOUGH else _WIDER_IF_FEW)
    candidates = np.flatnonzero(spreads > least)
    wide = [k for k in candidates if _spread_within_clusters(rows[:, k]) > least]
    variances = (spreads / spreads.max()) ** 2
    share = variances[wide].sum() / variances.sum()
    if share < _MOST_OF_IT:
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
    if len(np.unique(column)) < _FEWEST:
        return 0.0
    gaps = abs(column[:, None] - column)
    return float(np.quantile(gaps[gaps > 0], 0.1)) / _TENTH_PERCENTILE
