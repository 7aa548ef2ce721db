"""Distances, depth values and depth ranks."""

from dataclasses import dataclass, replace
from typing import Any, Generic, TypedDict, Unpack, overload

import numpy as np

from metricdepth._base.labelled import Frame, Labelled, Plain, Series, Values
from metricdepth._base.protocols import Array, DepthLike, Seed, SpaceLike
from metricdepth._data.labels import relabel_matrix
from metricdepth._reference.opening import as_queries, model_in, open_distances, open_model
from metricdepth._reference.options import ALL, NO_SETTINGS, Settings
from metricdepth._reference.reference import Reference
from metricdepth._reference.scored import Scored
from metricdepth._running.blocks import work_scope
from metricdepth._running.limits import check_size


class _Run(TypedDict, total=False):
    space: SpaceLike | None
    n_jobs: int | None
    progress: bool | None


class _Score(_Run, total=False):
    depth: DepthLike | None
    reference: Any
    landmarks: int | None
    weights: Any
    covariates: Any
    rng: Seed


@overload
def pairwise_distances(X: Plain, Y: Plain | None = None, **settings: Unpack[_Run]) -> Array: ...
@overload
def pairwise_distances(X: Labelled, Y: Any = None, **settings: Unpack[_Run]) -> Frame: ...
@overload
def pairwise_distances(X: Plain, Y: Labelled, **settings: Unpack[_Run]) -> Frame: ...
@overload
def pairwise_distances(X: Reference | Plain, Y: Any = None, **settings: Unpack[_Run]) -> Any: ...
def pairwise_distances(
    X: Any,
    Y: Any = None,
    *,
    space: SpaceLike | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Return the distances within ``X``, or from each object of ``X`` to each of ``Y``.

    The arguments are those of `depth_values`. The result is an ``(n, n)`` or a
    ``(len(X), len(Y))`` array, or a DataFrame if the input is labelled.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.pairwise_distances(["kitten", "sitting"], space="string")
    array([[0., 3.],
           [3., 0.]])
    """
    with work_scope(n_jobs, progress):
        if Y is None or (Y is X and isinstance(X, Reference)):
            within = open_distances(X, space, task="a matrix of all distances")
            is_shared = isinstance(X, Reference) or within.sample.objects is None
            matrix = within.matrix.copy() if is_shared else within.matrix
            matrix.flags.writeable = True
            return relabel_matrix(matrix, within.sample.labels, within.sample.labels)
        distances = open_distances(Y, _space_of(X, space), task="a matrix of all distances")
        queries = distances.to(as_queries(X, distances.sample))
        check_size(queries.sample.n, distances.n)
        rows = queries.map(np.array, "distances")
        return relabel_matrix(rows, queries.sample.labels, distances.sample.labels)


def _space_of(X: Any, space: SpaceLike | None) -> SpaceLike | None:
    """Return the space in which to read a reference, which queries that are one also give."""
    return X.space if space is None and isinstance(X, Reference) else space


def score(
    X: Any,
    reference: Any,
    space: SpaceLike | None,
    depth: DepthLike | None,
    settings: Settings = NO_SETTINGS,
    errors: bool = False,
) -> Scored:
    """Score ``X`` within itself, or against a reference. Scores stand for themselves.

    The covariates among the ``settings`` are those of ``X``. The others describe the sample that
    the depth is fitted to.
    """
    if isinstance(X, Scored):
        return X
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
    own = model_in(X)
    return replace(scored, among=own.whole) if own and not own.has_landmarks else scored


@overload
def depth_values(X: Plain, **settings: Unpack[_Score]) -> Array: ...
@overload
def depth_values(X: Labelled, **settings: Unpack[_Score]) -> Series: ...
@overload
def depth_values(X: Reference[Values], **settings: Unpack[_Score]) -> Values: ...
def depth_values(
    X: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: Any = None,
    landmarks: int | None = None,
    weights: Any = None,
    covariates: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Return each object's depth: higher is more central.

    Parameters
    ----------
    X
        The objects: an array, a list, a dict, a Series, a DataFrame with one object a row, or a
        `Reference`. With ``space="precomputed"``, their distances, square or condensed; and with
        a ``reference`` too, their ``(m, n)`` distances to it.
    space
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        A `Reference` brings its own.
    depth
        A name from `list_depths`, or an instance. By default, that of a `Reference`, or ``"oja"``,
        which past 500 objects is estimated from sampled triples and warns of that.
    reference
        The sample or `Reference` that depth is measured against. By default, ``X`` itself.
    landmarks, weights, rng
        As in `Reference`, for the sample that depth is measured against.
    covariates
        Those of ``X``, as in `Reference`. A ``reference`` must be a `Reference` that has them too.
    n_jobs
        The number of threads. By default, the cores that this process may use. Results do not
        depend on it.
    progress
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    numpy.ndarray or pandas.Series
        A Series if ``X`` is labelled. To order objects use `depth_ranks`: in very small units,
        values of the form 1 / (1 + x) all round to 1.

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
def depth_ranks(X: Plain, **settings: Unpack[_Score]) -> Array: ...
@overload
def depth_ranks(X: Labelled, **settings: Unpack[_Score]) -> Series: ...
@overload
def depth_ranks(X: Reference[Values], **settings: Unpack[_Score]) -> Values: ...
def depth_ranks(
    X: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: Any = None,
    landmarks: int | None = None,
    weights: Any = None,
    covariates: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Rank the objects of ``X``: 1 is the deepest, and ties share their midrank.

    The arguments are those of `depth_values`. Ranks are the same in any unit of distance.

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
    values, ranks
        As from `depth_values` and `depth_ranks`.
    standard_errors
        The Monte Carlo error of each value, if the depth is sampled or has landmarks; otherwise 0.
    description
        The depth, and any options such as landmarks.
    """

    values: Values
    ranks: Values
    standard_errors: Values
    description: str = ""


@overload
def depth_summary(X: Plain, **settings: Unpack[_Score]) -> DepthSummary[Array]: ...
@overload
def depth_summary(X: Labelled, **settings: Unpack[_Score]) -> DepthSummary[Series]: ...
@overload
def depth_summary(X: Reference[Values], **settings: Unpack[_Score]) -> DepthSummary[Values]: ...
def depth_summary(
    X: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: Any = None,
    landmarks: int | None = None,
    weights: Any = None,
    covariates: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DepthSummary[Any]:
    """Return depth values, ranks and standard errors from one computation.

    The arguments are those of `depth_values`.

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
