"""Saving objects in a form that reads back as the same objects."""

import contextlib
import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.computed import between
from metricdepth._data.features import has_names
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import is_default
from metricdepth._data.objects import Objects, read_objects
from metricdepth._data.schema import Schema
from metricdepth._reading.formats import Formats
from metricdepth._reading.output import delimiter_for, to_csv
from metricdepth._reading.table import read_table

# How far an object may move when it is read back, as a share of the largest distance between the
# saved objects and the sample.
_RELATIVE_TOLERANCE = 1e-6


def saved_objects(
    path: str, found: Mapping[str, object], geometry: Geometry, sample: object
) -> bytes:
    """Return the content of a file of the named objects, once it is known to give them back.

    The extension of ``path`` decides the format. If no format claims it, the file is a table.
    """
    objects = read_objects(list(found.values()), geometry)
    formats = Formats().by_extension(path)
    writable = (name for name, plugin in formats.items() if offers(plugin, "writing"))
    format_name = next(writable, None)
    if formats and format_name is None:
        raise DataError(f"the format {next(iter(formats))} cannot be written; save to a .csv file")

    with contextlib.suppress(ValueError, TypeError, AttributeError):  # objects that do not fit
        candidates: Iterable[bytes]
        if format_name is None:
            candidates = _candidate_tables(objects, list(found), sample, delimiter_for(path))
        else:
            by_name = dict(zip(found, objects.valid, strict=True))
            candidates = [formats[format_name].write(by_name)]
        for content in candidates:
            if _reads_back(content, format_name, objects, sample):
                return content

    other_suffix = ".csv" if format_name else ".npy"
    raise DataError(
        f"{path} would not read back as the same objects; try {other_suffix} or the "
        "input's own format, or give --json in place of --save. In a plugin, a format must write "
        "every digit, and a space needs to_rows and from_rows for a table"
    )


def _candidate_tables(
    objects: Objects, names: Sequence[str], sample: object, delimiter: str
) -> Iterator[bytes]:
    """Yield the objects as tables, from the most like the sample's own file to the least."""
    values, space_header = objects.geometry.to_rows(objects.valid)
    sample_header = getattr(sample, "columns", [])
    if len(sample_header) == len(space_header) and not is_default(sample_header):
        yield _table(names, values, sample_header, delimiter)

    schema = Schema(read_objects(sample, objects.geometry))
    named_parts = schema.parts(objects) if has_names(schema.template) else None
    if named_parts:  # such as pairs of regions
        part_values, part_names = named_parts
        yield _table(names, part_values, part_names, delimiter)

    yield _table(names, values, space_header, delimiter)


def _table(names: Sequence[str], values: Array, header: Iterable[object], delimiter: str) -> bytes:
    rows = [[name, *row] for name, row in zip(names, values.tolist(), strict=True)]
    return "".join(to_csv([["id", *header], *rows], delimiter)).encode()


def _reads_back(content: bytes, format_name: str | None, objects: Objects, sample: object) -> bool:
    """Whether reading a file with this content gives the objects, to within rounding."""
    geometry = objects.geometry
    with contextlib.suppress(DataError), warnings.catch_warnings(action="ignore"):
        table = read_table(io.BytesIO(content), format=format_name, text=geometry.text_cells)
        reread = read_objects(table.data, geometry)
        scale = between(objects, [read_objects(sample, geometry)]).max()
        if len(reread) != len(objects):
            return False
        largest_error = np.diag(between(reread, [objects])).max()
        return bool(largest_error <= _RELATIVE_TOLERANCE * scale)
    return False
