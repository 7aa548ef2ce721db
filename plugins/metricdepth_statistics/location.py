"""A test of location on spatial ranks: each object's mean direction from all the others.

With W_ij = 1/d_ij (0 where d_ij = 0) and L = (diag(W1) − W)/n, the ranks have the inner products
K = −½ L D² L. With E and U the projections on the term and on the residuals:

    F = tr(E K) / Σ E_ii (U K U)_ii / U_ii

For two groups on a line, that is Welch's t² on ranks. Covariates come out before ranking.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth import DataError, DesignWarning
from metricdepth.plugin import (
    Array,
    Design,
    Pooled,
    evaluate,
    rank_products,
    typical_distance,
    warn,
)
from metricdepth_statistics._linear import FRatio
from metricdepth_statistics._model import (
    Model,
    euclidean_squares,
    is_flat,
    of_units,
    squares_of,
    strips,
    to_squares,
)
from metricdepth_statistics._residuals import own_variances, spread_pvalue

_COPY = 1e-6  # of a typical distance: nearer objects are one, since the products would cancel
_ABSURD = 30  # times the usual distance from the others
_NO_FREEDOM = 1e-9
_FEW_COVARIATES = 0.02  # of the degrees of freedom: fewer leave F unbiased
_FAR, _LEVER = 3, 0.08  # interquartile ranges; and the share of a term that one unit holds
_UNEQUAL = 0.01  # the p-value below which spreads count as unequal


@dataclass(frozen=True)
class Location:
    """A shift of the centre. It withstands outliers, and does not take unequal spread for one."""

    title = "location"
    adjusts = True
    working_matrices = 4
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> _RankRatio:
        return _RankRatio(pooled, design)


def _residual_ranks(squares: Array, design: Design) -> Array:
    """Return K for the residuals of objects with these squared distances, which are changed."""
    if design.strata.any() or design.covariates.size:
        model = Model(design.strata, design.covariates, _trust(squares))
        to_squares(model.inner_products(squares), least=_COPY**2)
    return rank_products(squares, _COPY**2 * typical_distance(squares))


def _trust(squares: Array) -> Array:
    """Weigh down objects absurdly far out, such as a code 9999, which would drag every residual."""
    remoteness = np.median(squares[:, :: 1 + len(squares) // 64], axis=1)
    reach = _ABSURD**2 * typical_distance(remoteness[None])
    return np.asarray(reach / np.maximum(remoteness, reach))


def _freedom(design: Design, *columns: Array) -> Array:
    """Return the diagonal of the projection on what the strata and some columns leave."""
    leverage = sum(np.vecdot(own, own) for own in columns)
    return np.asarray(1 - 1 / np.bincount(design.strata)[design.strata] - leverage)


def _weights(design: Design) -> Array:
    """Return E_ii / U_ii. A unit that the term does not touch, such as a lone visit, has 0."""
    tested = np.vecdot(design.tested, design.tested)
    freedom = _freedom(design, design.covariates, design.tested)
    for row in np.flatnonzero((freedom < _NO_FREEDOM) & (tested > _NO_FREEDOM))[:1]:
        group = "" if design.codes is None else f" (group {design.groups[design.codes[row]]!r})"
        raise DataError(
            f"{design.name(row)}{group} alone decides a part of {design}, as a group of one "
            "does, so nothing shows how far it varies; check its labels, merge its group "
            "with another, or drop it"
        )
    return np.asarray(tested / np.maximum(freedom, _NO_FREEDOM) * (tested > _NO_FREEDOM))


def _lever(variances: Array, design: Design) -> str | None:
    """Ranks limit an outlier's pull, but not where it also has an extreme value of a number."""
    leverage, lengths = np.vecdot(design.tested, design.tested), np.sqrt(variances)
    lower, upper = np.quantile(lengths, [0.25, 0.75])
    is_far = (lengths > upper + _FAR * (upper - lower)) & (upper > lower)
    is_lever = is_far & (leverage > max(_LEVER, 3 * leverage.mean()))
    if design.codes is not None or not is_lever.any():
        return None
    return (
        f"{design.name(int(np.argmax(leverage * is_lever)))} is both an outlier and extreme in "
        f"{design}, so it alone can make or hide an effect; test again without it"
    )


class _RankRatio(FRatio):
    """The denominator weighs each unit's own residual, so that spread does not pass for a shift."""

    def __init__(self, pooled: Pooled, design: Design) -> None:
        units = design.units
        self._weights = _weights(units)
        variances = own_variances(pooled, design)
        is_unequal = spread_pvalue(variances, units) < _UNEQUAL
        self._is_unequal, self._bias, self._stretch = is_unequal, 1.0, 1.0
        taken = units.covariates.shape[1] / _freedom(units).sum()
        if is_unequal or taken > _FEW_COVARIATES:
            self._bias, stretch = _distortion(variances if is_unequal else variances**0, units)
            self._stretch = stretch if is_unequal else 1.0
        self._stretch /= 1 - taken  # what `_refill` puts back has the noise's mean, but no noise
        self._doubt = str(design) if is_unequal and not is_flat(pooled) else None
        self._lever = _lever(variances, units)
        is_adjusted = design.strata.any() or design.covariates.size
        squares = euclidean_squares(pooled) if is_adjusted else squares_of(pooled.distances)
        inner = of_units(_residual_ranks(squares, design), design)
        total = float(np.trace(inner) - inner.sum() / len(inner))
        super().__init__(inner, units, total, self._weights)
        if units.covariates.size:
            _refill(self._inner, units)

    def calibrate(self, null: Array) -> Array:
        """Undo what relabelling does to F by mixing wide and tight objects, and covariates."""
        if self._stretch == self._bias == 1:
            return null
        return np.asarray(self._bias * np.maximum(1 + self._stretch * (null - 1), 0))

    def remarks(self, observed: float, null: Array) -> list[str]:
        if self._doubt:
            warn(
                f"the spread differs in the test of {self._doubt}. Unless the distances are "
                "Euclidean, a wider group's centre seems to move, so the p-value for location may "
                "be far too small. If it is small, conclude only that the groups differ; or test "
                "again under a Euclidean metric",
                DesignWarning,
            )
        if self._lever:
            warn(self._lever, DesignWarning)
        remark = "the spread is unequal, and the null distribution allows for it"
        return [remark + " only in part" * bool(self._doubt)] * self._is_unequal


def _distortion(variances: Array, design: Design) -> tuple[float, float]:
    """Return the factors by which unequal variances raise the mean of F, and its relative spread.

    Ranking stretches a tight group and shrinks a wide one, which biases the denominator by up to a
    fifth; in high dimensions that is many standard deviations. The bias is the F of objects that
    have these variances and no other structure: all at right angles, d_ij² = λ_i + λ_j. The spread
    follows from Satterthwaite's degrees of freedom for both parts of that F.
    """
    squares = np.add.outer(variances, variances) / typical_distance(variances[None])
    np.fill_diagonal(squares, 0)
    inner, weights = _residual_ranks(squares, design), _weights(design)
    between = design.tested.T @ inner @ design.tested
    columns = np.hstack([design.covariates, design.tested])
    parts = weights * Model(design.strata, columns).on_both_sides(inner).diagonal()
    if not min(parts.sum(), np.trace(between)) > 0:
        return 1.0, 1.0
    freedom = np.maximum(_freedom(design, columns), _NO_FREEDOM)
    unequal = (between**2).sum() / np.trace(between) ** 2 + (
        parts**2 / freedom
    ).sum() / parts.sum() ** 2
    equal = 1 / len(between) + 1 / freedom.sum()
    return float(np.trace(between) / parts.sum()), float(np.sqrt(unequal / equal))


def _refill(inner: Array, design: Design) -> None:
    """Put back the noise that the covariates took out of R along with their effect.

    A relabelled term meets the covariates' directions, where R is empty; the real term does not.
    In high dimensions that gap outweighs the statistic's own noise, and the test would never
    reject. With Λ the units' variances and M = I − H₀, this adds Λ − M Λ M within strata, which
    leaves the observed statistic as it is.
    """
    basis, freedom = design.covariates, _freedom(design, design.covariates)
    usual = np.trace(inner) / freedom.sum()
    # A residual holds the share freedom² of its own variance, and takes the rest from the others.
    variances = usual + (inner.diagonal() - usual * freedom) / np.maximum(freedom, 0.5) ** 2
    scaled = Model(design.strata, basis[:, :0]).residuals(variances[:, None] * basis)
    scaled -= basis @ (basis.T @ scaled) / 2
    left, right = np.hstack([basis, scaled]), np.hstack([scaled, basis])
    for strip in strips(len(inner)):
        inner[strip] += left[strip] @ right.T
