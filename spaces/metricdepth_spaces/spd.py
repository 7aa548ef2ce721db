"""Symmetric positive definite matrices, and correlation matrices among them."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, ObjectError, check_choice, refuse_any
from metricdepth_spaces import _matrices
from metricdepth_spaces._shared import FunctionChart, Prepared
from metricdepth_spaces._spd_metrics import METRICS

_SINGULAR = 1e-13  # least eigenvalue over largest, once the matrix is scaled to a unit diagonal
_FISHER = "If these are Fisher z values, apply numpy.tanh; then set the diagonal to 1"


def _roots(stack: Array) -> Array:
    """Return sqrt(|a_ii a_jj|), the natural size of entry (i, j)."""
    roots = np.sqrt(abs(np.diagonal(stack, axis1=-2, axis2=-1)))
    return np.asarray(roots[..., :, None] * roots[..., None, :])


@dataclass(frozen=True, kw_only=True)
class SPD(Prepared):
    """Symmetric positive definite matrices, as ``(n, p, p)``.

    Parameters
    ----------
    metric
        ``"affine-invariant"``, ``"log-euclidean"``, ``"log-cholesky"`` or ``"bures-wasserstein"``.
    shrinkage
        With s in [0, 1), measure distances between the matrices (1 − s)·A + s·(trace A / p)·I.
        This admits singular matrices.
    layout
        How a table's row holds a matrix: ``"full"``, or the ``"upper"`` or ``"lower"`` triangle,
        row by row. Whole matrices are recognised without it.
    """

    metric: str = "affine-invariant"
    shrinkage: float = 0.0
    layout: str | None = None

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, METRICS)
        _matrices.check_layout(self.layout)
        if not (isinstance(self.shrinkage, Real) and 0 <= float(self.shrinkage) < 1):
            raise DataError(f"shrinkage must be at least 0 and below 1, not {self.shrinkage!r}")

    @property
    def hilbert(self) -> bool:
        return METRICS[self.metric].hilbert

    def validate(self, objects: Any) -> Array:
        stack = self._symmetric(objects)
        shrunk = self._shrink(stack, self.shrinkage)
        remedy = "drop the variable or the matrix, or set the option shrinkage (such as 0.05)"
        refuse_any(
            np.diagonal(shrunk, axis1=1, axis2=2) <= 0,
            f"is not positive definite: its diagonal has a zero or a negative entry; {remedy}",
        )
        # Cholesky succeeds on many singular matrices, so look at the eigenvalues. Rounding to
        # float32 moves them enough to make a singular matrix look regular.
        values = np.linalg.eigvalsh(np.clip(shrunk / _roots(shrunk), -2, 2))
        single = np.asarray(next(iter(objects), 0.0)).dtype == np.float32
        least = 6e-8 * np.sqrt(stack.shape[1]) if single else _SINGULAR * values[:, -1]
        for i in np.flatnonzero(values[:, 0] <= least)[:1]:
            raise ObjectError(
                i,
                f"is singular or not positive definite: its least eigenvalue is "
                f"{values[i, 0] / values[i, -1]:.2g} of its largest; {remedy}",
            )
        return stack

    def _symmetric(self, objects: Any) -> Array:
        stack = _matrices.square_stack(objects)
        return _matrices.symmetrized(stack, _roots(stack))

    @staticmethod
    def _shrink(stack: Array, share: float) -> Array:
        if not share:
            return stack
        mean = np.trace(stack, axis1=-2, axis2=-1)[..., None, None] / stack.shape[-1]
        return np.asarray((1 - share) * stack + share * mean * np.eye(stack.shape[-1]))

    def _factors(self, objects: Array) -> Array:
        return np.linalg.cholesky(self._shrink(np.asarray(objects), self.shrinkage))

    def prepare(self, objects: Array) -> Array:
        return METRICS[self.metric].prepare(self._factors(objects))

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        return METRICS[self.metric].between(xs, ys)

    def pair_cost(self, batch: Array) -> float:
        return METRICS[self.metric].cost(batch)

    def _lengths(self, lengths: Array) -> Array:
        """Return the standard deviations of the matrix whose factor has rows this long."""
        return lengths

    def _from_factor(self, factor: Array) -> Array:
        """Return the valid object nearest to G G'. Shrinkage is undone, since it comes again."""
        matrix = self._regular_product(factor)
        if not self.shrinkage:
            return matrix
        matrix = self._shrink(matrix, self.shrinkage / (self.shrinkage - 1))
        values, vectors = np.linalg.eigh(matrix)
        if values[0] > 0:
            return matrix
        return self._regular_product(vectors * np.sqrt(np.maximum(values, 0)))

    def _regular_product(self, factor: Array) -> Array:
        lengths = np.hypot.reduce(factor, axis=1, initial=0.0)
        rows = factor / np.where(lengths > 0, lengths, 1)[:, None]
        correlations = rows @ rows.T
        np.fill_diagonal(correlations, 1)
        floor = 100 * _SINGULAR * len(factor)
        if np.linalg.eigvalsh(correlations)[0] < floor:
            correlations *= 1 - floor
            np.fill_diagonal(correlations, 1)
        lengths = np.clip(self._lengths(lengths), 1e-150, 1e150)
        return np.asarray(correlations * np.outer(lengths, lengths))

    def chart(self, sample: Array) -> Chart:
        """Return the entries of the Cholesky factor, each row in its variable's typical unit."""
        units = np.median(np.linalg.norm(self._factors(sample), axis=2), axis=0)[:, None]
        return FunctionChart(partial(self._encode, units), partial(self._decode, units))

    def _encode(self, units: Array, objects: Array) -> Array:
        return np.asarray((self._factors(objects) / units)[:, np.tri(len(units), dtype=bool)])

    def _decode(self, units: Array, vector: Array) -> Array:
        factor = np.zeros((len(units), len(units)))
        factor[np.tri(len(units), dtype=bool)] = np.clip(vector, -1e100, 1e100)
        return self._from_factor(factor * units)

    def log(self, base: Array, objects: Array) -> Array:
        return METRICS[self.metric].log(self._factors(base), self._factors(objects))

    def exp(self, base: Array, vector: Array) -> Array:
        return self._from_factor(METRICS[self.metric].exp(self._factors(base), vector))

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        _matrices.check_header(columns, self.layout)
        return _matrices.from_rows(values, self.layout)

    def to_rows(self, objects: Array) -> tuple[Array, Sequence[str]]:
        return _matrices.to_rows(objects, self.layout)


@dataclass(frozen=True, kw_only=True)
class Correlation(SPD):
    """Correlation matrices, as ``(n, p, p)``, with the metrics and options of ``spd``.

    A triangle in a table's row may leave out the diagonal.
    """

    def _symmetric(self, objects: Any) -> Array:
        with contextlib.suppress(TypeError):
            for index, matrix in enumerate(objects):
                if getattr(matrix, "ndim", 0) == 2 and np.isposinf(np.diagonal(matrix)).all():
                    raise ObjectError(index, f"has an infinite diagonal. {_FISHER}")
        stack = _matrices.symmetrized(_matrices.square_stack(objects), np.ones(1))
        diagonals = np.diagonal(stack, axis1=1, axis2=2)
        refuse_any((diagonals == 0).all(axis=1), f"has a zero diagonal, not a unit one. {_FISHER}")
        refuse_any(
            abs(diagonals - 1) > _matrices.ROUNDING,
            f"does not have a unit diagonal. For covariances, use the space 'spd'. {_FISHER}",
        )
        refuse_any(abs(stack) > 1 + _matrices.ROUNDING, f"has an entry beyond ±1. {_FISHER}")
        return np.asarray(stack / _roots(stack))

    def _lengths(self, lengths: Array) -> Array:
        return np.ones(len(lengths))

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        stack = super().from_rows(values, columns)
        # Off the diagonal, a column of ones would make every matrix singular.
        diagonals = np.diagonal(stack, axis1=1, axis2=2)
        if self.layout in (None, "full") or (abs(diagonals - 1) <= _matrices.ROUNDING).mean() > 0.5:
            return stack
        return _matrices.from_rows(values, self.layout, diagonal=1.0)
