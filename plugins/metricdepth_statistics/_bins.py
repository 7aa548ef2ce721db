"""Tests of location and spread from the means of bins of very many objects."""

from __future__ import annotations

from typing import Any

import numpy as np

from metricdepth.plugin import Array, Bins, Design, LinearFit, typical_distance
from metricdepth_statistics._products import Flat
from metricdepth_statistics._residuals import visit_variances


class BinTest:
    """A test of the bins, with the sizes of its effects as shares of the objects' variation."""

    batch = 64

    def __init__(self, test: Any, values: Array, total: float, bins: Bins, design: Design) -> None:
        self._test, self.cost = test, test.cost
        self.calibrate = getattr(test, "calibrate", np.asarray)
        given, whole = (
            bins.counts
            @ (LinearFit(own, bins.counts, strata=design.strata).residuals(values) ** 2).sum(axis=1)
            for own in (design.covariates, np.hstack([design.covariates, design.tested]))
        )
        self.r2 = float((given - whole) / bins.counts.sum() / total) if total > 1e-13 else 0.0

    def __call__(self, orders: Array) -> Array:
        return np.asarray(self._test(orders)).reshape(len(orders))

    def effect_size(self, observed: float, null: Array) -> float:
        return float(self.r2 * (1 - 1 / observed)) if observed > 0 else 0.0

    def remarks(self, observed: float, null: Array) -> list[str]:
        return []


def variation(bins: Bins) -> float:
    """Return the objects' mean squared distance from their mean."""
    gaps = bins.means - np.average(bins.means, axis=0, weights=bins.counts)
    return float(np.average(bins.scatter + np.vecdot(gaps, gaps), weights=bins.counts))


def mean_squares(bins: Bins, design: Design) -> Array:
    """Return each bin's mean squared distance from the fitted centre."""
    points = Flat(bins.means @ bins.means.T)
    between = visit_variances(points, design.with_interactions())
    between = between * typical_distance(points.distances) ** 2
    return np.asarray(bins.scatter - bins.explained + between)
