"""What a file holds, whatever its format: values, names and labels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._reading.columns import Column

# Where names come from, if not from a column.
FROM_HEADER = "the header"
FROM_PAIRS = "the pairs"
FROM_TRIANGLE = "the triangle"
FROM_FILE = "the file"
FROM_FILES = "the files"

_MOST_LISTED = 8
_MOST_NAMED = 5


class Origins(NamedTuple):
    """Where a table's values stood in its file, so that a bad one is judged only if it is kept."""

    objects: Array
    features: Array
    describe: Callable[[int, int], str]  # the fault at one of each, and how to mend it

    @classmethod
    def of(cls, values: Array, describe: Callable[[int, int], str]) -> "Origins":
        return cls(np.arange(len(values)), np.arange(values.shape[1]), describe)


@dataclass
class Content:
    """``values`` has an entry for each object. ``labels`` are the columns that describe them."""

    values: Array
    notes: list[str]
    columns: Sequence[str] | None = None
    names: Sequence[str] | None = None
    names_title: str | None = None
    labels: dict[str, Column] = field(default_factory=dict)
    origins: Origins | None = None
    is_listed: Array | None = None  # in the metadata, if that is matched by name
    filtered: set[str] = field(default_factory=set)  # the columns whose conditions are met already
    is_table: bool = False  # of numbers, as people write them, with or without totals
    objects_are_columns: bool = False  # in the file
    features_are_rows: bool = False
    taxonomy: dict[str, str] = field(default_factory=dict)  # the lineages of some columns
    worded: dict[str, int] = field(default_factory=dict)  # labels that are data, and their places

    @property
    def names_or_numbers(self) -> Sequence[str]:
        return self.names or [str(number) for number in range(len(self.values))]


def listing(names: Sequence[object]) -> str:
    """Name all, or the first and the last few."""
    if len(names) <= _MOST_LISTED:
        return ", ".join(map(repr, names))
    return f"{listing(names[:3])}, ..., {listing(names[-3:])}"


def some(names: Sequence[object]) -> str:
    """Name a few, and count the rest."""
    words = listing(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        words += f" and {len(names) - _MOST_NAMED:,} more"
    return words


def form_notes(notes: Iterable[str]) -> list[str]:
    """Return the summary's line on a file's form, if there is anything to say."""
    words = "; ".join(dict.fromkeys(notes))
    return [f"form: {words}"] if words else []


def one_by_one(objects: Iterable[object]) -> Array:
    """Return a vector that holds the objects as they are."""
    return np.fromiter(objects, object)
