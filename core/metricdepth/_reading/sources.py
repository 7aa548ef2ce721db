"""Opening a file, within the limits: unpacked, as an archive, or as text."""

import bz2
import codecs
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

import numpy as np

from metricdepth._base.disk import damaged
from metricdepth._base.errors import DataError
from metricdepth._running.limits import check_bytes, check_memory

Source: TypeAlias = str | os.PathLike[str] | IO[Any]

_CHUNK = 2**18
_PACKED_SHARE = 1 / 4  # of the limit on files, so that a refusal takes seconds at most
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def title_of(source: Source) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) and source != "-" else "input"


def _drained(stream: IO[Any]) -> IO[bytes]:
    content = io.BytesIO()
    while chunk := stream.read(16 * _CHUNK):
        content.write(chunk.encode() if isinstance(chunk, str) else chunk)
        check_bytes(content.tell(), "the input")
        check_memory(content.tell(), "reading the input")
    return content


def first_bytes(stream: IO[bytes], count: int = 4096) -> bytes:
    stream.seek(0)
    head = stream.read(count)
    stream.seek(0)
    return head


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
            stream = stream if os.path.isfile(source) else _drained(stream)
        head = first_bytes(stream)
        for unpack in (own for mark, own in _PACKINGS.items() if re.match(mark, head)):
            stream = stack.enter_context(unpack(stream))
            with damaged(unpack.__module__):
                while stream.read(16 * _CHUNK):
                    check_bytes(stream.tell(), "the unpacked file", _PACKED_SHARE)
            stream.seek(0)
        yield stream


def open_archive(stream: IO[bytes], share: float = 1) -> zipfile.ZipFile:
    """Open a zip archive that unpacks to at most a ``share`` of the limit, and fits in memory."""
    archive = zipfile.ZipFile(stream)  # which never unpacks more than the sizes that it lists
    size = sum(member.file_size for member in archive.infolist())
    check_bytes(size, "the unpacked archive", share)
    check_memory(2 * size, "the unpacked archive")
    return archive


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, half in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if half.count(0) > len(half) / 2:  # without a mark, UTF-16 shows by each digit's zero half
            return encoding
    return None


def line_ends(text: str) -> int:
    """Count them several times as fast as `str.count` does."""
    return int(np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == 10))


class _Text(io.TextIOWrapper):
    def close(self) -> None:
        """Leave the bytes open, for their owner to close."""


def open_text(stream: IO[bytes], encoding: str | None) -> tuple[IO[str], int, list[str]]:
    """Return the text, a bound on its lines, and a note if it is not UTF-8."""
    known = encoding or _marked_encoding(first_bytes(stream))
    for candidate in [known] if known else ["utf-8", "cp1252"]:
        stream.seek(0)
        lines, chunk = 1, ""
        try:
            text = _Text(stream, candidate)
            while (chunk := text.read(_CHUNK)) and "\0" not in chunk:
                lines += line_ends(chunk)
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise DataError(f"unknown encoding {candidate!r}; use a name such as utf-8") from None
        if chunk:
            break
        stream.seek(0)
        notes = [] if candidate.startswith("utf-8") else [f"encoding {candidate}"]
        if candidate == "cp1252" and not known:
            notes = ["not UTF-8, so taken for Windows-1252 (the option encoding overrides)"]
        return _Text(stream, candidate), lines, notes
    raise DataError(
        f"this is not text in {encoding or 'a usual encoding'}, nor in a format that `metricdepth "
        "plugins` lists; if it is text, set the option encoding, and otherwise export it as CSV"
    )


def read_text(stream: IO[bytes], encoding: str | None = None, *, size: int = -1) -> str:
    """Return a file's text, with its lines ended by ``\\n``.

    With ``size``, return the text of the first bytes, whatever they are, to recognise a format by.
    """
    if size >= 0:
        head = first_bytes(stream, size)
        text = head.decode(encoding or _marked_encoding(head) or "utf-8", "replace")
        return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    check_memory(8 * stream.seek(0, os.SEEK_END), "reading the text")
    return open_text(stream, encoding)[0].read().lstrip("\ufeff").rstrip("\x1a")
