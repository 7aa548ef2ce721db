"""Distances that the user computed: square, condensed, labelled, or from queries to a sample."""

import math
import re

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._data.arrays import as_floats, refuse_masked
from metricdepth._data.features import column_order, share_names, stack_rows
from metricdepth._data.foreign import as_pandas
from metricdepth._data.labels import (
    Labels,
    UserInput,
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
_DIAGONAL_TOLERANCE = 1e-3
_ASYMMETRY_TOLERANCE = 1e-4
_NEGATIVE_TOLERANCE = 1e-6

_STRIP_ROWS = 256  # made symmetric at a time, so that temporary arrays stay small
_TILE_SIZE = 128  # rows and columns: a tile and its mirror image stay in the cache


def open_matrix(data: UserInput) -> tuple[Array, int, Labels]:
    """Return a square or condensed matrix, its number of objects and their labels."""
    values, labels, columns = _split_off_labels(data)
    if columns is not None and len(columns) == len(values):
        if labels is not None:
            columns = _undo_r_names(columns, labels)
        columns_are_numbered = set(columns) == set(range(len(values)))
        if (labels is None or is_default(labels)) and not columns_are_numbered:
            labels = columns
        values = _order_columns(values, columns, labels, "the columns of the distance matrix")
    if values.shape[1:] == (1,) and len(values) > 1:  # a condensed vector, as a column
        values = values[:, 0]
    n = (1 + math.isqrt(1 + 8 * len(values))) // 2  # solves n (n − 1) / 2 = the condensed length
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
    if values.flags.f_contiguous:  # if it is symmetric, its transpose is the same matrix in C order
        transposed = np.asarray(values.T, np.float64)
        if _is_clean(transposed):
            return transposed
    matrix = np.asarray(values, np.float64, order="C")
    if _is_clean(matrix):
        return matrix
    _refuse_invalid(matrix, labels, labels)
    typical = typical_distance(matrix)
    _refuse_nonzero_diagonal(matrix, typical, labels)
    return _symmetrized(matrix, typical, labels)


def read_query_matrix(data: UserInput, n: int, reference_labels: Labels) -> tuple[Array, Labels]:
    """Return checked ``(m, n)`` distances from queries to a sample, and the queries' labels."""
    values, labels, columns = _split_off_labels(data)
    values = _order_columns(
        values, columns, reference_labels, "the columns of the queries' distances"
    )
    if values.ndim != 2 or values.shape[1] != n or not len(values):
        raise DataError(
            f"the queries' distances must have the shape (m, {n}), with a row for each query "
            f"and a column for each reference object, not {values.shape}"
        )
    _refuse_invalid(values, labels, reference_labels)
    return values, labels


def read_added_rows(data: UserInput, n: int, labels: Labels) -> tuple[Array, Labels]:
    """Like `read_query_matrix`, with a column for each new object after the sample's."""
    values, added_labels, _ = _split_off_labels(data)
    count = len(values)
    if values.shape != (count, n + count):
        raise DataError(
            f"m new objects need the shape (m, {n} + m): their distances to the members, and then "
            f"to each other; not {values.shape}"
        )
    return read_query_matrix(data, n + count, joined_labels(labels, n, added_labels, count))


def _split_off_labels(data: UserInput) -> tuple[Array, Labels, Labels]:
    """Return the entries, without a copy if they are in an array, and both axes' labels."""
    data = as_pandas(data)
    if is_pandas(data, "DataFrame"):
        return frame_values(data), data.index, data.columns
    if hasattr(data, "ids") and hasattr(data, "data"):  # scikit-bio's DistanceMatrix
        square = data.redundant_form() if np.ndim(data.data) == 1 else data.data
        return np.asarray(square), make_labels(data.ids), make_labels(data.ids)
    values, labels = unlabel(data)
    if isinstance(values, list) and any(is_pandas(row, "Series") for row in values):
        frame = stack_rows(values, labels, "the distances in a row")
        return frame_values(frame), labels, frame.columns
    with naming(labels, "the row of distances for object"):
        refuse_masked(values)
        if not (isinstance(values, np.ndarray) and values.dtype.kind in "biuf"):
            values = as_floats(values)
    return np.asarray(values), labels, None


def _order_columns(values: Array, columns: Labels, want: Labels, what: str) -> Array:
    """Put the columns in the order of a sample with the labels ``want``."""
    if columns is None:
        return values
    if want is not None and (not is_default(columns) or share_names(columns, want)):
        order = column_order(columns, want, what)
        is_in_order = (order[1:] > order[:-1]).all()
        return values if is_in_order else values[:, order]
    if columns.dtype.kind in "iu":
        positions = list(range(len(columns)))
        if sorted(columns) == positions and list(columns) != positions:
            raise DataError(
                f"{what} are numbered out of order, and the sample has no labels to match them "
                "with; sort them by their numbers, or pass plain arrays to match by position"
            )
    return values


def _undo_r_names(columns: Labels, labels: Labels) -> Labels:
    """Give columns their rows' labels again, where R made them into V1, X1 or Burkina.Faso."""
    if set(columns) == set(labels):
        return columns
    dotted = [re.sub(r"[^\w.]", ".", str(label)) for label in labels]
    for prefix in ("X", "V"):
        r_names = [name if name[:1].isalpha() else prefix + name for name in dotted]
        if set(r_names) == set(columns) and len(set(r_names)) == len(r_names):
            return columns.map(dict(zip(r_names, labels, strict=True)))
    return columns


def _name_entry(rows: Labels, i: int, columns: Labels, j: int) -> str:
    return f"entry ({label_at(rows, i)!r}, {label_at(columns, j)!r})"


def _refuse_invalid(matrix: Array, rows: Labels, columns: Labels) -> None:
    """Refuse entries that are not finite, or are negative by more than rounding."""
    if matrix.min() >= 0 and matrix.max() < np.inf:
        return
    not_finite = np.argwhere(~np.isfinite(matrix))
    if len(not_finite):
        i, j = not_finite[0]
        raise DataError(
            f"{_name_entry(rows, i, columns, j)} of the distances is {matrix[i, j]}, and NaN or "
            "infinite distances are not allowed; mend it or drop the object"
        )
    negative = np.argwhere(matrix < -_NEGATIVE_TOLERANCE * typical_distance(matrix))
    if len(negative):
        i, j = negative[0]
        raise DataError(
            f"{_name_entry(rows, i, columns, j)} of the distances is negative, {matrix[i, j]:.6g}; "
            "if this is a similarity matrix, turn it into distances first"
        )


def _refuse_nonzero_diagonal(matrix: Array, typical: float, labels: Labels) -> None:
    diagonal = np.diag(matrix)
    if diagonal.max() > _DIAGONAL_TOLERANCE * typical:
        i = int(diagonal.argmax())
        raise DataError(
            f"{_name_entry(labels, i, labels, i)} is {diagonal[i]:.6g}, but an object is at "
            "distance 0 from itself; if this is a similarity matrix, turn it into distances first, "
            "or for a file, give its top to the option similarity"
        )


def _symmetrized(matrix: Array, typical: float, labels: Labels) -> Array:
    """Average a matrix with its transpose. Refuse it if they differ by more than rounding."""
    cleaned = np.empty_like(matrix)
    for start in range(0, len(matrix), _STRIP_ROWS):
        strip = slice(start, start + _STRIP_ROWS)
        forth = matrix[strip]
        back = matrix[:, strip].T
        asymmetric = np.argwhere(abs(forth - back) > _ASYMMETRY_TOLERANCE * (forth + typical))
        if len(asymmetric):
            i, j = asymmetric[0]
            if np.triu(matrix, 1).any() and np.tril(matrix, -1).any():
                remedy = "average the matrix with its transpose if that is what you mean"
            else:
                remedy = "only one triangle is filled in, so add the matrix to its transpose"
            raise DataError(
                f"the distances are not symmetric: {_name_entry(labels, start + i, labels, j)} is "
                f"{forth[i, j]:.6g} and its mirror image {back[i, j]:.6g}; {remedy}"
            )
        cleaned[strip] = np.maximum(forth / 2 + back / 2, 0)
    np.fill_diagonal(cleaned, 0)
    return cleaned


def _is_clean(matrix: Array) -> bool:
    """Whether a matrix is symmetric, finite and not negative, with a zero diagonal."""
    for top in range(0, len(matrix), _TILE_SIZE):
        for left in range(top, len(matrix), _TILE_SIZE):
            rows = slice(top, top + _TILE_SIZE)
            columns = slice(left, left + _TILE_SIZE)
            if (matrix[rows, columns] != matrix[columns, rows].T).any():
                return False
    return bool(matrix.min() >= 0 and matrix.max() < np.inf and not matrix.diagonal().any())
