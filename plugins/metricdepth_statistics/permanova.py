"""PERMANOVA (Anderson; McArdle and Anderson).

With G the centred −½ D², and E and U the projections on the term and on the residuals:

    F = (tr(E G) / tr E) / (tr(U G) / tr U)
"""

from __future__ import annotations

from dataclasses import dataclass

from metricdepth.plugin import Array, Design, Pooled, evaluate
from metricdepth_statistics._linear import FRatio
from metricdepth_statistics._model import of_units, squares_of
from metricdepth_statistics._residuals import warn_of_unequal_visits


@dataclass(frozen=True)
class Permanova:
    """The F ratio of squared distances. Outliers weaken it; spread can pass for a shift."""

    title = "PERMANOVA"
    adjusts = True
    working_matrices = 1.2
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> FRatio:
        warn_of_unequal_visits(design, self.title)
        return ratio_of_squares(squares_of(pooled.distances), design)


def ratio_of_squares(squares: Array, design: Design) -> FRatio:
    inner = of_units(squares, design)
    inner *= -0.5  # the model centres it
    return FRatio(inner, design.units, inner.trace() - inner.sum() / len(inner))
