"""The reference: a sample with a depth fitted to it."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import partial
from typing import Any, Generic, overload

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Labelled, Plain, Series, Values
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, Depth, DepthLike, SpaceLike
from metricdepth._base.ties import top_scorers
from metricdepth._reference import storage
from metricdepth._reference.adapter import DepthAdapter, title_of
from metricdepth._reference.anchors import anchors_for
from metricdepth._reference.fitted import FittedDepth
from metricdepth._reference.held_out import comparable, doubt_copies, held_out_scores
from metricdepth._reference.scored import Scored, score_block
from metricdepth._registry.naming import is_same
from metricdepth._sample.arrays import own_copy
from metricdepth._sample.geometry import resolved
from metricdepth._sample.labels import relabel, relabel_matrix
from metricdepth._sample.objects import Objects
from metricdepth._sample.sample import Queries, Sample, read_sample, stored
from metricdepth._work.blocks import work_scope
from metricdepth._work.limits import check_size, limit, limits


class Default(str):
    """A name that the caller did not ask for, and which so may yield, as to a reference's depth."""


OJA: DepthLike = Default("oja")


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
    _sample: Sample
    _adapter: DepthAdapter

    # fmt: off
    @overload
    def __init__(self: Reference[Array], X: Plain, *, space: SpaceLike, depth: DepthLike = ...,
                 n_jobs: int | None = ..., progress: bool | None = ...) -> None: ...
    @overload
    def __init__(self: Reference[Series], X: Labelled, *, space: SpaceLike, depth: DepthLike = ...,
                 n_jobs: int | None = ..., progress: bool | None = ...) -> None: ...
    @overload
    def __init__(self, X: Reference[Values], *, depth: DepthLike = ...,
                 n_jobs: int | None = ..., progress: bool | None = ...) -> None: ...
    # fmt: on
    def __init__(
        self,
        X: Any,
        *,
        space: SpaceLike | None = None,
        depth: DepthLike = OJA,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        with work_scope(n_jobs, progress):
            opened = as_reference(X if isinstance(X, Reference) else own_copy(X), space, depth)
            opened._fitted.scorer  # noqa: B018 (all that is slow or can fail happens now)
        vars(self).update(vars(opened))

    def __len__(self) -> int:
        return self._sample.n

    def __repr__(self) -> str:
        return f"<Reference of {len(self)} objects, {title_of(self.space)}, {self._adapter.name}>"

    @property
    def space(self) -> SpaceLike:
        """The space, the distance function, or ``"precomputed"``."""
        return self._sample.space

    @property
    def depth(self) -> Depth:
        """The depth."""
        return self._adapter.depth  # type: ignore[no-any-return]

    @property
    def distances(self) -> Any:
        """The members' distances, read-only: an array, or a DataFrame if they are labelled."""
        return relabel_matrix(self._sample.distances.view(), *[self._sample.labels] * 2)

    @overload
    def values(
        self, Y: None = None, *, held_out: bool = ..., n_jobs: int | None = ...
    ) -> Values: ...
    @overload
    def values(self, Y: Plain, *, n_jobs: int | None = ...) -> Array: ...
    @overload
    def values(self, Y: Labelled, *, n_jobs: int | None = ...) -> Series: ...
    def values(self, Y: Any = None, *, held_out: bool = False, n_jobs: int | None = None) -> Any:
        """Return the depths of new objects ``Y``, or without them, of the members.

        Objects in ``Y`` count as new, even where they equal a member. A member counts towards its
        own depth, which makes it look deeper than a new object; ``held_out=True`` leaves it out.
        Beyond 256 members, several are left out at a time, and copies of others stand in for them.
        """
        if held_out and Y is not None:
            raise DataError("only members can be held out; drop held_out, or drop the new objects")
        with work_scope(n_jobs, None):
            if held_out:
                return Scored(self._adapter, self._sample.labels, None, self._held_out[:, 0]).values
            return self._score(Y).values

    @overload
    def pvalues(self, Y: Plain, *, n_jobs: int | None = ...) -> Array: ...
    @overload
    def pvalues(self, Y: Labelled, *, n_jobs: int | None = ...) -> Series: ...
    def pvalues(self, Y: Any, *, n_jobs: int | None = None) -> Any:
        """Return, for each new object, the chance that one like the members is no deeper.

        That is (1 + the members that are no deeper when held out) / (n + 1), and so at least
        1 / (n + 1). Where the depth ties objects, the smaller mean distance is deeper.
        """
        if Y is None or Y is self:
            raise DataError("p-values are for new objects; for members, use values(held_out=True)")
        with work_scope(n_jobs, None):
            scored = self._score(Y, pvalues=True)
        return relabel(scored.pvalues, scored.labels, "pvalue")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a zip of arrays and JSON, whole or not at all. It holds no pickle.

        The held-out depths behind `pvalues` are included, unless they would take minutes.
        """
        with work_scope(None, None), limits(work=min(limit("work"), 60)), suppress(DataError):
            self._yardstick  # noqa: B018
        storage.save(path, self.__getstate__())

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
        known = vars(self).get("_yardstick")
        return storage.to_state(
            self._sample, self._adapter, self._anchors, self._fitted.rows, known
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        with work_scope(None, False):
            self._sample, self._adapter, self._anchors = storage.from_state(state)
            self._fitted = FittedDepth(self._adapter, state["distances"], self._sample.hilbert)
            self._fitted.scorer  # noqa: B018
        if state["held_out"] is not None:
            self._yardstick = state["held_out"]

    # What follows serves the rest of the core. Each part is computed when it is first needed,
    # so that a function can refuse too much work before any distance is computed.

    @lazy
    def _anchors(self) -> Objects | None:
        return anchors_for(self._adapter.depth, self._sample)

    @lazy
    def _fitted(self) -> FittedDepth:
        sample = self._sample
        self._adapter.check_enough(sample.n)
        if self._adapter.needs_metric:
            sample.check_metric()
        rows = sample.distances
        if self._anchors is not None and sample.objects is not None:
            rows = np.hstack([rows, sample.objects.to(self._anchors)])
        return FittedDepth(self._adapter, rows, sample.hilbert)

    @lazy
    def _held_out(self) -> Array:
        self._adapter.check_enough(len(self), spare=1)
        self._adapter.check_work(len(self), len(self))
        return held_out_scores(self._fitted, refill=False)

    @lazy
    def _yardstick(self) -> Array:
        doubt_copies(self._sample.distances)
        return comparable(self._fitted, self._held_out)

    def _queries(self, Y: Any, n: int | None = None) -> Queries:
        """Check new objects, or another reference's members, and the work against ``n`` objects."""
        sample = self._sample
        if isinstance(Y, Reference) and Y._sample is sample:
            return stored(self._fitted.rows, sample.labels)
        Y = open_sample(Y, self.space) if isinstance(Y, Reference) else Y
        queries = sample.queries(Y, self._anchors)
        self._adapter.check_work(n or sample.n, queries.count)
        if self._adapter.needs_metric:
            sample.check_metric(queries)
        return queries

    def _score(self, Y: Any = None, errors: bool = False, pvalues: bool = False) -> Scored:
        """Score new objects, or else the members; with standard errors or p-values if asked."""
        depth, sample = self._adapter, self._sample
        if Y is None:
            depth.check_work(sample.n, sample.n)
        queries = None if Y is None else self._queries(Y)
        fitted, yardstick = self._fitted, self._yardstick if pvalues else None
        errors = errors and hasattr(fitted.scorer, "with_errors")
        if queries is None and not errors:
            scored = Scored(depth, sample.labels, sample, fitted.members())
        else:
            task = partial(score_block, fitted.scorer, errors, yardstick)
            queries = queries or stored(fitted.rows, sample.labels)
            others = None if queries.objects is None else Sample.of(queries.objects)
            own = sample if Y is None or Y is self else others
            scored = Scored(depth, queries.labels, own, *fitted.stream(task, queries, "depths").T)
        if Y is None:
            depth.warn_if_all_tie(len(top_scorers(scored.scores)), sample.n)
        return scored


def open_sample(X: Any, space: SpaceLike | None, role: str = "object") -> Sample:
    """Return the sample of a reference, or check a user's objects."""
    if not isinstance(X, Reference | Sample):
        if space is None:
            raise DataError("say which space the objects are in, or pass a metricdepth.Reference")
        return read_sample(X, space, role)
    sample = X._sample if isinstance(X, Reference) else X
    if space is not None and not is_same(resolved(space), sample.space):
        raise DataError(
            f"the reference is in the space {title_of(sample.space)}, not "
            f"{title_of(resolved(space))}; leave the space out, or make a new reference"
        )
    return sample


def as_reference(
    X: Any, space: SpaceLike | None, depth: DepthLike | DepthAdapter, role: str = "object"
) -> Reference[Any]:
    """Return a reference for a public function's arguments, with nothing computed yet."""
    if isinstance(X, Reference) and depth is OJA:
        depth = X._adapter
    adapter = depth if isinstance(depth, DepthAdapter) else DepthAdapter(depth)
    sample = open_sample(X, space, role)
    if isinstance(X, Reference) and is_same(adapter.depth, X.depth):
        return X
    check_size(sample.n, sample.n)
    reference: Reference[Any] = object.__new__(Reference)
    reference._sample, reference._adapter = sample, adapter
    return reference
