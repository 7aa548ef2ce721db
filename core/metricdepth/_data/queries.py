"""The distances from queries to a sample, which come a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._data.arrays import read_only
from metricdepth._data.computed import between
from metricdepth._data.objects import Objects
from metricdepth._data.sample import Sample
from metricdepth._data.schema import Schema
from metricdepth._data.stream import Stream
from metricdepth._running.blocks import (
    BLOCK_ENTRIES,
    checkpoint,
    cut,
    map_blocks,
    map_chunks,
    run_blocks,
)

_RowTask: TypeAlias = Callable[[Array], Array]  # from a block of rows to their results
_RangeTask: TypeAlias = Callable[["Queries", int, int], Array]  # on the queries from start to stop
_AddBlock: TypeAlias = Callable[[Array, Array, Array], None]  # add(total, rows, covariates)

_BLOCKS_PER_PIECE = 32  # that go together: into one sum, or one of Dask's tasks
_MIN_ROWS_OF_WIDE_BLOCK = 32  # however many numbers each object has
_VAST_SAMPLE = 2**27  # numbers, beside which blocks of twice the size cost little, and are faster
_SECONDS_TO_CONVERT = 2e-9  # for each number of a streamed object
_MAX_BATCH_SECONDS = 0.1  # for a batch's distances; slower ones outweigh the gain from batching


class _BlockPlan(NamedTuple):
    """How to cut the queries into blocks."""

    seconds_per_row: float
    step: int  # a block holds a multiple of so many rows
    max_rows: int


@dataclass(frozen=True)
class Queries:
    """A row of distances for each object of ``sample``.

    ``source`` holds the rows themselves, or else the collections of objects to measure them to.
    ``covariates`` has a row for each query.

    Each block of rows goes through ``pull_in(rows)`` and then ``adjust(rows, covariates)``, where
    those are given.
    """

    sample: Sample
    source: Array | Sequence[Objects]
    is_raw: bool = False  # as a user gave them: of any type, and perhaps rounded to below 0
    covariates: Array | None = None
    adjust: Callable[[Array, Array], Array] | None = None
    pull_in: Callable[[Array], Array] | None = None

    def rows(self, start: int, stop: int) -> Array:
        """Return the distances of the queries from ``start`` to ``stop``."""
        if isinstance(self.source, np.ndarray):
            rows = self.source[start:stop]
            if self.is_raw:
                rows = np.maximum(rows, 0, dtype=np.float64, order="C")
        else:
            objects, offset = self.sample.block(start, stop)
            if not self.source:
                return np.empty((stop - start, 0))
            rows = between(objects, self.source, start - offset, stop - offset)
        if self.pull_in is not None:
            rows = self.pull_in(rows)
        if self.adjust is None or self.covariates is None:
            return np.asarray(rows)
        return self.adjust(rows, self.covariates[start:stop])

    def map(self, task: _RowTask, name: str | None, cost: float = 0, step: int = 1) -> Array:
        """Apply a task that takes ``cost`` seconds a row, never holding all the rows at once.

        ``name`` labels the progress bar. The task prefers blocks in multiples of ``step`` rows.
        """
        plan = self._plan_blocks(cost, step)
        if self.sample.remote is not None:
            block_size = self._block_size(plan)
            piece_task = partial(_apply_in_blocks, task, block_size)
            return np.concatenate(self._on_workers(piece_task, block_size))
        queries = self
        if isinstance(self.source, np.ndarray):  # a cluster then needs no objects
            queries = replace(self, sample=Sample(0))
        return map_blocks(
            partial(_apply, task, queries),
            self.sample.n,
            name=name,
            cost=plan.seconds_per_row,
            step=plan.step,
            most=plan.max_rows,
        )

    def total(self, add: _AddBlock, zeros: Array, name: str) -> Array:
        """Return the sum that ``add(total, rows, covariates)`` builds up over all blocks."""
        n = self.sample.n
        block_size = self._block_size(self._plan_blocks(task_seconds=0, step=1))
        piece_task = partial(_sum_in_blocks, add, zeros.shape, block_size)
        if self.sample.remote is not None:
            return np.asarray(sum(self._on_workers(piece_task, block_size)))

        total = zeros.copy()

        def collect(start: int, stop: int, subtotal: Array) -> None:
            np.add(total, subtotal, out=total)

        piece_size = _BLOCKS_PER_PIECE * block_size
        pieces = [(start, min(start + piece_size, n)) for start in range(0, n, piece_size)]
        run_blocks(partial(piece_task, self), pieces, collect, name=name)
        return total

    def _plan_blocks(self, task_seconds: float, step: int) -> _BlockPlan:
        """Bound a block's time and memory, for a task that takes ``task_seconds`` a row."""
        if isinstance(self.source, np.ndarray):
            width = self.source.shape[1]
            distance_seconds = 0.0
        else:
            width = sum(map(len, self.source))
            collections = list(self.source)
            if not isinstance(self.sample, Stream):
                collections.insert(0, self.sample.block(0, 1)[0])
            pair_costs = [objects.pair_cost for objects in collections]
            distance_seconds = width * max([0.0, *pair_costs])
        if distance_seconds * step >= _MAX_BATCH_SECONDS:
            step = 1

        unread = self.sample.unread
        entries = BLOCK_ENTRIES
        if self.sample.n * unread > _VAST_SAMPLE:
            entries *= 2
        min_rows = _MIN_ROWS_OF_WIDE_BLOCK if unread > width else 1
        return _BlockPlan(
            seconds_per_row=distance_seconds + task_seconds + _SECONDS_TO_CONVERT * unread,
            step=step,
            max_rows=max(min_rows, entries // (width + unread)),
        )

    def _block_size(self, plan: _BlockPlan) -> int:
        """Return the number of rows in each block but the last."""
        start, stop = cut(self.sample.n, plan.seconds_per_row, plan.step, plan.max_rows)[0]
        return stop - start

    def _on_workers(self, task: _RangeTask, block_size: int) -> list[Array]:
        """Run where a Dask array's rows are, in the blocks that one machine would use."""
        without_data = replace(self, sample=Sample(0), covariates=None)
        role = getattr(self.sample, "role", "")
        on_chunk = partial(_on_chunk, task, without_data, self.sample.schema, role)
        return map_chunks(
            on_chunk, self.sample.remote, _BLOCKS_PER_PIECE * block_size, self.covariates
        )


def check_objects(sample: Sample) -> None:
    """Have the space check the objects of a stream."""
    if isinstance(sample, Stream):
        Queries(sample, []).map(np.array, "checking")  # with no targets, blocks are only read


def _apply(task: _RowTask, queries: Queries, start: int, stop: int) -> Array:
    checkpoint()
    return task(read_only(queries.rows(start, stop)))


def _apply_in_blocks(
    task: _RowTask, block_size: int, queries: Queries, start: int, stop: int
) -> Array:
    results = [
        _apply(task, queries, first, min(first + block_size, stop))
        for first in range(start, stop, block_size)
    ]
    return np.concatenate(results)


def _sum_in_blocks(
    add: _AddBlock, shape: tuple[int, ...], block_size: int, queries: Queries, start: int, stop: int
) -> Array:
    covariates = queries.covariates
    assert covariates is not None
    total = np.zeros(shape)
    for first in range(start, stop, block_size):
        checkpoint()
        last = min(first + block_size, stop)
        add(total, queries.rows(first, last), covariates[first:last])
    return total


def _on_chunk(
    task: _RangeTask,
    without_data: Queries,
    schema: Schema,
    role: str,
    rows: Array,
    first: int,
    covariates: Array | None,
) -> Array:
    """Run a task on a worker's chunk of a Dask array, which starts at the row ``first``."""
    sample = Stream(rows, schema, role, first=first)
    return task(replace(without_data, sample=sample, covariates=covariates), 0, sample.n)
