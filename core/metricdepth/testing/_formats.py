"""What a file format must satisfy."""

import contextlib
import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError
from metricdepth._data.labels import is_pandas
from metricdepth._reading.arrays import Preset, Variables
from metricdepth._reading.grids import Grid
from metricdepth._registry.table import build
from metricdepth.testing._runner import Check

_TABLES = [b"name,x,y\na,1.5,2\nb,0.5,3\n", b"0 1 5\n1 0 4\n5 4 0\n", b"5\n3\n4\n", b""]


def _items(found: Any) -> list[Any]:
    """Return the objects that a command would save: of a table, the numbers in each row."""
    if is_pandas(found, "DataFrame"):
        return list(found.select_dtypes("number").to_numpy())
    return list(found.values() if isinstance(found, Mapping) else found)


def _reading(case: tuple[Any, bytes]) -> None:
    found = case[0].read(io.BytesIO(case[1]))
    if not (
        isinstance(found, Grid | Preset | Variables | Mapping | list | np.ndarray)
        or is_pandas(found)
    ):
        raise AssertionError(f"read returned a {type(found).__name__}, not a collection or a table")


def _extensions(case: tuple[Any, bytes]) -> None:
    extensions = case[0].extensions
    if isinstance(extensions, str) or not all(own.startswith(".") for own in extensions):
        raise AssertionError(f"extensions must be a tuple such as ('.nwk',), not {extensions!r}")


def _recognition(case: tuple[Any, bytes]) -> None:
    own, content = case
    if not own.recognizes(io.BytesIO(content)):
        raise AssertionError("it does not recognise its own file")
    for table in _TABLES:
        claims = False
        with contextlib.suppress(Exception):
            claims = own.recognizes(io.BytesIO(table))
        if claims:
            raise AssertionError(f"it claims the plain table {table!r}")


def _round_trip(case: tuple[Any, bytes]) -> None:
    own, content = case
    objects = _items(own.read(io.BytesIO(content)))
    written = own.write({f"object{i}": obj for i, obj in enumerate(objects)})
    np.testing.assert_equal(_items(own.read(io.BytesIO(written))), objects)


def checks(format: Any, content: bytes) -> Iterator[Check]:
    """Yield the checks that apply to a format."""
    own = build("format", format, {}) if isinstance(format, str) else format
    if not callable(getattr(own, "read", None)):
        raise DataError(f"a format needs a read method, which {own!r} lacks")
    applies = {
        _reading: True,
        _extensions: hasattr(own, "extensions"),
        _recognition: offers(own, "recognition"),
        _round_trip: offers(own, "writing"),
    }
    return (Check(function, (own, content)) for function in applies if applies[function])
