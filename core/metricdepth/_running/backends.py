"""Where blocks run: on this process's threads, or on the back end that joblib was given.

Each runner calls ``task(start, stop)`` for every block and yields the results in order.

Threads come from `concurrent.futures`. joblib's own threads are polled every 10 ms, which is
longer than many whole calls take, and they run ahead of their consumer without bound.
"""

import functools
import os
import pickle
import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

Block: TypeAlias = tuple[int, int]  # start and stop
Task: TypeAlias = Callable[[int, int], Any]
Results: TypeAlias = Generator[Any, None, None]

# Blocks in flight for each worker: enough to keep it busy, few enough to bound memory.
_BLOCKS_PER_THREAD = 4
_BLOCKS_PER_DASK_THREAD = 16  # more, since each takes a trip through the scheduler


@functools.cache
def _quota() -> int:
    """Count the cores as joblib does, which knows about containers' CPU quotas."""
    import joblib

    return int(joblib.cpu_count())


def usable_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return min(_quota(), len(os.sched_getaffinity(0)))
    return _quota()


def _is_dask(backend: object) -> bool:
    return hasattr(backend, "client")


def _is_in_dask_task() -> bool:
    from distributed import get_worker

    try:
        return get_worker() is not None
    except ValueError:
        return False


def configured_backend() -> tuple[Any, int | None]:
    """Return what ``joblib.parallel_config`` set: a back end other than threads, and n_jobs."""
    if "joblib" not in sys.modules:
        return None, None
    from joblib.parallel import SequentialBackend, get_active_backend

    backend, _ = get_active_backend(prefer="threads")  # the preference yields to any choice
    if isinstance(backend, SequentialBackend):
        return None, 1
    if _is_dask(backend) and _is_in_dask_task():  # subtasks might never get a thread
        return None, 1
    _, n_jobs = get_active_backend()
    if getattr(backend, "uses_threads", False):
        return None, n_jobs
    return backend, n_jobs


def _in_order(submit: Callable[[Block], Any], blocks: Iterable[Block], window: int) -> Results:
    """Yield each block's result, with at most ``window`` futures pending at a time."""
    pending: deque[Any] = deque()
    try:
        for block in blocks:
            pending.append(submit(block))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def on_threads(task: Task, blocks: Sequence[Block], workers: int) -> Results:
    """Run on a pool that lasts for this call alone, which keeps a later fork safe."""
    pool = ThreadPoolExecutor(min(workers, len(blocks)), thread_name_prefix="metricdepth")
    window = _BLOCKS_PER_THREAD * workers
    finished = False
    try:
        yield from _in_order(lambda block: pool.submit(task, *block), blocks, window)
        finished = True
    finally:
        pool.shutdown(wait=finished, cancel_futures=True)  # Ctrl-C does not wait for any block


def on_backend(task: Task, blocks: Sequence[Block], backend: Any, n_jobs: int | None) -> Results:
    """Run on a joblib back end."""
    if _is_dask(backend):
        yield from _on_dask(task, blocks, backend)
        return
    import joblib

    return_as = "generator" if backend.supports_return_generator else "list"
    parallel = joblib.Parallel(n_jobs=n_jobs or -1, return_as=return_as)
    yield from parallel(joblib.delayed(task)(*block) for block in blocks)


def _run_block(task: Task, block: Block) -> Any:
    return task(*block)


def _on_dask(task: Task, blocks: Sequence[Block], backend: Any) -> Results:
    """Send the task, with its data, once.

    joblib would scatter the data, and scattered data dies with the worker that holds it. As the
    result of a Dask task it stays with the scheduler, which hands it out again when needed.
    """
    import cloudpickle

    submit = functools.partial(backend.client.submit, pure=False, **backend.submit_kwargs)
    window = _BLOCKS_PER_DASK_THREAD * max(1, backend.effective_n_jobs(-1))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = submit(pickle.loads, cloudpickle.dumps(task))
    yield from _in_order(functools.partial(submit, _run_block, shared), blocks, window)
