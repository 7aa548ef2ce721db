"""Stacks of symmetric matrices: their shape, their symmetry, and their layout in a table's rows."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, as_floats, check_choice
from metricdepth_spaces._inputs import Objects, as_table
from metricdepth_spaces._pairs import named_pairs

ROUNDING = 1e-3  # of an entry's natural size; admits float32, and files rounded to three decimals
_R_ORDER = (
    "the axis order looks like R's (p, p, n): use numpy.moveaxis(X, -1, 0) to get (n, p, p), "
    "or for a file, the option transpose"
)


def as_rows(objects: Objects, layout: str | None) -> tuple[Array, list[str] | None] | None:
    """Return the values and the header, if the objects are rows that a layout or names explain."""
    table = as_table(objects)
    if table:
        return table
    with contextlib.suppress(ValueError, TypeError):
        if layout is not None and np.ndim(objects[0]) == 1:
            values = np.asarray(objects)
            if values.dtype.kind != "f":
                values = values.astype(float)
            return values, None
    return None


def square_stack(objects: Objects) -> Array:
    """Return ``(n, p, p)`` float64."""
    stack = as_floats(objects)
    if stack.ndim != 3 or not stack.size:
        raise DataError(
            f"expected matrices stacked in the shape (n, p, p), got {stack.shape}; put a single "
            "object in a list, or if each row holds a matrix, set the option layout"
        )
    if stack.shape[1] != stack.shape[2]:
        hint = _R_ORDER if stack.shape[0] == stack.shape[1] else "each matrix must be square"
        raise DataError(f"expected matrices stacked as (n, p, p), got {stack.shape}; {hint}")
    return stack


def symmetrized(stack: Array, sizes: Array) -> Array:
    """Average out asymmetry that is rounding, relative to ``sizes``; refuse any other."""
    asymmetric = np.argwhere(abs(stack - stack.mT) > ROUNDING * sizes)
    if len(asymmetric):
        index, i, j = asymmetric[0]
        from_r = len(stack) == stack.shape[1] and np.allclose(stack, stack.swapaxes(0, 1), atol=0)
        raise ObjectError(
            index,
            f"is asymmetric: entry ({i}, {j}) is {stack[index, i, j]:.6g} and its mirror image "
            f"{stack[index, j, i]:.6g}; {_R_ORDER if from_r else 'each matrix must be symmetric'}",
        )
    return np.asarray(stack / 2 + stack.mT / 2)


def check_layout(layout: str | None) -> None:
    if layout is not None:
        check_choice("layout", layout, ["full", "upper", "lower", "nilearn"])


def from_full_rows(values: Array) -> Array | None:
    """Return the matrices if each row is a whole symmetric matrix, flattened."""
    p = math.isqrt(values.shape[1])
    if p * p != values.shape[1]:
        return None
    stack = values.reshape(-1, p, p)
    with np.errstate(invalid="ignore"):
        gaps = abs(stack - stack.mT) > ROUNDING * abs(stack).max(axis=(1, 2), keepdims=True)
    return stack if gaps.any(axis=(1, 2)).mean() <= 0.5 else None


def places(layout: str, p: int, diagonal: bool = True) -> Array:
    """Return the ``(count, 2)`` places in a matrix of the entries in a row."""
    rows, columns = np.indices((p, p))
    if layout == "full":
        return np.argwhere(np.ones((p, p), dtype=bool))
    offsets = columns - rows if layout == "upper" else rows - columns
    return np.argwhere(offsets >= 0 if diagonal else offsets > 0)


def on_diagonal(layout: str, count: int) -> Array:
    """Return which of a row's entries would be the diagonal, if its triangle had one."""
    rows, columns = places(layout, math.isqrt(2 * count)).T
    return np.flatnonzero(rows == columns)


def header_places(columns: Sequence[str] | None, layout: str | None) -> Array | None:
    """Return the places that a header names. It may not contradict the layout."""
    named = named_pairs(columns or [])
    if named is None or layout is None:
        return named
    p = named.max() + 1
    has_diagonal = bool((named[:, 0] == named[:, 1]).any())
    fits = [
        candidate
        for candidate in (layout, "upper", "lower", "full")
        if np.array_equal(np.sort(places(candidate, p, has_diagonal)), np.sort(named))
    ]
    if layout not in fits:
        order = f"the order of layout={fits[0]}" if fits else "an order of its own"
        raise DataError(
            f"the header names its pairs in {order}, not in that of {layout}; leave the option "
            "layout out, and the header places the entries"
        )
    return named


def layout_places(values: Array, layout: str | None, diagonal: bool) -> Array:
    """Return the places under a layout. Without one, rows must be whole symmetric matrices."""
    count = values.shape[1]
    if layout is None and from_full_rows(values) is None:
        raise DataError(
            f"rows of {count} numbers are not whole symmetric matrices. If each is a triangle, "
            "set the option layout=upper or layout=lower, for the triangle read row by row "
            "(R's m[lower.tri(m)] is upper), or layout=nilearn; otherwise check which columns "
            "are data"
        )
    if layout in (None, "full"):
        p = math.isqrt(count)
    elif diagonal:
        p = math.isqrt(2 * count)
    else:
        p = math.isqrt(2 * count) + 1
    found = places(layout or "full", p, diagonal)
    if len(found) != count:
        raise DataError(
            f"rows of {count} numbers do not fit layout={layout}; check which columns are data"
        )
    return found


def placed(values: Array, where: Array, layout: str | None, diagonal: float = 0.0) -> Array:
    """Build matrices from rows. A triangle is mirrored, and a missing diagonal filled in."""
    rows, columns = where.T
    p = where.max() + 1
    stack = np.full((len(values), p, p), diagonal, dtype=np.result_type(values, np.float32))
    if layout == "nilearn":
        values = np.where(rows == columns, values * np.sqrt(2), values)
    stack[:, columns, rows] = values
    stack[:, rows, columns] = values
    return stack


def to_rows(stack: Array, layout: str | None, diagonal: bool = True) -> tuple[Array, list[str]]:
    """Undo `placed`."""
    rows, columns = places(layout or "full", stack.shape[1], diagonal).T
    scales = np.where((rows == columns) & (layout == "nilearn"), np.sqrt(2), 1)
    header = [f"m_{i + 1}_{j + 1}" for i, j in zip(rows, columns, strict=True)]
    return stack[:, rows, columns] / scales, header


def parts(stack: Array, names: Sequence[str] | None, diagonal: bool) -> tuple[Array, list[str]]:
    """Return a triangle's entries, named by the header, by the variables, or by their places."""
    p = stack.shape[1]
    rows, columns = places("upper", p, diagonal).T.tolist()
    pairs = list(zip(rows, columns, strict=True))
    titles = {(i, j): f"entry ({i}, {j})" for i, j in pairs}
    named = named_pairs(names) if names else None
    if names and named is not None and named.max() + 1 == p:
        # Go backwards, so that of the two names of an entry in a full matrix, the first is kept.
        for (i, j), name in zip(np.sort(named).tolist()[::-1], names[::-1], strict=True):
            titles[i, j] = name
    elif names and len(names) == p:
        titles = {(i, j): f"{names[i]}–{names[j]}" for i, j in pairs}
    return stack[:, rows, columns], [titles[pair] for pair in pairs]
