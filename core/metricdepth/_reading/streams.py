"""New objects for a reference, read as they arrive."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._reading.arrivals import BYTE_ORDER_MARK, RowParser, arriving
from metricdepth._reading.read_table import model_of, read_table
from metricdepth._reading.sources import Source
from metricdepth._reading.table import Table
from metricdepth._reference.model import Model

_TEXT_SUFFIXES = ("", ".csv", ".tsv", ".txt")


def read_stream(
    source: Source,
    reference: object,
    *,
    id: str | None = None,
    until: Callable[[], bool] = lambda: False,
) -> Iterator[Table | DataError]:
    """Read new objects for a reference, and yield each batch as soon as it has come.

    Parameters
    ----------
    source : str, path-like or open file
        A pipe or a file, or ``"-"`` for standard input. The header may come again, as when files
        are piped in turn. Without a header, a row holds the object's name if it has one, its data,
        and then its covariates.
    reference : Reference
        It says which columns are data, and which are covariates.
    id : str, optional
        The column of names. By default, the first one that the reference lacks.
    until : callable, optional
        It is called at each pause in the input, and the reading ends if it returns True.

    Yields
    ------
    Table or DataError
        The objects that have come. For a row that cannot be read, the error takes its place, and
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
    if not isinstance(source, str | os.PathLike):
        yield from _read_lines(source, model, id, until)
    elif source == "-":
        yield from _read_lines(sys.stdin, model, id, until)
    elif _has_lines(Path(source), model):
        with open(source, "rb") as stream:
            yield from _read_lines(stream, model, id, until)
    else:
        yield _read_whole(source, model, id)


def _has_lines(path: Path, model: Model) -> bool:
    members = model.support.sample.objects
    expects_rows = members is None or members.columns is not None
    return not path.is_file() or (expects_rows and path.suffix.lower() in _TEXT_SUFFIXES)


def _read_whole(path: str | os.PathLike[str], model: Model, id: str | None) -> Table:
    """Read a file of several objects; or of one, if all its data have a member's shape."""
    members = model.support.sample.objects
    table = read_table(path, id=id, reference=model)
    is_one_object = (
        members is not None
        and members.columns is None
        and np.shape(table.data) == np.shape(members.given[0])
    )
    if is_one_object:
        return read_table([path], id=id, reference=model)  # a list has one object in each file
    return table


def _read_lines(
    stream: IO[Any], model: Model, id: str | None, until: Callable[[], bool]
) -> Iterator[Table | DataError]:
    parser = None
    for lines in arriving(stream, until):
        while lines:
            if parser is None or parser.is_header(lines[0]):
                parser = RowParser(model, lines[0].removeprefix(BYTE_ORDER_MARK), id)
                if parser.has_header:
                    lines = lines[1:]
            n_rows = _rows_before_header(parser, lines)
            if n_rows > 0:
                yield from _tables(parser, lines[:n_rows])
            lines = lines[n_rows:]


def _tables(parser: RowParser, lines: list[str]) -> list[Table | DataError]:
    """Read some lines: all at once, or if one is bad, one by one."""
    with suppress(DataError):
        return [_table(parser, lines)]
    found: list[Table | DataError] = []
    for line in lines:
        try:
            found.append(_table(parser, [line]))
        except DataError as error:
            found.append(error)
    return found


def _table(parser: RowParser, lines: list[str]) -> Table:
    import pandas as pd

    objects, covariates = parser.parse(lines)
    if covariates is None:
        return Table(objects, None, None, "")
    return Table(objects, None, None, "", covariates=pd.DataFrame(covariates, objects.index))


def _rows_before_header(parser: RowParser, lines: list[str]) -> int:
    """Count the lines up to the next header, or all of them if there is none."""
    for position, line in enumerate(lines):
        if parser.is_header(line):
            return position
    return len(lines)
