"""Distances, depth values and depth ranks."""

from dataclasses import dataclass, replace
from typing import Any, Generic, TypedDict, Unpack, overload

import numpy as np

from metricdepth._base.labelled import Frame, Labelled, Plain, Series, Values
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import Array, DepthLike, Seed, SpaceLike
from metricdepth._data.labels import relabel_matrix
from metricdepth._reference.opening import as_queries, model_in, open_distances, open_model
from metricdepth._reference.options import ALL, NO_SETTINGS, Settings
from metricdepth._reference.reference import Reference
from metricdepth._reference.scored import Scored
from metricdepth._running.blocks import work_scope
from metricdepth._running.limits import check_size


class _DistanceArgs(TypedDict, total=False):
    """The keyword arguments of `pairwise_distances`, for its overloads."""

    space: SpaceLike | None
    n_jobs: int | None
    progress: bool | None


class _DepthArgs(_DistanceArgs, total=False):
    """The keyword arguments of the functions that compute depths, for their overloads."""

    depth: DepthLike | None
    reference: object
    landmarks: int | None
    weights: object
    covariates: object
    rng: Seed


@overload
def pairwise_distances(
    X: Plain, Y: Plain | None = None, **settings: Unpack[_DistanceArgs]
) -> Array: ...
@overload
def pairwise_distances(X: Labelled, Y: Any = None, **settings: Unpack[_DistanceArgs]) -> Frame: ...
@overload
def pairwise_distances(X: Plain, Y: Labelled, **settings: Unpack[_DistanceArgs]) -> Frame: ...
@overload
def pairwise_distances(
    X: Reference | Plain, Y: Any = None, **settings: Unpack[_DistanceArgs]
) -> Any: ...
def pairwise_distances(
    X: object,
    Y: object = None,
    *,
    space: SpaceLike | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Return the distances within ``X``, or from each object of ``X`` to each of ``Y``.

    Parameters
    ----------
    X : array, list, dict, Series, DataFrame or Reference
        The objects. A DataFrame has one object a row. With ``space="precomputed"``, their
        distances, square or condensed.
    Y : array, list, dict, Series, DataFrame or Reference, optional
        The objects to measure against. By default, ``X`` itself.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use. Results do not
        depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    numpy.ndarray or pandas.DataFrame
        The ``(len(X), len(X))`` or ``(len(X), len(Y))`` distances. A DataFrame if ``X`` or ``Y``
        is labelled.

    Raises
    ------
    DataError
        If an object is not valid in the space, or if the distances are to the members of a
        `Reference` with landmarks, weights or covariates.
    LimitError
        If the work would pass one of the `limits`.
    PluginError
        If the name of the space is unknown.

    See Also
    --------
    Reference : Keeps a sample's distances, so that later calls do not compute them again.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.pairwise_distances(["kitten", "sitting"], space="string")
    array([[0., 3.],
           [3., 0.]])
    """
    task = "a matrix of all distances"
    with work_scope(n_jobs, progress):
        if Y is None or (Y is X and isinstance(X, Reference)):
            within = open_distances(X, space, task=task)
            # The caller may write to the result, so it must not be a matrix that others hold.
            is_shared = isinstance(X, Reference) or within.sample.objects is None
            matrix = within.matrix.copy() if is_shared else within.matrix
            matrix.flags.writeable = True
            return relabel_matrix(matrix, within.sample.labels, within.sample.labels)

        distances = open_distances(Y, _space_of(X, space), task=task)
        queries = distances.to(as_queries(X, distances.sample))
        check_size(queries.sample.n, distances.n)
        rows = queries.map(np.array, "distances")
        return relabel_matrix(rows, queries.sample.labels, distances.sample.labels)


def _space_of(X: object, space: SpaceLike | None) -> SpaceLike | None:
    """Return the space that was given, or else that of ``X`` if it is a `Reference`."""
    if space is None and isinstance(X, Reference):
        return X.space
    return space


def score(
    X: object,
    reference: object,
    space: SpaceLike | None,
    depth: DepthLike | None,
    settings: Settings = NO_SETTINGS,
    errors: bool = False,
) -> Scored:
    """Score ``X`` within itself, or against a reference.

    The covariates among the ``settings`` are those of ``X``. The other settings describe the
    sample that the depth is fitted to.
    """
    if reference is None:
        return open_model(X, space, depth, able=ALL, settings=settings).score(errors=errors)

    if depth is None and isinstance(X, Reference) and not isinstance(reference, Reference):
        depth = X.depth
    model = open_model(
        reference,
        _space_of(X, space),
        depth,
        "reference object",
        able=ALL,
        settings=replace(settings, covariates=None),
    )
    scored = model.score(as_queries(X, model.sample), errors, covariates=settings.covariates)
    query_model = model_in(X)
    if query_model is None or query_model.has_landmarks:
        return scored
    return replace(scored, among=query_model.whole)


@overload
def depth_values(X: Plain, **settings: Unpack[_DepthArgs]) -> Array: ...
@overload
def depth_values(X: Labelled, **settings: Unpack[_DepthArgs]) -> Series: ...
@overload
def depth_values(X: Reference[Values], **settings: Unpack[_DepthArgs]) -> Values: ...
def depth_values(
    X: object,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: object = None,
    landmarks: int | None = None,
    weights: object = None,
    covariates: object = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Return each object's depth: higher is more central.

    Parameters
    ----------
    X : array, list, dict, Series, DataFrame or Reference
        The objects. A DataFrame has one object a row. With ``space="precomputed"``, their
        distances, square or condensed; and with a ``reference`` too, their ``(m, n)`` distances
        to it.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    depth : str or Depth, optional
        A name from `list_depths`, or an instance. By default, that of a `Reference`, or ``"oja"``,
        which past 500 objects is estimated from sampled triples and warns of that.
    reference : collection of objects or Reference, optional
        The sample that depth is measured against. By default, ``X`` itself.
    landmarks : int, optional
        Fit the depth to this many random members of that sample, such as 1,024, so that time and
        memory grow only as the objects do. By default, it is fitted to all.
    weights : array, dict or Series, optional
        How much each member of that sample counts. Only ratios matter. By default, all are equal.
    covariates : Series, DataFrame or dict of columns, optional
        The covariates of ``X``, such as age and site. Each object is then judged against the
        centre and the spread at its own covariates. A ``reference`` must be a `Reference` that has
        them too.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the landmarks.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use. Results do not
        depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    numpy.ndarray or pandas.Series
        A value for each object of ``X``. A Series if ``X`` is labelled.

    Raises
    ------
    DataError
        If an object is not valid in the space, or an option does not suit the objects.
    LimitError
        If the work would pass one of the `limits`.
    PluginError
        If the name of a space or a depth is unknown.

    See Also
    --------
    depth_ranks : The order of the objects, from the deepest.
    depth_summary : Values, ranks and standard errors from one computation.
    Reference : Fit a depth once, and score new objects at any time.

    Notes
    -----
    A depth sees the objects only through their distances. Its formula is in its own docstring, as
    in ``help(metricdepth.get_depth("oja"))``.

    To order objects use `depth_ranks`: in very small units, values of the form 1 / (1 + x) all
    round to 1.

    References
    ----------
    Zamanifarizhandi and Virta, Metric Oja depth, new statistical tool for estimating the most
    central objects.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.depth_values([0, 1, 2, 3, 10], space="euclidean", depth="halfspace")
    array([0.2, 0.4, 0.6, 0.4, 0.2])
    """
    settings = Settings(landmarks, weights, covariates, rng)
    with work_scope(n_jobs, progress):
        return score(X, reference, space, depth, settings).values


@overload
def depth_ranks(X: Plain, **settings: Unpack[_DepthArgs]) -> Array: ...
@overload
def depth_ranks(X: Labelled, **settings: Unpack[_DepthArgs]) -> Series: ...
@overload
def depth_ranks(X: Reference[Values], **settings: Unpack[_DepthArgs]) -> Values: ...
def depth_ranks(
    X: object,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: object = None,
    landmarks: int | None = None,
    weights: object = None,
    covariates: object = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Rank the objects of ``X``: 1 is the deepest, and ties share their midrank.

    Parameters
    ----------
    X : array, list, dict, Series, DataFrame or Reference
        The objects. A DataFrame has one object a row. With ``space="precomputed"``, their
        distances, square or condensed; and with a ``reference`` too, their ``(m, n)`` distances
        to it.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    depth : str or Depth, optional
        A name from `list_depths`, or an instance. By default, that of a `Reference`, or ``"oja"``,
        which past 500 objects is estimated from sampled triples and warns of that.
    reference : collection of objects or Reference, optional
        The sample that depth is measured against. By default, ``X`` itself.
    landmarks : int, optional
        Fit the depth to this many random members of that sample, such as 1,024, so that time and
        memory grow only as the objects do. By default, it is fitted to all.
    weights : array, dict or Series, optional
        How much each member of that sample counts. Only ratios matter. By default, all are equal.
    covariates : Series, DataFrame or dict of columns, optional
        The covariates of ``X``, such as age and site. Each object is then judged against the
        centre and the spread at its own covariates. A ``reference`` must be a `Reference` that has
        them too.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the landmarks.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use. Results do not
        depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    numpy.ndarray or pandas.Series
        Each object's rank among those of ``X``, as a float. A Series if ``X`` is labelled.

    Raises
    ------
    DataError
        If an object is not valid in the space, or an option does not suit the objects.
    LimitError
        If the work would pass one of the `limits`.
    PluginError
        If the name of a space or a depth is unknown.

    See Also
    --------
    depth_values : The depths themselves.
    compare_depths : The ranks under several depths, and how well they agree.

    Notes
    -----
    Ranks are the same in any unit of distance. They come from the depth's scores, before those
    are turned into values, and scores within a relative 1e-9 count as tied.

    References
    ----------
    Zamanifarizhandi and Virta, Metric Oja depth, new statistical tool for estimating the most
    central objects.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.depth_ranks([0, 1, 2, 4, 9], space="euclidean", depth="mean-distance")
    array([4., 2., 1., 3., 5.])
    """
    settings = Settings(landmarks, weights, covariates, rng)
    with work_scope(n_jobs, progress):
        return score(X, reference, space, depth, settings).ranks


@dataclass(frozen=True, eq=False)
class DepthSummary(Generic[Values]):
    """The result of `depth_summary`: arrays, or Series if the input is labelled.

    Attributes
    ----------
    values : numpy.ndarray or pandas.Series
        Each object's depth. Higher is more central.
    ranks : numpy.ndarray or pandas.Series
        Each object's rank. 1 is the deepest, and ties share their midrank.
    standard_errors : numpy.ndarray or pandas.Series
        The Monte Carlo error of each value, if the depth is sampled or has landmarks; otherwise 0.
    description : str
        The depth, and any options such as landmarks.
    """

    values: Values
    ranks: Values
    standard_errors: Values
    description: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            The keys are ``values``, ``ranks``, ``standard_errors`` and ``description``. An array
            becomes a list. A Series becomes a dict of two lists, ``index`` and ``data``, since
            names may repeat. A date becomes ISO 8601 text, and a number that is not finite None.

        Examples
        --------
        >>> import metricdepth as md
        >>> X = {"a": 0, "b": 1, "c": 5}
        >>> md.depth_summary(X, space="euclidean", depth="mean-distance").to_dict()["ranks"]
        {'index': ['a', 'b', 'c'], 'data': [2.0, 1.0, 3.0]}
        """
        return {
            "values": to_plain(self.values),
            "ranks": to_plain(self.ranks),
            "standard_errors": to_plain(self.standard_errors),
            "description": to_plain(self.description),
        }


@overload
def depth_summary(X: Plain, **settings: Unpack[_DepthArgs]) -> DepthSummary[Array]: ...
@overload
def depth_summary(X: Labelled, **settings: Unpack[_DepthArgs]) -> DepthSummary[Series]: ...
@overload
def depth_summary(X: Reference[Values], **settings: Unpack[_DepthArgs]) -> DepthSummary[Values]: ...
def depth_summary(
    X: object,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: object = None,
    landmarks: int | None = None,
    weights: object = None,
    covariates: object = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DepthSummary[Any]:
    """Return depth values, ranks and standard errors from one computation.

    Parameters
    ----------
    X : array, list, dict, Series, DataFrame or Reference
        The objects. A DataFrame has one object a row. With ``space="precomputed"``, their
        distances, square or condensed; and with a ``reference`` too, their ``(m, n)`` distances
        to it.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    depth : str or Depth, optional
        A name from `list_depths`, or an instance. By default, that of a `Reference`, or ``"oja"``,
        which past 500 objects is estimated from sampled triples and warns of that.
    reference : collection of objects or Reference, optional
        The sample that depth is measured against. By default, ``X`` itself.
    landmarks : int, optional
        Fit the depth to this many random members of that sample, such as 1,024, so that time and
        memory grow only as the objects do. By default, it is fitted to all.
    weights : array, dict or Series, optional
        How much each member of that sample counts. Only ratios matter. By default, all are equal.
    covariates : Series, DataFrame or dict of columns, optional
        The covariates of ``X``, such as age and site. Each object is then judged against the
        centre and the spread at its own covariates. A ``reference`` must be a `Reference` that has
        them too.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the landmarks.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use. Results do not
        depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    DepthSummary
        The ``values``, ``ranks`` and ``standard_errors``: arrays, or Series if ``X`` is labelled.

    Raises
    ------
    DataError
        If an object is not valid in the space, or an option does not suit the objects.
    LimitError
        If the work would pass one of the `limits`.
    PluginError
        If the name of a space or a depth is unknown.

    See Also
    --------
    depth_values : The values alone.
    depth_ranks : The ranks alone.

    Notes
    -----
    The standard errors measure the Monte Carlo error of a sampled depth, or of landmarks. They do
    not say how much the values would change in another sample of objects.

    References
    ----------
    Zamanifarizhandi and Virta, Metric Oja depth, new statistical tool for estimating the most
    central objects.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.sphere_sample(200, 3, rng=0)
    >>> sampled = md.get_depth("oja", triples=2000, rng=0)
    >>> summary = md.depth_summary(X, space="sphere", depth=sampled)
    >>> bool((summary.standard_errors < 0.01 * summary.values).all())
    True
    """
    settings = Settings(landmarks, weights, covariates, rng)
    with work_scope(n_jobs, progress):
        scored = score(X, reference, space, depth, settings, errors=True)
    return DepthSummary(scored.values, scored.ranks, scored.standard_errors, scored.model.title)
