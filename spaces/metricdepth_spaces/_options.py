"""Checking the options of a space, and filling in those that were not given."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, as_floats

# The default of an option that a space assumes, unless the objects suggest that it is wrong.
NOT_GIVEN: Any = None

# An option that holds numbers: anything array-like when it is given, or else None.
ArrayOption: TypeAlias = Any


def assume(space: object, option: str, value: object) -> None:
    """Fill in an option that was not given, and record that in the space's ``is_assumed``."""
    if getattr(space, option) is NOT_GIVEN:
        object.__setattr__(space, option, value)
        object.__setattr__(space, "is_assumed", True)


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be True or False, not {value!r}")


def option_array(name: str, values: ArrayOption) -> Array:
    """Return a private, read-only copy of an option that holds numbers."""
    try:
        numbers = values.tolist() if hasattr(values, "to_frame") else values
        array = np.array(as_floats(numbers))
    except (DataError, TypeError):
        array = np.empty(0)
    if array.ndim == 0 or array.size == 0:
        raise DataError(f"{name} must be an array of finite numbers, not {values!r}")
    array.flags.writeable = False
    return array


def increasing(name: str, values: ArrayOption) -> Array:
    """Return a read-only copy of an option that must hold two or more increasing numbers."""
    array = option_array(name, values)
    if array.ndim != 1 or len(array) < 2 or (array[1:] <= array[:-1]).any():
        raise DataError(f"{name} must be two or more strictly increasing numbers")
    return array
