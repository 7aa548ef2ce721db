"""Pictures of results: of a test, a comparison of depths and a study."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from metricdepth._analyses.groups.results import GroupTestResult
from metricdepth._analyses.ranks.compare import DepthComparison
from metricdepth._base.errors import DataError, check_choice
from metricdepth.plot._style import ACCENT, MARKERS, MUTED, axes, legend, literal

_MEASURES = {"mean_error": "mean error, ± 2 standard errors", "mean_seconds": "seconds"}
_LINES = ["-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))]


def null_distribution(result: GroupTestResult, *, ax: Axes | None = None) -> Axes:
    """Draw a test's null distribution, with the observed statistic.

    Examples
    --------
    >>> import metricdepth as md
    >>> result = md.group_test(range(12), ["a"] * 6 + ["b"] * 6, space="euclidean")
    >>> ax = md.plot.null_distribution(result)
    """
    ax = axes(ax)
    null: Any
    if count := len(result.null_distribution):
        values = result.null_distribution[np.isfinite(result.null_distribution)]
        low, high = np.quantile(values, [0, 0.999]) if len(values) else (0, 1)
        width = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1
        null = ax.stairs(*np.histogram(values.clip(low, high), 40, (low, low + width)), fill=True)
        if result.statistic > high + width / 2:  # far beyond: point to it, and keep the shape
            ax.set_xlim(low - width / 20, high + width / 3)
            arrow = {"arrowstyle": "->", "color": ACCENT, "lw": 2}
            ax.annotate(
                "observed",
                (1, 0.4),
                (0.75, 0.4),
                xycoords="axes fraction",
                va="center",
                arrowprops=arrow,
            )
        name = f"{count:,} relabellings"
        ax.set_ylabel("relabellings")
        ax.margins(y=0.2)  # room for the legend
    else:
        from scipy.stats import chi2

        law = chi2(len(result.sizes) - 1)
        grid = np.linspace(0, max(law.ppf(0.999), result.statistic), 201)[1:]
        null, name = ax.fill_between(grid, law.pdf(grid)), "chi-square law"
        ax.set_ylabel("density")
    null.set_color(MUTED)
    observed = ax.axvline(result.statistic, color=ACCENT, lw=2)
    found = f"observed: {result.statistic:.3g}, p = {result.pvalue:.2g}"
    legend(ax, {null: f"if the groups are alike ({name})", observed: found})
    ax.set(xlabel="test statistic", title=literal(result.description))
    return ax


def agreement(comparison: DepthComparison, *, ax: Axes | None = None) -> Axes:
    """Draw the rank correlations in the result of `metricdepth.compare_depths`, or of spaces.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.sphere_sample(40, 3, rng=0)
    >>> ax = md.plot.agreement(md.compare_depths(X, space="sphere", depths=["oja", "lens"]))
    """
    ax, values = axes(ax), comparison.agreement.to_numpy(copy=True)
    ties_all = (comparison.ranks.nunique() == 1).to_numpy()
    values[ties_all] = values[:, ties_all] = np.nan
    least = min(np.nanmin(values, initial=1), 0.99)
    image = ax.imshow(values, cmap="Blues", vmin=least, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="Spearman correlation of ranks")
    digits, size = 3 if least > 0.9 and len(values) < 8 else 2, min(10, 75 / len(values))
    for (row, column), value in np.ndenumerate(values):
        color, text = "white" if value > 0.4 * least + 0.6 else "black", f"{value:.{digits}f}"
        ax.text(
            column, row, text.replace("nan", "–"), ha="center", va="center", color=color, size=size
        )
    names = [literal(name) for name in comparison.agreement.columns]
    ax.set_xticks(range(len(names)), names, rotation=30, ha="right")
    ax.set_yticks(range(len(names)), names)
    ax.set_title(
        f"Agreement of the ranks of {len(comparison.ranks)} objects"
        + "\n– ties all objects" * int(ties_all.any())
    )
    return ax


def study(
    table: Any, *, x: str | None = None, y: str = "mean_error", ax: Axes | None = None
) -> Axes:
    """Draw a result of `metricdepth.location_study`, with a line for each depth and method.

    Parameters
    ----------
    table
        The study, or those of its rows in which only the setting ``x`` varies.
    x
        By default, the one setting that varies. If none does, estimators stand side by side.
    y
        ``"mean_error"`` or ``"mean_seconds"``.

    Examples
    --------
    >>> import metricdepth as md
    >>> design = md.datasets.sphere_sample, md.datasets.sphere_center
    >>> sizes = {"n": [10, 30], "p": 3}
    >>> ax = md.plot.study(md.location_study(*design, space="sphere", settings=sizes))
    """
    check_choice("measure", y, _MEASURES)
    settings = list(table.columns[: table.columns.get_loc("depth")])
    varying = [name for name in settings if table[name].nunique() > 1]
    if x is not None:
        check_choice("setting", x, settings)
    x = x or next(iter(varying), None)
    if others := [name for name in varying if name != x]:
        raise DataError(f"{others[0]} varies as well as {x}; pass the rows for one value of it")
    ax = axes(ax)
    entries: dict[Any, str] = {}
    is_numeric = x is not None and table[x].dtype.kind in "iuf"
    depths, methods = list(table["depth"].unique()), list(table["method"].unique())
    for (depth, method), rows in table.groupby(["depth", "method"], sort=False):
        name = literal(f"{depth}, {method}" if len(methods) > 1 else depth)
        rows, kind = rows.sort_values(x) if x else rows, methods.index(method)
        style: dict[str, Any] = {
            "color": f"C{depths.index(depth)}",
            "ls": _LINES[kind % len(_LINES)],
            "ms": 4,
        }
        style["marker"] = MARKERS[(kind if len(methods) > 1 else len(entries)) % len(MARKERS)]
        errors = 2 * rows["standard_error"] if y == "mean_error" else None
        if y == "mean_error" or rows[y].any():
            places = (rows[x] if is_numeric else rows[x].map(literal)) if x else [name]
            entries[ax.errorbar(places, rows[y], errors, **style)] = name
    if is_numeric and table[x].nunique() <= 12:
        ax.set_xticks(sorted(table[x].unique()))
    if x:
        legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    else:
        ax.tick_params("x", labelrotation=90)
    fixed = ", ".join(f"{name} = {table[name].iloc[0]}" for name in settings if name != x)
    ax.set(xlabel=literal(x or ""), ylabel=_MEASURES[y], title=literal(fixed))
    ax.set_yscale("log" if y == "mean_seconds" else "linear")
    return ax
