"""Pictures of objects and their depths."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from metricdepth._analyses.ranks.values import DepthSummary, score
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._base.ties import most_central, top_scorers
from metricdepth._data.alignment import Groups
from metricdepth._data.distances import Distances
from metricdepth._data.labels import UserInput, label_at
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.held_out import held_out_scores
from metricdepth._reference.model import Model
from metricdepth._reference.opening import open_model
from metricdepth._reference.scored import Scored
from metricdepth._reference.screen import FEWEST
from metricdepth._running.blocks import work_scope
from metricdepth.plot._style import (
    ACCENT,
    DARK,
    LEGEND_BELOW,
    MARKERS,
    MUTED,
    LegendEntries,
    axes,
    legend,
    literal,
)

_MAX_CURVES = 2000  # random members of a reference with landmarks
_MAX_NAMED_OUTLIERS = 3  # in the legend, from the least deep


def scores_to_draw(
    X: UserInput,
    reference: UserInput,
    space: SpaceLike | None,
    depth: DepthLike | None,
    depths: DepthSummary[Any] | None,
) -> Scored:
    """Score the objects, unless their depths are given. Those of new objects keep their matrix."""
    if depths is None:
        scored = score(X, reference, space, depth)
        if scored.sample is scored.model.sample:
            return scored
        return replace(scored, among=_distances_of(scored))
    if reference is not None or depth is not None:
        raise DataError("the depths are given, so leave depth and reference out")
    model = open_model(X, space, None, task="a picture of given depths")
    ranks = np.array(model.sample.column(depths.ranks, "depth"))
    named = DepthAdapter(None)
    named.name = depths.description
    return Scored(named, model.sample, -ranks, among=model.distances, model=model)


def _distances_of(scored: Scored) -> Distances:
    if scored.among is None and scored.sample.geometry is None:
        raise DataError("a picture with a reference needs objects, not precomputed distances")
    return scored.among or Distances(scored.sample)


def order_by_depth(scored: Scored) -> tuple[Distances, Array]:
    """Return the scored objects' distances, and their positions from the deepest on.

    The centre comes first. Other ties go to the object with the smaller sum of distances.
    """
    distances = _distances_of(scored)
    centre = most_central(top_scorers(scored.scores), distances.matrix)[0]
    is_other = np.arange(distances.n) != centre
    return distances, np.lexsort((distances.matrix.sum(axis=1), -scored.scores, is_other))


def find_outliers(scored: Scored) -> Array:
    """Say of each scored object whether `metricdepth.outliers` flags it among these objects."""
    model: Model = scored.model
    if scored.sample is not model.sample:
        model = Model(_distances_of(scored), DepthAdapter(None))
    if model.distances.n < FEWEST or model.weights is not None:  # no fence can be drawn
        return np.zeros(model.n, bool)
    return model.belonging.judged().is_outlier


def from_least_deep(is_outlier: Array, order: Array) -> list[int]:
    """Return the outliers' positions, given all positions from the deepest on."""
    return [int(position) for position in order[::-1] if is_outlier[position]]


def members_to_draw(scored: Scored, is_outlier: Array, most: int) -> Array:
    """Return the sorted positions of the objects to draw, where all would be too many.

    They are ``most`` random objects, the deepest, and up to ``most // 5`` of the least deep among
    those that are flagged.
    """
    scores = scored.scores
    flagged = np.flatnonzero(is_outlier)
    least_deep = flagged[np.argsort(scores[flagged])[: most // 5]]
    drawn = np.random.default_rng([scored.model.options.seed, 3]).permutation(len(scores))[:most]
    return np.unique(np.r_[drawn, least_deep, scores.argmax()])


def _name(scored: Scored, position: int) -> str:
    return literal(label_at(scored.sample.labels, position))


def depth_boxplot(
    X: UserInput,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: UserInput = None,
    depths: DepthSummary[Any] | None = None,
    ax: Axes | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Axes:
    """Draw curves or histograms: the deepest, the band of the central half, and the outliers.

    Parameters
    ----------
    X : array-like, dict, Series, DataFrame or Reference
        The objects.
    space : str or MetricSpace, optional
        A name from `metricdepth.list_spaces`, or an instance, whose objects can be drawn as curves.
        It is needed unless a `metricdepth.Reference` brings its own.
    depth : str or Depth, optional
        A name from `metricdepth.list_depths`, or an instance. By default, that of a
        `metricdepth.Reference`, or ``"oja"``.
    reference : array-like, dict, Series, DataFrame or Reference, optional
        The sample that depth is measured against. By default, ``X`` itself.
    depths : DepthSummary, optional
        The result of `metricdepth.depth_summary` for ``X``, in place of ``depth`` and
        ``reference``, so that the depths are not computed again.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DataError
        If an object is invalid, or the space cannot draw its objects as curves.

    See Also
    --------
    depth_map : A picture for objects of any space.
    metricdepth.outliers : The flags as a table, with reasons.

    Notes
    -----
    The inner band spans the deeper half of the curves at each position, and the outer band all
    but the outliers. The outliers are those that `metricdepth.outliers` flags among these objects.

    References
    ----------
    Sun and Genton (2011), Functional boxplots.

    Examples
    --------
    >>> import metricdepth as md
    >>> days = md.datasets.departures().data
    >>> ax = md.plot.depth_boxplot(days, space="histogram", depth="spatial")
    """
    with work_scope(n_jobs, progress):
        scored = scores_to_draw(X, reference, space, depth, depths)
        is_outlier = find_outliers(scored)
        model = scored.model
        if model.has_landmarks and scored.sample is model.sample:
            shown = members_to_draw(scored, is_outlier, _MAX_CURVES)
            scored = Scored(model.depth, model.sample.held(shown), scored.scores[shown])
            is_outlier = is_outlier[shown]
    _, order = order_by_depth(scored)
    sample = scored.sample
    purpose = "a depth boxplot"
    way_out = "depth_map works in any space"
    objects = sample.need_objects(purpose, way_out)
    drawing = objects.geometry.draw(objects.valid)
    if drawing is None or drawing.kind != "lines":
        raise DataError(f"{purpose} needs a space that draws lines, unlike this one; {way_out}")
    curves = np.asarray(drawing.values, float)
    grid = np.arange(curves.shape[1]) if drawing.places is None else np.asarray(drawing.places)
    deepest = order[0]
    central_half = order[: (sample.n + 1) // 2]
    outliers = from_least_deep(is_outlier, order)

    ax = axes(ax)
    outer_band = _draw_band(ax, grid, curves[np.setdiff1d(order, outliers)], alpha=0.3)
    inner_band = _draw_band(ax, grid, curves[central_half], alpha=1.0)
    (deepest_line,) = ax.plot(grid, curves[deepest], color=DARK, lw=2, zorder=3)
    entries: LegendEntries = {
        deepest_line: f"deepest: {_name(scored, deepest)}",
        inner_band: "central half",
        outer_band: "all but the outliers",
    }
    if outliers:
        names = [_name(scored, position) for position in outliers[:_MAX_NAMED_OUTLIERS]]
        if len(outliers) > _MAX_NAMED_OUTLIERS:
            names.append("...")
        lines = ax.plot(grid, curves[outliers].T, color=ACCENT, lw=1, ls="--")
        entries[lines[0]] = f"outliers ({len(outliers)}): {', '.join(names)}"
    legend(ax, entries, **LEGEND_BELOW)
    ax.set(xlabel=literal(drawing.across), ylabel=literal(drawing.up))
    ordering = literal(f"{scored.depth.name} depth{model.options}")
    ax.set_title(f"{sample.n} objects, ordered by {ordering}")
    return ax


def _draw_band(ax: Axes, grid: Array, curves: Array, alpha: float) -> Artist:
    """Shade the range of some curves."""
    lowest = curves.min(axis=0)
    highest = curves.max(axis=0)
    return ax.fill_between(grid, lowest, highest, color=MUTED, alpha=alpha, lw=0)


def dd_plot(
    X: UserInput,
    groups: UserInput,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    held_out: bool = True,
    ax: Axes | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Axes:
    """Plot each object's depth in one group against its depth in the other.

    Parameters
    ----------
    X : array-like, dict, Series, DataFrame or Reference
        The objects; with ``space="precomputed"``, their distances.
    groups : array-like, dict or Series
        Each object's group. There must be exactly two.
    space : str, MetricSpace or callable, optional
        A name from `metricdepth.list_spaces`, an instance, a distance function ``d(x, y)``, or
        ``"precomputed"``. It is needed unless a `metricdepth.Reference` brings its own.
    depth : str or Depth, optional
        A name from `metricdepth.list_depths`, or an instance. By default, that of a
        `metricdepth.Reference`, or ``"oja"``.
    held_out : bool, default True
        Whether to leave each object out of its own group. Otherwise it counts towards its own
        depth there, which in high dimensions separates any two groups.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DataError
        If an object is invalid, there are not two groups, a group is too small, or ``X`` is a
        reference with landmarks, weights or covariates.

    See Also
    --------
    metricdepth.group_test : Test whether the groups differ.
    metricdepth.estimators.DDClassifier : Classify objects by their depths in the groups.

    Notes
    -----
    Groups that are alike lie along the diagonal. The axes are logarithmic if the depths are
    positive and span more than a factor of 100. If the depth values all round to one number, the
    depth's scores are drawn, which have the same order.

    References
    ----------
    Liu, Parelius and Singh (1999), Multivariate analysis by data depth.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.sphere_sample(40, 3, rng=0)
    >>> ax = md.plot.dd_plot(X, ["a", "b"] * 20, space="sphere")
    """
    with work_scope(n_jobs, progress):
        model = open_model(X, space, depth, task="a DD-plot")
        grouping = model.sample.groups(groups)
        if len(grouping.names) != 2:
            raise DataError(f"a DD-plot needs two groups, not {len(grouping.names)}; pick two")
        scores = _scores_in_both_groups(model, grouping, held_out)
    depths = model.depth.to_depth(scores)
    quantity = "depth"
    if np.ptp(depths) <= 1e-9 * abs(depths).max() and np.ptp(scores):  # as in very small units
        depths = scores
        quantity = "depth score"

    ax = axes(ax)
    entries: LegendEntries = {}
    for code, (name, color) in enumerate(zip(grouping.names, (DARK, ACCENT), strict=True)):
        x, y = depths[:, grouping.members(code)]
        dots = ax.scatter(x, y, color=color, marker=MARKERS[code], s=24, alpha=0.7)
        entries[dots] = literal(name)
    low = depths.min()
    high = depths.max()
    (diagonal,) = ax.plot([low, high], [low, high], color="grey", lw=1, ls=":")
    entries[diagonal] = "equally deep in both"
    legend(ax, entries)

    if low > 0 and high > 100 * low:
        ax.set(xscale="log", yscale="log")
    elif high - low > 1e-3 * abs(high):
        # Write the ticks in full: readers miss a common factor in the corner.
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:.4g}")
        ax.locator_params(nbins=5)
    first, second = map(literal, grouping.names)
    ax.set(xlabel=f"{quantity} relative to {first}", ylabel=f"{quantity} relative to {second}")
    counted = "left out of" if held_out else "counted in"
    ax.set_title(
        f"DD-plot, {literal(model.depth.name)} depth\neach object is {counted} its own group"
    )
    return ax


def _scores_in_both_groups(model: Model, groups: Groups, held_out: bool) -> Array:
    """Return the ``(2, n)`` scores of all objects, relative to each group."""
    n = model.sample.n
    groups.check_sizes(max(model.depth.min_objects, 2 if held_out else 1))
    model.depth.check_work(np.bincount(groups.codes).max(), 2 * n)
    whole = model.fitted
    scores = np.empty((2, n))
    for code in (0, 1):
        members = groups.members(code)
        fitted = whole.within(members)
        scores[code] = fitted.score_rows(whole.to_members(members), "depths")
        if held_out:
            scores[code, members] = held_out_scores(fitted, refill=True)[:, 0]
    return scores
