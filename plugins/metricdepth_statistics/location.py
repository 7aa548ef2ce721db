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
    rank_products,
    typical_distance,
    warn,
)
from metricdepth_statistics._bins import BinTest, mean_squares, variation
from metricdepth_statistics._columns import fit_parts
from metricdepth_statistics._flips import FlipRatio
from metricdepth_statistics._linear import NO_FREEDOM, FRatio, freedom_of, welch_weights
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
    huber_weights,
    own_variances,
    set_aside,
    spread_pvalue,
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
    adjusts = by_subject = True
    working_matrices = 4
    fit_parts, set_aside = staticmethod(fit_parts), staticmethod(set_aside)
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> _Shift:
        return _Shift(flattened(pooled), design)

    def fit_bins(self, bins: Bins, design: Design) -> BinTest:
        """Compare robust means: among so many, the landmarks' own error would bias ranks."""
        means = bins.means if bins.robust_means is None else bins.robust_means()
        inner = means @ means.T / (variation(bins) or 1) * bins.counts.mean()
        test = UnitRatio(inner, design) if design.owners is None else _ratio(Flat(inner), design)
        if (
            not bins.is_flat
            and spread_pvalue(mean_squares(bins, design), design.without_subjects()) < _UNEQUAL
        ):
            _doubt_spread(str(design))
        return BinTest(test, bins.means, variation(bins), bins, design)


class _Shift:
    """The ratio that suits the design's relabellings."""

    batch = 64

    def __init__(self, points: Points, design: Design) -> None:
        self._points, self._design, test = points, design, _ratio(points, design)
        self._test, self.cost, self.effect_size = test, test.cost, test.effect_size
        self.calibrate = getattr(test, "calibrate", np.asarray)
        self.remarks = getattr(test, "remarks", _no_remarks)

    def __call__(self, orders: Array) -> Array:
        return self._test(orders)

    @property
    def r2(self) -> float:
        """The term's share of the variation of the objects' ranks, before any covariate."""
        points, design, plain = self._points, self._design, self._design.without_subjects()
        if isinstance(self._test, _RankRatio) and not (design.given or design.by_subjects):
            return self._test.r2
        if "ranks" not in points.shared:
            squares = (
                euclidean_squares(points) if plain.strata.any() else squares_of(points.distances)
            )
            points.shared["ranks"] = _residual_ranks(squares, plain.strata, plain.covariates[:, :0])
        return _share(points.shared["ranks"], design.tested)


def _share(inner: Array, columns: Array) -> float:
    total = np.trace(inner) - inner.sum() / len(inner)
    return float(np.vdot(columns, inner @ columns) / total) if total > 1e-13 else 0.0


def _no_remarks(observed: float, null: Array) -> list[str]:
    return []


def _ratio(points: Points, design: Design) -> _RankRatio | FlipRatio | UnitRatio:
    """Ranks would pass the error of a fit of time on to a group that widens over the visits."""
    is_ranked = design.subjects is None or (
        design.is_between and widening_pvalue(points, design) > _UNEQUAL
    )
    if design.clusters is None and is_ranked:
        return _RankRatio(points, design)
    weights = huber_weights(squares := euclidean_squares(points), design)
    if design.clusters is not None:
        return FlipRatio(squares, design, weights)
    inner = of_units(null_model(design, weights).inner_products(squares), design, weights)
    return UnitRatio(
        clipped(inner * (np.trace(inner) > 1e-13 * len(squares)), design.units), design.units
    )


def _residual_ranks(squares: Array, strata: Array, covariates: Array) -> Array:
    """Return K for the residuals of objects with these squared distances, which are changed."""
    if strata.any() or covariates.size:
        model = LinearFit(covariates, _trust(squares), strata=strata)
        to_squares(model.inner_products(squares), least=_COPY**2)
    return rank_products(squares, _COPY**2 * typical_distance(squares))


def _trust(squares: Array) -> Array:
    """Weigh down objects absurdly far out, such as a code 9999, which would drag every residual."""
    remoteness = np.median(squares[:, :: 1 + len(squares) // 64], axis=1)
    reach = _ABSURD**2 * typical_distance(remoteness[None])
    return np.asarray(reach / np.maximum(remoteness, reach))


class _RankRatio(FRatio):
    """The denominator weighs each unit's own residual, so that spread does not pass for a shift."""

    def __init__(self, pooled: Points, design: Design) -> None:
        units = design.units
        self._weights = welch_weights(units)
        variances = own_variances(pooled, design)
        is_unequal = spread_pvalue(variances, units) < _UNEQUAL
        self._is_unequal, self._bias, self._stretch = is_unequal, 1.0, 1.0
        taken = units.covariates.shape[1] / freedom_of(units).sum()
        if is_unequal or taken > _FEW_COVARIATES:
            self._bias, stretch = _distortion(variances if is_unequal else variances**0, units)
            self._stretch = stretch if is_unequal else 1.0
        self._stretch /= 1 - taken  # what `refill` puts back has the noise's mean, but no noise
        self._doubt = str(design) if is_unequal and not is_flat(pooled) else None
        is_adjusted = design.strata.any() or design.covariates.size
        squares = euclidean_squares(pooled) if is_adjusted else squares_of(pooled.distances)
        inner = _residual_ranks(squares, design.strata, design.covariates)
        self.r2 = _share(inner, design.tested)
        super().__init__(of_units(inner, design), units, self._weights, refills=True)

    def calibrate(self, null: Array) -> Array:
        """Undo what relabelling does to F by mixing wide and tight objects, and covariates."""
        if self._stretch == self._bias == 1:
            return null
        return np.asarray(self._bias * np.maximum(1 + self._stretch * (null - 1), 0))

    def remarks(self, observed: float, null: Array) -> list[str]:
        if self._doubt and np.mean(null >= observed) <= _HARMLESS:
            _doubt_spread(self._doubt)
        remark = "the spread is unequal, and the null distribution allows for it"
        return [remark + " only in part" * bool(self._doubt)] * self._is_unequal


def _doubt_spread(design: str) -> None:
    warn(
        f"the spread differs in the test of {design}. Under distances that are not "
        "Euclidean and have no log map, a wider group's centre seems to move, so the "
        "p-value for location may be far too small. If it is small, conclude only that the "
        "groups differ; or test again under a Euclidean metric",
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
    freedom = np.maximum(freedom_of(design, columns), NO_FREEDOM)
    unequal = (between**2).sum() / np.trace(between) ** 2 + (
        parts**2 / freedom
    ).sum() / parts.sum() ** 2
    equal = 1 / len(between) + 1 / freedom.sum()
    return float(np.trace(between) / parts.sum()), float(np.sqrt(unequal / equal))
