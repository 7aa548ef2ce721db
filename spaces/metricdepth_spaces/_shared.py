"""The base classes of the spaces, and a chart that is made of two functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array
from metricdepth_spaces._flat import euclidean_distances, flat_cost
from metricdepth_spaces._inputs import Objects, OneObject

# What a space's `prepare` returns, where its type depends on the space or on the metric.
PreparedBatch: TypeAlias = Any


class Prepared:
    """Derives ``distance`` and ``pairwise`` from a space's validation and preparation."""

    is_assumed = False  # whether `_options.assume` filled in an option

    def distance(self: Any, x: OneObject, y: OneObject) -> float:
        """Return the distance between two objects."""
        batch = self.prepare(self.validate([x, y]))
        return float(self.pairwise_prepared(batch[:1], batch[1:])[0, 0])

    def pairwise(self: Any, xs: Objects, ys: Objects) -> Array:
        """Return the distance from each of ``xs`` to each of ``ys``."""
        batches = [self.prepare(self.validate(objects)) for objects in (xs, ys)]
        distances: Array = self.pairwise_prepared(*batches)
        return distances


class Flat(Prepared):
    """A space whose ``prepare`` gives vectors that are as far apart as the objects."""

    hilbert = True

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        return euclidean_distances(xs, ys)

    def pair_cost(self, batch: Array) -> float:
        return flat_cost(batch)


@dataclass(frozen=True)
class FunctionChart:
    """A chart made of two functions."""

    encode: Callable[[Objects], Array]
    decode: Callable[[Array], OneObject]


class TextRows:
    """A space whose objects are the cells of one column of text."""

    text_cells = True

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[object]:
        if values.shape[1] != 1:
            raise DataError(
                f"expected one column of text, not {list(columns or []) or values.shape[1]}; "
                "name the others as the id or the group, or ignore them. If each line is one "
                "object, set the option delimiter to tab"
            )
        return list(values[:, 0])

    def to_rows(self, objects: Objects) -> tuple[Array, Sequence[str]]:
        return np.array(objects, dtype=object)[:, None], [type(self).__name__.lower()]
