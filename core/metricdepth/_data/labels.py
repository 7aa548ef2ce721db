"""Labels: taking them off the input, aligning by them, and putting them back on results."""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError, ObjectError
from metricdepth._base.protocols import Array

Labels: TypeAlias = Any  # a pandas Index, or None


def is_pandas(value: object, *kinds: str) -> bool:
    """Test for pandas classes, by default Series and DataFrame, without importing pandas."""
    if type(value) is np.ndarray or (pandas := sys.modules.get("pandas")) is None:
        return False
    return isinstance(
        value, tuple(getattr(pandas, k, ()) for k in kinds or ("Series", "DataFrame"))
    )


def make_labels(names: Any) -> Labels:
    import pandas as pd

    are_numbers = isinstance(names, np.ndarray) and names.dtype.kind == "i"
    return pd.Index(names if are_numbers else list(names), tupleize_cols=False)


def is_default(labels: Labels) -> bool:
    """Whether these are the 0, 1, 2, ... that pandas gives to unnamed rows or columns."""
    return is_pandas(labels, "RangeIndex") and labels.start == 0 and labels.step == 1


def header_of(columns: Labels) -> list[str] | None:
    return None if columns is None or is_default(columns) else list(map(str, columns))


def unlabel(data: Any) -> tuple[Any, Labels]:
    """Split a collection into objects, in an array or a list, and their labels."""
    if is_pandas(data, "Series"):
        return (data.tolist() if data.dtype == object else data.to_numpy()), data.index
    if isinstance(data, Mapping):
        return list(data.values()), make_labels(data)
    if hasattr(data, "__array__") and np.asarray(data).ndim > 0:
        return (data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)), None
    is_sparse = hasattr(data, "toarray")
    if not (is_sparse or isinstance(data, str | bytes | Set)):
        try:
            return list(data), None
        except TypeError:
            pass
    hint = (
        "call .toarray() first, or make a Reference with landmarks"
        if is_sparse
        else "for a file, use metricdepth.read_table"
    )
    raise DataError(
        f"expected an array, a list, a dict, a Series or a DataFrame of objects, "
        f"not {type(data).__name__}; {hint}"
    )


def joined_labels(labels: Labels, n: int, added: Labels, count: int) -> Labels:
    """Return the labels of ``n`` objects and of some more. Mere numbers count on."""
    import pandas as pd

    is_numbered = labels is None or is_default(labels)
    if added is None or is_default(added):
        if not is_numbered:
            raise DataError("the members have names, so name the new objects too, as by a dict")
        return None if labels is None else pd.RangeIndex(n + count, name=labels.name)
    labels = pd.RangeIndex(n) if labels is None else labels
    for name in added[added.isin(labels)][:1].tolist() if labels.is_unique else ():
        raise DataError(f"a member is called {name!r} already; leave that object out, or rename it")
    return labels.append(added)


def frame_values(frame: Any) -> Array:
    """Return a DataFrame's numbers. No column is dropped."""
    kinds = set(frame.dtypes)
    is_numeric = all(dtype.kind in "biuf" for dtype in kinds)
    for position, (column, dtype) in () if is_numeric else enumerate(frame.dtypes.items()):
        if dtype.kind in "biuf":
            continue
        for label, cell in frame.iloc[:, position].items():
            if not isinstance(cell, int | float | np.integer | np.floating):
                raise DataError(
                    f"row {label!r}, column {column!r} holds {cell!r}, which is not a number; "
                    "mend it, or make the column the index, or drop the column"
                )
    if kinds in ({np.dtype(np.float32)}, {np.dtype(np.float64)}):
        return np.asarray(frame.to_numpy())
    values: Array = frame.to_numpy(np.float64, na_value=np.nan)
    return values


def label_at(labels: Labels, position: int) -> Any:
    """Return an object's label as a plain Python value; without labels, its position."""
    return int(position) if labels is None else labels[position : position + 1].tolist()[0]


@contextmanager
def naming(labels: Labels, role: str = "object") -> Iterator[None]:
    """Make an `ObjectError` name its object by label."""
    try:
        yield
    except ObjectError as error:
        raise DataError(f"{role} {label_at(labels, error.index)!r} {error.problem}") from None


def align(have: Sequence[Any], want: Sequence[Any], what: str) -> Array:
    """Return the position in ``have`` of each label in ``want``."""
    have, want = list(have), list(want)
    if have == want:
        return np.arange(len(want))
    if not set(want) <= set(have):  # a header read from a file is text, even where an index is not
        have, want = [str(label) for label in have], [str(label) for label in want]
    counts = Counter(have)
    for label, count in Counter(want).items():
        if label not in counts:
            remedy = "add it"
            if set(map(str, have)) == set(map(str, range(len(have)))):
                remedy = "those are mere numbers, so make the names the index, as with set_index"
            if len(have) == len(want):
                remedy += ". Only if both are in one order, pass plain arrays to match by position"
            raise DataError(f"the label {label!r} is missing from {what}; {remedy}")
        if count > 1 or counts[label] > 1:
            raise DataError(f"the label {label!r} is repeated, so {what} cannot be aligned")
    positions = {label: position for position, label in enumerate(have)}
    return np.array([positions[label] for label in want])


def relabel(values: Array | None, labels: Labels, name: str) -> Any:
    """Return a Series for labelled input, and otherwise the array."""
    if labels is None:
        return values
    import pandas as pd

    return pd.Series(values, index=labels, name=name)


def relabel_matrix(values: Array, rows: Labels, columns: Labels) -> Any:
    """Return a DataFrame if either side is labelled, and otherwise the array."""
    if rows is None and columns is None:
        return values
    import pandas as pd

    return pd.DataFrame(values, index=rows, columns=columns, copy=False)
