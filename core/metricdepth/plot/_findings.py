"""Pictures of what was found: the outliers, the centre, and the changes."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from metricdepth._analyses.centre.bands import unrolled
from metricdepth._analyses.centre.deepest import DeepestResult, members_behind
from metricdepth._analyses.changes.changes import ChangePoints, path_of
from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError
from metricdepth._data.labels import label_at
from metricdepth._data.objects import read_objects
from metricdepth._data.schema import Schema
from metricdepth.plot._style import ACCENT, BELOW, DARK, MUTED, axes, legend, literal, name_points

_LABELLED = 30  # ticks that can have a name each


def outliers(table: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the depths in a result of `metricdepth.outliers` by rank, and name the outliers.

    Examples
    --------
    >>> import metricdepth as md
    >>> ax = md.plot.outliers(md.outliers([1, 2, 3, 4, 5, 40], space="euclidean"))
    """
    ax, ranked = axes(ax), table.sort_values(["depth", "rank"], ascending=[True, False])
    usual, flagged = ranked[~ranked["outlier"]], ranked[ranked["outlier"]]
    usual = usual[:: 1 + len(usual) // 20_000]
    ax.scatter(usual["rank"], usual["depth"], s=14, color=MUTED, linewidths=0)
    ax.scatter(flagged["rank"], flagged["depth"], s=36, color=ACCENT, marker="D", linewidths=0)
    is_grouped = table["rank"].sum() < len(table) * (len(table) + 1) / 2
    what = "rank within the group" if is_grouped else "rank"
    ax.set(xlabel=f"{what} (1 is the most central)", ylabel="depth")
    ax.set_title(f"Outliers: {len(flagged) or 'none'} of {len(table):,}")
    ax.locator_params("x", integer=True)
    named = {int(i): ranked.index[i] for i in np.flatnonzero(ranked["outlier"])}
    name_points(ax, ranked[["rank", "depth"]].to_numpy(), named)
    return ax


def center(result: DeepestResult, *, ax: Axes | None = None) -> Axes:
    """Draw the object that `metricdepth.deepest` found: as a curve, a heat map or its entries.

    With a ``confidence``, curves and entries get a band from the bootstrap centres. It holds at
    each point by itself, not at all points at once.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.correlation_sample(30, 4, rng=0)
    >>> ax = md.plot.center(md.deepest(X, space="correlation", method="optimize"))
    """
    if (like := members_behind(result)) is None:
        raise DataError(
            "this needs a fresh result of deepest on objects; for distances, use depth_map"
        )
    objects = read_objects([result.object, *(result.replicates or ())], like.geometry)
    space, first = like.geometry.space, objects.valid[0]
    tail = (1 - (result.confidence or 1)) / 2
    if offers(space, "curves"):
        grid, curves, quantity = space.as_curves([*objects.valid])
        ax = axes(ax)
        entries: dict[Any, str] = {ax.plot(grid, curves[0], color=DARK, lw=1.5)[0]: "centre"}
        if result.replicates:
            band = ax.fill_between(
                grid, *np.quantile(curves[1:], [tail, 1 - tail], axis=0), color=MUTED, lw=0
            )
            entries[band] = f"{result.confidence:.0%} band"
        legend(ax, entries)
        ax.set(xlabel="position", ylabel=quantity)
    elif getattr(first, "ndim", 0) == 2:
        ax = _heat_map(axes(ax), first, getattr(Schema(like).template, "index", None))
    elif getattr(first, "ndim", 2) < 2:
        values = unrolled(np.asarray(objects.valid), 0, space).reshape(len(objects), -1)
        ax, places = axes(ax), np.arange(values.shape[1])
        if result.replicates:
            ax.vlines(places, *np.quantile(values[1:], [tail, 1 - tail], axis=0), color=MUTED, lw=3)
        ax.plot(places, values[0], "o", color=DARK, ms=4)
        names = (Schema(like).parts(like) or (None, []))[1]
        if len(names) == len(places) <= _LABELLED:
            ax.set_xticks(places, [*map(literal, names)], rotation=90)
        ax.set(xlabel="entry", ylabel="value")
    else:
        raise DataError(
            "only curves, matrices and vectors can be drawn; depth_map takes any object"
        )
    name = "The centre" if result.index is None else f"The most central: {literal(result.index)}"
    radius = f"; {result.confidence:.0%} radius {result.radius:.2g}" if result.replicates else ""
    ax.set_title(name + radius)
    return ax


def _heat_map(ax: Axes, matrix: Any, names: Any) -> Axes:
    """A diagonal that is all alike, as that of correlations, is left out of the scale."""
    names, values = getattr(matrix, "index", names), np.array(matrix, float)
    if (is_square := len(values) == values.shape[1] > 1) and not np.ptp(values.diagonal().round(9)):
        np.fill_diagonal(values, np.nan)
    most = np.nanmax(abs(values)) or 1
    image = ax.imshow(
        values, cmap="RdBu_r", vmin=-most, vmax=most, aspect=1 if is_square else "auto"
    )
    ax.set_facecolor("lightgrey")
    ax.figure.colorbar(image, ax=ax, label="entry")
    ax.locator_params(integer=True)
    if is_square and names is not None and len(names) <= _LABELLED:
        ax.set_xticks(range(len(names)), [*map(literal, names)], rotation=90, fontsize="small")
        ax.set_yticks(range(len(names)), [*map(literal, names)], fontsize="small")
    return ax


def changes(result: ChangePoints, *, ax: Axes | None = None) -> Axes:
    """Draw a sequence along the direction in which its segments differ most, with each change.

    Examples
    --------
    >>> import metricdepth as md
    >>> ax = md.plot.changes(md.change_points([1] * 9 + [4] * 9, space="euclidean", rng=0))
    """
    ax, (path, labels) = axes(ax), path_of(result)
    ax.scatter(range(len(path)), path, s=12, color=MUTED, linewidths=0)
    for start, stop in pairwise([0, *result.positions, len(path)]):
        level = ax.hlines(np.median(path[start:stop]), start - 0.5, stop - 0.5, color=DARK, lw=2)
    entries: dict[Any, str] = {level: "median of a segment"}
    lines = [
        ax.axvline(position - 0.5, color=ACCENT, ls="--", lw=1) for position in result.positions
    ]
    for line, name, pvalue in zip(lines[:6], result.index, result.pvalues, strict=False):
        entries[line] = f"from {literal(name)}, p = {pvalue:.2g}"
    legend(ax, entries, **BELOW)
    if labels is not None:
        ticks = np.linspace(0, len(path) - 1, 5).astype(int)
        ax.set_xticks(
            ticks, [literal(label_at(labels, i)).removesuffix(" 00:00:00") for i in ticks]
        )
    ax.set(xlabel="objects in order of time", ylabel="spatial rank, in SD")
    ax.set_title(repr(result).partition("\n")[0])
    return ax


def control_chart(table: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the drift in the rows that `metricdepth.Monitor.update` gave, with each alarm.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.sphere_sample(120, 3, rng=0)
    >>> ax = md.plot.control_chart(md.Monitor(md.Reference(X[::2], space="sphere")).update(X[1::2]))
    """
    ax, alarms = axes(ax), table["alarm"].to_numpy(bool)
    entries: dict[Any, str] = {ax.plot(table["drift"].to_numpy(), color=DARK, lw=1.2)[0]: "drift"}
    entries[ax.axhline(1, color=ACCENT, ls="--", lw=1)] = "threshold"
    starts = np.flatnonzero(np.diff(alarms, prepend=False) & alarms)
    for k in starts:
        (dot,) = ax.plot(k, table["drift"].iloc[k], "D", color=ACCENT)
        if len(entries) < 6:
            entries[dot] = literal(f"{table['kind'].iloc[k]} since {table['since'].iloc[k]}")
    legend(ax, entries, **BELOW)
    ticks = np.linspace(0, len(table) - 1, 5).astype(int)
    ax.set_xticks(ticks, [literal(table.index[k]).removesuffix(" 00:00:00") for k in ticks])
    ax.set(xlabel="objects in order of time", ylabel="drift", ylim=(0, None))
    ax.set_title(f"{len(starts) or 'No'} alarm{'s' * (len(starts) > 1)} in {len(table):,} objects")
    return ax
