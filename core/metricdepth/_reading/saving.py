"""Saving objects in a form that reads back as the same objects."""

import contextlib
import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array, SpaceLike
from metricdepth._data.computed import between
from metricdepth._data.features import has_names
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import is_default
from metricdepth._data.objects import Objects, read_members, read_objects
from metricdepth._data.parts import Parts
from metricdepth._data.schema import Schema
from metricdepth._reading.formats import Formats
from metricdepth._reading.output import csv_lines, write_text
from metricdepth._reading.read_table import read_table

# How far an object may move when it is read back, as a share of the largest distance between the
# saved objects and the sample.
_RELATIVE_TOLERANCE = 1e-6


def write_objects(
    path: str, found: Mapping[str, object], *, space: SpaceLike, like: object = None
) -> None:
    """Write named objects to a file, once it is known that the file gives them back.

    Parameters
    ----------
    path : str
        The file. Its extension decides the format. If no format claims it, the file is a table.
    found : dict from str to object
        The objects, such as centres from `metricdepth.deepest`, by their names.
    space : str, MetricSpace or callable
        Their space.
    like : array_like, dict, Series or DataFrame, optional
        The sample that they come from. A table gets its columns, where those suit the objects.

    Raises
    ------
    DataError
        If the format cannot be written, or would not give the same objects back.
    OSError
        If the file cannot be written. Any old one then stays as it was.

    See Also
    --------
    metricdepth.read_table : Read the file again.
    """
    sample = list(found.values()) if like is None else like
    geometry = _for_sample(space, sample)
    objects = read_objects(list(found.values()), geometry)
    formats = Formats().by_extension(path)
    writable = (name for name, plugin in formats.items() if offers(plugin, "writing"))
    format_name = next(writable, None)
    if formats and format_name is None:
        raise DataError(f"the format {next(iter(formats))} cannot be written; save to a .csv file")

    with contextlib.suppress(ValueError, TypeError, AttributeError):  # objects that do not fit
        candidates: Iterable[bytes]
        if format_name is None:
            candidates = _candidate_tables(objects, list(found), sample, path)
        else:
            by_name = dict(zip(found, objects.valid, strict=True))
            candidates = [formats[format_name].write(by_name)]
        for content in candidates:
            if _reads_back(content, format_name, objects, sample):
                write_text(path, [content])
                return

    other_suffix = ".csv" if format_name else ".npy"
    raise DataError(
        f"{path} would not read back as the same objects; try {other_suffix} or the "
        "input's own format; or in a command, --json in place of --save. "
        "In a plugin, a format must write "
        "every digit, and a space needs to_rows and from_rows for a table"
    )


def as_rows(objects: object, *, space: SpaceLike, like: object = None) -> Frame:
    """Return objects of any form as a table, with a row for each.

    Parameters
    ----------
    objects : array_like, dict or Series
        Such as the predictions of a regression.
    space : str, MetricSpace or callable
        Their space.
    like : array_like, dict or Series, optional
        The sample that they come from. If its objects name their parts, as labelled matrices do,
        those are the columns.

    Returns
    -------
    pandas.DataFrame
        Otherwise the columns are those that the space reads objects from.

    Raises
    ------
    DataError
        If the objects do not suit the space, or it cannot write them as rows.

    See Also
    --------
    write_objects : Write objects to a file.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.output.as_rows([[1, 2], [3, 4]], space="euclidean").shape
    (2, 2)
    """
    import pandas as pd

    sample = objects if like is None else like
    geometry = _for_sample(space, sample)
    checked = read_objects(objects, geometry)
    parts = _named_parts(checked, sample)
    values, header = (parts.values, parts.names) if parts else geometry.to_rows(checked.valid)
    return pd.DataFrame(values, columns=list(header))


def _for_sample(space: SpaceLike, sample: object) -> Geometry:
    """Return the space with any scales that it takes from a sample."""
    with contextlib.suppress(DataError):  # a doubt about the sample is the analysis's to raise
        return read_members(sample, Geometry(space)).geometry
    return Geometry(space)


def _named_parts(objects: Objects, sample: object) -> Parts | None:
    """Return parts such as pairs of regions, if the sample's objects name them."""
    schema = Schema(read_objects(sample, objects.geometry))
    return schema.parts(objects) if has_names(schema.template) else None


def _candidate_tables(
    objects: Objects, names: Sequence[str], sample: object, path: str
) -> Iterator[bytes]:
    """Yield the objects as tables, from the most like the sample's own file to the least."""
    values, space_header = objects.geometry.to_rows(objects.valid)
    sample_header = getattr(sample, "columns", [])
    if len(sample_header) == len(space_header) and not is_default(sample_header):
        yield _table(names, values, sample_header, path)

    named_parts = _named_parts(objects, sample)
    if named_parts:
        yield _table(names, named_parts.values, named_parts.names, path)

    yield _table(names, values, space_header, path)


def _table(names: Sequence[str], values: Array, header: Iterable[object], path: str) -> bytes:
    rows = [[name, *row] for name, row in zip(names, values.tolist(), strict=True)]
    return "".join(csv_lines([["id", *header], *rows], path)).encode()


def _reads_back(content: bytes, format_name: str | None, objects: Objects, sample: object) -> bool:
    """Whether reading a file with this content gives the objects, to within rounding."""
    geometry = objects.geometry
    with contextlib.suppress(DataError), warnings.catch_warnings(action="ignore"):
        table = read_table(io.BytesIO(content), format=format_name, space=geometry.given)
        reread = read_objects(table.data, geometry)
        scale = between(objects, [read_objects(sample, geometry)]).max()
        if len(reread) != len(objects):
            return False
        largest_error = np.diag(between(reread, [objects])).max()
        return bool(largest_error <= _RELATIVE_TOLERANCE * scale)
    return False
