"""The distances from queries to a sample, which come a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._data.arrays import read_only
from metricdepth._data.computed import between
from metricdepth._data.objects import Objects
from metricdepth._data.sample import Sample
from metricdepth._data.stream import Stream
from metricdepth._running.blocks import (
    BLOCK_ENTRIES,
    checkpoint,
    cut,
    map_blocks,
    map_chunks,
    run_blocks,
)

_PIECE = 32  # blocks that go together: into one sum, or one of Dask's tasks
_FEWEST = 32  # rows of a block, however wide
_VAST = 2**27  # numbers, beside which blocks of twice the size take little memory, and less time


@dataclass(frozen=True)
class Queries:
    """A row for each object of ``sample``: at hand, or to be measured to the objects of a list.

    ``pull_in(rows)`` may change a block of them; and then ``adjust(rows, side)``, given its rows
    of ``side``.
    """

    sample: Sample
    source: Array | Sequence[Objects]
    is_raw: bool = False  # as a user gave them: of any type, and perhaps rounded to below 0
    side: Array | None = None
    adjust: Callable[[Array, Array], Array] | None = None
    pull_in: Callable[[Array], Array] | None = None

    def rows(self, start: int, stop: int) -> Array:
        if not isinstance(self.source, np.ndarray):
            objects, offset = self.sample.block(start, stop)
            if not self.source:
                return np.empty((stop - start, 0))
            rows = between(objects, self.source, start - offset, stop - offset)
        else:
            rows = self.source[start:stop]
            rows = np.maximum(rows, 0, dtype=np.float64, order="C") if self.is_raw else rows
        if self.pull_in is not None:
            rows = self.pull_in(rows)
        if self.adjust is None or self.side is None:
            return np.asarray(rows)
        return self.adjust(rows, self.side[start:stop])

    def _cuts(self, cost: float, step: int) -> dict[str, Any]:
        if isinstance(self.source, np.ndarray):
            width, seconds = self.source.shape[1], 0.0
        else:
            width = sum(map(len, self.source))
            first = [] if isinstance(self.sample, Stream) else [self.sample.block(0, 1)[0]]
            seconds = width * max([0.0, *(side.pair_cost for side in (*first, *self.source))])
        fewest = _FEWEST if self.sample.unread > width else 1
        entries = BLOCK_ENTRIES * (2 if self.sample.n * self.sample.unread > _VAST else 1)
        return {
            "cost": seconds + cost + 2e-9 * self.sample.unread,
            "step": step if seconds * step < 0.1 else 1,  # slow distances outweigh a batch's gain
            "most": max(fewest, entries // (width + self.sample.unread)),
        }

    def map(
        self, task: Callable[[Array], Array], name: str | None, cost: float = 0, step: int = 1
    ) -> Array:
        """Apply a task that takes ``cost`` seconds a row, never holding all the rows at once."""
        cuts = self._cuts(cost, step)
        if self.sample.remote is not None:
            size = cut(self.sample.n, **cuts)[0][1]
            return np.concatenate(self._on_workers(partial(_stacked, task, size), size))
        is_at_hand = isinstance(self.source, np.ndarray)  # a cluster needs no objects then
        own = replace(self, sample=Sample(0)) if is_at_hand else self
        return map_blocks(partial(_apply, task, own), self.sample.n, name=name, **cuts)

    def total(self, add: Callable[[Array, Array, Array], None], zeros: Array, name: str) -> Array:
        """Return the sum that ``add(total, rows, side)`` builds up over all blocks."""
        n, size, total = self.sample.n, cut(self.sample.n, **self._cuts(0, 1))[0][1], zeros.copy()
        task = partial(_summed, add, zeros.shape, size)
        if self.sample.remote is not None:
            return np.asarray(sum(self._on_workers(task, size)))
        pieces = [(start, min(start + _PIECE * size, n)) for start in range(0, n, _PIECE * size)]
        run_blocks(
            partial(task, self), pieces, lambda *own: np.add(total, own[2], out=total), name=name
        )
        return total

    def _on_workers(self, task: Callable[[Queries, int, int], Array], size: int) -> list[Array]:
        """Run where a Dask array's rows are, in the blocks that one machine would use."""
        lean = replace(self, sample=Sample(0), side=None)
        on_chunk = partial(
            _on_chunk, task, lean, self.sample.schema, getattr(self.sample, "role", "")
        )
        return map_chunks(on_chunk, self.sample.remote, _PIECE * size, self.side)


def check_objects(sample: Sample) -> None:
    """Have the space check the objects of a stream."""
    if isinstance(sample, Stream):
        Queries(sample, []).map(np.array, "checking")


def _apply(task: Callable[[Array], Array], queries: Queries, start: int, stop: int) -> Array:
    checkpoint()
    return task(read_only(queries.rows(start, stop)))


def _stacked(task: Any, size: int, queries: Queries, start: int, stop: int) -> Array:
    blocks = range(start, stop, size)
    return np.concatenate([_apply(task, queries, k, min(k + size, stop)) for k in blocks])


def _summed(add: Any, shape: Any, size: int, queries: Any, start: int, stop: int) -> Array:
    total = np.zeros(shape)
    for first in range(start, stop, size):
        checkpoint()
        last = min(first + size, stop)
        add(total, queries.rows(first, last), queries.side[first:last])
    return total


def _on_chunk(
    task: Any, lean: Queries, schema: Any, role: str, rows: Any, first: int, side: Any
) -> Any:
    sample = Stream(rows, schema, role, first=first)
    return task(replace(lean, sample=sample, side=side), 0, sample.n)
