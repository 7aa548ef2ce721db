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

_SHORTEST_BLOCK_SECONDS = 1e-3  # less work is not worth handing to a worker
_LONGEST_BLOCK_SECONDS = 0.1  # so that the bar moves, and Ctrl-C is answered soon
_WANTED_BLOCKS = 64  # in one stage, where those bounds allow
BLOCK_ENTRIES = 2**19  # numbers that one block may hold, which bounds a worker's memory


@dataclass(frozen=True)
class _Scope:
    """The settings of the public call that is running."""

    n_jobs: int | None = None
    progress: bool | None = False
    nested: bool = False  # within a block, further blocks run inline and in silence
    cancelled: threading.Event | None = None
    started: float = field(default_factory=time.monotonic)


_scope: ContextVar[_Scope | None] = ContextVar("scope", default=None)


def _current_scope() -> _Scope:
    """Return the scope of the running call, or the defaults outside any."""
    return _scope.get() or _Scope()


@contextmanager
def _entered(scope: _Scope) -> Iterator[None]:
    """Make a scope the current one, with BLAS held to one thread."""
    token = _scope.set(scope)
    try:
        with serial_blas():
            yield
    finally:
        _scope.reset(token)


@contextmanager
def work_scope(n_jobs: int | None = None, progress: bool | None = None) -> Iterator[None]:
    """Set the threads and the progress bar for all the calls within a ``with`` block.

    The outermost block decides. Within it, the calls' own ``n_jobs`` and ``progress`` do not count.

    Parameters
    ----------
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    context manager
        The settings hold until its block ends. So long, BLAS is held to one thread.

    See Also
    --------
    limits : Change the limits on size and work.

    Examples
    --------
    >>> import metricdepth as md
    >>> with md.work_scope(n_jobs=1, progress=False):
    ...     md.deepest([0, 1, 5], space="euclidean", depth="mean-distance").object
    1
    """
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise DataError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}")
    if _scope.get() is not None:  # a public call within another keeps the outer settings
        yield
        return
    with _entered(_Scope(n_jobs, progress)), blaming_options():
        yield


def checkpoint() -> None:
    """Stop a block whose call was interrupted. Call this within long Python loops.

    Ctrl-C reaches only the main thread, so a block on another thread has to ask.

    Raises
    ------
    concurrent.futures.CancelledError
        If the call that this block belongs to has ended. Do not catch it.

    See Also
    --------
    map_blocks : Cut work into blocks.
    """
    scope = _scope.get()
    if scope and scope.cancelled and scope.cancelled.is_set():
        raise CancelledError


def progress_bar(name: str | None, total: int | None = None) -> Progress:
    """Return the bar for a stage of the current call; a stage without a name is silent."""
    scope = _current_scope()
    show = scope.progress if name else False
    return Progress(name or "", total, show, scope.started)


def is_brief(seconds: float) -> bool:
    """Whether work is too little to be worth cutting into blocks."""
    return seconds < _SHORTEST_BLOCK_SECONDS


def cut(count: int, cost: float, step: int = 1, most: int | None = None) -> list[Block]:
    """Cut ``range(count)`` into blocks of bounded cost: multiples of ``step``, up to ``most``."""
    seconds = count * cost / _WANTED_BLOCKS
    seconds = min(max(seconds, _SHORTEST_BLOCK_SECONDS), _LONGEST_BLOCK_SECONDS)
    size = int(seconds / max(cost, 1e-12)) + 1  # a cost may be 0
    size = min(size, most or count)
    size = max(size - size % step, step)
    return [(start, min(start + size, count)) for start in range(0, count, size)]


@dataclass(frozen=True)
class _ScopedTask:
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
    """Yield the blocks' results from joblib's back end, from threads, or from this thread."""
    backend, configured_jobs = backends.configured_backend()
    n_jobs = scope.n_jobs or configured_jobs
    overrides = dict(limits.overrides.get())
    if backend is not None and remote and n_jobs != 1:
        remote_task = _ScopedTask(task, overrides, confirmed.get())
        yield from backends.on_backend(remote_task, blocks, backend, n_jobs)
        return
    workers = n_jobs or -1
    if workers < 0 and threads:  # as in joblib: -1 is all cores, and -2 all but one
        workers += backends.usable_cores() + 1
    if len(blocks) > 2 * _WANTED_BLOCKS:
        _keep_freed_memory()
    cancelled = threading.Event()
    local_task = _ScopedTask(task, overrides, confirmed.get(), cancelled)
    try:
        if threads and workers > 1:
            yield from backends.on_threads(local_task, blocks, workers)
        else:
            for block in blocks:
                yield local_task(*block)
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
    scope = _current_scope()
    if scope.nested or (len(blocks) <= 1 and not scope.progress):
        for block in blocks:
            checkpoint()
            collect(*block, task(*block))
        return
    if len(blocks) > 1:
        results = _dispatch(task, blocks, scope, threads, remote)
    else:
        results = (task(*block) for block in blocks)
    total = blocks[-1][1] if blocks else 0
    with closing(results), progress_bar(name, total) as bar:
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
    task : callable
        ``task(start, stop)`` returns an array with a row for each item in that range. Several
        threads may call it at once.
    count : int
        The number of items.
    cost : float
        The estimated seconds of one core for one item.
    step : int, default 1
        Each block but the last holds a multiple of this many items.
    most : int, optional
        The most items in a block, unless ``step`` is larger.
    name : str, optional
        The title of the progress bar. Without one, the stage shows none.
    threads : bool, default True
        False for work that holds the GIL: it runs inline unless a joblib back end is set.
    remote : bool, default True
        False for work that is cheaper than sending its data: it stays on this machine.

    Returns
    -------
    ndarray
        The rows of all blocks, in order.

    See Also
    --------
    checkpoint : Let Ctrl-C stop a long block.

    Notes
    -----
    The cuts depend on ``count``, ``cost``, ``step`` and ``most``, and never on the workers.

    Examples
    --------
    >>> import numpy as np
    >>> import metricdepth as md
    >>> md.plugin.map_blocks(lambda start, stop: np.arange(start, stop) ** 2, 4, cost=0.01)
    array([0, 1, 4, 9])
    """
    wants_bar = name is not None and _current_scope().progress
    fits_one_block = is_brief(count * cost) and count <= (most or count)
    if count == 0 or (fits_one_block and not wants_bar):
        return task(0, count)
    whole: Array | None = None

    def collect(start: int, stop: int, part: Array) -> None:
        nonlocal whole
        if stop - start == count:
            whole = part
            return
        if whole is None:  # the first part gives the shape and the type
            whole = np.empty((count, *part.shape[1:]), part.dtype)
        whole[start:stop] = part

    blocks = cut(count, cost, step, most)
    run_blocks(task, blocks, collect, name=name, threads=threads, remote=remote)
    assert whole is not None
    return whole


def map_chunks(
    task: Callable[..., Array], array: Any, size: int, covariates: Array | None
) -> list[Array]:
    """Return ``task(rows, start, their_covariates)`` for each ``size`` rows of a Dask array.

    Each call runs where its rows lie. The task, with its data, is one node of the graph, so each
    worker gets it once.
    """
    import cloudpickle

    dask = require("dask", "'dask[distributed]'")
    chunks = array.rechunk((size, *array.shape[1:])).to_delayed().ravel()
    pickled = cloudpickle.dumps((task, dict(limits.overrides.get())))
    shared = dask.delayed(pickle.loads)(pickled)
    calls = []
    for start, rows in zip(range(0, len(array), size), chunks, strict=True):
        their_covariates = None if covariates is None else covariates[start : start + size]
        calls.append(dask.delayed(_on_chunk)(shared, rows, start, their_covariates))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return list(dask.compute(*calls))


def _on_chunk(shared: tuple[Callable[..., Array], dict[str, float]], *arguments: object) -> Array:
    """Run a task of `map_chunks` on a worker, under the limits of its call."""
    task, overrides = shared
    with _entered(_Scope(nested=True)), limits.limits(**overrides):
        return task(*arguments)
