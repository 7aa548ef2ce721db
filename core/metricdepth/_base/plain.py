"""Results as the plain data that JSON holds."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def to_plain(value: object) -> Any:
    """Convert a value to dicts with text keys, lists, text, numbers, booleans and None.

    A Series becomes its ``index`` and ``data``, and a DataFrame has ``columns`` too, since names
    may repeat. A number that is not finite becomes None. An object that has no such form, as one
    of a user's own class has none, becomes its text.
    """
    if isinstance(value, np.datetime64 | np.timedelta64):
        return str(value)
    if isinstance(value, np.floating):
        value = float(value)
    elif isinstance(value, np.complexfloating):
        value = complex(value)
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, complex):
        return {"real": to_plain(value.real), "imag": to_plain(value.imag)}
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        as_text = str if len(set(map(str, value))) == len(value) else repr  # 1 is not "1"
        return {as_text(key): to_plain(item) for key, item in value.items()}
    if hasattr(value, "iloc"):
        return to_plain(_index_and_data(value))
    if isinstance(value, np.ndarray) and value.dtype.kind in "mM":
        return value.astype(str).tolist()
    if hasattr(value, "tolist"):
        return to_plain(value.tolist())
    if isinstance(value, list | tuple | set | frozenset | range):
        return [to_plain(item) for item in value]
    return str(value)


def _index_and_data(table: Any) -> dict[str, object]:
    """Take a Series or a DataFrame apart."""
    if table.ndim == 1:
        return {"index": table.index, "data": table.tolist()}
    return {"index": table.index, "columns": table.columns, "data": table.to_numpy(object)}
