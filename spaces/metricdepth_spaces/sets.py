"""Sets of items, or of points."""

from __future__ import annotations

import re
import reprlib
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Drawing, ObjectError, as_floats, check_choice, refuse_any
from metricdepth_spaces._flat import euclidean_distances
from metricdepth_spaces._inputs import Objects, OneObject
from metricdepth_spaces._shared import Prepared

_Set: TypeAlias = Any  # a frozenset of items, or an array with a row for each point

_SEPARATOR = re.compile("[,;|]")
_PRESENT = {"1", "1.0", "true", "yes", "x"}
_ABSENT = {"0", "0.0", "false", "no", ""}
_RARE = 0.05  # of the usual sets: an item that so few have, or so few lack, is named
_MOST_NAMED = 3
_MOST_GAPS = 2**22  # between points, at a time


@dataclass(frozen=True, kw_only=True)
class Sets(Prepared):
    """Sets of items, such as tags or purchases; or of points, as ``(points, coordinates)`` arrays.

    In a table, a set of items is a cell that lists them between commas, semicolons or bars; or a
    row with an item in each cell; or a row of 0 and 1 under the items' names.

    Parameters
    ----------
    metric : {"jaccard", "hausdorff"}, optional
        ``"jaccard"`` is the share of the two sets' items that only one has. ``"hausdorff"`` is the
        furthest that a point of either set lies from the other set. By default, words and whole
        numbers are items, and fractions and rows of numbers are points.

    Raises
    ------
    DataError
        If the metric is unknown. On use, if an object is no collection, a set of points is empty,
        or the points have different numbers of coordinates.

    Notes
    -----
    Order and repeats do not count. Two empty sets of items are at distance 0.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("sets").distance({"tea", "milk"}, {"tea", "lemon", "honey"})
    0.75
    >>> md.get_space("sets").distance([[0, 0], [1, 0]], [[0, 0], [4, 4]])
    5.0
    """

    metric: str | None = None

    text_cells = True
    any_columns = True

    def __post_init__(self) -> None:
        if self.metric is not None:
            check_choice("metric", self.metric, ["jaccard", "hausdorff"])

    def validate(self, objects: Objects) -> list[_Set]:
        collections = [_as_collection(index, obj) for index, obj in enumerate(objects)]
        are_points = any(map(_holds_points, collections))
        if self.metric == "jaccard" or (self.metric is None and not are_points):
            return [_as_items(index, own) for index, own in enumerate(collections)]
        sets = [_as_points(index, own) for index, own in enumerate(collections)]
        widths = [points.shape[1] for points in sets]
        usual, _ = Counter(widths).most_common(1)[0]
        refuse_any(np.not_equal(widths, usual), f"has points without the usual {usual} coordinates")
        return sets

    def adapted(self, sample: list[_Set], names: Sequence[str] | None) -> Sets:
        """Settle that these are points, since those of a query may happen to be whole numbers."""
        is_settled = self.metric is not None or isinstance(sample[0], frozenset)
        return self if is_settled else Sets(metric="hausdorff")

    def prepare(self, objects: list[_Set]) -> list[_Set]:
        return objects

    def pairwise_prepared(self, xs: list[_Set], ys: list[_Set]) -> Array:
        if type(xs[0]) is not type(ys[0]):
            raise DataError("some sets hold items, and others points; set the option metric")
        return _jaccard(xs, ys) if isinstance(xs[0], frozenset) else _hausdorff(xs, ys)

    def pair_cost(self, batch: list[_Set]) -> float:
        size = sum(map(len, batch)) / len(batch)
        return 2e-8 + 1e-9 * size if isinstance(batch[0], frozenset) else 1e-7 + 5e-9 * size**2

    def explain(self, objects: list[_Set], usual: list[_Set]) -> list[str]:
        if isinstance(usual[0], frozenset):
            counts = Counter(item for items in usual for item in items)
            return [_odd_items(items, counts, len(usual)) for items in objects]
        nearest = _hausdorff(objects, usual).argmin(axis=1)
        return [_odd_point(points, usual[k]) for points, k in zip(objects, nearest, strict=True)]

    def draw(self, objects: list[_Set]) -> Drawing:
        if isinstance(objects[0], frozenset):
            return Drawing("text", [_listed(items) for items in objects])
        flat = [np.column_stack([points, np.zeros(len(points))])[:, :2] for points in objects]
        return Drawing("points", flat, across="coordinate 1", up="coordinate 2")

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[_Set]:
        import pandas as pd

        if values.shape[1] == 1 and not any(isinstance(cell, str) for cell in values[:, 0]):
            return list(values[:, 0])  # a column of lists
        cells = np.char.strip(np.where(pd.isna(values), "", values).astype(str))
        if values.shape[1] == 1:
            return [set(map(str.strip, _SEPARATOR.split(cell))) - {""} for cell in cells[:, 0]]
        lower = np.char.lower(cells)
        if set(lower.ravel()) <= _PRESENT | _ABSENT:
            names = np.array(columns or range(values.shape[1]))
            return [set(names[np.isin(row, list(_PRESENT))].tolist()) for row in lower]
        if all(re.fullmatch(r"[-+.\de]+", cell) for cell in set(lower.ravel()) or [""]):
            raise DataError(
                "these rows are numbers, and not 0 or 1. For counts, use the space vector with "
                "metric=jaccard. For points, read a long table with the options id and value"
            )
        return [set(row.tolist()) - {""} for row in cells]

    def to_rows(self, objects: list[_Set]) -> tuple[Array, Sequence[str]]:
        is_text = all(isinstance(item, str) for items in objects for item in items)
        if not is_text or any(_SEPARATOR.search(item) for items in objects for item in items):
            raise DataError("only sets of words fit in a row of a table; ask for JSON")
        return np.array([[_listed(items)] for items in objects], object), ["items"]


def _as_collection(index: int, obj: OneObject) -> list[Any]:
    if isinstance(obj, str | bytes | Mapping) or not isinstance(obj, Collection):
        raise ObjectError(index, f"is {reprlib.repr(obj)}; give a set or a list of items")
    return list(np.asarray(obj).tolist() if hasattr(obj, "shape") else obj)


def _holds_points(collection: list[Any]) -> bool:
    first = collection[0] if collection else None
    if isinstance(first, list | tuple | np.ndarray):
        return not any(isinstance(coordinate, str) for coordinate in first)
    return any(isinstance(item, float) and item % 1 > 0 for item in collection)


def _as_items(index: int, collection: list[Any]) -> frozenset[Hashable]:
    items = [tuple(item) if isinstance(item, list | np.ndarray) else item for item in collection]
    if not all(isinstance(item, Hashable) and item == item for item in items):
        raise ObjectError(index, "has an item that is missing, or is no plain value; drop that")
    return frozenset(items)


def _as_points(index: int, collection: list[Any]) -> Array:
    if not collection:
        raise ObjectError(index, "has no points; drop it")
    try:
        points = as_floats(collection)
    except ObjectError as error:
        raise ObjectError(index, f"has a point that {error.problem}") from None
    return np.asarray(np.unique(points.reshape(len(points), -1), axis=0))


def _jaccard(xs: list[_Set], ys: list[_Set]) -> Array:
    from scipy.sparse import csr_array

    both = [*xs, *ys]
    places: dict[Hashable, int] = {}
    columns = [places.setdefault(item, len(places)) for items in both for item in items]
    sizes = np.array([len(items) for items in both])
    stops = np.append(0, sizes.cumsum())
    has = csr_array((np.ones(len(columns)), columns, stops), (len(both), len(places) + 1))
    shared = (has[: len(xs)] @ has[len(xs) :].T).toarray()
    either = sizes[: len(xs), None] + sizes[len(xs) :] - shared
    return np.asarray((either - shared) / np.maximum(either, 1))


def _hausdorff(xs: list[Array], ys: list[Array]) -> Array:
    others = np.concatenate(ys)
    starts = np.cumsum([0, *map(len, ys[:-1])])
    step = 1 + _MOST_GAPS // len(others)
    distances = np.zeros((len(xs), len(ys)))
    for row, points in zip(distances, xs, strict=True):
        from_others = np.full(len(others), np.inf)
        for start in range(0, len(points), step):
            gaps = euclidean_distances(points[start : start + step], others)
            row[:] = np.maximum(row, np.minimum.reduceat(gaps, starts, axis=1).max(axis=0))
            from_others = np.minimum(from_others, gaps.min(axis=0))
        row[:] = np.maximum(row, np.maximum.reduceat(from_others, starts))
    return distances


def _listed(items: Collection[Hashable]) -> str:
    return ", ".join(sorted(map(str, items)))


def _odd_items(items: frozenset[Hashable], counts: Counter[Hashable], n_usual: int) -> str:
    """Name the rarest items that a set has, and the commonest that it lacks."""
    rare = [item for item in items if counts[item] <= _RARE * n_usual]
    rare.sort(key=lambda item: (counts[item], str(item)))
    common = [item for item, count in counts.most_common() if count >= (1 - _RARE) * n_usual]
    lacking = sorted(set(common) - items, key=str)
    phrases = [
        f"{verb} {_listed(odd[:_MOST_NAMED])}"
        for verb, odd in [("has the rare", rare), ("lacks", lacking)]
        if odd
    ]
    return "; ".join(phrases)


def _odd_point(points: Array, other: Array) -> str:
    """Name the point that decides the distance between two sets."""
    gaps = euclidean_distances(points, other)
    own, others = gaps.min(axis=1), gaps.min(axis=0)
    if own.max() >= others.max():
        words, point = "has a stray point at", points[own.argmax()]
    else:
        words, point = "has no point near", other[others.argmax()]
    return f"{words} ({', '.join(f'{value:.3g}' for value in point)})"
