"""The energy test (Székely and Rizzo), as their F ratio: PERMANOVA with d in place of d²."""

from __future__ import annotations

from dataclasses import dataclass

from metricdepth.plugin import Design, Pooled, evaluate, typical_distance
from metricdepth_statistics._columns import fit_parts
from metricdepth_statistics.permanova import SquaresRatio


@dataclass(frozen=True)
class Energy:
    """Distances between groups against those within. It sees any difference, but not which."""

    title = "energy distance"
    working_matrices = 1.2
    by_subject = True
    fit_parts = staticmethod(fit_parts)
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> SquaresRatio:
        return SquaresRatio(pooled.distances / typical_distance(pooled.distances), design)
