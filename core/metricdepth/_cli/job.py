"""A command's input: the file, read once, in its space, and split into its groups."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._cli.options import make_space
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._data.groups import read_groups
from metricdepth._files.table import Table, read_table
from metricdepth._location.values import pairwise_distances

Result = TypeVar("Result")
_AS_GIVEN = ["id", "ignore", "keep", "delimiter", "decimal", "encoding", "sheet", "key"]
_OUR_COLUMNS = {"depth", "rank", "standard_error", "tied", "n_evaluations", "converged", "object"}


class Part(NamedTuple):
    """One group's objects and their positions in the file. Without groups, all of them."""

    group: str | None
    data: Any
    positions: Array


class Job:
    def __init__(self, arguments: Namespace, tell: Callable[[str], None]) -> None:
        self.arguments, self._tell = arguments, tell
        self.space = make_space(arguments.space, arguments.space_option)
        self.geometry = None if is_precomputed(self.space) else Geometry(self.space)
        self.settings = {
            "space": self.space,
            "n_jobs": arguments.n_jobs,
            "progress": arguments.progress,
        }
        self.table = self.read(
            arguments.file,
            group=arguments.group,
            strata=getattr(arguments, "strata", None),
            metadata=arguments.metadata,
        )

    def read(self, source: str, **labels: Any) -> Table:
        """Read a file as the flags say, and tell the user how."""
        table = read_table(
            source,
            header=self.arguments.header and self.arguments.header == "yes",
            text=bool(self.geometry and self.geometry.text_cells),
            **{name: getattr(self.arguments, name) for name in _AS_GIVEN},
            **labels,
        )
        self._tell(table.summary)
        return table

    @cached_property
    def parts(self) -> list[Part]:
        import pandas as pd

        data = self.table.data
        if self.table.groups is None:
            return [Part(None, data, np.arange(len(data)))]
        if self.geometry is None:
            data = pd.DataFrame(pairwise_distances(data, space="precomputed"))
        elif isinstance(data, np.ndarray):
            data = pd.Series(list(data))  # so that an object keeps its number within a group
        groups, parts = read_groups(self.table.groups, len(data), data.index), []
        for code, name in enumerate(groups.names):
            members = groups.members(code)
            own = data.iloc[members] if self.geometry else data.iloc[members, members]
            parts.append(Part(name, own, members))
        return parts

    def each(self, function: Callable[[Any], Result]) -> list[tuple[Part, Result]]:
        """Call a function on each part's objects. An error names the group."""
        results = []
        for part in self.parts:
            try:
                results.append((part, function(part.data)))
            except DataError as error:
                if part.group is None:
                    raise
                raise type(error)(f"in group {part.group!r}: {error}") from None
        return results

    def labels(self, name: Any, part: Part) -> dict[str, Any]:
        """Return the start of a record: the object's name and its group, under their titles."""
        index = getattr(self.table.data, "index", None)
        group, title = self.arguments.group, getattr(index, "name", None)
        group = "group" if group in {"id", *_OUR_COLUMNS} else group
        labels = {"id" if title in {None, group, *_OUR_COLUMNS} else str(title): name}
        return labels if part.group is None else labels | {group: part.group}

    def records(self, tables: list[tuple[Part, dict[str, Any]]]) -> list[dict[str, Any]]:
        """Turn each part's columns of results into a record an object, in the file's order."""
        records: dict[int, dict[str, Any]] = {}
        for part, columns in tables:
            values = [np.asarray(column).tolist() for column in columns.values()]
            names = getattr(next(iter(columns.values())), "index", range(len(values[0])))
            places = range(len(names)) if part.group is None else part.positions
            for place, name, *row in zip(places, names, *values, strict=True):
                records[place] = self.labels(name, part) | dict(zip(columns, row, strict=True))
        return [records[place] for place in sorted(records)]
