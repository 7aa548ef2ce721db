"""Change points: where objects in order of time shift or widen, by a scan of their ranks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._analyses.changes.dependence import doubt_dependence
from metricdepth._analyses.changes.scan import ENTRY_COST
from metricdepth._analyses.changes.segments import Search, lengths_within, ranks_of, ranks_within
from metricdepth._base.errors import DataError, DesignWarning, check_choice, check_count, warn
from metricdepth._base.protocols import Array, Seed, SpaceLike
from metricdepth._data.distances import Distances
from metricdepth._data.labels import Labels, label_at
from metricdepth._data.queries import Queries
from metricdepth._data.time_order import is_sorted, order_of_names
from metricdepth._points.embedding import Embedding, usual_anchors
from metricdepth._reference.opening import open_distances
from metricdepth._reference.screen import check_alpha
from metricdepth._running.blocks import work_scope
from metricdepth._running.limits import check_work

STATISTICS = "location", "spread", "any"
_ANCHORS, _ENTRIES, _FEWEST_AXES = 512, 2 * 10**6, 16  # a long sequence gets fewer coordinates


@dataclass(frozen=True, eq=False, repr=False)
class ChangePoints:
    """The result of `change_points`.

    Attributes
    ----------
    positions
        The position of the first object of each new segment, ascending, in order of time.
    index
        Those objects' labels; or for objects without labels, their positions.
    pvalues
        Each change's p-value, between its neighbours, adjusted for the search.
    """

    positions: Array
    index: list[Any]
    pvalues: Array
    _labels: Labels
    _path: Array  # each object's place along the direction in which the segments differ most

    def __repr__(self) -> str:
        names = (
            repr(i) if type(i) is str else str(i).removesuffix(" 00:00:00") for i in self.index
        )
        lines = map("\n  from {} on (p = {:.3g})".format, names, self.pvalues)
        return f"{len(self.index) or 'No'} change{'s' * (len(self.index) != 1)}{''.join(lines)}"


def path_of(result: ChangePoints) -> tuple[Array, Labels]:
    """Return what a picture of the sequence shows."""
    return result._path, result._labels  # noqa: SLF001 (of this module's own class)


def change_points(
    X: Any,
    *,
    space: SpaceLike | None = None,
    statistic: str = "location",
    alpha: float = 0.05,
    min_size: int = 5,
    block: int = 1,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> ChangePoints:
    """Find where a sequence of objects changes. Outliers hardly affect it.

    Cuts are scanned in windows of all sizes, and tested against the best of shuffled sequences.
    Each change is then sought again between its neighbours. Time grows only as the length does. A
    steady drift is found as a few steps.

    Parameters
    ----------
    X, space, n_jobs, progress
        As in `depth_values`, with the objects in order of time. If their labels are dates, or
        names such as ``day12``, they are put in that order.
    statistic
        ``"location"`` finds shifts, ``"spread"`` changes of width, and ``"any"`` both.
    alpha
        The chance of reporting any change in a sequence that has none.
    min_size
        The fewest objects in a segment.
    block
        Shuffle runs of this many objects, for a sequence whose neighbours are alike. A warning
        says when that is needed.
    n_resamples, rng
        The number of shuffles for each test, and their seed.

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
    check_alpha(alpha)
    check_choice("statistic", statistic, STATISTICS)
    for name, count in {"min_size": min_size, "block": block, "n_resamples": n_resamples}.items():
        check_count(name, count)
    with work_scope(n_jobs, progress):
        distances, generator = (
            open_distances(X, space, task="the search for changes", able=("landmarks",)),
            np.random.default_rng(rng),
        )
        order = order_of_names(distances.sample.labels)
        if order is not None and not is_sorted(order):
            distances = distances.take(order)
            warn(
                "the objects were sorted by the times in their names; positions count in that order"
            )
        sample, n = distances.sample, distances.n
        _check_reach(n, alpha / (1 + (statistic == "any")), min_size, block, n_resamples)
        points, search = (
            _points(distances, generator),
            Search(min_size, block, n_resamples, generator),
        )
        check_work(n_resamples * ENTRY_COST * n * (points.shape[1] + 8), "fewer resamples")
        shown, share = np.ascontiguousarray(points[:, :-1]), 0.5 if statistic == "any" else 1
        found = search(shown, alpha * share) if shown.size else {}
        shifts = [*found]
        if statistic != "location":
            lengths = lengths_within(points, shifts)
            spreads = search(lengths, alpha * share)
            if statistic == "spread" or not found:
                found, shifts, shown = {}, [], lengths
            found |= {
                k: p for k, p in spreads.items() if all(abs(k - own) >= min_size for own in shifts)
            }
        if positions := sorted(found):
            doubt_dependence(ranks_within(shown, positions), positions, block)
        path = _path(ranks_of(shown), positions) if shown.size else np.zeros(n)
    labels = [label_at(sample.labels, position) for position in positions]
    pvalues = np.array([found[i] / share for i in positions])
    return ChangePoints(np.array(positions, int), labels, pvalues, sample.labels, path)


def _check_reach(n: int, alpha: float, min_size: int, block: int, n_resamples: int) -> None:
    if n < 2 * min_size:
        raise DataError(f"{n} objects cannot hold two segments of {min_size}; lower min_size")
    if 1 / (n_resamples + 1) > alpha:
        raise DataError(
            f"with {n_resamples} shuffles, no p-value reaches {alpha}; raise n_resamples"
        )
    if block > 1 and n < 7 * block:
        warn(
            f"with so few runs of {block} to shuffle, a change can hardly be found; lower block",
            DesignWarning,
        )


def _points(distances: Distances, rng: np.random.Generator) -> Array:
    """Place the objects in principal coordinates: those of all, or of some random ones."""
    n, sample = distances.n, distances.sample
    chosen = np.sort(rng.permutation(n)[:_ANCHORS])
    among = Distances(sample.held(chosen)) if sample.geometry else distances.take(chosen)
    kept = usual_anchors(among.matrix)
    most_axes = max(_FEWEST_AXES, _ENTRIES // n)
    place = Embedding.fit(among.matrix[np.ix_(kept, kept)], most_axes=most_axes).points_and_gaps
    if among.n == n or sample.geometry is None:
        return place((among if among.n == n else distances).matrix[:, chosen[kept]])
    return Queries(sample, [among.sample.some(kept)]).map(place, "distances")


def _path(ranks: Array, positions: list[int]) -> Array:
    """Project each rank on the segments' main contrast, or the two halves', made without it."""
    starts = np.array([0, *(positions or [len(ranks) // 2])])
    sizes = np.diff(starts, append=len(ranks))
    sums = np.add.reduceat(ranks, starts) / np.sqrt(sizes)[:, None]
    contrast = np.repeat(np.linalg.svd(sums, full_matrices=False)[0][:, 0] / np.sqrt(sizes), sizes)
    if ranks.shape[1] == 1:
        return ranks[:, 0]
    path = ranks @ (contrast @ ranks) - np.vecdot(ranks, ranks) * contrast
    return np.asarray(path / (path.std() or 1) * (-1 if contrast[0] > 0 else 1))
