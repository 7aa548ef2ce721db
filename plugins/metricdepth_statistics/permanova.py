"""PERMANOVA (Anderson; McArdle and Anderson).

With G the centred −½ D², and E and U the projections on the term and on the residuals:

    F = (tr(E G) / tr E) / (tr(U G) / tr U)

Where a subject's visits may depend on each other, or the groups' numbers of visits differ, F is
the same, but its p-value is that of F studentised by subject.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import Array, Design, Pooled, evaluate
from metricdepth_statistics._columns import fit_parts
from metricdepth_statistics._fitted import BATCH
from metricdepth_statistics._flips import FlipRatio
from metricdepth_statistics._linear import FRatio
from metricdepth_statistics._products import null_model, of_units, squares_of
from metricdepth_statistics._residuals import has_unequal_visits
from metricdepth_statistics._units import UnitRatio


@dataclass(frozen=True)
class Permanova:
    """The F ratio of squared distances. Outliers weaken it; spread can pass for a shift."""

    title = "PERMANOVA"
    adjusts = True
    by_subject = True
    linear_covariates = True  # as in vegan
    working_matrices = 1.2
    fit_parts = staticmethod(fit_parts)
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> SquaresRatio:
        return SquaresRatio(squares_of(pooled.distances), design)


class SquaresRatio:
    """The F ratio above. ``squares`` are the squared distances, and may be changed."""

    batch = BATCH

    def __init__(self, squares: Array, design: Design) -> None:
        total = squares.sum() / len(squares)
        self.r2 = float(-np.vdot(design.tested, squares @ design.tested) / (total or 1))
        studentized = _studentized(squares, design)
        is_swapped = design.is_between and design.subjects is not None
        inner = of_units(squares, design) if is_swapped else squares
        inner *= -0.5  # the model centres it
        plain = FRatio(inner, design.units if is_swapped else design)
        self._test = studentized or plain
        self.cost = self._test.cost

        # The studentised F is scaled so that its observed value is the plain one.
        self._scale = 1.0
        if studentized:
            if design.clusters is None:
                identity = np.arange(len(design.units.strata))
            else:
                identity = np.ones(design.clusters.max() + 1)
            plain_f = plain(np.arange(len(inner))[None])[0]
            studentized_f = studentized(identity[None])[0]
            if 0 < plain_f * studentized_f < np.inf:
                self._scale = plain_f / studentized_f

    def effect_size(self, observed: float, null: Array) -> float:
        return self._test.effect_size(observed, null)

    def __call__(self, orders: Array) -> Array:
        return self._scale * self._test(orders)

    def calibrate(self, null: Array) -> Array:
        if not isinstance(self._test, UnitRatio):
            return null
        return self._scale * self._test.calibrate(null / self._scale)


def _studentized(squares: Array, design: Design) -> FRatio | FlipRatio | None:
    """Return F studentised by subject, or None where the plain F gives a valid test."""
    if design.clusters is not None:
        return FlipRatio(squares.copy(), design, np.ones(len(squares)))
    if design.subjects is None or (design.is_between and not has_unequal_visits(design)):
        return None
    if design.is_between:
        inner = -0.5 * squares
    else:
        inner = null_model(design).inner_products(squares.copy())
    inner = of_units(inner, design)
    return UnitRatio(inner, design.units)
