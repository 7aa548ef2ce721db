"""The deepest object."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.protocols import DepthLike, Seed, SpaceLike
from metricdepth._data.labels import label_at
from metricdepth._data.samples import Sample, read_sample, with_objects
from metricdepth._location.in_sample import Member, deepest_member, expected_queries
from metricdepth._location.scoring import Measure
from metricdepth._location.search.methods import Search, choose_search
from metricdepth._location.search.objective import Objective
from metricdepth._work.blocks import progress_bar, work_scope


@dataclass(frozen=True, eq=False)
class DeepestResult:
    """The result of `deepest`.

    Attributes
    ----------
    object
        The deepest object. None for precomputed distances.
    depth
        Its depth relative to the sample.
    index
        Its label if the input is labelled, and otherwise its position. None outside the sample.
    tied
        The index of every member that shares the top score. Empty outside the sample.
    position
        Its position, whether or not the input is labelled. None outside the sample.
    n_evaluations
        The number of objects that were scored.
    converged
        Whether the search met its stopping rule within its budget.
    """

    object: Any = field(repr=False)
    depth: float
    index: Any
    tied: list[Any]
    position: int | None
    n_evaluations: int
    converged: bool


def deepest(
    X: Any,
    *,
    space: SpaceLike,
    depth: DepthLike = "oja",
    method: str = "in-sample",
    options: Mapping[str, Any] | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DeepestResult:
    """Return the most central object: a robust estimate of the sample's centre.

    Among tied members, the one with the smallest mean distance wins, and then the first. A search
    returns the deepest member if it finds nothing as deep.

    Parameters
    ----------
    X, space, depth, n_jobs, progress
        As in `depth_values`.
    method
        ``"in-sample"`` picks a member. ``"optimize"`` searches the space, with nothing to tune.
        ``"nelder-mead"``, ``"l-bfgs-b"`` and ``"tangent"`` are the searches in the paper.
    options
        For ``"nelder-mead"`` and ``"l-bfgs-b"``: ``variance`` (0.9) that the principal components
        must explain, whether to ``center`` them (True), the number of ``starts`` (5) and the
        ``width`` (0.1) of the box around each, or None for no box. For every search:
        ``max_evaluations``.
    rng
        The seed, for a search that draws random numbers.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.deepest({"a": 0, "b": 1, "c": 2, "d": 4, "e": 9}, space="euclidean", depth="lens").index
    'c'
    """
    measure, search = Measure(depth), choose_search(method, options)
    with work_scope(n_jobs, progress):
        sample = read_sample(X, space)
        check_feasible(sample, measure, search)
        result = locate(measure.admit(sample), measure, search, rng)
    if search is None:
        measure.warn_if_all_tie(len(result.tied), sample.n)
    return result


def check_feasible(sample: Sample, measure: Measure, search: Search | None) -> None:
    """Refuse what cannot be done, before any distance is computed."""
    if search is None:
        measure.check_work(sample.n, expected_queries(measure, sample.n, sample.hilbert))
        return
    purpose, way_out = f"method={search.name!r}", "method='in-sample' works in any space"
    with_objects(sample, purpose, way_out).geometry.needing(search.needs, purpose, way_out)
    measure.check_work(sample.n, sample.n)


def locate(sample: Sample, measure: Measure, search: Search | None, rng: Seed) -> DeepestResult:
    """Find the deepest object for a sample that the depth has admitted. It is fitted once."""
    scorer = measure.fit(sample.distances)
    if search is None:
        member = deepest_member(measure, scorer, sample.distances, sample.hilbert, "depths")
        return member_result(sample, measure, member)
    with progress_bar("search") as bar:
        objective = Objective(sample, measure, scorer, search.max_evaluations, bar)
        converged = search.run(objective, np.random.default_rng(rng))
    if objective.best is None:
        member = objective.member._replace(scored=objective.evaluations)
        return member_result(sample, measure, member, converged)
    value = float(measure.to_depth(np.array([objective.best_score]))[0])
    return DeepestResult(objective.best, value, None, [], None, objective.evaluations, converged)


def member_result(
    sample: Sample, measure: Measure, member: Member, converged: bool = True
) -> DeepestResult:
    return DeepestResult(
        object=sample.member(member.position),
        depth=float(measure.to_depth(np.array([member.score]))[0]),
        index=label_at(sample.labels, member.position),
        tied=[label_at(sample.labels, position) for position in member.tied],
        position=member.position,
        n_evaluations=member.scored,
        converged=converged,
    )
