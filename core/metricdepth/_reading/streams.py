"""New objects for a reference, read as they arrive."""

import io
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from metricdepth._base.errors import DataError, placed
from metricdepth._reading.arrivals import arriving_chunks, whole_lines
from metricdepth._reading.batches import BatchReader
from metricdepth._reading.formats import Formats
from metricdepth._reading.read_table import model_of, read_table
from metricdepth._reading.request import Request
from metricdepth._reading.sources import Source, first_bytes, title_of, unpacker
from metricdepth._reading.table import Table
from metricdepth._reading.text import encoding_in, encoding_of
from metricdepth._reference.model import Model
from metricdepth._running.limits import check_bytes

# Under any other option of the reader, an object may take the whole input.
_BY_LINES = {"id", "ignore", "header", "skip", "skip_rows", "delimiter", "decimal", "encoding"}


def read_stream(
    source: Source,
    reference: object,
    *,
    until: Callable[[], bool] = lambda: False,
    **options: Any,
) -> Iterator[Table | DataError]:
    """Read new objects for a reference, and yield each batch as soon as it has come.

    Text with an object in each row is read line by line. The header may come again, as when files
    are piped in turn. Without a header, a row holds the object's name if it has one, its data, and
    then its covariates. Any other input is read to its end, as `read_table` reads it.

    Parameters
    ----------
    source : str, path-like or open file
        A pipe or a file, or ``"-"`` for standard input.
    reference : Reference
        It says which columns are data, and which are covariates. Others are passed over.
    until : callable, optional
        It is called at each pause in the input, and the reading ends if it returns True.
    **options
        Those of `read_table`. By default, ``id`` is the first column that the reference lacks.

    Yields
    ------
    Table or DataError
        The objects that have come. For a line that cannot be read, the error takes its place, and
        the reading goes on.

    Raises
    ------
    DataError
        If the input is not a table of such objects, as when its header lacks a column.

    See Also
    --------
    Monitor : Watch such a stream.
    read_table : Read a whole file.

    Examples
    --------
    >>> import io, metricdepth as md
    >>> reference = md.Reference([[0, 1], [1, 0], [1, 1], [2, 2]], space="euclidean")
    >>> [len(table.data) for table in md.read_stream(io.StringIO("1,2\\n3,4\\n"), reference)]
    [2]
    """
    model = model_of(reference)
    options = {name: value for name, value in options.items() if value or name == "header"}
    is_path = isinstance(source, str | os.PathLike) and source != "-"
    path = title_of(source) if is_path else ""
    if os.path.isdir(path):
        yield read_table(source, reference=model, **options)
        return
    encoding = None
    if os.path.isfile(path):
        with open(path, "rb") as file, placed(path):
            encoding = _encoding_of_file(file, path, model, options)
        if encoding is None:
            yield _read_whole(source, model, options)
            return

    with ExitStack() as stack:
        stream: Any = sys.stdin if source == "-" else source
        if is_path:
            stream = stack.enter_context(open(path, "rb"))
        chunks = arriving_chunks(stream, until)
        first = next(chunks, b"")
        encoding = encoding or _encoding_of_pipe(first, model, options)
        chunks = itertools.chain([first], chunks)
        if encoding is None:
            yield read_table(_joined(chunks), reference=model, **options)
            return
        with placed(path or None):
            reader = BatchReader(model, options)
            for lines in whole_lines(chunks, encoding):
                yield from reader.read(lines)
            reader.finish()


def _encoding_of_file(
    file: IO[bytes], path: str, model: Model, options: dict[str, Any]
) -> str | None:
    """Return the encoding of plain text with an object on each line; None for any other file."""
    members = model.support.sample.objects
    has_rows = members is None or members.columns is not None or _are_vectors(model)
    if not has_rows or not options.keys() <= _BY_LINES or unpacker(first_bytes(file)):
        return None
    if Formats().name_of(file, path, Request(text=_has_text(model))) != "text":
        return None
    return options.get("encoding") or encoding_of(file)


def _encoding_of_pipe(start: bytes, model: Model, options: dict[str, Any]) -> str | None:
    """The same for a pipe, by its first bytes. Each line of text is an object, as a tree may be."""
    if not options.keys() <= _BY_LINES or unpacker(start):
        return None
    name = Formats().name_of(io.BytesIO(start), "", Request(text=_has_text(model)))
    if name not in ("text", "newick"):
        return None
    lines = start if b"\0" in start else start[: start.rfind(b"\n") + 1]  # no letter is cut
    return options.get("encoding") or encoding_in(lines)


def _has_text(model: Model) -> bool:
    geometry = model.sample.geometry
    return geometry is not None and bool(geometry.text_cells)


def _are_vectors(model: Model) -> bool:
    objects = model.support.sample.need_objects()
    return isinstance(objects.given, np.ndarray) and objects.given.ndim <= 2


def _joined(chunks: Iterable[bytes]) -> io.BytesIO:
    content = io.BytesIO()
    for chunk in chunks:
        content.write(chunk)
        check_bytes(content.tell(), "the input")
    content.seek(0)
    return content


def _read_whole(path: Any, model: Model, options: dict[str, Any]) -> Table:
    """Read a file of several objects; or of one, if all its data have a member's shape."""
    members = model.support.sample.objects
    table = read_table(path, reference=model, **options)
    is_one_object = (
        members is not None
        and members.columns is None
        and np.shape(table.data) == np.shape(members.given[0])
    )
    if is_one_object:
        return read_table([path], reference=model, **options)  # a list has one object in each file
    return table
