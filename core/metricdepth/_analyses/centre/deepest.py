"""The deepest object."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from metricdepth._analyses.centre import bootstrap
from metricdepth._analyses.centre.bands import bands
from metricdepth._analyses.centre.search.averaging import by_means
from metricdepth._analyses.centre.search.frames import SpaceObject
from metricdepth._analyses.centre.search.methods import Method, Search, choose_search
from metricdepth._analyses.centre.search.objective import Objective
from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError, quiet
from metricdepth._base.labelled import Frame
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike, SupportsMeans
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
    object : object
        The deepest object. None for precomputed distances.
    depth : float
        Its depth relative to the sample.
    index : label, int or None
        Its label if the input is labelled, and otherwise its position. None outside the sample.
    tied : list
        The index of every member that shares the top score. Empty outside the sample.
    position : int or None
        Its position, whether or not the input is labelled. None outside the sample.
    n_evaluations : int
        The number of objects that were scored.
    converged : bool
        Whether the search met its stopping rule within its budget.
    confidence : float or None
        The confidence that was asked for, such as 0.95.
    radius : float or None
        The true centre lies within this distance of ``object``, with the chance ``confidence``.
        None unless that was asked for.
    replicates : list or None
        The centres of the resamples, if a confidence was asked for. `bands` gives their quantiles.
    description : str
        The depth and any options, in words.
    """

    object: SpaceObject = field(repr=False)
    depth: float
    index: Any
    tied: list[Any]
    position: int | None
    n_evaluations: int
    converged: bool
    confidence: float | None = None
    radius: float | None = None
    replicates: list[SpaceObject] | None = field(default=None, repr=False)
    description: str = field(default="", repr=False)
    # One member, which shows the objects' form; or with a confidence all of them, for the bands.
    _members: Objects | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        names = [attribute.name for attribute in fields(self) if attribute.repr]
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"DeepestResult({shown}, by {self.description})"

    def bands(self) -> Frame:
        """Return a confidence interval for each part of the centre, such as a bin or an entry.

        Returns
        -------
        pandas.DataFrame
            A row for each part, with the columns ``center``, ``low`` and ``high``. The parts are
            those of an outlier's ``why``, or else the entries of ``object``.

        Raises
        ------
        DataError
            If no confidence was asked for, if the result was pickled or copied, or if the objects
            have no parts in common.

        Notes
        -----
        With c the ``confidence``, an interval runs from the (1 − c) / 2 to the (1 + c) / 2
        quantile of that part in the ``replicates``. Each has that confidence by itself, not
        together with the others.

        Examples
        --------
        >>> import numpy as np, metricdepth as md
        >>> X = np.random.default_rng(0).normal(size=(20, 2))
        >>> found = md.deepest(
        ...     X, space="euclidean", method="optimize", confidence=0.9, n_resamples=19, rng=0)
        >>> list(found.bands())
        ['center', 'low', 'high']
        """
        if self.confidence is None or self.replicates is None or self._members is None:
            raise DataError("bands need a fresh result of deepest with a confidence, such as 0.95")
        return bands([self.object, *self.replicates], self._members, self.confidence)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            The keys are ``object``, ``depth``, ``index``, ``tied``, ``position``,
            ``n_evaluations``, ``converged``, ``confidence``, ``radius`` and ``replicates``.

        Notes
        -----
        Arrays and tuples become lists, dates become ISO 8601 text, and a number that is not finite
        becomes None. A Series becomes a dict of its ``index`` and ``data``, and a DataFrame has
        ``columns`` too. An object with no such form, as one of your own class, becomes its text.

        Examples
        --------
        >>> import metricdepth as md
        >>> X = {"a": (0, 0), "b": (1, 1), "c": (5, 5)}
        >>> plain = md.deepest(X, space="euclidean", depth="mean-distance").to_dict()
        >>> plain["index"], plain["object"]
        ('b', [1, 1])
        """
        return {
            "object": to_plain(self.object),
            "depth": to_plain(self.depth),
            "index": to_plain(self.index),
            "tied": to_plain(self.tied),
            "position": to_plain(self.position),
            "n_evaluations": to_plain(self.n_evaluations),
            "converged": to_plain(self.converged),
            "confidence": to_plain(self.confidence),
            "radius": to_plain(self.radius),
            "replicates": to_plain(self.replicates),
            "description": self.description,
        }

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_members": None}  # they hold their space, which may not pickle


def members_behind(result: DeepestResult) -> Objects | None:
    """Return members that show the form of the result's object, for pictures.

    A result has none if it was pickled, or if its distances were precomputed.
    """
    return result._members  # noqa: SLF001 (of this module's own class)


def deepest(
    X: object,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    method: Method = "in-sample",
    options: Mapping[str, object] | None = None,
    confidence: float | None = None,
    n_resamples: int = 199,
    landmarks: int | None = None,
    weights: object = None,
    covariates: object = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DeepestResult:
    """Return the most central object: a robust estimate of the sample's centre.

    Parameters
    ----------
    X : array, list, dict, Series, DataFrame or Reference
        The objects. A DataFrame has one object a row. With ``space="precomputed"``, their
        distances, square or condensed.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    depth : str or Depth, optional
        A name from `list_depths`, or an instance. By default, that of a `Reference`, or ``"oja"``,
        which past 500 objects is estimated from sampled triples and warns of that.
    method : str, default "in-sample"
        ``"in-sample"`` picks a member. ``"optimize"`` searches the space, with nothing to tune.
        ``"nelder-mead"``, ``"l-bfgs-b"`` and ``"tangent"`` are the searches in the paper.
    options : dict, optional
        For ``"nelder-mead"`` and ``"l-bfgs-b"``: ``variance`` (0.9) that the principal components
        must explain, whether to ``center`` them (True), the number of ``starts`` (5) and the
        ``width`` (0.1) of the box around each, or None for no box. For every search:
        ``max_evaluations`` (no limit).
    confidence : float, optional
        With ``method="optimize"``, also give a ``radius`` with this confidence, such as 0.95.
    n_resamples : int, default 199
        The number of bootstrap resamples behind the radius.
    landmarks : int, optional
        Fit the depth to this many random members, such as 1,024, so that time and memory grow
        only as the objects do. By default, it is fitted to all.
    weights : array, dict or Series, optional
        How much each member counts. Only ratios matter. By default, all are equal.
    covariates : Series, DataFrame or dict of columns, optional
        Such as age and site. Each object is then judged against the centre and the spread at its
        own covariates.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the landmarks, the resamples and a search that draws random numbers.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use. Results do not
        depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    DeepestResult
        The ``object`` and its ``depth``; if it is a member, its ``index``; and any ``radius``.

    Raises
    ------
    DataError
        If an object is not valid in the space. If a search is asked for with precomputed
        distances, landmarks or covariates, or in a space that lacks the coordinates for it. If a
        confidence is asked for where the bootstrap is not valid; see the notes.
    LimitError
        If the work would pass one of the `limits`.
    PluginError
        If the name of a space or a depth is unknown.

    See Also
    --------
    depth_ranks : The order of all members, from the deepest.
    location_study : How far the deepest object falls from a known centre.

    Notes
    -----
    Among tied members, the one with the smallest mean distance wins, and then the first. A search
    returns the deepest member if it finds nothing as deep. From 500 objects on, ``oja`` with the
    option ``exact`` screens the members, and misses the deepest with a chance below 1e-6.

    For the radius, the centre of each resample is found, and their distances to the sample's
    centre are sorted. The radius is the k-th smallest, with k = ⌈confidence · (n_resamples + 1)⌉.
    This assumes independent objects, and a centre that moves smoothly with them. So it needs 8
    distinct objects, of which no one makes up half the sample; no weights; and a depth that is
    neither a step function nor follows clusters.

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
        supported = ("weights",) if search else ALL
        settings = Settings(landmarks, weights, covariates, rng)
        model = open_model(X, space, depth, task=task, able=supported, settings=settings)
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
    members = model.distances.sample.objects
    if members is not None and confidence is None:
        members = members.take(np.arange(1))
    return replace(result, _members=members, description=model.title)


def locate(
    model: Model,
    search: Search | None,
    rng: Seed,
    confidence: float | None = None,
    n_resamples: int = 0,
) -> DeepestResult:
    """Find the deepest object. What cannot be done is refused before any distance is computed."""
    if search is None:
        return member_result(model, model.deepest())

    purpose = f"method={search.name!r}"
    way_out = "method='in-sample' works in any space"
    objects = model.sample.need_objects(purpose, way_out)
    space = objects.geometry.space
    has_only_means = offers(space, "means") and not offers(space, "chart")
    if search.name == "optimize" and has_only_means and confidence is None:
        search = replace(search, function=by_means, needs=SupportsMeans)
    elif confidence is not None:
        purpose = "a confidence radius"
    objects.geometry.needing(search.needs, purpose, way_out)
    model.depth.check_work(model.sample.n, model.sample.n)
    if confidence is not None:
        bootstrap.check_sample(model)

    with progress_bar("search") as bar:
        objective = Objective(model, search.max_evaluations, bar)
        generator = np.random.default_rng(rng)
        converged = search.run(objective, generator)
    result = _search_result(model, objective, converged)
    if confidence is None:
        return result

    with quiet():
        replicates = bootstrap.resampled_centres(model, objective, n_resamples, generator)
        centres = read_objects([result.object, *replicates], objects.geometry, "centre")
    to_replicates = between(centres, [centres], 0, 1)[0, 1:]
    radius = bootstrap.radius_of(to_replicates, confidence)
    return replace(result, confidence=confidence, radius=radius, replicates=replicates)


def _search_result(model: Model, objective: Objective, converged: bool) -> DeepestResult:
    """Describe the best object that a search found, or the deepest member if that is unbeaten."""
    if objective.best is None:
        member = objective.member._replace(scored=objective.evaluations)
        return member_result(model, member, converged)
    return DeepestResult(
        object=objective.best,
        depth=_depth_value(model, objective.best_score),
        index=None,
        tied=[],
        position=None,
        n_evaluations=objective.evaluations,
        converged=converged,
    )


def member_result(model: Model, member: Member, converged: bool = True) -> DeepestResult:
    """Describe a member of the model's sample as the deepest object."""
    sample = model.sample
    return DeepestResult(
        object=sample.member(member.position),
        depth=_depth_value(model, member.score),
        index=label_at(sample.labels, member.position),
        tied=[label_at(sample.labels, position) for position in member.tied],
        position=member.position,
        n_evaluations=member.scored,
        converged=converged,
        description=model.title,
    )


def _depth_value(model: Model, score: float) -> float:
    return float(model.depth.to_depth(np.array([score]))[0])
