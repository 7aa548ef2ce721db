"""What several spaces need: the plain distance methods, flat geometry, weights and grids."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, as_floats, refuse_ambiguous, refuse_any
from metricdepth_spaces._products import squares_by_products

NOT_GIVEN: Any = (
    None  # the default of an option that a space assumes, unless the objects cast doubt
)


def assume(space: object, option: str, value: object) -> None:
    """Fill in an option that was not given, and record that in the space's ``is_assumed``."""
    if getattr(space, option) is NOT_GIVEN:
        object.__setattr__(space, option, value)
        object.__setattr__(space, "is_assumed", True)


class Prepared:
    """Derives ``distance`` and ``pairwise`` from a space's validation and preparation."""

    is_assumed = False  # see `assume`

    def distance(self: Any, x: Any, y: Any) -> float:
        """Return the distance between two objects."""
        batch = self.prepare(self.validate([x, y]))
        return float(self.pairwise_prepared(batch[:1], batch[1:])[0, 0])

    def pairwise(self: Any, xs: Any, ys: Any) -> Array:
        """Return the distance from each of ``xs`` to each of ``ys``."""
        batches = [self.prepare(self.validate(objects)) for objects in (xs, ys)]
        distances: Array = self.pairwise_prepared(*batches)
        return distances


class Flat(Prepared):
    """A space whose ``prepare`` gives vectors that are as far apart as the objects."""

    hilbert = True

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        return euclidean_distances(xs, ys)

    def pair_cost(self, batch: Array) -> float:
        return flat_cost(batch)


@dataclass(frozen=True)
class FunctionChart:
    """A chart made of two functions."""

    encode: Callable[[Any], Array]
    decode: Callable[[Array], Any]


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be True or False, not {value!r}")


def refuse_codes(angles: Array, turn: float) -> None:
    """Refuse a code such as 999, which would wrap round to a plausible angle."""
    far = np.unique(angles[abs(angles) > 2 * turn])
    if 0 < len(far) < 4 and all(re.fullmatch(r"-?99+(\.9+)?", f"{angle:g}") for angle in far):
        refuse_ambiguous(
            f"{far[0]:g} looks like a code for a missing value, and no angle; drop the objects "
            f"that hold it. If it is an angle, write it as {far[0] % turn:g}"
        )


def as_table(objects: Any) -> tuple[Array, list[str]] | None:
    """Return the values and the header, if the objects are rows: Series or named tuples."""
    first: Any = objects[0] if isinstance(objects, list) and objects else None
    if is_pair(first) and not hasattr(first, "to_frame"):
        return None
    names = first.index if hasattr(first, "to_frame") else getattr(first, "_fields", [])
    if list(names) == list(range(len(names))):
        return None
    return as_floats(objects), list(map(str, names))


def texts(objects: Any, what: str) -> list[str]:
    """Return plain strings, or raise `ObjectError`."""
    for index, obj in enumerate(objects):
        if not isinstance(obj, str):
            raise ObjectError(index, f"is {reprlib.repr(obj)}, not {what}; mend or drop it")
    return list(map(str, objects))


class TextRows:
    """A space whose objects are the cells of one column of text."""

    text_cells = True

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[Any]:
        if values.shape[1] != 1:
            raise DataError(
                f"expected one column of text, not {list(columns or []) or values.shape[1]}; "
                "name the others as the id or the group, or ignore them. If each line is one "
                "object, set the option delimiter to tab"
            )
        return list(values[:, 0])

    def to_rows(self, objects: Any) -> tuple[Array, Sequence[str]]:
        return np.array(objects, dtype=object)[:, None], [type(self).__name__.lower()]


def check_same_size(xs: Array, ys: Array) -> None:
    if xs.shape[1:] != ys.shape[1:]:
        raise DataError(
            "the two collections hold objects of different sizes (their coordinates have the "
            f"shapes {xs.shape[1:]} and {ys.shape[1:]}); all must have one shape"
        )


def euclidean_distances(xs: Array, ys: Array) -> Array:
    """Return distances between rows. Many come from dot products, but small ones never do."""
    from scipy.spatial.distance import cdist

    check_same_size(xs, ys)
    if (squares := squares_by_products(xs, ys)) is not None:
        return np.sqrt(squares, out=squares)
    distances: Array = cdist(xs, ys)
    if not 1e-100 < distances.max(initial=0) < 1e100:  # the squares may have left the float range
        _, exponent = np.frexp(max(abs(xs).max(initial=0), abs(ys).max(initial=0)))
        rescaled = np.ldexp(cdist(np.ldexp(xs, -exponent), np.ldexp(ys, -exponent)), exponent)
        distances = np.where((distances > 1e-100) & (distances < 1e150), distances, rescaled)
    return distances


def flat_cost(vectors: Array) -> float:
    return float(3e-9 + 4e-10 * min(vectors.shape[1], 16) + 5e-11 * vectors.shape[1])


def is_pair(obj: Any) -> bool:
    """Whether an object is values together with their own grid or edges."""
    return isinstance(obj, tuple | list) and len(obj) == 2 and hasattr(obj[1], "__len__")


def to_shares(masses: Array) -> Array:
    """Scale each row to sum to 1, or raise `ObjectError`."""
    refuse_any(masses < 0, "has a negative mass; masses must be counts or shares")
    largest = masses.max(axis=1, keepdims=True)
    refuse_any(largest == 0, "has no mass; drop it")
    scaled = masses / largest
    shares: Array = scaled / scaled.sum(axis=1, keepdims=True)
    return shares


def option_array(name: str, values: Any) -> Array:
    """Return a private, read-only copy of an option that holds numbers."""
    try:
        array = np.array(as_floats(values.tolist() if hasattr(values, "to_frame") else values))
    except (DataError, TypeError):
        array = np.empty(0)
    if array.ndim == 0 or array.size == 0:
        raise DataError(f"{name} must be an array of finite numbers, not {values!r}")
    array.flags.writeable = False
    return array


def increasing(name: str, values: Any) -> Array:
    """Like `option_array`, for a vector of two or more increasing numbers."""
    array = option_array(name, values)
    if array.ndim != 1 or len(array) < 2 or (array[1:] <= array[:-1]).any():
        raise DataError(f"{name} must be two or more strictly increasing numbers")
    return array


def header_numbers(columns: Any) -> Array | None:
    """Return the numbers in a header that holds nothing else."""
    try:
        numbers = np.array([float(name.replace(",", ".")) for name in columns or ["none"]])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None
