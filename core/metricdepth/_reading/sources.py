"""Opening a file within the limits, unpacked or as an archive."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, TypeAlias

from metricdepth._base.disk import damaged
from metricdepth._base.errors import DataError
from metricdepth._running.limits import check_bytes, check_memory

Source: TypeAlias = str | os.PathLike[str] | IO[Any]

_CHUNK = 2**22  # bytes
_PACKED_SHARE = 1 / 4  # of the limit on files, so that a refusal takes seconds at most
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}


def title_of(source: Source) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) and source != "-" else "input"


def _drained(stream: IO[Any]) -> IO[bytes]:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk.encode() if isinstance(chunk, str) else chunk)
        check_bytes(content.tell(), "the input")
        check_memory(content.tell(), "reading the input")
    return content


def first_bytes(stream: IO[bytes], count: int = 4096) -> bytes:
    stream.seek(0)
    head = stream.read(count)
    stream.seek(0)
    return head


def unpacker(head: bytes) -> Callable[..., Any] | None:
    """Return the function that opens a compressed file which starts so; None for any other."""
    for mark, unpack in _PACKINGS.items():
        if re.match(mark, head):
            return unpack
    return None


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """Open a path, an open file, or standard input for ``"-"``, as bytes that can be read again."""
    with ExitStack() as stack:
        if not isinstance(source, str | os.PathLike):
            if not hasattr(source, "read"):
                raise DataError(f"expected a path or an open file, not {type(source).__name__}")
            stream = _drained(source)
        elif source == "-":
            stream = _drained(getattr(sys.stdin, "buffer", sys.stdin))
        else:
            stream = stack.enter_context(open(source, "rb"))
            check_bytes(os.fstat(stream.fileno()).st_size, "the file")
            if not os.path.isfile(source):  # a pipe
                stream = _drained(stream)
        unpack = unpacker(first_bytes(stream))
        if unpack is not None:
            stream = stack.enter_context(unpack(stream))
            with damaged(unpack.__module__):
                while stream.read(_CHUNK):
                    check_bytes(stream.tell(), "the unpacked file", _PACKED_SHARE)
            stream.seek(0)
        yield stream


def open_archive(stream: IO[bytes], share: float = 1) -> zipfile.ZipFile:
    """Open a zip archive, unless it would unpack to more than the limits or the memory allow.

    Parameters
    ----------
    stream : binary file
        What a format's ``read`` is given.
    share : float, default 1
        The share of the limit on files that the unpacked content may take.

    Returns
    -------
    zipfile.ZipFile
        The archive.

    Raises
    ------
    LimitError
        If its content is too large.
    """
    archive = zipfile.ZipFile(stream)  # which never unpacks more than the sizes that it lists
    size = sum(member.file_size for member in archive.infolist())
    check_bytes(size, "the unpacked archive", share)
    check_memory(2 * size, "the unpacked archive")
    return archive
