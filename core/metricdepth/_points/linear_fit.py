"""Least squares for objects that may be known only by their squared distances.

If the rows of M sum to 0, then −½ M D² M' holds the inner products of the combinations M x. So a
model's residuals need no coordinates.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._running.blocks import checkpoint

NO_FREEDOM = 1e-7  # of 1 − leverage: below it, the fit goes through an object wherever that lies
_STRIP_ENTRIES = 2**18  # of an n×n matrix, which is changed in place a strip at a time
_MANY_COLUMNS = 64
_ROUNDING = 1e-12  # of a typical squared distance


def strips(n: int) -> Iterator[slice]:
    """Cut the rows of an n×n matrix into ranges that take little memory and time."""
    step = max(16, _STRIP_ENTRIES // n)
    for start in range(0, n, step):
        checkpoint()
        yield slice(start, start + step)


def averager(codes: Array, shares: Array) -> Array:
    """Return the matrix that sums the rows with each code, by shares; sparse if it is large."""
    if codes.max() * len(codes) < _STRIP_ENTRIES // 8:
        return np.asarray((codes == np.arange(codes.max() + 1)[:, None]) * shares)
    from scipy.sparse import csr_array

    matrix: Array = csr_array((shares, (codes, np.arange(len(codes)))))
    return matrix


class LinearFit:
    """A weighted least-squares fit of any response to some columns.

    The fit depends on the design alone, so one instance serves any number of responses: columns of
    numbers, or objects that are known by their inner products.

    Parameters
    ----------
    columns : ndarray of shape (n, p)
        A row for each object. They need not be independent.
    weights : ndarray of shape (n,), optional
        How much each object counts. By default, all count alike.
    strata : ndarray of shape (n,), optional
        Codes from 0 up. Each stratum gets a mean of its own, at no cost in columns. Without
        strata there is no constant, unless the columns hold one.
    penalty : ndarray of shape (p, p), optional
        A matrix P, for the penalty b'Pb on the coefficients b.

    Examples
    --------
    >>> import numpy as np
    >>> from metricdepth.plugin import LinearFit
    >>> fit = LinearFit(np.array([[0.0], [1.0], [2.0]]), strata=np.zeros(3, int))
    >>> fit.residuals(np.array([[0.0], [3.0], [0.0]])).round(6).ravel()
    array([-1.,  2., -1.])
    """

    def __init__(
        self,
        columns: Array,
        weights: Array | None = None,
        *,
        strata: Array | None = None,
        penalty: Array | None = None,
    ) -> None:
        self.weights = np.ones(len(columns)) if weights is None else weights
        self._strata = strata
        self._penalty = penalty
        if strata is not None:
            self._shares = self.weights / np.bincount(strata, self.weights)[strata]
            self._means = averager(strata, self._shares)
        self.columns = self._less_means(columns)
        self.weighted = self.columns * self.weights[:, None]

    def _less_means(self, values: Array) -> Array:
        if self._strata is None:
            return values.astype(float)
        return np.asarray(values - (self._means @ values)[self._strata])

    @lazy
    def inverse(self) -> Array:
        """The pseudo-inverse of X'WX + P, taken where its diagonal is 1."""
        normal = self.columns.T @ self.weighted
        if self._penalty is not None:
            normal = normal + self._penalty
        sizes = np.sqrt(normal.diagonal()).clip(1e-100)
        scaled = np.linalg.pinv(normal / sizes / sizes[:, None], 1e-12, hermitian=True)
        factors = (normal.diagonal() > 0) / sizes
        return np.asarray(scaled * np.outer(factors, factors))

    @lazy
    def slopes(self) -> Array:
        """The ``(p, n)`` matrix that turns a response into coefficients."""
        if self._penalty is not None:
            return np.asarray(self.inverse @ self.weighted.T)
        roots = np.sqrt(self.weights)
        scaled = self.columns * roots[:, None]
        if scaled.shape[1] > _MANY_COLUMNS:  # several times as fast; so many come orthonormal
            return np.asarray(np.linalg.solve(scaled.T @ scaled, scaled.T) * roots)
        return np.asarray(np.linalg.pinv(scaled) * roots)

    def variances_at(self, rows: Array) -> Array:
        """Return the variance of the columns' fit at some rows, for a noise of variance 1."""
        return np.asarray(np.vecdot(rows @ self.inverse, rows))

    def residuals(self, values: Array) -> Array:
        """Return the residuals of each column of ``values``."""
        residuals = self._less_means(values)
        if self.columns.size:
            residuals -= self.columns @ (self.slopes @ residuals)
        return residuals

    def on_both_sides(self, matrix: Array) -> Array:
        """Turn the inner products of objects into those of their residuals, in place."""
        for strip in strips(len(matrix)):
            matrix[:, strip] = self.residuals(matrix[:, strip])
        for strip in strips(len(matrix)):
            matrix[strip] = self.residuals(matrix[strip].T).T
        return matrix

    def inner_products(self, squares: Array) -> Array:
        """Turn squared distances into the inner products of the residuals, in place."""
        squares *= -0.5
        return self.on_both_sides(squares)

    def diagonal(self, matrix: Array) -> Array:
        """Return the diagonal of `on_both_sides` for a symmetric matrix, which is left as it is.

        With a_i the weights of the fit at object i, that is m_ii − 2 a_i'm_i + a_i'm a_i.
        """
        columns = self.columns
        by_slopes = self.slopes @ matrix
        mixed = np.vecdot(columns, by_slopes.T)
        fitted = np.vecdot(columns, columns @ (by_slopes @ self.slopes.T))
        if (strata := self._strata) is not None:
            by_means = self._means @ matrix
            with_own_mean = by_means[strata, np.arange(len(matrix))]
            mixed += with_own_mean
            fitted += np.bincount(strata, self._shares * with_own_mean)[strata]
            fitted += 2 * np.vecdot(columns, (by_means @ self.slopes.T)[strata])
        return np.asarray(matrix.diagonal() - 2 * mixed + fitted)


def by_size(subjects: Array | None) -> list[Array] | None:
    """Group subjects by their number of objects. Each array has a row of positions for each."""
    if subjects is None:
        return None
    order = np.argsort(subjects, kind="stable")
    sizes = np.bincount(subjects)[subjects[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


class HeldOut:
    """A fit without strata, with each object left out in turn; or each subject, from `by_size`.

    With H the hat matrix, the residuals e_S of a subject become (I − H_SS)⁻¹ e_S.

    Attributes
    ----------
    is_known
        Whether the others say anything of an object. They do not if it has a level to itself.
    variances
        That of the others' fit at each object, for a noise of variance 1.
    freedom
        One minus each object's leverage.
    """

    def __init__(self, fit: LinearFit, subjects: list[Array] | None = None) -> None:
        self._fit = fit
        self._rows = fit.columns @ fit.inverse
        variances = np.vecdot(self._rows, fit.columns)
        self.freedom = np.maximum(1 - fit.weights * variances, NO_FREEDOM)
        self.is_known = self.freedom > NO_FREEDOM
        self.variances = variances / self.freedom
        self._inflations = [
            (members, self._leave_out(members))
            for members in subjects or ()
            if members.shape[1] > 1
        ]

    def _leave_out(self, members: Array) -> Array:
        """Return (I − H_SS)⁻¹ for subjects of one size, and record what is known of them."""
        covariances = self._rows[members] @ self._fit.columns[members].mT
        roots = np.sqrt(self._fit.weights[members])[:, None]
        identity = np.eye(members.shape[1])
        freedoms, axes = np.linalg.eigh(identity - roots.mT * covariances * roots)
        inverse = axes / np.maximum(freedoms, NO_FREEDOM)[:, None] @ axes.mT
        inflation = identity + (covariances * roots) @ inverse * roots
        self.is_known[members] = freedoms[:, :1] > NO_FREEDOM
        self.variances[members] = np.vecdot(inflation, covariances)
        return np.asarray(inflation)

    def residuals(self, values: Array) -> Array:
        """Return the held-out residuals of each column of ``values``."""
        within = self._fit.residuals(values)
        residuals = within / self.freedom[:, None]
        for members, inflation in self._inflations:
            residuals[members] = inflation @ within[members]
        return np.asarray(residuals)

    def squared_lengths(self, squares: Array, products: Array) -> Array:
        """Return those of the held-out residuals of objects with these squared distances.

        ``products`` are the ``squares`` times the fit's weighted columns. They are the slow part,
        and do not depend on the penalty.
        """
        halves = self._halves(products)
        lengths = _without_rounding(np.vecdot(self._rows, halves)) / self.freedom**2
        for members, inflation in self._inflations:
            mixed = self._rows[members] @ halves[members].mT
            inner = (mixed + mixed.mT - squares[members[:, :, None], members[:, None]]) / 2
            lengths[members] = _without_rounding(np.vecdot(inflation @ inner, inflation))
        return np.asarray(lengths)

    def squared_lengths_within(self, products: Array) -> Array:
        """Return the same with nothing left out: Σ w_j d_ij² − ½ Σ w_j w_k d_jk²."""
        return _without_rounding(np.vecdot(self._rows, self._halves(products)))

    def _halves(self, products: Array) -> Array:
        return np.asarray(products - self._rows @ (self._fit.weighted.T @ products) / 2)


def _without_rounding(squares: Array) -> Array:
    return np.where(squares > _ROUNDING, squares, 0)
