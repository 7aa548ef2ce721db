"""F ratios of inner products, for all relabellings by a few matrix products.

With H₀ the projection on the strata and covariates, the rows and columns of
R = (I − H₀) K (I − H₀) are permuted together (Freedman and Lane). That equals permuting the rows
of the design's orthonormal columns Q, and every trace below then follows from R Q.
"""

import numpy as np

from metricdepth.plugin import Array, Design, LinearFit, kernel, strips
from metricdepth_statistics._products import null_model

_PRODUCT_COST, _ENTRY_COST = 5e-11, 3e-8  # seconds for a multiplication, and for an entry of Q
_PAIR_COST = 8e-10
_CHUNK_ENTRIES, _PANEL, _FEW = 2**20, 128, 32
_MANY = 24  # columns, beyond which a pass over the pairs costs less than a product
NO_FREEDOM = 1e-9
_ROUNDING = 1e-11  # of the residual variation


def ratios(explained: Array, expected: Array, variation: Array | float) -> Array:
    """Divide, so that rounding breaks no tie at 0, or at a perfect fit."""
    noise = _ROUNDING * variation
    found = np.where(abs(explained) > noise, explained, 0) / np.maximum(expected, noise)
    return np.where((expected <= noise) & (explained > noise), np.inf, found)


def freedom_of(design: Design, *columns: Array) -> Array:
    """Return the diagonal of the projection on what the strata and some columns leave."""
    leverage = sum(np.vecdot(own, own) for own in columns)
    return np.asarray(1 - 1 / np.bincount(design.strata)[design.strata] - leverage)


def welch_weights(design: Design) -> Array:
    """Return E_ii / U_ii. A unit that the term does not touch, such as a lone visit, has 0.

    The only member of a level leaves no residual, so the others' pooled variance stands for its.
    """
    tested = np.vecdot(design.tested, design.tested)
    tested[tested <= NO_FREEDOM] = 0
    freedom = freedom_of(design, design.covariates, design.tested)
    has_residual = freedom >= NO_FREEDOM
    pooled_weight = tested[~has_residual].sum() / freedom[has_residual].sum()
    return np.where(has_residual, tested / np.maximum(freedom, NO_FREEDOM) + pooled_weight, 0)


class FRatio:
    """F = tr(E K) / tr(U W U K), with E and U the projections on the term and on the residuals.

    ``inner`` is K, for the units of ``design``; it is changed. W is diagonal; by default its
    ``weights`` are all tr E / tr U.
    """

    batch = 64

    def __init__(
        self, inner: Array, design: Design, weights: Array | None = None, refills: bool = False
    ) -> None:
        total = np.trace(inner) - inner.sum() / len(inner)
        self._inner = null_model(design).on_both_sides(inner)
        self._columns = np.hstack([design.tested, design.covariates]).T.copy()
        self._df, n = design.tested.shape[1], len(inner)
        residual_df = n - design.strata.max() - 1 - len(self._columns)
        self._weights = np.full(n, self._df / residual_df) if weights is None else weights
        self._weighted = self._columns * self._weights @ self._columns.T
        self._variation = float(np.trace(self._inner))
        self._is_empty = not self._variation > 1e-13 * max(abs(total), 1)
        self.cost = len(self._columns) * n * (_PRODUCT_COST * n + _ENTRY_COST)
        if refills and design.covariates.size:
            _refill(self._inner, design)
        scaled = null_model(design).residuals(self._columns.T * self._weights[:, None]).T
        is_plain = abs(scaled - self._weighted @ self._columns).max() <= 1e-13 * abs(scaled).max()
        self._is_halved = is_plain and not design.covariates.size and n > 2 * _PANEL
        self._axes = _few_axes(self._inner) if n > 2 * _PANEL else None
        self._forms: tuple[Array, Array] | None = None
        if len(self._columns) > _MANY:
            whole = LinearFit(self._columns.T, strata=design.strata)
            forms = design.tested @ design.tested.T, whole.on_both_sides(np.diag(self._weights))
            self._forms, self.cost = forms, _PAIR_COST * n * n

    def __call__(self, orders: Array) -> Array:
        if self._is_empty:
            return np.zeros(len(orders))
        explained, expected = self._parts(orders)
        return ratios(explained, expected, self._variation)

    def _parts(self, orders: Array) -> Array:
        """Return tr(E K) for each relabelling, and what it would be if the term had no effect."""
        if self._forms is not None:
            return _traces(self._inner, *self._forms, orders.argsort(axis=1).astype(np.uint32))
        chunks = min(1 + orders.size * len(self._columns) // _CHUNK_ENTRIES, len(orders))
        return np.hstack([self._by_products(own) for own in np.array_split(orders, chunks)])

    def _by_products(self, orders: Array) -> Array:
        """tr(U W U R) = tr(W R) − 2 tr(Q'W R Q) + tr(Q'W Q · Q'R Q)."""
        columns, weights = self._columns[:, orders], self._weights[orders]
        if self._axes is not None:
            products = columns @ self._axes[0] @ self._axes[1]
        elif self._is_halved:
            return self._by_halves(columns, weights)
        else:
            products = (columns.reshape(-1, orders.shape[1]) @ self._inner).reshape(columns.shape)
        mixed = np.tensordot(self._weighted, columns, axes=1) - 2 * weights * columns
        explained = np.vecdot(columns[: self._df], products[: self._df]).sum(axis=0)
        expected = weights @ self._inner.diagonal() + np.vecdot(mixed, products).sum(axis=0)
        return np.array([explained, expected])

    def _by_halves(self, columns: Array, weights: Array) -> Array:
        """For plain groups, W Q = Q (Q'W Q). Then Q'R Q is enough, and one triangle gives it."""
        flat, forms = columns.reshape(-1, len(self._inner)), 0
        for start in range(0, len(self._inner), _PANEL):
            own = slice(start, start + _PANEL)
            products = 2 * (flat[:, :start] @ self._inner[own, :start].T)
            products += flat[:, own] @ self._inner[own, own]
            forms += np.vecdot(columns[:, None, :, own], products.reshape(*columns.shape[:2], -1))
        expected = weights @ self._inner.diagonal() - np.tensordot(self._weighted, forms)
        return np.array([np.trace(forms), expected])

    def effect_size(self, observed: float, null: Array) -> float:
        """Return the term's share of the variation that the covariates leave, beyond chance."""
        if self._is_empty:
            return 0.0
        explained, expected = self._parts(np.arange(len(self._inner))[None])[:, 0]
        return float((explained - expected) / self._variation)


def _refill(inner: Array, design: Design) -> None:
    """Put back the noise that the covariates took out of R along with their effect.

    A relabelled term meets the covariates' directions, where R is empty; the real term does not.
    In high dimensions that gap outweighs the statistic's own noise, and the test would never
    reject. With Λ the units' variances and M = I − H₀, this adds Λ − M Λ M within strata, which
    leaves the observed statistic as it is.
    """
    basis, freedom = design.covariates, freedom_of(design, design.covariates)
    usual = np.trace(inner) / freedom.sum()
    # A residual holds the share freedom² of its own variance, and takes the rest from the others.
    variances = usual + (inner.diagonal() - usual * freedom) / np.maximum(freedom, 0.5) ** 2
    scaled = LinearFit(basis[:, :0], strata=design.strata).residuals(variances[:, None] * basis)
    scaled -= basis @ (basis.T @ scaled) / 2
    left, right = np.hstack([basis, scaled]), np.hstack([scaled, basis])
    for strip in strips(len(inner)):
        inner[strip] += left[strip] @ right.T


def _few_axes(inner: Array) -> tuple[Array, Array] | None:
    """Return A and B with R = A B, if a few of R's rows span all, as in few dimensions."""
    _, sizes, axes = np.linalg.svd(inner[:: len(inner) // _FEW][:_FEW], full_matrices=False)
    axes = axes[sizes > 1e-12 * sizes[0]]
    if len(axes) == _FEW:
        return None
    along, probe = axes @ inner, np.sin(np.arange(1.0, len(inner) + 1) ** 2)
    wanted = probe @ inner
    return (
        (axes.T, along)
        if abs(axes @ probe @ along - wanted).max() <= 1e-12 * abs(wanted).max()
        else None
    )


@kernel()
def _traces(inner: Array, first: Array, second: Array, takers: Array) -> Array:
    """Return the traces of two symmetric forms times R, in each order of its rows and columns."""
    traces = np.zeros((2, len(takers)))
    for i in range(len(inner)):
        for r in range(len(takers)):
            order, row, one, other = takers[r], inner[takers[r, i]], 0.0, 0.0
            for j in range(np.uint64(i)):
                one += first[i, j] * row[order[j]]
                other += second[i, j] * row[order[j]]
            traces[0, r] += 2 * one + first[i, i] * row[order[i]]
            traces[1, r] += 2 * other + second[i, i] * row[order[i]]
    return traces
