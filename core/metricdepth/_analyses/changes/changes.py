"""Change points: where objects in order of time shift or widen, by a scan of their ranks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from metricdepth._analyses.changes.description import describe
from metricdepth._analyses.changes.scan import ENTRY_COST, OVERHEAD_COORDINATES
from metricdepth._analyses.changes.segments import (
    Segmenter,
    distances_from_medians,
    ranks_of,
)
from metricdepth._analyses.changes.steps_or_memory import memory_beside_steps
from metricdepth._base.errors import DataError, DesignWarning, check_choice, check_count, warn
from metricdepth._base.labelled import Series
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import Array, Seed, SpaceLike
from metricdepth._data.distances import Distances
from metricdepth._data.labels import label_at
from metricdepth._data.queries import Queries
from metricdepth._data.time_order import is_sorted, order_of_names
from metricdepth._points.design.covariates import Covariates
from metricdepth._points.embedding import Embedding, usual_anchors
from metricdepth._points.huber import huber_weights
from metricdepth._points.linear_fit import LinearFit
from metricdepth._points.memory import Memory
from metricdepth._reference.opening import open_distances
from metricdepth._reference.options import PLAIN, Settings
from metricdepth._reference.screen import check_alpha
from metricdepth._running.blocks import work_scope
from metricdepth._running.limits import check_work

STATISTICS = ("location", "spread", "any")

_MOST_ANCHORS = 512  # random objects, whose principal axes serve for all
_MOST_ENTRIES = 2 * 10**6  # objects × coordinates, so a long sequence gets fewer coordinates
_FEWEST_AXES = 16  # that this limit leaves, however long the sequence is
_CLEAR_MEMORY = 0.5  # frequent switches can show nearly as much in their gaps
_FITTING_ROUNDS = 5
_MOST_DOUBTED = 4  # changes; a change of width does not feign many more
_MARGIN = 2  # least segments: a shift this near to a change of width is part of it
_FEWEST_BLOCKS = 7  # to shuffle; with fewer, a change can hardly be found


@dataclass(frozen=True, eq=False, repr=False)
class ChangePoints:
    """The result of `change_points`.

    Attributes
    ----------
    positions : numpy.ndarray of int
        The position of the first object of each new segment, ascending, in order of time.
    index : list
        Those objects' labels; or for objects without labels, their positions.
    pvalues : numpy.ndarray of float
        Each change's p-value, between the changes on either side of it, adjusted for the search.
    path : pandas.Series
        Each object's place along the direction in which the segments differ most, in standard
        deviations and in order of time. It is what `metricdepth.plot.changes` draws.
    kinds : list of str
        For each change, ``"shift"``, ``"wider"`` or ``"narrower"``.
    sizes : numpy.ndarray of float
        A shift's length, in standard deviations along it; or the factor of the width.
    why : list of str
        The parts that changed most clearly, with their steps in their own units, or their factors.
        Empty where the objects have no parts, or there are covariates.
    """

    positions: Array
    index: list[Any]
    pvalues: Array
    path: Series
    kinds: list[str]
    sizes: Array
    why: list[str]

    def __repr__(self) -> str:
        count = len(self.index)
        if count == 0:
            return "No changes"
        lines = ["1 change" if count == 1 else f"{count} changes"]
        for k, (kind, size) in enumerate(zip(self.kinds, self.sizes, strict=True)):
            what = f"a shift of {size:.2g} sd" if kind == "shift" else f"{kind}, ×{size:.2g}"
            line = f"  from {_label_text(self.index[k])} on (p = {self.pvalues[k]:.3g}): {what}"
            lines.append(f"{line}; {self.why[k]}" if self.why[k] else line)
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            The keys are ``positions``, ``index``, ``pvalues``, ``path``, ``kinds``, ``sizes`` and
            ``why``. All but ``path`` hold a list with an entry for each change.
            A label that is a date becomes ISO 8601 text, and a tuple a list.

        Examples
        --------
        >>> import metricdepth as md
        >>> levels = [3, 1, 4, 1, 5, 2, 6, 3, 4, 2, 12, 15, 11, 13, 16, 12, 14, 11, 15, 13]
        >>> md.change_points(levels, space="euclidean", rng=0).to_dict()["positions"]
        [10]
        """
        return {
            "positions": to_plain(self.positions),
            "index": to_plain(self.index),
            "pvalues": to_plain(self.pvalues),
            "path": to_plain(self.path),
            "kinds": self.kinds,
            "sizes": to_plain(self.sizes),
            "why": self.why,
        }


def _label_text(label: object) -> str:
    """Put text in quotes, and show a date without the time of day if that is midnight."""
    if type(label) is str:
        return repr(label)
    return str(label).removesuffix(" 00:00:00")


def change_points(
    X: object,
    *,
    space: SpaceLike | None = None,
    statistic: str = "location",
    covariates: object = None,
    alpha: float = 0.05,
    min_size: int = 5,
    block: int = 1,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> ChangePoints:
    """Find where a sequence of objects changes. Outliers hardly affect it.

    Parameters
    ----------
    X : array, list, dict, Series, DataFrame or Reference
        The objects, in order of time. If their labels are dates, or names such as ``day12``, they
        are put in that order. With ``space="precomputed"``, their distances, square or condensed.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    statistic : {"location", "spread", "any"}, default "location"
        ``"location"`` finds shifts, ``"spread"`` changes of width, and ``"any"`` both.
    covariates : Series, DataFrame or dict of columns, optional
        Such as the day of the week. What they explain is taken out first.
    alpha : float, default 0.05
        The chance of reporting any change in a sequence that has none.
    min_size : int, default 5
        The fewest objects in a segment.
    block : int, default 1
        Shuffle runs of this many objects, as for a weekly cycle. By default, what each object
        owes to the one before is estimated and taken out.
    n_resamples : int, default 999
        The number of shuffles for each test.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the shuffles, and for the objects that give a long sequence its coordinates.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use. Results do not
        depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    ChangePoints
        The ``positions``, labels (``index``) and ``pvalues`` of the changes. There may be none.

    Raises
    ------
    DataError
        If an object is not valid in the space, if there are fewer than ``2 * min_size``, or if
        there are too few shuffles for a p-value to reach ``alpha``.
    LimitError
        If the work would pass one of the `limits`.
    PluginError
        If the name of the space is unknown.

    Warns
    -----
    DesignWarning
        If ``block`` leaves few runs to shuffle.

    See Also
    --------
    Monitor : Alarm at a change while the objects still arrive.

    Notes
    -----
    The objects are placed in principal coordinates, and replaced by their spatial ranks. For the
    spread, their distances from their segment's median are ranked. A cut in a window of L objects
    has the contrast

        Λ = 1 + (L − 1) log((L − 2 + F) / (L − 1))

    where F is the sum of squares between its two sides, over what that would be without a change.
    Cuts are scanned in windows of all sizes, and tested against the best of shuffled sequences.
    Each change is then sought again between its neighbours. With ``"any"``, location and spread
    each get half of ``alpha``.

    Shuffling assumes that without a change, what is new in the objects (or their runs of ``block``)
    is exchangeable. A steady drift is found as a few steps. Time grows only as the length does.

    References
    ----------
    Kovács, Bühlmann, Li and Munk (2023), Seeded binary segmentation. Here it runs on spatial ranks.

    Examples
    --------
    >>> import metricdepth as md
    >>> levels = [3, 1, 4, 1, 5, 2, 6, 3, 4, 2, 12, 15, 11, 13, 16, 12, 14, 11, 15, 13]
    >>> md.change_points(levels, space="euclidean", rng=0).positions
    array([10])
    """
    import pandas as pd

    check_alpha(alpha)
    check_choice("statistic", statistic, STATISTICS)
    check_count("min_size", min_size)
    check_count("block", block)
    check_count("n_resamples", n_resamples)
    n_tests = 2 if statistic == "any" else 1  # which share alpha, by Bonferroni's rule
    level = alpha / n_tests

    with work_scope(n_jobs, progress):
        distances = open_distances(X, space, task="the search for changes", able=("landmarks",))
        generator = np.random.default_rng(rng)
        given = Settings(covariates=covariates).added_to(PLAIN, distances.sample).covariates
        distances, order = _in_time_order(distances)
        n = distances.n
        _check_detectable(n, level, min_size, block, n_resamples)
        points = _coordinates(distances, generator)
        if given is not None:
            points[:, :-1] = _residuals(points[:, :-1], given, order)
        seconds = n_resamples * ENTRY_COST * n * (points.shape[1] + OVERHEAD_COORDINATES)
        check_work(seconds, "fewer resamples")

        segmenter = Segmenter(min_size, block, n_resamples, generator)
        changes, shifts, scanned = _find_changes(segmenter, points, statistic, level)
        positions = sorted(changes)
        has_parts = given is None and distances.sample.geometry is not None
        descriptions = describe(distances.sample, points, positions, shifts, has_parts)
        path = _contrast_path(ranks_of(scanned), positions) if scanned.size else np.zeros(n)

    labels = distances.sample.labels
    return ChangePoints(
        positions=np.array(positions, int),
        index=[label_at(labels, position) for position in positions],
        pvalues=np.array([changes[position] * n_tests for position in positions]),
        path=pd.Series(path, labels, name="place"),
        kinds=[description.kind for description in descriptions],
        sizes=np.array([description.size for description in descriptions]),
        why=[description.why for description in descriptions],
    )


def _in_time_order(distances: Distances) -> tuple[Distances, Array]:
    """Sort the objects by the times in their names, if they have such names."""
    order = order_of_names(distances.sample.labels)
    if order is None or is_sorted(order):
        return distances, np.arange(distances.n)
    in_order = distances.take(order)
    warn("the objects were sorted by the times in their names; positions count in that order")
    return in_order, order


def _residuals(points: Array, covariates: Covariates, order: Array) -> Array:
    """Take out what the covariates explain, by a fit that far points hardly move."""
    columns = covariates.basis(order)(covariates.values[order])
    residuals = points - np.median(points, axis=0)
    for _ in range(_FITTING_ROUNDS):
        lengths = np.linalg.norm(residuals, axis=1)
        weights = huber_weights(lengths, max(2 * np.median(lengths), 1e-9))
        residuals = LinearFit(columns, weights).residuals(points)
    return np.asarray(residuals)


def _check_detectable(n: int, alpha: float, min_size: int, block: int, n_resamples: int) -> None:
    """Refuse settings under which no change can be found, and warn if one hardly can."""
    if n < 2 * min_size:
        raise DataError(f"{n} objects cannot hold two segments of {min_size}; lower min_size")
    if 1 / (n_resamples + 1) > alpha:
        raise DataError(
            f"with {n_resamples} shuffles, no p-value reaches {alpha}; raise n_resamples"
        )
    if block > 1 and n < _FEWEST_BLOCKS * block:
        warn(
            f"with so few runs of {block} to shuffle, a change can hardly be found; lower block",
            DesignWarning,
        )


def _coordinates(distances: Distances, rng: np.random.Generator) -> Array:
    """Place the objects in principal coordinates: those of all, or of some random anchors.

    The last column is each object's distance from the span of the axes.
    """
    n = distances.n
    sample = distances.sample
    is_precomputed = sample.geometry is None
    drawn = np.sort(rng.permutation(n)[:_MOST_ANCHORS])
    among_drawn = distances.take(drawn) if is_precomputed else Distances(sample.held(drawn))
    kept = usual_anchors(among_drawn.matrix)
    most_axes = max(_FEWEST_AXES, _MOST_ENTRIES // n)
    embedding = Embedding.fit(among_drawn.matrix[np.ix_(kept, kept)], most_axes=most_axes)

    if among_drawn.n == n:
        return embedding.points_and_gaps(among_drawn.matrix[:, drawn[kept]])
    if is_precomputed:
        return embedding.points_and_gaps(distances.matrix[:, drawn[kept]])
    anchors = among_drawn.sample.some(kept)
    return Queries(sample, [anchors]).map(embedding.points_and_gaps, "distances")


def _find_changes(
    segmenter: Segmenter, points: Array, statistic: str, alpha: float
) -> tuple[dict[int, float], set[int], Array]:
    """Return each change's p-value by its position, which are shifts, and the values that show it.

    Shifts are sought whatever the statistic, since a spread is measured from its segment's median.
    """
    coordinates = np.ascontiguousarray(points[:, :-1])
    shifts = _find_despite_memory(segmenter, coordinates, alpha) if coordinates.size else {}
    if statistic == "location" and not 0 < len(shifts) <= _MOST_DOUBTED:
        return shifts, set(shifts), coordinates

    radii = distances_from_medians(points, list(shifts))
    spreads = _find_despite_memory(segmenter, radii, alpha)
    if spreads and 0 < len(shifts) <= _MOST_DOUBTED:
        shifts = _confirmed_at_one_width(segmenter, coordinates, shifts, sorted(spreads), alpha)
    if statistic == "location":
        return shifts, set(shifts), coordinates
    if statistic == "spread" or not shifts:
        return spreads, set(), radii

    changes = dict(shifts)
    for position, pvalue in spreads.items():
        if all(abs(position - shift) >= segmenter.min_size for shift in shifts):
            changes[position] = pvalue
    return changes, set(shifts), coordinates


def _confirmed_at_one_width(
    segmenter: Segmenter, points: Array, shifts: dict[int, float], cuts: list[int], alpha: float
) -> dict[int, float]:
    """Drop the shifts within a stretch of one width, between ``cuts``, that has none by itself.

    Beside narrow points, wide ones all have extreme ranks, so a chance run of them looks clear.
    """
    margin = _MARGIN * segmenter.min_size
    kept = dict(shifts)
    for start, stop in pairwise([0, *cuts, len(points)]):
        inside = [
            shift
            for shift in shifts
            if start < shift < stop and all(abs(shift - cut) > margin for cut in cuts)
        ]
        if inside and not _find_despite_memory(segmenter, points[start:stop], alpha):
            for shift in inside:
                del kept[shift]
    return kept


def _find_despite_memory(segmenter: Segmenter, points: Array, alpha: float) -> dict[int, float]:
    """Scan what is new in each point.

    Changes pass for memory, and memory for changes. So start from no memory, unless the gaps show
    much. If that finds changes, estimate it beside them, and search again.
    """
    if segmenter.block > 1:  # the user's way to allow for it
        return segmenter.find(points, alpha)
    memory = Memory.of(points, cap_errors=-3)
    if memory.largest < _CLEAR_MEMORY:
        memory = Memory.none(points.shape[1])
    changes = segmenter.find(memory.innovations(points), alpha)
    if not changes:
        return changes
    better = memory_beside_steps(points, sorted(changes))
    if better.is_like(memory):
        return changes
    return segmenter.find(better.innovations(points), alpha)


def _contrast_path(ranks: Array, positions: list[int]) -> Array:
    """Project the ranks on the direction in which the segments differ most.

    Without changes, the two halves stand for segments. Each object is left out of the direction
    that it is projected on, or else noise would look like a change.
    """
    if ranks.shape[1] == 1:
        return ranks[:, 0]
    cuts = positions or [len(ranks) // 2]
    starts = np.array([0, *cuts])
    sizes = np.diff(starts, append=len(ranks))
    scaled_sums = np.add.reduceat(ranks, starts) / np.sqrt(sizes)[:, None]
    segment_weights = np.linalg.svd(scaled_sums, full_matrices=False).U[:, 0]
    contrast = np.repeat(segment_weights / np.sqrt(sizes), sizes)

    direction = contrast @ ranks
    path = ranks @ direction - np.vecdot(ranks, ranks) * contrast
    sign = -1 if contrast[0] > 0 else 1  # so that the first segment is the low one
    return np.asarray(path / (path.std() or 1) * sign)
