"""The distances from queries to a sample, which come a block at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._distances.computed import between
from metricdepth._sample.arrays import read_only
from metricdepth._sample.objects import Objects
from metricdepth._sample.sample import Sample
from metricdepth._work.blocks import BLOCK_ENTRIES, map_blocks


@dataclass(frozen=True)
class Queries:
    """A row for each object of ``sample``: at hand, or to be measured to the objects of a list."""

    sample: Sample
    source: Array | Sequence[Objects]
    is_raw: bool = False  # as a user gave them: of any type, and perhaps rounded to below 0

    def rows(self, start: int, stop: int) -> Array:
        if not isinstance(self.source, np.ndarray):
            objects, offset = self.sample.block(start, stop)
            return between(objects, self.source, start - offset, stop - offset)
        rows = self.source[start:stop]
        return np.asarray(np.maximum(rows, 0, dtype=np.float64, order="C")) if self.is_raw else rows

    def map(
        self, task: Callable[[Array], Array], name: str | None, cost: float = 0, step: int = 1
    ) -> Array:
        """Apply a task that takes ``cost`` seconds a row, never holding all the rows at once."""
        if isinstance(self.source, np.ndarray):  # a cluster needs no objects then
            own, width, seconds = replace(self, sample=Sample(0)), self.source.shape[1], 0.0
        else:
            own, width, first = self, sum(map(len, self.source)), self.sample.block(0, 1)[0]
            seconds = width * max(side.pair_cost for side in (first, *self.source))
        return map_blocks(
            partial(_apply, task, own),
            self.sample.n,
            cost=seconds + cost,
            step=step if seconds * step < 0.1 else 1,  # slow distances outweigh a batch's gain
            most=max(1, BLOCK_ENTRIES // (width + self.sample.unread)),
            name=name,
        )


def _apply(task: Callable[[Array], Array], queries: Queries, start: int, stop: int) -> Array:
    return task(read_only(queries.rows(start, stop)))
