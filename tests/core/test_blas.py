"""BLAS has one thread during a call, and the host's own setting afterwards."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController

from metricdepth._running import blas

HOST = """
from concurrent.futures import ThreadPoolExecutor
import metricdepth as md
from threadpoolctl import threadpool_info, threadpool_limits

def threads():
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

def call():
    seen = set()
    def distance(a, b):
        seen.update(threads())
        return abs(a - b)
    md.depth_values([0, 1, 5], space=distance, depth="lens")
    return seen

def limit(count):
    with threadpool_limits(count, "blas"):
        return threads()

def elsewhere(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()
"""


def has_openblas_pool():
    libraries = ThreadpoolController().select(user_api="blas").info()
    return {lib.get("threading_layer") for lib in libraries} == {"pthreads"}


@pytest.mark.slow
@pytest.mark.skipif(not has_openblas_pool(), reason="needs a BLAS with one pool for the process")
def test_calls_and_the_host_take_turns_from_any_thread(python):
    code = """
with md._running.blas.serial_blas():  # a first call, before SciPy's BLAS is loaded
    pass
import scipy.linalg
elsewhere(threadpool_limits, 3, "blas")
print(call(), threads(), elsewhere(call), threads(), elsewhere(limit, 2))
"""
    assert python("-c", HOST + code).stdout == "{1} {3} {1} {3} {2}\n"


class Library:
    """A BLAS with four threads, whose limit is kept in ``state``."""

    filepath = "libblas.so"

    def __init__(self, state):
        self.state = state

    @property
    def num_threads(self):
        return getattr(self.state, "count", 4)

    def set_num_threads(self, count):
        self.state.count = count


@pytest.mark.parametrize(
    ("state", "after_first_left"), [(SimpleNamespace, [1, 1]), (threading.local, [4, 1])]
)
def test_overlapping_calls_hold_the_limit_and_restore_it(monkeypatch, state, after_first_left):
    library = Library(state())
    no_libraries = ThreadpoolController().select(user_api=[])
    controller = SimpleNamespace(lib_controllers=[library], select=no_libraries.select)
    monkeypatch.setattr(blas, "_controller", lambda: controller)
    serial = blas._SerialBlas()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        calls = {first: serial(), second: serial()}

        def seen():
            return [pool.submit(lambda: library.num_threads).result() for pool in calls]

        for pool, call in calls.items():
            pool.submit(call.__enter__).result()
        assert seen() == [1, 1]
        first.submit(calls[first].__exit__, None, None, None).result()
        assert seen() == after_first_left
        second.submit(calls[second].__exit__, None, None, None).result()
        assert seen() == [4, 4]
