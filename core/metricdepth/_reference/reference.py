"""The reference: a sample with a depth fitted to it."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Generic, TypedDict, Unpack, overload

import numpy as np

from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.labelled import Labelled, Plain, Series, Values
from metricdepth._base.protocols import Array, Depth, DepthLike, Seed, SpaceLike
from metricdepth._data.arrays import own_copy
from metricdepth._data.foreign import as_pandas
from metricdepth._data.labels import relabel, relabel_matrix
from metricdepth._data.stream import Stream, can_stream
from metricdepth._data.variables import aligned_table
from metricdepth._reference import storage
from metricdepth._reference.model import Model
from metricdepth._reference.opening import as_queries, model_in, open_model
from metricdepth._reference.options import ALL, Settings
from metricdepth._reference.scales import in_groups
from metricdepth._reference.scored import Scored
from metricdepth._registry.naming import title_of
from metricdepth._running.blocks import work_scope
from metricdepth._running.limits import limit, limits

if TYPE_CHECKING:
    import pandas as pd

_CALIBRATION_SECONDS = 60  # the most work that `save` spends on holding members out


class _Options(TypedDict, total=False):
    depth: DepthLike | None
    landmarks: int | None
    weights: object
    covariates: object
    subjects: object
    lazy: bool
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
    X : array_like, dict, Series, DataFrame or Reference
        The members; in a DataFrame, one a row. With ``space="precomputed"``, their distances,
        square or condensed.
    space : str, MetricSpace or callable
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        It may be left out if ``X`` is a reference.
    depth : str or Depth, optional
        The depth for every question. By default, `values` and `deepest` use ``"oja"``, and
        `pvalues`, `outliers` and a `Monitor` use ``"neighbors"``.
    landmarks : int, optional
        Fit the depth to this many random members, such as 1,024, so that time and memory grow
        only as the objects do. ``X`` may then be a memory-mapped, sparse or Dask array. An array
        is not copied, and is read again by each analysis, so leave it unchanged.
    weights : array_like, dict or Series, optional
        How much each member counts, towards depths and the deepest object. Only ratios matter.
    covariates : Series, DataFrame or dict of columns, optional
        Such as age and site. Each object is then judged against the centre and the spread at its
        own covariates. A number's curve differs by a factor's levels where that predicts held-out
        objects better.
    subjects : array_like, dict or Series, optional
        A label for each member, where a subject gives several, as at repeated visits. Whole
        subjects are then held out, for p-values, fences, the curves of covariates and the ``r2``
        of `regress`, so that these hold for a new subject. It takes at least 4 subjects.
    lazy : bool, default False
        Check the objects now, but measure them only when a result needs it, so that a call which
        is too large is refused before any distance is computed. ``X`` is then not copied, so leave
        it unchanged.
    rng : int, Generator or SeedSequence, optional
        The seed for the landmarks.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Raises
    ------
    DataError
        If the objects do not suit the space, are too few for the depth, or do not match the
        weights, the covariates or the subjects.
    LimitError
        If the work or the memory would exceed the `limits`.

    See Also
    --------
    outliers : Flag new objects against a reference.
    Monitor : Watch a stream of objects against a reference.

    Notes
    -----
    `save` and `load` keep a reference between sessions. Both take a path or an open binary file.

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
        X: object,
        *,
        space: SpaceLike | None = None,
        depth: DepthLike | None = None,
        landmarks: int | None = None,
        weights: object = None,
        covariates: object = None,
        subjects: object = None,
        lazy: bool = False,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        X = as_pandas(X)
        is_streamed = landmarks is not None and can_stream(X)
        kept = X if model_in(X) or is_streamed or lazy else own_copy(X)
        settings = Settings(landmarks, weights, covariates, rng, subjects)
        with work_scope(n_jobs, progress):
            self._model = open_model(
                kept, space, depth, able=ALL, settings=settings, checks_room=not lazy
            )
            if not lazy:
                _fit_now(self._model)

    def __len__(self) -> int:
        return self._model.n

    def __repr__(self) -> str:
        return f"<Reference of {len(self)} objects, {title_of(self.space)}, {self.description}>"

    @property
    def description(self) -> str:
        """The depths and any options, in words."""
        belonging = self._model.belonging
        if belonging is self._model:
            return self._model.title
        return f"{self._model.title}; {belonging.depth.name} for p-values and outliers"

    @property
    def names(self) -> pd.Index[Any]:
        """The members' labels; or if they have none, their positions."""
        import pandas as pd

        labels = self._model.sample.labels
        return pd.RangeIndex(len(self)) if labels is None else labels

    @property
    def landmarks(self) -> int | None:
        """The number of landmarks. None without them, as where they would be all the members."""
        return self._model.options.landmarks

    @property
    def covariate_names(self) -> list[str]:
        """The names of the covariates that new objects must come with."""
        covariates = self._model.options.covariates
        return [] if covariates is None else list(covariates.names)

    @property
    def has_own_depth(self) -> bool:
        """Whether one depth answers every question, as a depth that was named does."""
        return self._model.depth.belonging is None

    @property
    def is_weighted(self) -> bool:
        """Whether the members count unequally. Such a reference has no p-values and no fence."""
        return self._model.options.weights is not None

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
        sample = self._model.sample
        if isinstance(sample, Stream):
            return sample.data
        if sample.objects is None:
            return None
        return own_copy(sample.objects.collection())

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

        Parameters
        ----------
        Y : array_like, dict, Series or DataFrame, optional
            New objects. They count as new, even where they equal a member. With precomputed
            distances, a row of distances to the members for each.
        covariates : Series, DataFrame or dict of columns, optional
            Those of ``Y``. Required for new objects if the reference has covariates.
        held_out : bool, default False
            Leave each member out of its own depth, with the rest of its subject. Otherwise a
            member counts towards its own depth, which makes it look deeper than a new object.
            Beyond 256 members, several are left out at a time, and copies of others stand in.
        n_jobs : int, optional
            The number of threads. By default, the cores that this process may use.

        Returns
        -------
        ndarray or Series
            A depth for each object; higher is more central. A Series if the objects are labelled.

        Raises
        ------
        DataError
            If ``Y`` does not have the members' form, lacks covariates, or comes with ``held_out``.

        Examples
        --------
        >>> import metricdepth as md
        >>> depths = md.Reference(range(19), space="euclidean").values([9, 40])
        >>> bool(depths[0] > depths[1])
        True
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

        Parameters
        ----------
        Y : array_like, dict, Series or DataFrame
            New objects. With precomputed distances, a row of distances to the members for each.
        covariates : Series, DataFrame or dict of columns, optional
            Those of ``Y``. Required if the reference has covariates.
        n_jobs : int, optional
            The number of threads. By default, the cores that this process may use.

        Returns
        -------
        ndarray or Series
            A p-value for each object. A Series if the objects are labelled.

        Raises
        ------
        DataError
            If ``Y`` does not have the members' form or lacks covariates, or if the reference has
            weights.

        Notes
        -----
        Let k of the n members, or of the n landmarks, be no deeper than the object when they are
        held out. The p-value is (1 + k) / (1 + n), and so at least 1 / (1 + n). Where the depth
        ties objects, the smaller mean distance is deeper. This assumes that a clean new object is
        exchangeable with the members.

        With ``subjects``, whole subjects are held out, and the p-value is (e + k) / (e + n). The
        design effect e ≥ 1 is the number of members that say as much as one independent object.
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

        Only the new distances are measured. What the space learnt from the first members, such as
        the columns' scales, stays.

        Parameters
        ----------
        Y : array_like, dict, Series, DataFrame or Reference
            The further members. With precomputed distances, a row for each: its distances to the
            members, and then to the new objects.
        n_jobs : int, optional
            The number of threads. By default, the cores that this process may use.

        Returns
        -------
        Reference
            The members followed by ``Y``, in the same space and with the same depth.

        Raises
        ------
        DataError
            If the reference has landmarks, weights, covariates or subjects; make it anew.

        Examples
        --------
        >>> import metricdepth as md
        >>> len(md.Reference(range(19), space="euclidean").extend([19, 20]))
        21
        """
        model = self._model
        model.options.refuse("extend")
        with work_scope(n_jobs, None):
            added = as_queries(Y, model.sample) if model_in(Y) else own_copy(Y)
            extended: Any = Model(model.distances.extended(added), model.depth)
            return Reference(extended)

    def subset(self, positions: object) -> Reference[Any]:
        """Return a reference of some members, with the distances that are known already.

        What the space learnt from all members, such as the columns' scales, stays.

        Parameters
        ----------
        positions : array_like of int
            The members' positions, from 0.

        Returns
        -------
        Reference
            A lazy one, with the same depth and options. Members without labels keep their numbers.

        Raises
        ------
        DataError
            If there is no position, or one is not that of a member.

        See Also
        --------
        by_group : A reference for each group.

        Examples
        --------
        >>> import metricdepth as md
        >>> md.Reference([5, 6, 7, 8], space="euclidean").subset([1, 3]).objects.tolist()
        [6, 8]
        """
        self._model.need_members()
        members = np.asarray(positions)
        is_valid = members.ndim == 1 and members.size and members.dtype.kind in "iu"
        if not (is_valid and members.min() >= 0 and members.max() < len(self)):
            raise DataError(f"give one or more positions: whole numbers from 0 to {len(self) - 1}")
        return _of_model(self._model.take(members))

    def by_group(self, groups: object) -> dict[Any, Reference[Any]]:
        """Return a reference for each group of members, to rank or to summarise each by itself.

        A space that scales its columns takes the scales from within the groups.

        Parameters
        ----------
        groups : array_like, dict or Series
            A label for each member.

        Returns
        -------
        dict from label to Reference
            In order of the labels' first appearance. Each is lazy, and has the same depth and
            options. Members without labels keep their numbers.

        Raises
        ------
        DataError
            If the labels do not match the members.

        See Also
        --------
        subset : A reference of any members.

        Examples
        --------
        >>> import metricdepth as md
        >>> both = md.Reference([1, 2, 4, 11, 15, 16], space="euclidean", depth="mean-distance")
        >>> {name: md.deepest(group).object for name, group in both.by_group([*"aaabbb"]).items()}
        {'a': 2, 'b': 15}
        """
        self._model.need_members()
        grouping = self._model.sample.groups(groups)
        positions = [grouping.members(code) for code in range(len(grouping.names))]
        with work_scope(None, None):
            models = in_groups(self._model, positions)
        return dict(zip(grouping.names, map(_of_model, models), strict=True))

    def align(self, columns: object, *, name: str = "column", kind: str = "plain") -> pd.DataFrame:
        """Return columns that describe the members, in the members' order.

        Parameters
        ----------
        columns : array-like, Series, DataFrame or dict of columns
            If both they and the members have labels, they are matched by those.
        name : str, default "column"
            The title of a column that has none.
        kind : {"plain", "labels", "variables"}, default "plain"
            ``"labels"`` reads each as groups are read, and ``"variables"`` as covariates are.
            Labels then become categories, and no value may be missing.

        Returns
        -------
        pandas.DataFrame
            Its index is `names`.

        Raises
        ------
        DataError
            If a member has no value, or a column is ambiguous.
        """
        check_choice("kind", kind, ["plain", "labels", "variables"])
        return aligned_table(self._model.sample, columns, name, kind).set_axis(self.names)

    def calibrate(self) -> None:
        """Hold the members out now, so that the first p-value is quick and `save` stores the work.

        Raises
        ------
        DataError
            If the reference gives no p-values: it has weights, or too few members.
        LimitError
            If the work or the memory would exceed the `limits`.

        See Also
        --------
        pvalues : It does the same when it is first called.
        """
        with work_scope(None, None):
            self._model.belonging.calibrate()

    @staticmethod
    def is_saved(path: str | os.PathLike[str]) -> bool:
        """Say whether a file starts as those do that `save` writes.

        Parameters
        ----------
        path : str or path-like
            Any path. A pipe is not read.

        Returns
        -------
        bool
            True does not rule out damage further on.
        """
        return storage.is_saved(os.fspath(path))

    def save(self, path: storage.File) -> None:
        """Write the reference as a zip of arrays and JSON, which holds no pickle.

        The file holds the members themselves, with their names and covariates, so share it only
        as you would share them. The held-out depths behind `pvalues` are included, unless they
        would take minutes, and so are distances that are slow to compute.

        Parameters
        ----------
        path : str, path-like or binary file
            A path, which is written whole or not at all; or a file that is open for writing
            bytes, which is left open.

        Raises
        ------
        DataError
            If the objects or their labels cannot be saved without pickle, or the file is open in
            text mode.

        See Also
        --------
        load : Read the file again.

        Examples
        --------
        >>> import io
        >>> import metricdepth as md
        >>> file = io.BytesIO()
        >>> md.Reference(range(19), space="euclidean").save(file)
        >>> len(md.Reference.load(io.BytesIO(file.getvalue())))
        19
        """
        seconds = min(limit("work"), _CALIBRATION_SECONDS)
        with work_scope(None, None), limits(work=seconds), suppress(DataError):
            self._model.belonging.calibrate()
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

        Parameters
        ----------
        path : str, path-like or binary file
            A path, or a file that is open for reading bytes, which is left open.
        space : str, MetricSpace or callable, optional
            The space, if it has no registered name, as a function has none.
        depth : str or Depth, optional
            The depth, if it has no registered name.

        Returns
        -------
        Reference
            The saved reference. One with landmarks holds only those, so it scores new objects but
            not its members.

        Raises
        ------
        DataError
            If the file is damaged, is open in text mode or comes from a later release; or if the
            space or the depth is missing, or is not the one that was saved.
        PluginError
            If the file needs a plugin that cannot be used here.

        See Also
        --------
        save : Write the file.
        """
        reference: Reference[Any] = object.__new__(cls)
        reference.__setstate__(storage.load(path, space, depth))
        return reference

    def __getstate__(self) -> dict[str, Any]:
        return storage.to_state(self._model)

    def __setstate__(self, state: dict[str, Any]) -> None:
        with work_scope(None, False):
            self._model = storage.from_state(state)
            _fit_now(self._model)

    def __model__(self) -> Model:
        return self._model


def _of_model(model: Any) -> Reference[Any]:
    return Reference(model, lazy=True)


def _fit_now(model: Model) -> None:
    """Do now what is slow or can fail."""
    model.prepare_distances()  # first, so that the second of two default depths shares them
    model.belonging.fitted.prepare_scorer()
