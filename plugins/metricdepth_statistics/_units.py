"""Welch's F between subjects that have each been reduced to one vector, such as a slope."""

import numpy as np

from metricdepth.plugin import Array, Design, LinearFit
from metricdepth_statistics._linear import NO_FREEDOM, FRatio, freedom_of, welch_weights
from metricdepth_statistics._products import Flat, to_squares
from metricdepth_statistics._residuals import own_variances, robust_fit, spread_pvalue

_FAR = 4  # times the median residual
_UNEQUAL = 0.2  # the p-value below which spreads count as unequal


def clipped(inner: Array, design: Design) -> Array:
    """Pull in the units that lie far from a robust fit, and return the residuals' products."""
    model, lengths, _ = robust_fit(to_squares(inner.copy()), design.strata, design.covariates)
    reach = _FAR**2 * np.median(lengths)
    if not 0 < reach < lengths.max():
        return inner
    shrink = np.sqrt(reach / np.maximum(lengths, reach))
    return np.asarray(model.on_both_sides(inner) * shrink * shrink[:, None])


class UnitRatio(FRatio):
    """A small, wide group leaves the denominator less freedom than relabelled ones have."""

    def __init__(self, inner: Array, design: Design) -> None:
        variances = own_variances(Flat(inner.copy()), design)
        super().__init__(inner, design, weights := welch_weights(design), refills=True)
        self._stretch = 1 / (1 - design.covariates.shape[1] / freedom_of(design).sum())
        self._freedoms: tuple[float, float] | None = None
        if spread_pvalue(variances, design) < _UNEQUAL:
            freedom = np.maximum(freedom_of(design, design.covariates, design.tested), NO_FREEDOM)
            fit = LinearFit(design.tested, strata=design.strata)
            smooth = variances - fit.residuals(variances[:, None])[:, 0]
            parts = weights * freedom * np.maximum(smooth, 0.01 * variances.mean())
            own = parts.sum() ** 2 / (parts**2 / freedom).sum()
            self._freedoms = freedom.sum(), min(own, freedom.sum())

    def calibrate(self, null: Array) -> Array:
        """Map F to Satterthwaite's freedom, times the dimensions that the null's spread shows."""
        null = np.maximum(1 + self._stretch * (null - 1), 0) if self._stretch > 1 else null
        if self._freedoms is None or not np.isfinite(null).all():
            return null
        numerator = max(2 / max(null.var(), 1e-12), self._df)
        mixed, own = np.multiply(self._freedoms, 1 / self._df)
        wider = np.sqrt((1 + 1 / own) / (1 + 1 / mixed))
        deviates = mixed * numerator * np.log1p(null.clip(0) / (mixed * numerator))
        tails = own * numerator * np.expm1(np.minimum(deviates / (own * numerator), 50))
        return np.asarray(np.maximum(tails, 1 + wider * (null - 1)))
