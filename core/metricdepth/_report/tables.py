"""A table of the page: its cells as shown, their order, and its file for a spreadsheet."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import metricdepth as md
from metricdepth._report.columns import as_word, sort_keys


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by their headings. ``objects`` has each row's place among the page's objects, or −1.

    A number is shown with three digits, unless its heading has one of the ``formats``.
    """

    title: str
    columns: Sequence[tuple[str, Sequence[Any] | Any]]
    formats: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    objects: Sequence[int] = ()
    marked: Sequence[bool] = ()

    @property
    def headings(self) -> list[str]:
        return [heading for heading, _ in self.columns]

    def _values(self) -> list[list[Any]]:
        return [[_plain(value) for value in column] for _, column in self.columns]

    def records(self) -> list[dict[str, Any]]:
        rows = zip(*self._values(), strict=True)
        return [dict(zip(self.headings, row, strict=True)) for row in rows]

    def shown_rows(self) -> list[tuple[str, ...]]:
        columns = [
            [_shown(value, self.formats.get(heading)) for value in values]
            for heading, values in zip(self.headings, self._values(), strict=True)
        ]
        return list(zip(*columns, strict=True))

    def for_script(self) -> dict[str, Any]:
        """The file has every digit."""
        values = self._values()
        return {
            "title": self.title,
            "csv": "".join(md.output.csv_lines([self.headings, *zip(*values, strict=True)])),
            "keys": [_order_of(column) for column in values],
            "objects": list(self.objects),
        }


def _plain(value: object) -> str | float | None:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return value if np.isfinite(value) else None
    return None if value is None else as_word(value)


def _shown(value: str | float | None, formatted: Callable[[Any], str] | None) -> str:
    if value is None:
        return ""
    if formatted is not None:
        return formatted(value)
    return as_number(value) if isinstance(value, float) else str(value)


def as_number(value: float) -> str:
    """Write three digits, but never an exponent for what has few whole digits."""
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def _order_of(values: list[Any]) -> list[int]:
    if any(isinstance(value, str) for value in values):
        return sort_keys(["" if value is None else str(value) for value in values])
    keys: list[int] = np.unique(np.array(values, float), return_inverse=True)[1].tolist()
    return keys
