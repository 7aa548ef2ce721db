"""Covariance matrices."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Self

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
from metricdepth_spaces._inputs import Objects
from metricdepth_spaces._options import NOT_GIVEN, assume
from metricdepth_spaces._shared import FunctionChart, Prepared, PreparedBatch
from metricdepth_spaces._spd_metrics import METRICS, any_factor

_SINGULAR = 1e-13  # least eigenvalue over largest, once the matrix is scaled to a unit diagonal
_NEARLY_SINGULAR = 0.04  # least eigenvalue over the median one, as from 4p/3 observations
_FLOAT32_ROUNDING = 6e-8
_PROBED_MATRICES = 64  # at most about this many are looked at
_ADMIT_SINGULAR = (
    "set the option metric=euclidean or metric=bures-wasserstein, which admit singular ones"
)


def entry_sizes(stack: Array) -> Array:
    """Return sqrt(|a_ii a_jj|), the natural size of entry (i, j)."""
    roots = np.sqrt(abs(np.diagonal(stack, axis1=-2, axis2=-1)))
    return np.asarray(roots[..., :, None] * roots[..., None, :])


def _look_shrunk(correlations: Array) -> bool:
    """Whether a quarter of the eigenvalues are one small number, as after shrinkage."""
    values = np.linalg.eigvalsh(correlations)
    least = values[:, 0]
    quartile = values[:, values.shape[1] // 4]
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
    metric : str, optional
        ``"affine-invariant"``, ``"log-euclidean"`` or ``"log-cholesky"``, which take logarithms
        and need positive definite matrices; or ``"bures-wasserstein"`` or ``"euclidean"``, which
        admit singular ones. By default the first, but nearly singular matrices are then refused.
    shrinkage : float, default 0.0
        With s in [0, 1), measure distances between the matrices (1 − s)·A + s·(trace A / p)·I.
        It is refused where it would decide the logarithms.
    layout : {"full", "upper", "lower", "nilearn"}, optional
        How a row holds a matrix: ``"full"``; the ``"upper"`` or ``"lower"`` triangle, row by row;
        or ``"nilearn"``, the lower one with its diagonal divided by √2. Whole matrices in a table,
        and a header that names the pairs, need no layout.

    Raises
    ------
    DataError
        If an option is invalid. On use, if a matrix is not symmetric, is singular under a metric
        that takes logarithms, or has a negative eigenvalue. ``"euclidean"`` only warns of the last.

    See Also
    --------
    metricdepth_spaces.correlation.Correlation : Matrices with a unit diagonal.

    Notes
    -----
    With the Frobenius norm, and the Cholesky factors A = L L' and B = M M', the distances are:

    - affine-invariant: ‖log(A^(−1/2) B A^(−1/2))‖;
    - log-euclidean: ‖log A − log B‖;
    - log-cholesky: ‖L − M‖, after taking the logarithms of both diagonals;
    - bures-wasserstein: the least ‖L − M U‖ over orthogonal U;
    - euclidean: ‖A − B‖.

    Examples
    --------
    >>> import metricdepth as md
    >>> round(md.get_space("spd").distance([[1, 0], [0, 1]], [[2, 0], [0, 1]]), 4)  # log 2
    0.6931
    """

    metric: str = NOT_GIVEN
    shrinkage: float = 0.0
    layout: str | None = None

    _metrics = tuple(METRICS)
    _if_singular = _ADMIT_SINGULAR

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

    def validate(self, objects: Objects) -> Array:
        rows = _matrices.as_rows(objects, self.layout)
        if rows:
            objects = self.from_rows(*rows)
        stack = self._symmetric(objects)
        shrunk = self._measured(stack)
        diagonals = np.diagonal(shrunk, axis1=1, axis2=2)
        refuse_any(diagonals < 0, "is not positive definite: its diagonal has a negative entry")
        if self._takes_logs:
            refuse_any(
                diagonals == 0,
                "is not positive definite: a variance is zero; drop the variable, or "
                f"{_ADMIT_SINGULAR}",
            )
        # Cholesky succeeds on many singular matrices, so look at the eigenvalues.
        roots = entry_sizes(shrunk)
        scaled = np.divide(shrunk, roots, out=2 * np.sign(shrunk), where=roots > 0)
        values = np.linalg.eigvalsh(np.clip(scaled, -2, 2))
        first = np.asarray(next(iter(objects)))
        self._check_eigenvalues(values, is_float32=first.dtype in (np.float32, np.complex64))
        return stack

    def adapted(self, sample: Array, names: Sequence[str] | None) -> Self:
        """Refuse members whose least eigenvalues, which are noise, would decide the logarithms."""
        if not self._takes_logs:
            return self
        measured = self._measured(sample[:: 1 + len(sample) // _PROBED_MATRICES])
        if self.shrinkage:
            self._check_shrinkage(measured)
        elif self.is_assumed:
            correlations = measured / entry_sizes(measured)
            if _look_shrunk(correlations):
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

    def _check_eigenvalues(self, values: Array, is_float32: bool) -> None:
        """Refuse negative eigenvalues, and zero ones if the metric takes logarithms.

        Rounding moves each eigenvalue by about √p times as much as it moves an entry.
        """
        root = np.sqrt(values.shape[1])
        indefinite = np.flatnonzero(values[:, 0] < -_matrices.ROUNDING * root)
        if len(indefinite):
            i = indefinite[0]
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
        least = _FLOAT32_ROUNDING * root if is_float32 else _SINGULAR * values[:, -1]
        singular = np.flatnonzero(values[:, 0] <= least)
        if self._takes_logs and len(singular):
            i = singular[0]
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
                f"{_ADMIT_SINGULAR}. If you want it all the same",
                "shrinkage",
            )

    def _symmetric(self, objects: Objects) -> Array:
        """Return a stack of exactly symmetric or Hermitian matrices, or raise `ObjectError`."""
        if is_complex(objects):
            real_parts = _matrices.square_stack([np.real(np.asarray(obj)) for obj in objects])
            imaginary_parts = _matrices.square_stack([np.imag(np.asarray(obj)) for obj in objects])
            real = as_real(real_parts + 1j * imaginary_parts)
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
        if stack.dtype.kind == "c":
            stack = as_real(stack)
        return self._shrink(stack, self.shrinkage)

    def _factors(self, objects: Array) -> Array:
        """Return the Cholesky factors of one measured matrix, or of a stack."""
        stack = self._measured(objects)
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(stack)
        if stack.ndim == 2:
            return any_factor(stack)
        return np.array([any_factor(matrix) for matrix in stack])

    def prepare(self, objects: Array) -> PreparedBatch:
        if self.metric == "euclidean":  # an indefinite matrix has no factor
            batch: PreparedBatch = self._measured(objects).reshape(len(objects), -1)
        else:
            batch = METRICS[self.metric].prepare(self._factors(objects))
        return Doubled(batch) if np.iscomplexobj(objects) else batch

    def pairwise_prepared(self, xs: PreparedBatch, ys: PreparedBatch) -> Array:
        if isinstance(xs, Doubled) != isinstance(ys, Doubled):
            raise DataError(
                "only one side's matrices are complex; convert the others with astype(complex)"
            )
        if isinstance(xs, Doubled):
            return np.asarray(METRICS[self.metric].between(xs.batch, ys.batch) / STRETCH)
        return METRICS[self.metric].between(xs, ys)

    def pair_cost(self, batch: PreparedBatch) -> float:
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
        """Return G G', moved off the singular matrices if the metric takes logarithms."""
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
        largest = units.max()
        units[units == 0] = largest if largest else 1.0
        decode = partial(self._decode, units, is_complex=np.iscomplexobj(sample))
        return FunctionChart(partial(self._encode, units), decode)

    def _encode(self, units: Array, objects: Array) -> Array:
        return np.asarray((self._factors(objects) / units)[:, np.tri(len(units), dtype=bool)])

    def _decode(self, units: Array, vector: Array, is_complex: bool) -> Array:
        factor = np.zeros((len(units), len(units)))
        factor[np.tri(len(units), dtype=bool)] = np.clip(vector, -1e100, 1e100)
        matrix = self._from_factor(factor * units)
        return as_complex(matrix) if is_complex else matrix

    def log(self, base: Array, objects: Array) -> Array:
        vectors = METRICS[self.metric].log(self._factors(base), self._factors(objects))
        return vectors / STRETCH if np.iscomplexobj(base) else vectors

    def exp(self, base: Array, vector: Array) -> Array:
        if np.iscomplexobj(base):
            vector = STRETCH * vector
        factor = METRICS[self.metric].exp(self._factors(base), vector)
        matrix = self._from_factor(factor)
        return as_complex(matrix) if np.iscomplexobj(base) else matrix

    def named_parts(
        self, objects: Array, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]]:
        entries = abs(objects) if np.iscomplexobj(objects) else objects
        return _matrices.parts(entries, names, diagonal=True)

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


def __getattr__(name: str) -> type[SPD]:
    """Pickled estimators of format 1 name `Correlation` here."""
    if name != "Correlation":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from metricdepth_spaces.correlation import Correlation

    return Correlation
