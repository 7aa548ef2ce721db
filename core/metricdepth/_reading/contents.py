"""What a file holds, whatever its format: values, names and labels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array


@dataclass
class Content:
    """``values`` has an entry for each object. ``labels`` are the columns that describe them."""

    values: Array
    notes: list[str]
    columns: Sequence[str] | None = None
    names: Sequence[str] | None = None
    names_title: str | None = None
    labels: dict[str, Sequence[str]] = field(default_factory=dict)
    factors: set[str] = field(default_factory=set)  # labels that their file declares no numbers
    is_listed: list[bool] = field(default_factory=list)  # in the metadata, if matched by name
    is_table: bool = False  # of numbers, as people write them
    is_turned: bool = False  # whether the objects were a table's columns
    taxonomy: dict[str, str] = field(default_factory=dict)  # the lineages of some columns


def listing(names: Sequence[Any]) -> str:
    if len(names) <= 8:
        return ", ".join(map(repr, names))
    return f"{listing(names[:3])}, ..., {listing(names[-3:])}"


def some(names: Sequence[Any]) -> str:
    """Name a few, and count the rest."""
    return listing(names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)


def one_by_one(objects: Iterable[Any]) -> Array:
    """Return a vector that holds the objects as they are."""
    return np.fromiter(objects, object)
