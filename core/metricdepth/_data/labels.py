"""Labels: taking them off the input, aligning by them, and putting them back on results."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError, ObjectError
from metricdepth._base.protocols import Array
from metricdepth._data.foreign import as_pandas

if TYPE_CHECKING:
    import pandas as pd

Labels: TypeAlias = Any  # a pandas Index, or None
Label: TypeAlias = Any  # one entry of an Index or of a column: a string, a number, a date, ...
UserInput: TypeAlias = Any  # a collection or a column as the user passed it, not yet checked
OneObject: TypeAlias = Any  # an object of any space: an array, a string, a tree, ...
ObjectList: TypeAlias = Any  # objects in a list, or stacked in an array


def is_pandas(value: object, *kinds: str) -> bool:
    """Test for pandas classes, by default Series and DataFrame, without importing pandas."""
    if type(value) is np.ndarray:
        return False
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return False
    classes = tuple(getattr(pandas, kind, ()) for kind in kinds or ("Series", "DataFrame"))
    return isinstance(value, classes)


def make_labels(names: Iterable[Label]) -> Labels:
    """Return the names as an Index. Tuples stay whole, and make no MultiIndex."""
    import pandas as pd

    if isinstance(names, np.ndarray) and names.dtype.kind == "i":
        return pd.Index(names, tupleize_cols=False)
    return pd.Index(list(names), tupleize_cols=False)


def is_default(labels: Labels) -> bool:
    """Whether these are the 0, 1, 2, ... that pandas gives to unnamed rows or columns."""
    return is_pandas(labels, "RangeIndex") and labels.start == 0 and labels.step == 1


def header_of(columns: Labels) -> list[str] | None:
    """Return the columns' names as strings, or None if the columns are unnamed."""
    if columns is None or is_default(columns):
        return None
    return list(map(str, columns))


def unlabel(data: UserInput) -> tuple[ObjectList, Labels]:
    """Split a collection into objects, in an array or a list, and their labels."""
    data = as_pandas(data)
    if is_pandas(data, "Series"):
        values = data.tolist() if data.dtype == object else data.to_numpy()
        return values, data.index
    if isinstance(data, Mapping):
        return list(map(as_pandas, data.values())), make_labels(data)
    if hasattr(data, "rechunk") and np.isnan(data.shape).any():
        raise DataError("the Dask array's size is unknown; call its compute_chunk_sizes()")
    if hasattr(data, "__array__"):
        array = np.asanyarray(data.compute() if hasattr(data, "rechunk") else data)
        if array.ndim > 0:  # asarray would drop a mask
            return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array), None
    is_sparse = hasattr(data, "toarray")
    if not (is_sparse or isinstance(data, str | bytes | Set)):
        try:
            return list(map(as_pandas, data)), None
        except TypeError:
            pass
    if is_sparse:
        hint = "call .toarray() first, or make a Reference with landmarks"
    else:
        hint = "for a file, use metricdepth.read_table"
    raise DataError(
        f"expected an array, a list, a dict, a Series or a DataFrame of objects, "
        f"not {type(data).__name__}; {hint}"
    )


def joined_labels(labels: Labels, n: int, added: Labels, count: int) -> Labels:
    """Return the labels of ``n`` members followed by those of ``count`` new objects.

    If neither have names, the members' numbering continues.
    """
    import pandas as pd

    if added is None or is_default(added):
        if labels is None:
            return None
        if not is_default(labels):
            raise DataError("the members have names, so name the new objects too, as by a dict")
        return pd.RangeIndex(n + count, name=labels.name)
    if labels is None:
        labels = pd.RangeIndex(n)
    if labels.is_unique:
        taken = added[added.isin(labels)]
        if len(taken):
            raise DataError(
                f"a member is called {label_at(taken, 0)!r} already; leave that object out, or "
                "rename it"
            )
    return labels.append(added)


def frame_values(frame: pd.DataFrame) -> Array:
    """Return a DataFrame's numbers. No column is dropped."""
    dtypes = set(frame.dtypes)
    if not all(dtype.kind in "biuf" for dtype in dtypes):
        _refuse_other_than_numbers(frame)
    if dtypes in ({np.dtype(np.float32)}, {np.dtype(np.float64)}):
        return np.asarray(frame.to_numpy())
    values: Array = frame.to_numpy(np.float64, na_value=np.nan)
    return values


def _refuse_other_than_numbers(frame: pd.DataFrame) -> None:
    for position, (column, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind in "biuf":
            continue
        for label, cell in frame.iloc[:, position].items():
            if not isinstance(cell, int | float | np.integer | np.floating):
                raise DataError(
                    f"row {label!r}, column {column!r} holds {cell!r}, which is not a number; "
                    "mend it, or make the column the index, or drop the column"
                )


def label_at(labels: Labels, position: int) -> Label:
    """Return an object's label as a plain Python value; without labels, its position."""
    if labels is None:
        return int(position)
    return labels[position : position + 1].tolist()[0]


@contextmanager
def naming(labels: Labels, role: str = "object") -> Iterator[None]:
    """Make an `ObjectError` name its object by label."""
    try:
        yield
    except ObjectError as error:
        raise DataError(f"{role} {label_at(labels, error.index)!r} {error.problem}") from None


def align(have: Sequence[Label], want: Sequence[Label], what: str) -> Array:
    """Return the position in ``have`` of each label in ``want``. ``what`` describes ``have``."""
    have = list(have)
    want = list(want)
    if have == want:
        return np.arange(len(want))
    if not set(want) <= set(have):  # a header read from a file is text, even where an index is not
        have = [str(label) for label in have]
        want = [str(label) for label in want]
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
    """Return a DataFrame if the rows or the columns are labelled, and otherwise the array."""
    if rows is None and columns is None:
        return values
    import pandas as pd

    return pd.DataFrame(values, index=rows, columns=columns, copy=False)
