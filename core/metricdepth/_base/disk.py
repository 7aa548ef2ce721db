"""What every file needs: it is written whole or not at all, and refused if it is damaged."""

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

_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def refuse_read_only(path: str) -> None:
    """A rename needs no right to the file that it replaces, and root has every right."""
    if os.path.isfile(path) and not (os.stat(path).st_mode & 0o222 and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only; name another file", path)


@contextmanager
def _temporary(path: Path) -> Iterator[Path]:
    """Remove a file on leaving; and on the signals that by default would skip that."""

    def terminate(number: int, frame: object) -> None:
        path.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    handled = []
    if threading.current_thread() is threading.main_thread():
        handled = [number for number in _FATAL if signal.getsignal(number) == signal.SIG_DFL]
    for number in handled:
        signal.signal(number, terminate)
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


def _create(path: Path, like: Path) -> IO[bytes]:
    """Open a new file that from its first moment nobody can read who cannot read ``like``."""
    if not like.exists():
        return path.open("xb")
    stream = open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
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

    The file keeps its permissions. A new one takes those of the file ``private_as``, if given.
    """
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
        write(content := io.BytesIO())
        Path(path).write_bytes(content.getvalue())
        return
    refuse_read_only(path)
    target = Path(path).resolve()
    like = target if target.exists() or private_as is None else Path(private_as)
    try:
        with _temporary(target.with_name(f".{secrets.token_hex(6)}.partial")) as partial:
            with _create(partial, like) as stream:
                write(stream)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into our own error."""
    try:
        yield
    except (DataError, PluginError, ImportError):
        raise
    except Exception as error:
        cause = str(error)[:300] or type(error).__name__
        problem = f"this is not a readable {kind} file ({cause}): it seems damaged"
        raise DataError(f"{problem}, so save it again") from error


def read_array(stream: IO[bytes]) -> Array:
    """Read NumPy's .npy format. Nothing is ever unpickled."""
    try:
        return np.asarray(np.lib.format.read_array(stream, allow_pickle=False))
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
    raise DataError(
        "the array holds pickled Python objects, which are unsafe to load; save it with a numeric "
        "or a string dtype"
    )
