"""An example plugin: strings under edit distance, and a depth by the median distance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, Scorer


@dataclass(frozen=True)
class Strings:
    """Strings under the Levenshtein distance."""

    text_cells = True  # a table's cells are words, not numbers

    def distance(self, x: str, y: str) -> float:
        row = list(range(len(y) + 1))
        for i, a in enumerate(x, 1):
            above, row = row, [i]
            for j, b in enumerate(y):
                row.append(min(above[j] + (a != b), above[j + 1] + 1, row[j] + 1))
        return float(row[-1])

    def validate(self, objects: Any) -> list[str]:
        for index, obj in enumerate(objects):
            if not isinstance(obj, str):
                raise ObjectError(index, f"is {obj!r}, not a string; mend or drop it")
        return list(objects)

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[str]:
        if values.shape[1] != 1:
            raise DataError(f"expected one column of strings, not {columns}; ignore the others")
        return list(values[:, 0])


@dataclass(frozen=True)
class MedianDistance:
    """One over one plus the median distance to the sample."""

    def fit(self, distances: Array) -> Scorer:
        return _scores

    def to_depth(self, scores: Array) -> Array:
        return 1 / (1 - scores)


def _scores(distances: Array) -> Array:
    return np.asarray(-np.median(distances, axis=1))
