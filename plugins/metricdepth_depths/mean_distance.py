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
    power : float, default 1
        The power to which distances are raised. The deepest object is the Fréchet median
        for 1, and the Fréchet mean for 2.

    Raises
    ------
    DataError
        If ``power`` is not a finite, positive number.

    See Also
    --------
    metricdepth_depths.spatial.Spatial : A depth that also uses the distances between members.

    Notes
    -----
    With a_i the distance from the query to member i:

        depth = 1 / (1 + mean over i of a_i^power)

    The values depend on the unit of distance, but their order does not. For n members, a query
    costs O(n).

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 1, 2, 4, 10]
    >>> md.depth_values(x, space="euclidean", depth="mean-distance").round(2)
    array([0.23, 0.26, 0.28, 0.25, 0.13])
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
        """Return minus the power mean of each query's distances."""
        a = as_rows(distances)
        if self.power == 1:
            if weights is None:
                return np.asarray(-a.mean(axis=1))
            return np.asarray(-np.average(a, axis=1, weights=weights))
        scales = row_scales(a)
        powers = (a / scales[:, None]) ** self.power
        means: Array = np.average(powers, axis=1, weights=weights)
        return -scales * means ** (1 / self.power)

    def to_depth(self, scores: Array) -> Array:
        return reciprocal(scores, self.power)

    def query_cost(self, n: int) -> float:
        return n * (3e-10 if self.power == 1 else 5e-9)
