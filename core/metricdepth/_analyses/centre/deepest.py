"""The deepest object."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from metricdepth._analyses.centre import bootstrap
from metricdepth._analyses.centre.bands import bands
from metricdepth._analyses.centre.search.methods import Method, Search, choose_search
from metricdepth._analyses.centre.search.objective import Objective
from metricdepth._base.errors import DataError, quiet
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike
from metricdepth._data.computed import between
from metricdepth._data.labels import label_at
from metricdepth._data.objects import Objects, read_objects
from metricdepth._data.participants import refuse_repeated_participants
from metricdepth._reference.fitted import Member
from metricdepth._reference.model import Model
from metricdepth._reference.opening import open_model
from metricdepth._reference.options import ALL, Settings
from metricdepth._running.blocks import progress_bar, work_scope


@dataclass(frozen=True, eq=False, repr=False)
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
    radius
        The true centre lies within this distance of ``object``, with the chance ``confidence``.
        None unless that was asked for.
    replicates
        The centres of the resamples, or None. `bands` gives their quantiles.
    """

    object: Any = field(repr=False)
    depth: float
    index: Any
    tied: list[Any]
    position: int | None
    n_evaluations: int
    converged: bool
    confidence: float | None = None
    radius: float | None = None
    replicates: list[Any] | None = field(default=None, repr=False)
    _like: Objects | None = field(default=None, repr=False)  # a member; for bands, all
    _title: str = field(default="", repr=False)  # the depth, and any options

    def __repr__(self) -> str:
        shown = (f"{own.name}={getattr(self, own.name)!r}" for own in fields(self) if own.repr)
        return f"DeepestResult({', '.join(shown)}, by {self._title})"

    def bands(self) -> Frame:
        """Return the ``center``, ``low`` and ``high`` for each part, such as a bin or an entry.

        The parts are those of an outlier's ``why``, or else the entries of ``object``. Each
        interval has the ``confidence`` by itself, not together with the others.
        """
        if self.confidence is None or self.replicates is None or self._like is None:
            raise DataError("bands need a fresh result of deepest with a confidence, such as 0.95")
        return bands([self.object, *self.replicates], self._like, self.confidence)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_like": None}  # a space need not pickle


def members_behind(result: DeepestResult) -> Objects | None:
    """Return objects that show the form of a fresh result's, for pictures."""
    return result._like  # noqa: SLF001 (of this module's own class)


def deepest(
    X: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    method: Method = "in-sample",
    options: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    n_resamples: int = 199,
    landmarks: int | None = None,
    weights: Any = None,
    covariates: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DeepestResult:
    """Return the most central object: a robust estimate of the sample's centre.

    Among tied members, the one with the smallest mean distance wins, and then the first. A search
    returns the deepest member if it finds nothing as deep. From 500 objects on, ``oja`` with the
    option ``exact`` screens the members, and misses the deepest with a chance below 1e-6.

    Parameters
    ----------
    X, space, depth, landmarks, weights, covariates, n_jobs, progress
        As in `depth_values`.
    method
        ``"in-sample"`` picks a member. ``"optimize"`` searches the space, with nothing to tune.
        ``"nelder-mead"``, ``"l-bfgs-b"`` and ``"tangent"`` are the searches in the paper.
    options
        For ``"nelder-mead"`` and ``"l-bfgs-b"``: ``variance`` (0.9) that the principal components
        must explain, whether to ``center`` them (True), the number of ``starts`` (5) and the
        ``width`` (0.1) of the box around each, or None for no box. For every search:
        ``max_evaluations``.
    confidence, n_resamples
        With ``method="optimize"``, also give a ``radius`` with this confidence, such as 0.95, from
        this many bootstrap resamples. The objects must be independent.
    rng
        The seed, for the landmarks, the resamples and a search that draws random numbers.

    References
    ----------
    Zamanifarizhandi and Virta, Metric Oja depth, new statistical tool for estimating the most
    central objects.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.deepest({"a": 0, "b": 1, "c": 2, "d": 4, "e": 9}, space="euclidean", depth="lens").index
    'c'
    """
    search = choose_search(method, options)
    if confidence is not None:
        bootstrap.check_request(confidence, n_resamples, search.name if search else None)
    with work_scope(n_jobs, progress):
        task = f"the method {search.name}" if search else "deepest"
        able = ("weights",) if search else ALL
        settings = Settings(landmarks, weights, covariates, rng)
        model = open_model(X, space, depth, task=task, able=able, settings=settings)
        if confidence is not None:
            model.options.refuse("a confidence radius")
            refuse_repeated_participants(
                model.sample.labels,
                "the radius and the bands would be too small; keep one for each participant",
            )
        result = locate(model, search, rng, confidence, n_resamples)
    model.warn_of_approximation()
    if search is None:
        model.depth.warn_if_all_tie(len(result.tied), model.n)
    objects = model.distances.sample.objects
    like = objects if confidence else objects and objects.take(np.arange(1))
    return replace(result, _like=like, _title=model.title)


def locate(
    model: Model,
    search: Search | None,
    rng: Seed,
    confidence: float | None = None,
    n_resamples: int = 0,
) -> DeepestResult:
    """Find the deepest object. What cannot be done is refused before any distance is computed."""
    sample, depth = model.sample, model.depth
    if search is None:
        return member_result(model, model.deepest())
    purpose, way_out = f"method={search.name!r}", "method='in-sample' works in any space"
    objects = sample.need_objects(purpose, way_out)
    objects.geometry.needing(search.needs, purpose, way_out)
    depth.check_work(sample.n, sample.n)
    if confidence is not None:
        bootstrap.check_sample(model)
    with progress_bar("search") as bar:
        objective = Objective(model, search.max_evaluations, bar)
        converged = search.run(objective, generator := np.random.default_rng(rng))
    if objective.best is None:
        member = objective.member._replace(scored=objective.evaluations)
        result = member_result(model, member, converged)
    else:
        value = float(depth.to_depth(np.array([objective.best_score]))[0])
        result = DeepestResult(
            objective.best, value, None, [], None, objective.evaluations, converged
        )
    if confidence is None:
        return result
    with quiet():
        centres = bootstrap.resampled_centres(model, objective, n_resamples, generator)
        found = read_objects([result.object, *centres], objects.geometry, "centre")
    radius = bootstrap.radius_of(between(found, [found], 0, 1)[0, 1:], confidence)
    return replace(result, confidence=confidence, radius=radius, replicates=centres)


def member_result(model: Model, member: Member, converged: bool = True) -> DeepestResult:
    sample = model.sample
    return DeepestResult(
        object=sample.member(member.position),
        depth=float(model.depth.to_depth(np.array([member.score]))[0]),
        index=label_at(sample.labels, member.position),
        tied=[label_at(sample.labels, position) for position in member.tied],
        position=member.position,
        n_evaluations=member.scored,
        converged=converged,
        _title=model.title,
    )
