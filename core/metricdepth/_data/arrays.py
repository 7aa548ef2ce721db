"""Turning what users call numbers into finite float64 arrays."""

import contextlib
import copy
from collections.abc import Iterator, MappingView
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, ObjectError
from metricdepth._base.protocols import Array
from metricdepth._data.features import named_axes
from metricdepth._data.labels import is_pandas


def refuse_any(bad: Array, problem: str) -> None:
    """Raise `ObjectError` for the first object that has a true entry in ``bad``."""
    if bad.any():
        raise ObjectError(int(np.argmax(bad.reshape(len(bad), -1).any(axis=1))), problem)


def refuse_masked(objects: Any) -> None:
    """Refuse masked values, which `numpy.asarray` would take for data."""
    problem = "has masked values; fill them in or drop the object"
    if isinstance(objects, np.ndarray):
        if hasattr(objects, "mask") and objects.ndim:
            refuse_any(np.broadcast_to(objects.mask, objects.shape), problem)
    elif isinstance(objects, list | tuple):
        for index, obj in enumerate(objects):
            if isinstance(obj, np.ndarray) and hasattr(obj, "mask") and np.ma.is_masked(obj):
                raise ObjectError(index, problem)


def _real(values: Any) -> Array:
    array = np.asarray(values)
    is_text = array.dtype == object and any(isinstance(v, str | bytes) for v in array.flat)
    if is_text or array.dtype.kind not in "biufO":
        raise TypeError(f"found values of type {'str' if is_text else array.dtype}")
    return np.asarray(array, dtype=np.float64, order="C")


def _stack_one_by_one(objects: Any) -> Array:
    """Find the object that spoils the whole."""
    arrays: list[Array] = []
    for index, obj in enumerate(objects):
        try:
            arrays.append(_real(obj))
        except (TypeError, ValueError, OverflowError) as error:
            raise ObjectError(index, f"is not an array of real numbers ({error})") from None
    shapes = [array.shape for array in arrays]
    usual = max(dict.fromkeys(shapes), key=shapes.count)
    refuse_any(
        np.array([shape != usual for shape in shapes]),
        f"does not have the shape of the others, {usual}; all must have one shape",
    )
    return np.array(arrays)


def _refuse_other_labels(objects: Any) -> None:
    """Refuse labelled objects whose entries would be matched by position against their names."""
    first: dict[int, Any] = {}
    for index, obj in enumerate(objects if isinstance(objects, list) else []):
        for number, have in enumerate(named_axes(obj) if hasattr(obj, "axes") else []):
            if have is not None and not have.equals(want := first.setdefault(number, have)):
                odd = [f" (it has {label!r})" for label in have if label not in want]
                odd += [f" (it lacks {label!r})" for label in want if label not in have]
                raise ObjectError(
                    index,
                    f"is labelled differently from the others{''.join(odd[:1])}; give all the same "
                    "labels, or read files with the option absent. Only if all are in one order, "
                    "pass plain arrays to match by position",
                )


def as_floats(objects: Any, shape: str | None = None) -> Array:
    """Stack objects into a C-ordered, finite float64 array, or raise `ObjectError`.

    ``shape``, such as ``"(n, p, p)"``, fixes the number of axes and appears in the message.
    The result may share memory with ``objects``: do not write to it.
    """
    refuse_masked(objects)
    _refuse_other_labels(objects)
    try:
        array = _real(objects)
    except (TypeError, ValueError, OverflowError):
        array = _stack_one_by_one(objects)
    if shape and (array.ndim != shape.count(",") + 1 or 0 in array.shape[1:]):
        raise DataError(
            f"expected objects stacked in the shape {shape}, got {array.shape}; "
            + (
                "choose a space of matrices, or read one column of each file by the option columns"
                if array.ndim == 3 and shape.count(",") == 1
                else "put a single object in a list"
            )
        )
    refuse_any(
        ~np.isfinite(np.atleast_1d(array)), "has a NaN or an infinite value; mend or drop it"
    )
    return array


def read_only(array: Array) -> Array:
    """Return a view that cannot be written to."""
    if not array.flags.writeable:
        return array
    view = array.view()
    view.setflags(write=False)
    return view


def own_copy(data: Any) -> Any:
    """Copy what the caller might change later. Objects that are known by identity are shared."""
    if isinstance(data, Iterator | MappingView) or type(data) is list:
        return [own_copy(item) for item in data]  # type: ignore[union-attr]
    if type(data) is dict:
        return {key: own_copy(item) for key, item in data.items()}
    if is_pandas(data, "Series") and data.dtype == object:
        return data.map(own_copy)
    with contextlib.suppress(TypeError):
        if type(data).__eq__ is not object.__eq__ or hasattr(data, "copy"):  # type: ignore[comparison-overlap]
            return copy.deepcopy(data)
    return data
