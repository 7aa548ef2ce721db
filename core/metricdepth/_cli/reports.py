"""A command's result, and its three forms: for a terminal, as CSV and as JSON."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.disk import Writer
from metricdepth._reading.output import to_csv


class Records(list[dict[str, Any]]):
    """A table's rows as dicts, which are made as they are written. JSON takes it for a list."""

    def __init__(self, table: Any) -> None:
        self.table = table

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for start in range(0, len(self), 4096):
            rows = self.table[start : start + 4096]
            for row in zip(*(own.tolist() for _, own in rows.items()), strict=True):
                yield dict(zip(rows.columns, row, strict=True))


class _Plain(Records):
    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(_plain, super().__iter__())


@dataclass(frozen=True)
class Report:
    """``records`` are the rows of the CSV, and of the other forms unless those are given.

    They are dicts, or lists under a ``header``. ``files`` are further files to write, by path.
    """

    records: Iterable[Any]
    text: str | None = None
    document: Any = None
    files: dict[str, Writer] = field(default_factory=dict)
    header: list[Any] | None = None
    status: int = 0

    def as_csv(self, delimiter: str = ",") -> Iterator[str]:
        if self.header is not None:
            return to_csv(itertools.chain([self.header], self.records), delimiter)
        rows = ([_cell(value) for value in record.values()] for record in self.records)
        return to_csv(itertools.chain([list(next(iter(self.records)))], rows), delimiter)

    def as_json(self) -> Iterator[str]:
        encoder = json.JSONEncoder(indent=2, default=_unfolded)
        yield from encoder.iterencode(
            _plain(self.records if self.document is None else self.document)
        )
        yield "\n"

    def as_text(self) -> Iterable[str]:
        if self.header and not self.text:
            return self.as_csv()
        return [self.text or aligned(self.records), "\n"]


def _plain(value: Any) -> Any:
    """Convert to what JSON holds, where infinity is null. Arrays wait until they are written."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Records):
        return _Plain(value.table)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | np.ndarray | None) else repr(value)


def _unfolded(array: Any) -> Any:
    return _plain(list(array) if array.ndim > 1 else array.tolist())


def _cell(value: Any) -> Any:
    if type(value) in (int, str, bool):
        return value
    if isinstance(value, list | tuple | dict | np.ndarray):
        return json.dumps(_plain(value), ensure_ascii=False, default=_unfolded)
    value = value.item() if isinstance(value, np.generic) else value
    return None if value != value else value  # NaN: a figure that is left out


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, float):  # four digits, but ranks whole or with their half
        return f"{value:.10g}" if value % 0.5 == 0 else f"{value:.4g}"
    text = "" if value is None else str(value)
    return text if text.isprintable() else repr(text)


def aligned(records: Iterable[dict[str, Any]]) -> str:
    return in_columns([next(iter(records)), *(record.values() for record in records)])


def in_columns(table: Iterable[Iterable[Any]]) -> str:
    rows = [list(map(_shown, row)) for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
