"""What the user asked of the reader."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

from metricdepth._base.errors import DataError, check_choice
from metricdepth._running.limits import limit

Names: TypeAlias = str | Sequence[str]


def _option(default: Any, metavar: str | None, help: str, **flag: Any) -> Any:
    """Describe an option. Where its default is empty, it takes a name or several."""
    return field(default=default, metadata={"metavar": metavar, "help": help, **flag})


def _column(help: str) -> Any:
    return _option(None, "COLUMN", help)


def _columns(help: str, **flag: Any) -> Any:
    return _option((), "COLUMN", help, **flag)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The one table of options for reading: those of `read_table`, and the commands' flags."""

    id: str | None = _column("the names; by default, the first column of distinct words")
    group: str | None = _column("the objects' groups")
    strata: str | None = _column("compare and shuffle within these, such as sites")
    subject: str | None = _column("whose each object is, if a subject gives several")
    covariate: Names = _columns("a column to adjust for, such as age")
    factor: Names = _columns("a column whose numbers are labels")
    ignore: Names = _columns("a column that is not data")
    keep: Names = _columns("a column that is data, although it looks like labels")
    columns: Names = _columns("only these are data", action="extend", nargs="+")
    value: Names = _columns("the numbers of a long table, or of a list of pairs")
    position: Names = _columns("the time, bin or feature of each row in a long table")
    transpose: bool = _option(False, None, "objects are columns, or a stack's last axis")
    metadata: Any = _option(None, "FILE", "another table, with the columns of names and groups")
    drop_missing: bool = _option(False, None, "leave out objects that lack data or metadata")
    pattern: str | None = _option(None, "GLOB", "the files in a folder, such as '*_relmat.tsv'")
    format: str | None = _option(None, "NAME", "in place of what content and extension suggest")
    header: bool | None = _option(None, None, "whether there is a header", choices=["yes", "no"])
    delimiter: str | None = _option(None, "CHAR", "the cell separator, or tab or space")
    decimal: str | None = _option(None, "MARK", "the decimal mark: . or ,", choices=[".", ","])
    encoding: str | None = _option(None, "NAME", "the text encoding")
    sheet: str | None = _option(None, "NAME", "the worksheet of a .xlsx file")
    key: str | None = _option(None, "NAME", "the variable of a .npz, .mat or .RData file")
    metadata_sheet: str | None = _option(None, "NAME", "the worksheet that holds the metadata")
    similarity: float | None = _option(None, "TOP", "these are similarities, up to TOP", type=float)
    absent: str | None = _option(
        None,
        None,
        "a blank or absent feature is 0, or is left out of all objects",
        choices=["zero", "drop"],
    )
    rank: str | None = _option(None, "NAME", "keep this rank of a table that stacks several")
    where: Names = _option((), "COLUMN=VALUE", "keep only these objects; with !=, all others")
    text: bool = _option(False, None, "keep a table's cells as strings, for a space of text")
    progress: bool | None = _option(None, None, "whether to show a bar for many files")


OPTIONS = {own.name: own for own in fields(Options)}
ROLES = ("group", "strata", "subject", "covariate", "factor")  # these describe the objects


@dataclass(frozen=True, kw_only=True)
class Request(Options):
    """The options, and what only the reader's callers know."""

    distances: bool | None = None  # whether the file holds the distances within a sample
    is_sample: bool = False  # so that the limit on objects applies
    is_one_object: bool = False
    is_sequence: bool = False  # to be put in order of time
    time: str | None = None  # the column that gives that order
    may_repeat: bool = False  # whether the caller itself looks for repeated measures
    beside: Sequence[str] = ()  # columns that are read as covariates are, but adjust nothing
    shown: Sequence[str] = ()  # columns that only describe the objects, whatever they hold
    all_labels: bool = False  # also keep the columns that are neither data nor asked for
    described: Sequence[str] = ()  # the metadata's columns
    keys: Sequence[str] = ()  # those of them that could be names

    def __post_init__(self) -> None:
        for name in (own.name for own in OPTIONS.values() if own.default == ()):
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
