"""The one mechanism behind threads, clusters, progress and Ctrl-C: work cut into blocks.

A public call opens a `work_scope`. Code below it, plugins included, cuts its work by cost and
runs the blocks in that scope. The cuts never depend on the number of workers.
"""

import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import confirm, confirmed
from metricdepth._base.errors import DataError, require
from metricdepth._base.protocols import Array
from metricdepth._registry.table import blaming_options
from metricdepth._running import backends, limits
from metricdepth._running.backends import Block, Results, Task
from metricdepth._running.blas import serial_blas
from metricdepth._running.progress import Progress

_SHORTEST_BLOCK, _LONGEST_BLOCK = 1e-3, 0.1  # seconds
_WANTED_BLOCKS = 64
BLOCK_ENTRIES = 2**19  # numbers that one block may hold, which bounds a worker's memory


@dataclass(frozen=True)
class _Scope:
    n_jobs: int | None = None
    progress: bool | None = False
    nested: bool = False  # within a block, further blocks run inline and in silence
    cancelled: threading.Event | None = None
    started: float = field(default_factory=time.monotonic)


_scope: ContextVar[_Scope | None] = ContextVar("scope", default=None)


@contextmanager
def _entered(scope: _Scope) -> Iterator[None]:
    token = _scope.set(scope)
    try:
        with serial_blas():
            yield
    finally:
        _scope.reset(token)


@contextmanager
def work_scope(n_jobs: int | None, progress: bool | None) -> Iterator[None]:
    """Set the workers and the progress bar for all the work of one public call."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise DataError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}")
    if _scope.get() is not None:  # a public call within another keeps the outer settings
        yield
        return
    with _entered(_Scope(n_jobs, progress)), blaming_options():
        yield


def checkpoint() -> None:
    """Stop a block whose call was interrupted. Call this within long Python loops."""
    scope = _scope.get()
    if scope and scope.cancelled and scope.cancelled.is_set():
        raise CancelledError


def progress_bar(name: str | None, total: int | None = None) -> Progress:
    """Return the bar for a stage of the current call; a stage without a name is silent."""
    scope = _scope.get() or _Scope()
    return Progress(name or "", total, scope.progress if name else False, scope.started)


def is_brief(seconds: float) -> bool:
    """Whether work is too little to be worth cutting into blocks."""
    return seconds < _SHORTEST_BLOCK


def cut(count: int, cost: float, step: int = 1, most: int | None = None) -> list[Block]:
    """Cut ``range(count)`` into blocks of bounded cost: multiples of ``step``, up to ``most``."""
    seconds = min(max(count * cost / _WANTED_BLOCKS, _SHORTEST_BLOCK), _LONGEST_BLOCK)
    size = min(int(seconds / max(cost, 1e-12)) + 1, most or count)
    size = max(size - size % step, step)
    return [(start, min(start + size, count)) for start in range(0, count, size)]


@dataclass(frozen=True)
class _Nested:
    """A task that carries its call's settings to whichever thread or machine runs it."""

    task: Task
    limits: Mapping[str, float]
    readings: frozenset[str]  # that the user has confirmed
    cancelled: threading.Event | None = None

    def __call__(self, start: int, stop: int) -> Any:
        scope = _Scope(nested=True, cancelled=self.cancelled)
        with _entered(scope), limits.limits(**self.limits), confirm(*self.readings):
            return self.task(start, stop)


def _keep_freed_memory() -> None:
    """Free one large array, untouched. glibc then keeps up to twice as much for reuse.

    Until a process has done so, each block faults its pages in again, which takes half as long
    as a matrix product on them. See M_MMAP_THRESHOLD in mallopt(3).
    """
    np.empty(4 * BLOCK_ENTRIES)


def _dispatch(
    task: Task, blocks: Sequence[Block], scope: _Scope, threads: bool, remote: bool
) -> Results:
    backend, n_jobs = backends.configured_backend()
    n_jobs = scope.n_jobs or n_jobs
    overrides = dict(limits.overrides.get())
    if backend is not None and remote and n_jobs != 1:
        yield from backends.on_backend(
            _Nested(task, overrides, confirmed.get()), blocks, backend, n_jobs
        )
        return
    workers = n_jobs or -1
    if workers < 0 and threads:
        workers += backends.usable_cores() + 1
    if len(blocks) > 2 * _WANTED_BLOCKS:
        _keep_freed_memory()
    nested = _Nested(task, overrides, confirmed.get(), cancelled := threading.Event())
    try:
        if threads and workers > 1:
            yield from backends.on_threads(nested, blocks, workers)
        else:
            yield from (nested(*block) for block in blocks)
    finally:
        cancelled.set()


def run_blocks(
    task: Task,
    blocks: Sequence[Block],
    collect: Callable[[int, int, Any], object],
    *,
    name: str | None = None,
    threads: bool = True,
    remote: bool = True,
) -> None:
    """Call ``collect(start, stop, task(start, stop))`` for each block, in order.

    ``threads=False`` marks work that holds the GIL, which only other processes can speed up.
    ``remote=False`` marks work that is cheaper than sending its data.
    """
    scope = _scope.get() or _Scope()
    if scope.nested or (len(blocks) <= 1 and not scope.progress):
        for block in blocks:
            checkpoint()
            collect(*block, task(*block))
        return
    if len(blocks) > 1:
        results = _dispatch(task, blocks, scope, threads, remote)
    else:
        results = (task(*block) for block in blocks)
    with closing(results), progress_bar(name, blocks[-1][1] if blocks else 0) as bar:
        for (start, stop), result in zip(blocks, results, strict=True):
            collect(start, stop, result)
            bar.advance(stop - start)


def map_blocks(
    task: Callable[[int, int], Array],
    count: int,
    *,
    cost: float,
    step: int = 1,
    most: int | None = None,
    name: str | None = None,
    threads: bool = True,
    remote: bool = True,
) -> Array:
    """Return ``task(0, count)``, computed in blocks on the workers of the current call.

    Parameters
    ----------
    task
        ``task(start, stop)`` returns an array with a row for each item in that range.
    count
        The number of items.
    cost
        The estimated seconds of one core for one item.
    step, most
        A block holds a multiple of ``step`` items, and otherwise at most ``most``.
    name
        The title of the progress bar. Without one, the stage shows none.
    threads
        False for work that holds the GIL: it runs inline unless a joblib back end is set.
    remote
        False for work that is cheaper than sending its data: it stays on this machine.
    """
    is_watched = name is not None and (_scope.get() or _Scope()).progress
    if count == 0 or (is_brief(count * cost) and not is_watched and count <= (most or count)):
        return task(0, count)
    whole: list[Array] = []

    def collect(start: int, stop: int, part: Array) -> None:
        if stop - start == count:
            whole.append(part)
            return
        if not whole:
            whole.append(np.empty((count, *part.shape[1:]), part.dtype))
        whole[0][start:stop] = part

    blocks = cut(count, cost, step, most)
    run_blocks(task, blocks, collect, name=name, threads=threads, remote=remote)
    return whole[0]


def map_chunks(
    task: Callable[..., Array], array: Any, size: int, side: Array | None
) -> list[Array]:
    """Return ``task(rows, start, side[start:stop])`` for pieces of a Dask array, where they lie.

    The task, with its data, is one node of the graph, so each worker gets it once.
    """
    import cloudpickle

    dask = require("dask", "'dask[distributed]'")
    pieces = array.rechunk((size, *array.shape[1:])).to_delayed().ravel()
    shared = dask.delayed(pickle.loads)(cloudpickle.dumps((task, dict(limits.overrides.get()))))
    calls = [
        dask.delayed(_on_piece)(shared, piece, k, None if side is None else side[k : k + size])
        for k, piece in zip(range(0, len(array), size), pieces, strict=True)
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return [*dask.compute(*calls)]


def _on_piece(shared: tuple[Any, dict[str, float]], *arguments: Any) -> Any:
    with _entered(_Scope(nested=True)), limits.limits(**shared[1]):
        return shared[0](*arguments)
