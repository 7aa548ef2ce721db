"""A test of location on spatial ranks: each object's mean direction from all the others.

With W_ij = 1/d_ij (0 where d_ij = 0) and L = (diag(W1) − W)/n, the ranks have the inner products
K = −½ L D² L. With E and U the projections on the term and on the residuals:

    F = tr(E K) / Σ E_ii (U K U)_ii / U_ii

For two groups on a line, that is Welch's t² on ranks. Covariates come out before ranking.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth import DesignWarning
from metricdepth.plugin import (
    Array,
    Bins,
    Design,
    LinearFit,
    Pooled,
    evaluate,
    huber_weights,
    rank_products,
    typical_distance,
    warn,
)
from metricdepth_statistics._bins import BinTest, mean_squares, variation
from metricdepth_statistics._columns import fit_parts
from metricdepth_statistics._fitted import BATCH, Fitted, calibrated
from metricdepth_statistics._flips import FlipRatio
from metricdepth_statistics._linear import NO_RESIDUAL, FRatio, residual_shares, welch_weights
from metricdepth_statistics._products import (
    Flat,
    Points,
    euclidean_squares,
    flattened,
    is_flat,
    null_model,
    of_units,
    squares_of,
    to_squares,
)
from metricdepth_statistics._residuals import (
    residual_weights,
    set_aside,
    spread_pvalue,
    unit_variances,
    widening_pvalue,
)
from metricdepth_statistics._units import UnitRatio, clipped

_COPY = 1e-6  # of a typical distance: nearer objects are one, since the products would cancel
_ABSURD = 30  # times the usual distance from the others
_FEW_COVARIATES = 0.02  # of the degrees of freedom: fewer leave F unbiased
_HARMLESS = 0.1  # above this p-value, one that is too small misleads nobody
_UNEQUAL = 0.01  # the p-value below which spreads count as unequal


@dataclass(frozen=True)
class Location:
    """A shift of the centre. It withstands outliers, and does not take unequal spread for one."""

    title = "location"
    adjusts = True
    by_subject = True
    working_matrices = 4
    fit_parts = staticmethod(fit_parts)
    set_aside = staticmethod(set_aside)
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> _Shift:
        return _Shift(flattened(pooled), design)

    def fit_bins(self, bins: Bins, design: Design) -> BinTest:
        """Compare robust means: among so many, the landmarks' own error would bias ranks."""
        means = bins.means if bins.robust_means is None else bins.robust_means()
        inner = means @ means.T / (variation(bins) or 1) * bins.counts.mean()
        test: Fitted
        if design.owners is None:
            test = UnitRatio(inner, design)
        else:
            test = _choose_ratio(Flat(inner), design)
        if not bins.is_flat:
            pvalue = spread_pvalue(mean_squares(bins, design), design.without_subjects())
            if pvalue < _UNEQUAL:
                _warn_of_unequal_spread(str(design))
        return BinTest(test, bins.means, variation(bins), bins, design)


class _Shift:
    """The ratio that suits the design's permutations."""

    batch = BATCH

    def __init__(self, points: Points, design: Design) -> None:
        self._points = points
        self._design = design
        self._test = _choose_ratio(points, design)
        self.cost = self._test.cost
        is_ranked = isinstance(self._test, _RankRatio)
        self.basis = "spatial ranks" if is_ranked else "robustly weighted residuals"

    def __call__(self, orders: Array) -> Array:
        return self._test(orders)

    def calibrate(self, null: Array) -> Array:
        return calibrated(self._test, null)

    def effect_size(self, observed: float, null: Array) -> float:
        return self._test.effect_size(observed, null)

    def remarks(self, observed: float, null: Array) -> list[str]:
        return self._test.remarks(observed, null) if isinstance(self._test, _RankRatio) else []

    @property
    def r2(self) -> float:
        """The term's share of the variation of the objects' ranks, before any covariate."""
        points = self._points
        design = self._design
        plain = design.without_subjects()
        if isinstance(self._test, _RankRatio) and not (design.given or design.by_subjects):
            return self._test.r2
        if "ranks" not in points.shared:
            squares = (
                euclidean_squares(points) if plain.strata.any() else squares_of(points.distances)
            )
            points.shared["ranks"] = _residual_ranks(squares, plain.strata, plain.covariates[:, :0])
        return _share(points.shared["ranks"], design.tested)


def _share(inner: Array, columns: Array) -> float:
    """Return the share of the objects' variation that lies along orthonormal columns."""
    total = np.trace(inner) - inner.sum() / len(inner)
    return float(np.vdot(columns, inner @ columns) / total) if total > 1e-13 else 0.0


def _choose_ratio(points: Points, design: Design) -> _RankRatio | FlipRatio | UnitRatio:
    """Use ranks where they are valid, and otherwise residuals with Huber's weights."""
    if _can_rank(points, design):
        return _RankRatio(points, design)
    squares = euclidean_squares(points)
    weights = residual_weights(squares, design)
    if design.clusters is not None:
        return FlipRatio(squares, design, weights)
    inner = of_units(null_model(design, weights).inner_products(squares), design, weights)
    if np.trace(inner) <= 1e-13 * len(squares):  # only rounding is left
        inner = np.zeros_like(inner)
    return UnitRatio(clipped(inner, design.units), design.units)


def _can_rank(points: Points, design: Design) -> bool:
    if design.clusters is not None:
        return False
    if design.subjects is None:
        return True
    # Ranks would pass the error of a fit of time on to a group that widens over the visits.
    return design.is_between and widening_pvalue(points, design) > _UNEQUAL


def _residual_ranks(squares: Array, strata: Array, covariates: Array) -> Array:
    """Return K for the residuals of objects with these squared distances, which are changed."""
    if strata.any() or covariates.size:
        model = LinearFit(covariates, _robustness_weights(squares), strata=strata)
        to_squares(model.inner_products(squares), least=_COPY**2)
    return rank_products(squares, _COPY**2 * typical_distance(squares))


def _robustness_weights(squares: Array) -> Array:
    """Weigh down objects absurdly far out, such as a code 9999, which would drag every residual."""
    remoteness = np.median(squares[:, :: 1 + len(squares) // 64], axis=1)
    reach = _ABSURD**2 * typical_distance(remoteness[None])
    return huber_weights(remoteness, reach)


class _RankRatio(FRatio):
    """The denominator weighs each unit's own residual, so that spread does not pass for a shift."""

    def __init__(self, pooled: Points, design: Design) -> None:
        units = design.units
        weights = welch_weights(units)
        variances = unit_variances(pooled, design)
        self._is_unequal = spread_pvalue(variances, units) < _UNEQUAL

        # The corrections that `calibrate` makes.
        covariate_share = units.covariates.shape[1] / residual_shares(units).sum()
        self._bias = 1.0
        self._stretch = 1.0
        if self._is_unequal:
            self._bias, self._stretch = _distortion(variances, units)
        elif covariate_share > _FEW_COVARIATES:
            self._bias, _ = _distortion(np.ones_like(variances), units)
        self._stretch /= 1 - covariate_share  # a refill has the noise's mean, but no noise
        self._is_unreliable = self._is_unequal and (pooled.counts or not is_flat(pooled))

        is_adjusted = design.strata.any() or design.covariates.size
        squares = euclidean_squares(pooled) if is_adjusted else squares_of(pooled.distances)
        inner = _residual_ranks(squares, design.strata, design.covariates)
        self.r2 = _share(inner, design.tested)
        super().__init__(of_units(inner, design), units, weights, refills=True)

    def calibrate(self, null: Array) -> Array:
        """Undo what permutation does to F by mixing wide and tight objects, and covariates."""
        if self._stretch == self._bias == 1:
            return null
        return np.asarray(self._bias * np.maximum(1 + self._stretch * (null - 1), 0))

    def remarks(self, observed: float, null: Array) -> list[str]:
        if not self._is_unequal:
            return []
        if not self._is_unreliable:
            return ["the spread is unequal, and the null distribution allows for it"]
        if np.mean(null >= observed) <= _HARMLESS:
            return ["the groups differ in centre or in spread, and this distance cannot tell which"]
        return ["the spread is unequal, and the null distribution allows for it only in part"]


def _warn_of_unequal_spread(design: str) -> None:
    warn(
        f"the spread differs in the test of {design}. Under distances that are not "
        "Euclidean and have no log map, a wider group's centre seems to move, so the "
        "p-value for location may be far too small. If it is small, conclude only that the "
        "groups differ in centre or in spread",
        DesignWarning,
    )


def _distortion(variances: Array, design: Design) -> tuple[float, float]:
    """Return the factors by which unequal variances raise the mean of F, and its relative spread.

    Ranking stretches a tight group and shrinks a wide one, which biases the denominator by up to a
    fifth; in high dimensions that is many standard deviations. The bias is the F of objects that
    have these variances and no other structure: all at right angles, d_ij² = λ_i + λ_j. The spread
    follows from Satterthwaite's degrees of freedom for both parts of that F.
    """
    squares = np.add.outer(variances, variances) / typical_distance(variances[None])
    np.fill_diagonal(squares, 0)
    inner = _residual_ranks(squares, design.strata, design.covariates)
    weights = welch_weights(design)
    between = design.tested.T @ inner @ design.tested
    columns = np.hstack([design.covariates, design.tested])
    parts = weights * LinearFit(columns, strata=design.strata).on_both_sides(inner).diagonal()
    if not min(parts.sum(), np.trace(between)) > 0:
        return 1.0, 1.0
    shares = np.maximum(residual_shares(design, columns), NO_RESIDUAL)
    # Each of these is the reciprocal of some degrees of freedom.
    of_numerator = (between**2).sum() / np.trace(between) ** 2
    of_denominator = (parts**2 / shares).sum() / parts.sum() ** 2
    unequal = of_numerator + of_denominator
    equal = 1 / len(between) + 1 / shares.sum()
    return float(np.trace(between) / parts.sum()), float(np.sqrt(unequal / equal))
