"""Change points: where objects in order of time shift, by a scan of their spatial ranks."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError, DesignWarning, check_count, warn
from metricdepth._base.protocols import Array, Seed, SpaceLike
from metricdepth._base.ties import typical_distance
from metricdepth._groups.scan import PAIR_COST, Scan, scan
from metricdepth._groups.spatial_ranks import rank_products
from metricdepth._groups.time_order import doubt_order
from metricdepth._model.opening import open_distances
from metricdepth._model.screen import check_alpha
from metricdepth._sample.labels import Labels, label_at
from metricdepth._work.blocks import work_scope
from metricdepth._work.limits import check_work

Search: TypeAlias = Callable[[int, int], Scan]

_MATRICES = 4  # the products of all ranks, and three to find those of a stretch
_COPY = 1e-12  # of a typical squared distance
_DEPENDENT = 2.7  # standard errors of the likeness of neighbours
_MOST_MISSED = 0.15  # of the variance, by shuffling blocks
_FEWEST_KEPT = 20  # objects, for thinning to be of use


@dataclass(frozen=True, eq=False, repr=False)
class ChangePoints:
    """The result of `change_points`.

    Attributes
    ----------
    positions
        The position of the first object of each new segment, ascending.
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
    alpha: float = 0.05,
    min_size: int = 5,
    block: int = 1,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> ChangePoints:
    """Find where the centre of a sequence of objects shifts. Outliers hardly affect it.

    The best cut, or the best episode that comes and goes, is tested against the best of shuffled
    sequences. If it stands, each part is searched again; and at the end, each change is sought
    again between its neighbours. A steady drift is found as a few steps.

    Parameters
    ----------
    X, space, n_jobs, progress
        As in `depth_values`, with the objects in order of time.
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
    Matteson and James (2014), A nonparametric approach for multiple change point analysis of
    multivariate data. Their search runs here on spatial ranks, in place of distances.
    Olshen, Venkatraman, Lucito and Wigler (2004), Circular binary segmentation, for episodes.

    Examples
    --------
    >>> import metricdepth as md
    >>> levels = [3, 1, 4, 1, 5, 2, 6, 3, 4, 2, 12, 15, 11, 13, 16, 12, 14, 11, 15, 13]
    >>> md.change_points(levels, space="euclidean", rng=0).positions
    array([10])
    """
    check_alpha(alpha)
    for name, count in {"min_size": min_size, "block": block, "n_resamples": n_resamples}.items():
        check_count(name, count)
    with work_scope(n_jobs, progress):
        distances, generator = (
            open_distances(X, space, task="the search for changes"),
            np.random.default_rng(rng),
        )
        sample, n = distances.sample, distances.n
        _check_reach(n, alpha, min_size, block, n_resamples)
        doubt_order(sample.labels)
        check_work(n_resamples * PAIR_COST * n * n, "fewer resamples")
        distances.foresee(_MATRICES, "the search for changes")
        whole = _products(distances.matrix)

        def products(start: int, stop: int) -> Array:
            own = distances.matrix[start:stop, start:stop]
            return whole if len(own) == n else _products(own)

        @functools.cache
        def search(start: int, stop: int) -> Scan:
            """Each stretch spends its share of alpha, so that together they spend no more."""
            if stop - start < 2 * min_size or not (inner := products(start, stop)).any():
                return Scan(start, 1.0, (), 1.0)
            inner = _evened(inner)
            cut, cut_pvalue, cuts, pvalue = scan(inner, min_size, block, n_resamples, generator)
            share, cuts = len(inner) / n, tuple(start + own for own in cuts)
            return Scan(start + cut, cut_pvalue / share, cuts, pvalue / share)

        found = _confirmed(_split(search, n, alpha), search, n, alpha)
        if positions := sorted(found):
            segments = (products(*ends) for ends in pairwise([0, *positions, n]))
            _warn_of_dependence(sum(map(_likeness, segments)), block, n)
        path = _path(whole, positions)
    labels = [label_at(sample.labels, position) for position in positions]
    pvalues = np.array([found[i] for i in positions])
    return ChangePoints(np.array(positions, int), labels, pvalues, sample.labels, path)


def _split(search: Search, n: int, alpha: float) -> list[int]:
    positions, waiting = list[int](), [(0, n)]
    while waiting:
        start, stop = waiting.pop()
        if (found := search(start, stop)).pvalue <= alpha:
            positions += found.cuts
            waiting += pairwise([start, *found.cuts, stop])
    return sorted(positions)


def _confirmed(positions: list[int], search: Search, n: int, alpha: float) -> dict[int, float]:
    """Seek each change again between its neighbours: other changes can pull a first cut astray."""
    ends = [0, *positions, n]
    while len(ends) > 2:
        pvalues = [search(*own).cut_pvalue for own in zip(ends, ends[2:], strict=False)]
        if max(pvalues) <= alpha:
            break
        del ends[1 + int(np.argmax(pvalues))]
    found = {}
    for k in range(1, len(ends) - 1):
        position, pvalue, *_ = search(ends[k - 1], ends[k + 1])
        if pvalue <= alpha:
            ends[k], found[position] = position, max(pvalue, search(0, n).pvalue)
    return found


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


def _products(distances: Array) -> Array:
    """Return the inner products of the spatial ranks, about their mean."""
    squares = np.minimum(distances / typical_distance(distances), 1e50)
    inner = rank_products(np.square(squares, out=squares), _COPY)
    inner -= inner.mean(axis=0)
    inner -= inner.mean(axis=1, keepdims=True)
    return inner


def _evened(inner: Array) -> Array:
    """Give each rank the mean length, and keep K centred.

    In high dimensions the lengths outweigh all else: a wider stretch would pass for a shifted one,
    and a few outliers would hide a shift.
    """
    n, lengths = len(inner), inner.diagonal()
    excess = (lengths - lengths.mean()) / max(n - 2, 1)
    evened: Array = inner + excess
    evened += excess[:, None]
    np.fill_diagonal(evened, lengths.mean())
    return evened


def _path(inner: Array, positions: list[int]) -> Array:
    """Project each rank on the segments' main contrast, or the two halves', made without it."""
    codes = np.searchsorted(positions or [len(inner) // 2], np.arange(len(inner)), side="right")
    columns = np.eye(codes.max() + 1)[codes] / np.sqrt(np.bincount(codes))
    contrast = columns @ np.linalg.eigh(columns.T @ inner @ columns).eigenvectors[:, -1]
    path = inner @ contrast - inner.diagonal() * contrast
    return np.asarray(path / (path.std() or 1) * (-1 if contrast[0] > 0 else 1))


def _likeness(inner: Array) -> Array:
    """Return, for each lag, the sum of K beyond its mean under shuffling; and its variance."""
    n, totals = len(inner), np.zeros((2, 64))
    if n > 3:
        mean = -np.trace(inner) / (n * (n - 1))
        variance = (np.vdot(inner, inner) - inner.diagonal() @ inner.diagonal()) / (
            n * (n - 1)
        ) - mean**2
        for lag in range(min(n - 1, totals.shape[1])):
            totals[:, lag] = np.trace(inner, lag) - (n - lag) * mean, (n - lag) * variance
    return totals


def _warn_of_dependence(totals: Any, block: int, n: int) -> None:
    sums, variances = totals
    likeness = sums / np.sqrt(np.maximum(variances, 1e-20))
    lag = min((block + 1) // 2, len(sums) - 2)
    # If neighbours correlate by r, blocks miss 2r / (1 − r²) / block of a sum's variance.
    r = min(sums[1] / sums[0], 0.99) if likeness[1] > _DEPENDENT else 0
    missed = 2 * r / (1 - r * r)
    if likeness[lag] > _DEPENDENT or missed > _MOST_MISSED * block:
        reach = lag + int(np.argmax(likeness[lag:] < 1))
        needed = math.ceil(missed / _MOST_MISSED * 1.5)
        better = max(min(4 * reach, n // 8), needed)
        step = 2 * max(reach, math.ceil(math.log(0.05, r)) if r else 1)  # false changes lower r
        if block < better <= n // 8:
            remedy = f"set block={better}, though episodes under twice that long then go unseen"
        elif n >= _FEWEST_KEPT * step:
            remedy = f"a long enough block would leave too few, so keep one object in {step}"
        else:
            remedy = "this sequence is too short to tell changes from that likeness"
        warn(
            f"neighbours are alike within the segments, so shuffling with block={block} finds "
            f"changes that are not there, and the p-values are too small; {remedy}",
            DesignWarning,
        )
