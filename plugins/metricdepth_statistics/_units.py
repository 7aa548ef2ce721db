"""Welch's F between subjects that have each been reduced to one vector, such as a slope."""

import numpy as np

from metricdepth.plugin import Array, Design, LinearFit, huber_weights
from metricdepth_statistics._linear import NO_RESIDUAL, FRatio, residual_shares, welch_weights
from metricdepth_statistics._products import Flat, to_squares
from metricdepth_statistics._residuals import robust_fit, spread_pvalue, unit_variances

_FAR = 4  # times the median residual
_UNEQUAL = 0.2  # the p-value below which spreads count as unequal


def clipped(inner: Array, design: Design) -> Array:
    """Pull in the units that lie far from a robust fit, and return the residuals' products."""
    model, lengths, _ = robust_fit(to_squares(inner.copy()), design.strata, design.covariates)
    reach = _FAR**2 * np.median(lengths)
    if not 0 < reach < lengths.max():
        return inner
    shrink = huber_weights(np.sqrt(lengths), np.sqrt(reach))
    return np.asarray(model.on_both_sides(inner) * shrink * shrink[:, None])


class UnitRatio(FRatio):
    """Welch's F, with a null distribution that is widened where the spread is unequal.

    A small, wide group leaves the denominator fewer degrees of freedom than permuted ones have.
    """

    def __init__(self, inner: Array, design: Design) -> None:
        variances = unit_variances(Flat(inner.copy()), design)
        weights = welch_weights(design)
        super().__init__(inner, design, weights, refills=True)
        self._stretch = 1 / (1 - design.covariates.shape[1] / residual_shares(design).sum())
        self._denominator_dfs: tuple[float, float] | None = None
        if spread_pvalue(variances, design) < _UNEQUAL:
            self._denominator_dfs = _denominator_dfs(variances, weights, design)

    def calibrate(self, null: Array) -> Array:
        """Map F to Satterthwaite's df, times the dimensions that the null's spread shows."""
        if self._stretch > 1:
            null = np.maximum(1 + self._stretch * (null - 1), 0)
        if self._denominator_dfs is None or not np.isfinite(null).all():
            return null
        numerator_df = max(2 / max(null.var(), 1e-12), self._df)
        permuted, observed = np.multiply(self._denominator_dfs, 1 / self._df)
        wider = np.sqrt((1 + 1 / observed) / (1 + 1 / permuted))
        permuted_df = permuted * numerator_df
        observed_df = observed * numerator_df
        deviates = permuted_df * np.log1p(null.clip(0) / permuted_df)
        tails = observed_df * np.expm1(np.minimum(deviates / observed_df, 50))
        return np.asarray(np.maximum(tails, 1 + wider * (null - 1)))


def _denominator_dfs(variances: Array, weights: Array, design: Design) -> tuple[float, float]:
    """Return the degrees of freedom of permuted samples, and Satterthwaite's for the real one."""
    shares = np.maximum(residual_shares(design, design.covariates, design.tested), NO_RESIDUAL)
    fit = LinearFit(design.tested, strata=design.strata)
    smooth = variances - fit.residuals(variances[:, None])[:, 0]
    parts = weights * shares * np.maximum(smooth, 0.01 * variances.mean())
    satterthwaite = parts.sum() ** 2 / (parts**2 / shares).sum()
    return shares.sum(), min(satterthwaite, shares.sum())
