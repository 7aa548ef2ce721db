"""Recognising and checking the forms in which users give objects."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from metricdepth.plugin import Array, ObjectError, as_floats, refuse_ambiguous, refuse_any

# What a user may pass, and what `validate` makes of it. Each space has forms of its own: arrays,
# lists, pandas objects, graphs and so on.
Objects: TypeAlias = Any
OneObject: TypeAlias = Any

ADJUST_FOR_TOTALS = "give the logarithm of the total as a covariate"

_MISSING_CODE = re.compile(r"-?99+(\.9+)?")
_MAX_CODES = 3  # more distinct values beyond two turns are taken for real angles


def as_table(objects: Objects) -> tuple[Array, list[str]] | None:
    """Return the values and the header, if the objects are rows: Series or named tuples."""
    first: OneObject = objects[0] if isinstance(objects, list) and objects else None
    if is_pair(first) and not hasattr(first, "to_frame"):
        return None
    names = first.index if hasattr(first, "to_frame") else getattr(first, "_fields", [])
    if list(names) == list(range(len(names))):
        return None
    return as_floats(objects), list(map(str, names))


def is_pair(obj: OneObject) -> bool:
    """Whether an object is values together with their own grid or edges."""
    return isinstance(obj, tuple | list) and len(obj) == 2 and hasattr(obj[1], "__len__")


def header_numbers(columns: Sequence[str] | None) -> Array | None:
    """Return the numbers in a header that holds nothing else."""
    if not columns:
        return None
    try:
        numbers = np.array([float(name.replace(",", ".")) for name in columns])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def texts(objects: Objects, what: str) -> list[str]:
    """Return plain strings, or raise `ObjectError`."""
    for index, obj in enumerate(objects):
        if not isinstance(obj, str):
            raise ObjectError(index, f"is {reprlib.repr(obj)}, not {what}; mend or drop it")
    return list(map(str, objects))


def to_shares(masses: Array) -> Array:
    """Scale each row to sum to 1, or raise `ObjectError`."""
    refuse_any(masses < 0, "has a negative mass; masses must be counts or shares")
    largest = masses.max(axis=1, keepdims=True)
    refuse_any(largest == 0, "has no mass; drop it")
    scaled = masses / largest
    shares: Array = scaled / scaled.sum(axis=1, keepdims=True)
    return shares


def refuse_codes(angles: Array, turn: float) -> None:
    """Refuse a code such as 999, which would wrap round to a plausible angle."""
    far = np.unique(angles[abs(angles) > 2 * turn])
    if not 0 < len(far) <= _MAX_CODES:
        return
    if all(_MISSING_CODE.fullmatch(f"{angle:g}") for angle in far):
        refuse_ambiguous(
            f"{far[0]:g} looks like a code for a missing value, and no angle; drop the objects "
            f"that hold it. If it is an angle, write it as {far[0] % turn:g}"
        )
