"""Auditing a sample: labels that seem wrong, and objects that were entered twice."""

from functools import partial
from numbers import Real

import numpy as np

from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array, SpaceLike
from metricdepth._data.distances import Distances
from metricdepth._data.labels import make_labels
from metricdepth._points.huber import MAD_TO_SD
from metricdepth._points.neighbors import neighbor_distances
from metricdepth._reference.opening import open_distances
from metricdepth._running.blocks import work_scope
from metricdepth._running.limits import check_memory

_NEIGHBORS = 10  # of which the last says how dense the sample is around an object
_CHANCE = 0.05  # of any pair in a sample that has no duplicates
_NEAREST_SHARE = 0.5  # of the distance to that neighbor: a pair that is further apart is none
_SPARSEST = 0.2  # times the usual such distance: an object among many duplicates has a shorter one
_LARGEST_FAMILY = 100  # of near-copies, which say as little of the density as exact ones
_JUMP = 100  # the next neighbor is so many times as far as they are
_BYTES_FOR_A_PAIR = 200


def suspect_labels(
    X: object,
    labels: object,
    *,
    space: SpaceLike | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Frame:
    """Find the objects that lie clearly nearer to another class than to their own.

    Parameters
    ----------
    X : array_like, dict, Series, DataFrame or Reference
        The objects; in a DataFrame, one a row. With ``space="precomputed"``, their distances,
        square or condensed.
    labels : array_like, dict or Series
        Each object's class. There must be at least two classes.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    DataFrame
        A row for each object: its ``label``; the nearest other class, as ``suggested``; the
        ``ratio`` of its distances to the two; and whether it is a ``suspect``. The only object of
        a class has no ratio.

    Raises
    ------
    DataError
        If the objects do not suit the space, or the labels do not match them or are all alike.
    LimitError
        If the work would exceed the `limits`.

    Warns
    -----
    DesignWarning
        If a class has one object, or the distances hardly tell the classes apart.

    See Also
    --------
    outliers : Find the objects that belong to no class.
    near_duplicates : Find the objects that stand twice.

    Notes
    -----
    An object's distance to a class is its weighted mean distance to the nearer half of that class,
    as in the depth ``neighbors``. It is left out of its own class.

    Let c be the median of the log ratios, and s their scaled median absolute deviation. An object
    is suspect if its log ratio exceeds both s and c + 2s. So where classes overlap, it takes more
    to be suspect. This assumes that most labels are right.

    Examples
    --------
    >>> import metricdepth as md
    >>> sizes = [1, 2, 3, 4, 5, 21, 22, 23, 24, 25]
    >>> found = md.suspect_labels(sizes, list("aaaaabbabb"), space="euclidean")
    >>> found.loc[found.suspect, "suggested"].to_dict()
    {7: 'b'}
    """
    import pandas as pd

    with work_scope(n_jobs, progress):
        distances = open_distances(X, space, task="suspect_labels")
        classes = distances.sample.groups(labels, "class")
        if len(classes.names) < 2:
            raise DataError("all objects have one label; give the labels of two or more classes")
        members = [classes.members(code) for code in range(len(classes.names))]
        results = distances.map_rows(partial(_own_and_nearest, classes.codes, members), "classes")
    own, nearest, suggested = results.T

    # Copies are at distance 0, even where they have different labels.
    least = 1e-9 * (np.median(nearest) or nearest.max() or 1.0)
    ratios = np.maximum(own, least) / np.maximum(nearest, least)
    names = np.fromiter(classes.names, object)
    alone = names[[len(positions) == 1 for positions in members]]
    if len(alone):
        warn(
            f"{len(alone)} of the classes, such as {alone[0]!r}, have only one object, whose label "
            "so cannot be judged; check that they are no misspellings",
            DesignWarning,
        )
    columns = {
        "label": names[classes.codes],
        "suggested": names[suggested.astype(int)],
        "ratio": ratios,
        "suspect": _are_suspect(np.log(ratios), classes.codes),
    }
    return pd.DataFrame(columns, distances.sample.labels).infer_objects()


def _own_and_nearest(codes: Array, classes: list[Array], rows: Array, positions: Array) -> Array:
    """Return each object's distance to its own class and to the nearest other, and that class."""
    rows = np.maximum(rows, np.finfo(float).tiny)  # only the object itself is to be left out
    rows[np.arange(len(rows)), positions] = 0
    gaps = np.empty((len(rows), len(classes)))
    for code, members in enumerate(classes):
        to_class = rows[:, members]
        gaps[:, code] = neighbor_distances(to_class) if len(members) > 1 else to_class[:, 0]
    places = np.arange(len(rows)), codes[positions]
    own = np.where(gaps[places] > 0, gaps[places], np.nan)
    gaps[places] = np.inf
    return np.column_stack([own, gaps.min(axis=1), gaps.argmin(axis=1)])


def _are_suspect(logs: Array, codes: Array) -> Array:
    known = logs[~np.isnan(logs)]
    if not len(known):
        raise DataError("every object has a label of its own; give the labels of their classes")
    by_chance = np.bincount(codes).max() / len(codes)
    if np.mean(known < 0) < by_chance + 0.1 * (1 - by_chance):
        warn(
            f"only {np.mean(known < 0):.0%} of the objects lie nearest to their own class, while "
            f"{by_chance:.0%} have the commonest label. So these distances can show few of any "
            "wrong labels; try another space",
            DesignWarning,
        )
    middle = np.median(known)
    spread = MAD_TO_SD * np.median(abs(known - middle))
    return np.asarray(logs > max(spread, middle + 2 * spread))


def near_duplicates(
    X: object,
    *,
    space: SpaceLike | None = None,
    within: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Frame:
    """Find the pairs of objects that are equal, or nearer to each other than chance would put them.

    Parameters
    ----------
    X : array_like, dict, Series, DataFrame or Reference
        The objects; in a DataFrame, one a row. With ``space="precomputed"``, their distances,
        square or condensed.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    within : float, optional
        List all pairs up to this distance. By default, it is found for each object, from the
        density of the sample around it.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    DataFrame
        A row for each pair, from the nearest: the names or positions of its ``first`` and its
        ``second`` object, and their ``distance``.

    Raises
    ------
    DataError
        If the objects do not suit the space, or ``within`` is negative.
    LimitError
        If the work or the list would exceed the `limits`.

    See Also
    --------
    suspect_labels : Find the objects whose labels seem wrong.

    Notes
    -----
    Let r be an object's distance to its tenth neighbor, not counting copies, nor objects that are
    a hundred times as near as the next. In d dimensions, its nearest lies within t·r with about the
    chance 9·t^d. The dimension is estimated from the fifth and tenth neighbors, and t is set so
    that a sample without duplicates has any pair with about the chance 0.05. It is at most 1/2.
    Both objects must lie within the other's t·r.

    References
    ----------
    Levina and Bickel (2004), Maximum likelihood estimation of intrinsic dimension.

    Examples
    --------
    >>> import metricdepth as md
    >>> words = ["London", "Paris", "Madrid", "Lisbon", "Berlin", "Madird", "Oslo"]
    >>> md.near_duplicates(words, space="string", within=2)
       first  second  distance
    0      2       5       2.0
    """
    import pandas as pd

    if within is not None and not (isinstance(within, Real) and 0 <= float(within) < np.inf):
        raise DataError(f"within must be a distance, from 0 up, not {within!r}")
    with work_scope(n_jobs, progress):
        distances = open_distances(X, space, task="near_duplicates")
        nearest, middle, last = distances.map_rows(_nearest_three, "neighbors").T
        reaches = _reaches(middle, last) if within is None else np.full(distances.n, within)
        first, second, gaps = _pairs(distances, np.flatnonzero(nearest <= reaches), reaches)
    order = np.lexsort([second, first, gaps])
    labels = distances.sample.labels
    names = make_labels(np.arange(distances.n)) if labels is None else labels
    columns = {"first": names[first[order]], "second": names[second[order]]}
    return pd.DataFrame({**columns, "distance": gaps[order]})


def _nearest_three(rows: Array, positions: Array) -> Array:
    """Return each object's distance to its nearest; and without copies, its fifth and its tenth."""
    rows = rows.copy()
    rows[np.arange(len(rows)), positions] = np.inf
    nearest = rows.min(axis=1)
    rows[rows == 0] = np.inf
    count = min(_LARGEST_FAMILY + _NEIGHBORS, max(rows.shape[1] - 1, 1))
    firsts = np.sort(np.partition(rows, count - 1, axis=1)[:, :count], axis=1)
    is_jump = np.isfinite(firsts[:, 1:]) & (firsts[:, 1:] > _JUMP * firsts[:, :-1])
    is_jump[:, max(count - _NEIGHBORS, 0) :] = False
    near_copies = (is_jump * np.arange(1, count)).max(axis=1, initial=0)
    last = min(_NEIGHBORS, count) - 1
    places = near_copies[:, None] + [last // 2, last]
    return np.column_stack([nearest, np.take_along_axis(firsts, places, axis=1)])


def _reaches(middle: Array, last: Array) -> Array:
    """Return the distance from each object within which another is its duplicate."""
    is_known = np.isfinite(last)
    if is_known.sum() < 4:
        return np.zeros(len(last))
    inverse_dimension = np.median(np.log2(last[is_known] / middle[is_known]))
    share = (_CHANCE / len(last) / (_NEIGHBORS - 1)) ** inverse_dimension
    usual = np.median(last[is_known])
    radii = np.where(is_known, np.maximum(last, _SPARSEST * usual), usual)
    return np.asarray(min(share, _NEAREST_SHARE) * radii)


def _pairs(distances: Distances, candidates: Array, reaches: Array) -> tuple[Array, Array, Array]:
    """Return the two objects and the distance of each pair that is within the reach of both."""
    if not len(candidates):
        return candidates, candidates, np.empty(0)
    among = distances.take(candidates)
    reaches = reaches[candidates]
    found = []
    count = 0
    step = 1 + 2**19 // (1 + len(candidates))
    for start in range(0, len(candidates), step):
        rows = among.rows(start, min(start + step, among.n))
        is_near = rows <= np.minimum(reaches[start : start + step, None], reaches)
        i, j = np.nonzero(np.triu(is_near, start + 1))
        count += len(i)
        check_memory(_BYTES_FOR_A_PAIR * count, f"a list of over {count:,} pairs")
        found.append(np.column_stack([candidates[start + i], candidates[j], rows[i, j]]))
    first, second, gaps = np.concatenate(found).T
    return first.astype(int), second.astype(int), gaps
