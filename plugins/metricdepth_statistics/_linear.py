"""F ratios of inner products, for all permutations by a few matrix products.

With H₀ the projection on the strata and covariates, the rows and columns of
R = (I − H₀) K (I − H₀) are permuted together (Freedman and Lane). That equals permuting the rows
of the design's orthonormal columns Q, and every trace below then follows from R Q.
"""

import numpy as np

from metricdepth.plugin import Array, Design, LinearFit, kernel, strips
from metricdepth_statistics._fitted import BATCH
from metricdepth_statistics._products import null_model

_PRODUCT_COST = 5e-11  # seconds for a multiplication
_ENTRY_COST = 3e-8  # seconds for an entry of Q
_PAIR_COST = 8e-10  # seconds for a pair of units
_CHUNK_ENTRIES = 2**20  # of permuted Q, at a time
_PANEL_ROWS = 128  # of R, at a time; shortcuts pay only beyond two such panels
_TRIAL_ROWS = 32  # of R, which may span all the others
_MANY_COLUMNS = 24  # beyond these, a pass over the pairs costs less than a product
NO_RESIDUAL = 1e-9  # of 1 − leverage: a unit with less is fitted exactly
_ROUNDING = 1e-11  # of the residual variation


def ratios(explained: Array, expected: Array, variation: Array | float) -> Array:
    """Divide, so that rounding breaks no tie at 0, or at a perfect fit."""
    noise = _ROUNDING * variation
    found = np.where(abs(explained) > noise, explained, 0) / np.maximum(expected, noise)
    return np.where((expected <= noise) & (explained > noise), np.inf, found)


def residual_shares(design: Design, *columns: Array) -> Array:
    """Return 1 − leverage for each unit, in a fit of the strata and some orthonormal columns."""
    leverage = sum(np.vecdot(block, block) for block in columns)
    return np.asarray(1 - 1 / np.bincount(design.strata)[design.strata] - leverage)


def welch_weights(design: Design) -> Array:
    """Return E_ii / U_ii. A unit that the term does not touch, such as a lone visit, has 0.

    The only member of a level leaves no residual, so the others' pooled variance is used for it.
    """
    tested = np.vecdot(design.tested, design.tested)
    tested[tested <= NO_RESIDUAL] = 0
    shares = residual_shares(design, design.covariates, design.tested)
    has_residual = shares >= NO_RESIDUAL
    pooled_weight = tested[~has_residual].sum() / shares[has_residual].sum()
    return np.where(has_residual, tested / np.maximum(shares, NO_RESIDUAL) + pooled_weight, 0)


class FRatio:
    """F = tr(E K) / tr(U W U K), with E and U the projections on the term and on the residuals.

    ``inner`` is K, for the units of ``design``; it is changed. W is diagonal; by default its
    ``weights`` are all tr E / tr U. With ``refills``, the noise that the covariates took out is
    put back: see `_refill`.
    """

    batch = BATCH

    def __init__(
        self, inner: Array, design: Design, weights: Array | None = None, refills: bool = False
    ) -> None:
        total = np.trace(inner) - inner.sum() / len(inner)
        self._inner = null_model(design).on_both_sides(inner)
        self._columns = np.hstack([design.tested, design.covariates]).T.copy()
        self._df = design.tested.shape[1]
        n = len(inner)
        residual_df = n - design.strata.max() - 1 - len(self._columns)
        self._weights = np.full(n, self._df / residual_df) if weights is None else weights
        self._weighted = self._columns * self._weights @ self._columns.T
        self._variation = float(np.trace(self._inner))
        self._is_empty = not self._variation > 1e-13 * max(abs(total), 1)
        if refills and design.covariates.size:
            _refill(self._inner, design)

        # Shortcuts, of which the first that applies is used.
        is_large = n > 2 * _PANEL_ROWS
        self._forms: tuple[Array, Array] | None = None
        self._axes = _few_axes(self._inner) if is_large else None
        self._is_halved = is_large and self._has_plain_groups(design)
        if len(self._columns) > _MANY_COLUMNS:
            whole = LinearFit(self._columns.T, strata=design.strata)
            numerator = design.tested @ design.tested.T
            self._forms = numerator, whole.on_both_sides(np.diag(self._weights))
            self.cost = _PAIR_COST * n * n
        else:
            self.cost = len(self._columns) * n * (_PRODUCT_COST * n + _ENTRY_COST)

    def _has_plain_groups(self, design: Design) -> bool:
        """Whether W Q = Q (Q'W Q), as it is for groups without covariates."""
        if design.covariates.size:
            return False
        scaled = null_model(design).residuals(self._columns.T * self._weights[:, None]).T
        error = abs(scaled - self._weighted @ self._columns).max()
        return bool(error <= 1e-13 * abs(scaled).max())

    def __call__(self, orders: Array) -> Array:
        if self._is_empty:
            return np.zeros(len(orders))
        explained, expected = self._parts(orders)
        return ratios(explained, expected, self._variation)

    def _parts(self, orders: Array) -> Array:
        """Return tr(E K) for each permutation, and what it would be if the term had no effect."""
        if self._forms is not None:
            return _traces(self._inner, *self._forms, orders.argsort(axis=1).astype(np.uint32))
        chunks = min(1 + orders.size * len(self._columns) // _CHUNK_ENTRIES, len(orders))
        return np.hstack([self._by_products(chunk) for chunk in np.array_split(orders, chunks)])

    def _by_products(self, orders: Array) -> Array:
        """tr(U W U R) = tr(W R) − 2 tr(Q'W R Q) + tr(Q'W Q · Q'R Q)."""
        columns = self._columns[:, orders]
        weights = self._weights[orders]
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
        flat = columns.reshape(-1, len(self._inner))
        forms = 0
        for start in range(0, len(self._inner), _PANEL_ROWS):
            panel = slice(start, start + _PANEL_ROWS)
            products = 2 * (flat[:, :start] @ self._inner[panel, :start].T)
            products += flat[:, panel] @ self._inner[panel, panel]
            forms += np.vecdot(columns[:, None, :, panel], products.reshape(*columns.shape[:2], -1))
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

    A permuted term meets the covariates' directions, where R is empty; the real term does not.
    In high dimensions that gap outweighs the statistic's own noise, and the test would never
    reject. With Λ the units' variances and M = I − H₀, this adds Λ − M Λ M within strata, which
    leaves the observed statistic as it is.
    """
    basis = design.covariates
    shares = residual_shares(design, basis)
    usual = np.trace(inner) / shares.sum()
    # A residual holds (1 − leverage)² of its unit's variance, and takes the rest from the others.
    variances = usual + (inner.diagonal() - usual * shares) / np.maximum(shares, 0.5) ** 2
    scaled = LinearFit(basis[:, :0], strata=design.strata).residuals(variances[:, None] * basis)
    scaled -= basis @ (basis.T @ scaled) / 2
    left = np.hstack([basis, scaled])
    right = np.hstack([scaled, basis])
    for strip in strips(len(inner)):
        inner[strip] += left[strip] @ right.T


def _few_axes(inner: Array) -> tuple[Array, Array] | None:
    """Return A and B with R = A B, if a few of R's rows span all, as in few dimensions."""
    rows = inner[:: len(inner) // _TRIAL_ROWS][:_TRIAL_ROWS]
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    axes = axes[sizes > 1e-12 * sizes[0]]
    if len(axes) == _TRIAL_ROWS:
        return None
    along = axes @ inner
    probe = np.sin(np.arange(1.0, len(inner) + 1) ** 2)  # a fixed vector without a pattern
    wanted = probe @ inner
    error = abs(axes @ probe @ along - wanted).max()
    return (axes.T, along) if error <= 1e-12 * abs(wanted).max() else None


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
