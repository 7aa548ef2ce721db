"""Location and spread at once. The core turns their p-values into one that is valid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import TIE_RTOL, Array, Bins, Design, Pooled, evaluate
from metricdepth_statistics._fitted import BATCH, FittedTest, calibrated
from metricdepth_statistics.location import Location
from metricdepth_statistics.spread import Spread


@dataclass(frozen=True)
class Either:
    """A shift or a change of spread, for when you do not know which to expect."""

    title = "location or spread"
    adjusts = True
    by_subject = True
    fit_parts = staticmethod(Location.fit_parts)
    set_aside = staticmethod(Location.set_aside)
    working_matrices = 4
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> _Both:
        return _Both(Location().fit(pooled, design), Spread().fit(pooled, design))

    def fit_bins(self, bins: Bins, design: Design) -> _Both:
        return _Both(Location().fit_bins(bins, design), Spread().fit_bins(bins, design))


class _Both:
    """Two columns of values: one for location, and one for spread."""

    batch = BATCH

    def __init__(self, location: FittedTest, spread: FittedTest) -> None:
        self._location = location
        self._spread = spread
        self.cost = self._location.cost + self._spread.cost

    @property
    def r2(self) -> float:
        return float(max(self._location.r2, self._spread.r2))

    def __call__(self, orders: Array) -> Array:
        return np.column_stack([self._location(orders), self._spread(orders)])

    def calibrate(self, null: Array) -> Array:
        return np.column_stack([calibrated(self._location, null[:, 0]), null[:, 1]])

    def effect_size(self, observed: Array, null: Array) -> float:
        """Return the larger of the two."""
        location = self._location.effect_size(observed[0], null[:, 0])
        return float(max(location, self._spread.effect_size(observed[1], null[:, 1])))

    def remarks(self, observed: Array, null: Array) -> list[str]:
        lowest_ties = observed * (1 - TIE_RTOL * np.sign(observed))
        shifted, wider = (null >= lowest_ties).sum(axis=0)
        return [
            f"relabellings that differ as much: {shifted:,} in location, {wider:,} in spread",
            *self._spread.remarks(observed[1], null[:, 1]),
        ]
