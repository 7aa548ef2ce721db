"""scikit-learn estimators, for any space and depth.

With ``space="precomputed"``, ``fit`` takes a square matrix, and other methods take the distances
from new objects to the training objects.

An object counts towards its own depth, which makes training objects look deeper than new ones.
So each is held out while an estimator learns from it. Afterwards the classifiers take every query
for a new object. The detector and the transformer cannot: scikit-learn requires the same answers
from ``fit_predict`` or ``fit_transform`` as from two calls. They take a query at distance 0 from a
training object for that object, and hold it out. `metricdepth.Reference` makes no such guess.
"""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Self

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._data.alignment import Groups, read_column
from metricdepth._data.labels import Labels, UserInput, is_pandas, make_labels
from metricdepth._data.sample import Sample
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.opening import model_in
from metricdepth._reference.screen import check_alpha
from metricdepth.estimators._base import DepthEstimator, RandomState, in_proportion

# isort: split
from sklearn.base import BaseEstimator, ClassifierMixin, OutlierMixin, TransformerMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted

__all__ = ["DDClassifier", "DepthOutlierDetector", "DepthTransformer", "MaxDepthClassifier"]

_MAX_LIKELY_CLASSES = 10  # a numeric y with more values, some of them rare, is a regression's


class DepthOutlierDetector(OutlierMixin, DepthEstimator):
    """Flag the objects that lie too far from the training sample.

    Parameters
    ----------
    space : str, MetricSpace or callable
        A name from `metricdepth.list_spaces`, an instance, a distance function ``d(x, y)``, or
        ``"precomputed"``.
    depth : str or Depth, optional
        A name from `metricdepth.list_depths`, or an instance. By default, ``"neighbors"``, or
        the depth that was given to a `metricdepth.Reference` passed as ``X``.
    contamination : "auto" or float, default "auto"
        ``"auto"`` has no quota, and flags what `metricdepth.outliers` does of each object alone.
        A number, above 0 and at most 0.5, is the share to flag among new objects that are like the
        training sample.
    alpha : float, default 0.05
        With ``"auto"``, the chance of any flag in a clean training sample.
    landmarks : int, optional
        Fit the depth to about this many random training objects, to save time and memory. By
        default, to all.
    random_state : int, Generator or RandomState, optional
        The seed for the landmarks. By default, each fit draws anew.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.

    Attributes
    ----------
    offset_ : float
        The score below which an object is flagged. With ``"auto"``, it is −1.
    n_features_in_ : int
        The number of columns, if ``X`` was a table of numbers or a matrix of distances.

    See Also
    --------
    metricdepth.outliers : The same flags as a table, with ranks and reasons.

    Notes
    -----
    For a share c, ``offset_`` is the quantile of the n held-out training scores at the rank
    c (n + 1). If a new object is exchangeable with the training objects, it falls below that with
    about the chance c. A sample cannot resolve a share below 1 / (n + 1), but its gross outliers
    are flagged all the same.

    A query at distance 0 from a training object is taken for that object, and is held out.

    Examples
    --------
    >>> import metricdepth as md
    >>> detector = md.estimators.DepthOutlierDetector(space="euclidean")
    >>> detector.fit([[5.1], [4.8], [5.3], [4.9], [5.0], [5.4], [4.6]]).predict([[5.2], [9.0]])
    array([ 1, -1])
    """

    def __init__(
        self,
        *,
        space: SpaceLike,
        depth: DepthLike | None = None,
        contamination: float | str = "auto",
        alpha: float = 0.05,
        landmarks: int | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            space=space, depth=depth, landmarks=landmarks, random_state=random_state, n_jobs=n_jobs
        )
        self.contamination = contamination
        self.alpha = alpha

    def fit(self, X: UserInput, y: UserInput = None) -> Self:
        """Fit the depth to a sample, and set the score below which objects are flagged.

        Parameters
        ----------
        X : array-like, dict, Series, DataFrame or Reference
            The n training objects; with ``space="precomputed"``, their ``(n, n)`` distances.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        DataError
            If an object is invalid, there are too few, or an option is out of range.
        """
        share = self.contamination
        if share != "auto" and not (isinstance(share, Real) and 0 < float(share) <= 0.5):
            raise DataError(
                f"contamination must be above 0 and at most 0.5, or 'auto', not {share!r}"
            )
        check_alpha(self.alpha)
        with self._fitting():
            self._fit(X, alpha=self.alpha)
            self._is_fenced = share == "auto"
            self._is_radial = False
            if self._is_fenced:
                self.offset_ = -1.0
                self._depths.member_excess()  # now, so that fit raises its errors
            else:
                self.offset_ = self._offset_for(float(share))
        return self

    def _offset_for(self, share: float) -> float:
        """Return the score below which this share of new objects is expected."""
        _, untied_scores = self._depths.scores()
        scores = untied_scores[:, 0]
        n = len(scores)
        if share * (n + 1) <= 1 and n > 3:  # too small a share to resolve: flag beyond the fence
            is_inside_fence = self._depths.member_excess() <= 1
            return float(scores[is_inside_fence].min())
        # A new score falls below the k-th lowest of n with the chance k / (n + 1).
        return float(np.quantile(scores, share, method="weibull"))

    def score_samples(self, X: UserInput) -> Array:
        """Return each object's score: lower is more outlying.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.

        Returns
        -------
        ndarray of shape (m,)
            With ``"auto"``, minus how far out the object is, where −1 is the fence. Otherwise,
            scores that order objects as their depths do, with ties broken by mean distance.
        """
        with self._scoring(X) as depths:
            if self._is_fenced:
                return -depths.excess(X, self._is_radial)
            _, untied_scores = depths.scores(X)
            return untied_scores[:, 0]

    def decision_function(self, X: UserInput) -> Array:
        """Return each object's score less ``offset_``.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.

        Returns
        -------
        ndarray of shape (m,)
            Negative for outliers.
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: UserInput) -> Array:
        """Say which objects are outliers.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.

        Returns
        -------
        ndarray of shape (m,)
            −1 for outliers, and 1 for the rest.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)


def _labels_of(X: UserInput) -> Labels:
    """Return the objects' labels, if they have any, without checking the objects."""
    model = model_in(X)
    if model is not None:
        return model.sample.labels
    if is_pandas(X):
        return X.index
    if isinstance(X, Mapping):
        return make_labels(X)
    return None


def _aligned_with(X: UserInput, column: UserInput, what: str) -> UserInput:
    """Put a column in the objects' order, if both have labels."""
    labels = _labels_of(X)
    if labels is not None and (isinstance(column, Mapping) or is_pandas(column)):
        return read_column(column, len(X), labels, what, sklearn=True)
    return column


class _Classifier(ClassifierMixin, DepthEstimator):
    """What the two classifiers share."""

    _knows_members = False
    _compares_classes = True

    def score(self, X: UserInput, y: UserInput, sample_weight: UserInput = None) -> float:
        """Return the share of objects that are classified rightly.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.
        y : array-like, dict or Series
            Each object's class. It is matched by name if both it and ``X`` have names, and
            otherwise by position.
        sample_weight : array-like, dict or Series, optional
            Each object's weight, matched like ``y``. By default, all are equal.

        Returns
        -------
        float
            The accuracy, from 0 to 1.
        """
        y = _aligned_with(X, y, "class")
        sample_weight = _aligned_with(X, sample_weight, "weight")
        return float(super().score(X, y, sample_weight))

    def _fit_classes(self, X: UserInput, y: UserInput) -> None:
        if y is None:
            raise DataError("a classifier requires y to be passed, but the target y is None")
        self._fit(X, y)
        if len(self.classes_) < 2:
            raise DataError("y holds one class; a classifier needs two or more")


class MaxDepthClassifier(_Classifier):
    """Assign an object to the class in which it is deepest; in a tie, to the nearest on average.

    Parameters
    ----------
    space : str, MetricSpace or callable
        A name from `metricdepth.list_spaces`, an instance, a distance function ``d(x, y)``, or
        ``"precomputed"``.
    depth : str or Depth, optional
        A name from `metricdepth.list_depths`, or an instance. By default, ``"neighbors"``, or
        the depth that was given to a `metricdepth.Reference` passed as ``X``.
    landmarks : int, optional
        Fit the depth to about this many random training objects, to save time and memory. By
        default, to all.
    random_state : int, Generator or RandomState, optional
        The seed for the landmarks. By default, each fit draws anew.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes' labels, sorted.
    n_features_in_ : int
        The number of columns, if ``X`` was a table of numbers or a matrix of distances.

    See Also
    --------
    DDClassifier : Learn the rule from the depths in all classes.

    Notes
    -----
    The class of x is the k with the largest D(x; X_k), the depth of x among the training objects
    of class k. The classes' shares of the sample are not used as prior chances.

    By default, all classes share the depth's ``unit``, and its ``decay`` is 1 or 2, whichever
    classifies more training objects rightly when each is held out.

    Under ``oja``, ``oja2`` and ``mean-distance``, a wide class or one far outlier lowers all depths
    in that class. For such data use ``spatial``, or `DDClassifier`.

    References
    ----------
    Ghosh and Chaudhuri (2005), On maximum depth and related classifiers.

    Examples
    --------
    >>> import metricdepth as md
    >>> X, y = [[0], [1], [2], [3], [10], [11], [12], [14]], ["low"] * 4 + ["high"] * 4
    >>> model = md.estimators.MaxDepthClassifier(space="euclidean", depth="spatial").fit(X, y)
    >>> model.predict([[2.5], [13]]).tolist()
    ['low', 'high']
    """

    def fit(self, X: UserInput, y: UserInput) -> Self:
        """Fit the depth to each class.

        Parameters
        ----------
        X : array-like, dict, Series, DataFrame or Reference
            The n training objects; with ``space="precomputed"``, their ``(n, n)`` distances.
        y : array-like, dict or Series
            Each object's class. It is matched by name if both it and ``X`` have names, and
            otherwise by position.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        DataError
            If an object is invalid, ``y`` has only one class, or a class is too small.
        """
        with self._fitting():
            self._fit_classes(X, y)
        return self

    def decision_function(self, X: UserInput) -> Array:
        """Return each object's score in each class: higher is deeper.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.

        Returns
        -------
        ndarray of shape (m, n_classes), or (m,) for two classes
            The scores; for two classes, the second's less the first's.
        """
        _, scores = self._scores(X)
        if scores.shape[1] == 2:
            return np.asarray(scores[:, 1] - scores[:, 0])
        return scores

    def predict(self, X: UserInput) -> Array:
        """Return each object's class.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.

        Returns
        -------
        ndarray of shape (m,)
            Labels from ``classes_``.
        """
        _, scores = self._scores(X)
        return np.asarray(self.classes_[scores.argmax(axis=1)])


def _classifier_has(method: str) -> Callable[["DDClassifier"], bool]:
    """Return a test of whether an estimator's classifier has a method. The default one has all."""

    def check(estimator: "DDClassifier") -> bool:
        return estimator.classifier is None or hasattr(estimator.classifier, method)

    return check


class DDClassifier(_Classifier):
    """Classify an object by its depths in all classes.

    Parameters
    ----------
    space : str, MetricSpace or callable
        A name from `metricdepth.list_spaces`, an instance, a distance function ``d(x, y)``, or
        ``"precomputed"``.
    depth : str or Depth, optional
        A name from `metricdepth.list_depths`, or an instance. By default, ``"neighbors"``, or
        the depth that was given to a `metricdepth.Reference` passed as ``X``.
    classifier : scikit-learn classifier, optional
        The classifier to fit to the depths; it is cloned. By default, logistic regression on
        standardised features.
    landmarks : int, optional
        Fit the depth to about this many random training objects, to save time and memory. By
        default, to all.
    random_state : int, Generator or RandomState, optional
        The seed for the landmarks. By default, each fit draws anew.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes' labels, sorted.
    classifier_ : scikit-learn classifier
        The fitted copy of ``classifier``.
    n_features_in_ : int
        The number of columns, if ``X`` was a table of numbers or a matrix of distances.

    See Also
    --------
    MaxDepthClassifier : Take the class in which an object is deepest.
    metricdepth.plot.dd_plot : Draw the depths in two classes against each other.

    Notes
    -----
    An object has one feature for each class: its depth's score among that class's training
    objects. Scores order objects as the depth values do, but do not round to 0 or 1 in any unit.
    Each training object is held out of its own class while the classifier learns. The default
    depth is that of `MaxDepthClassifier`.

    References
    ----------
    Li, Cuesta-Albertos and Liu (2012), DD-classifier: nonparametric classification procedure based
    on DD-plot.

    Examples
    --------
    >>> import metricdepth as md
    >>> X, y = [[0], [1], [2], [3], [10], [11], [12], [14]], ["low"] * 4 + ["high"] * 4
    >>> model = md.estimators.DDClassifier(space="euclidean", depth="spatial").fit(X, y)
    >>> model.predict([[1.5], [11.5]]).tolist()
    ['low', 'high']
    """

    def __init__(
        self,
        *,
        space: SpaceLike,
        depth: DepthLike | None = None,
        classifier: BaseEstimator | None = None,
        landmarks: int | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            space=space, depth=depth, landmarks=landmarks, random_state=random_state, n_jobs=n_jobs
        )
        self.classifier = classifier

    def fit(self, X: UserInput, y: UserInput) -> Self:
        """Fit the depth to each class, and the classifier to the depths.

        Parameters
        ----------
        X : array-like, dict, Series, DataFrame or Reference
            The n training objects; with ``space="precomputed"``, their ``(n, n)`` distances.
        y : array-like, dict or Series
            Each object's class. It is matched by name if both it and ``X`` have names, and
            otherwise by position.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        DataError
            If an object is invalid, ``y`` has only one class, or a class is too small.
        """
        # Depths in different classes are highly correlated, and what tells classes apart is their
        # small difference, which the usual penalty would shrink away.
        default = make_pipeline(StandardScaler(), LogisticRegression(C=100, max_iter=1000))
        classifier = default if self.classifier is None else clone(self.classifier)
        with self._fitting():
            self._fit_classes(X, y)
            codes = self._training["codes"]
            rows = in_proportion(codes, self._sizes)
            _, features = self._depths.scores()
            self.classifier_ = classifier.fit(features[rows], self.classes_[codes[rows]])
        return self

    def _call_classifier(self, method: str, X: UserInput) -> Array:
        _, features = self._scores(X)
        return np.asarray(getattr(self.classifier_, method)(features))

    def predict(self, X: UserInput) -> Array:
        """Return each object's class.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.

        Returns
        -------
        ndarray of shape (m,)
            Labels from ``classes_``.
        """
        return self._call_classifier("predict", X)

    @available_if(_classifier_has("predict_proba"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: UserInput) -> Array:
        """Return the classifier's probability for each class, if it gives those.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.

        Returns
        -------
        ndarray of shape (m, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        return self._call_classifier("predict_proba", X)

    @available_if(_classifier_has("decision_function"))  # type: ignore[untyped-decorator]
    def decision_function(self, X: UserInput) -> Array:
        """Return the classifier's decision function, if it has one.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.

        Returns
        -------
        ndarray
            What the classifier returns: usually ``(m, n_classes)``, or ``(m,)`` for two classes.
        """
        return self._call_classifier("decision_function", X)


class DepthTransformer(TransformerMixin, DepthEstimator):
    """Turn objects into their depth values: in each class, or without classes, in the sample.

    Parameters
    ----------
    space : str, MetricSpace or callable
        A name from `metricdepth.list_spaces`, an instance, a distance function ``d(x, y)``, or
        ``"precomputed"``.
    depth : str or Depth, optional
        A name from `metricdepth.list_depths`, or an instance. By default, ``"neighbors"``, or
        the depth that was given to a `metricdepth.Reference` passed as ``X``.
    landmarks : int, optional
        Fit the depth to about this many random training objects, to save time and memory. By
        default, to all.
    random_state : int, Generator or RandomState, optional
        The seed for the landmarks. By default, each fit draws anew.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes' labels, sorted. It is absent if there were no classes.
    n_features_in_ : int
        The number of columns, if ``X`` was a table of numbers or a matrix of distances.

    See Also
    --------
    DDClassifier : Fit a classifier to the depths in all classes.
    metricdepth.depth_values : Depths without an estimator.

    Notes
    -----
    A query at distance 0 from a training object is taken for that object, and is held out. So a
    later step of a pipeline learns from depths like those that new objects will have.

    Examples
    --------
    >>> import metricdepth as md
    >>> X, y = [[0], [1], [2], [3], [10], [11], [12], [14]], ["low"] * 4 + ["high"] * 4
    >>> model = md.estimators.DepthTransformer(space="euclidean", depth="spatial").fit(X, y)
    >>> model.transform([[2.5]]).shape  # a depth in each class
    (1, 2)
    """

    def fit(self, X: UserInput, y: UserInput = None) -> Self:
        """Fit the depth to each class, or without classes, to the whole sample.

        Parameters
        ----------
        X : array-like, dict, Series, DataFrame or Reference
            The n training objects; with ``space="precomputed"``, their ``(n, n)`` distances.
        y : array-like, dict or Series, optional
            Each object's class. A regression's target is ignored: fractions, several columns, or
            whole numbers of which some are too rare to be a class.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        DataError
            If an object is invalid, a class is too small, or ``y`` could be either classes or a
            regression's target.
        """
        has_no_target_type = y is None or isinstance(y, dict)
        if not has_no_target_type and type_of_target(y) not in ("binary", "multiclass", "unknown"):
            y = None
        with self._fitting():
            self.__dict__.pop("classes_", None)
            self._fit(X, y)
        return self

    def _classes(self, y: UserInput, sample: Sample, depth: DepthAdapter) -> Groups | None:
        values = np.asarray(list(y.values()) if isinstance(y, dict) else y)
        if values.dtype.kind in "iuf":
            numbers, counts = np.unique(values, return_counts=True)
            is_rare = counts < max(2, depth.min_objects)
            if len(numbers) > 2 and is_rare.any():
                if len(numbers) <= _MAX_LIKELY_CLASSES and is_rare.mean() < 0.5:
                    refuse_ambiguous(
                        f"y could hold classes, but {numbers[is_rare][0]} is too rare to be one; "
                        "merge or drop the rare ones. If y is a regression's target",
                        "regression",
                    )
                return None
        return super()._classes(y, sample, depth)

    def transform(self, X: UserInput) -> Array:
        """Return each object's depth values.

        Parameters
        ----------
        X : array-like, dict, Series or DataFrame
            The m objects; with ``space="precomputed"``, their ``(m, n)`` distances to the
            training objects.

        Returns
        -------
        ndarray of shape (m, n_classes), or (m, 1) without classes
            A column for each class, in the order of ``classes_``.
        """
        scores, _ = self._scores(X)
        return self._depths.model.depth.to_depth(scores)

    def get_feature_names_out(self, input_features: object = None) -> Array:
        """Return the names of the columns that `transform` gives.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of str
            ``depth_`` followed by each class; without classes, ``depth``.
        """
        check_is_fitted(self, "_depths")
        if not hasattr(self, "classes_"):
            return np.array(["depth"], dtype=object)
        return np.array([f"depth_{name}" for name in self.classes_], dtype=object)
