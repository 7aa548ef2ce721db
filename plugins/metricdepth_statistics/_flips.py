"""A wild cluster bootstrap: the F ratio, studentised by subject, under flips of subjects' signs.

With e the tested columns, U the residual maker of the whole model and Z the residuals of the
model without the term:

    F = |e'Z|² / Σ_s |f_s' (U Z)_s|²,   f_s = (U_ss)^(−½) e_s

Under signs v, both parts are quadratic forms in v, so a flip costs only subjects² steps.
"""

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Design, LinearFit, averager, strips
from metricdepth_statistics._linear import ratios
from metricdepth_statistics._products import null_model

_NONE = 1e-8  # of a subject's freedom
_ROUNDS = 30


class ClusterFit:
    """A weighted model, as orthonormal columns for objects that are multiplied by ``roots``.

    ``given`` and ``whole`` leave out the subjects' own means, which no flip disturbs.
    """

    def __init__(self, design: Design, weights: Array) -> None:
        self.roots, self.clusters = np.sqrt(weights), np.asarray(design.clusters)
        self.sums = averager(self.clusters, np.ones(len(weights)))
        given = LinearFit(design.covariates[:, :0], weights, strata=design.strata).residuals(
            design.covariates
        )
        if design.is_between:
            given = np.hstack([given, np.eye(design.strata.max() + 1)[design.strata]])
        self.given, self.tested = (
            np.linalg.qr(self.roots[:, None] * own).Q
            for own in (given, null_model(design, weights).residuals(design.tested))
        )
        self.whole, self.adjusted = np.hstack([self.given, self.tested]), self.tested.copy()
        self.members = np.split(self.clusters.argsort(), np.bincount(self.clusters).cumsum()[:-1])
        for own in self.members:
            axes, sizes, _ = np.linalg.svd(self.whole[own], full_matrices=False)
            along, freedom = axes.T @ self.tested[own], 1 - sizes**2
            if (along[freedom < _NONE] ** 2).sum() > _NONE:
                raise DataError(
                    f"the subject of {design.name(own[0])} alone decides a part of {design}, as a "
                    "group of one does, so nothing shows how far subjects vary; check its labels, "
                    "merge its level with another, or drop it"
                )
            self.adjusted[own] += axes * (np.maximum(freedom, _NONE) ** -0.5 - 1) @ along


class FlipRatio:
    """``squares`` are the squared distances, and are changed. ``weights`` are those of the fit."""

    batch = 64

    def __init__(self, squares: Array, design: Design, weights: Array) -> None:
        fit, inner = (
            ClusterFit(design, weights),
            null_model(design, weights).inner_products(squares),
        )
        inner *= fit.roots
        inner *= fit.roots[:, None]
        self._variation, count = float(np.trace(inner)), len(fit.members)
        self._is_empty = not self._variation > 1e-13 * weights.sum()
        rows = np.concatenate([own.repeat(len(own)) for own in fit.members])
        pairs = rows, np.concatenate([np.tile(own, len(own)) for own in fit.members])
        refill = _refill(inner[pairs], pairs, fit.given)
        noise = np.vecdot(fit.adjusted[pairs[0]], fit.adjusted[pairs[1]])
        left, right = _taken(noise, pairs, fit.whole)
        self._forms, totals = np.zeros((2, count, count)), np.empty((2, len(inner), count))
        for strip in strips(len(inner)):
            inner[strip] += refill[0][strip] @ refill[1].T
            forms = fit.tested[strip] @ fit.tested.T, -left[strip] @ right.T
            totals[:, strip] = [(fit.sums @ (own * inner[strip]).T).T for own in forms]
        self._forms[:] = [fit.sums @ own for own in totals]
        self._forms[1] += np.diag(np.bincount(fit.clusters[rows], noise * inner[pairs]))
        self.cost = 2e-10 * count**2 + 1e-7 * count

    def __call__(self, signs: Array) -> Array:
        if self._is_empty:
            return np.zeros(len(signs))
        explained, expected = np.vecdot(signs @ self._forms, signs)
        return ratios(explained, expected, self._variation)

    def effect_size(self, observed: float, null: Array) -> float:
        """Return the term's share of the variation that the covariates leave, beyond chance."""
        explained, expected = self._forms.sum(axis=(1, 2))
        return 0.0 if self._is_empty else float((explained - expected) / self._variation)


def _taken(entries: Array, pairs: tuple[Array, Array], basis: Array) -> tuple[Array, Array]:
    """Return A and B with A B' = Λ − M Λ M, for Λ with these entries and M = I − basis basis'."""
    from scipy.sparse import csr_array

    scaled = csr_array((entries, pairs)) @ basis
    scaled -= basis @ (basis.T @ scaled) / 2
    return np.hstack([basis, scaled]), np.hstack([scaled, basis])


def _refill(own: Array, pairs: tuple[Array, Array], basis: Array) -> tuple[Array, Array]:
    """Return what the fit took out of the subjects' noise Λ, which solves (M Λ M)_ss = ``own``.

    The fit makes different subjects' residuals point apart. In high dimensions that outweighs all
    else in a flipped sample, and the test would never reject. The observed F stays as it is.
    """
    left, right = _taken(own, pairs, basis)
    for _ in range(_ROUNDS if basis.size else 0):
        left, right = _taken(own + np.vecdot(left[pairs[0]], right[pairs[1]]), pairs, basis)
    return left, right
