"""What every file needs: it is written whole or not at all, and refused if it is damaged.

The library safer would not do for writing: it does not sync the file to disk, gives it its
target's permissions only at the end, and leaves it behind on SIGTERM.
"""

import errno
import io
import os
import secrets
import signal
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError, PluginError
from metricdepth._base.protocols import Array

Writer: TypeAlias = Callable[[IO[bytes]], object]

# By default these end the process without running any `finally`. Windows has no SIGHUP.
_FATAL_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_ANY_WRITE_PERMISSION = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_LONGEST_CAUSE = 300  # characters of a library's message that ours quotes


def refuse_read_only(path: str) -> None:
    """Refuse a file that exists and is read-only, before the work that would replace it.

    The system would not refuse: a rename needs no right to the file that it replaces, and root
    has every right.

    Parameters
    ----------
    path : str
        The file, which need not exist.

    Raises
    ------
    PermissionError
        If it is read-only.
    """
    if not os.path.isfile(path):
        return
    is_marked_writable = os.stat(path).st_mode & _ANY_WRITE_PERMISSION
    if not (is_marked_writable and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only; name another file", path)


@contextmanager
def _removed_afterwards(path: Path) -> Iterator[None]:
    """Remove a file when the block ends, even if a fatal signal ends it.

    Only the main thread can handle signals, and a handler that the host has set stays in place.
    """

    def terminate(number: int, frame: object) -> None:
        path.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    handled = []
    if threading.current_thread() is threading.main_thread():
        handled = [
            number for number in _FATAL_SIGNALS if signal.getsignal(number) == signal.SIG_DFL
        ]
    for number in handled:
        signal.signal(number, terminate)
    try:
        yield
    finally:
        path.unlink(missing_ok=True)
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


def _open_for_owner_only(name: str, flags: int) -> int:
    return os.open(name, flags, stat.S_IRUSR | stat.S_IWUSR)


def _create(path: Path, like: Path) -> IO[bytes]:
    """Open a new file. At no moment can anyone read it who cannot read the file ``like``."""
    if not like.exists():
        return path.open("xb")
    stream = open(path, "xb", opener=_open_for_owner_only)  # noqa: SIM115 (the caller closes it)
    wanted = like.stat()
    mode = stat.S_IMODE(wanted.st_mode) | stat.S_IWUSR
    if path.stat().st_gid != wanted.st_gid:
        try:
            os.chown(path, -1, wanted.st_gid)
        except PermissionError:
            mode &= ~stat.S_IRWXG  # those rights were meant for another group
    path.chmod(mode)
    return stream


def write_whole(path: str, write: Writer, private_as: str | None = None) -> None:
    """Write beside the target and rename, so that a failure leaves any old file as it was.

    Parameters
    ----------
    path : str
        The file. It keeps its permissions.
    write : callable
        It is given a file that is open for writing bytes.
    private_as : str, optional
        A file whose permissions a new one takes.

    Raises
    ------
    OSError
        If the file cannot be written.
    """
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
        content = io.BytesIO()
        write(content)
        Path(path).write_bytes(content.getvalue())
        return
    refuse_read_only(path)
    target = Path(path).resolve()
    like = target if target.exists() or private_as is None else Path(private_as)
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with _removed_afterwards(partial):
            with _create(partial, like) as stream:
                write(stream)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
    except OSError as error:  # name the user's file, not the partial one
        raise OSError(error.errno, error.strerror, path) from None


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into our own error."""
    try:
        yield
    except (DataError, PluginError, ImportError):
        raise
    except Exception as error:
        cause = str(error)[:_LONGEST_CAUSE] or type(error).__name__
        problem = f"this is not a readable {kind} file ({cause}): it seems damaged"
        raise DataError(f"{problem}, so save it again") from error


def read_array(stream: IO[bytes]) -> Array:
    """Read an array in NumPy's .npy format. Nothing is ever unpickled.

    Parameters
    ----------
    stream : binary file
        An open file, positioned at the start of the array.

    Returns
    -------
    ndarray
        The stored array.

    Raises
    ------
    DataError
        If the array holds pickled Python objects.
    """
    try:
        return np.asarray(np.lib.format.read_array(stream, allow_pickle=False))
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
    raise DataError(
        "the array holds pickled Python objects, which are unsafe to load; save it with a numeric "
        "or a string dtype"
    )
