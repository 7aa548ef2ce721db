"""What the user asked of the reader."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from metricdepth._base.errors import DataError, check_choice
from metricdepth._running.limits import limit

Names: TypeAlias = str | Sequence[str]


# The options that take a name or several, and those that name a column which describes the objects.
_LISTS = ("covariate", "factor", "ignore", "keep", "columns", "value", "position", "where", "shown")
ROLES = ("group", "strata", "subject", "covariate", "factor")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `read_table`, and what follows from them."""

    id: str | None = None
    group: str | None = None
    strata: str | None = None
    subject: str | None = None
    covariate: Names = ()
    factor: Names = ()
    ignore: Names = ()
    keep: Names = ()
    columns: Names = ()
    value: Names = ()
    position: Names = ()
    transpose: bool = False
    metadata: Any = None
    drop_missing: bool = False
    pattern: str | None = None
    format: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    key: str | None = None
    metadata_sheet: str | None = None
    similarity: float | None = None
    absent: str | None = None
    rank: str | None = None
    where: Names = ()
    text: bool = False

    distances: bool | None = None  # whether the file holds the distances within a sample
    is_sample: bool = False  # so that the limit on objects applies
    is_one_object: bool = False
    is_sequence: bool = False  # to be put in order of time
    time: str | None = None  # the column that gives that order
    weight: str | None = None
    independent: bool | None = None
    beside: Sequence[str] = ()  # columns that are read as covariates are, but adjust nothing
    shown: Names = ()  # columns that only describe the objects, whatever they hold
    described: Sequence[str] = ()  # the metadata's columns
    keys: Sequence[str] = ()  # those of them that could be names

    def __post_init__(self) -> None:
        for name in _LISTS:
            given = getattr(self, name)
            given = [] if given is None else [given] if isinstance(given, str | int) else given
            object.__setattr__(self, name, list(dict.fromkeys(map(str, given))))
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, [".", ","])
        if self.absent is not None:
            check_choice("value of absent", self.absent, ["zero", "drop"])
        for condition in (own for own in self.where if "=" not in own):
            raise DataError(f"write the option where as COLUMN=VALUE, not {condition!r}")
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
    def filters(self) -> list[str]:
        """The columns in ``where``."""
        return [own.partition("=")[0].removesuffix("!").strip() for own in self.where]

    def under(self, preset: Mapping[str, Any]) -> Request:
        """Fill in what a format knows of its layout, where the user has said nothing else."""
        changes = {
            name: own for name, own in preset.items() if getattr(self, name) in (None, [], False)
        }
        named = {*self.mentioned, changes.get("id")}
        changes["ignore"] = [*self.ignore, *(n for n in preset.get("ignore", ()) if n not in named)]
        return replace(self, **changes)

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

    def without(self, names: Collection[str | None]) -> Request:
        """Return the request less some columns of names and labels, which come from elsewhere."""
        changes = dict[str, Any]()
        for role in ("id", *ROLES):
            if isinstance(own := getattr(self, role), list):
                changes[role] = [name for name in own if name not in names]
            elif own in names:
                changes[role] = None
        return replace(self, **changes)

    @property
    def most_rows(self) -> float:
        is_plain = not (self.distances or self.value or self.transpose or self.is_one_object)
        return limit("objects") if self.is_sample and is_plain else math.inf
