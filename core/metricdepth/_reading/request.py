"""What the user asked of the reader."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

from metricdepth._base.capabilities import declared
from metricdepth._base.errors import DataError, check_choice, check_count
from metricdepth._data.spellings import folded
from metricdepth._running.limits import limit

Names: TypeAlias = str | Sequence[str]


# The options that take a name or several, and those that name a column which describes the objects.
_LISTS = ("covariate", "factor", "ignore", "keep", "columns", "value", "position", "where", "shown")
_ROLES = ("group", "strata", "subject", "covariate", "factor")


class Condition(NamedTuple):
    """One of those in ``where``."""

    column: str
    value: str
    is_negated: bool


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
    skip: int = 0
    skip_rows: int = 0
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
    mixed: bool = False  # whether categories, dates and missing cells are data too
    ragged: bool = False  # whether the objects are sequences of any length
    is_sample: bool = False  # so that the limit on objects applies
    is_one_object: bool = False  # as each file of a folder is
    is_arriving: bool = False  # a few rows of a stream, too few to judge by their content
    is_sequence: bool = False  # to be put in order of time
    time: str | None = None  # the column that gives that order
    weight: str | None = None
    independent: bool | None = None
    beside: Sequence[str] = ()  # columns that are read as covariates are, but adjust nothing
    shown: Names = ()  # columns that only describe the objects, whatever they hold
    described: Sequence[str] = ()  # the metadata's columns
    keys: Sequence[str] = ()  # those of them that could be names

    def __post_init__(self) -> None:
        for option in _LISTS:
            object.__setattr__(self, option, _as_list(getattr(self, option)))
        check_count("skip", self.skip, 0)
        check_count("skip_rows", self.skip_rows, 0)
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, [".", ","])
        if self.absent is not None:
            check_choice("value of absent", self.absent, ["zero", "drop"])
        for condition in self.where:
            if "=" not in condition:
                raise DataError(f"write the option where as COLUMN=VALUE, not {condition!r}")
        if self.position and not self.value:
            raise DataError("the option position needs the option value: the column of numbers")
        if self.value and (self.transpose or self.keep):
            raise DataError("the option value cannot go with transpose or keep")
        for name in self.ignore:
            if name in (*self.columns, *self.value, *self.position):
                raise DataError(
                    f"the column {name!r} is given both as data and to the option ignore"
                )

    @property
    def roles(self) -> dict[str, str | None]:
        """The columns of labels, by their attributes of a `Table`."""
        return {"groups": self.group, "strata": self.strata, "subjects": self.subject}

    @property
    def labels(self) -> list[str]:
        """The columns that describe the objects, and that none may lack."""
        names = (*self.roles.values(), *self.covariate, *self.factor)
        return [name for name in dict.fromkeys(names) if name is not None]

    @property
    def conditions(self) -> list[Condition]:
        conditions = []
        for text in self.where:
            left, _, value = text.partition("=")
            column = left.removesuffix("!").strip()
            conditions.append(Condition(column, value.strip(), is_negated=left.endswith("!")))
        return conditions

    @property
    def filters(self) -> list[str]:
        """The columns in ``where``."""
        return [condition.column for condition in self.conditions]

    @property
    def mentioned(self) -> list[str]:
        """Every column that an option gives a role."""
        data = (*self.keep, *self.columns, *self.value, *self.position)
        return [name for name in (self.id, *self.labels, *self.ignore, *data) if name]

    @property
    def spellings(self) -> list[str]:
        """Every column that an option names, whatever its letter case is in the file."""
        return [*self.mentioned, *self.filters, *self.shown]

    @property
    def most_rows(self) -> float:
        """The limit on objects, if each row is one of a single sample."""
        has_other_rows = self.distances or self.value or self.transpose or self.where
        if self.is_sample and not (has_other_rows or self.is_one_object):
            return limit("objects")
        return math.inf

    def in_file(self, titles: Collection[str]) -> tuple[str | None, list[str]]:
        """Return the id and the labels to take from a file with these columns, not its metadata."""
        if self.metadata is None:
            return self.id, self.labels
        labels = [name for name in self.labels if name in titles and name not in self.described]
        has_id = self.id in titles or self.value
        return (self.id if has_id else None), labels

    def in_space(self, space: object) -> Request:
        """Ask for the cells in the form that a space takes them."""
        return replace(
            self,
            text=self.text or declared(space, "text_cells"),
            mixed=declared(space, "mixed_cells"),
            ragged=declared(space, "sequences"),
        )

    def under(self, preset: Mapping[str, Any]) -> Request:
        """Fill in what a format knows of its layout, where the user has said nothing else."""
        changes = {
            option: value
            for option, value in preset.items()
            if getattr(self, option) in (None, [], False)
        }
        if self.value and "value" not in preset:  # the user reads it as a long table
            for option in ("transpose", "id", "columns"):
                changes.pop(option, None)
        named = {folded(name) for name in (*self.mentioned, changes.get("id", ""))}
        ignored = [name for name in preset.get("ignore", ()) if folded(name) not in named]
        changes["ignore"] = [*self.ignore, *ignored]
        return replace(self, **changes)

    def without(self, names: Collection[str | None]) -> Request:
        """Return the request less some columns of names and labels, which come from elsewhere."""
        changes: dict[str, Any] = {}
        for role in ("id", *_ROLES):
            given = getattr(self, role)
            if isinstance(given, list):
                changes[role] = [name for name in given if name not in names]
            elif given in names:
                changes[role] = None
        return replace(self, **changes)

    def with_vectors(self, titles: Sequence[str]) -> Request:
        """Let a name such as ``emb`` stand for the columns emb_0, emb_1 and so on."""
        changes: dict[str, Any] = {}
        known = set(titles)
        for option in ("columns", "keep", "ignore"):
            changes[option] = []
            for name in getattr(self, option):
                if name in known or f"{name}_0" not in known:
                    changes[option].append(name)
                else:
                    pattern = re.compile(rf"{re.escape(name)}_\d+")
                    changes[option] += filter(pattern.fullmatch, titles)
        return replace(self, **changes)


def _as_list(given: Any) -> list[str]:
    if given is None:
        return []
    names = [given] if isinstance(given, str | int) else given
    return list(dict.fromkeys(map(str, names)))
