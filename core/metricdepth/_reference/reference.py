"""The reference: a sample with a depth fitted to it."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypedDict, Unpack, overload

import numpy as np

from metricdepth._base.disk import write_whole
from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Labelled, Plain, Series, Values
from metricdepth._base.protocols import Array, Depth, DepthLike, Seed, SpaceLike
from metricdepth._model.adapter import DepthAdapter
from metricdepth._model.model import Model
from metricdepth._model.opening import OJA, as_queries, model_in, open_members, open_model
from metricdepth._model.options import ALL, PLAIN
from metricdepth._model.scored import Scored
from metricdepth._reference import storage
from metricdepth._registry.naming import title_of
from metricdepth._sample.arrays import own_copy
from metricdepth._sample.labels import relabel, relabel_matrix
from metricdepth._sample.stream import Stream, can_stream
from metricdepth._work.blocks import work_scope
from metricdepth._work.limits import limit, limits


class _Options(TypedDict, total=False):
    landmarks: int | None
    weights: Any
    covariates: Any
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
    X, space, depth, n_jobs, progress
        As in `depth_values`.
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
    >>> reference = md.Reference(range(19), space="euclidean", depth="mean-distance")
    >>> reference.pvalues([9, 40])
    array([1.  , 0.05])
    """

    __module__ = "metricdepth"  # so that pickles name the public path

    # fmt: off
    @overload
    def __init__(self: Reference[Array], X: Plain, *, space: SpaceLike, depth: DepthLike = ...,
                 **options: Unpack[_Options]) -> None: ...
    @overload
    def __init__(self: Reference[Series], X: Labelled, *, space: SpaceLike, depth: DepthLike = ...,
                 **options: Unpack[_Options]) -> None: ...
    @overload
    def __init__(self, X: Reference[Values], *, depth: DepthLike = ...,
                 **options: Unpack[_Options]) -> None: ...
    # fmt: on
    def __init__(
        self,
        X: Any,
        *,
        space: SpaceLike | None = None,
        depth: DepthLike = OJA,
        landmarks: int | None = None,
        weights: Any = None,
        covariates: Any = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        with work_scope(n_jobs, progress):
            if model_in(X):
                model = open_model(X, space, depth, able=ALL)
                whole, adapter, options = model.whole, model.depth, model.options
            else:
                kept = X if landmarks and can_stream(X) else own_copy(X)
                model, adapter, options = None, DepthAdapter(depth), PLAIN
                whole = open_members(kept, space, landmarks)
            if landmarks is not None:
                open_members(whole, None, landmarks)
                seed = int(np.random.default_rng(rng).integers(2**63))
                options = replace(options, landmarks=landmarks, seed=seed)
            options = options.reading(whole.sample, weights, covariates)
            if model is not None and options is not model.options:
                model.need_members()
            is_same = model is not None and options is model.options
            self._model = _fit(model if model and is_same else Model(whole, adapter, options))

    def __len__(self) -> int:
        return self._model.n

    def __repr__(self) -> str:
        words = f"{title_of(self.space)}, {self._model.depth.name}{self._model.options}"
        return f"<Reference of {len(self)} objects, {words}>"

    @property
    def space(self) -> SpaceLike:
        """The space, the distance function, or ``"precomputed"``."""
        return self._model.sample.space

    @property
    def depth(self) -> Depth:
        """The depth."""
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
        self._model.options.refuse("a matrix of all distances", ("weights", "covariates"))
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
            scored = self._model.score(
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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a zip of arrays and JSON, whole or not at all. It holds no pickle.

        The held-out depths behind `pvalues` are included, unless they would take minutes.
        """
        with work_scope(None, None), limits(work=min(limit("work"), 60)), suppress(DataError):
            self._model.yardstick  # noqa: B018
        write_whole(os.fspath(path), partial(storage.write, self.__getstate__()))

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        space: SpaceLike | None = None,
        depth: DepthLike | None = None,
    ) -> Reference[Any]:
        """Read what `save` wrote. This computes no distance, and runs no code from the file.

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
    model.fitted.scorer  # noqa: B018 (all that is slow or can fail happens now)
    return model
