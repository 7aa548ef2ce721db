"""The kernel decorator: numba, imported and compiled on first use.

numba's cache is wrapped, because with a plain ``cache=True`` it raises if no folder is writable,
if the disk is full, and on every call once a cached file is damaged.
"""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums is what lets a loop use vector instructions. NaN and infinity keep their meaning.
_FASTMATH = {"contract", "reassoc", "nsz"}
_lock = threading.Lock()


class _OptionalCache:
    """numba's cache, where a damaged file is a miss and a failed write is no error."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        try:
            return self._cache.load_overload(*key)
        except Exception:  # unpickling raises errors of any kind
            with contextlib.suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with contextlib.suppress(Exception):
            self._cache.save_overload(*entry)


class _Kernel:
    """A function that is handed to numba when it is first called, and pickled by its name."""

    __qualname__: str

    def __init__(self, function: Callable[..., Any], exact: bool) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._exact = exact
        self._dispatcher: Any = None

    def _compiled(self) -> Any:
        if self._dispatcher is None:
            import numba

            dispatcher = numba.njit(
                nogil=True,
                error_model="numpy",
                fastmath=False if self._exact else _FASTMATH,
                # A kernel that another calls is optimised twice. Unless it is inlined, a fresh
                # process and one that reads the cache run different copies, which round apart.
                forceinline=True,
            )(self._function)
            # numba may find no writable folder; and with its JIT off, this is a plain function.
            with contextlib.suppress(RuntimeError, OSError, AttributeError):
                dispatcher.enable_caching()
                dispatcher._cache = _OptionalCache(dispatcher._cache)  # noqa: SLF001 (numba's)
            with _lock:  # of threads that race, the first wins
                if self._dispatcher is None:
                    self._dispatcher = dispatcher
        return self._dispatcher

    def __call__(self, *args: Any) -> Any:
        return self._compiled()(*args)

    @property
    def _numba_type_(self) -> Any:
        """Let one kernel call another: numba asks unknown globals for this attribute."""
        return self._compiled()._numba_type_

    def __reduce__(self) -> str:
        return self.__qualname__


def kernel(*, exact: bool = False) -> Callable[[Function], Function]:
    """Decorate a serial numba kernel that releases the GIL and is cached on disk if possible.

    Parameters
    ----------
    exact : bool, default False
        Whether to keep the order of the arithmetic. Otherwise sums may be reordered, so that
        loops can use vector instructions.

    Returns
    -------
    callable
        The decorator. Its kernel is compiled on the first call, takes positional arguments
        only, and may call other kernels.

    Notes
    -----
    numba renews the cache only when the kernel's own file changes, so pass values from other
    modules as arguments. Division by zero gives infinity or NaN, as in NumPy.

    Examples
    --------
    >>> import metricdepth as md
    >>> @md.plugin.kernel()
    ... def gap(x, y):
    ...     return abs(x - y)
    >>> gap(1.0, 3.5)
    2.5
    """

    def decorate(function: Function) -> Function:
        return cast(Function, _Kernel(function, exact))

    return decorate
