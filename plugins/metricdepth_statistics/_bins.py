"""Tests of location and spread from the means of bins of very many objects."""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array, Bins, Design, LinearFit, typical_distance
from metricdepth_statistics._fitted import BATCH, Fitted, calibrated
from metricdepth_statistics._products import Flat
from metricdepth_statistics._residuals import visit_variances


class BinTest:
    """A test of the bins, with the sizes of its effects as shares of the objects' variation."""

    batch = BATCH
    basis = "the means of random bins of objects, placed by their distances to the landmarks"

    def __init__(
        self, test: Fitted, values: Array, total: float, bins: Bins, design: Design
    ) -> None:
        self._test = test
        self.cost = test.cost
        whole_model = np.hstack([design.covariates, design.tested])
        without_term = _residual_squares(values, design.covariates, bins, design)
        with_term = _residual_squares(values, whole_model, bins, design)
        explained = (without_term - with_term) / bins.counts.sum()
        self.r2 = float(explained / total) if total > 1e-13 else 0.0

    def calibrate(self, null: Array) -> Array:
        return calibrated(self._test, null)

    def __call__(self, orders: Array) -> Array:
        return np.asarray(self._test(orders)).reshape(len(orders))

    def effect_size(self, observed: float, null: Array) -> float:
        return float(self.r2 * (1 - 1 / observed)) if observed > 0 else 0.0

    def remarks(self, observed: float, null: Array) -> list[str]:
        return []


def _residual_squares(values: Array, columns: Array, bins: Bins, design: Design) -> float:
    """Return the sum of squares that a fit of some columns leaves, with bins weighted by size."""
    residuals = LinearFit(columns, bins.counts, strata=design.strata).residuals(values)
    return float(bins.counts @ (residuals**2).sum(axis=1))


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
