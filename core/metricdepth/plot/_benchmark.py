"""The picture of a benchmark."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from metricdepth._analyses.benchmark.result import Benchmark
from metricdepth._base.errors import DataError
from metricdepth.plot._style import DARK, literal

_CELL_WIDTH = 0.42  # inches
_CELL_HEIGHT = 0.27
_MARGINS = (1.6, 1.9)
_FEWEST_COLUMNS = 6  # that a new figure has room for
_TITLES = {
    "center": "Centre:\nerror",
    "outliers": "Outliers:\nAUC",
    "test": "Test:\npower",
    "classification": "Classes:\naccuracy",
}
_WHITE_FROM = 0.3  # how far behind the best a cell must be to have no colour


def benchmark(study: Benchmark, *, ax: Axes | None = None) -> Axes:
    """Draw a result of `metricdepth.benchmark` as a table, in which better cells are darker.

    A cell holds a depth's mean over a design's settings. The centre's error is a multiple of the
    least. The best of each column is bold.

    Parameters
    ----------
    study : Benchmark
        The result.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure that fits the table.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DataError
        If no row of the study has figures.

    Examples
    --------
    >>> import metricdepth as md
    >>> ax = md.plot.benchmark(md.benchmark("paper-sphere", ["oja", "lens"], replications=5))
    """
    summaries = {task: study.summary(task) for task in study.table["task"].unique()}
    summaries = {task: summary for task, summary in summaries.items() if summary.size}
    if not summaries:
        raise DataError("no row of this study has figures; its table gives the reasons")
    table = pd.concat(summaries, axis="columns")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=_figure_size(study), layout="constrained")[1]

    values = table.to_numpy()
    is_error = table.columns.get_level_values(0) == "center"
    merits = np.where(is_error, -values, values).round(2)
    behind = np.nanmax(merits, axis=0) - merits
    ax.imshow(_WHITE_FROM - behind, cmap="Blues", vmin=0, vmax=2 * _WHITE_FROM, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        weight = "bold" if behind[row, column] == 0 else "normal"
        text = "–" if np.isnan(value) else f"{value:.2f}" if value < 10 else f"{value:.0f}"
        ax.text(column, row, text, ha="center", va="center", size=8, weight=weight, color=DARK)

    designs = map(literal, table.columns.get_level_values(1))
    ax.set_xticks(range(table.shape[1]), designs, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(table)), map(literal, table.index))
    widths = np.array([summary.shape[1] for summary in summaries.values()])
    for end in widths.cumsum()[:-1]:
        ax.axvline(end - 0.5, color="white", linewidth=5)
    top = ax.secondary_xaxis("top")
    titles = [_TITLES[task] for task in summaries]
    top.set_xticks(widths.cumsum() - widths / 2 - 0.5, titles)
    for side in (ax, top):
        side.tick_params(length=0, labelsize=9)
        side.spines[:].set_visible(False)
    ax.set_xlabel(f"Means of {study.replications:,} replications for each setting", size=9)
    return ax


def _figure_size(study: Benchmark) -> tuple[float, float]:
    """Return the width and the height, in inches, that the study's picture needs."""
    table = study.table
    columns = max(table["task"].nunique() * table["design"].nunique(), _FEWEST_COLUMNS)
    width, height = _MARGINS
    return width + _CELL_WIDTH * columns, height + _CELL_HEIGHT * table["depth"].nunique()
