"""Saving objects in a form that reads back as the same objects."""

import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError
from metricdepth._data.computed import between
from metricdepth._data.features import has_names
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import is_default
from metricdepth._data.objects import Objects, read_objects
from metricdepth._data.schema import Schema
from metricdepth._reading.formats import Formats
from metricdepth._reading.output import delimiter_for, to_csv
from metricdepth._reading.table import read_table


def saved_objects(path: str, found: dict[str, Any], geometry: Geometry, sample: Any) -> bytes:
    """Return a file of the named objects, once it is known to give them back."""
    objects = read_objects(list(found.values()), geometry)
    claims = Formats().by_extension(path)
    name = next((key for key, own in claims.items() if offers(own, "writing")), None)
    if claims and name is None:
        raise DataError(f"the format {next(iter(claims))} cannot be written; save to a .csv file")
    with contextlib.suppress(ValueError, TypeError, AttributeError):  # objects that do not fit
        if name is None:
            tables = _tables(objects, list(found), sample)
            trials: Iterator[bytes] = (
                "".join(to_csv(own, delimiter_for(path))).encode() for own in tables
            )
        else:
            trials = iter([claims[name].write(dict(zip(found, objects.valid, strict=True)))])
        for content in trials:
            if _reads_back(content, name, objects, sample):
                return content
    raise DataError(
        f"{path} would not read back as the same objects; try {'.csv' if name else '.npy'} or the "
        "input's own format, or give --json in place of --save. In a plugin, a format must write "
        "every digit, and a space needs to_rows and from_rows for a table"
    )


def _tables(objects: Objects, names: Sequence[str], sample: Any) -> Iterator[list[Any]]:
    """Yield rows under the sample's own header or names, if those could serve, and the space's."""
    values, header = objects.geometry.to_rows(objects.valid)
    rows = [[name, *row] for name, row in zip(names, values.tolist(), strict=True)]
    columns = getattr(sample, "columns", [])
    if len(columns) == len(header) and not is_default(columns):
        yield [["id", *columns], *rows]
    schema = Schema(read_objects(sample, objects.geometry))
    if has_names(schema.template) and (parts := schema.parts(objects)):  # such as pairs of regions
        named = [[name, *row] for name, row in zip(names, parts[0].tolist(), strict=True)]
        yield [["id", *parts[1]], *named]
    yield [["id", *header], *rows]


def _reads_back(content: bytes, format: str | None, objects: Objects, sample: Any) -> bool:
    geometry = objects.geometry
    with contextlib.suppress(DataError), warnings.catch_warnings(action="ignore"):
        again = read_objects(
            read_table(io.BytesIO(content), format=format, text=geometry.text_cells).data, geometry
        )
        scale = between(objects, [read_objects(sample, geometry)]).max()
        return (
            len(again) == len(objects) and np.diag(between(again, [objects])).max() <= 1e-6 * scale
        )
    return False
