"""scikit-learn estimators, for any space and depth.

All take ``space``, ``depth`` and ``n_jobs`` as `metricdepth.depth_values` does. With
``space="precomputed"``, ``fit`` takes a square matrix, and other methods take the distances from
new objects to the training objects.

An object counts towards its own depth, which makes training objects look deeper than new ones.
So a training object, wherever it is met, gets its depth in a sample from which it was left out.
"""

from __future__ import annotations

from numbers import Real
from typing import Any, Self

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth.estimators._base import DepthEstimator

# isort: split
from sklearn.base import ClassifierMixin, OutlierMixin, TransformerMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted

__all__ = ["DDClassifier", "DepthOutlierDetector", "DepthTransformer", "MaxDepthClassifier"]


class DepthOutlierDetector(OutlierMixin, DepthEstimator):
    """Flag the least deep objects as outliers.

    Parameters
    ----------
    contamination
        The share of objects to flag, among new ones that are like the training sample. A sample
        of n cannot resolve a share below 1 / (n + 1).

    Attributes
    ----------
    offset_
        The score below which an object is flagged.
    """

    def __init__(
        self,
        *,
        space: SpaceLike,
        depth: DepthLike = "oja",
        contamination: float = 0.1,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(space=space, depth=depth, n_jobs=n_jobs)
        self.contamination = contamination

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to a sample. ``y`` is ignored."""
        share = self.contamination
        if not (isinstance(share, Real) and 0 < float(share) <= 0.5):
            raise DataError(f"contamination must be above 0 and at most 0.5, not {share!r}")
        self._fit(X)
        # A new score falls below the k-th lowest of n with the chance k / (n + 1).
        self.offset_: float = float(np.quantile(self._training_scores(), share, method="weibull"))
        return self

    def score_samples(self, X: Any) -> Array:
        """Return scores that order objects as their depths do, with ties broken by distance."""
        return self._scores(X)[1][:, 0]

    def decision_function(self, X: Any) -> Array:
        """Return the scores less ``offset_``: negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Array:
        """Return −1 for outliers and 1 for the rest."""
        return np.where(self.decision_function(X) < 0, -1, 1)


class _Classifier(ClassifierMixin, DepthEstimator):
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
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the depth to each class."""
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
    """

    def __init__(
        self,
        *,
        space: SpaceLike,
        depth: DepthLike = "oja",
        classifier: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(space=space, depth=depth, n_jobs=n_jobs)
        self.classifier = classifier

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the depth to each class, and the classifier to the depths."""
        self._fit_classes(X, y)
        # Depths in different classes are highly correlated, and what tells classes apart is their
        # small difference, which the usual penalty would shrink away.
        default = make_pipeline(StandardScaler(), LogisticRegression(C=100, max_iter=1000))
        classifier = default if self.classifier is None else clone(self.classifier)
        labels = self.classes_[self._training["codes"]]
        self.classifier_ = classifier.fit(self._training_scores(), labels)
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
    """Turn objects into their depth values: in each class, or without classes, in the sample."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the depth to each class in ``y``. A regression's target is ignored."""
        self.__dict__.pop("classes_", None)
        is_target = y is not None and not isinstance(y, dict) and "continuous" in type_of_target(y)
        self._fit(X, None if is_target else y)
        return self

    def transform(self, X: Any) -> Array:
        """Return a column of depth values for each class."""
        scores = self._scores(X)[0]
        return self._depths.measure.to_depth(scores.ravel()).reshape(scores.shape)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``depth``, or ``depth_`` and each class."""
        check_is_fitted(self, "_depths")
        names = [f"depth_{name}" for name in getattr(self, "classes_", [])] or ["depth"]
        return np.array(names, dtype=object)
