"""What the estimators share: scikit-learn's conventions for input, and a stable pickle."""

import copy
from collections.abc import Iterator, ValuesView
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from metricdepth._base.errors import DataError, quiet, require
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._data.alignment import Groups
from metricdepth._data.distances import Distances
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._data.labels import is_pandas
from metricdepth._data.sample import Sample
from metricdepth._data.stream import can_stream
from metricdepth._reference import migrations
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.model import Model
from metricdepth._reference.opening import model_in, open_model
from metricdepth._reference.options import Settings
from metricdepth._reference.reference import Reference
from metricdepth._reference.screen import ALPHA
from metricdepth._running.blocks import work_scope
from metricdepth.estimators._classes import ClassDepths

require("sklearn", "scikit-learn")

from sklearn.base import BaseEstimator  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data  # noqa: E402

_PICKLE_FORMAT = 3
_FEWEST = 50  # landmarks for a class
_MOST_REPEATS = 200  # of a landmark, to restore its class's share
_SAME_OBJECT = 1e-6  # of a query's median distance: users' matrices rarely have a true 0


def _landmarks_of(model: Model, groups: Groups) -> Array:
    """Give each class its share of the landmarks, and a rare one enough to have a depth."""
    if len(groups.names) == 1:
        return model.chosen
    rng, share = np.random.default_rng(model.options.seed), len(model.chosen) / model.n
    classes = [rng.permutation(groups.members(code)) for code in range(len(groups.names))]
    return np.sort(
        np.concatenate([own[: max(round(share * len(own)), _FEWEST)] for own in classes])
    )


def in_proportion(codes: Array, sizes: Array) -> Array:
    """Repeat landmarks until the classes have the shares that they have among all objects."""
    stands_for = sizes / np.bincount(codes)
    wanted = (stands_for / max(stands_for.min(), stands_for.max() / _MOST_REPEATS))[codes]
    return np.repeat(np.arange(len(codes)), np.maximum(wanted.round().astype(int), 1))


class DepthEstimator(BaseEstimator):
    _knows_members = True  # whether a query at distance 0 from a training object is taken for it

    def __init__(
        self,
        *,
        space: SpaceLike,
        depth: DepthLike | None = None,
        landmarks: int | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.space = space
        self.depth = depth
        self.landmarks = landmarks
        self.random_state = random_state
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

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Leave the estimator as it was, unless the whole fit succeeds."""
        before = dict(vars(self))
        try:
            with work_scope(self.n_jobs, False):
                yield
        except BaseException:
            self.__dict__ = before
            raise

    def _fit(self, X: Any, y: Any = None, alpha: float = ALPHA) -> None:
        """Fit to each class in ``y``, and set ``classes_``; without ``y``, to the whole sample."""
        self._check_table(X, reset=True)
        if not (model_in(X) or (self.landmarks and can_stream(X))):
            X = copy.deepcopy(list(X) if isinstance(X, Iterator | ValuesView) else X)
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):  # scikit-learn's kind of generator
            seed = seed.randint(2**31)
        model = open_model(
            X,
            self.space,
            self.depth,
            "training object",
            task="an estimator",
            able=("landmarks",),
            settings=Settings(self.landmarks, rng=seed),
        ).belonging
        model.need_members()
        model.warn_of_approximation()
        sample, depth = model.sample, model.depth
        groups = None if y is None else self._classes(y, sample, depth)
        groups = groups or Groups(np.zeros(sample.n, int), ["the sample"])
        groups.check_sizes(max(2, depth.min_objects))
        self._members, self._sizes = sample.n, np.bincount(groups.codes)
        self._alpha = alpha
        given = self.depth or depth.depth
        if model.has_landmarks:
            kept, given = _landmarks_of(model, groups), depth.depth
            model, groups = Model(Distances(sample := sample.held(kept)), depth), groups.take(kept)
            X = Reference(cast(Any, model))
        depth.check_work(np.bincount(groups.codes).max(), sample.n)
        same = _SAME_OBJECT * (sample.objects is None) if self._knows_members else None
        self._depths = ClassDepths(model, groups.codes, same, alpha / self._members)
        self._training = {"X": X, "space": self.space, "depth": given, "codes": groups.codes}
        if sample.objects is None:
            self.n_features_in_ = sample.n

    def _classes(self, y: Any, sample: Sample, depth: DepthAdapter) -> Groups | None:
        if not isinstance(y, dict) and not is_pandas(y):
            y = column_or_1d(y, warn=True)
        given = sample.groups(y, "class", sklearn=True)
        values = np.array(given.names)[given.codes]  # with each label in one spelling
        if isinstance(y, np.ndarray):
            values = values.astype(y.dtype)
        check_classification_targets(values)
        self.classes_, codes = np.unique(values, return_inverse=True)
        return Groups(codes, self.classes_.tolist())

    @contextmanager
    def _scoring(self, X: Any) -> Iterator[ClassDepths]:
        check_is_fitted(self, "_depths")
        if X is None:
            raise DataError("expected objects, got None")
        if not model_in(self._training["X"]):
            self._check_table(X, reset=False)
        with work_scope(self.n_jobs, False):
            yield self._depths

    def _scores(self, X: Any) -> tuple[Array, Array]:
        """Return the scores for each object and class, and the same with ties broken."""
        with self._scoring(X) as depths:
            return depths.scores(X)

    def __getstate__(self) -> dict[str, Any]:
        """Store plain data in place of the fitted depths, whose classes are free to change."""
        state = {**super().__getstate__(), "_format": _PICKLE_FORMAT}
        if depths := state.pop("_depths", None):
            state["_held_out"], state["_same"] = depths.held_out, depths.same
            if not is_precomputed(self._training["space"]):
                state["_distances"] = depths.model.distances.matrix
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_format"] > _PICKLE_FORMAT:
            raise DataError("a later release of metricdepth stored this estimator; upgrade")
        state = migrations.upgraded_estimator(state)
        del state["_format"]
        held_out, distances = state.pop("_held_out", None), state.pop("_distances", None)
        same = state.pop("_same", None)
        super().__setstate__(state)
        if held_out is not None:
            X, space, depth, codes = (self._training[k] for k in ("X", "space", "depth", "codes"))
            with work_scope(self.n_jobs, False), quiet():
                model = open_model(X, space, depth, "training object")
                model.distances.is_known_metric = True
                if distances is not None:
                    model.distances.matrix = distances
                level = self._alpha / self._members
                self._depths = ClassDepths(model, codes, same, level, held_out)
