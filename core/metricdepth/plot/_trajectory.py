"""How the typical object changes along a covariate."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from metricdepth._analyses.regression.paths import Path, path_along
from metricdepth._analyses.regression.regress import Regression, curve_of
from metricdepth._base.capabilities import offers
from metricdepth._base.colors import COLORS
from metricdepth._base.errors import check_choice
from metricdepth._base.protocols import Array
from metricdepth._running.blocks import work_scope
from metricdepth.plot._style import BELOW, axes, legend, literal


def trajectory(fit: Regression, *, along: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the typical object along a covariate, with the others at their most usual values.

    Curves and histograms are drawn whole. Of columns, taxa and edges, the five that change most
    are drawn. Other objects are shown along the direction in which they change most.

    Parameters
    ----------
    fit
        A result of `metricdepth.regress`.
    along
        The covariate. By default, the first.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.correlation_sample(20, 4, rng=0)
    >>> ax = md.plot.trajectory(md.regress(X, {"age": range(20)}, space="correlation"))
    """
    curve = curve_of(fit)
    known, geometry = curve.covariates, curve.distances.sample.geometry
    check_choice("covariate", along := along or known.names[0], known.names)
    k, ax = known.names.index(along), axes(ax)
    with work_scope(None, None):
        path = path_along(curve, k)
    names = [literal(known.shown(k, own)) for own in path.grid]
    is_factor = known.levels[k] is not None
    if path.objects is not None and geometry and offers(geometry.space, "curves"):
        grid, curves, quantity = geometry.space.as_curves(path.objects.valid)
        lines = ax.plot(grid, curves[len(curves) - len(names) :].T)
        ax.set(xlabel="position", ylabel=quantity)
        if is_factor:
            legend(ax, dict(zip(lines, names, strict=True)), title=literal(along))
        else:
            shades = ScalarMappable(Normalize(path.grid[0], path.grid[-1]), colormaps["viridis"])
            for line, color in zip(lines, shades.to_rgba(path.grid), strict=True):
                line.set_color(color)
            bar = ax.figure.colorbar(shades, ax=ax, label=literal(along))
            if known.are_times[k]:
                bar.set_ticks([*path.grid[::4]], labels=names[::4])
    else:
        _lines(ax, path, curve.values[:, k], is_factor)
        ax.set_xlabel(literal(along))
        if is_factor or known.are_times[k]:
            ax.set_xticks(path.grid[:: (step := 1 if is_factor else 4)], names[::step])
    ax.set_title(
        f"The typical object by {literal(along + path.held)}\nr² = {fit.r2:.2f}, out of sample"
    )
    return ax


def _lines(ax: Axes, path: Path, places: Array, is_factor: bool) -> None:
    entries: dict[Any, str] = {}
    for name, line, dots, color in zip(
        path.names, path.lines.T, path.members.T, COLORS, strict=False
    ):
        ax.scatter(places, dots, s=8, color=color, alpha=0.3, linewidths=0)
        entries[ax.plot(path.grid, line, "o" if is_factor else "-", color=color, lw=2)[0]] = (
            literal(name[-50:])
        )
    low, high = np.quantile(np.r_[path.members.ravel(), path.lines.ravel()], [0.02, 0.98])
    low, high = min(low, path.lines.min()), max(high, path.lines.max())
    if low < high:
        ax.set_ylim(low - (high - low) / 10, high + (high - low) / 10)
    ax.set_ylabel("value; dots are the objects")
    legend(ax, entries, **BELOW)
