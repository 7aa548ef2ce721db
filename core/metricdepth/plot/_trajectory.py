"""How the typical object changes along a covariate."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from metricdepth._analyses.regression.regress import Regression
from metricdepth._analyses.regression.trajectory import Trajectory
from metricdepth._base.protocols import Array
from metricdepth.plot._style import (
    COLORS,
    LEGEND_BELOW,
    MAX_NAME_LENGTH,
    LegendEntries,
    axes,
    legend,
    literal,
)

_DATE_TICK_STEP = 4  # points of the grid from one written date to the next
_SHOWN_QUANTILES = (0.02, 0.98)  # of the values, so that outliers do not flatten the lines


def trajectory(fit: Regression, *, along: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the typical object along a covariate, with the others at their most usual values.

    Parameters
    ----------
    fit : Regression
        A result of `metricdepth.regress`.
    along : str, optional
        The covariate's name. By default, the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DataError
        If the regression has no covariate of that name.

    See Also
    --------
    center : Draw the typical object of a whole sample.

    Notes
    -----
    Curves and histograms are drawn whole. Of columns, taxa and edges, the five that change most
    are drawn. Other objects are shown along the direction in which they change most.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.correlation_sample(20, 4, rng=0)
    >>> ax = md.plot.trajectory(md.regress(X, {"age": range(20)}, space="correlation"))
    """
    path = fit.trajectory(along)
    along = path.along
    ax = axes(ax)
    grid_names = [literal(label) for label in path.labels]
    is_factor = path.kind == "factor"
    is_time = path.kind == "time"
    portraits = path.portraits
    if portraits.curves is not None and portraits.grid is not None:
        lines = ax.plot(portraits.grid, portraits.curves.T)
        ax.set(xlabel=literal(portraits.across), ylabel=literal(portraits.quantity))
        if is_factor:
            legend(ax, dict(zip(lines, grid_names, strict=True)), title=literal(along))
        else:
            shades = _shade_by_value(lines, path.grid)
            bar = ax.figure.colorbar(shades, ax=ax, label=literal(along))
            if is_time:
                ticks = list(path.grid[::_DATE_TICK_STEP])
                bar.set_ticks(ticks, labels=grid_names[::_DATE_TICK_STEP])
    else:
        _draw_parts(ax, path)
        ax.set_xlabel(literal(along))
        if is_factor:
            ax.set_xticks(path.grid, grid_names)
        elif is_time:
            ax.set_xticks(path.grid[::_DATE_TICK_STEP], grid_names[::_DATE_TICK_STEP])
    ax.set_title(
        f"The typical object by {literal(along + path.held)}\nr² = {fit.r2:.2f}, out of sample"
    )
    return ax


def _shade_by_value(lines: list[Line2D], values: Array) -> ScalarMappable:
    """Colour each line by its value, and return the scale for a colour bar."""
    shades = ScalarMappable(Normalize(values[0], values[-1]), colormaps["viridis"])
    for line, color in zip(lines, shades.to_rgba(values), strict=True):
        line.set_color(color)
    return shades


def _draw_parts(ax: Axes, path: Trajectory) -> None:
    """Draw each part's fitted values as a line, over a dot for each member."""
    entries: LegendEntries = {}
    line_format = "o" if path.kind == "factor" else "-"
    for name, fitted, observed, color in zip(
        path.names, path.lines.T, path.members.T, COLORS, strict=False
    ):
        ax.scatter(path.places, observed, s=8, color=color, alpha=0.3, linewidths=0)
        (line,) = ax.plot(path.grid, fitted, line_format, color=color, lw=2)
        entries[line] = literal(name[-MAX_NAME_LENGTH:])

    all_values = np.concatenate([path.members.ravel(), path.lines.ravel()])
    low, high = np.quantile(all_values, _SHOWN_QUANTILES)
    low = min(low, path.lines.min())
    high = max(high, path.lines.max())
    if low < high:
        margin = (high - low) / 10
        ax.set_ylim(low - margin, high + margin)
    ax.set_ylabel("value; dots are the objects")
    legend(ax, entries, **LEGEND_BELOW)
