"""Counts of reads: the noise that comes of counting few, and drawing equally many from each."""

import zlib

import numpy as np

from metricdepth.plugin import Array, refuse_any

_UNEQUAL = 2  # the totals' upper decile over their lower one
_MUCH_NOISE = 0.1  # of the variance among the objects


def subsampled(rows: Array, size: int | None) -> Array:
    """Draw ``size`` reads from each row of counts, without replacement, seeded by the row itself.

    A row with fractions is a centre or a fitted object, and stays as it is.
    """
    if size is None:
        return rows
    is_counted = ((rows % 1 == 0) & (rows >= 0)).all(axis=1)
    refuse_any(
        is_counted & (rows.sum(axis=1) < size),
        f"has a total below subsample={size}; lower that, or drop the object",
    )
    drawn = rows.astype(float)
    for position in np.flatnonzero(is_counted):
        counts = rows[position].astype(np.int64)
        rng = np.random.default_rng(zlib.crc32(counts.tobytes()))
        drawn[position] = rng.multivariate_hypergeometric(counts, size)
    return drawn


def refuse_if_not_counts(sample: Array) -> None:
    refuse_any((sample % 1 != 0) | (sample < 0), "holds what is no count; leave subsample out")


def has_unequal_noise(rows: Array) -> bool:
    """Whether these are counts, of which the shallow ones have clearly noisier shares.

    Counting N reads of k parts adds about k / 4N to the variance of the shares' square roots.
    """
    totals = rows.sum(axis=1)
    few, many = np.quantile(totals, [0.1, 0.9])
    if many < _UNEQUAL * few or few <= 0 or (rows % 1).any():
        return False
    n_parts = np.median(np.count_nonzero(rows, axis=1))
    variance = np.sqrt(rows / totals.clip(1)[:, None]).var(axis=0).sum()
    return bool(n_parts / 4 * (1 / few - 1 / many) > _MUCH_NOISE * variance)


def subsample_remedy(rows: Array) -> str:
    return (
        "draw equally many from each, since fewer give noisier shares: set the option "
        f"subsample={rows.sum(axis=1).min():.0f}"
    )
