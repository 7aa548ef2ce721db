"""F ratios of inner products, for all relabellings by a few matrix products.

With H₀ the projection on the strata and covariates, the rows and columns of
R = (I − H₀) K (I − H₀) are permuted together (Freedman and Lane). That equals permuting the rows
of the design's orthonormal columns Q, and every trace below then follows from R Q.
"""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array, Design
from metricdepth_statistics._model import null_model

_PRODUCT_COST, _ENTRY_COST = 5e-11, 3e-8  # seconds for a multiplication, and for an entry of Q
_CHUNK_ENTRIES = 2**20
_ROUNDING = 1e-11  # of the residual variation


class FRatio:
    """F = (tr(E K) / tr E) / (tr(U K) / tr U), with E and U the term's and the residuals' part.

    ``inner`` is K, for the units of ``design``; it is changed. ``total`` is the variation of
    which ``r2`` is a share.
    """

    batch = 64

    def __init__(self, inner: Array, design: Design, total: float) -> None:
        self._inner = null_model(design).on_both_sides(inner)
        self._columns = np.hstack([design.tested, design.covariates]).T.copy()
        self._df, n = design.tested.shape[1], len(inner)
        self._residual_df = n - design.strata.max() - 1 - len(self._columns)
        self._variation = float(np.trace(self._inner))
        self._is_empty = not self._variation > 1e-13 * max(abs(total), 1)
        self._explained = float(np.vdot(design.tested, self._inner @ design.tested))
        self.r2 = 0.0 if self._is_empty else self._explained / total
        self.cost = len(self._columns) * n * (_PRODUCT_COST * n + _ENTRY_COST)

    def __call__(self, orders: Array) -> Array:
        if self._is_empty:
            return np.zeros(len(orders))
        chunks = 1 + orders.size * len(self._columns) // _CHUNK_ENTRIES
        parts = [self._parts(own) for own in np.array_split(orders, min(chunks, len(orders)))]
        explained, expected = np.hstack(parts)
        noise = _ROUNDING * self._variation
        # Rounding must break no tie at 0, or at a perfect fit.
        ratios = np.where(abs(explained) > noise, explained, 0) / np.maximum(expected, noise)
        return np.where((expected <= noise) & (explained > noise), np.inf, ratios)

    def _parts(self, orders: Array) -> Array:
        """Return tr(E K) for each relabelling, and what it would be if the term had no effect."""
        columns = self._columns[:, orders]
        products = (columns.reshape(-1, orders.shape[1]) @ self._inner).reshape(columns.shape)
        fits = np.vecdot(columns, products)
        return np.array([fits[: self._df].sum(axis=0), self._expected(orders, columns, products)])

    def _expected(self, orders: Array, columns: Array, products: Array) -> Array:
        residual = self._variation - np.vecdot(columns, products).sum(axis=0)
        return np.asarray(residual * self._df / self._residual_df)

    def effect_size(self, observed: float, null: Array) -> float:
        """Return the term's share of the variation that the covariates leave, beyond chance."""
        if self._is_empty:
            return 0.0
        explained, expected = self._parts(np.arange(len(self._inner))[None])[:, 0]
        return float((explained - expected) / self._variation)
