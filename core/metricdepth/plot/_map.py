"""A map of the objects, by classical scaling."""

import datetime
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num

from metricdepth._analyses.centre.deepest import DeepestResult
from metricdepth._analyses.ranks.coordinates import Scaling
from metricdepth._analyses.ranks.values import DepthSummary
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._base.ties import depth_order
from metricdepth._data.alignment import code_groups
from metricdepth._data.distances import Distances
from metricdepth._data.labels import UserInput, label_at
from metricdepth._reference.scored import Scored
from metricdepth._running.blocks import work_scope
from metricdepth.plot._samples import (
    find_outliers,
    from_least_deep,
    members_to_draw,
    order_by_depth,
    scores_to_draw,
)
from metricdepth.plot._style import (
    ACCENT,
    COLORS,
    DARK,
    MARKERS,
    LegendEntries,
    axes,
    legend,
    literal,
    name_points,
)

_MAX_DRAWN = 20_000  # random members of a reference with landmarks


class _Layout(NamedTuple):
    """Where the objects lie on the map. Positions are those in the whole sample."""

    shown: Array  # the positions of the objects that are drawn, in increasing order
    points: Array  # their coordinates
    deepest: int
    outliers: list[int]  # from the least deep
    scaling: Scaling
    distances: Distances  # from which the scaling places further objects

    def row_of(self, position: int) -> int:
        """Return the row of ``points`` for an object that is drawn."""
        return int(self.shown.searchsorted(position))


def depth_map(
    X: UserInput,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: UserInput = None,
    depths: DepthSummary[Any] | None = None,
    color: UserInput = None,
    center: DeepestResult | None = None,
    ax: Axes | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Axes:
    """Map the objects so as to keep their distances, star the centre, and name the outliers.

    Parameters
    ----------
    X : array-like, dict, Series, DataFrame or Reference
        The objects; with ``space="precomputed"``, their distances.
    space : str, MetricSpace or callable, optional
        A name from `metricdepth.list_spaces`, an instance, a distance function ``d(x, y)``, or
        ``"precomputed"``. It is needed unless a `metricdepth.Reference` brings its own.
    depth : str or Depth, optional
        A name from `metricdepth.list_depths`, or an instance. By default, that of a
        `metricdepth.Reference`, or ``"oja"``.
    reference : array-like, dict, Series, DataFrame or Reference, optional
        The sample that depth is measured against. By default, ``X`` itself.
    depths : DepthSummary, optional
        The result of `metricdepth.depth_summary` for ``X``, in place of ``depth`` and
        ``reference``, so that the depths are not computed again.
    color : array-like, dict or Series, optional
        A group, a number or a date for each object. By default, its depth rank.
    center : DeepestResult, optional
        A result of `metricdepth.deepest`, to star in place of the deepest member.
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
        If an object or ``color`` is invalid, or precomputed distances come with a ``reference``.

    See Also
    --------
    metricdepth.outliers : The flags as a table, with reasons.
    depth_boxplot : Draw curves and histograms themselves.

    Notes
    -----
    The map is the first two principal coordinates of classical scaling. The title says how much
    of the variation they show. An outlier that lies among the others differs in a direction that
    the map leaves out.

    Of a large reference with landmarks, the map shows 20,000 random members, the deepest one, and
    the least deep outliers.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.sphere_sample(40, 3, rng=0)
    >>> ax = md.plot.depth_map(X, space="sphere", color=["a", "b"] * 20)
    """
    with work_scope(n_jobs, progress):
        scored = scores_to_draw(X, reference, space, depth, depths)
        if scored.model.has_landmarks and scored.sample is scored.model.sample:
            layout = _lay_out_by_landmarks(scored)
        else:
            layout = _lay_out_all(scored)
    ax = axes(ax)

    entries = _draw_objects(ax, layout, scored, color)
    entries |= _draw_centre(ax, layout, scored, center)
    outlier_names = {
        layout.row_of(position): label_at(scored.sample.labels, position)
        for position in layout.outliers
    }
    if outlier_names:
        x, y = layout.points[list(outlier_names)].T
        rings = ax.scatter(x, y, s=110, fc="none", edgecolors=ACCENT)
        entries[rings] = f"outliers ({len(layout.outliers)})"

    legend(ax, entries)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set(xlabel="first principal coordinate", ylabel="second principal coordinate")
    share = layout.scaling.shown
    title = f"{literal(scored.depth.name)} depth; the map shows {share:.0%} of the variation"
    options = str(scored.model.options)
    if options:
        title += f"\n{len(layout.shown):,} of {scored.sample.n:,} objects{literal(options)}"
    ax.set_title(title)
    name_points(ax, layout.points, outlier_names)
    return ax


def _lay_out_all(scored: Scored) -> _Layout:
    distances, order = order_by_depth(scored)
    scaling = Scaling(distances.matrix)
    points = scaling.place(distances.matrix)
    outliers = from_least_deep(find_outliers(scored), order)
    return _Layout(np.arange(distances.n), points, int(order[0]), outliers, scaling, distances)


def _lay_out_by_landmarks(scored: Scored) -> _Layout:
    """Place some members of a large reference, by their distances to its landmarks."""
    model = scored.model
    is_outlier = find_outliers(scored)
    shown = members_to_draw(scored, is_outlier, _MAX_DRAWN)
    scaling = Scaling(model.distances.matrix)
    points = model.queries(model.sample, some=shown).map(scaling.place, "map")
    order = shown[np.argsort(-scored.scores[shown])]
    outliers = from_least_deep(is_outlier, order)
    return _Layout(shown, points, int(order[0]), outliers, scaling, model.distances)


def _draw_centre(
    ax: Axes, layout: _Layout, scored: Scored, center: DeepestResult | None
) -> LegendEntries:
    """Star the given centre, or else the deepest member. Return its entry for the legend."""
    position = layout.deepest if center is None else center.position
    if center is not None and position not in layout.shown:
        to_members = layout.distances.to([center.object]).rows(0, 1)
        x, y = layout.scaling.place(to_members)[0]
    else:
        assert position is not None
        x, y = layout.points[layout.row_of(position)]
    if position is None:
        name = "the centre found"
    else:
        name = f"deepest: {literal(label_at(scored.sample.labels, int(position)))}"
    star = ax.scatter(x, y, marker="*", s=240, color=DARK, edgecolors="white", zorder=4)
    return {star: name}


def _draw_objects(ax: Axes, layout: _Layout, scored: Scored, color: UserInput) -> LegendEntries:
    """Draw the objects, and return the entries that they need in the legend."""
    x, y = layout.points.T
    shown = layout.shown
    style: dict[str, Any] = {"s": np.clip(4000 / len(shown), 6, 28), "linewidths": 0}
    if color is None:
        dots = ax.scatter(x, y, c=depth_order(scored.scores)[shown], cmap="viridis", **style)
        bar = ax.figure.colorbar(dots, ax=ax, label="depth rank (1 is deepest)")
        bar.ax.invert_yaxis()
        return {}

    column = scored.sample.column(color, "colour")
    values = [column[position] for position in shown]
    are_dates = all(isinstance(value, datetime.date | np.datetime64) for value in values)
    are_quantities = are_dates or np.asarray(values).dtype.kind in "iuf"
    if are_quantities and len(set(values)) > len(COLORS):
        shades = date2num(values) if are_dates else values
        dots = ax.scatter(x, y, c=shades, cmap="viridis", plotnonfinite=True, **style)
        bar = ax.figure.colorbar(dots, ax=ax, label=literal(getattr(color, "name", None) or ""))
        if are_dates:
            bar.ax.yaxis_date()
        return {}

    groups = code_groups(values, scored.sample.take(shown).labels, "colour")
    entries: LegendEntries = {}
    for code, name in enumerate(groups.names):
        members = groups.members(code)
        group_color = COLORS[code % len(COLORS)]
        marker = MARKERS[code % len(MARKERS)]
        dots = ax.scatter(x[members], y[members], color=group_color, marker=marker, **style)
        entries[dots] = literal(name)
    return entries
