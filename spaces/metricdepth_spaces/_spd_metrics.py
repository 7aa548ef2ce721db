"""The metrics on positive semidefinite matrices, in terms of triangular factors: A = L L'.

Each has ``prepare`` and ``between`` for distances; ``log``, which gives tangent vectors as long
as the distances; ``exp``, which gives a factor G of the matrix G G'; and ``project``, which takes
from a tangent vector the part that would change the diagonal.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from metricdepth.plugin import Array, checkpoint, kernel
from metricdepth_spaces._large_pairs import LARGE, quotient_values
from metricdepth_spaces._shared import check_same_size, euclidean_distances, flat_cost
from metricdepth_spaces._singular_values import singular_values

_CHUNK_ENTRIES = 2**17
_FEW, _SMALL = 32, 6  # so few and small matrices are not worth the wait for the compiler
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
        return np.asarray(scales[:, None] * triangle * np.where(np.diag(triangle) < 0, -1, 1))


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


def _across_rows(normals: Array, vector: Array) -> Array:
    """Set each row of a flattened matrix at right angles to that row of ``normals``."""
    step = vector.reshape(normals.shape)
    return np.ravel(
        step - (np.vecdot(step, normals) / np.vecdot(normals, normals))[:, None] * normals
    )


class _Curved:
    """A metric with work to do for each pair."""

    hilbert = False
    _least_chunk = 1
    _paired: Callable[[Array, Array, Array, Array], Array]

    def prepare(self, factors: Array) -> Array:
        return factors

    def cost(self, factors: Array) -> float:
        return float(1e-7 + 1e-8 * factors.shape[1] ** 2 + 3e-10 * factors.shape[1] ** 3)

    def between(self, xs: Array, ys: Array) -> Array:
        check_same_size(xs, ys)
        distances = np.empty(len(xs) * len(ys))
        chunk = max(self._least_chunk, _CHUNK_ENTRIES // xs.shape[1] ** 2)
        for start in range(0, len(distances), chunk):
            checkpoint()
            i, j = np.divmod(np.arange(start, min(start + chunk, len(distances))), len(ys))
            distances[start : start + chunk] = self._paired(xs, ys, i, j)
        return distances.reshape(len(xs), len(ys))


class AffineInvariant(_Curved):
    """Twice the norm of the logs of the singular values of L_A⁻¹ L_B.

    This holds 8 digits at condition 1e10, where the eigenvalues of A⁻¹B are 1% off.
    """

    _least_chunk = 32

    def prepare(self, factors: Array) -> Array:
        if factors.shape[1] >= LARGE:  # load SciPy's BLAS now, so that the blocks can limit it
            import scipy.linalg.cython_blas  # noqa: F401
        return factors

    def _paired(self, xs: Array, ys: Array, i: Array, j: Array) -> Array:
        if xs.shape[1] >= LARGE:
            logs = np.log(
                quotient_values([_ordered(xs[a], ys[b]) for a, b in zip(i, j, strict=True)])
            )
        elif len(ys) <= _FEW and xs.shape[1] <= _SMALL:
            is_turned = (xs[i, -1, -1] < ys[j, -1, -1])[:, None, None]
            a, b = np.where(is_turned, ys[j], xs[i]), np.where(is_turned, xs[i], ys[j])
            sizes = np.diagonal(a, axis1=1, axis2=2)[:, :, None]  # so that no unit sways a pivot
            logs = np.log(np.linalg.svdvals(np.linalg.solve(a / sizes, b / sizes)))
            logs[(a == b).all(axis=(1, 2))] = 0
        else:
            logs = np.log(singular_values(_quotients(xs, ys, i, j)))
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
        rows, step = base / np.linalg.norm(base, axis=1, keepdims=True), vector.reshape(base.shape)
        weights = np.linalg.solve((rows @ rows.T) ** 2, np.vecdot(rows @ step, rows))
        return np.ravel(step - rows.T * weights @ rows)


def _ordered(a: Array, b: Array) -> tuple[Array, Array]:
    return (b, a) if a[-1, -1] < b[-1, -1] else (a, b)


class BuresWasserstein(_Curved):
    """The least Frobenius distance between L_A and L_B U, over orthogonal U."""

    def _paired(self, xs: Array, ys: Array, i: Array, j: Array) -> Array:
        a, b = xs[i], ys[j]
        traces = (a * a + b * b).sum(axis=(1, 2))
        squares = traces - 2 * singular_values(a.mT @ b).sum(axis=1)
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
        return _across_rows(base, vector)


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
        return np.ravel(axes @ (step - normal(cg(gram, diagonal(step), rtol=1e-12)[0])) @ axes.T)


class LogCholesky(_Flat):
    """The Frobenius distance between Cholesky factors, after taking logs of their diagonals."""

    def prepare(self, factors: Array) -> Array:
        coordinates, diagonal = factors.copy(), np.arange(factors.shape[1])
        coordinates[:, diagonal, diagonal] = np.log(factors[:, diagonal, diagonal])
        return _flatten(coordinates)

    def _factor(self, coordinates: Array) -> Array:
        logs = np.clip(np.diag(coordinates), -_LARGEST_LOG, _LARGEST_LOG)
        return np.asarray(np.tril(coordinates, -1) + np.diag(np.exp(logs)))

    def project(self, base: Array, vector: Array) -> Array:
        return _across_rows(np.tril(base, -1) + np.diag(np.diag(base) ** 2), vector)


class Frobenius(_Flat):
    """The Euclidean distance between the entries."""

    def prepare(self, factors: Array) -> Array:
        return _flatten(factors @ factors.mT)

    def _factor(self, coordinates: Array) -> Array:
        return any_factor(coordinates / 2 + coordinates.T / 2)

    def project(self, base: Array, vector: Array) -> Array:
        return _across_rows(np.eye(len(base)), vector)


METRICS: dict[str, AffineInvariant | BuresWasserstein | LogEuclidean | LogCholesky | Frobenius] = {
    "affine-invariant": AffineInvariant(),
    "log-euclidean": LogEuclidean(),
    "log-cholesky": LogCholesky(),
    "bures-wasserstein": BuresWasserstein(),
    "euclidean": Frobenius(),
}


@kernel(exact=True)
def _quotients(xs: Array, ys: Array, i: Array, j: Array) -> Array:
    """Return xs[i]⁻¹ ys[j], or its inverse, by forward substitution: exactly I for equal factors.

    The factors themselves decide which, so that a pair has one distance in either order.
    """
    p = xs.shape[1]
    quotients = np.zeros((len(i), p, p))
    for pair in range(len(i)):
        a, b, out = xs[i[pair]], ys[j[pair]], quotients[pair]
        if a[p - 1, p - 1] < b[p - 1, p - 1]:
            a, b = b, a
        for r in range(p):
            for c in range(r + 1):
                out[r, c] = b[r, c]
            for k in range(r):
                factor = a[r, k]
                for c in range(k + 1):
                    out[r, c] -= factor * out[k, c]
            for c in range(r + 1):
                out[r, c] /= a[r, r]
    return quotients
