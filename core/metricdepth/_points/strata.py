"""Arithmetic on a design's columns, within strata or subjects."""

import numpy as np

from metricdepth._base.protocols import Array

_NEGLIGIBLE = 1e-7  # of a column's length: what is left of it when others explain it


def sums(values: Array, codes: Array) -> Array:
    totals = np.zeros((codes.max() + 1, *values.shape[1:]))
    np.add.at(totals, codes, values)
    return totals


def means(columns: Array, codes: Array) -> Array:
    return np.asarray(sums(columns, codes) / np.bincount(codes)[:, None])


def less_means(columns: Array, codes: Array) -> Array:
    return np.asarray(columns - means(columns, codes)[codes])


def varies_within(columns: Array, codes: Array) -> Array:
    """Return whether some column varies within each code."""
    first = np.unique(codes, return_index=True)[1]
    return np.asarray(np.bincount(codes, (columns != columns[first[codes]]).any(axis=1)) > 0)


def basis(parts: list[Array], strata: Array, earlier: Array | None = None) -> Array:
    """Return orthonormal columns for what some columns add to the strata and to earlier ones."""
    columns = np.hstack([np.empty((len(strata), 0)), *parts])
    columns /= np.where((sizes := abs(columns).max(axis=0)) > 0, sizes, 1)
    columns -= columns.mean(axis=0)
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns[:, lengths > 1e-12] / lengths[lengths > 1e-12]
    columns = less_means(columns, strata)
    for _ in range(0 if earlier is None else 2):  # once more removes the first round's rounding
        columns -= earlier @ (earlier.T @ columns)  # type: ignore[union-attr]
    axes, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(axes[:, values > _NEGLIGIBLE])


def responses(changes: Array, subjects: Array, strata: Array, weights: Array | None) -> Array:
    """Return the weights of J b for each subject: b are its slopes on the ``changes`` T, J² = T'T.

    Its noise is then the same however often it came, and its mean whatever the ``weights``.
    """
    weights = (np.ones(len(changes)) if weights is None else weights)[:, None]
    centred = changes - (sums(weights * changes, strata) / sums(weights, strata))[strata]

    def power(left: Array, right: Array, exponent: float) -> Array:
        values, axes = np.linalg.eigh(sums(left[:, :, None] * right[:, None], subjects))
        is_known = values > 1e-12 * values[:, -1:]
        powers = np.where(is_known, values, 1) ** exponent * is_known
        return np.asarray(axes * powers[:, None] @ axes.mT)

    maps = power(changes, changes, 0.5) @ power(weights * centred, centred, -1)
    return np.asarray(np.vecdot(maps[subjects], (weights * centred)[:, None]))
