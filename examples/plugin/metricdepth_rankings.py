"""An example plugin: rankings under Kendall's distance, and a depth by the median distance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Drawing, ObjectError, Scorer


@dataclass(frozen=True)
class Rankings:
    """Orders of the same items, such as "tea > coffee > juice", under Kendall's distance."""

    text_cells = True  # a table's cells are words, not numbers

    def distance(self, x: str, y: str) -> float:
        """Count the pairs of items that the two put in opposite orders."""
        places = {item: place for place, item in enumerate(_items(y))}
        if sorted(places) != sorted(_items(x)):
            raise DataError(f"{x!r} and {y!r} do not rank the same items")
        return sum(places[a] > places[b] for a, b in combinations(_items(x), 2))

    def validate(self, objects: Any) -> list[str]:
        for index, obj in enumerate(objects):
            if not isinstance(obj, str) or not 1 < len(set(_items(obj))) == len(_items(obj)):
                raise ObjectError(index, f"is {obj!r}; name each item once, as in a > b > c")
        return [" > ".join(_items(obj)) for obj in objects]

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[str]:
        if values.shape[1] != 1:
            raise DataError(f"expected one column of rankings, not {columns}; ignore the others")
        return list(values[:, 0])

    def draw(self, objects: list[str]) -> Drawing:
        """Give each item a bar, as long as its place."""
        items = sorted(_items(objects[0]))
        places = [[1 + _items(obj).index(item) for item in items] for obj in objects]
        return Drawing("bars", places, items, up="places in the ranking")


def _items(ranking: str) -> list[str]:
    return [item.strip() for item in ranking.split(">")]


@dataclass(frozen=True)
class MedianDistance:
    """One over one plus the median distance to the sample."""

    def fit(self, distances: Array) -> Scorer:
        return _scores

    def to_depth(self, scores: Array) -> Array:
        return 1 / (1 - scores)


def _scores(distances: Array) -> Array:
    return np.asarray(-np.median(distances, axis=1))
