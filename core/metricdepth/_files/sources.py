"""Getting a file's bytes, within the limits, and decoding them."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, TypeAlias

from metricdepth._base.errors import DataError
from metricdepth._work.limits import check_bytes

Source: TypeAlias = str | os.PathLike[str] | IO[Any]

_CHUNK = 2**22
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _drain(stream: IO[Any] | gzip.GzipFile, what: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk.encode() if isinstance(chunk, str) else chunk)
        check_bytes(content.tell(), what)
    return content.getvalue()


def read_bytes(source: Source) -> bytes:
    """Read a path, an open file, or standard input for ``"-"``; unpack gzip."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise DataError(f"expected a path or an open file, not {type(source).__name__}")
        content = _drain(source, "the input")
    elif source == "-":
        content = _drain(getattr(sys.stdin, "buffer", sys.stdin), "the input")
    else:
        with open(source, "rb") as stream:
            check_bytes(os.fstat(stream.fileno()).st_size, "the file")
            content = _drain(stream, "the file")
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return _drain(gzip.GzipFile(fileobj=io.BytesIO(content)), "the unpacked file")
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"the gzip file is damaged ({error}); save it again") from None


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into our own error."""
    try:
        yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        raise DataError(f"this is not a readable {kind} file ({error}); save it again") from error


def archive_members(content: bytes) -> list[str]:
    """List a zip archive. `zipfile` never unpacks more than the sizes checked here."""
    with damaged(".xlsx or .npz"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), "the unpacked archive")
        return archive.namelist()


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]  # without a mark, UTF-16 shows by the zero half of each digit
    for encoding, half in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if half.count(0) > len(half) / 2:
            return encoding
    return None


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, and a note if it is not UTF-8."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an old .xls or a locked workbook; save it as .xlsx or as CSV")
    known = encoding or _marked_encoding(content)
    for candidate in [known] if known else ["utf-8", "cp1252"]:
        try:
            text = content.decode(candidate).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise DataError(f"unknown encoding {candidate!r}; use a name such as utf-8") from None
        if "\0" in text:
            break
        if candidate == "cp1252" and not known:
            return text, ["not UTF-8, so taken for Windows-1252 (the option encoding overrides)"]
        return text, [] if candidate.startswith("utf-8") else [f"encoding {candidate}"]
    raise DataError(
        f"this is not text in {known or 'UTF-8 or Windows-1252'}, nor .xlsx, .npy or .npz; "
        "if it is text, set the option encoding"
    )
