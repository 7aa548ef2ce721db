"""Correlation matrices, also as Fisher's z values."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, as_floats, refuse_ambiguous, refuse_any
from metricdepth_spaces import _matrices
from metricdepth_spaces._flat import euclidean_distances, flat_cost
from metricdepth_spaces._inputs import Objects, OneObject
from metricdepth_spaces._options import check_flag
from metricdepth_spaces._spd_metrics import METRICS
from metricdepth_spaces.spd import SPD, entry_sizes

_MIN_Z_OF_ONE = 2.6  # programs cap r = 1 at 0.99 or more before they take its z
_ZERO_TOLERANCE = 1e-6  # subtracting the identity leaves rounding on the diagonal
_LARGEST_BELOW_ONE = 1 - 2**-53
_NILEARN_DIAGONAL = 0.5**0.5  # nilearn divides the diagonal by √2
_IF_FISHER_Z = "If these are Fisher z values, set the option fisher_z=True"


@dataclass(frozen=True, kw_only=True)
class Correlation(SPD):
    """Correlation matrices, as ``(n, p, p)``, with the metrics and options of ``spd``.

    A triangle in a row may leave out the diagonal.

    Parameters
    ----------
    metric : str, optional
        ``"affine-invariant"``, ``"log-euclidean"`` or ``"log-cholesky"``, which need positive
        definite matrices; or ``"bures-wasserstein"``, ``"euclidean"`` or ``"pattern"``, which
        admit singular ones. By default the first, but nearly singular matrices are then refused.
    shrinkage : float, default 0.0
        With s in [0, 1), measure distances between the matrices (1 − s)·A + s·I. It is refused
        where it would decide the logarithms.
    layout : {"full", "upper", "lower", "nilearn"}, optional
        How a row holds a matrix: ``"full"``; the ``"upper"`` or ``"lower"`` triangle, row by row;
        or ``"nilearn"``, the lower one with its diagonal divided by √2. Whole matrices in a table,
        and a header that names the pairs, need no layout.
    fisher_z : bool, default False
        The entries are Fisher's z, and their tanh is measured. The diagonal may be 0, NaN or
        infinite. A centre comes back as z values too.
    fill_diagonal : bool, default False
        Set the diagonal to 1. One that looks like variances or z values is refused.
    series : bool, default False
        Each object is a table of time by region, whose correlations are taken. This excludes
        ``fisher_z`` and ``layout``.

    Raises
    ------
    DataError
        If an option is invalid. On use, if a matrix is not symmetric, lacks a unit diagonal, has
        an entry beyond ±1, or has eigenvalues that the metric does not admit.

    See Also
    --------
    metricdepth_spaces.spd.SPD : Covariance matrices, and the formulas of the shared metrics.

    Notes
    -----
    ``"pattern"`` is √(2 − 2r), where r is the correlation between two matrices' entries above the
    diagonal. It is blind to their overall strength. The other metrics measure the matrices as
    covariance matrices.

    Examples
    --------
    >>> import metricdepth as md
    >>> space = md.get_space("correlation", metric="euclidean")
    >>> round(space.distance([[1, 0], [0, 1]], [[1, 0.5], [0.5, 1]]), 4)
    0.7071
    """

    fisher_z: bool = False
    fill_diagonal: bool = False
    series: bool = False

    _metrics = (*METRICS, "pattern")
    _if_singular = (
        "set the option metric=pattern, which finds scans that are mere noise, or "
        "metric=euclidean, which finds those that are too strong"
    )

    def __new__(cls, **options: object) -> Self:
        """Patterns have no log map, so they get a class of their own."""
        is_pattern = cls is Correlation and options.get("metric") == "pattern"
        return object.__new__(_Patterns if is_pattern else cls)  # type: ignore[return-value]

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("fisher_z", self.fisher_z)
        check_flag("fill_diagonal", self.fill_diagonal)
        check_flag("series", self.series)
        if self.series and (self.fisher_z or self.layout):
            raise DataError("time series have no Fisher z values and no layout; leave those out")

    def validate(self, objects: Objects) -> Array:
        if self.series:
            matrices = [_correlations(series, index) for index, series in enumerate(objects)]
            return super().validate(matrices)
        first = next(iter(objects), None)
        shape: tuple[int, ...] = getattr(first, "shape", ())
        if len(shape) == 2 and shape[1] > 1 and shape[0] > shape[1] + 1:
            raise ObjectError(
                0,
                f"is not a square matrix: its shape is {shape}. If it is a table of time by "
                "region, set the option series=true",
            )
        return super().validate(objects)

    def _symmetric(self, objects: Objects) -> Array:
        stack = _matrices.square_stack(_finite_diagonals(objects))
        stack = _matrices.symmetrized(stack, np.ones(1))
        diagonals = np.diagonal(stack, axis1=1, axis2=2)
        eye = np.eye(stack.shape[1], dtype=bool)
        if self.fill_diagonal:
            self._check_filling(diagonals)
        elif self.fisher_z:
            refuse_any(
                (abs(diagonals) > _ZERO_TOLERANCE) & (diagonals < _MIN_Z_OF_ONE),
                "has a diagonal that is neither 0 nor the Fisher z of 1, so these may be no z "
                "values. If they are, add fill_diagonal=True; if they are plain correlations, "
                "leave the option fisher_z out",
            )
        else:
            refuse_any(
                abs(diagonals).max(axis=1) <= _ZERO_TOLERANCE,
                f"has a NaN, infinite or zero diagonal, not a unit one. {_IF_FISHER_Z}; if they "
                "are correlations, fill_diagonal=True",
            )
            refuse_any(
                abs(diagonals - 1) > _matrices.ROUNDING,
                "does not have a unit diagonal. For covariances, use the space 'spd'. "
                f"{_IF_FISHER_Z}",
            )
        if self.fisher_z:
            return np.where(eye, 0.0, stack)
        if self.fill_diagonal:
            stack = np.where(eye, 1.0, stack)
        refuse_any(abs(stack) > 1 + _matrices.ROUNDING, f"has an entry beyond ±1. {_IF_FISHER_Z}")
        return np.asarray(stack / entry_sizes(stack))

    def _check_filling(self, diagonals: Array) -> None:
        """Refuse to overwrite a diagonal that looks like variances, or like z values."""
        is_z = diagonals >= _MIN_Z_OF_ONE
        compared = np.where(is_z, 0, diagonals) if self.fisher_z else diagonals
        if (np.ptp(compared, axis=1) > 0.01).any():
            refuse_ambiguous(
                "fill_diagonal would overwrite a diagonal that varies; for covariances, use the "
                "space 'spd'. If the other entries are correlations",
                "correlations",
            )
        elif is_z.all() and not self.fisher_z:
            refuse_ambiguous(
                f"fill_diagonal would overwrite a diagonal far above 1. {_IF_FISHER_Z}. If the "
                "other entries are plain correlations",
                "correlations",
            )

    def _measured(self, objects: Array) -> Array:
        if self.fisher_z:
            objects = np.tanh(objects) + np.eye(np.shape(objects)[-1])
        return super()._measured(objects)

    def _lengths(self, lengths: Array) -> Array:
        return np.ones(len(lengths))

    def allowed_step(self, base: Array, vector: Array) -> Array:
        return METRICS[self.metric].project(self._factors(base), vector)

    def _from_factor(self, factor: Array) -> Array:
        matrix = super()._from_factor(factor)
        if not self.fisher_z:
            return matrix
        off_diagonal = matrix - np.diag(np.diag(matrix))
        clipped = np.clip(off_diagonal, -_LARGEST_BELOW_ONE, _LARGEST_BELOW_ONE)
        return np.asarray(np.arctanh(clipped))

    def named_parts(
        self, objects: Array, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]]:
        return _matrices.parts(objects, names, diagonal=False)

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        where = _matrices.header_places(columns, self.layout)
        if where is None:
            where = _matrices.layout_places(values, self.layout, self._has_diagonal(values))
        stack = _matrices.placed(values, where, self.layout, diagonal=0.0 if self.fisher_z else 1.0)
        diagonals = np.diagonal(stack, axis1=1, axis2=2)
        if np.allclose(diagonals, _NILEARN_DIAGONAL, atol=_matrices.ROUNDING):
            raise DataError("the diagonal is 1/√2, as nilearn writes it; set layout=nilearn")
        return stack

    def _has_diagonal(self, values: Array) -> bool:
        """Whether the rows include the diagonal.

        Their length does not tell: a triangle of p × p with its diagonal is as long as one of
        (p + 1) × (p + 1) without.
        """
        count = values.shape[1]
        if self.layout in (None, "full") or math.comb(math.isqrt(2 * count) + 1, 2) != count:
            return True
        triangle = "upper" if self.layout == "upper" else "lower"
        other = "lower" if self.layout == "upper" else "upper"
        if _is_diagonal(values, _matrices.on_diagonal(triangle, count)):
            return True
        if _is_diagonal(values, _matrices.on_diagonal(other, count)):
            raise DataError(
                f"the rows hold a diagonal in the places of layout={other}, not {self.layout}; "
                "use that"
            )
        return False


class _Patterns(Correlation):
    """The edges, centred and brought to unit length, are vectors that are √(2 − 2r) apart."""

    hilbert = True
    pseudometric = True
    log = None  # type: ignore[assignment]
    exp = None  # type: ignore[assignment]
    allowed_step = None  # type: ignore[assignment]

    def prepare(self, objects: Array) -> Array:
        edges = self._measured(objects)[:, ~np.tri(objects.shape[1], dtype=bool)]
        if edges.shape[1] < 3:
            raise DataError("the metric pattern needs three or more regions")
        edges = edges - edges.mean(axis=1, keepdims=True)
        lengths = np.linalg.norm(edges, axis=1, keepdims=True)
        refuse_any(lengths < 1e-12, "has edges that are all alike, and so no pattern; drop it")
        return np.asarray(edges / lengths)

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        return euclidean_distances(xs, ys)

    def pair_cost(self, batch: Array) -> float:
        return flat_cost(batch)


def _correlations(series: OneObject, index: int) -> OneObject:
    """Return the correlations in a table of time by region.

    A correlation matrix, such as a centre that was found, stands for itself.
    """
    try:
        values = as_floats([series], "(n, time, regions)")[0]
    except ObjectError as error:
        raise ObjectError(index, error.problem) from None
    if (
        values.shape == values.T.shape
        and np.allclose(values, values.T)
        and np.allclose(values.diagonal(), 1)
    ):
        return series
    names = getattr(series, "columns", range(values.shape[1]))
    if len(values) < 3:
        raise ObjectError(index, "has under three time points; give a row for each")
    constant = np.flatnonzero(np.ptp(values, axis=0) == 0)
    if len(constant):
        region = names[constant[0]]
        raise ObjectError(
            index, f"is constant in the region {region!r}; leave that out of all objects"
        )
    matrix = np.corrcoef(values.T)
    return type(series)(matrix, names, names) if hasattr(series, "columns") else matrix


def _is_diagonal(values: Array, places: Array) -> bool:
    """Whether some columns hold what programs write on a diagonal, and no correlation would."""
    entries = values[:, places]
    if (abs(entries - 1) <= _matrices.ROUNDING).mean() > 0.5:
        return True
    marks = [
        abs(entries) <= _ZERO_TOLERANCE,
        ~(entries < _MIN_Z_OF_ONE),
        abs(entries - _NILEARN_DIAGONAL) <= _matrices.ROUNDING,
    ]
    return len(places) > 1 and bool(values.any()) and any(mark.all() for mark in marks)


def _finite_diagonals(objects: Objects) -> list[OneObject]:
    """Put 0 for NaN and infinity on each diagonal. Any other fault is left for the checks."""
    matrices = list(objects)
    for index, matrix in enumerate(matrices):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            entries = np.asarray(matrix, dtype=float)
            if entries.ndim == 2 and not np.isfinite(np.diagonal(entries)).all():
                bad = (np.eye(len(entries), entries.shape[1]) > 0) & ~np.isfinite(entries)
                is_frame = hasattr(matrix, "iloc")
                matrices[index] = matrix.mask(bad, 0) if is_frame else np.where(bad, 0, entries)
    return matrices
