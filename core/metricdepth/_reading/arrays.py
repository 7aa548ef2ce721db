"""Arrays and collections of objects, alone or among a file's named variables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError, check_choice, warn
from metricdepth._data.labels import align, is_default, is_pandas
from metricdepth._reading.columns import as_text
from metricdepth._reading.contents import Content, listing, one_by_one, some
from metricdepth._reading.request import Request


@dataclass(frozen=True)
class Variables:
    """What a format returns for a file of several named things. The option ``key`` picks one.

    Attributes
    ----------
    items
        Arrays, tables, or collections of objects. Vectors can serve as ``id`` or ``group``.
    objects_last
        Whether a stack of matrices has its objects on the last axis, as in MATLAB and R.
    """

    items: Mapping[str, Any]
    objects_last: bool = False


@dataclass(frozen=True)
class Preset:
    """What a format returns for a table whose layout it knows.

    Attributes
    ----------
    table
        A `Grid` or a DataFrame.
    options
        Options of `metricdepth.read_table`, such as ``id``, ``ignore`` or ``transpose``. The
        user's own come first.
    taxonomy
        A lineage for each feature that has one, with ``;`` between its ranks.
    """

    table: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    taxonomy: Mapping[str, str] = field(default_factory=dict)


def _could_be_data(item: Any) -> bool:
    if isinstance(item, np.ndarray):
        return item.dtype.kind in "biufc" and item.size > 1
    item = item.table if isinstance(item, Preset) else item
    return hasattr(item, "__len__") and not isinstance(item, str) and len(item) > 0


def choose(found: Variables, request: Request) -> tuple[Any, Content]:
    """Return the variable that holds the objects; and the names and labels among the others."""
    id, labels = request.own(list(found.items))
    if (key := request.key) is None:
        used = {request.id, *request.labels}
        fit = [k for k, item in found.items.items() if k not in used and _could_be_data(item)]
        fit = fit or [k for k in found.items if request.text and k not in used]
        if not fit:
            raise DataError(
                f"none of the file's variables, {some([*found.items])}, is an array of real "
                "numbers, a table or a list; save the data as one, or for text, choose its space"
            )
        if len(fit) > 1:
            raise DataError(
                f"there are several arrays of numbers; set the option key to one of [{some(fit)}]"
            )
        (key,) = fit
    check_choice("array", key, found.items)
    item, beside = found.items[key], Content(np.empty(0), [f"variable: {key!r}"] * bool(key))
    columns = [*map(str, getattr(item.table if isinstance(item, Preset) else item, "columns", ()))]
    taken = {name for name in (id, *labels) if name is not None and name not in columns}
    if len(found.items) > 1:
        for name in taken:
            check_choice("array", name, found.items)
            own = found.items[name]
            if is_pandas(own, "Series") and name != id:
                own = _in_order(own, item, name)
            beside.labels[name] = as_text(own)
    if id in beside.labels:
        beside.names, beside.names_title = beside.labels[str(id)], id
    if ignored := [name for name in found.items if name != key and name not in taken]:
        beside.notes.append(f"ignored: {listing(ignored)}")
    if found.objects_last and isinstance(item, np.ndarray) and item.ndim > 3:
        raise DataError(
            f"it is unclear which axes of {item.shape} count the objects; keep three axes"
        )
    if found.objects_last and isinstance(item, np.ndarray) and item.ndim == 3:
        is_first = item.shape[0] != item.shape[1] and _are_symmetric(item)
        item = item if request.transpose or is_first else np.moveaxis(item, -1, 0)
        item = np.moveaxis(item, 0, -1) if request.transpose else item
    return item, beside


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


def _are_symmetric(stack: Any) -> bool:
    return stack.shape[1] == stack.shape[2] and np.allclose(stack, stack.mT, equal_nan=True)


def from_collection(data: Any, request: Request) -> Content:
    """Take an array, whose first axis is the objects; or a list, a dict or a Series of them."""
    id, labels = request.own([])
    for name in filter(None, (id, *labels)):
        raise DataError(f"this file has no column {name!r}; give it by the option metadata")
    if request.ignore or request.keep or request.columns or request.value:
        raise DataError("this file has no named columns to choose from; leave those options out")
    if request.header is not None:
        warn("the option header does not apply to this file, and is left out")
    if isinstance(data, np.ndarray):
        if data.ndim == 0 or not (data.size or request.is_one_object):
            raise DataError("the array holds one number or none, not a stack of objects")
        data = np.moveaxis(data, -1, 0) if request.transpose else data
        return Content(data, [f"data: an array of shape {data.shape}"])
    if request.transpose:
        raise DataError("this file holds whole objects, which the option transpose cannot turn")
    is_named = isinstance(data, Mapping) or (is_pandas(data) and not is_default(data.index))
    names = [*map(str, data.keys())] if is_named else None
    objects = one_by_one(data.values() if isinstance(data, Mapping) else data)
    if not len(objects):
        raise DataError("the file holds no object")
    return Content(objects, [], None, names, "the file" if names else None)
