"""What the estimators share: scikit-learn's conventions for input, and a stable pickle."""

from __future__ import annotations

import copy
from collections.abc import Iterator, ValuesView
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, require
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._data.groups import Groups, read_groups
from metricdepth._data.labels import is_pandas
from metricdepth._inference.classes import ClassDepths
from metricdepth._work.blocks import work_scope

require("sklearn", "scikit-learn")

from sklearn.base import BaseEstimator  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data  # noqa: E402

_PICKLE_FORMAT = 1


class DepthEstimator(BaseEstimator):
    def __init__(
        self, *, space: SpaceLike, depth: DepthLike = "oja", n_jobs: int | None = None
    ) -> None:
        self.space = space
        self.depth = depth
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = is_precomputed(self.space)
        tags.input_tags.three_d_array = True
        return tags

    def _check_table(self, X: Any, reset: bool) -> None:
        """Hold tables of numbers to scikit-learn's rules. The space checks the objects."""
        for name in ("n_features_in_", "feature_names_in_") if reset else ():
            self.__dict__.pop(name, None)
        if is_precomputed(self.space) or Geometry(self.space).text_cells or is_pandas(X, "Series"):
            return
        if (
            isinstance(X, list)
            and X
            and isinstance(X[0], list)
            and np.isscalar(X[0][:1] and X[0][0])
        ):
            X = np.array(X) if len(set(map(len, X))) == 1 else X
        if hasattr(X, "toarray") or hasattr(X, "__array__"):
            array = X if hasattr(X, "shape") else np.asarray(X)
            if array.ndim == 2 or (array.ndim == 1 and array.dtype.kind in "biufc"):
                least = 2 if reset else 1
                validate_data(
                    self, X, reset=reset, ensure_all_finite=False, ensure_min_samples=least
                )

    def _fit(self, X: Any, y: Any = None) -> None:
        """Fit to each class in ``y``, and set ``classes_``; without ``y``, to the whole sample."""
        self._check_table(X, reset=True)
        with work_scope(self.n_jobs, False):
            X = copy.deepcopy(list(X) if isinstance(X, Iterator | ValuesView) else X)
            depths = ClassDepths(X, self.space, self.depth)
            groups = Groups(np.zeros(depths.sample.n, int), ["the sample"])
            if y is not None:
                groups = self._classes(y, depths.sample.n, depths.sample.labels)
            depths.fit(groups)
        if is_precomputed(self.space):
            self.n_features_in_ = depths.sample.n
        self._training = {"X": X, "space": self.space, "depth": self.depth, "codes": groups.codes}
        self._depths = depths

    def _classes(self, y: Any, n: int, labels: Any) -> Groups:
        if not isinstance(y, dict) and not is_pandas(y, "Series"):
            y = column_or_1d(y, warn=True)
        given = read_groups(y, n, labels, "class")
        values = y if isinstance(y, np.ndarray) else np.array(given.names)[given.codes]
        check_classification_targets(values)
        self.classes_, codes = np.unique(values, return_inverse=True)
        return Groups(codes, self.classes_.tolist())

    def _scores(self, X: Any) -> tuple[Array, Array]:
        """Return the scores for each object and class, and the same with ties broken."""
        check_is_fitted(self, "_depths")
        if X is None:
            raise DataError("expected objects, got None")
        self._check_table(X, reset=False)
        with work_scope(self.n_jobs, False):
            return self._depths.scores(X)

    def _training_scores(self) -> Array:
        with work_scope(self.n_jobs, False):
            return self._depths.scores()[1]

    def __getstate__(self) -> dict[str, Any]:
        """Store plain data in place of the fitted depths, whose classes are free to change."""
        state = {**super().__getstate__(), "_format": _PICKLE_FORMAT}
        if depths := state.pop("_depths", None):
            state["_held_out"] = depths.held_out
            if not is_precomputed(self._training["space"]):
                state["_distances"] = depths.sample.distances[:, : depths.sample.n]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("_format") > _PICKLE_FORMAT:
            raise DataError("a later release of metricdepth stored this estimator; upgrade")
        held_out, distances = state.pop("_held_out", None), state.pop("_distances", None)
        super().__setstate__(state)
        if held_out is not None:
            X, space, depth, codes = (self._training[k] for k in ("X", "space", "depth", "codes"))
            with work_scope(self.n_jobs, False):
                self._depths = ClassDepths(X, space, depth, distances)
                self._depths.fit(Groups(codes, list(range(codes.max() + 1))), held_out)
