"""Pictures of what was found: the outliers, the centre, and the changes."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from metricdepth._analyses.centre.bands import unrolled
from metricdepth._analyses.centre.deepest import DeepestResult, members_behind
from metricdepth._analyses.changes.changes import ChangePoints
from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._data.labels import Labels, OneObject, is_default, label_at
from metricdepth._data.objects import read_objects
from metricdepth._data.portraits import Portraits, portraits_of
from metricdepth._data.schema import Schema
from metricdepth.plot._style import (
    ACCENT,
    DARK,
    LEGEND_BELOW,
    MUTED,
    LegendEntries,
    axes,
    legend,
    literal,
    name_points,
)

_MOST_TICKS = 6
_TEXT_WIDTH = 60
_TEXT_LINES = 16
_MAX_NAMED_TICKS = 30  # that can have a name each
_MAX_DOTS = 20_000  # of objects that are not outliers; more are thinned out
_MAX_NAMED_CHANGES = 6  # in the legend
_MAX_NAMED_ALARMS = 4  # in the legend
_TIME_TICKS = 5


def outliers(table: Frame, *, ax: Axes | None = None) -> Axes:
    """Draw the depths in a result of `metricdepth.outliers` by rank, and name the outliers.

    Parameters
    ----------
    table : DataFrame
        A result of `metricdepth.outliers`, with its columns ``depth``, ``rank`` and ``outlier``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    depth_map : Show where the outliers lie among the other objects.

    Notes
    -----
    Up to ten outliers are named, from the least deep, where there is room for their names.

    Examples
    --------
    >>> import metricdepth as md
    >>> ax = md.plot.outliers(md.outliers([1, 2, 3, 4, 5, 40], space="euclidean"))
    """
    ax = axes(ax)
    ranked = table.sort_values(["depth", "rank"], ascending=[True, False])
    flagged = ranked[ranked["outlier"]]
    usual = ranked[~ranked["outlier"]]
    usual = usual[:: 1 + len(usual) // _MAX_DOTS]
    ax.scatter(usual["rank"], usual["depth"], s=14, color=MUTED, linewidths=0)
    ax.scatter(flagged["rank"], flagged["depth"], s=36, color=ACCENT, marker="D", linewidths=0)

    n = len(table)
    is_grouped = table["rank"].sum() < n * (n + 1) / 2  # the sum of the ranks 1 to n
    rank = "rank within the group" if is_grouped else "rank"
    ax.set(xlabel=f"{rank} (1 is the most central)", ylabel="depth")
    ax.set_title(f"Outliers: {len(flagged) or 'none'} of {n:,}")
    ax.locator_params("x", integer=True)
    names = {int(row): ranked.index[row] for row in np.flatnonzero(ranked["outlier"])}
    name_points(ax, ranked[["rank", "depth"]].to_numpy(), names)
    return ax


def center(result: DeepestResult, *, ax: Axes | None = None) -> Axes:
    """Draw the object that `metricdepth.deepest` found: as its space draws it, or its entries.

    Parameters
    ----------
    result : DeepestResult
        A result of `metricdepth.deepest` on objects, and not on precomputed distances.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DataError
        If the result does not hold the form of its objects, or their space cannot draw them.

    See Also
    --------
    depth_map : Star the centre among the objects, in any space.

    Notes
    -----
    If `metricdepth.deepest` was given a ``confidence`` c, curves and entries get a band between
    the quantiles (1 − c) / 2 and (1 + c) / 2 of the bootstrap centres. It holds at each point by
    itself, not at all points at once.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.correlation_sample(30, 4, rng=0)
    >>> ax = md.plot.center(md.deepest(X, space="correlation", method="optimize"))
    """
    members = members_behind(result)
    if members is None:
        raise DataError(
            "this needs a fresh result of deepest on objects; for distances, use depth_map"
        )
    # The centre comes first, and any bootstrap centres follow it.
    centres = read_objects([result.object, *(result.replicates or ())], members.geometry)
    centre = centres.valid[0]
    dimensions = getattr(centre, "ndim", None)
    portraits = portraits_of(centres, Schema(members))
    if portraits.curves is not None:
        ax = _draw_curve(ax, result, portraits)
    elif portraits.points is not None and len(portraits.points[0]) > 1:
        ax = axes(ax)
        ax.plot(*portraits.points[0].T, "o", color=DARK, ms=4)
        ax.set(xlabel=literal(portraits.across), ylabel=literal(portraits.quantity), aspect=1)
    elif portraits.texts is not None:
        ax = axes(ax)
        text = textwrap.fill(portraits.texts[0], _TEXT_WIDTH, max_lines=_TEXT_LINES)
        ax.text(0.5, 0.5, literal(text), ha="center", va="center", family="monospace")
        ax.set_axis_off()
    elif portraits.matrices is not None:
        ax = axes(ax)
        is_numbered = portraits.nodes == list(map(str, range(len(portraits.matrices[0]))))
        _draw_heat_map(ax, portraits.matrices[0], None if is_numbered else portraits.nodes)
    elif dimensions == 2:
        ax = axes(ax)
        _draw_heat_map(ax, centre, getattr(Schema(members).template, "index", None))
    elif dimensions in (0, 1) and centre.dtype != object:
        values = unrolled(np.asarray(centres.valid), 0, centres.geometry.space)
        parts = Schema(members).parts(members)
        names = parts.names if parts else []
        ax = _draw_entries(ax, result, values.reshape(len(centres), -1), names)
    elif portraits.parts is not None:
        ax = _draw_entries(ax, result, portraits.parts, portraits.part_names or [])
    else:
        raise DataError("this space has no method draw; depth_map takes any object")
    title = "The centre" if result.index is None else f"The most central: {literal(result.index)}"
    if result.replicates:
        title += f"; {result.confidence:.0%} radius {result.radius:.2g}"
    ax.set_title(title)
    return ax


def _pointwise_band(replicates: Array, confidence: float | None) -> Array:
    """Return the lower and the upper ends of the central share of the replicates, at each point."""
    tail = (1 - (confidence or 1)) / 2
    return np.asarray(np.quantile(replicates, [tail, 1 - tail], axis=0))


def _draw_curve(ax: Axes | None, result: DeepestResult, portraits: Portraits) -> Axes:
    grid, curves = portraits.grid, portraits.curves
    assert grid is not None
    assert curves is not None
    ax = axes(ax)
    (line,) = ax.plot(grid, curves[0], color=DARK, lw=1.5)
    entries: LegendEntries = {line: "centre"}
    if result.replicates:
        lower, upper = _pointwise_band(curves[1:], result.confidence)
        band = ax.fill_between(grid, lower, upper, color=MUTED, lw=0)
        entries[band] = f"{result.confidence:.0%} band"
    legend(ax, entries)
    if portraits.grid_labels:
        step = 1 + len(grid) // _MOST_TICKS
        ax.set_xticks(grid[::step], map(literal, portraits.grid_labels[::step]))
    ax.set(xlabel=literal(portraits.across), ylabel=literal(portraits.quantity))
    return ax


def _draw_entries(
    ax: Axes | None, result: DeepestResult, values: Array, names: Sequence[str]
) -> Axes:
    places = np.arange(values.shape[1])
    ax = axes(ax)
    if result.replicates:
        lower, upper = _pointwise_band(values[1:], result.confidence)
        ax.vlines(places, lower, upper, color=MUTED, lw=3)
    ax.plot(places, values[0], "o", color=DARK, ms=4)
    if len(names) == len(places) <= _MAX_NAMED_TICKS:
        ax.set_xticks(places, [literal(name) for name in names], rotation=90)
    ax.set(xlabel="entry", ylabel="value")
    return ax


def _draw_heat_map(ax: Axes, matrix: OneObject, names: Labels) -> None:
    """Draw a matrix. A constant diagonal, as that of correlations, is left out of the scale."""
    names = getattr(matrix, "index", names)
    values = np.array(matrix, float)
    is_square = len(values) == values.shape[1] > 1
    if is_square and np.ptp(values.diagonal().round(9)) == 0:
        np.fill_diagonal(values, np.nan)
    largest = np.nanmax(abs(values)) or 1
    image = ax.imshow(
        values, cmap="RdBu_r", vmin=-largest, vmax=largest, aspect=1 if is_square else "auto"
    )
    ax.set_facecolor("lightgrey")
    ax.figure.colorbar(image, ax=ax, label="entry")
    ax.locator_params(integer=True)
    if is_square and names is not None and len(names) <= _MAX_NAMED_TICKS:
        tick_labels = [literal(name) for name in names]
        ax.set_xticks(range(len(names)), tick_labels, rotation=90, fontsize="small")
        ax.set_yticks(range(len(names)), tick_labels, fontsize="small")


def changes(result: ChangePoints, *, ax: Axes | None = None) -> Axes:
    """Draw a sequence along the direction in which its segments differ most, with each change.

    Parameters
    ----------
    result : ChangePoints
        A result of `metricdepth.change_points`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    control_chart : Draw the alarms in a stream.

    Notes
    -----
    Each dot is an object, each solid line a segment's median, and each dashed line a change. The
    legend gives the p-values of the first six changes.

    Examples
    --------
    >>> import metricdepth as md
    >>> ax = md.plot.changes(md.change_points([1] * 9 + [4] * 9, space="euclidean", rng=0))
    """
    ax = axes(ax)
    path = result.path.to_numpy()
    labels = result.path.index
    ax.scatter(range(len(path)), path, s=12, color=MUTED, linewidths=0)
    medians = [
        ax.hlines(np.median(path[start:stop]), start - 0.5, stop - 0.5, color=DARK, lw=2)
        for start, stop in pairwise([0, *result.positions, len(path)])
    ]
    entries: LegendEntries = {medians[-1]: "median of a segment"}
    lines = [
        ax.axvline(position - 0.5, color=ACCENT, ls="--", lw=1) for position in result.positions
    ]
    named_lines = lines[:_MAX_NAMED_CHANGES]
    for line, name, pvalue in zip(named_lines, result.index, result.pvalues, strict=False):
        entries[line] = f"from {literal(name)}, p = {pvalue:.2g}"
    legend(ax, entries, **LEGEND_BELOW)
    if not is_default(labels):
        ticks = _time_ticks(len(path))
        ax.set_xticks(ticks, [_time_label(label_at(labels, tick)) for tick in ticks])
    ax.set(xlabel="objects in order of time", ylabel="spatial rank, in SD")
    ax.set_title(repr(result).partition("\n")[0])
    return ax


def _time_ticks(count: int) -> Array:
    return np.linspace(0, count - 1, _TIME_TICKS).astype(int)


def _time_label(label: object) -> str:
    """Write an object's label, without the midnight that pandas adds to a date."""
    return literal(label).removesuffix(" 00:00:00")


def control_chart(table: Frame, *, ax: Axes | None = None) -> Axes:
    """Draw the drift in the rows that `metricdepth.Monitor.update` gave, with each alarm.

    Parameters
    ----------
    table : DataFrame
        The rows from one call of `metricdepth.Monitor.update`, or from several, concatenated.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    changes : Draw the changes in a finished sequence.

    Notes
    -----
    The dashed line is the threshold, at a drift of 1. A diamond marks the first row of each run of
    alarms, and the legend describes the first four.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.sphere_sample(120, 3, rng=0)
    >>> ax = md.plot.control_chart(md.Monitor(md.Reference(X[::2], space="sphere")).update(X[1::2]))
    """
    ax = axes(ax)
    is_alarm = table["alarm"].to_numpy(bool)
    (drift_line,) = ax.plot(table["drift"].to_numpy(), color=DARK, lw=1.2)
    threshold_line = ax.axhline(1, color=ACCENT, ls="--", lw=1)
    entries: LegendEntries = {drift_line: "drift", threshold_line: "threshold"}
    alarm_starts = np.flatnonzero(np.diff(is_alarm, prepend=False) & is_alarm)
    for number, row in enumerate(alarm_starts.tolist()):
        (dot,) = ax.plot(row, table["drift"].iloc[row], "D", color=ACCENT)
        if number < _MAX_NAMED_ALARMS:
            entries[dot] = literal(f"{table['kind'].iloc[row]} since {table['since'].iloc[row]}")
    legend(ax, entries, **LEGEND_BELOW)
    ticks = _time_ticks(len(table))
    ax.set_xticks(ticks, [_time_label(table.index[tick]) for tick in ticks])
    ax.set(xlabel="objects in order of time", ylabel="drift", ylim=(0, None))
    noun = "alarms" if len(alarm_starts) > 1 else "alarm"
    ax.set_title(f"{len(alarm_starts) or 'No'} {noun} in {len(table):,} objects")
    return ax
