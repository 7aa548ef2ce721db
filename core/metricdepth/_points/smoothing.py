"""Choosing how smooth a trend is, by how well it predicts members that are left out."""

from collections.abc import Callable

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._points.linear_fit import HeldOut, LinearFit

_PENALTY_SIZES = [1e5, *10 ** np.arange(2, -8, -0.7)]  # for a unit of weight; the first is rigid
_GROSS = 20  # usual squared residuals


def best_penalty(
    columns: Array,
    weights: Array,
    penalties: list[Array],
    subjects: list[Array] | None,
    squared_errors: Callable[[HeldOut], Array],
) -> Array:
    """Choose each penalty's size in turn, by the squared errors with a member or subject left out.

    Gross errors count by their log, or one outlier at the end of a range would buy a wild curve.
    Nor does one count for less than the fit's own variance there: a wild curve may hit by luck.
    """

    def total(sizes: Array) -> Array:
        penalty = np.zeros((columns.shape[1], columns.shape[1]))
        for part, size in zip(penalties, sizes, strict=True):
            penalty += weights.sum() * size * part
        return penalty

    def errors_and_variances(sizes: Array) -> Array:
        held_out = HeldOut(LinearFit(columns, weights, penalty=total(sizes)), subjects)
        errors = held_out.is_known * squared_errors(held_out)
        return np.asarray((weights * np.array([errors, held_out.variances]))[:, weights > 0])

    sizes = np.full(len(penalties), 0.1)
    for k in range(len(penalties)):
        trials = np.tile(sizes, (len(_PENALTY_SIZES), 1))
        trials[:, k] = _PENALTY_SIZES
        losses, variances = np.stack([errors_and_variances(trial) for trial in trials], axis=1)
        if usual := np.median(losses, axis=1).min():
            losses = np.log1p(np.maximum(losses / usual, variances) / _GROSS)
        sizes = trials[losses.sum(axis=1).argmin()]
    return total(sizes)
