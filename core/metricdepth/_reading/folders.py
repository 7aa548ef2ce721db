"""A file for each object."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError, placed
from metricdepth._data.labels import is_pandas
from metricdepth._reading.checks import check_files, refuse_bad_cells
from metricdepth._reading.columns import Column
from metricdepth._reading.contents import FROM_FILES, Content, listing, one_by_one
from metricdepth._reading.formats import Formats
from metricdepth._reading.request import Request
from metricdepth._running.blocks import checkpoint, progress_bar
from metricdepth._running.limits import check_memory

# As Hugging Face, Spark and Dask name the shards of a table, and Hive the folders that hold them.
_SHARD = re.compile(r"-\d+-of-\d+[^/]*$|(^|/)part[-._]\d[^/]*$|/[^/=]+=[^/]*/[^/]+$")


def _below(folder: Path, pattern: str) -> list[Path]:
    """Return the matching files at any depth, less hidden ones, such as the copies in .git."""
    from natsort import natsorted

    def in_any_case(ending: re.Match[str]) -> str:
        return "." + "".join(f"[{letter.lower()}{letter.upper()}]" for letter in ending[1])

    caseless = re.sub(r"\.([A-Za-z]+)$", in_any_case, pattern)
    try:
        found = [path for path in folder.rglob(caseless) if not path.is_dir()]
    except (ValueError, NotImplementedError):
        raise DataError(
            f"{pattern!r} is no pattern within a folder; write one like *.csv"
        ) from None
    shown = [
        path
        for path in found
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    return natsorted(shown, key=str)


def find_files(
    sources: Sequence[Any], request: Request, formats: Formats
) -> tuple[list[Path], str | None]:
    """Return the files that were given, and those in folders. The metadata is none of them.

    If they are the shards of one table, also return the name of their format.
    """
    if not all(isinstance(source, str | os.PathLike) and source != "-" for source in sources):
        raise DataError("several files, or a pattern, need paths: open files have no names")
    if len(sources) == 1 and os.path.isdir(sources[0]) and not request.pattern:
        # Beside its shards, Spark writes files such as _SUCCESS.
        paths = [path for path in _below(Path(sources[0]), "*") if not path.name.startswith("_")]
        shard_format = formats.for_shards(paths)
        if shard_format is not None:
            return paths, shard_format

    paths = []
    for path in map(Path, sources):
        if path.is_dir():
            paths += _matching_files(path, request.pattern)
        elif not request.pattern or path.match(request.pattern):
            paths.append(path)
    if isinstance(request.metadata, str | os.PathLike):
        paths = [path for path in paths if path.resolve() != Path(request.metadata).resolve()]
    if not paths:
        raise DataError("no file is left to read; check the files, and the option pattern")
    are_shards = all(_SHARD.search(path.as_posix()) for path in paths)
    return paths, formats.for_shards(paths) if are_shards else None


def _matching_files(folder: Path, pattern: str | None) -> list[Path]:
    found = _below(folder, pattern) if pattern else []
    if found:
        return found
    endings = Counter(re.sub(r"^[^_.]*", "*", path.name) for path in _below(folder, "*"))
    choices = listing([ending for ending, _ in endings.most_common(4)]) or "it is empty"
    raise DataError(f"set the option pattern to match files in the folder {folder}: {choices}")


def _shortened(names: list[str]) -> list[str]:
    """Drop the ending that all names share, from a ``_`` or a ``.`` on."""
    for found in re.finditer(r"(?<=.)[_./]", names[0]):
        ending = names[0][found.start() :].lower()
        if all(name[1:].lower().endswith(ending) for name in names):
            return [name[: -len(ending)] for name in names]
    return names


def object_names(paths: list[Path]) -> list[str]:
    """Name the objects for their files, or if those are named alike, for their folders too."""
    names = [path.name for path in paths]
    if len(set(names)) < len(names):
        whole = [os.path.abspath(path) for path in paths]
        if len(set(whole)) < len(whole):
            raise DataError(f"the file {Counter(whole).most_common(1)[0][0]} is given twice")
        top = os.path.commonpath(whole)
        names = [Path(path).relative_to(top).as_posix() for path in whole]
    return _shortened(names)


class _Several(dict[str, str]):
    """The trees or sequences of one file, by name."""


def _as_object(found: Content) -> Any:
    """Return all that a file holds as one object: a matrix, a vector, or its only item."""
    import pandas as pd

    values = found.values
    if values.dtype == object:
        if len(values) > 1 and values.ndim == 1 and isinstance(values[0], str):
            return _Several(zip(found.names_or_numbers, values, strict=True))
        if values.size != 1:
            raise DataError(
                f"it holds {len(values)} objects, but each of several files must hold one"
            )
        return values.item()
    if values.ndim != 2:
        return values

    rows = None if found.names is None else list(found.names)
    columns = None if found.columns is None else list(found.columns)
    if len(values) == 1:
        return values[0] if columns is None else pd.Series(values[0], columns)
    if values.shape[1] == 1:
        return values[:, 0] if rows is None else pd.Series(values[:, 0], rows)
    if rows is None and columns is None:
        return values
    if len(values) == values.shape[1]:
        if rows and columns and set(rows) != set(columns) and are_row_numbers(rows):
            rows = None  # R numbers the rows, and calls the columns V1, V2
        return pd.DataFrame(values, rows or columns, columns or rows)
    return pd.DataFrame(values, rows, columns)


def are_row_numbers(cells: list[str]) -> bool:
    """Whether cells count up from 0 or from 1."""
    return any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))


def from_files(paths: dict[str, Path], request: Request, formats: Formats) -> Content:
    """Read the files at some paths, which go by their objects' names."""
    labels = set(request.labels) - {"file"}
    if labels and request.metadata is None:
        raise DataError(
            f"a file for each object has no column {min(labels)!r}; set the option metadata"
        )
    elsewhere = [*request.labels, request.id] if request.metadata is not None else request.labels
    for_each = replace(
        request.without(elsewhere),
        metadata=None,
        distances=None,
        keys=(),
        where=(),
        is_one_object=True,
    )
    objects: list[Any] = []
    notes = []
    with progress_bar("files", len(paths)) as bar:
        for path in paths.values():
            checkpoint()
            with placed(str(path)):
                plugin, found = formats.read(path, for_each)
                refuse_bad_cells(found, for_each)
                objects.append(_as_object(found))
            if len(objects) == 1:
                notes = [f"first file: {path.name}", *found.notes]
                check_memory(3 * found.values.nbytes * len(paths), f"{len(paths):,} such files")
            bar.advance()
    if offers(plugin, "combining"):
        objects = plugin.combine(objects)

    names = list(paths)
    if any(isinstance(item, _Several) for item in objects):
        return _from_several(names, objects, notes)
    if "file" in request.labels and request.metadata is None:
        raise DataError(
            "each file is one object, so the files are no groups; set the option metadata"
        )
    check_files(objects, request)
    content = Content(one_by_one(objects), notes, names=names, names_title=FROM_FILES)
    if all(is_pandas(item, "Series") for item in objects):
        return _as_table(content, features_are_rows=found.values.shape[1:] == (1,))
    return content


def _from_several(names: list[str], objects: list[Any], notes: list[str]) -> Content:
    """Take each tree or sequence of each file for an object, with the file as its label."""
    files = []
    item_names = []
    items = []
    for name, several in zip(names, objects, strict=True):
        for key, item in (several if isinstance(several, _Several) else {"0": several}).items():
            files.append(name)
            item_names.append(f"{name}:{key}")
            items.append(item)
    notes = [*notes, "the column 'file' has each one's file"]
    labels = {"file": Column.of(files)}
    return Content(one_by_one(items), notes, None, item_names, FROM_FILES, labels)


def _as_table(content: Content, features_are_rows: bool) -> Content:
    """Stack vectors that have the same features, so that the checks of a table apply to them."""
    content = replace(content, is_table=True, features_are_rows=features_are_rows)
    features = content.values[0].index
    rows = []
    for vector in content.values:
        if not vector.index.equals(features):
            is_reordered = features.is_unique and sorted(vector.index) == sorted(features)
            if not is_reordered:
                return content
            vector = vector[features]
        rows.append(vector)
    return replace(content, values=np.array(rows), columns=list(features))
