"""Limits on size and on work, checked before anything large is allocated."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import MappingProxyType

from metricdepth._base.errors import DataError, LimitError

_DEFAULTS = {
    "objects": 20_000.0,
    "work": 3_600.0,  # seconds of one core
    "file_bytes": 2.0**32,
}
LANDMARKS = "metricdepth.Reference(..., landmarks=1024), or --landmarks 1024"
OR_LANDMARKS = f", or landmarks ({LANDMARKS})"
_SURELY_FITS = 2**26  # bytes: for less, the free memory is not looked up
# The limits that the enclosing `limits` blocks have set.
overrides: ContextVar[Mapping[str, float]] = ContextVar("limits", default=MappingProxyType({}))


@contextmanager
def limits(
    *, objects: float | None = None, work: float | None = None, file_bytes: float | None = None
) -> Iterator[dict[str, float]]:
    """Change the limits within a ``with`` block. Past a limit, a call raises `LimitError`.

    The environment variables ``METRICDEPTH_MAX_OBJECTS``, ``METRICDEPTH_MAX_WORK`` and
    ``METRICDEPTH_MAX_FILE_BYTES`` set them for a whole process. ``math.inf`` lifts one.
    A limit that is not given stays as it is.

    Parameters
    ----------
    objects : float, optional
        The largest reference sample: 20,000 by default. No distance matrix may hold more
        entries than its square.
    work : float, optional
        The most work in one call, in estimated seconds of one core: 3,600 by default.
    file_bytes : float, optional
        The largest file to read, and the largest unpacked archive: 4 GiB by default. Packed text
        may unpack to a quarter of that, and a workbook to a sixteenth.

    Returns
    -------
    context manager
        The limits hold until its block ends. It gives a dict of all the limits in force.

    Raises
    ------
    DataError
        If a limit is not a positive number.

    Examples
    --------
    >>> import metricdepth as md
    >>> with md.limits(objects=50_000, work=float("inf")):
    ...     ranks = md.depth_ranks([0, 1, 2, 4, 9], space="euclidean")
    """
    given = {"objects": objects, "work": work, "file_bytes": file_bytes}
    changed = {name: _positive(name, value) for name, value in given.items() if value is not None}
    token = overrides.set({**overrides.get(), **changed})
    try:
        yield {name: limit(name) for name in _DEFAULTS}
    finally:
        overrides.reset(token)


def _positive(name: str, value: float | str) -> float:
    """Return a limit as a number, or refuse it."""
    try:
        if float(value) > 0:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise DataError(f"the limit {name} must be a positive number, not {value!r}")


def limit(name: str) -> float:
    """Return the limit in force: that of a `limits` block, of the environment, or the default."""
    if name in overrides.get():
        return overrides.get()[name]
    variable = f"METRICDEPTH_MAX_{name.upper()}"
    return _positive(variable, os.environ.get(variable) or _DEFAULTS[name])


def _refuse(name: str, problem: str) -> LimitError:
    """Return the error for a limit, ending with how to raise it."""
    return LimitError(
        f"{problem}, or raise the limit with metricdepth.limits({name}=...) "
        f"or the environment variable METRICDEPTH_MAX_{name.upper()}"
    )


def check_size(rows: int, columns: int) -> None:
    """Refuse a distance matrix that is too large."""
    most = limit("objects")
    if rows * columns > most * most:
        raise _refuse(
            "objects",
            f"a {rows:,} × {columns:,} distance matrix ({rows * columns * 8e-9:.3g} GB) is past "
            f"the limit of {most:,.0f} × {most:,.0f}; use a smaller reference sample, or landmarks "
            f"({LANDMARKS})",
        )
    check_memory(8 * rows * columns, f"a {rows:,} × {columns:,} distance matrix", OR_LANDMARKS)


def check_work(seconds: float, ways_out: str) -> None:
    """Refuse a call that would take too long."""
    most = limit("work")
    if seconds > most:
        raise _refuse(
            "work",
            f"this would take about {seconds:.3g} seconds of one core, past the limit of "
            f"{most:g}; use {ways_out}",
        )


def check_rows(count: int, most: float) -> None:
    """Refuse a file with more rows than a sample may hold, before it is read to the end."""
    if count > most:
        raise _refuse(
            "objects",
            f"there are more rows than the limit of {most:,.0f} objects; for a long table, set the "
            "options id and value; otherwise use a smaller reference, or give --landmarks 1024",
        )


def check_bytes(size: int, what: str, share: float = 1) -> None:
    """Refuse a file, or an archive's content, that passes a share of the limit."""
    most = share * limit("file_bytes")
    if size > most:
        raise _refuse(
            "file_bytes", f"{what} is larger than the limit of {most:,.0f} bytes; split the data"
        )


def check_memory(size: float, what: str, way_out: str = "") -> None:
    """Refuse an allocation that cannot fit in this process's memory.

    Parameters
    ----------
    size : float
        The bytes that are about to be allocated.
    what : str
        What would take them. It starts the message.
    way_out : str, default ""
        A further remedy. It ends the message, so start it with ``", or"``.

    Raises
    ------
    LimitError
        If the machine, its container or ``ulimit -v`` leaves less room. The memory that other
        processes hold is not counted.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.plugin.check_memory(8 * 100 * 100, "a 100 × 100 table")
    """
    free = _free_memory() if size > _SURELY_FITS else math.inf
    if size > free:
        raise LimitError(
            f"{what} would take {size / 1e9:.3g} GB of memory, and {max(free, 0) / 1e9:.2g} GB are "
            f"left; split the data, or use a machine with more memory{way_out}"
        )


def _free_memory() -> float:
    """Return the least room that the machine, a container and ``ulimit -v`` leave, where known."""
    ceilings = [math.inf]  # on this process's resident bytes
    mapped = 0
    resident = 0
    with suppress(OSError, ValueError, AttributeError):  # each step works on fewer systems
        page_size = os.sysconf("SC_PAGE_SIZE")
        ceilings.append(page_size * os.sysconf("SC_PHYS_PAGES"))
        mapped_pages, resident_pages = Path("/proc/self/statm").read_text().split()[:2]
        mapped = page_size * int(mapped_pages)
        resident = page_size * int(resident_pages)
        ceilings.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        most_mapped, _ = resource.getrlimit(resource.RLIMIT_AS)
        if most_mapped != resource.RLIM_INFINITY:
            ceilings.append(most_mapped - mapped + resident)
    return min(ceilings) - resident
