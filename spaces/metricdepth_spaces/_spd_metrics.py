"""The metrics on positive semidefinite matrices, in terms of triangular factors: A = L L'.

Each has ``prepare`` and ``between`` for distances; ``log``, which gives tangent vectors as long
as the distances; ``exp``, which gives a factor G of the matrix G G'; and ``project``, which takes
from a tangent vector the part that would change the diagonal.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import Array, checkpoint
from metricdepth_spaces._flat import check_same_size, euclidean_distances, flat_cost
from metricdepth_spaces._singular_values import CHUNK_ENTRIES, quotient_values, singular_values

_BRIEF_JOB_SECONDS = 0.25  # in plain NumPy; a shorter job is not worth the wait for the compiler
_ALWAYS_COMPILED_ORDER = 64  # from here, even a few affine-invariant distances are worth compiling
_MAX_COMPILED_BURES_ORDER = 64  # larger matrices are often singular, and then need the SVD anyway
_LANES = 8  # the matrices that a kernel diagonalizes at once
_LARGEST_LOG = 300.0  # its exponential, squared, is still a float


def any_factor(matrix: Array) -> Array:
    """Return a Cholesky factor, also of a singular matrix. Negative eigenvalues count as 0."""
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        scales = np.sqrt(np.maximum(np.diag(matrix), 0))
        units = np.where(scales > 0, scales, 1)
        values, vectors = np.linalg.eigh(matrix / units / units[:, None])
        roots = np.sqrt(np.where(values > 1e-14 * values[-1], values, 0))
        triangle = np.asarray(np.linalg.qr((vectors * roots).T, mode="r")).T
        signs = np.where(np.diag(triangle) < 0, -1, 1)
        return np.asarray(scales[:, None] * triangle * signs)


def _log_product(factors: Array) -> Array:
    """Return log(G G'). The factor's singular values keep digits that eigenvalues would lose."""
    vectors, values, _ = np.linalg.svd(factors)
    return np.asarray(vectors * (2 * np.log(values))[..., None, :] @ vectors.mT)


def _half_exp(matrix: Array) -> Array:
    """Return a factor of the exponential of a matrix's symmetric part."""
    values, vectors = np.linalg.eigh(matrix / 2 + matrix.T / 2)
    return np.asarray(vectors * np.exp(np.clip(values / 2, -_LARGEST_LOG, _LARGEST_LOG)))


def _flatten(matrices: Array) -> Array:
    return matrices.reshape(len(matrices), -1)


def _orthogonal_to_rows(normals: Array, vector: Array) -> Array:
    """Set each row of a flattened matrix at right angles to that row of ``normals``."""
    step = vector.reshape(normals.shape)
    along = np.vecdot(step, normals) / np.vecdot(normals, normals)
    return np.ravel(step - along[:, None] * normals)


@dataclass(frozen=True)
class Factors:
    """A batch of factors. Slices keep the size of the ``whole``, so all blocks take one route."""

    stack: Array
    whole: int

    def __len__(self) -> int:
        return len(self.stack)

    def __getitem__(self, part: slice) -> Factors:
        return Factors(self.stack[part], self.whole)


class _Curved:
    """A metric with work to do for each pair: in NumPy for a brief job, or else in kernels.

    ``_numpy_seconds`` and ``_kernel_seconds`` give the time for one pair on each route, as the
    coefficients of a polynomial in the order p.
    """

    hilbert = False
    _numpy_seconds = (1e-10, 5.5e-8, 5e-7, 0)
    _kernel_seconds: tuple[float, ...]
    _paired: Callable[[Array, Array, Array, Array, bool], Array]

    def prepare(self, factors: Array) -> Factors:
        return Factors(np.ascontiguousarray(factors), len(factors))

    def _compiles(self, xs: Factors, ys: Factors) -> bool:
        """Whether the job is long enough for the kernels.

        The pairs within ``ys`` count too, so that a large reference serves one query fast.
        """
        pairs = ys.whole * (max(xs.whole, ys.whole) - ys.whole / 2)
        return bool(pairs * np.polyval(self._numpy_seconds, xs.stack.shape[1]) > _BRIEF_JOB_SECONDS)

    def cost(self, batch: Factors) -> float:
        seconds = self._kernel_seconds if self._compiles(batch, batch) else self._numpy_seconds
        return float(np.polyval(seconds, batch.stack.shape[1]))

    def between(self, xs: Factors, ys: Factors) -> Array:
        check_same_size(xs.stack, ys.stack)
        distances = np.empty(len(xs) * len(ys))
        compiled = self._compiles(xs, ys)
        chunk = max(_LANES if compiled else 1, CHUNK_ENTRIES // xs.stack.shape[1] ** 2)
        for start in range(0, len(distances), chunk):
            checkpoint()
            pairs = np.arange(start, min(start + chunk, len(distances)))
            i, j = np.divmod(pairs, len(ys))
            distances[start : start + chunk] = self._paired(xs.stack, ys.stack, i, j, compiled)
        return distances.reshape(len(xs), len(ys))


class AffineInvariant(_Curved):
    """Twice the norm of the logs of the singular values of L_A⁻¹ L_B.

    This holds 8 digits at condition 1e10, where the eigenvalues of A⁻¹B are 1% off.
    """

    _kernel_seconds = (2.5e-11, 4e-9, 5e-8, 1e-7)

    def _compiles(self, xs: Factors, ys: Factors) -> bool:
        return xs.stack.shape[1] >= _ALWAYS_COMPILED_ORDER or super()._compiles(xs, ys)

    def _paired(self, xs: Array, ys: Array, i: Array, j: Array, compiled: bool) -> Array:
        logs = np.log(quotient_values(xs, ys, i, j, compiled))
        return np.asarray(2 * np.sqrt(np.vecdot(logs, logs)))

    def log(self, base: Array, factors: Array) -> Array:
        quotients = np.linalg.inv(base) @ factors
        values, vectors = np.linalg.eigh(quotients @ quotients.mT)
        if not (values[:, 0] > 1e-6 * values[:, -1]).all():
            return _flatten(_log_product(np.linalg.solve(base, factors)))
        return _flatten(vectors * np.log(values)[:, None] @ vectors.mT)

    def exp(self, base: Array, vector: Array) -> Array:
        return np.asarray(base @ _half_exp(vector.reshape(base.shape)))

    def project(self, base: Array, vector: Array) -> Array:
        """The diagonal of L S L' stays if S is at right angles to l l', for each row l of L."""
        rows = base / np.linalg.norm(base, axis=1, keepdims=True)
        step = vector.reshape(base.shape)
        weights = np.linalg.solve((rows @ rows.T) ** 2, np.vecdot(rows @ step, rows))
        return np.ravel(step - rows.T * weights @ rows)


class BuresWasserstein(_Curved):
    """The least Frobenius distance between L_A and L_B U, over orthogonal U."""

    _kernel_seconds = (1e-10, 2.2e-8, 1e-7, 1e-7)

    def _compiles(self, xs: Factors, ys: Factors) -> bool:
        return xs.stack.shape[1] <= _MAX_COMPILED_BURES_ORDER and super()._compiles(xs, ys)

    def _paired(self, xs: Array, ys: Array, i: Array, j: Array, compiled: bool) -> Array:
        a = xs[i]
        b = ys[j]
        traces = (a * a + b * b).sum(axis=(1, 2))
        squares = traces - 2 * singular_values(a.mT @ b, compiled).sum(axis=1)
        close = squares < 1e-3 * traces  # the difference has lost digits: align the factors instead
        squares[close] = (self.log(a[close], b[close]) ** 2).sum(axis=1)
        squares[(a == b).all(axis=(1, 2))] = 0
        return np.asarray(np.sqrt(squares))

    def log(self, base: Array, factors: Array) -> Array:
        left, _, right = np.linalg.svd(factors.mT @ base)
        return np.reshape(factors @ left @ right - base, (-1, base.shape[-1] ** 2))

    def exp(self, base: Array, vector: Array) -> Array:
        return np.asarray(base + vector.reshape(base.shape))

    def project(self, base: Array, vector: Array) -> Array:
        return _orthogonal_to_rows(base, vector)


class _Flat:
    """A metric that is Euclidean in the coordinates that ``prepare`` gives."""

    hilbert = True
    prepare: Callable[[Array], Array]
    _factor: Callable[[Array], Array]

    def cost(self, vectors: Array) -> float:
        return flat_cost(vectors)

    def between(self, xs: Array, ys: Array) -> Array:
        return euclidean_distances(xs, ys)

    def log(self, base: Array, factors: Array) -> Array:
        return np.asarray(self.prepare(factors) - self.prepare(base[None]))

    def exp(self, base: Array, vector: Array) -> Array:
        return self._factor((self.prepare(base[None])[0] + vector).reshape(base.shape))


class LogEuclidean(_Flat):
    """The Frobenius distance between matrix logarithms."""

    def prepare(self, factors: Array) -> Array:
        return _flatten(_log_product(factors))

    def _factor(self, coordinates: Array) -> Array:
        return _half_exp(coordinates)

    def project(self, base: Array, vector: Array) -> Array:
        """In the eigenvectors' axes, exp's derivative multiplies by divided differences."""
        from scipy.sparse.linalg import LinearOperator, cg

        axes, roots, _ = np.linalg.svd(base)
        gaps = np.maximum(abs(np.subtract.outer(np.log(roots), np.log(roots))), 1e-30)
        slopes = np.outer(roots, roots) * np.sinh(gaps) / gaps

        def diagonal(step: Array) -> Array:
            return np.asarray(np.vecdot(axes @ (slopes * step), axes))

        def normal(weights: Array) -> Array:
            return np.asarray(slopes * (axes.T * weights @ axes))

        step = axes.T @ vector.reshape(base.shape) @ axes
        gram = LinearOperator(base.shape, lambda weights: diagonal(normal(weights)), dtype=float)
        multipliers, _ = cg(gram, diagonal(step), rtol=1e-12)
        return np.ravel(axes @ (step - normal(multipliers)) @ axes.T)


class LogCholesky(_Flat):
    """The Frobenius distance between Cholesky factors, after taking logs of their diagonals."""

    def prepare(self, factors: Array) -> Array:
        coordinates = factors.copy()
        diagonal = np.arange(factors.shape[1])
        coordinates[:, diagonal, diagonal] = np.log(factors[:, diagonal, diagonal])
        return _flatten(coordinates)

    def _factor(self, coordinates: Array) -> Array:
        logs = np.clip(np.diag(coordinates), -_LARGEST_LOG, _LARGEST_LOG)
        return np.asarray(np.tril(coordinates, -1) + np.diag(np.exp(logs)))

    def project(self, base: Array, vector: Array) -> Array:
        return _orthogonal_to_rows(np.tril(base, -1) + np.diag(np.diag(base) ** 2), vector)


class Frobenius(_Flat):
    """The Euclidean distance between the entries."""

    def prepare(self, factors: Array) -> Array:
        return _flatten(factors @ factors.mT)

    def _factor(self, coordinates: Array) -> Array:
        return any_factor(coordinates / 2 + coordinates.T / 2)

    def project(self, base: Array, vector: Array) -> Array:
        return _orthogonal_to_rows(np.eye(len(base)), vector)


METRICS: dict[str, AffineInvariant | BuresWasserstein | LogEuclidean | LogCholesky | Frobenius] = {
    "affine-invariant": AffineInvariant(),
    "log-euclidean": LogEuclidean(),
    "log-cholesky": LogCholesky(),
    "bures-wasserstein": BuresWasserstein(),
    "euclidean": Frobenius(),
}
