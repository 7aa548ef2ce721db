"""Regression of objects on covariates."""

from typing import Any

import numpy as np

from metricdepth._analyses.regression.curve import Curve
from metricdepth._analyses.regression.forms import in_form_of
from metricdepth._analyses.regression.trajectory import Trajectory, trajectory_along
from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.labelled import Frame
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import Seed, SpaceLike
from metricdepth._data.labels import label_at, relabel
from metricdepth._points.design.covariates import rows_in
from metricdepth._reference.adapter import BELONGING_DEPTH
from metricdepth._reference.opening import open_model
from metricdepth._reference.options import ALL, Settings
from metricdepth._running.blocks import work_scope


class Regression:
    """The result of `regress`.

    Attributes
    ----------
    r2 : float
        The share of the variation that the covariates explain, with each object left out of its
        own prediction; or with ``subjects``, its whole subject. It is about 0, or below, if they
        explain nothing. Outliers count less in a robust fit, here too.
    description : str
        The covariates and any other options, in words.

    See Also
    --------
    regress : Fit a regression.
    """

    __module__ = "metricdepth"  # so that pickles name the public path

    def __init__(self, curve: Curve) -> None:
        self._curve = curve
        self.r2 = curve.r2
        self.description = curve.words.removeprefix(", ")

    def __repr__(self) -> str:
        return f"<Regression {self.description}: r2 {self.r2:.3g}>"

    def to_dict(self) -> dict[str, Any]:
        """Return a summary of the fit as plain data, which strict JSON can hold.

        Returns
        -------
        dict
            ``"r2"`` is `r2`, or None if that is not finite. ``"covariates"`` lists the covariates'
            names. ``"n"`` is the number of objects: all that were given, even where the curve is
            fitted to landmarks.

        Examples
        --------
        >>> import metricdepth as md
        >>> fit = md.regress([3, 5, 7, 9, 11], {"age": [1, 2, 3, 4, 5]}, space="euclidean")
        >>> summary = fit.to_dict()
        >>> round(summary["r2"], 2), summary["covariates"], summary["n"]
        (1.0, ['age'], 5)
        """
        summary = {"r2": self.r2, "covariates": self._curve.covariates.names, "n": self._curve.n}
        return {key: to_plain(value) for key, value in summary.items()}

    def grid(self) -> Frame:
        """Return a few rows of covariates to predict at.

        Returns
        -------
        pandas.DataFrame
            Text, which `predict` takes. The first covariate runs through its levels, or through its
            extremes and quartiles. The others have their median, or their most common level.

        Examples
        --------
        >>> import metricdepth as md
        >>> fit = md.regress([3, 5, 7, 9, 11], {"age": [1, 2, 3, 4, 5]}, space="euclidean")
        >>> fit.grid()["age"].tolist()
        ['1', '2', '3', '4', '5']
        """
        import pandas as pd

        covariates = self._curve.covariates
        values = covariates.values[:, 0]
        if covariates.levels[0] is None:
            values = np.quantile(values, np.linspace(0, 1, 5), method="nearest")
        first = [covariates.shown(0, value, exact=True) for value in np.unique(values)]
        return pd.DataFrame(self.usual | {covariates.names[0]: first})

    @property
    def usual(self) -> dict[str, str]:
        """Each covariate's median or most common level, as text that `predict` takes."""
        covariates = self._curve.covariates
        return {
            name: covariates.shown(k, covariates.usual(k), exact=True)
            for k, name in enumerate(covariates.names)
        }

    def predict(self, covariates: object, *, n_jobs: int | None = None) -> Any:
        """Return the typical object at each row of covariates.

        Parameters
        ----------
        covariates : DataFrame, dict, array_like or scalar
            A column for each covariate, such as ``{"age": [10, 40], "site": "A"}``; or if there is
            only one covariate, its values.
        n_jobs : int, optional
            The number of threads. By default, the cores that this process may use.

        Returns
        -------
        ndarray, list, dict, Series or DataFrame
            An object for each row, in the form that the fitted objects came in. With precomputed
            distances, the name of the best member for each row.

        Raises
        ------
        DataError
            If there is no row, a covariate is missing, or a factor has a level that is new.

        Warns
        -----
        DesignWarning
            If a number lies beyond the fitted range, where the curve goes on in a straight line.
        """
        rows = rows_in(covariates)
        sample = self._curve.distances.sample
        if not rows.n:
            raise DataError("there is no row of covariates to predict at")
        with work_scope(n_jobs, None):
            values = self._curve.covariates.of(rows, covariates)
            found, members = self._curve.objects_at(values)
            if sample.objects is None:
                names = np.array([label_at(sample.labels, k) for k in members])
                return relabel(names, rows.labels, "member")
            return in_form_of(sample, found, members, rows.labels, self._curve.has_labels)

    def trajectory(self, along: str | None = None) -> Trajectory:
        """Follow the typical object along one covariate, with the others at their usual values.

        Parameters
        ----------
        along : str, optional
            The covariate's name. By default, the first.

        Returns
        -------
        Trajectory
            The typical objects on a grid, and the few parts that change most.

        Raises
        ------
        DataError
            If the regression has no covariate of that name.

        See Also
        --------
        metricdepth.plot.trajectory : Draw it.

        Examples
        --------
        >>> import metricdepth as md
        >>> fit = md.regress([3, 5, 7, 9, 11], {"age": [1, 2, 3, 4, 5]}, space="euclidean")
        >>> path = fit.trajectory()
        >>> path.labels[::6], path.lines[::6, 0].round(1).tolist()
        (['1', '3', '5'], [3.0, 7.0, 11.0])
        """
        names = self._curve.covariates.names
        along = along or names[0]
        check_choice("covariate", along, names)
        with work_scope(None, None):
            return trajectory_along(self._curve, names.index(along))


def regress(
    X: object,
    covariates: object = None,
    *,
    space: SpaceLike | None = None,
    smooth: bool = True,
    robust: bool = True,
    weights: object = None,
    subjects: object = None,
    landmarks: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Regression:
    """Find how the typical object changes with covariates, such as age.

    Parameters
    ----------
    X : array_like, dict, Series, DataFrame or Reference
        The objects; in a DataFrame, one a row. With ``space="precomputed"``, their distances,
        square or condensed.
    covariates : Series, DataFrame or dict of columns, optional
        Required, unless a `Reference` brings its own. Strings, booleans and categories are
        factors. The effects add up, except that a number's curve differs by a factor's levels
        where that predicts held-out objects better.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own. A space with no chart, log map or mean
        predicts its best member.
    smooth : bool, default True
        Let a number's effect bend, as far as that predicts better. If False, it is linear, with
        one slope for all levels of a factor.
    robust : bool, default True
        Count objects less where the spread is wide, and hardly at all if they lie far off.
    weights : array_like, dict or Series, optional
        How much each object counts. Only ratios matter.
    subjects : array_like, dict or Series, optional
        A label for each object, where a subject gives several, as at repeated visits. Whole
        subjects are then held out, to choose the curves and for ``r2``, which so describes the
        prediction of a new subject. It takes at least 4 subjects.
    landmarks : int, optional
        Fit the curve to this many random objects alone. By default, all are used.
    rng : int, Generator or SeedSequence, optional
        The seed for the landmarks.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    Regression
        Its ``predict`` gives the typical object at any covariates, and its ``r2`` the share of
        the variation that they explain.

    Raises
    ------
    DataError
        If there are no covariates, too few objects for them, or objects that do not suit the space.
    LimitError
        If the work or the memory would exceed the `limits`.

    See Also
    --------
    anova : Test whether a covariate has an effect.
    outliers : With ``covariates``, flag the objects that lie far from the curve.

    Notes
    -----
    The typical object at the covariates z minimises Σ w_i(z) d²(X_i, ·). The weights w_i(z) are
    those of a penalised least-squares fit on splines. They sum to 1, and may be negative.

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
        if model.options.covariates is None:
            raise DataError("a regression needs covariates, such as a Series of ages")
        return Regression(Curve(model, model.options.covariates, smooth, robust))
