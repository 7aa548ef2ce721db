"""Turning what users call numbers into finite float64 arrays."""

import contextlib
import copy
from collections.abc import Iterator, MappingView

import numpy as np

from metricdepth._base.errors import DataError, ObjectError
from metricdepth._base.protocols import Array
from metricdepth._data.features import named_axes
from metricdepth._data.labels import Labels, ObjectList, UserInput, is_pandas


def refuse_any(bad: Array, problem: str) -> None:
    """Refuse the first object that has a true entry in ``bad``, if there is one.

    Parameters
    ----------
    bad : ndarray of bool, shape (n, ...)
        True where an object, or one of its entries, is invalid. The first axis runs over objects.
    problem : str
        The end of a sentence about the object, such as ``"is negative; drop it"``.

    Raises
    ------
    ObjectError
        If any entry is true. It holds the object's position, and the core adds its label.

    See Also
    --------
    as_floats : Stack objects into a checked array.

    Examples
    --------
    >>> import numpy as np
    >>> from metricdepth.plugin import ObjectError, refuse_any
    >>> try:
    ...     refuse_any(np.array([[1, 2], [3, -4]]) < 0, "has a negative entry; drop it")
    ... except ObjectError as error:
    ...     print(error)
    object 1 has a negative entry; drop it
    """
    if bad.any():
        is_bad_object = bad.reshape(len(bad), -1).any(axis=1)
        raise ObjectError(int(np.argmax(is_bad_object)), problem)


def refuse_masked(objects: ObjectList) -> None:
    """Refuse masked values, which `numpy.asarray` would take for data."""
    problem = "has masked values; fill them in or drop the object"
    if isinstance(objects, np.ndarray):
        if hasattr(objects, "mask") and objects.ndim:
            refuse_any(np.broadcast_to(objects.mask, objects.shape), problem)
    elif isinstance(objects, list | tuple):
        for index, obj in enumerate(objects):
            if isinstance(obj, np.ndarray) and hasattr(obj, "mask") and np.ma.is_masked(obj):
                raise ObjectError(index, problem)


def _as_real(values: object) -> Array:
    """Convert to float64. Raise `TypeError` for text, which NumPy would parse, and the like."""
    array = np.asarray(values)
    is_text = array.dtype == object and any(isinstance(cell, str | bytes) for cell in array.flat)
    if is_text or array.dtype.kind not in "biufO":
        raise TypeError(f"found values of type {'str' if is_text else array.dtype}")
    return np.asarray(array, dtype=np.float64, order="C")


def _stack_one_by_one(objects: ObjectList) -> Array:
    """Convert each object by itself, so that an error can name the one at fault."""
    arrays: list[Array] = []
    for index, obj in enumerate(objects):
        try:
            arrays.append(_as_real(obj))
        except (TypeError, ValueError, OverflowError) as error:
            raise ObjectError(index, f"is not an array of real numbers ({error})") from None
    shapes = [array.shape for array in arrays]
    usual = max(dict.fromkeys(shapes), key=shapes.count)
    refuse_any(
        np.array([shape != usual for shape in shapes]),
        f"does not have the shape of the others, {usual}; all must have one shape",
    )
    return np.array(arrays)


def _refuse_other_labels(objects: ObjectList) -> None:
    """Refuse labelled objects whose entries would be matched by position against their names."""
    if not isinstance(objects, list):
        return
    first_labels: dict[int, Labels] = {}  # along each axis
    for index, obj in enumerate(objects):
        if not hasattr(obj, "axes"):
            continue
        for axis, have in enumerate(named_axes(obj)):
            if have is None:
                continue
            want = first_labels.setdefault(axis, have)
            if not have.equals(want):
                raise ObjectError(
                    index,
                    f"is labelled differently from the others{_first_difference(have, want)}; give "
                    "all the same labels, or read files with the option absent. Only if all are in "
                    "one order, pass plain arrays to match by position",
                )


def _first_difference(have: Labels, want: Labels) -> str:
    """Name a label that only one of two axes has, for a message; or return ""."""
    for label in have:
        if label not in want:
            return f" (it has {label!r})"
    for label in want:
        if label not in have:
            return f" (it lacks {label!r})"
    return ""


def as_floats(objects: ObjectList, shape: str | None = None) -> Array:
    """Stack objects into a C-ordered, finite float64 array.

    Parameters
    ----------
    objects : array-like
        The objects, in a list or along the first axis of an array.
    shape : str, optional
        The expected shape in words, such as ``"(n, p, p)"``. It fixes the number of axes, not
        their lengths, and appears in the message. By default, any number of axes passes.

    Returns
    -------
    ndarray of float64
        The objects along the first axis. It may share memory with ``objects``: do not write to it.

    Raises
    ------
    ObjectError
        If an object holds anything but finite real numbers, has masked values, or differs from
        the others in its shape or its labels.
    DataError
        If ``shape`` is given, and the array has another number of axes or the objects are empty.

    See Also
    --------
    refuse_any : Refuse the first object that fails a further check.

    Examples
    --------
    >>> from metricdepth.plugin import as_floats
    >>> as_floats([[1, 2], [3, 4]], "(n, p)").tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    """
    refuse_masked(objects)
    _refuse_other_labels(objects)
    try:
        array = _as_real(objects)
    except (TypeError, ValueError, OverflowError):
        array = _stack_one_by_one(objects)
    if shape:
        _check_axes(array, shape)
    is_finite = np.isfinite(np.atleast_1d(array))
    refuse_any(~is_finite, "has a NaN or an infinite value; mend or drop it")
    return array


def _check_axes(array: Array, shape: str) -> None:
    expected_axes = shape.count(",") + 1
    if array.ndim == expected_axes and 0 not in array.shape[1:]:
        return
    if array.ndim == 3 and expected_axes == 2:
        remedy = "choose a space of matrices, or read one column of each file by the option columns"
    else:
        remedy = "put a single object in a list"
    raise DataError(f"expected objects stacked in the shape {shape}, got {array.shape}; {remedy}")


def read_only(array: Array) -> Array:
    """Return a view that cannot be written to."""
    if not array.flags.writeable:
        return array
    view = array.view()
    view.setflags(write=False)
    return view


def own_copy(data: UserInput) -> UserInput:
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
