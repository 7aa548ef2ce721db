"""Arrays and collections of objects, alone or among a file's named variables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError, check_choice, warn
from metricdepth._base.protocols import Array
from metricdepth._data.labels import align, is_default, is_pandas
from metricdepth._reading.columns import Column, as_cells
from metricdepth._reading.contents import FROM_FILE, Content, listing, one_by_one, some
from metricdepth._reading.request import Request


@dataclass(frozen=True)
class Variables:
    """What a format returns for a file of several named things. The option ``key`` picks one.

    Attributes
    ----------
    items : dict
        Arrays, tables, or collections of objects. Vectors can serve as ``id`` or ``group``.
    objects_last : bool, default False
        Whether a stack of matrices has its objects on the last axis, as in MATLAB and R.
    """

    items: Mapping[str, Any]
    objects_last: bool = False


@dataclass(frozen=True)
class Preset:
    """What a format returns for a table whose layout it knows.

    Attributes
    ----------
    table : DataFrame or Grid
        The cells.
    options : dict, optional
        Options of `metricdepth.read_table`, such as ``id``, ``ignore`` or ``transpose``. The
        user's own come first.
    taxonomy : dict, optional
        A lineage for each feature that has one, with ``;`` between its ranks.
    labels : DataFrame, optional
        Columns that describe the objects, with a row for each row of ``table``. They may have the
        names of its features.
    note : str, optional
        Words for the summary of how the file was read.
    """

    table: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    taxonomy: Mapping[str, str] = field(default_factory=dict)
    labels: Any = None
    note: str = ""


def chosen_variable(found: Variables, request: Request) -> tuple[Any, dict[str, Column], list[str]]:
    """Return the variable with the objects, those that the options name, and notes on both."""
    key = request.key or _only_data(found, request)
    check_choice("array", key, found.items)
    item = found.items[key]

    id_title, labels = request.in_file(found.items)
    named = [name for name in (id_title, *labels) if name and name not in _titles_of(item)]
    columns = {}
    for name in named if len(found.items) > 1 else ():
        check_choice("array", name, found.items)
        vector = found.items[name]
        if is_pandas(vector, "Series") and name != id_title:
            vector = _in_order(vector, item, name)
        columns[name] = Column(as_cells(vector))

    notes = [f"variable: {key!r}"] if key else []
    ignored = [name for name in found.items if name != key and name not in columns]
    if ignored:
        notes.append(f"ignored: {listing(ignored)}")
    if found.objects_last and isinstance(item, np.ndarray) and not request.transpose:
        item = _with_objects_first(item)
    elif found.objects_last and isinstance(item, np.ndarray) and item.ndim > 2:
        item = np.moveaxis(_check_axes(item), 0, -1)  # which the option then turns back
    return item, columns, notes


def _titles_of(item: Any) -> list[str]:
    tables = [item.table, item.labels] if isinstance(item, Preset) else [item]
    return [str(title) for table in tables for title in getattr(table, "columns", ())]


def _only_data(found: Variables, request: Request) -> str:
    """Return the name of the one variable that could hold the objects."""
    unused = [name for name in found.items if name not in (request.id, *request.labels)]
    candidates = [name for name in unused if _could_be_data(found.items[name])]
    if not candidates and request.text:
        candidates = unused
    if not candidates:
        raise DataError(
            f"none of the file's variables, {some(list(found.items))}, is an array of real "
            "numbers, a table or a list; save the data as one, or for text, choose its space"
        )
    if len(candidates) > 1:
        raise DataError(
            "there are several arrays of numbers; set the option key to one of "
            f"[{some(candidates)}]"
        )
    return candidates[0]


def _could_be_data(item: Any) -> bool:
    if isinstance(item, np.ndarray):
        return item.dtype.kind in "biufc" and item.size > 1
    if isinstance(item, Preset):
        return True
    return hasattr(item, "__len__") and not isinstance(item, str) and len(item) > 0


def _in_order(labels: Any, objects: Any, name: str) -> Any:
    """Align a named vector with named objects."""
    if is_pandas(objects) and not is_default(objects.index):
        return labels.iloc[align(labels.index, objects.index, f"the variable {name!r}")]
    if not is_default(labels.index):
        refuse_ambiguous(
            f"the variable {name!r} has names, but the objects have none to match them with; give "
            "the objects names. If both are in one order",
            "position",
        )
    return labels


def _check_axes(array: Array) -> Array:
    if array.ndim > 3:
        raise DataError(
            f"it is unclear which axes of {array.shape} count the objects; keep three axes"
        )
    return array


def _with_objects_first(array: Array) -> Array:
    """Move a stack's last axis to the front, unless its slices are symmetric as it stands."""
    if _check_axes(array).ndim < 3:
        return array
    n, rows, columns = array.shape
    if n != rows == columns and np.allclose(array, array.mT, equal_nan=True):
        return array
    return np.moveaxis(array, -1, 0)


def from_collection(data: Any, request: Request) -> Content:
    """Take an array, whose first axis is the objects; or a list, a dict or a Series of them."""
    id_title, labels = request.in_file([])
    if id_title or labels:
        raise DataError(
            f"this file has no column {id_title or labels[0]!r}; give it by the option metadata"
        )
    if request.ignore or request.keep or request.columns or request.value:
        raise DataError("this file has no named columns to choose from; leave those options out")
    if request.header is not None:
        warn("the option header does not apply to this file, and is left out")
    if isinstance(data, np.ndarray):
        if data.ndim == 0 or not (data.size or request.is_one_object):
            raise DataError("the array holds one number or none, not a stack of objects")
        if request.transpose:
            data = np.moveaxis(data, -1, 0)
        return Content(data, [f"data: an array of shape {data.shape}"])

    if request.transpose:
        raise DataError("this file holds whole objects, which the option transpose cannot turn")
    objects = one_by_one(data.values() if isinstance(data, Mapping) else data)
    if not len(objects):
        raise DataError("the file holds no object")
    if isinstance(data, Mapping) or (is_pandas(data) and not is_default(data.index)):
        names = list(map(str, data.keys()))
        return Content(objects, [], names=names, names_title=FROM_FILE)
    return Content(objects, [])
