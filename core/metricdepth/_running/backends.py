"""Where blocks run: on this process's threads, or on the back end that joblib was given.

Each runner calls ``task(start, stop)`` for every block and yields the results in order.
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

Block: TypeAlias = tuple[int, int]
Task: TypeAlias = Callable[[int, int], Any]
Results: TypeAlias = Generator[Any, None, None]

_AHEAD = 4  # blocks in flight for each worker: enough to keep it busy, few enough to bound memory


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
    if hasattr(backend, "client") and _is_in_dask_task():  # subtasks might never get a thread
        return None, 1
    uses_threads = getattr(backend, "uses_threads", False)
    return (None if uses_threads else backend), get_active_backend()[1]


def _in_order(submit: Callable[[Any], Any], jobs: Iterable[Any], window: int) -> Results:
    pending: deque[Any] = deque()
    try:
        for job in jobs:
            pending.append(submit(job))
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
    finished = False
    try:
        yield from _in_order(lambda block: pool.submit(task, *block), blocks, _AHEAD * workers)
        finished = True
    finally:
        pool.shutdown(wait=finished, cancel_futures=True)


def on_backend(task: Task, blocks: Sequence[Block], backend: Any, n_jobs: int | None) -> Results:
    """Run on a joblib back end."""
    if hasattr(backend, "client"):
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
    window = 4 * _AHEAD * max(1, backend.effective_n_jobs(-1))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = submit(pickle.loads, cloudpickle.dumps(task))
    yield from _in_order(functools.partial(submit, _run_block, shared), blocks, window)
