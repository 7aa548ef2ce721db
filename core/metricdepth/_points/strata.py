"""Arithmetic on a design's columns, within strata or subjects."""

import numpy as np

from metricdepth._base.protocols import Array

_NEGLIGIBLE = 1e-7  # of a column's length: what is left of it when others explain it


def sums(values: Array, codes: Array) -> Array:
    """Return the sum of the rows that have each code."""
    totals = np.zeros((codes.max() + 1, *values.shape[1:]))
    np.add.at(totals, codes, values)
    return totals


def means(columns: Array, codes: Array) -> Array:
    """Return the mean of the rows that have each code."""
    return np.asarray(sums(columns, codes) / np.bincount(codes)[:, None])


def less_means(columns: Array, codes: Array) -> Array:
    """Centre the columns within each code."""
    return np.asarray(columns - means(columns, codes)[codes])


def varies_within(columns: Array, codes: Array) -> Array:
    """Return whether some column varies within each code."""
    _, first_rows = np.unique(codes, return_index=True)
    differs = (columns != columns[first_rows[codes]]).any(axis=1)
    return np.asarray(np.bincount(codes, differs) > 0)


def basis(parts: list[Array], strata: Array, earlier: Array | None = None) -> Array:
    """Return orthonormal columns for what some columns add to the strata and to earlier ones."""
    columns = np.hstack([np.empty((len(strata), 0)), *parts])
    sizes = abs(columns).max(axis=0)
    columns /= np.where(sizes > 0, sizes, 1)
    columns -= columns.mean(axis=0)
    lengths = np.linalg.norm(columns, axis=0)
    varies = lengths > 1e-12
    columns = less_means(columns[:, varies] / lengths[varies], strata)
    if earlier is not None:
        for _ in range(2):  # once more removes the first round's rounding
            columns -= earlier @ (earlier.T @ columns)
    axes, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(axes[:, values > _NEGLIGIBLE])


def responses(changes: Array, subjects: Array, strata: Array, weights: Array | None) -> Array:
    """Return each object's coefficients in its subject's response, J b.

    b holds the subject's slopes on its rows T of ``changes``, and J² = T'T. The response's noise
    is then the same however many visits the subject has, and its mean whatever the ``weights``.
    """
    if weights is None:
        weights = np.ones(len(changes))
    weights = weights[:, None]
    centred = changes - (sums(weights * changes, strata) / sums(weights, strata))[strata]

    def power(left: Array, right: Array, exponent: float) -> Array:
        """Return a power of each subject's left' right, in the directions where that is not 0."""
        values, axes = np.linalg.eigh(sums(left[:, :, None] * right[:, None], subjects))
        is_known = values > 1e-12 * values[:, -1:]
        powers = np.where(is_known, np.where(is_known, values, 1) ** exponent, 0)
        return np.asarray(axes * powers[:, None] @ axes.mT)

    maps = power(changes, changes, 0.5) @ power(weights * centred, centred, -1)
    return np.asarray(np.vecdot(maps[subjects], (weights * centred)[:, None]))
