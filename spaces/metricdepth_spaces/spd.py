"""Covariance matrices."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import (
    Array,
    Chart,
    ObjectError,
    check_choice,
    refuse_ambiguous,
    refuse_any,
    warn,
)
from metricdepth_spaces import _matrices
from metricdepth_spaces._hermitian import STRETCH, Doubled, as_complex, as_real, is_complex
from metricdepth_spaces._shared import NOT_GIVEN, FunctionChart, Prepared, assume
from metricdepth_spaces._spd_metrics import METRICS, any_factor

_SINGULAR = 1e-13  # least eigenvalue over largest, once the matrix is scaled to a unit diagonal
_NEARLY_SINGULAR = 0.04  # least eigenvalue over the median one, as from 4p/3 observations
_PROBED = 64  # matrices that speak for all
_SOUND = "set the option metric=euclidean or metric=bures-wasserstein, which admit singular ones"


def entry_sizes(stack: Array) -> Array:
    """Return sqrt(|a_ii a_jj|), the natural size of entry (i, j)."""
    roots = np.sqrt(abs(np.diagonal(stack, axis1=-2, axis2=-1)))
    return np.asarray(roots[..., :, None] * roots[..., None, :])


def _have_a_floor(correlations: Array) -> bool:
    """Whether a quarter of the eigenvalues are one small number, as after shrinkage."""
    values = np.linalg.eigvalsh(correlations)
    least, quartile = values[:, 0], values[:, values.shape[1] // 4]
    is_floored = (quartile < 1.001 * least) & (least < 0.2 * np.median(values, axis=1))
    return values.shape[1] > 7 and bool(is_floored.mean() > 0.5)


def _are_nearly_singular(correlations: Array) -> bool:
    """Whether the typical matrix has a tiny eigenvalue, in a direction that is its own.

    A direction in which all matrices are small does no harm, and goes when they are whitened.
    """
    whitening = np.linalg.inv(np.linalg.cholesky(correlations.mean(axis=0)))
    for matrices in (correlations, whitening @ correlations @ whitening.T):
        values = np.linalg.eigvalsh(matrices)
        if np.median(values[:, 0] / np.median(values, axis=1)) >= _NEARLY_SINGULAR:
            return False
    return True


@dataclass(frozen=True, kw_only=True)
class SPD(Prepared):
    """Covariance matrices, as ``(n, p, p)``. They may be Hermitian, as cross-spectra are.

    Parameters
    ----------
    metric
        ``"affine-invariant"``, ``"log-euclidean"`` or ``"log-cholesky"``, which take logarithms
        and need positive definite matrices; or ``"bures-wasserstein"`` or ``"euclidean"``, which
        admit singular ones. By default the first, unless the matrices are nearly singular.
    shrinkage
        With s in [0, 1), measure distances between the matrices (1 − s)·A + s·(trace A / p)·I.
        It is refused where it would decide the logarithms.
    layout
        How a row holds a matrix: ``"full"``; the ``"upper"`` or ``"lower"`` triangle, row by row;
        or ``"nilearn"``, the lower one with its diagonal divided by √2. Whole matrices in a table,
        and a header that names the pairs, need no layout.
    """

    metric: str = NOT_GIVEN
    shrinkage: float = 0.0
    layout: str | None = None

    _metrics = tuple(METRICS)
    _if_singular = _SOUND

    def __post_init__(self) -> None:
        assume(self, "metric", "affine-invariant")
        check_choice("metric", self.metric, self._metrics)
        _matrices.check_layout(self.layout)
        if not (isinstance(self.shrinkage, Real) and 0 <= float(self.shrinkage) < 1):
            raise DataError(f"shrinkage must be at least 0 and below 1, not {self.shrinkage!r}")

    @property
    def hilbert(self) -> bool:
        return METRICS[self.metric].hilbert

    @property
    def _takes_logs(self) -> bool:
        return self.metric not in ("bures-wasserstein", "euclidean", "pattern")

    def validate(self, objects: Any) -> Array:
        if rows := _matrices.as_rows(objects, self.layout):
            objects = self.from_rows(*rows)
        stack = self._symmetric(objects)
        shrunk = self._measured(stack)
        diagonals = np.diagonal(shrunk, axis1=1, axis2=2)
        refuse_any(diagonals < 0, "is not positive definite: its diagonal has a negative entry")
        if self._takes_logs:
            refuse_any(
                diagonals == 0,
                f"is not positive definite: a variance is zero; drop the variable, or {_SOUND}",
            )
        # Cholesky succeeds on many singular matrices, so look at the eigenvalues.
        roots = entry_sizes(shrunk)
        scaled = np.divide(shrunk, roots, out=2 * np.sign(shrunk), where=roots > 0)
        values = np.linalg.eigvalsh(np.clip(scaled, -2, 2))
        self._check_eigenvalues(
            values, np.asarray(next(iter(objects))).dtype in (np.float32, np.complex64)
        )
        return stack

    def adapted(self, sample: Array, names: Sequence[str] | None) -> Self:
        """Refuse members whose least eigenvalues, which are noise, would decide the logarithms."""
        if not self._takes_logs:
            return self
        measured = self._measured(sample[:: 1 + len(sample) // _PROBED])
        if self.shrinkage:
            self._check_shrinkage(measured)
        elif self.is_assumed:
            correlations = measured / entry_sizes(measured)
            if _have_a_floor(correlations):
                self._refuse_logarithms("look like singular ones that were shrunk")
            elif _are_nearly_singular(correlations):
                self._refuse_logarithms("are nearly singular, as from few observations")
        return self

    def _refuse_logarithms(self, cause: str) -> None:
        refuse_ambiguous(
            f"these matrices {cause}. Their least eigenvalues would decide the default distance, "
            f"and a gross outlier could seem the most central; {self._if_singular}. To keep the "
            "default all the same, set metric=affine-invariant"
        )

    def _check_eigenvalues(self, values: Array, single: bool) -> None:
        """Rounding moves each eigenvalue by about √p times as much as it moves an entry."""
        root = np.sqrt(values.shape[1])
        for i in np.flatnonzero(values[:, 0] < -_matrices.ROUNDING * root)[:1]:
            if self.metric in ("euclidean", "pattern"):
                warn(
                    "some matrices have negative eigenvalues. That is no harm after a threshold "
                    "or with missing values; otherwise check the layout, and whether they are "
                    "Fisher z values"
                )
                return
            raise ObjectError(
                i,
                f"is not positive definite: it has the eigenvalue {values[i, 0]:.2g}, on the scale "
                "of correlations. Check the layout, and whether these are Fisher z values; if a "
                "threshold or missing values caused it, set the option metric=euclidean",
            )
        least = 6e-8 * root if single else _SINGULAR * values[:, -1]
        for i in np.flatnonzero(self._takes_logs & (values[:, 0] <= least))[:1]:
            raise ObjectError(
                i,
                f"is singular: its least eigenvalue is {values[i, 0] / values[i, -1]:.2g} of its "
                f"largest, as with fewer observations than variables; {self._if_singular}. With "
                "shrinkage instead, a gross outlier can seem the most central",
            )

    def _check_shrinkage(self, shrunk: Array) -> None:
        """Refuse a shrinkage that makes up nearly all of an eigenvalue, or most of many."""
        diagonals = np.diagonal(shrunk, axis1=1, axis2=2)
        added = self.shrinkage * diagonals.mean(axis=1, keepdims=True)
        values = np.linalg.eigvalsh(shrunk)
        if (added > 0.9 * diagonals).any():
            refuse_ambiguous(
                "the shrinkage drowns the variables of least variance, which then hardly count in "
                "the distances; put the variables on one scale, or leave the shrinkage out. If "
                "that is meant",
                "shrinkage",
            )
        elif (added > 0.9 * values).any() or (added > 0.5 * values).mean(axis=1).max() > 0.25:
            refuse_ambiguous(
                "the shrinkage, not the data, sets the small eigenvalues, and so decides the "
                "distances: a gross outlier can seem the most central. Leave it out, and "
                f"{_SOUND}. If you want it all the same",
                "shrinkage",
            )

    def _symmetric(self, objects: Any) -> Array:
        if is_complex(objects):
            parts = ([own(np.asarray(obj)) for obj in objects] for own in (np.real, np.imag))
            real = as_real(
                _matrices.square_stack(next(parts)) + 1j * _matrices.square_stack(next(parts))
            )
            gaps = abs(real - real.mT) > _matrices.ROUNDING * entry_sizes(real)
            refuse_any(gaps, "is not Hermitian: each entry must be its mirror image's conjugate")
            return as_complex(real / 2 + real.mT / 2)
        stack = _matrices.square_stack(objects)
        return _matrices.symmetrized(stack, entry_sizes(stack))

    @staticmethod
    def _shrink(stack: Array, share: float) -> Array:
        if not share:
            return stack
        mean = np.trace(stack, axis1=-2, axis2=-1)[..., None, None] / stack.shape[-1]
        return np.asarray((1 - share) * stack + share * mean * np.eye(stack.shape[-1]))

    def _measured(self, objects: Array) -> Array:
        """Return the matrices between which the distances are taken."""
        stack = np.asarray(objects)
        return self._shrink(as_real(stack) if stack.dtype.kind == "c" else stack, self.shrinkage)

    def _factors(self, objects: Array) -> Array:
        stack = self._measured(objects)
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(stack)
        return any_factor(stack) if stack.ndim == 2 else np.array([*map(any_factor, stack)])

    def prepare(self, objects: Array) -> Any:
        if self.metric == "euclidean":  # an indefinite matrix has no factor
            batch: Any = self._measured(objects).reshape(len(objects), -1)
        else:
            batch = METRICS[self.metric].prepare(self._factors(objects))
        return Doubled(batch) if np.iscomplexobj(objects) else batch

    def pairwise_prepared(self, xs: Any, ys: Any) -> Array:
        if isinstance(xs, Doubled) != isinstance(ys, Doubled):
            raise DataError(
                "only one side's matrices are complex; convert the others with astype(complex)"
            )
        if isinstance(xs, Doubled):
            return np.asarray(METRICS[self.metric].between(xs.batch, ys.batch) / STRETCH)
        return METRICS[self.metric].between(xs, ys)

    def pair_cost(self, batch: Any) -> float:
        return METRICS[self.metric].cost(batch.batch if isinstance(batch, Doubled) else batch)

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
        if self._takes_logs and np.linalg.eigvalsh(correlations)[0] < floor:
            correlations *= 1 - floor
            np.fill_diagonal(correlations, 1)
        lengths = np.clip(self._lengths(lengths), 1e-150, 1e150)
        return np.asarray(correlations * np.outer(lengths, lengths))

    def chart(self, sample: Array) -> Chart:
        """Return the entries of the Cholesky factor, each row in its variable's typical unit."""
        units = np.median(np.linalg.norm(self._factors(sample), axis=2), axis=0)[:, None]
        units[units == 0] = units.max() or 1.0
        decode = partial(self._decode, units, is_complex=np.iscomplexobj(sample))
        return FunctionChart(partial(self._encode, units), decode)

    def _encode(self, units: Array, objects: Array) -> Array:
        return np.asarray((self._factors(objects) / units)[:, np.tri(len(units), dtype=bool)])

    def _decode(self, units: Array, vector: Array, is_complex: bool) -> Array:
        factor = np.zeros((len(units), len(units)))
        factor[np.tri(len(units), dtype=bool)] = np.clip(vector, -1e100, 1e100)
        return (as_complex if is_complex else np.asarray)(self._from_factor(factor * units))

    def log(self, base: Array, objects: Array) -> Array:
        vectors = METRICS[self.metric].log(self._factors(base), self._factors(objects))
        return vectors / STRETCH if np.iscomplexobj(base) else vectors

    def exp(self, base: Array, vector: Array) -> Array:
        if np.iscomplexobj(base):
            return as_complex(
                self._from_factor(METRICS[self.metric].exp(self._factors(base), STRETCH * vector))
            )
        return self._from_factor(METRICS[self.metric].exp(self._factors(base), vector))

    def named_parts(
        self, objects: Array, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]]:
        return _matrices.parts(
            abs(objects) if np.iscomplexobj(objects) else objects, names, diagonal=True
        )

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        where = _matrices.header_places(columns, self.layout)
        if where is None:
            where = _matrices.layout_places(values, self.layout, diagonal=True)
        elif (where[:, 0] != where[:, 1]).all():
            raise DataError("the header names no variances; for correlations, use 'correlation'")
        return _matrices.placed(values, where, self.layout)

    def to_rows(self, objects: Array) -> tuple[Array, Sequence[str]]:
        if np.iscomplexobj(objects):
            raise DataError("a table cannot hold complex matrices; use a .npy file")
        return _matrices.to_rows(objects, self.layout)


def __getattr__(name: str) -> Any:
    """Pickled estimators of format 1 name `Correlation` here."""
    if name != "Correlation":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from metricdepth_spaces.correlation import Correlation

    return Correlation
