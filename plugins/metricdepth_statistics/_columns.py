"""The studentised F ratio for each of many columns of numbers, under any design's permutations."""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array, Design
from metricdepth_statistics._fitted import BATCH
from metricdepth_statistics._flips import ClusterFit
from metricdepth_statistics._linear import ratios, welch_weights
from metricdepth_statistics._products import null_model, summarizer

_CLIP_AT = 3  # mean absolute residuals
_CLIP_ROUNDS = 3
_SKEWED = 5  # times as far from the median up as down
_ENOUGH_PARTS = 10  # to tell an object's spread from
_CHUNK_ENTRIES = 2**21  # in the largest array that one chunk of columns needs


def fit_parts(values: Array, design: Design) -> Columns:
    """Clip each part's far residuals; or rank a skewed one, where no covariate must be linear."""
    from scipy.stats import rankdata

    model = null_model(design)
    values = values - np.median(values, axis=0)
    values /= abs(values).max(axis=0)
    clipped = values
    for _ in range(_CLIP_ROUNDS):
        residuals = model.residuals(clipped)
        widths = np.clip(_widths(residuals), 1, 2)[:, None]
        limit = _CLIP_AT * widths * abs(residuals).mean(axis=0)
        fitted = clipped - residuals
        clipped = fitted + np.clip(values - fitted, -limit, limit)
    if not design.covariates.size:
        is_skewed = values.max(axis=0) > -_SKEWED * values.min(axis=0)
        clipped[:, is_skewed] = rankdata(values[:, is_skewed], axis=0)
    return Columns(clipped, design, compete=True)


def _widths(residuals: Array) -> Array:
    """Return each row's spread over all parts, relative to the usual."""
    sizes = abs(residuals).mean(axis=0)
    if np.count_nonzero(sizes) < _ENOUGH_PARTS:
        return np.ones(len(residuals))
    widths = (abs(residuals[:, sizes > 0]) / sizes[sizes > 0]).mean(axis=1)
    return np.asarray(np.maximum(widths / (np.median(widths) or 1), 0.3))


class Columns:
    """The F ratio of each column of ``values``.

    Where columns ``compete``, as parts do, the far tail of F must hold, which needs two more steps.
    Units are brought to one spread, so that permuted ones vary as the real ones do. And the
    denominator is at least the pooled variance, since a rare part can be constant in a group.
    """

    batch = BATCH

    def __init__(self, values: Array, design: Design, compete: bool = False) -> None:
        units = design.units
        self._compete = compete
        self._df = units.tested.shape[1]
        self._columns = np.hstack([units.tested, units.covariates]).T
        self._residual_df = len(units.strata) - units.strata.max() - 1 - len(self._columns)

        residuals = _standardized_residuals(values, design)
        self._fit = None if design.clusters is None else ClusterFit(design, np.ones(len(values)))
        self._layers = _unit_residuals(residuals, design, equalize=compete and self._fit is None)
        self._squares = (self._layers**2).sum(axis=0)
        self._variation = np.maximum(self._squares.sum(axis=0), 1e-6)
        self._weights = np.empty(0) if self._fit else welch_weights(units)

        entries_per_column = len(self._layers) * len(self._columns) * max(len(values), self.batch)
        self._chunk_width = max(1, _CHUNK_ENTRIES // entries_per_column)
        self.cost = 2e-10 * self._layers.size * len(self._columns) + 5e-8 * sum(values.shape)

    def __call__(self, orders: Array) -> Array:
        method = self._flipped if self._fit else self._permuted
        chunks = [
            method(orders, slice(start, start + self._chunk_width))
            for start in range(0, len(self._variation), self._chunk_width)
        ]
        explained, expected = np.dstack(chunks)
        return ratios(explained, expected, self._variation)

    def _permuted(self, orders: Array, chunk: slice) -> Array:
        """Return the numerators and denominators of `FRatio`, for each column by itself."""
        columns = self._columns[:, orders]
        weights = self._weights[orders]
        layers = self._layers[:, None, :, chunk]
        weighted = self._columns * self._weights @ self._columns.T
        mixed = np.tensordot(weighted, columns, axes=1) - 2 * weights * columns
        fits = columns[None] @ layers
        expected = weights @ self._squares[:, chunk]
        expected += (fits * (mixed[None] @ layers)).sum(axis=(0, 1))
        fitted = (fits**2).sum(axis=0)
        if self._compete:
            pooled = (self._variation[chunk] - fitted.sum(axis=0)) * self._df / self._residual_df
            expected = np.maximum(expected, pooled)
        return np.array([fitted[: self._df].sum(axis=0), expected])

    def _flipped(self, signs: Array, chunk: slice) -> Array:
        """Return the numerators and denominators of `FlipRatio`, for each column by itself.

        Under signs v, the denominator is Σ |v_s a_s − G_s P|², where P = Σ v_s b_s is the refitted
        model. Within subject s, a_s and G_s are the products of the adjusted tested columns with
        the values and with the whole model, and b_s is that of the whole model with the values.
        """
        fit = self._fit
        assert fit is not None
        values = self._layers[0][:, chunk]
        a = fit.subject_products(fit.adjusted, values)
        b = fit.subject_products(fit.whole, values)
        g = fit.subject_products(fit.adjusted, fit.whole)
        squares = (a**2).sum(axis=0)
        fits = signs @ b
        mixed = np.tensordot(np.einsum("qsp,qsr->pr", g, g), fits, axes=1)
        mixed -= 2 * signs @ np.einsum("qsp,qsk->psk", g, a, optimize=True)
        expected = signs**2 @ squares + (fits * mixed).sum(axis=0)
        return np.array([(fits[-self._df :] ** 2).sum(axis=0), expected])


def _standardized_residuals(values: Array, design: Design) -> Array:
    """Return what the covariates leave of each column, with variance 1; or 0 if only rounding."""
    residuals = null_model(design).residuals(values)
    deviations = residuals.std(axis=0)
    is_empty = deviations <= 1e-9 * values.std(axis=0)
    residuals *= np.divide(1, deviations, out=np.zeros_like(deviations), where=~is_empty)
    return residuals


def _unit_residuals(residuals: Array, design: Design, equalize: bool) -> Array:
    """Return layers with a row for each unit: one layer for each column of a subject's summary.

    With ``equalize``, all units are brought to one spread.
    """
    model = null_model(design.units)
    layers = [residuals]
    if design.subjects is not None:
        layers = [model.residuals(summary @ residuals) for summary in summarizer(design)]
    if equalize:
        widths = _widths(np.hstack(layers))
        weighted = null_model(design.units, widths**-2)
        layers = [model.residuals(weighted.residuals(layer) / widths[:, None]) for layer in layers]
    return np.array(layers)
