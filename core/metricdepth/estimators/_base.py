"""What the estimators share: scikit-learn's conventions for input, and a stable pickle."""

import copy
from collections.abc import Iterator, ValuesView
from contextlib import contextmanager
from typing import Any, TypeAlias, cast

import numpy as np

from metricdepth._base.capabilities import declared
from metricdepth._base.errors import DataError, quiet, require
from metricdepth._base.protocols import Array, DepthLike, Seed, SpaceLike
from metricdepth._data.alignment import Groups
from metricdepth._data.distances import Distances
from metricdepth._data.foreign import as_pandas
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._data.labels import UserInput, is_pandas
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
from metricdepth.estimators._classes import ClassDepths, depth_for_classes

require("sklearn", "scikit-learn")

from sklearn.base import BaseEstimator  # noqa: E402
from sklearn.utils import Tags  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data  # noqa: E402

RandomState: TypeAlias = "Seed | np.random.RandomState"

_PICKLE_FORMAT = 3
_MIN_CLASS_LANDMARKS = 50  # so that a rare class still has a depth
_MAX_REPEATS = 200  # of a landmark, to restore its class's share
_SAME_OBJECT = 1e-6  # of a query's median distance: users' matrices rarely have a true 0


def _landmarks_of(model: Model, groups: Groups) -> Array:
    """Give each class its share of the landmarks, and a rare one enough to have a depth."""
    if len(groups.names) == 1:
        return model.chosen
    rng = np.random.default_rng(model.options.seed)
    share = len(model.chosen) / model.n
    landmarks = []
    for code in range(len(groups.names)):
        members = rng.permutation(groups.members(code))
        count = max(round(share * len(members)), _MIN_CLASS_LANDMARKS)
        landmarks.append(members[:count])
    return np.sort(np.concatenate(landmarks))


def in_proportion(codes: Array, sizes: Array) -> Array:
    """Repeat landmarks until the classes have the shares that they have among all objects.

    ``codes`` are the landmarks' classes, and ``sizes`` the classes' sizes among all objects.
    Return positions among the landmarks.
    """
    objects_per_landmark = sizes / np.bincount(codes)
    objects_per_repeat = max(objects_per_landmark.min(), objects_per_landmark.max() / _MAX_REPEATS)
    class_repeats = (objects_per_landmark / objects_per_repeat).round().astype(int)
    return np.repeat(np.arange(len(codes)), np.maximum(class_repeats, 1)[codes])


def _is_list_of_flat_lists(X: UserInput) -> bool:
    """Whether the input looks like a table in nested lists, to judge by its first cell."""
    if not (isinstance(X, list) and X and isinstance(X[0], list) and X[0]):
        return False
    return bool(np.isscalar(X[0][0]))


class DepthEstimator(BaseEstimator):
    """The base of the estimators: it fits a depth to each class, and scores queries.

    Pickles hold these attributes of a fitted estimator by name:

    - ``_training``: the objects ``X``, their ``space``, the ``depth`` and the classes' ``codes``.
      With landmarks, ``X`` is a `Reference` of those alone.
    - ``_members`` and ``_sizes``: the number of all training objects, and of those in each class.
    - ``_alpha``: the chance of any flag in a clean sample.
    """

    _knows_members = True  # whether a query at distance 0 from a training object is taken for it
    _compares_classes = False  # whether the default depth is to suit the classes

    def __init__(
        self,
        *,
        space: SpaceLike,
        depth: DepthLike | None = None,
        landmarks: int | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.space = space
        self.depth = depth
        self.landmarks = landmarks
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        takes_distances = is_precomputed(self.space)
        tags.input_tags.pairwise = takes_distances
        tags.input_tags.positive_only = takes_distances
        tags.input_tags.three_d_array = True
        return tags

    def _check_table(self, X: UserInput, reset: bool) -> None:
        """Hold tables of numbers to scikit-learn's rules. The space checks the objects.

        With ``reset``, record the table's width and header; otherwise, compare with those.
        """
        if reset:
            self.__dict__.pop("n_features_in_", None)
            self.__dict__.pop("feature_names_in_", None)
        X = as_pandas(X)
        if is_precomputed(self.space) or is_pandas(X, "Series"):
            return
        space = Geometry(self.space).space
        if any(declared(space, fact) for fact in ("text_cells", "mixed_cells", "sequences")):
            return
        if _is_list_of_flat_lists(X) and len(set(map(len, X))) == 1:
            X = np.array(X)
        if not (hasattr(X, "toarray") or hasattr(X, "__array__")):
            return
        array = X if hasattr(X, "shape") else np.asarray(X)
        if array.ndim == 2 or (array.ndim == 1 and array.dtype.kind in "biufc"):
            min_objects = 2 if reset else 1
            validate_data(
                self, X, reset=reset, ensure_all_finite=False, ensure_min_samples=min_objects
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

    def _fit(self, X: UserInput, y: UserInput = None, alpha: float = ALPHA) -> None:
        """Fit to each class in ``y``, and set ``classes_``; without ``y``, to the whole sample."""
        self._check_table(X, reset=True)
        X = self._copy_to_keep(as_pandas(X))
        model = self._open_model(X)
        sample = model.sample
        depth = model.depth

        groups = None if y is None else self._classes(y, sample, depth)
        if groups is None:
            groups = Groups(np.zeros(sample.n, int), ["the sample"])
        groups.check_sizes(max(2, depth.min_objects))
        self._members = sample.n
        self._sizes = np.bincount(groups.codes)
        self._alpha = alpha

        stored_depth = self.depth or depth.depth
        if model.has_landmarks:  # from here on, the landmarks are the whole sample
            landmarks = _landmarks_of(model, groups)
            sample = sample.held(landmarks)
            groups = groups.take(landmarks)
            model = Model(Distances(sample), depth)
            X = Reference(cast(Any, model))
            stored_depth = depth.depth

        if self._compares_classes and self.depth is None and depth.by_neighbors:
            stored_depth = depth_for_classes(model.matrix, groups.codes)
            depth = DepthAdapter(stored_depth)
            model = model.under(depth)

        depth.check_work(np.bincount(groups.codes).max(), sample.n)
        same = self._same_object_tolerance(sample)
        self._depths = ClassDepths(model, groups.codes, same, alpha / self._members)
        self._training = {"X": X, "space": self.space, "depth": stored_depth, "codes": groups.codes}
        if sample.objects is None:
            self.n_features_in_ = sample.n

    def _copy_to_keep(self, X: UserInput) -> UserInput:
        """Copy the training objects, unless they are a reference or will be read in blocks."""
        if model_in(X) or (self.landmarks and can_stream(X)):
            return X
        if isinstance(X, Iterator | ValuesView):
            X = list(X)
        return copy.deepcopy(X)

    def _open_model(self, X: UserInput) -> Model:
        """Return the training objects' model, under the depth that says whether one belongs."""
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
        return model

    def _same_object_tolerance(self, sample: Sample) -> float | None:
        """Return how near a query must be to be taken for a member; None if it never is."""
        if not self._knows_members:
            return None
        if sample.objects is None:
            return _SAME_OBJECT
        return 0.0  # a space puts identical objects at exactly 0

    def _classes(self, y: UserInput, sample: Sample, depth: DepthAdapter) -> Groups | None:
        """Set ``classes_``, and return each object's class. An override may find none in ``y``."""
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
    def _scoring(self, X: UserInput) -> Iterator[ClassDepths]:
        """Check the queries, and give the fitted depths with the workers set."""
        check_is_fitted(self, "_depths")
        if X is None:
            raise DataError("expected objects, got None")
        if not model_in(self._training["X"]):
            self._check_table(X, reset=False)
        with work_scope(self.n_jobs, False):
            yield self._depths

    def _scores(self, X: UserInput) -> tuple[Array, Array]:
        """Return the scores for each object and class, and the same with ties broken."""
        with self._scoring(X) as depths:
            return depths.scores(X)

    def __getstate__(self) -> dict[str, Any]:
        """Store plain data in place of the fitted depths, whose classes are free to change."""
        state = {**super().__getstate__(), "_format": _PICKLE_FORMAT}
        depths = state.pop("_depths", None)
        if depths is not None:
            state["_held_out"] = depths.held_out
            state["_same"] = depths.same
            if not is_precomputed(self._training["space"]):
                state["_distances"] = depths.model.distances.matrix
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_format"] > _PICKLE_FORMAT:
            raise DataError("a later release of metricdepth stored this estimator; upgrade")
        state = migrations.upgraded_estimator(state)
        del state["_format"]
        held_out = state.pop("_held_out", None)
        distances = state.pop("_distances", None)
        same = state.pop("_same", None)
        super().__setstate__(state)
        if held_out is None:  # it was not fitted
            return
        training = self._training
        with work_scope(self.n_jobs, False), quiet():
            model = open_model(
                training["X"], training["space"], training["depth"], "training object"
            )
            model.distances.is_known_metric = True
            if distances is not None:
                model.distances.matrix = distances
            level = self._alpha / self._members
            self._depths = ClassDepths(model, training["codes"], same, level, held_out)
