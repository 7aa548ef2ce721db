"""The studentised F ratio for each of many columns of numbers, under any design's relabellings."""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array, Design
from metricdepth_statistics._flips import ClusterFit
from metricdepth_statistics._linear import ratios, welch_weights
from metricdepth_statistics._products import null_model, summarizer

_CLIP, _ROUNDS = 3, 3  # mean absolute residuals
_SKEWED = 5  # times as far from the median up as down
_ENOUGH = 10  # parts, to tell an object's own spread from
_ENTRIES = 2**21


def fit_parts(values: Array, design: Design) -> Columns:
    """Clip each part's far residuals; or rank a skewed one, where no covariate must be linear."""
    from scipy.stats import rankdata

    values, model = values - np.median(values, axis=0), null_model(design)
    values /= abs(values).max(axis=0)
    clipped = values
    for _ in range(_ROUNDS):
        residuals = model.residuals(clipped)
        widths = np.clip(_widths(residuals), 1, 2)[:, None]
        reach, fitted = _CLIP * widths * abs(residuals).mean(axis=0), clipped - residuals
        clipped = fitted + np.clip(values - fitted, -reach, reach)
    if not design.covariates.size:
        is_skewed = values.max(axis=0) > -_SKEWED * values.min(axis=0)
        clipped[:, is_skewed] = rankdata(values[:, is_skewed], axis=0)
    return Columns(clipped, design, compete=True)


def _widths(residuals: Array) -> Array:
    """Return each row's spread over all parts, relative to the usual."""
    sizes = abs(residuals).mean(axis=0)
    if np.count_nonzero(sizes) < _ENOUGH:
        return np.ones(len(residuals))
    widths = (abs(residuals[:, sizes > 0]) / sizes[sizes > 0]).mean(axis=1)
    return np.asarray(np.maximum(widths / (np.median(widths) or 1), 0.3))


class Columns:
    """Where columns ``compete``, the far tail of F must hold, which needs two more steps.

    Units are brought to one spread, so that relabelled ones vary as the real ones do. And the
    denominator is at least the pooled variance, since a rare part can be constant in a group.
    """

    batch = 64

    def __init__(self, values: Array, design: Design, compete: bool = False) -> None:
        residuals, units = null_model(design).residuals(values), design.units
        is_empty = residuals.std(axis=0) <= 1e-9 * values.std(axis=0)
        residuals *= ~is_empty / np.where(is_empty, 1, residuals.std(axis=0))
        self._fit = None if design.clusters is None else ClusterFit(design, np.ones(len(values)))
        layers, model = [residuals], null_model(units)
        if design.subjects is not None:
            layers = [model.residuals(own @ residuals) for own in summarizer(design)]
        if compete and not self._fit:
            widths = _widths(np.hstack(layers))
            evenly = null_model(units, widths**-2)
            layers = [model.residuals(evenly.residuals(own) / widths[:, None]) for own in layers]
        self._layers, self._compete, self._df = np.array(layers), compete, units.tested.shape[1]
        self._squares = (self._layers**2).sum(axis=0)
        self._variation = np.maximum(self._squares.sum(axis=0), 1e-6)
        self._columns = np.hstack([units.tested, units.covariates]).T
        self._free = len(units.strata) - units.strata.max() - 1 - len(self._columns)
        self._weights = np.empty(0) if self._fit else welch_weights(units)
        self._width = max(
            1, _ENTRIES // (len(layers) * len(self._columns) * max(len(values), self.batch))
        )
        self.cost = 2e-10 * self._layers.size * len(self._columns) + 5e-8 * sum(values.shape)

    def __call__(self, orders: Array) -> Array:
        starts = range(0, len(self._variation), self._width)
        method = self._flipped if self._fit else self._permuted
        explained, expected = np.dstack([method(orders, slice(k, k + self._width)) for k in starts])
        return ratios(explained, expected, self._variation)

    def _permuted(self, orders: Array, some: slice) -> Array:
        columns, weights = self._columns[:, orders], self._weights[orders]
        weighted = self._columns * self._weights @ self._columns.T
        mixed = np.tensordot(weighted, columns, axes=1) - 2 * weights * columns
        fits = columns[None] @ self._layers[:, None, :, some]
        expected = weights @ self._squares[:, some]
        expected += (fits * (mixed[None] @ self._layers[:, None, :, some])).sum(axis=(0, 1))
        fitted = (fits**2).sum(axis=0)
        pooled = (self._variation[some] - fitted.sum(axis=0)) * self._df / self._free
        expected = np.maximum(expected, pooled) if self._compete else expected
        return np.array([fitted[: self._df].sum(axis=0), expected])

    def _flipped(self, signs: Array, some: slice) -> Array:
        """The denominator is Σ |v_s a_s − G_s P|², with P = Σ v_s b_s the refitted model."""
        fit, values = self._fit, self._layers[0][:, some]
        assert fit is not None
        a, b = (
            np.array([fit.sums @ (own[:, None] * values) for own in columns.T])
            for columns in (fit.adjusted, fit.whole)
        )
        g = np.array([fit.sums @ (own[:, None] * fit.whole) for own in fit.adjusted.T])
        squares, fits = (a**2).sum(axis=0), signs @ b
        mixed = np.tensordot(np.einsum("qsp,qsr->pr", g, g), fits, axes=1)
        mixed -= 2 * signs @ np.einsum("qsp,qsk->psk", g, a, optimize=True)
        expected = signs**2 @ squares + (fits * mixed).sum(axis=0)
        return np.array([(fits[-self._df :] ** 2).sum(axis=0), expected])
