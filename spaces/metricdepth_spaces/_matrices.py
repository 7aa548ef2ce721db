"""Stacks of symmetric matrices: their shape, their symmetry, and their layout in a table's rows."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, as_floats, check_choice

ROUNDING = 1e-3  # of an entry's natural size; admits float32, and files rounded to three decimals
_R_ORDER = "the axis order looks like R's (p, p, n): use numpy.moveaxis(X, -1, 0) to get (n, p, p)"


def square_stack(objects: Any) -> Array:
    """Return ``(n, p, p)`` float64."""
    stack = as_floats(objects, "(n, p, p)")
    if stack.shape[1] != stack.shape[2]:
        hint = _R_ORDER if stack.shape[0] == stack.shape[1] else "each matrix must be square"
        raise DataError(f"expected matrices stacked as (n, p, p), got {stack.shape}; {hint}")
    return stack


def symmetrized(stack: Array, sizes: Array) -> Array:
    """Average out asymmetry that is rounding, relative to ``sizes``; refuse any other."""
    for index, i, j in np.argwhere(abs(stack - stack.mT) > ROUNDING * sizes)[:1]:
        from_r = len(stack) == stack.shape[1] and np.allclose(stack, stack.swapaxes(0, 1), atol=0)
        raise ObjectError(
            index,
            f"is asymmetric: entry ({i}, {j}) is {stack[index, i, j]:.6g} and its mirror image "
            f"{stack[index, j, i]:.6g}; {_R_ORDER if from_r else 'each matrix must be symmetric'}",
        )
    return np.asarray(stack / 2 + stack.mT / 2)


def check_layout(layout: str | None) -> None:
    if layout is not None:
        check_choice("layout", layout, ["full", "upper", "lower"])


def from_full_rows(values: Array) -> Array | None:
    """Return the matrices if each row is a whole symmetric matrix, flattened."""
    p = math.isqrt(values.shape[1])
    if p * p != values.shape[1]:
        return None
    stack = values.reshape(-1, p, p)
    with np.errstate(invalid="ignore"):
        gaps = abs(stack - stack.mT) > ROUNDING * abs(stack).max(axis=(1, 2), keepdims=True)
    return stack if gaps.any(axis=(1, 2)).mean() <= 0.5 else None


def check_header(columns: Sequence[str] | None, layout: str | None) -> None:
    """Refuse a header, such as r21, r31, r32, that names a triangle's entries in another order."""
    found = [re.fullmatch(r"\D*(?:(\d)(\d)|(\d+)\D+(\d+))\D*", name) for name in columns or []]
    if layout not in ("upper", "lower") or not found or not all(found):
        return
    pairs = [sorted(int(n) for n in match.groups() if n) for match in found if match]
    orders = {"upper": sorted(pairs), "lower": sorted(pairs, key=lambda pair: pair[::-1])}
    variables = len({number for pair in pairs for number in pair})
    is_triangle = len(pairs) in (math.comb(variables, 2), math.comb(variables + 1, 2))
    if is_triangle and pairs != orders[layout] and pairs in orders.values():
        other = "lower" if layout == "upper" else "upper"
        raise DataError(f"the header runs in the order of layout={other}, not {layout}; use that")


def from_rows(values: Array, layout: str | None, diagonal: float | None = None) -> Array:
    """Build matrices from rows: whole, or a triangle read row by row.

    A triangle includes the diagonal, unless ``diagonal`` gives its constant value.
    """
    count = values.shape[1]
    if layout is None:
        if (stack := from_full_rows(values)) is None:
            raise DataError(
                f"rows of {count} numbers are not whole symmetric matrices. If each is a triangle, "
                "set the option layout=upper or layout=lower, for the triangle read row by row "
                "(R's m[lower.tri(m)] is upper); otherwise check which columns are data"
            )
        return stack
    p = math.isqrt(count) if layout == "full" else math.isqrt(2 * count)
    if count != (p * p if layout == "full" else p * (p + 1) // 2):
        raise DataError(
            f"rows of {count} numbers do not fit layout={layout}; check which columns are data"
        )
    if layout == "full":
        return values.reshape(-1, p, p)
    offset = int(diagonal is not None)
    p += offset
    rows, columns = np.triu_indices(p, offset) if layout == "upper" else np.tril_indices(p, -offset)
    stack = np.full((len(values), p, p), diagonal or 0.0, dtype=values.dtype)
    stack[:, rows, columns] = stack[:, columns, rows] = values
    return stack


def to_rows(stack: Array, layout: str | None, offset: int = 0) -> tuple[Array, list[str]]:
    """Undo `from_rows`; with ``offset`` 1, a triangle leaves out the diagonal."""
    rows, columns = np.indices(stack.shape[1:])
    kept = {"upper": columns >= rows + offset, "lower": rows >= columns + offset}.get(
        layout or "full", rows >= 0
    )
    return stack[:, kept], [f"m_{i + 1}_{j + 1}" for i, j in np.argwhere(kept)]
