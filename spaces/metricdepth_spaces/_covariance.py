"""How columns move together: a covariance that outliers and missing cells do not spoil.

All values are standardised, and NaN where they are missing. The first columns are the indicators
of categories, and the others are numbers.
"""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array, covariance_ridge

_ROUNDS = 6  # of choosing the usual rows
_STRICT_ROUNDS = 2  # the first ones keep a fixed share, so that a clump cannot hide itself
_STRICT_SHARE = 0.75
_USUAL = 0.999  # the quantile of normal rows up to which a row is then kept
_LARGEST_RIDGE = 10  # beyond it, a covariance would hardly change any distance
_BLOCK_ENTRIES = 2**22


def robust_covariance(values: Array, n_indicators: int) -> tuple[Array, Array | None]:
    """Return the mean and the covariance of the usual rows; or None for it, with too few rows."""
    from scipy.special import chdtri

    n, width = values.shape
    is_missing = np.isnan(values)
    mean = np.nansum(values, axis=0) / np.maximum((~is_missing).sum(axis=0), 1)
    mean[n_indicators:] = 0
    ridge = covariance_ridge(n, width)
    if ridge > _LARGEST_RIDGE or width == n_indicators:
        return mean, None

    # The usual rows would lack the rarer values of a column that is mostly one value.
    is_tied = (values == 0).sum(axis=0) > (~is_missing).sum(axis=0) / 2
    is_tied[:n_indicators] = False
    cutoff = chdtri(width - n_indicators, [1 - _USUAL, 0.5])
    covariance = np.eye(width)
    known = (~is_missing[:, n_indicators:]).sum(axis=1)  # a gap adds a usual share to a length
    for step in range(_ROUNDS):
        complete = filled(values, mean, covariance)
        lengths = (whitened(complete, mean, covariance)[:, n_indicators:] ** 2).sum(axis=1)
        lengths = lengths + np.median(lengths / known.clip(1)) * (width - n_indicators - known)
        if step < _STRICT_ROUNDS:
            is_usual = lengths <= np.quantile(lengths, _STRICT_SHARE)
        else:
            is_usual = lengths <= np.median(lengths) * cutoff[0] / cutoff[1] * (1 + 2 * width / n)
        for has_level in (values[:, :n_indicators] == 1).T:  # no category is outliers as a whole
            if has_level.any():
                is_usual |= has_level & (lengths <= np.median(lengths[has_level]))
        mean = complete[is_usual].mean(axis=0)
        offsets = complete[is_usual] - mean
        covariance = offsets.T @ offsets / len(offsets) + _unseen(is_missing[is_usual], covariance)
        variances = covariance.diagonal()
        covariance = covariance + np.diag(
            np.where(is_tied, np.maximum(1 - variances, 0), 0) + ridge
        )
    return mean, covariance


def _unseen(is_missing: Array, covariance: Array) -> Array:
    """Return the variance that filled cells lack: at least what all other columns leave open."""
    return np.asarray(np.diag(is_missing.mean(axis=0) / np.linalg.inv(covariance).diagonal()))


def filled(values: Array, mean: Array, covariance: Array | None) -> Array:
    """Put in each missing cell the value that the row's other cells lead one to expect.

    A row then lies as far from the mean as its known cells do by themselves.
    """
    is_missing = np.isnan(values)
    offsets = np.where(is_missing, 0, values - mean)
    counts = is_missing.sum(axis=1)
    if covariance is not None and counts.any():
        precision = np.linalg.inv(covariance)
        pulls = offsets @ precision
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for rows in np.array_split(alike, 1 + len(alike) * count**2 // _BLOCK_ENTRIES):
                gaps = np.nonzero(is_missing[rows])[1].reshape(-1, count)
                among_gaps = precision[gaps[:, :, None], gaps[:, None, :]]
                expected = np.linalg.solve(among_gaps, -pulls[rows[:, None], gaps, None])
                offsets[rows[:, None], gaps] = expected[:, :, 0]
    return np.where(is_missing, mean + offsets, values)


def whitened(values: Array, mean: Array, covariance: Array | None) -> Array:
    """Return each column less what the earlier ones predict, over the spread of that."""
    if covariance is None:
        return np.asarray(values - mean)
    # A matrix product would round equal rows differently, by their places in the batch.
    inverse_root = np.linalg.inv(np.linalg.cholesky(covariance))
    return np.asarray(np.einsum("ij,kj->ik", values - mean, inverse_root))
