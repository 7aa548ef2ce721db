"""scikit-learn estimators, for any space and depth.

All take ``space``, ``depth``, ``landmarks`` and ``n_jobs`` as `metricdepth.outliers` does, and its
``rng`` as ``random_state``. With ``space="precomputed"``, ``fit`` takes a square matrix, and other
methods take the distances from new objects to the training objects.

An object counts towards its own depth, which makes training objects look deeper than new ones.
So each is held out while an estimator learns from it. Afterwards the classifiers take every query
for a new object. The detector and the transformer cannot: scikit-learn requires the same answers
from ``fit_predict`` or ``fit_transform`` as from two calls. They take a query at distance 0 from a
training object for that object, and hold it out. `metricdepth.Reference` makes no such guess.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._data.alignment import Groups, read_column
from metricdepth._data.labels import is_pandas, make_labels
from metricdepth._data.sample import Sample
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.opening import model_in
from metricdepth._reference.screen import check_alpha
from metricdepth.estimators._base import DepthEstimator, in_proportion

# isort: split
from sklearn.base import ClassifierMixin, OutlierMixin, TransformerMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted

__all__ = ["DDClassifier", "DepthOutlierDetector", "DepthTransformer", "MaxDepthClassifier"]

_FEW_CLASSES = 10


class DepthOutlierDetector(OutlierMixin, DepthEstimator):
    """Flag the objects that lie too far from the training sample.

    Parameters
    ----------
    contamination
        ``"auto"`` has no quota, and flags what `metricdepth.outliers` does. A number is the share
        to flag, among new objects that are like the training sample. A sample of n cannot resolve
        a share below 1 / (n + 1), but its gross outliers are flagged all the same.
    alpha
        With ``"auto"``, the chance of any flag in a clean training sample.

    Attributes
    ----------
    offset_
        The score below which an object is flagged.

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
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            space=space, depth=depth, landmarks=landmarks, random_state=random_state, n_jobs=n_jobs
        )
        self.contamination = contamination
        self.alpha = alpha

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to a sample. ``y`` is ignored."""
        share = self.contamination
        if share != "auto" and not (isinstance(share, Real) and 0 < float(share) <= 0.5):
            raise DataError(
                f"contamination must be above 0 and at most 0.5, or 'auto', not {share!r}"
            )
        check_alpha(self.alpha)
        with self._fitting():
            self._fit(X, alpha=self.alpha)
            self._is_fenced, self.offset_ = share == "auto", -1.0
            if self._is_fenced:
                self._depths.cutoff  # noqa: B018 (what can fail does so now)
            else:
                self.offset_ = self._offset(float(share))
        return self

    def _offset(self, share: float) -> float:
        scores = self._depths.scores()[1][:, 0]
        if share * (len(scores) + 1) <= 1 and len(scores) > 3:
            return float(scores[self._depths.cutoff.members <= 1].min())
        # A new score falls below the k-th lowest of n with the chance k / (n + 1).
        return float(np.quantile(scores, share, method="weibull"))

    def score_samples(self, X: Any) -> Array:
        """Return scores that order objects as their depths do, with ties broken by distance.

        With ``"auto"``, they say how far out an object is, where −1 is the fence.
        """
        with self._scoring(X) as depths:
            return -depths.excess(X) if self._is_fenced else depths.scores(X)[1][:, 0]

    def decision_function(self, X: Any) -> Array:
        """Return the scores less ``offset_``: negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Array:
        """Return −1 for outliers and 1 for the rest."""
        return np.where(self.decision_function(X) < 0, -1, 1)


class _Classifier(ClassifierMixin, DepthEstimator):
    _knows_members = False

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the share of objects classified rightly. ``y`` is matched as it is in ``fit``."""
        labels = X.index if is_pandas(X) else make_labels(X) if isinstance(X, Mapping) else None
        labels = model.sample.labels if (model := model_in(X)) else labels
        y, sample_weight = (
            read_column(own, len(X), labels, what, sklearn=True)
            if labels is not None and (isinstance(own, Mapping) or is_pandas(own))
            else own
            for own, what in ((y, "class"), (sample_weight, "weight"))
        )
        return float(super().score(X, y, sample_weight))

    def _fit_classes(self, X: Any, y: Any) -> None:
        if y is None:
            raise DataError("a classifier requires y to be passed, but the target y is None")
        self._fit(X, y)
        if len(self.classes_) < 2:
            raise DataError("y holds one class; a classifier needs two or more")


class MaxDepthClassifier(_Classifier):
    """Assign an object to the class in which it is deepest; in a tie, to the nearest on average.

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

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the depth to each class."""
        with self._fitting():
            self._fit_classes(X, y)
        return self

    def decision_function(self, X: Any) -> Array:
        """Return a score for each class; for two classes, the second's less the first's."""
        scores = self._scores(X)[1]
        return np.asarray(scores[:, 1] - scores[:, 0]) if scores.shape[1] == 2 else scores

    def predict(self, X: Any) -> Array:
        """Return each object's class."""
        deepest = self._scores(X)[1].argmax(axis=1)
        return np.asarray(self.classes_[deepest])


def _classifier_has(method: str) -> Any:
    return available_if(lambda self: self.classifier is None or hasattr(self.classifier, method))


class DDClassifier(_Classifier):
    """Classify an object by its depths in all classes.

    Parameters
    ----------
    classifier
        Any scikit-learn classifier. Its features are the depth's scores, which order objects as
        the values do but do not round to 0 or 1 in any unit. By default, logistic regression on
        standardised features.

    Attributes
    ----------
    classifier_
        The fitted copy of that classifier.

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
        classifier: Any = None,
        landmarks: int | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            space=space, depth=depth, landmarks=landmarks, random_state=random_state, n_jobs=n_jobs
        )
        self.classifier = classifier

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the depth to each class, and the classifier to the depths."""
        # Depths in different classes are highly correlated, and what tells classes apart is their
        # small difference, which the usual penalty would shrink away.
        default = make_pipeline(StandardScaler(), LogisticRegression(C=100, max_iter=1000))
        classifier = default if self.classifier is None else clone(self.classifier)
        with self._fitting():
            self._fit_classes(X, y)
            codes = self._training["codes"]
            rows = in_proportion(codes, self._sizes)
            features = self._depths.scores()[1]
            self.classifier_ = classifier.fit(features[rows], self.classes_[codes[rows]])
        return self

    def _ask(self, method: str, X: Any) -> Array:
        features = self._scores(X)[1]
        return np.asarray(getattr(self.classifier_, method)(features))

    def predict(self, X: Any) -> Array:
        """Return each object's class."""
        return self._ask("predict", X)

    @_classifier_has("predict_proba")  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Array:
        """Return the classifier's probability for each class."""
        return self._ask("predict_proba", X)

    @_classifier_has("decision_function")  # type: ignore[untyped-decorator]
    def decision_function(self, X: Any) -> Array:
        """Return the classifier's decision function."""
        return self._ask("decision_function", X)


class DepthTransformer(TransformerMixin, DepthEstimator):
    """Turn objects into their depth values: in each class, or without classes, in the sample.

    Examples
    --------
    >>> import metricdepth as md
    >>> X, y = [[0], [1], [2], [3], [10], [11], [12], [14]], ["low"] * 4 + ["high"] * 4
    >>> model = md.estimators.DepthTransformer(space="euclidean", depth="spatial").fit(X, y)
    >>> model.transform([[2.5]]).shape  # a depth in each class
    (1, 2)
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the depth to each class in ``y``.

        A regression's target is ignored: fractions, several columns, or whole numbers of which
        some are too rare to be a class.
        """
        kind = "binary" if y is None or isinstance(y, dict) else type_of_target(y)
        with self._fitting():
            self.__dict__.pop("classes_", None)
            self._fit(X, y if kind in ("binary", "multiclass", "unknown") else None)
        return self

    def _classes(self, y: Any, sample: Sample, depth: DepthAdapter) -> Groups | None:
        values = np.asarray([*y.values()] if isinstance(y, dict) else y)
        if values.dtype.kind in "iuf":
            numbers, counts = np.unique(values, return_counts=True)
            if len(numbers) > 2 and (is_rare := counts < max(2, depth.min_objects)).any():
                if len(numbers) <= _FEW_CLASSES and is_rare.mean() < 0.5:
                    refuse_ambiguous(
                        f"y could hold classes, but {numbers[is_rare][0]} is too rare to be one; "
                        "merge or drop the rare ones. If y is a regression's target",
                        "regression",
                    )
                return None
        return super()._classes(y, sample, depth)

    def transform(self, X: Any) -> Array:
        """Return a column of depth values for each class."""
        scores = self._scores(X)[0]
        return self._depths.model.depth.to_depth(scores)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``depth``, or ``depth_`` and each class."""
        check_is_fitted(self, "_depths")
        names = [f"depth_{name}" for name in getattr(self, "classes_", [])] or ["depth"]
        return np.array(names, dtype=object)
