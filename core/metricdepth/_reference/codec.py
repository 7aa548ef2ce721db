"""Objects, labels and options as JSON, with their arrays set aside. No class is named."""

import datetime
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array, MetricSpace
from metricdepth._data.labels import is_pandas
from metricdepth._registry.naming import identify
from metricdepth._registry.table import build

_COLLECTIONS: dict[str, type] = {"tuple": tuple, "set": set, "frozenset": frozenset}


class Unstorable(Exception):
    """The format has no form for a value. The argument is its type's name."""


def encode(value: Any, arrays: list[Array]) -> Any:
    """Return what JSON holds as it is, and anything else as ``{tag: [part, ...]}``."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if type(value) in (type(None), bool, int, str):
        return value
    if type(value) is float and math.isfinite(value):
        return value
    if type(value) in (list, range):
        return [encode(item, arrays) for item in value]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(np.asarray(value))
        return {"array": [len(arrays) - 1]}
    tag, *parts = _pandas_parts(value) or _parts(value)
    return {tag: [encode(part, arrays) for part in parts]}


def _parts(value: Any) -> tuple[Any, ...]:
    """Return a tag of `_BUILDERS`, and the arguments from which its builder makes the value."""
    if type(value) in _COLLECTIONS.values():
        return type(value).__name__, list(value)
    if type(value) is dict:
        return "dict", list(value), list(value.values())
    if isinstance(value, np.ndarray):
        return "cells", list(value.flat), list(value.shape)
    if type(value) is float:
        return "float", str(value)
    if type(value) is type(Path()):
        return "path", str(value)
    if type(value) is bytes:
        return "bytes", value.hex()
    if type(value) in (datetime.date, datetime.datetime):
        return type(value).__name__, value.isoformat()
    origin = identify("space", value) if isinstance(value, MetricSpace) else None
    if origin:
        return "space", *origin
    raise Unstorable(type(value).__name__)


def _pandas_parts(value: Any) -> tuple[Any, ...] | None:
    """Return the same as `_parts` for a value of pandas; for any other, None."""
    if is_pandas(value, "DataFrame"):
        return "frame", value.to_numpy(), value.index, value.columns
    if is_pandas(value, "Series"):
        return "series", value.to_numpy(), value.index
    if is_pandas(value, "RangeIndex"):
        return "range", value.start, value.stop, value.step, value.name
    if is_pandas(value, "MultiIndex"):
        return "levels", value.tolist(), list(value.names)
    if is_pandas(value, "Index"):
        return "index", value.tolist(), str(value.dtype), value.name
    if is_pandas(value, "Interval"):
        return "interval", value.left, value.right, value.closed
    if is_pandas(value, "Period"):
        return "period", str(value), value.freqstr
    if is_pandas(value, "Timestamp", "Timedelta"):
        return type(value).__name__.lower(), value.isoformat()
    return None


def _cells(items: list[Any], shape: list[int]) -> Array:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _pandas() -> Any:
    import pandas as pd

    return pd


_BUILDERS: dict[str, Callable[..., Any]] = {
    **_COLLECTIONS,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "cells": _cells,
    "float": float,
    "path": Path,
    "bytes": bytes.fromhex,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "space": lambda name, options: build("space", name, options),
    "frame": lambda values, index, columns: _pandas().DataFrame(values, index, columns),
    "series": lambda values, index: _pandas().Series(values, index),
    "range": lambda start, stop, step, name: _pandas().RangeIndex(start, stop, step, name=name),
    "levels": lambda items, names: _pandas().MultiIndex.from_tuples(items, names=names),
    "index": lambda items, kind, name: _pandas().Index(items, kind, name=name, tupleize_cols=False),
    "interval": lambda left, right, closed: _pandas().Interval(left, right, closed),
    "period": lambda text, frequency: _pandas().Period(text, frequency),
    "timestamp": lambda text: _pandas().Timestamp(text),
    "timedelta": lambda text: _pandas().Timedelta(text),
}


def decode(value: Any, array: Callable[[int], Array]) -> Any:
    """Undo `encode`. ``array`` returns the array with a number."""
    if isinstance(value, list):
        return [decode(item, array) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, parts),) = value.items()
    builder = array if tag == "array" else _BUILDERS[tag]
    return builder(*decode(list(parts), array))
