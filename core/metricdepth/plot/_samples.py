"""Pictures of objects and their depths."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, DepthLike, SpaceLike, SupportsCurves
from metricdepth._base.ties import depth_order, most_central, top_scorers
from metricdepth._data.groups import read_groups
from metricdepth._data.labels import label_at
from metricdepth._data.samples import MatrixSample, ObjectSample, Sample, read_sample
from metricdepth._inference.classes import held_out_scores
from metricdepth._location.scoring import Measure, subsample
from metricdepth._location.values import scores_of
from metricdepth._work.blocks import work_scope
from metricdepth.plot._style import ACCENT, DARK, MARKERS, MUTED, axes, legend, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 3  # of the least deep objects
_FENCE = 1.5  # times the central half's width, as in Tukey's boxplot


class _Ranked(NamedTuple):
    sample: Sample
    scores: Array
    order: Array  # from the deepest to the least deep

    def name(self, position: int) -> str:
        return literal(label_at(self.sample.labels, position))


def _ranked(sample: Sample, X: Any, reference: Any, space: SpaceLike, measure: Measure) -> _Ranked:
    if reference is None:
        measure.check_work(sample.n, sample.n)
        scores = measure.score_sample(measure.admit(sample).distances)
    elif isinstance(sample, MatrixSample):
        raise DataError("a picture with a reference needs objects, not precomputed distances")
    else:
        scores, _ = scores_of(X, reference, space, measure)
    first = most_central(top_scorers(scores), sample.distances)
    order = np.lexsort((sample.distances.sum(axis=1), -scores, np.arange(sample.n) != first))
    return _Ranked(sample, scores, order)


def _classical_scaling(distances: Array) -> tuple[Array, float]:
    """Return two rows of coordinates, and the share of the variation that they show.

    The whole includes the negative eigenvalues that a curved space gives.
    """
    from scipy.linalg import eigh, eigvalsh

    unit, n = distances.max() or 1.0, len(distances)
    gram = -((distances / unit) ** 2) / 2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    values, vectors = eigh(gram, subset_by_index=[max(n - 2, 0), n - 1])
    values, points = np.maximum(values[::-1], 0), np.zeros((n, 2))
    points[:, : len(values)] = unit * vectors[:, ::-1] * np.sqrt(values)
    return points.T, values.sum() / abs(eigvalsh(gram)).sum() if values[0] else 1.0


def depth_map(
    X: Any,
    *,
    space: SpaceLike,
    depth: DepthLike = "oja",
    reference: Any = None,
    ax: Axes | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Axes:
    """Map the objects by classical scaling, coloured by depth rank, and name the extremes.

    The arguments are those of `metricdepth.depth_values`.
    """
    measure = Measure(depth)
    with work_scope(n_jobs, progress):
        ranked = _ranked(read_sample(X, space), X, reference, space, measure)
    (x, y), shown = _classical_scaling(ranked.sample.distances)
    ax, first = axes(ax), ranked.order[0]
    dots = ax.scatter(x, y, c=depth_order(ranked.scores), cmap="viridis", s=28, linewidths=0)
    ax.figure.colorbar(dots, ax=ax, label="depth rank (1 is deepest)").ax.invert_yaxis()
    star = ax.scatter(x[first], y[first], marker="*", s=220, color=ACCENT, edgecolors="white")
    entries: dict[Any, str] = {star: f"deepest: {ranked.name(first)}"}
    for marker, position in zip(MARKERS, ranked.order[:0:-1][:_NAMED], strict=False):
        ring = ax.scatter(
            x[position], y[position], marker=marker, s=110, fc="none", edgecolors=DARK
        )
        entries[ring] = f"least deep: {ranked.name(position)}"
    legend(ax, entries)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="first principal coordinate", ylabel="second principal coordinate")
    ax.set_title(f"{literal(measure.name)} depth; the map shows {shown:.0%} of the variation")
    return ax


def depth_boxplot(
    X: Any,
    *,
    space: SpaceLike,
    depth: DepthLike = "oja",
    reference: Any = None,
    ax: Axes | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Axes:
    """Draw curves or histograms: the deepest, the band of the central half, and the outliers.

    An outlier lies beyond the central half by more than 1.5 times that half's diameter, measured
    from the deepest object in the space's own distance. For numbers, that is about Tukey's rule.
    The arguments are those of `metricdepth.depth_values`.
    """
    measure = Measure(depth)
    with work_scope(n_jobs, progress):
        sample = read_sample(X, space)
        if not isinstance(sample, ObjectSample) or not isinstance(
            drawn := sample.geometry.space, SupportsCurves
        ):
            raise DataError(
                "a depth boxplot needs a space with an as_curves(objects) method, such as those "
                "of curves and histograms; depth_map works in any space"
            )
        ranked = _ranked(sample, X, reference, space, measure)
    grid, curves, quantity = drawn.as_curves(sample.objects.valid)
    first, half = ranked.order[0], ranked.order[: (sample.n + 1) // 2]
    reach = sample.distances[first]
    inside = reach <= reach[half].max() + _FENCE * sample.distances[np.ix_(half, half)].max()
    ax = axes(ax)
    outer, inner = (
        ax.fill_between(grid, part.min(axis=0), part.max(axis=0), color=MUTED, alpha=alpha, lw=0)
        for part, alpha in ((curves[inside], 0.3), (curves[half], 1.0))
    )
    (center,) = ax.plot(grid, curves[first], color=DARK, lw=2, zorder=3)
    entries = {
        center: f"deepest: {ranked.name(first)}",
        inner: "central half",
        outer: "all but the outliers",
    }
    if outliers := [position for position in ranked.order[::-1] if not inside[position]]:
        names = [*map(ranked.name, outliers[:_NAMED]), *["..."] * (len(outliers) > _NAMED)]
        lines = ax.plot(grid, curves[outliers].T, color=ACCENT, lw=1, ls="--")
        entries[lines[0]] = f"outliers ({len(outliers)}): {', '.join(names)}"
    legend(ax, entries)
    ax.set(xlabel="position", ylabel=quantity)
    ax.set_title(f"{sample.n} objects, ordered by {literal(measure.name)} depth")
    return ax


def dd_plot(
    X: Any,
    groups: Any,
    *,
    space: SpaceLike,
    depth: DepthLike = "oja",
    held_out: bool = False,
    ax: Axes | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Axes:
    """Plot each object's depth in one group against its depth in the other.

    Groups that are alike lie along the diagonal. But an object counts towards its depth in its
    own group, which in high dimensions parts any two groups: ``held_out=True`` leaves it out.
    The other arguments are those of `metricdepth.permutation_test`, with exactly two groups.
    """
    measure = Measure(depth)
    with work_scope(n_jobs, progress):
        sample = read_sample(X, space)
        grouping = read_groups(groups, sample.n, sample.labels)
        if len(grouping.names) != 2:
            raise DataError(f"a DD-plot needs two groups, not {len(grouping.names)}; pick two")
        grouping.check_sizes(max(measure.min_objects, 2 if held_out else 1))
        measure.check_work(np.bincount(grouping.codes).max(), 2 * sample.n)
        distances, scores = measure.admit(sample).distances, np.empty((2, sample.n))
        for row, members in zip(scores, map(grouping.members, (0, 1)), strict=True):
            to_group = subsample(distances, members)
            row[:] = measure.score_rows(measure.fit(to_group[members]), to_group, "depths")
            if held_out:
                row[members] = held_out_scores(measure, to_group[members])[:, 0]
    depths, what = measure.to_depth(scores.ravel()).reshape(scores.shape), "depth"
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
    first, second = map(literal, grouping.names)
    ax.set(xlabel=f"{what} relative to {first}", ylabel=f"{what} relative to {second}")
    counted = "left out of" if held_out else "counted in"
    ax.set_title(f"DD-plot, {literal(measure.name)} depth\neach object is {counted} its own group")
    return ax
