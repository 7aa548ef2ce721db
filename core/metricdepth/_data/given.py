"""Distances that the user computed: square, condensed, labelled, or from queries to a sample."""

import math
import re
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._data.arrays import as_floats, refuse_masked
from metricdepth._data.features import column_order, share_names, stack_rows
from metricdepth._data.labels import (
    Labels,
    frame_values,
    is_default,
    is_pandas,
    joined_labels,
    label_at,
    make_labels,
    naming,
    unlabel,
)

# What counts as rounding, as a share of a typical distance. Distances by way of dot products
# leave the square root of the precision on the diagonal: about 3e-4 in float32.
_DIAGONAL, _ASYMMETRY, _NEGATIVE = 1e-3, 1e-4, 1e-6
_STRIP, _TILE = 256, 128


def _numbers(data: Any) -> tuple[Array, Labels, Labels]:
    """Return the entries, without a copy if they are in an array, and both axes' labels."""
    if is_pandas(data, "DataFrame"):
        return frame_values(data), data.index, data.columns
    if hasattr(data, "ids") and hasattr(data, "data"):  # scikit-bio's DistanceMatrix
        return np.asarray(data.data), make_labels(data.ids), make_labels(data.ids)
    values, labels = unlabel(data)
    if isinstance(values, list) and any(is_pandas(row, "Series") for row in values):
        frame = stack_rows(values, labels, "the distances in a row")
        return frame_values(frame), labels, frame.columns
    with naming(labels, "the row of distances for object"):
        refuse_masked(values)
        if not (isinstance(values, np.ndarray) and values.dtype.kind in "biuf"):
            values = as_floats(values)
    return np.asarray(values), labels, None


def _ordered(values: Array, columns: Labels, want: Labels, what: str) -> Array:
    """Put the columns in the order of a sample with the labels ``want``."""
    if columns is None:
        return values
    if want is not None and (not is_default(columns) or share_names(columns, want)):
        order = column_order(columns, want, what)
        return values if (order[1:] > order[:-1]).all() else values[:, order]
    if columns.dtype.kind in "iu" and sorted(columns) == list(range(len(columns))) != list(columns):
        raise DataError(
            f"{what} are numbered out of order, and the sample has no labels to match them with; "
            "sort them by their numbers, or pass plain arrays to match by position"
        )
    return values


def _undo_r_names(columns: Labels, labels: Labels) -> Labels:
    """Give columns their rows' labels again, where R made them into V1, X1 or Burkina.Faso."""
    for prefix in "XV" if set(columns) != set(labels) else "":
        dotted = (re.sub(r"[^\w.]", ".", str(label)) for label in labels)
        made = [name if name[:1].isalpha() else prefix + name for name in dotted]
        if set(made) == set(columns) and len(set(made)) == len(made):
            return columns.map(dict(zip(made, labels, strict=True)))
    return columns


def open_matrix(data: Any) -> tuple[Array, int, Labels]:
    """Return a square or condensed matrix, its number of objects and their labels."""
    values, labels, columns = _numbers(data)
    if columns is not None and len(columns) == len(values):
        columns = columns if labels is None else _undo_r_names(columns, labels)
        is_numbered = set(columns) == set(range(len(values)))
        if (labels is None or is_default(labels)) and not is_numbered:
            labels = columns
        values = _ordered(values, columns, labels, "the columns of the distance matrix")
    if values.shape[1:] == (1,) and len(values) > 1:
        values = values[:, 0]
    n = (1 + math.isqrt(1 + 8 * len(values))) // 2
    if values.ndim == 1 and len(values) and n * (n - 1) == 2 * len(values):
        return values, n, None
    if values.ndim == 2 and values.shape[0] == values.shape[1] > 0:
        return values, len(values), labels
    raise DataError(
        f"precomputed distances must be a square matrix or a condensed vector of n(n − 1)/2 "
        f"entries, not of shape {values.shape}; for distances from new objects to a sample, "
        "pass the sample's own matrix as the reference"
    )


def clean_matrix(values: Array, labels: Labels) -> Array:
    """Return an exactly symmetric float64 matrix with a zero diagonal; copy only if need be."""
    if values.ndim == 1:
        from scipy.spatial.distance import squareform

        values = squareform(values.astype(np.float64, copy=False), checks=False)
    if values.flags.f_contiguous and _is_clean(flipped := np.asarray(values.T, np.float64)):
        return flipped
    matrix = np.asarray(values, np.float64, order="C")
    if _is_clean(matrix):
        return matrix
    _refuse_invalid(matrix, labels, labels)
    typical = typical_distance(matrix)
    if (diagonal := np.diag(matrix)).max() > _DIAGONAL * typical:
        i = int(diagonal.argmax())
        raise DataError(
            f"{_entry(labels, i, labels, i)} is {diagonal[i]:.6g}, but an object is at distance 0 "
            "from itself; if this is a similarity matrix, turn it into distances first, or for a "
            "file, give its top to the option similarity"
        )
    cleaned = np.empty_like(matrix)
    for start in range(0, len(matrix), _STRIP):
        forth, back = matrix[start : start + _STRIP], matrix[:, start : start + _STRIP].T
        for i, j in np.argwhere(abs(forth - back) > _ASYMMETRY * (forth + typical))[:1]:
            remedy = "average the matrix with its transpose if that is what you mean"
            if not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any()):
                remedy = "only one triangle is filled in, so add the matrix to its transpose"
            raise DataError(
                f"the distances are not symmetric: {_entry(labels, start + i, labels, j)} is "
                f"{forth[i, j]:.6g} and its mirror image {back[i, j]:.6g}; {remedy}"
            )
        cleaned[start : start + _STRIP] = np.maximum(forth / 2 + back / 2, 0)
    np.fill_diagonal(cleaned, 0)
    return cleaned


def read_query_matrix(data: Any, n: int, reference_labels: Labels) -> tuple[Array, Labels]:
    """Return checked ``(m, n)`` distances from queries to a sample, and the queries' labels."""
    values, labels, columns = _numbers(data)
    values = _ordered(values, columns, reference_labels, "the columns of the queries' distances")
    if values.ndim != 2 or values.shape[1] != n or not len(values):
        raise DataError(
            f"the queries' distances must have the shape (m, {n}), with a row for each query "
            f"and a column for each reference object, not {values.shape}"
        )
    _refuse_invalid(values, labels, reference_labels)
    return values, labels


def read_added_rows(data: Any, n: int, labels: Labels) -> tuple[Array, Labels]:
    """Like `read_query_matrix`, with a column for each new object after the sample's."""
    values, added, _ = _numbers(data)
    if values.shape != (len(values), n + len(values)):
        raise DataError(
            f"m new objects need the shape (m, {n} + m): their distances to the members, and then "
            f"to each other; not {values.shape}"
        )
    return read_query_matrix(data, n + len(values), joined_labels(labels, n, added, len(values)))


def _entry(rows: Labels, i: int, columns: Labels, j: int) -> str:
    return f"entry ({label_at(rows, i)!r}, {label_at(columns, j)!r})"


def _refuse_invalid(matrix: Array, rows: Labels, columns: Labels) -> None:
    if matrix.min() >= 0 and matrix.max() < np.inf:
        return
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise DataError(
            f"{_entry(rows, i, columns, j)} of the distances is {matrix[i, j]}, and NaN or "
            "infinite distances are not allowed; mend it or drop the object"
        )
    for i, j in np.argwhere(matrix < -_NEGATIVE * typical_distance(matrix))[:1]:
        raise DataError(
            f"{_entry(rows, i, columns, j)} of the distances is negative, {matrix[i, j]:.6g}; "
            "if this is a similarity matrix, turn it into distances first"
        )


def _is_clean(d: Array) -> bool:
    """Whether d is symmetric, finite and not negative, with a zero diagonal."""
    for top in range(0, len(d), _TILE):  # a tile and its mirror image stay in the cache
        for left in range(top, len(d), _TILE):
            rows, columns = slice(top, top + _TILE), slice(left, left + _TILE)
            if (d[rows, columns] != d[columns, rows].T).any():
                return False
    return bool(d.min() >= 0 and d.max() < np.inf and not d.diagonal().any())
