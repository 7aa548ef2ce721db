"""What a file format must satisfy."""

import contextlib
import io
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Format
from metricdepth._data.labels import is_pandas
from metricdepth._reading.arrays import Preset, Variables
from metricdepth._reading.grids import Grid
from metricdepth._registry.table import build
from metricdepth.testing._runner import Check

# Files that no format may claim by their content.
_PLAIN_TABLES = [b"name,x,y\na,1.5,2\nb,0.5,3\n", b"0 1 5\n1 0 4\n5 4 0\n", b"5\n3\n4\n", b""]


class _Subject(NamedTuple):
    """A format, with the content of one good file."""

    format: Any
    content: bytes


def _objects_to_save(found: Any) -> list[object]:
    """Return the objects that a command would save: of a table, the numbers in each row."""
    if is_pandas(found, "DataFrame"):
        return list(found.select_dtypes("number").to_numpy())
    if isinstance(found, Mapping):
        return list(found.values())
    return list(found)


def _reading(subject: _Subject) -> None:
    found = subject.format.read(io.BytesIO(subject.content))
    is_collection = isinstance(found, Grid | Preset | Variables | Mapping | list | np.ndarray)
    if not (is_collection or is_pandas(found)):
        raise AssertionError(f"read returned a {type(found).__name__}, not a collection or a table")


def _extensions(subject: _Subject) -> None:
    extensions = subject.format.extensions
    if isinstance(extensions, str) or not all(suffix.startswith(".") for suffix in extensions):
        raise AssertionError(f"extensions must be a tuple such as ('.nwk',), not {extensions!r}")


def _recognition(subject: _Subject) -> None:
    if not subject.format.recognizes(io.BytesIO(subject.content)):
        raise AssertionError("it does not recognise its own file")
    for table in _PLAIN_TABLES:
        claims = False
        with contextlib.suppress(Exception):
            claims = subject.format.recognizes(io.BytesIO(table))
        if claims:
            raise AssertionError(f"it claims the plain table {table!r}")


def _round_trip(subject: _Subject) -> None:
    objects = _objects_to_save(subject.format.read(io.BytesIO(subject.content)))
    written = subject.format.write({f"object{i}": item for i, item in enumerate(objects)})
    read_back = _objects_to_save(subject.format.read(io.BytesIO(written)))
    np.testing.assert_equal(read_back, objects)


def checks(format: str | Format, content: bytes) -> Iterator[Check]:
    """Yield the checks that apply to a format."""
    plugin = build("format", format, {}) if isinstance(format, str) else format
    if not callable(getattr(plugin, "read", None)):
        raise DataError(f"a format needs a read method, which {plugin!r} lacks")
    subject = _Subject(plugin, content)
    applies = {
        _reading: True,
        _extensions: hasattr(plugin, "extensions"),
        _recognition: offers(plugin, "recognition"),
        _round_trip: offers(plugin, "writing"),
    }
    return (Check(function, subject) for function in applies if applies[function])
