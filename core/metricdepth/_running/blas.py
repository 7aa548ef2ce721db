"""Hold BLAS to one thread while blocks run, so that ``n_jobs`` alone decides the cores used.

A limit applies to the whole process or to one thread, depending on the library, its build and the
version of threadpoolctl. So it is found by trial. A thread restores its own limits when it leaves,
and the last caller to leave restores those of the process.

threadpoolctl's own ``with`` block cannot do this. Of two calls that overlap, the first to end
would lift the other's limit, and the second would then leave the host at one thread.
"""

import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeAlias


class _Library(Protocol):
    """What this module uses of threadpoolctl's controller for one library."""

    filepath: str
    num_threads: int | None

    def set_num_threads(self, count: int, /) -> None: ...


_Setting: TypeAlias = tuple[_Library, int]  # a library, and the number of threads to restore


@functools.cache
def _scan(with_scipy: bool) -> Any:
    """Find the BLAS libraries that are loaded. ``with_scipy`` only serves to renew the cache."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _controller() -> Any:
    """Return the loaded libraries. SciPy brings its own, so its import calls for a new scan."""
    return _scan("scipy.linalg.cython_blas" in sys.modules)


def _set_threads(library: _Library, count: int) -> None:
    """Set a limit that any thread may change later.

    From 3.8, threadpoolctl ignores other threads until the one that set a limit leaves a ``with``.
    This one selects no library, so leaving it restores nothing.
    """
    with _controller().select(user_api=[]).limit():
        library.set_num_threads(count)


def _threads_seen_elsewhere(library: _Library) -> int | None:
    """Return a library's number of threads, as a new thread sees it."""
    seen: list[int | None] = []
    reader = threading.Thread(target=lambda: seen.append(library.num_threads))
    reader.start()
    reader.join()
    return seen[0]


class _SerialBlas:
    """A context that any number of threads may enter and leave, in any order."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._is_process_wide: dict[str, bool] = {}  # by each library's path
        self._process_settings: list[_Setting] = []

    def renew_lock(self) -> None:
        """After a fork, replace the lock, which a thread that is gone may have held."""
        self._lock = threading.Lock()

    def _hold(self, library: _Library, thread_settings: list[_Setting]) -> None:
        """Limit a library to one thread, and note what the thread or the process must restore."""
        before = library.num_threads
        if before is None or before == 1:
            return
        path = library.filepath
        is_first_trial = path not in self._is_process_wide
        elsewhere_before = _threads_seen_elsewhere(library) if is_first_trial else None
        _set_threads(library, 1)
        if library.num_threads != 1:  # another thread of the host is in control of the limit
            return
        if is_first_trial:
            self._is_process_wide[path] = _threads_seen_elsewhere(library) != elsewhere_before
        if self._is_process_wide[path]:
            self._process_settings.append((library, before))
        else:
            thread_settings.append((library, before))

    @contextmanager
    def __call__(self) -> Iterator[None]:
        thread_settings: list[_Setting] = []
        with self._lock:
            self._callers += 1
        try:
            with self._lock:
                for library in _controller().lib_controllers:
                    self._hold(library, thread_settings)
            yield
        finally:
            with self._lock:
                self._callers -= 1
                while thread_settings:
                    _set_threads(*thread_settings.pop())
                if self._callers == 0:
                    while self._process_settings:  # oldest first: the host's latest value wins
                        _set_threads(*self._process_settings.pop(0))


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.renew_lock)
