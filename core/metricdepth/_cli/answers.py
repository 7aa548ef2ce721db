"""A command's result, and its three forms: for a terminal, as CSV and as JSON."""

import itertools
import json
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from metricdepth.output import csv_lines
from metricdepth.plugin import Array

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pd.DataFrame"
Write: TypeAlias = Callable[[str], None]  # writes a file, given its path
Record: TypeAlias = dict[str, Any]  # one row of output, by the titles of its columns

_ROWS_PER_BLOCK = 4096  # converted at a time, so that a large table is never held as dicts


class Records(list[Record]):
    """A table's rows as dicts, which are made as they are written.

    It derives from `list` only so that the JSON encoder accepts it.
    """

    def __init__(self, table: Frame) -> None:
        self.table = table

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Record]:
        for start in range(0, len(self), _ROWS_PER_BLOCK):
            block = self.table[start : start + _ROWS_PER_BLOCK]
            columns = [column.tolist() for _, column in block.items()]
            for row in zip(*columns, strict=True):
                yield dict(zip(block.columns, row, strict=True))


class _JsonRecords(Records):
    """Records whose values are converted for JSON as they are written."""

    def __iter__(self) -> Iterator[Record]:
        return map(_for_json, super().__iter__())


@dataclass(frozen=True)
class Answer:
    """What a command gives back.

    Attributes
    ----------
    records
        The rows of the CSV: dicts, or lists if there is a ``header``.
    text
        What a terminal shows. By default, the records.
    document
        What is written as JSON. By default, the records.
    files
        Further files to write, by path.
    header
        The titles of the columns, for records that are lists.
    status
        The exit status.
    """

    records: Iterable[Any]
    text: str | None = None
    document: object = None
    files: dict[str, Write] = field(default_factory=dict)
    header: list[Any] | None = None
    status: int = 0

    def as_csv(self, path: str | None = None) -> Iterator[str]:
        if self.header is not None:
            return csv_lines(itertools.chain([self.header], self.records), path)
        header = list(next(iter(self.records)))
        rows = ([_for_csv(value) for value in record.values()] for record in self.records)
        return csv_lines(itertools.chain([header], rows), path)

    def as_json(self) -> Iterator[str]:
        document = self.records if self.document is None else self.document
        encoder = json.JSONEncoder(indent=2, default=_array_for_json)
        yield from encoder.iterencode(_for_json(document))
        yield "\n"

    def as_text(self) -> Iterable[str]:
        if self.text:
            return [self.text, "\n"]
        if self.header:
            return self.as_csv()
        return [aligned(self.records), "\n"]


def _for_json(value: object) -> Any:
    """Convert to what JSON holds, where infinity is null. Arrays wait until they are written."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, Records):
        return _JsonRecords(value.table)
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, str | int | float | np.ndarray | None):
        return value
    return repr(value)


def _array_for_json(array: Array) -> object:
    """Convert an array's first axis to a list. The encoder comes back for each of its rows."""
    return _for_json(list(array) if array.ndim > 1 else array.tolist())


def _for_csv(value: object) -> object:
    """Convert to what one cell holds: a collection becomes JSON, and NaN a blank."""
    if type(value) in (int, str, bool):
        return value
    if isinstance(value, list | tuple | dict | np.ndarray):
        return json.dumps(_for_json(value), ensure_ascii=False, default=_array_for_json)
    if isinstance(value, np.generic):
        value = value.item()
    is_nan = value != value
    return None if is_nan else value


def _for_terminal(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_for_terminal, value))
    if isinstance(value, float):  # four digits, but ranks whole or with their half
        return f"{value:.10g}" if value % 0.5 == 0 else f"{value:.4g}"
    text = "" if value is None else str(value)
    return text if text.isprintable() else repr(text)


def without_keys(record: Record, keys: Collection[str]) -> Record:
    """Return a copy of a record that lacks these columns."""
    return {key: value for key, value in record.items() if key not in keys}


def aligned(records: Iterable[Record]) -> str:
    """Return records as a table for a terminal, under the titles of the first."""
    header = next(iter(records)).keys()
    rows = [record.values() for record in records]
    return in_columns([header, *rows])


def in_columns(table: Iterable[Iterable[object]]) -> str:
    """Return rows of values as lines of text, in columns that are aligned on the left."""
    rows = [[_for_terminal(value) for value in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = map(str.ljust, row, widths)
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)
