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
from metricdepth._reading.checks import check_files
from metricdepth._reading.contents import Content, listing, one_by_one
from metricdepth._reading.formats import Formats
from metricdepth._reading.request import Request
from metricdepth._running.blocks import checkpoint, progress_bar
from metricdepth._running.limits import check_memory


def _natural(path: Path) -> list[Any]:
    return [int(own) if i % 2 else own for i, own in enumerate(re.split(r"(\d+)", str(path)))]


def _below(folder: Path, pattern: str) -> list[Path]:
    """Return the matching files at any depth, less hidden ones, such as the copies in .git."""
    try:
        found = [path for path in folder.rglob(pattern) if not path.is_dir()]
    except (ValueError, NotImplementedError):
        raise DataError(
            f"{pattern!r} is no pattern within a folder; write one like *.csv"
        ) from None
    shown = (p for p in found if not any(own[0] == "." for own in p.relative_to(folder).parts))
    return sorted(shown, key=_natural)


def find_files(sources: Sequence[Any], request: Request) -> list[Path]:
    """Return the files that were given, and those in folders. The metadata is none of them."""
    if not all(isinstance(own, str | os.PathLike) and own != "-" for own in sources):
        raise DataError("several files, or a pattern, need paths: open files have no names")
    paths = []
    for path in map(Path, sources):
        found = _below(path, request.pattern) if path.is_dir() and request.pattern else []
        if path.is_dir() and not found:
            endings = Counter(re.sub(r"^[^_.]*", "*", own.name) for own in _below(path, "*"))
            offers = listing([ending for ending, _ in endings.most_common(4)]) or "it is empty"
            raise DataError(f"set the option pattern to match files in the folder {path}: {offers}")
        paths += found or [path] * (not request.pattern or path.match(request.pattern))
    is_path = isinstance(request.metadata, str | os.PathLike)
    paths = [p for p in paths if not (is_path and p.resolve() == Path(request.metadata).resolve())]
    if not paths:
        raise DataError("no file is left to read; check the files, and the option pattern")
    return paths


def _shortened(names: list[str]) -> list[str]:
    """Drop the ending that all names share, from a ``_`` or a ``.`` on."""
    for found in re.finditer(r"(?<=.)[_./]", names[0]):
        ending = names[0][found.start() :]
        if all(name.endswith(ending) and name != ending for name in names):
            return [name.removesuffix(ending) for name in names]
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
    rows, columns = (None if own is None else [*own] for own in (found.names, found.columns))
    if values.dtype == object:
        if len(values) > 1 and values.ndim == 1 and isinstance(values[0], str):
            return _Several(zip(rows or map(str, range(len(values))), values, strict=True))
        if values.size != 1:
            raise DataError(
                f"it holds {len(values)} objects, but each of several files must hold one"
            )
        return values.item()
    if values.ndim == 2 and len(values) == 1:
        return values[0] if columns is None else pd.Series(values[0], columns)
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0] if rows is None else pd.Series(values[:, 0], rows)
    if values.ndim != 2 or (rows is None and columns is None):
        return values
    if len(values) == values.shape[1]:
        if rows and columns and set(rows) != set(columns):  # as R numbers rows, and writes V1, V2
            is_counted = [*rows] in ([*map(str, range(i, i + len(rows)))] for i in (0, 1))
            rows = None if is_counted else rows
        rows, columns = rows or columns, columns or rows
    return pd.DataFrame(values, rows, columns)


def from_files(paths: list[Path], request: Request, formats: Formats) -> Content:
    for name in set(request.labels) - {"file"} if request.metadata is None else ():
        raise DataError(f"a file for each object has no column {name!r}; set the option metadata")
    own = request.without([*request.labels, *[request.id] * (request.metadata is not None)])
    own = replace(own, metadata=None, distances=None, keys=(), is_one_object=True, where=())
    names, objects, notes = object_names(paths), list[Any](), list[str]()
    with progress_bar("files", len(paths)) as bar:
        for path in paths:
            checkpoint()
            with placed(str(path)):
                reader, found = formats.read(path, own)
                objects.append(_as_object(found))
            if len(objects) == 1:
                notes = [f"first file: {path.name}", *found.notes]
                check_memory(3 * found.values.nbytes * len(paths), f"{len(paths):,} such files")
            bar.advance()
    objects = reader.combine(objects) if offers(reader, "combining") else objects
    if any(isinstance(own, _Several) for own in objects):
        parts = [own if isinstance(own, _Several) else {"0": own} for own in objects]
        files, keys, objects = zip(
            *(
                (name, f"{name}:{k}", v)
                for name, own in zip(names, parts, strict=True)
                for k, v in own.items()
            ),
            strict=True,
        )
        return Content(
            one_by_one(objects),
            [*notes, "the column 'file' has each one's file"],
            None,
            keys,
            "the files",
            {"file": files},
        )
    if "file" in request.labels and request.metadata is None:
        raise DataError(
            "each file is one object, so the files are no groups; set the option metadata"
        )
    check_files(objects, request)
    first = objects[0]
    if all(hasattr(obj, "to_frame") and obj.index.equals(first.index) for obj in objects):
        return Content(np.array(objects), notes, [*first.index], names, "the files")
    return Content(one_by_one(objects), notes, None, names, "the files")
