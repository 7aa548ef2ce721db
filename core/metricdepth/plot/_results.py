"""Pictures of results: of a test, a comparison of depths and a study."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from metricdepth._analyses.groups.results import GroupTestResult
from metricdepth._analyses.ranks.compare import DepthComparison
from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.labelled import Frame
from metricdepth.plot._style import ACCENT, MARKERS, MUTED, LegendEntries, axes, legend, literal

_MEASURES = {"mean_error": "mean error, ± 2 standard errors", "mean_seconds": "seconds"}
_LINE_STYLES = ["-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))]
_HISTOGRAM_BINS = 40
_SHOWN_SHARE = 0.999  # of a null distribution, from its lower end
_MAX_SETTING_TICKS = 12  # values of a study's setting that can have a tick each


def null_distribution(result: GroupTestResult, *, ax: Axes | None = None) -> Axes:
    """Draw a test's null distribution, with the observed statistic.

    Parameters
    ----------
    result : GroupTestResult
        A result of `metricdepth.group_test`, `metricdepth.permutation_test` or
        `metricdepth.rank_test`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    parts : Draw where the groups differ.

    Notes
    -----
    The histogram has the statistic for each permutation; the top 0.1% count in its last bin. A
    test that was calibrated by the chi-square law has that law's density instead. An arrow points
    to an observed statistic that lies far beyond the histogram.

    Examples
    --------
    >>> import metricdepth as md
    >>> result = md.group_test(range(12), ["a"] * 6 + ["b"] * 6, space="euclidean")
    >>> ax = md.plot.null_distribution(result)
    """
    ax = axes(ax)
    count = len(result.null_distribution)
    if count:
        null = _draw_permutations(ax, result)
        source = f"{count:,} relabellings"
    else:
        null = _draw_chi_square(ax, result)
        source = "chi-square law"
    observed = ax.axvline(result.statistic, color=ACCENT, lw=2)
    entries: LegendEntries = {
        null: f"if the groups are alike ({source})",
        observed: f"observed: {result.statistic:.3g}, p = {result.pvalue:.2g}",
    }
    legend(ax, entries)
    ax.set(xlabel="test statistic", title=literal(result.description))
    return ax


def _draw_permutations(ax: Axes, result: GroupTestResult) -> Artist:
    """Draw the histogram of the statistic over the permutations, and return it."""
    values = result.null_distribution[np.isfinite(result.null_distribution)]
    low, high = np.quantile(values, [0, _SHOWN_SHARE]) if len(values) else (0, 1)
    width = high - low
    if width <= 1e-9 * abs(high):  # all are equal, but for rounding
        width = abs(high) or 1
    counts, edges = np.histogram(values.clip(low, high), _HISTOGRAM_BINS, (low, low + width))
    histogram = ax.stairs(counts, edges, fill=True)
    histogram.set_color(MUTED)
    if result.statistic > high + width / 2:  # far beyond: point to it, and keep the shape
        ax.set_xlim(low - width / 20, high + width / 3)
        ax.annotate(
            "observed",
            (1, 0.4),
            (0.75, 0.4),
            xycoords="axes fraction",
            va="center",
            arrowprops={"arrowstyle": "->", "color": ACCENT, "lw": 2},
        )
    ax.set_ylabel("relabellings")
    ax.margins(y=0.2)  # room for the legend
    return histogram


def _draw_chi_square(ax: Axes, result: GroupTestResult) -> Artist:
    """Draw the chi-square density for the result's number of groups, and return it."""
    from scipy.stats import chi2

    law = chi2(len(result.sizes) - 1)
    end = max(law.ppf(_SHOWN_SHARE), result.statistic)
    grid = np.linspace(0, end, 201)[1:]  # at 0 the density may be infinite
    density = ax.fill_between(grid, law.pdf(grid))
    density.set_color(MUTED)
    ax.set_ylabel("density")
    return density


def agreement(comparison: DepthComparison, *, ax: Axes | None = None) -> Axes:
    """Draw how well several depths, or spaces, agree on the objects' ranks.

    Parameters
    ----------
    comparison : DepthComparison
        A result of `metricdepth.compare_depths` or `metricdepth.compare_spaces`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    study : Compare depths by their errors on simulated data.

    Notes
    -----
    Each cell is the Spearman correlation of two rankings. A ranking that ties all objects has no
    correlation, and gets a dash.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.sphere_sample(40, 3, rng=0)
    >>> ax = md.plot.agreement(md.compare_depths(X, space="sphere", depths=["oja", "lens"]))
    """
    ax = axes(ax)
    correlations = comparison.agreement.to_numpy(copy=True)
    ties_all = (comparison.ranks.nunique() == 1).to_numpy()
    correlations[ties_all] = np.nan
    correlations[:, ties_all] = np.nan
    lowest = min(np.nanmin(correlations, initial=1), 0.99)
    image = ax.imshow(correlations, cmap="Blues", vmin=lowest, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="Spearman correlation of ranks")

    count = len(correlations)
    digits = 3 if lowest > 0.9 and count < 8 else 2
    font_size = min(10, 75 / count)
    dark_above = 0.4 * lowest + 0.6  # 60% of the way up the colour scale
    for (row, column), correlation in np.ndenumerate(correlations):
        text = "–" if np.isnan(correlation) else f"{correlation:.{digits}f}"
        color = "white" if correlation > dark_above else "black"
        ax.text(column, row, text, ha="center", va="center", color=color, size=font_size)

    names = [literal(name) for name in comparison.agreement.columns]
    ax.set_xticks(range(len(names)), names, rotation=30, ha="right")
    ax.set_yticks(range(len(names)), names)
    title = f"Agreement of the ranks of {len(comparison.ranks)} objects"
    if ties_all.any():
        title += "\n– ties all objects"
    ax.set_title(title)
    return ax


def study(
    table: Frame, *, x: str | None = None, y: str = "mean_error", ax: Axes | None = None
) -> Axes:
    """Draw a result of `metricdepth.location_study`, with a line for each depth and method.

    Parameters
    ----------
    table : DataFrame
        The study, or those of its rows in which only the setting ``x`` varies.
    x : str, optional
        The setting on the horizontal axis. By default, the one that varies. If none does, the
        estimators stand side by side.
    y : {"mean_error", "mean_seconds"}, default "mean_error"
        The measure. Errors get bars of ± 2 standard errors, and seconds a logarithmic axis.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DataError
        If ``x`` or ``y`` is unknown, or another setting varies as well as ``x``.

    See Also
    --------
    agreement : Compare depths by their ranks on one sample.

    Examples
    --------
    >>> import metricdepth as md
    >>> design = md.datasets.sphere_sample, md.datasets.sphere_center
    >>> sizes = {"n": [10, 30], "p": 3}
    >>> ax = md.plot.study(md.location_study(*design, space="sphere", settings=sizes))
    """
    check_choice("measure", y, _MEASURES)
    columns = list(table.columns)
    settings = columns[: columns.index("depth")]
    varying = [name for name in settings if table[name].nunique() > 1]
    if x is not None:
        check_choice("setting", x, settings)
    elif varying:
        x = varying[0]
    others = [name for name in varying if name != x]
    if others:
        raise DataError(f"{others[0]} varies as well as {x}; pass the rows for one value of it")

    ax = axes(ax)
    entries = _draw_estimators(ax, table, x, y)
    if x:
        if table[x].dtype.kind in "iuf" and table[x].nunique() <= _MAX_SETTING_TICKS:
            ax.set_xticks(sorted(table[x].unique()))
        legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    else:
        ax.tick_params("x", labelrotation=90)
    fixed = ", ".join(f"{name} = {table[name].iloc[0]}" for name in settings if name != x)
    ax.set(xlabel=literal(x or ""), ylabel=_MEASURES[y], title=literal(fixed))
    ax.set_yscale("log" if y == "mean_seconds" else "linear")
    return ax


def _draw_estimators(ax: Axes, table: Frame, x: str | None, y: str) -> LegendEntries:
    """Draw a line for each depth and method: the depth sets its colour, and the method its dash."""
    depths = list(table["depth"].unique())
    methods = list(table["method"].unique())
    entries: LegendEntries = {}
    for (depth, method), rows in table.groupby(["depth", "method"], sort=False):
        if y == "mean_seconds" and not rows[y].any():  # a logarithmic axis cannot show zeros
            continue
        method_number = methods.index(method)
        if len(methods) > 1:
            name = literal(f"{depth}, {method}")
            marker_number = method_number
        else:
            name = literal(depth)
            marker_number = len(entries)

        places: Any = [name]
        if x:
            rows = rows.sort_values(x)
            places = rows[x] if rows[x].dtype.kind in "iuf" else rows[x].map(literal)
        errors = 2 * rows["standard_error"] if y == "mean_error" else None
        line = ax.errorbar(
            places,
            rows[y],
            errors,
            color=f"C{depths.index(depth)}",
            ls=_LINE_STYLES[method_number % len(_LINE_STYLES)],
            ms=4,
            marker=MARKERS[marker_number % len(MARKERS)],
        )
        entries[line] = name
    return entries
