"""The reference: a sample with a depth fitted to it."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Generic, TypedDict, Unpack, overload

from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Labelled, Plain, Series, Values
from metricdepth._base.protocols import Array, Depth, DepthLike, Seed, SpaceLike
from metricdepth._data.arrays import own_copy
from metricdepth._data.labels import relabel, relabel_matrix
from metricdepth._data.stream import Stream, can_stream
from metricdepth._reference import storage
from metricdepth._reference.model import Model
from metricdepth._reference.opening import as_queries, model_in, open_model
from metricdepth._reference.options import ALL, Settings
from metricdepth._reference.scored import Scored
from metricdepth._registry.naming import title_of
from metricdepth._running.blocks import work_scope
from metricdepth._running.limits import limit, limits


class _Options(TypedDict, total=False):
    depth: DepthLike | None
    landmarks: int | None
    weights: Any
    covariates: Any
    subjects: Any
    rng: Seed
    n_jobs: int | None
    progress: bool | None


class Reference(Generic[Values]):
    """A sample with a depth fitted to it: check, measure and fit once, and score at any time.

    Every function and plot takes a reference in place of ``X`` and ``space``, or of ``reference``
    and ``space``. It then computes none of these distances again, and uses this depth unless it
    is given another. A reference keeps its own copy of the objects and never changes, so any
    number of threads may use it at once.

    Parameters
    ----------
    X, space, n_jobs, progress
        As in `depth_values`.
    depth
        The depth for every question. By default, `values` and `deepest` use ``"oja"``, and
        `pvalues`, `outliers` and a `Monitor` use ``"mean-distance"``.
    landmarks
        Fit the depth to this many random members, such as 1,024, so that time and memory grow
        only as the objects do. ``X`` may then be a memory-mapped, sparse or Dask array. An array
        is not copied, and is read again by each analysis, so leave it unchanged.
    weights
        How much each member counts, towards depths and the deepest object. Only ratios matter.
    covariates
        A Series, a DataFrame or a dict of columns, such as age and site. Each object is then judged
        against the centre and the spread at its own covariates.
    rng
        The seed for the landmarks.

    References
    ----------
    Bates, Candès, Lei, Romano and Sesia (2023), Testing for outliers with conformal p-values.

    Examples
    --------
    >>> import metricdepth as md
    >>> reference = md.Reference(range(19), space="euclidean")
    >>> reference.pvalues([9, 40])
    array([1.  , 0.05])
    """

    __module__ = "metricdepth"  # so that pickles name the public path

    @overload
    def __init__(
        self: Reference[Array], X: Plain, *, space: SpaceLike, **options: Unpack[_Options]
    ) -> None: ...
    @overload
    def __init__(
        self: Reference[Series], X: Labelled, *, space: SpaceLike, **options: Unpack[_Options]
    ) -> None: ...
    @overload
    def __init__(self, X: Reference[Values], **options: Unpack[_Options]) -> None: ...
    def __init__(
        self,
        X: Any,
        *,
        space: SpaceLike | None = None,
        depth: DepthLike | None = None,
        landmarks: int | None = None,
        weights: Any = None,
        covariates: Any = None,
        subjects: Any = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        is_streamed = landmarks is not None and can_stream(X)
        kept = X if model_in(X) or is_streamed else own_copy(X)
        settings = Settings(landmarks, weights, covariates, rng, subjects)
        with work_scope(n_jobs, progress):
            self._model = _fit(open_model(kept, space, depth, able=ALL, settings=settings))

    def __len__(self) -> int:
        return self._model.n

    def __repr__(self) -> str:
        depth = self._model.title
        if (belonging := self._model.belonging) is not self._model:
            depth += f"; {belonging.depth.name} for p-values and outliers"
        return f"<Reference of {len(self)} objects, {title_of(self.space)}, {depth}>"

    @property
    def space(self) -> SpaceLike:
        """The space, the distance function, or ``"precomputed"``."""
        return self._model.sample.space

    @property
    def depth(self) -> Depth:
        """The depth of `values`."""
        return self._model.depth.depth  # type: ignore[no-any-return]

    @property
    def objects(self) -> Any:
        """A copy of the members, in the form that they came in. None for precomputed distances."""
        self._model.need_members()
        if isinstance(sample := self._model.sample, Stream):
            return sample.data
        members = sample.objects
        return members and own_copy(members.collection())

    @property
    def distances(self) -> Any:
        """The members' distances, read-only: an array, or a DataFrame if they are labelled."""
        self._model.options.refuse(
            "a matrix of all distances", ("weights", "covariates", "subjects")
        )
        labels = self._model.sample.labels
        return relabel_matrix(self._model.support.matrix.view(), labels, labels)

    @overload
    def values(
        self, Y: None = None, *, held_out: bool = ..., n_jobs: int | None = ...
    ) -> Values: ...
    @overload
    def values(self, Y: Plain, *, covariates: Any = ..., n_jobs: int | None = ...) -> Array: ...
    @overload
    def values(self, Y: Labelled, *, covariates: Any = ..., n_jobs: int | None = ...) -> Series: ...
    def values(
        self,
        Y: Any = None,
        *,
        covariates: Any = None,
        held_out: bool = False,
        n_jobs: int | None = None,
    ) -> Any:
        """Return the depths of new objects ``Y``, or without them, of the members.

        Objects in ``Y`` count as new, even where they equal a member. A member counts towards its
        own depth, which makes it look deeper than a new object; ``held_out=True`` leaves it out.
        Beyond 256 members, several are left out at a time, and copies of others stand in for them.
        If the reference has ``covariates``, new objects need theirs.
        """
        if held_out and Y is not None:
            raise DataError("only members can be held out; drop held_out, or drop the new objects")
        with work_scope(n_jobs, None):
            model = self._model
            if held_out and not model.has_landmarks:
                model.warn_of_approximation()
                return Scored(model.depth, model.sample, model.held_out[:, 0]).values
            return model.score(as_queries(Y, model.sample), covariates=covariates).values

    @overload
    def pvalues(self, Y: Plain, *, covariates: Any = ..., n_jobs: int | None = ...) -> Array: ...
    @overload
    def pvalues(
        self, Y: Labelled, *, covariates: Any = ..., n_jobs: int | None = ...
    ) -> Series: ...
    def pvalues(self, Y: Any, *, covariates: Any = None, n_jobs: int | None = None) -> Any:
        """Return, for each new object, the chance that one like the members is no deeper.

        That is (1 + the members that are no deeper when held out) / (n + 1), and so at least
        1 / (n + 1). Where the depth ties objects, the smaller mean distance is deeper.
        """
        if Y is None or Y is self:
            raise DataError("p-values are for new objects; for members, use values(held_out=True)")
        with work_scope(n_jobs, None):
            scored = self._model.belonging.score(
                as_queries(Y, self._model.sample), pvalues=True, covariates=covariates
            )
        return relabel(scored.pvalues, scored.sample.labels, "pvalue")

    def extend(self, Y: Any, *, n_jobs: int | None = None) -> Reference[Values]:
        """Return a new reference that has ``Y`` as further members. This one stays as it is.

        Only the new distances are measured. With precomputed ones, ``Y`` has a row for each new
        object: its distances to the members, and then to the new objects. What the space learnt
        from the first members, such as the columns' scales, stays. A reference with landmarks,
        weights or covariates is refused; make it anew.
        """
        (model := self._model).options.refuse("extend")
        with work_scope(n_jobs, None):
            added = as_queries(Y, model.sample) if model_in(Y) else own_copy(Y)
            extended: Any = Model(model.distances.extended(added), model.depth)
            return Reference(extended)

    def save(self, path: storage.File) -> None:
        """Write a zip of arrays and JSON, whole or not at all. It holds no pickle.

        The file holds the members themselves, with their names and covariates, so share it only
        as you would share them. The held-out depths behind `pvalues` are included, unless they
        would take minutes, and so are distances that are slow to compute.
        """
        with work_scope(None, None), limits(work=min(limit("work"), 60)), suppress(DataError):
            self._model.belonging.yardstick  # noqa: B018
        storage.save(self._model, None, path)

    @classmethod
    def load(
        cls,
        path: storage.File,
        *,
        space: SpaceLike | None = None,
        depth: DepthLike | None = None,
    ) -> Reference[Any]:
        """Read what `save` wrote. This runs no code from the file.

        Give the ``space`` or the ``depth`` if it has no registered name, as a function has none.
        """
        reference: Reference[Any] = object.__new__(cls)
        reference.__setstate__(storage.load(path, space, depth))
        return reference

    def __getstate__(self) -> dict[str, Any]:
        return storage.to_state(self._model)

    def __setstate__(self, state: dict[str, Any]) -> None:
        with work_scope(None, False):
            self._model = _fit(storage.from_state(state))

    def __model__(self) -> Model:
        return self._model


def _fit(model: Model) -> Model:
    """Do now what is slow or can fail. Of two default depths, the second reuses the distances."""
    model.distances  # noqa: B018
    model.belonging.fitted.scorer  # noqa: B018
    return model
