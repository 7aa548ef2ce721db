"""F ratios of inner products, for all relabellings by a few matrix products.

With H₀ the projection on the strata and covariates, the rows and columns of
R = (I − H₀) K (I − H₀) are permuted together (Freedman and Lane). That equals permuting the rows
of the design's orthonormal columns Q, and every trace below then follows from R Q.
"""

import numpy as np

from metricdepth.plugin import Array, Design, kernel
from metricdepth_statistics._model import Model, null_model

_PRODUCT_COST, _ENTRY_COST = 5e-11, 3e-8  # seconds for a multiplication, and for an entry of Q
_PAIR_COST = 8e-10
_CHUNK_ENTRIES = 2**20
_MANY = 24  # columns, beyond which a pass over the pairs costs less than a product
_ROUNDING = 1e-11  # of the residual variation


class FRatio:
    """F = tr(E K) / tr(U W U K), with E and U the projections on the term and on the residuals.

    ``inner`` is K, for the units of ``design``; it is changed. ``total`` is the variation of
    which ``r2`` is a share. W is diagonal; by default its ``weights`` are all tr E / tr U.
    """

    batch = 64

    def __init__(
        self, inner: Array, design: Design, total: float, weights: Array | None = None
    ) -> None:
        self._inner = null_model(design).on_both_sides(inner)
        self._columns = np.hstack([design.tested, design.covariates]).T.copy()
        self._df, n = design.tested.shape[1], len(inner)
        residual_df = n - design.strata.max() - 1 - len(self._columns)
        self._weights = np.full(n, self._df / residual_df) if weights is None else weights
        self._weighted = self._columns * self._weights @ self._columns.T
        self._variation = float(np.trace(self._inner))
        self._is_empty = not self._variation > 1e-13 * max(abs(total), 1)
        explained = float(np.vdot(design.tested, self._inner @ design.tested))
        self.r2 = 0.0 if self._is_empty else explained / total
        self.cost = len(self._columns) * n * (_PRODUCT_COST * n + _ENTRY_COST)
        self._forms: tuple[Array, Array] | None = None
        if len(self._columns) > _MANY:
            whole = Model(design.strata, self._columns.T)
            forms = design.tested @ design.tested.T, whole.on_both_sides(np.diag(self._weights))
            self._forms, self.cost = forms, _PAIR_COST * n * n

    def __call__(self, orders: Array) -> Array:
        if self._is_empty:
            return np.zeros(len(orders))
        explained, expected = self._parts(orders)
        noise = _ROUNDING * self._variation
        # Rounding must break no tie at 0, or at a perfect fit.
        ratios = np.where(abs(explained) > noise, explained, 0) / np.maximum(expected, noise)
        return np.where((expected <= noise) & (explained > noise), np.inf, ratios)

    def _parts(self, orders: Array) -> Array:
        """Return tr(E K) for each relabelling, and what it would be if the term had no effect."""
        if self._forms is not None:
            return _traces(self._inner, *self._forms, orders.argsort(axis=1).astype(np.uint32))
        chunks = min(1 + orders.size * len(self._columns) // _CHUNK_ENTRIES, len(orders))
        return np.hstack([self._by_products(own) for own in np.array_split(orders, chunks)])

    def _by_products(self, orders: Array) -> Array:
        """tr(U W U R) = tr(W R) − 2 tr(Q'W R Q) + tr(Q'W Q · Q'R Q)."""
        columns, weights = self._columns[:, orders], self._weights[orders]
        products = (columns.reshape(-1, orders.shape[1]) @ self._inner).reshape(columns.shape)
        mixed = np.tensordot(self._weighted, columns, axes=1) - 2 * weights * columns
        explained = np.vecdot(columns[: self._df], products[: self._df]).sum(axis=0)
        expected = weights @ self._inner.diagonal() + np.vecdot(mixed, products).sum(axis=0)
        return np.array([explained, expected])

    def effect_size(self, observed: float, null: Array) -> float:
        """Return the term's share of the variation that the covariates leave, beyond chance."""
        if self._is_empty:
            return 0.0
        explained, expected = self._parts(np.arange(len(self._inner))[None])[:, 0]
        return float((explained - expected) / self._variation)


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
