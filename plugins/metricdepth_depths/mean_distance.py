"""Mean-distance depth: the O(n²) baseline."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Scorer
from metricdepth_depths._shared import as_rows, reciprocal, row_scales


@dataclass(frozen=True, kw_only=True)
class MeanDistance:
    """One over one plus the mean distance to the sample.

    Parameters
    ----------
    power
        The power to which distances are raised. The deepest object is the Fréchet median
        for 1, and the Fréchet mean for 2.
    """

    power: float = 1

    def __post_init__(self) -> None:
        if not (isinstance(self.power, Real) and 0 < float(self.power) < np.inf):
            raise DataError(f"power must be a positive number, not {self.power!r}")

    def fit(self, distances: Array) -> Scorer:
        return self._score

    def fit_weighted(self, distances: Array, weights: Array) -> Scorer:
        return partial(self._score, weights=weights)

    def _score(self, distances: Array, weights: Array | None = None) -> Array:
        a = as_rows(distances)
        if self.power == 1:
            return np.asarray(-a.mean(axis=1) if weights is None else -np.average(a, 1, weights))
        scales = row_scales(a)
        means: Array = np.average((a / scales[:, None]) ** self.power, 1, weights)
        return -scales * means ** (1 / self.power)

    def to_depth(self, scores: Array) -> Array:
        return reciprocal(scores, self.power)

    def query_cost(self, n: int) -> float:
        return n * (3e-10 if self.power == 1 else 5e-9)
