"""Pictures of objects and their depths."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from metricdepth._analyses.ranks.scaling import members_to_show
from metricdepth._analyses.ranks.values import score
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, DepthLike, SpaceLike, SupportsCurves
from metricdepth._base.ties import most_central, top_scorers
from metricdepth._data.distances import Distances
from metricdepth._data.labels import label_at
from metricdepth._reference.clusters import LocalFence
from metricdepth._reference.cutoff import agreeing
from metricdepth._reference.fence import Fence
from metricdepth._reference.held_out import held_out_scores
from metricdepth._reference.opening import open_model
from metricdepth._reference.scored import Scored
from metricdepth._reference.screen import ALPHA, FEWEST
from metricdepth._running.blocks import work_scope
from metricdepth.plot._style import ACCENT, BELOW, DARK, MARKERS, MUTED, axes, legend, literal

_MOST_CURVES = 2000
_NAMED = 3  # of the least deep objects


def ordered(scored: Scored) -> tuple[Distances, Array]:
    """Return the scored objects' distances, and their positions from the deepest on."""
    if scored.among is None and scored.sample.geometry is None:
        raise DataError("a picture with a reference needs objects, not precomputed distances")
    distances = scored.among or Distances(scored.sample)
    centre = most_central(top_scorers(scored.scores), distances.matrix)[0]
    is_other = np.arange(distances.n) != centre
    return distances, np.lexsort((distances.matrix.sum(axis=1), -scored.scores, is_other))


def flagged_in(scored: Scored, distances: Distances, order: Array) -> list[int]:
    """Return the positions that `metricdepth.outliers` flags, from the least deep."""
    if distances.n < FEWEST or (scored.model and scored.model.weights is not None):
        return []
    if scored.excess is not None and scored.excess.any():
        flags = scored.excess > 1
    elif scored.model and distances is scored.model.distances:
        flags = scored.model.belonging.judged(ALPHA / distances.n).excess > 1
    else:
        fence = LocalFence if scored.depth.local else Fence
        flags = agreeing(fence(distances.matrix, order, ALPHA / distances.n).members > 1, order)
    return [int(i) for i in order[::-1] if flags[i]]


def _name(scored: Scored, position: int) -> str:
    return literal(label_at(scored.sample.labels, position))


def depth_boxplot(
    X: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: Any = None,
    ax: Axes | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Axes:
    """Draw curves or histograms: the deepest, the band of the central half, and the outliers.

    The outliers are those that `metricdepth.outliers` flags among these objects. The arguments
    are those of `metricdepth.depth_values`.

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
        scored = score(X, reference, space, depth)
        if (model := scored.model).has_landmarks and scored.sample is model.sample:
            shown = members_to_show(model, _MOST_CURVES)
            excess = np.asarray(model.belonging.judged().excess)[shown]
            scored = Scored(
                model.depth, model.sample.held(shown), scored.scores[shown], excess=excess
            )
    sample, (distances, order) = scored.sample, ordered(scored)
    words = "a depth boxplot", "depth_map works in any space"
    objects = sample.need_objects(*words)
    grid, curves, quantity = objects.geometry.needing(SupportsCurves, *words).as_curves(
        objects.valid
    )
    first, half = order[0], order[: (sample.n + 1) // 2]
    outliers = flagged_in(scored, distances, order)
    inside = np.setdiff1d(order, outliers)
    ax = axes(ax)
    outer, inner = (
        ax.fill_between(grid, part.min(axis=0), part.max(axis=0), color=MUTED, alpha=alpha, lw=0)
        for part, alpha in ((curves[inside], 0.3), (curves[half], 1.0))
    )
    (center,) = ax.plot(grid, curves[first], color=DARK, lw=2, zorder=3)
    entries = {
        center: f"deepest: {_name(scored, first)}",
        inner: "central half",
        outer: "all but the outliers",
    }
    if outliers:
        names = [
            *(_name(scored, i) for i in outliers[:_NAMED]),
            *["..."] * (len(outliers) > _NAMED),
        ]
        lines = ax.plot(grid, curves[outliers].T, color=ACCENT, lw=1, ls="--")
        entries[lines[0]] = f"outliers ({len(outliers)}): {', '.join(names)}"
    legend(ax, entries, **BELOW)
    ax.set(xlabel="position", ylabel=quantity)
    ax.set_title(
        f"{sample.n} objects, ordered by {literal(f'{scored.depth.name} depth{model.options}')}"
    )
    return ax


def dd_plot(
    X: Any,
    groups: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    held_out: bool = True,
    ax: Axes | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Axes:
    """Plot each object's depth in one group against its depth in the other.

    Groups that are alike lie along the diagonal. Each object is left out of its own group.
    With ``held_out=False`` it counts there, which in high dimensions parts any two groups.
    The other arguments are those of `metricdepth.permutation_test`, with exactly two groups.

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
        sample, adapter = model.sample, model.depth
        grouping = sample.groups(groups)
        if len(grouping.names) != 2:
            raise DataError(f"a DD-plot needs two groups, not {len(grouping.names)}; pick two")
        grouping.check_sizes(max(adapter.min_objects, 2 if held_out else 1))
        adapter.check_work(np.bincount(grouping.codes).max(), 2 * sample.n)
        whole, scores = model.fitted, np.empty((2, sample.n))
        for row, members in zip(scores, map(grouping.members, (0, 1)), strict=True):
            fitted = whole.within(members)
            row[:] = fitted.score_rows(whole.to_members(members), "depths")
            if held_out:
                row[members] = held_out_scores(fitted, refill=True)[:, 0]
    depths, what = adapter.to_depth(scores), "depth"
    if np.ptp(depths) <= 1e-9 * abs(depths).max() and np.ptp(scores):  # as in very small units
        depths, what = scores, "depth score"
    ax, entries = axes(ax), {}
    for code, (name, color) in enumerate(zip(grouping.names, (DARK, ACCENT), strict=True)):
        x, y = depths[:, grouping.members(code)]
        dots = ax.scatter(x, y, color=color, marker=MARKERS[code], s=24, alpha=0.7)
        entries[dots] = literal(name)
    ends = [depths.min(), depths.max()]
    diagonal = ax.plot(ends, ends, color="grey", lw=1, ls=":")[0]
    legend(ax, {**entries, diagonal: "equally deep in both"})
    if ends[1] > 100 * ends[0] > 0:
        ax.set(xscale="log", yscale="log")
    elif ends[1] - ends[0] > 1e-3 * abs(ends[1]):  # no factor in a corner, which readers miss
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:.4g}")
        ax.locator_params(nbins=5)
    first, second = map(literal, grouping.names)
    ax.set(xlabel=f"{what} relative to {first}", ylabel=f"{what} relative to {second}")
    counted = "left out of" if held_out else "counted in"
    ax.set_title(f"DD-plot, {literal(adapter.name)} depth\neach object is {counted} its own group")
    return ax
