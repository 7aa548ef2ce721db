"""A test of spread: an analysis of variance of each object's distance from its own centre.

The centres are a robust fit of the whole model; for plain groups, close to their spatial medians.
Each distance is scaled to undo the object's own pull on that fit, and cut off at Tukey's fence.
The fit minimises the sum of the distances, so its error hardly moves their mean. It would move
their ranks: among counts or clusters, enough to part any two groups.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Bins, Design, Pooled, evaluate
from metricdepth_statistics._bins import BinTest, mean_squares
from metricdepth_statistics._columns import Columns
from metricdepth_statistics._fitted import BATCH
from metricdepth_statistics._products import null_model
from metricdepth_statistics._residuals import set_aside, visit_variances

_FEWEST = 3  # two objects are equally far from their centre
_FENCE = 1.5  # interquartile ranges above the upper quartile
_CLEAR = 2  # standard errors
_DIGITS = 5  # enough for any dimension, and few enough to tie what rounding parts


@dataclass(frozen=True)
class Spread:
    """A group that is wider than another, wherever their centres lie. It withstands outliers."""

    title = "spread"
    adjusts = True
    by_subject = True
    set_aside = staticmethod(set_aside)
    working_matrices = 1.2
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> _LengthTest | _VisitTest:
        units = design.units
        is_within = design.owners is not None and not design.is_between
        strata = design.without_subjects().strata if is_within else units.strata
        if np.bincount(strata).max() < _FEWEST:
            raise DataError(
                f"the spread by {design} has no valid test: two objects are equally far from their "
                "centre. It needs three or more in a stratum"
            )
        if units.codes is not None:
            sizes = np.bincount(units.codes)
            if sizes.min() < _FEWEST:
                raise DataError(
                    f"group {design.groups[sizes.argmin()]!r} is too small to have a spread, which "
                    "takes three objects, or three subjects; merge it with another or drop it"
                )
        if design.owners is not None:
            return _VisitTest(_lengths(pooled, design), design)
        return _LengthTest(_lengths(pooled, design), units)

    def fit_bins(self, bins: Bins, design: Design) -> BinTest:
        """Compare the mean squared distances from the centres. Effects are shares of squares."""
        squares = mean_squares(bins, design)[:, None]
        total = np.average(squares[:, 0] ** 2, weights=bins.counts)
        return BinTest(Columns(squares, design), squares, total, bins, design)


def _lengths(pooled: Pooled, design: Design) -> Array:
    """Return the distances from the centres, which interactions move if they clearly fit better.

    A needless one would cost: the lengths within a small cell depend on each other.
    """
    lengths = np.sqrt(visit_variances(pooled, design))
    if not design.interactions:
        return np.asarray(lengths)
    with_interactions = np.sqrt(visit_variances(pooled, design.with_interactions()))
    gains = lengths - with_interactions
    fits_better = gains.mean() > _CLEAR * gains.std() / len(gains) ** 0.5
    return np.asarray(with_interactions if fits_better else lengths)


def _scores(lengths: Array, strata: Array) -> Array:
    """Cut the lengths off at each stratum's fence, and give each stratum the same spread."""
    scores = np.zeros(len(lengths))
    for members in np.split(np.argsort(strata), np.bincount(strata).cumsum()[:-1]):
        in_stratum = lengths[members]
        away = in_stratum[in_stratum > 0]  # a majority of copies at the centre sets no scale
        if not len(away):
            continue
        lower, upper = np.quantile(away, [0.25, 0.75])
        fence = upper + _FENCE * (upper - lower)
        capped = np.minimum(in_stratum / fence, 1).round(_DIGITS)
        if np.ptp(capped):
            scores[members] = (capped - capped.mean()) / capped.std()
    return scores


def _share(scores: Array, design: Design) -> float:
    """Return the share of the scores' variance that the term explains."""
    return float(((scores @ design.tested) ** 2).sum() / max(scores @ scores, 1e-12))


class _Spreads:
    """The remark that both tests make: how wide each group is."""

    basis = "the distances from the groups' centres"
    _lengths: Array
    _design: Design

    def remarks(self, observed: float, null: Array) -> list[str]:
        codes = self._design.codes
        groups = self._design.groups
        medians = np.array([np.median(self._lengths[codes == code]) for code in range(len(groups))])
        if not medians.any():
            return []
        parts = map("{} {:.3f}".format, groups, medians / medians.max())
        has_context = self._design.by_strata or self._design.covariates.size
        title = "spread, not adjusted" if has_context else "spread"
        return [f"{title}, relative to the widest group: {', '.join(parts)}"]


class _VisitTest(_Spreads):
    """The studentised F ratio of the scores. Each is a distance from the centre of its visit."""

    batch = BATCH

    def __init__(self, lengths: Array, design: Design) -> None:
        self._lengths = lengths
        self._design = design
        scores = _scores(lengths, design.without_subjects().strata)
        self._test = Columns(scores[:, None], design)
        self.r2 = _share(scores, design)
        self.cost = self._test.cost

    def __call__(self, orders: Array) -> Array:
        return self._test(orders)[:, 0]

    def effect_size(self, observed: float, null: Array) -> float:
        """Return the share of the scores' variance that the term explains, beyond chance."""
        return float(self.r2 * (1 - 1 / observed)) if observed > 0 else 0.0


class _LengthTest(_Spreads):
    """The share of the scores' variance that the term explains, times their degrees of freedom."""

    batch = BATCH

    def __init__(self, lengths: Array, design: Design) -> None:
        self._lengths = lengths
        self._design = design
        n = len(lengths)
        scores = _scores(lengths, design.strata)
        self.r2 = _share(scores, design)
        scores = null_model(design).residuals(scores[:, None])[:, 0]
        self._scores = scores / max(np.linalg.norm(scores), 1e-6)
        self._df = n - design.strata.max() - 1 - design.covariates.shape[1]
        self.cost = 5e-8 * n

    def __call__(self, orders: Array) -> Array:
        placed = np.empty(orders.shape)
        np.put_along_axis(placed, orders, self._scores, axis=1)
        explained = np.square(placed @ self._design.tested).sum(axis=1)
        given = np.square(placed @ self._design.covariates).sum(axis=1)
        shares = np.where(explained > 1e-14, explained, 0) / np.maximum(1 - given, 1e-9)
        return np.asarray(self._df * shares)

    def effect_size(self, observed: float, null: Array) -> float:
        """Return the share of the scores' variance that the term explains, beyond chance."""
        room = self._df - null.mean()
        return float((observed - null.mean()) / room) if room > 1e-9 else 0.0
