"""Turning what users call numbers into finite float64 arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, ObjectError
from metricdepth._base.protocols import Array
from metricdepth._data.labels import named_axes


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
    first = named_axes(objects[0]) if isinstance(objects, list) and objects else []
    for index, obj in enumerate(objects if first else []):
        for want, have in zip(first, named_axes(obj), strict=False):
            if want is not None and have is not None and not have.equals(want):
                raise ObjectError(
                    index,
                    "is labelled differently from the first object; give all the same labels, "
                    "or pass plain arrays to match by position",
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
            "put a single object in a list"
        )
    refuse_any(
        ~np.isfinite(np.atleast_1d(array)), "has a NaN or an infinite value; mend or drop it"
    )
    return array


def read_only(array: Array) -> Array:
    """Return a view that cannot be written to."""
    view = array.view()
    view.setflags(write=False)
    return view
