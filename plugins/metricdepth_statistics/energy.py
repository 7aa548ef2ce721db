"""The energy test (Székely and Rizzo), as their F ratio: PERMANOVA with d in place of d²."""

from __future__ import annotations

from dataclasses import dataclass

from metricdepth.plugin import Design, Pooled, evaluate, typical_distance
from metricdepth_statistics._linear import FRatio
from metricdepth_statistics.permanova import ratio_of_squares


@dataclass(frozen=True)
class Energy:
    """Distances between groups against those within. It sees any difference, but not which."""

    title = "energy distance"
    working_matrices = 1.2
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> FRatio:
        return ratio_of_squares(pooled.distances / typical_distance(pooled.distances), design)
