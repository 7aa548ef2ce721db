"""Hold BLAS to one thread while blocks run, so that ``n_jobs`` alone decides the cores used.

A limit applies to the whole process or to one thread, depending on the library, its build and the
version of threadpoolctl. So it is found by trial. A thread restores its own limits when it leaves,
and the last caller to leave restores those of the process.
"""

import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_Setting = tuple[Any, int]  # a library's controller, and its number of threads


@functools.cache
def _scan(with_scipy: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _controller() -> Any:
    """Return the loaded libraries. SciPy brings its own, so its import calls for a new scan."""
    return _scan("scipy.linalg.cython_blas" in sys.modules)


def _set_threads(library: Any, count: int) -> None:
    """Set a limit that any thread may change later.

    From 3.8, threadpoolctl ignores other threads until the one that set a limit leaves a ``with``.
    This one selects no library, so leaving it restores nothing.
    """
    with _controller().select(user_api=[]).limit():
        library.set_num_threads(count)


def _threads_seen_elsewhere(library: Any) -> int:
    seen: list[int] = []
    reader = threading.Thread(target=lambda: seen.append(library.num_threads))
    reader.start()
    reader.join()
    return seen[0]


class _SerialBlas:
    """A context that any number of threads may enter and leave, in any order."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._is_shared: dict[str, bool] = {}
        self._shared: list[_Setting] = []

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def _hold(self, library: Any, own: list[_Setting]) -> None:
        before, path = library.num_threads, library.filepath
        if before in (1, None):
            return
        elsewhere = None if path in self._is_shared else _threads_seen_elsewhere(library)
        _set_threads(library, 1)
        if library.num_threads != 1:  # another thread of the host is in control of the limit
            return
        if elsewhere is not None:
            self._is_shared[path] = _threads_seen_elsewhere(library) != elsewhere
        (self._shared if self._is_shared[path] else own).append((library, before))

    @contextmanager
    def __call__(self) -> Iterator[None]:
        own: list[_Setting] = []
        with self._lock:
            self._callers += 1
        try:
            with self._lock:
                for library in _controller().lib_controllers:
                    self._hold(library, own)
            yield
        finally:
            with self._lock:
                self._callers -= 1
                while own:
                    _set_threads(*own.pop())
                while self._shared and not self._callers:  # in order: the host's latest value wins
                    _set_threads(*self._shared.pop(0))


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.renew_lock)
