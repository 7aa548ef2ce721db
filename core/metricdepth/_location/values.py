"""Distances, depth values and depth ranks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array, DepthLike, SpaceLike, SupportsStandardErrors
from metricdepth._base.ties import depth_order, equalize
from metricdepth._data.arrays import read_only
from metricdepth._data.labels import Labels, relabel
from metricdepth._data.objects import BLOCK_ENTRIES
from metricdepth._data.samples import MatrixSample, Queries, Sample, namer, read_sample, stored
from metricdepth._data.triangle import check_triangles
from metricdepth._location.scoring import Measure
from metricdepth._work.blocks import map_blocks, work_scope
from metricdepth._work.limits import check_size

_CHECKED_QUERIES = 256


def pairwise_distances(
    X: Any,
    Y: Any = None,
    *,
    space: SpaceLike,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Return the distances within ``X``, or from each object of ``X`` to each of ``Y``.

    The arguments are those of `depth_values`. The result is an ``(n, n)`` or a
    ``(len(X), len(Y))`` array, or a DataFrame if the input is labelled.
    """
    with work_scope(n_jobs, progress):
        sample = read_sample(X if Y is None else Y, space)
        if Y is None:
            rows, distances = sample.labels, sample.distances
            if isinstance(sample, MatrixSample):  # it may still be the caller's array
                distances = distances.copy()
            distances.flags.writeable = True
        else:
            queries = sample.queries(X)
            check_size(queries.count, sample.n)
            most = max(1, BLOCK_ENTRIES // sample.n)
            rows = queries.labels
            distances = map_blocks(
                queries.rows, queries.count, cost=queries.cost, most=most, name="distances"
            )
    if rows is None and sample.labels is None:
        return distances
    import pandas as pd

    return pd.DataFrame(distances, index=rows, columns=sample.labels, copy=False)


def _open(
    X: Any, reference: Any, space: SpaceLike, measure: Measure
) -> tuple[Sample, Queries | None]:
    """Check the input and the amount of work, before any distance is computed."""
    if reference is None:
        sample = read_sample(X, space)
        measure.check_work(sample.n, sample.n)
        return measure.admit(sample), None
    given = read_sample(reference, space, "reference object")
    queries = given.queries(X)
    measure.check_work(given.n, queries.count)
    sample = measure.admit(given)
    if measure.needs_metric and isinstance(sample, MatrixSample):
        first = queries.rows(0, min(queries.count, _CHECKED_QUERIES))
        names = namer(queries.labels, "query"), namer(sample.labels)
        check_triangles(read_only(first), sample.distances, *names)
    return sample, queries if sample is given else sample.queries(X)


def scores_of(X: Any, reference: Any, space: SpaceLike, measure: Measure) -> tuple[Array, Labels]:
    sample, queries = _open(X, reference, space, measure)
    distances = sample.distances
    if queries is None:
        return measure.score_sample(distances), sample.labels
    return measure.score(measure.fit(distances), queries, distances.shape[1]), queries.labels


def depth_values(
    X: Any,
    *,
    space: SpaceLike,
    depth: DepthLike = "oja",
    reference: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Return each object's depth: higher is more central.

    Parameters
    ----------
    X
        The objects: an array, a list, a dict, a Series, or a DataFrame with one object a row.
        With ``space="precomputed"``, their distances, square or condensed; and with a
        ``reference`` too, their ``(m, n)`` distances to it.
    space
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
    depth
        A name from `list_depths`, or an instance.
    reference
        The sample that depth is measured against. By default, ``X`` itself.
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

    Examples
    --------
    >>> import metricdepth as md
    >>> md.depth_values([0, 1, 2, 3, 10], space="euclidean", depth="halfspace")
    array([0.2, 0.4, 0.6, 0.4, 0.2])
    """
    measure = Measure(depth)
    with work_scope(n_jobs, progress):
        scores, labels = scores_of(X, reference, space, measure)
    return relabel(measure.to_depth(equalize(scores)), labels, "depth")


def depth_ranks(
    X: Any,
    *,
    space: SpaceLike,
    depth: DepthLike = "oja",
    reference: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Rank the objects of ``X``: 1 is the deepest, and ties share their midrank.

    The arguments are those of `depth_values`. Ranks are the same in any unit of distance.
    """
    with work_scope(n_jobs, progress):
        scores, labels = scores_of(X, reference, space, Measure(depth))
    return relabel(depth_order(scores), labels, "rank")


@dataclass(frozen=True, eq=False)
class DepthSummary:
    """The result of `depth_summary`: arrays, or Series if the input is labelled.

    Attributes
    ----------
    values, ranks
        As from `depth_values` and `depth_ranks`.
    standard_errors
        The Monte Carlo error of each value, if the depth is sampled; otherwise zeros.
    """

    values: Any
    ranks: Any
    standard_errors: Any


def depth_summary(
    X: Any,
    *,
    space: SpaceLike,
    depth: DepthLike = "oja",
    reference: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DepthSummary:
    """Return depth values, ranks and standard errors from one computation.

    The arguments are those of `depth_values`.
    """
    measure = Measure(depth)
    with work_scope(n_jobs, progress):
        sample, given = _open(X, reference, space, measure)
        queries = given or stored(sample.distances, sample.labels)
        scorer, n = measure.fit(sample.distances), sample.distances.shape[1]
        if isinstance(scorer, SupportsStandardErrors):
            task = partial(_with_errors, scorer, queries.rows)
            scores, errors = measure.stream(task, queries, n, "depths").T
        else:
            scores, errors = measure.score(scorer, queries, n), np.zeros(queries.count)
    ranks = depth_order(scores)
    if given is None:
        measure.warn_if_all_tie(int((ranks == ranks[0]).sum()), len(ranks))
    errors = (measure.to_depth(scores + errors) - measure.to_depth(scores - errors)) / 2
    return DepthSummary(
        relabel(measure.to_depth(equalize(scores)), queries.labels, "depth"),
        relabel(ranks, queries.labels, "rank"),
        relabel(errors, queries.labels, "standard_error"),
    )


def _with_errors(
    scorer: SupportsStandardErrors, rows: Callable[[int, int], Array], start: int, stop: int
) -> Array:
    return np.column_stack(scorer.with_errors(read_only(rows(start, stop))))
