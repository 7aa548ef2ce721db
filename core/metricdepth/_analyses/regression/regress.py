"""Regression of objects on covariates."""

from typing import Any

import numpy as np

from metricdepth._analyses.regression.forms import in_form_of
from metricdepth._analyses.regression.means import Means
from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, Seed, SpaceLike
from metricdepth._data.labels import label_at, relabel
from metricdepth._points.covariates import Covariates, rows_in
from metricdepth._points.linear_fit import HeldOut, by_size
from metricdepth._points.trend import fit_trend
from metricdepth._reference.adapter import BELONGING_DEPTH
from metricdepth._reference.model import Model
from metricdepth._reference.opening import open_model
from metricdepth._reference.options import ALL, Settings
from metricdepth._running.blocks import work_scope


class Curve:
    """The weights of the members at any covariates, and the objects that those give."""

    def __init__(self, model: Model, covariates: Covariates, smooth: bool, robust: bool) -> None:
        self.covariates = covariates
        self.distances = model.support
        self.values = covariates.values[model.chosen]
        self.words = str(model.options)
        self.has_labels = model.sample.labels is not None
        self.distances.foresee(2, "a regression")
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
        return np.asarray(self.trend.basis(values) @ self._fit.slopes)

    def objects_at(self, values: Array) -> tuple[list[Any], Array]:
        """Return an object, or None, for each row; and the best member."""
        distinct, places = np.unique(values, axis=0, return_inverse=True)
        weights, places = self.weights_at(distinct), places.ravel()
        found, members = (
            [*map(self._means.beyond_members, weights)],
            [*map(self._means.member, weights)],
        )
        return [found[k] for k in places], np.array(members)[places]


class Regression:
    """The result of `regress`.

    Attributes
    ----------
    r2
        The share of the variation that the covariates explain, with each object left out of its
        own prediction. It is about 0, or below, if they explain nothing. Outliers count less in a
        robust fit, here too.
    """

    __module__ = "metricdepth"  # so that pickles name the public path

    def __init__(self, curve: Curve) -> None:
        self._curve, self.r2 = curve, curve.r2

    def __repr__(self) -> str:
        return f"<Regression{self._curve.words.removeprefix(',')}: r2 {self.r2:.3g}>"

    def predict(self, covariates: Any, *, n_jobs: int | None = None) -> Any:
        """Return the typical object at each row of covariates, in the form of the input.

        They are a DataFrame or a dict, such as ``{"age": [10, 40], "site": "A"}``; or if there is
        one, its values. With precomputed distances, the result names the best member for each row.
        """
        rows, sample = rows_in(covariates), self._curve.distances.sample
        if not rows.n:
            raise DataError("there is no row of covariates to predict at")
        with work_scope(n_jobs, None):
            found, members = self._curve.objects_at(self._curve.covariates.of(rows, covariates))
            if sample.objects is None:
                names = np.array([label_at(sample.labels, k) for k in members])
                return relabel(names, rows.labels, "member")
            return in_form_of(sample, found, members, rows.labels, self._curve.has_labels)


def curve_of(fit: Regression) -> Curve:
    return fit._curve  # noqa: SLF001 (of this module's own class)


def regress(
    X: Any,
    covariates: Any = None,
    *,
    space: SpaceLike | None = None,
    smooth: bool = True,
    robust: bool = True,
    weights: Any = None,
    subjects: Any = None,
    landmarks: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Regression:
    """Find how the typical object changes with covariates, such as age.

    Parameters
    ----------
    X, space, n_jobs, progress
        As in `depth_values`. A space with no chart, log map or mean predicts its best member.
    covariates
        A Series, a DataFrame or a dict of columns; by default, those of a `Reference`. Their
        effects add up. Strings, booleans and categories are factors.
    smooth
        Let a number's effect bend, as far as that predicts better. If False, it is linear.
    robust
        Count objects less where the spread is wide, and hardly at all if they lie far off.
    weights
        How much each object counts.
    landmarks, rng
        As in `Reference`. The curve is then fitted to the landmarks alone.

    References
    ----------
    Petersen and Müller (2019), Fréchet regression for random objects with Euclidean predictors.

    Examples
    --------
    >>> import metricdepth as md
    >>> fit = md.regress([3, 5, 7, 9, 11], [1.0, 2.0, 3.0, 4.0, 5.0], space="euclidean")
    >>> round(float(fit.predict(2.5)[0]), 6)
    6.0
    """
    with work_scope(n_jobs, progress):
        settings = Settings(landmarks, weights, covariates, rng, subjects)
        model = open_model(X, space, BELONGING_DEPTH, able=ALL, settings=settings)
        if (known := model.options.covariates) is None:
            raise DataError("a regression needs covariates, such as a Series of ages")
        return Regression(Curve(model, known, smooth, robust))
