"""From bytes to text, by charset-normalizer; and the delimiter of its cells, by CleverCSV."""

import io
import os
import re
from functools import lru_cache
from typing import IO

from metricdepth._base.errors import DataError
from metricdepth._reading.numbers import is_number
from metricdepth._reading.sources import first_bytes
from metricdepth._running.limits import check_memory

DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}

# Among all encodings, a short file is often taken for a rare one.
_NARROW_ENCODINGS = ["utf_8", "cp1252"]
_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_CHUNK = 2**18  # bytes
_SNIFFED_CHARACTERS = 20_000
_SNIFFED_WIDTH = 10_000  # characters of a line
# Marks that part no cells: within quotes; and between the ranks of a lineage, and padding.
_QUOTED = re.compile(r'(?<!\w)"(?:[^"]|"")*+(?:"|\Z)')
_NO_DELIMITERS = re.compile(r"[|;] ?(?=[a-z]?__)|(?<=[,;|]) +| +(?=[,;|])")


class _Text(io.TextIOWrapper):
    def close(self) -> None:
        """Leave the bytes open, for their owner to close."""


def not_text(encoding: str | None = None) -> DataError:
    return DataError(
        f"this is not text in {encoding or 'a usual encoding'}, nor in a format that `metricdepth "
        "plugins` lists; if it is text, set the option encoding, and otherwise export it as CSV"
    )


@lru_cache(4)  # each format asks about the same first bytes
def encoding_in(sample: bytes) -> str | None:
    """Return the encoding of some bytes, or None if they are no text."""
    if sample.isascii() and b"\0" not in sample:
        return "utf_8"
    from charset_normalizer import from_bytes

    candidates = _WIDE_ENCODINGS if b"\0" in sample else _NARROW_ENCODINGS
    fitting = [match.encoding for match in from_bytes(sample, cp_isolation=candidates, threshold=1)]
    return "utf_8" if "utf_8" in fitting else next(iter(fitting), None)  # none fits UTF-8 by chance


def encoding_of(stream: IO[bytes]) -> str:
    """Return a file's encoding, from its first lines that are not plain ASCII."""
    sample = first_bytes(stream, _CHUNK)
    if b"\0" not in sample:
        sample = b""
        while chunk := stream.read(_CHUNK):
            if b"\0" in chunk:
                raise DataError(
                    "this text has a run of zero bytes, so it is damaged; save it again"
                )
            if not sample and not chunk.isascii():
                sample = chunk + stream.readline(_CHUNK)  # so that no letter is cut
    encoding = encoding_in(sample)
    if encoding is None:
        raise not_text()
    return encoding


def open_text(stream: IO[bytes], encoding: str) -> IO[str]:
    """Return a file's text from its start, past any byte order mark, with ``\\n`` for line ends."""
    stream.seek(0)
    try:
        text = _Text(stream, encoding)
    except (LookupError, ValueError):
        raise DataError(f"unknown encoding {encoding!r}; use a name such as utf-8") from None
    if text.read(1) != "\ufeff":
        text.seek(0)
    return text


def read_text(stream: IO[bytes], encoding: str | None = None, *, size: int = -1) -> str:
    """Return a file's text, with each line ended by a line feed.

    Parameters
    ----------
    stream : binary file
        What a format's ``read`` or ``recognizes`` is given.
    encoding : str, optional
        By default, UTF-8, UTF-16 or Windows-1252, as the bytes show.
    size : int, optional
        Return the text of only so many first bytes, whatever they are, to recognise a format by.

    Returns
    -------
    str
        The text.

    Raises
    ------
    DataError
        If the whole file is asked for, and is no text.
    """
    if size >= 0:
        head = first_bytes(stream, size)
        if encoding is None and b"\0" in head:
            encoding = encoding_in(head[:256])
        text = head.decode(encoding or "utf-8", "replace")
        return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    check_memory(8 * stream.seek(0, os.SEEK_END), "reading the text")
    try:
        return open_text(stream, encoding or encoding_of(stream)).read().rstrip("\x1a")
    except UnicodeError:
        raise not_text(encoding) from None


def named_delimiter(name: str) -> str:
    """Return the delimiter that a user gives as itself or by its name."""
    characters = {word: character for character, word in DELIMITERS.items()} | {"\\t": "\t"}
    delimiter = characters.get(name, name)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(f"the delimiter must be one character, or tab or space, not {name!r}")
    return delimiter


def delimiter_of(lines: list[str], decimal: str | None, is_text: bool) -> str:
    """Return the delimiter of some lines. For a single column that is the tab, which cuts nothing.

    CleverCSV chooses among the marks that most lines hold. Left to itself, it takes the commas
    within the names of a file with tabs for its delimiter.
    """
    text = "\n".join(line.strip(" \n") for line in lines if line.strip())
    lines = (_QUOTED.sub("x", text) if '"' in text else text).split("\n")
    lines = [line for line in lines if not line.startswith("#")] or lines
    bare_lines = [_NO_DELIMITERS.sub("", line[:_SNIFFED_WIDTH]) for line in lines]
    marks = [mark for mark in DELIMITERS if _cuts_most(bare_lines, mark, is_text)]
    if decimal == "," and "," in marks and '"' not in text:
        marks.remove(",")
    if " " in marks and (is_text or ";" in marks):
        marks.remove(" ")
    if not marks or "\t" in marks:
        return "\t"
    if len(marks) == 1:
        return marks[0]

    from clevercsv import Detector

    rows = [line for line in bare_lines if any(mark in line for mark in marks)]
    count = max(2, _SNIFFED_CHARACTERS // len(rows[-1]))
    dialect = Detector().detect("\n".join(rows[:count]), delimiters=marks)
    return dialect.delimiter if dialect is not None and dialect.delimiter else marks[0]


def _cuts_most(lines: list[str], mark: str, is_text: bool) -> bool:
    """Whether half of the lines hold a mark. Where cells are text, most must hold it as often."""
    counts = [line.count(mark) for line in lines if mark in line]
    if not counts:
        return False
    if not is_text:
        return 2 * len(counts) >= len(lines)
    only_ends_lines = not any(mark in line.strip(mark) for line in lines)
    return not only_ends_lines and max(map(counts.count, counts)) >= 0.75 * len(lines)


def is_one_column(lines: list[str], delimiter: str, decimal: str | None) -> bool:
    """Whether each line that a comma or a space would cut is one number, such as 1,5 or 1 234."""
    cut = [line.strip() for line in lines if delimiter in line.strip()]
    if delimiter not in ", " or not cut or not all(map(is_number, cut)):
        return False
    if decimal is None:
        raise DataError(
            f"the line {cut[0]!r} could be one number or more; set the option delimiter if they "
            "are columns, or the option decimal if there is one column"
        )
    return True
