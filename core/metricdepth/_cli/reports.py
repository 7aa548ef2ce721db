"""A command's result, and its three forms: for a terminal, as CSV and as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.disk import Writer
from metricdepth._files.output import to_csv


@dataclass(frozen=True)
class Report:
    """``records`` are the rows of the CSV, and of the other forms unless those are given.

    They are dicts, or lists under a ``header``. ``files`` are further files to write, by path.
    """

    records: list[Any]
    text: str | None = None
    document: Any = None
    files: dict[str, Writer] = field(default_factory=dict)
    header: list[Any] | None = None

    def as_csv(self, delimiter: str = ",") -> str:
        if self.header is not None:
            return to_csv([self.header, *self.records], delimiter)
        rows = ([_cell(value) for value in record.values()] for record in self.records)
        return to_csv([list(self.records[0]), *rows], delimiter)

    def as_json(self) -> str:
        document = self.records if self.document is None else self.document
        return json.dumps(_plain(document), indent=2) + "\n"

    def as_text(self) -> str:
        is_matrix = self.header and not self.text
        return self.as_csv() if is_matrix else (self.text or aligned(self.records)) + "\n"


def _plain(value: Any) -> Any:
    """Convert to what JSON holds. It has no infinity, which becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else repr(value)


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple | dict | np.ndarray):
        return json.dumps(_plain(value), ensure_ascii=False)
    value = value.item() if isinstance(value, np.generic) else value
    return None if value != value else value  # NaN: a figure that is left out


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else repr(text)


def aligned(records: Sequence[dict[str, Any]]) -> str:
    """Lay records out in columns."""
    rows = [list(map(_shown, row)) for row in (records[0], *(r.values() for r in records))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
