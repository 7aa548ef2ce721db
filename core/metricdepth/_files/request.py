"""What the user asked of the reader."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from metricdepth._base.errors import DataError, check_choice
from metricdepth._work.limits import limit

_LISTS = ("covariate", "factor", "ignore", "keep", "columns", "value", "position")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `read_table`, and then what only the reader's callers know."""

    id: str | None = None
    group: str | None = None
    strata: str | None = None
    subject: str | None = None
    covariate: Sequence[str] = ()
    factor: Sequence[str] = ()
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    columns: Sequence[str] = ()
    value: Sequence[str] = ()
    position: Sequence[str] = ()
    transpose: bool = False
    drop_missing: bool = False
    metadata: Any = None
    pattern: str | None = None
    format: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    key: str | None = None
    text: bool = False

    distances: bool | None = None  # whether the file holds the distances within a sample
    is_sample: bool = False  # so that the limit on objects applies
    is_one_object: bool = False
    described: Sequence[str] = ()  # the metadata's columns
    keys: Sequence[str] = ()  # those of them that could be names

    def __post_init__(self) -> None:
        for name in _LISTS:
            given = getattr(self, name)
            given = [] if given is None else [given] if isinstance(given, str | int) else given
            object.__setattr__(self, name, list(dict.fromkeys(map(str, given))))
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, [".", ","])
        if self.position and not self.value:
            raise DataError("the option position needs the option value: the column of numbers")
        if self.value and (self.transpose or self.keep or self.text):
            raise DataError("the option value cannot go with transpose, keep or a space of text")
        for name in set(self.ignore) & {*self.columns, *self.value, *self.position}:
            raise DataError(f"the column {name!r} is given both as data and to the option ignore")

    @property
    def roles(self) -> dict[str, str | None]:
        return {"groups": self.group, "strata": self.strata, "subjects": self.subject}

    @property
    def labels(self) -> list[str]:
        """The columns that describe the objects."""
        names = (*self.roles.values(), *self.covariate, *self.factor)
        return [name for name in dict.fromkeys(names) if name is not None]

    @property
    def mentioned(self) -> list[str]:
        """Every column that an option names."""
        data = (*self.keep, *self.columns, *self.value, *self.position)
        return [name for name in (self.id, *self.labels, *self.ignore, *data) if name]

    def own(self, known: Sequence[str]) -> tuple[str | None, list[str]]:
        """Return the id and the labels that come from the file itself, and not the metadata."""
        if self.metadata is None:
            return self.id, self.labels
        labels = [name for name in self.labels if name in known and name not in self.described]
        return self.id if self.id in known or self.value else None, labels

    @property
    def most_rows(self) -> float:
        is_plain = not (self.distances or self.value or self.transpose or self.is_one_object)
        return limit("objects") if self.is_sample and is_plain else math.inf
