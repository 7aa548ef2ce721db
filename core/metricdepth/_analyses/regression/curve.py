"""The fitted curve of a regression: which members count how much, at any covariates."""

from typing import Any

import numpy as np

from metricdepth._analyses.regression.means import Means
from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._points.design.covariates import Covariates
from metricdepth._points.linear_fit import HeldOut, by_size
from metricdepth._points.trend import fit_trend
from metricdepth._reference.model import Model


class Curve:
    """The weights of the members at any covariates, and the objects that those give."""

    def __init__(self, model: Model, covariates: Covariates, smooth: bool, robust: bool) -> None:
        self.n = model.n  # all objects, of which `distances` may hold only the landmarks
        self.covariates = covariates
        self.distances = model.support
        self.values = covariates.values[model.chosen]
        self.words = str(model.options)
        self.has_labels = model.sample.labels is not None
        self.distances.check_room(2, "a regression")
        basis = covariates.basis(model.chosen, smooth)
        self.trend = fit_trend(
            self.distances, self.values, basis, model.weights, model.subjects, robust
        )
        self._fit = self.trend.fit_at(self.values)
        self.r2 = self._explained_share(model.weights, model.subjects)

    def _explained_share(self, weights: Array | None, subjects: Array | None) -> float:
        """Compare the held-out residuals with the distances from the mean."""
        held_out = HeldOut(self._fit, by_size(subjects))
        counts = self.trend.robustness * held_out.is_known
        if weights is not None:
            counts *= weights
        if np.count_nonzero(counts) < 2:
            raise DataError("too few objects for these covariates; give more, or fewer covariates")
        shares = counts / counts.sum()
        squares = self.trend.squares(self.distances.matrix)
        total = shares @ squares @ shares / 2
        unexplained = shares @ held_out.squared_lengths(squares, squares @ self._fit.weighted)
        return float(1 - unexplained / total) if total else 0.0

    @lazy
    def _means(self) -> Means:
        return Means(self.distances, self.trend)

    def weights_at(self, values: Array) -> Array:
        """Return the members' weights for each row of covariates."""
        return np.asarray(self.trend.basis(values) @ self._fit.slopes)

    def objects_at(self, values: Array) -> tuple[list[Any], Array]:
        """Return the mean object and the best member's position for each row of covariates.

        The object is None where the space can offer nothing but a member.
        """
        distinct, places = np.unique(values, axis=0, return_inverse=True)
        places = places.ravel()
        weights = self.weights_at(distinct)
        means = [self._means.beyond_members(row) for row in weights]
        members = np.array([self._means.member(row) for row in weights])
        return [means[place] for place in places], members[places]
