"""A map of the objects, by classical scaling."""

import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num

from metricdepth._analyses.centre.deepest import DeepestResult
from metricdepth._analyses.ranks.scaling import Scaling, placed_members
from metricdepth._analyses.ranks.values import score
from metricdepth._base.colors import COLORS
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._base.ties import depth_order
from metricdepth._data.alignment import code_groups
from metricdepth._data.labels import label_at
from metricdepth._reference.scored import Scored
from metricdepth._running.blocks import work_scope
from metricdepth.plot._samples import flagged_in, ordered
from metricdepth.plot._style import ACCENT, DARK, MARKERS, axes, legend, literal, name_points

_MOST_DRAWN = 20_000


def depth_map(
    X: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: Any = None,
    color: Any = None,
    center: DeepestResult | None = None,
    ax: Axes | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Axes:
    """Map the objects so as to keep their distances, star the centre, and name the outliers.

    The title says how much of the variation the two axes show. An outlier that lies among the
    others differs in a direction that the map leaves out.

    Parameters
    ----------
    X, space, depth, reference, n_jobs, progress
        As in `metricdepth.depth_values`.
    color
        A group or a number for each object. By default, its depth rank.
    center
        A result of `metricdepth.deepest`, to star in place of the deepest member.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.sphere_sample(40, 3, rng=0)
    >>> ax = md.plot.depth_map(X, space="sphere", color=["a", "b"] * 20)
    """
    with work_scope(n_jobs, progress):
        scored = score(X, reference, space, depth)
    model, ax = scored.model, axes(ax)
    if model.has_landmarks and scored.sample is model.sample:
        with work_scope(n_jobs, progress):
            shown, points, scaling = placed_members(model, _MOST_DRAWN)
        distances, order = model.distances, shown[np.argsort(-scored.scores[shown])]
        flagged = order[::-1][np.asarray(model.belonging.judged().excess)[order[::-1]] > 1].tolist()
    else:
        distances, order = ordered(scored)
        scaling, shown = Scaling(distances.matrix), np.arange(distances.n)
        points, flagged = scaling.place(distances.matrix), flagged_in(scored, distances, order)
    x, y = points.T
    entries = _dots(ax, points, scored, color, shown)
    first = order[0] if center is None else center.position
    if center is not None and first not in shown:
        star = scaling.place(distances.to([center.object]).rows(0, 1))[0]
    else:
        star = points[shown.searchsorted(first or 0)]
    name = "the centre found"
    if first is not None:
        name = f"deepest: {literal(label_at(scored.sample.labels, int(first)))}"
    names = {int(shown.searchsorted(i)): label_at(scored.sample.labels, i) for i in flagged}
    marker = ax.scatter(
        star[0], star[1], marker="*", s=240, color=DARK, edgecolors="white", zorder=4
    )
    entries[marker] = name
    if flagged:
        rings = ax.scatter(x[[*names]], y[[*names]], s=110, fc="none", edgecolors=ACCENT)
        entries[rings] = f"outliers ({len(flagged)})"
    legend(ax, entries)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set(xlabel="first principal coordinate", ylabel="second principal coordinate")
    ax.set_title(
        f"{literal(scored.depth.name)} depth; the map shows {scaling.shown:.0%} of the variation"
    )
    if words := str(model.options):
        ax.set_title(
            f"{ax.get_title()}\n{len(shown):,} of {scored.sample.n:,} objects{literal(words)}"
        )
    name_points(ax, points, names)
    return ax


def _dots(ax: Axes, points: Array, scored: Scored, color: Any, shown: Array) -> dict[Any, str]:
    """Draw the objects, and return the entries that they need in the legend."""
    x, y = points.T
    style: dict[str, Any] = {"s": np.clip(4000 / len(points), 6, 28), "linewidths": 0}
    if color is None:
        dots = ax.scatter(x, y, c=depth_order(scored.scores)[shown], cmap="viridis", **style)
        ax.figure.colorbar(dots, ax=ax, label="depth rank (1 is deepest)").ax.invert_yaxis()
        return {}
    values = [*np.fromiter(scored.sample.column(color, "colour"), object)[shown]]
    are_dates = all(isinstance(value, datetime.date | np.datetime64) for value in values)
    if (are_dates or np.asarray(values).dtype.kind in "iuf") and len(set(values)) > len(COLORS):
        shades = date2num(values) if are_dates else values
        dots = ax.scatter(x, y, c=shades, cmap="viridis", plotnonfinite=True, **style)
        bar = ax.figure.colorbar(dots, ax=ax, label=literal(getattr(color, "name", None) or ""))
        if are_dates:
            bar.ax.yaxis_date()
        return {}
    groups, entries = code_groups(values, scored.sample.take(shown).labels, "colour"), {}
    for code, name in enumerate(groups.names):
        own, color = groups.codes == code, COLORS[code % len(COLORS)]
        dots = ax.scatter(x[own], y[own], color=color, marker=MARKERS[code % len(MARKERS)], **style)
        entries[dots] = literal(name)
    return entries
