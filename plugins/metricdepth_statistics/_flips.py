"""A wild cluster bootstrap: the F ratio, studentised by subject, under flips of subjects' signs.

With e the tested columns, U the residual maker of the whole model and Z the residuals of the
model without the term:

    F = |e'Z|² / Σ_s |f_s' (U Z)_s|²,   f_s = (U_ss)^(−½) e_s

Under signs v, both parts are quadratic forms in v, so a flip costs only subjects² steps.
"""

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Design, LinearFit, averager, strips
from metricdepth_statistics._fitted import BATCH
from metricdepth_statistics._linear import ratios
from metricdepth_statistics._products import null_model

_NEGLIGIBLE = 1e-8  # of 1 − leverage: a subject with less has no residual in that direction
_REFILL_ROUNDS = 30


class ClusterFit:
    """A weighted model, as orthonormal columns for objects that are multiplied by ``roots``.

    ``given`` and ``whole`` leave out the subjects' own means, which no flip disturbs.
    ``tested`` is e in the formula above, and ``adjusted`` is f.
    """

    def __init__(self, design: Design, weights: Array) -> None:
        self.roots = np.sqrt(weights)
        self.clusters = np.asarray(design.clusters)
        self.members = np.split(self.clusters.argsort(), np.bincount(self.clusters).cumsum()[:-1])
        self.sums = averager(self.clusters, np.ones(len(weights)))  # from objects to subjects

        strata_only = LinearFit(design.covariates[:, :0], weights, strata=design.strata)
        given = strata_only.residuals(design.covariates)
        if design.is_between:
            given = np.hstack([given, np.eye(design.strata.max() + 1)[design.strata]])
        tested = null_model(design, weights).residuals(design.tested)
        self.given = np.linalg.qr(self.roots[:, None] * given).Q
        self.tested = np.linalg.qr(self.roots[:, None] * tested).Q
        self.whole = np.hstack([self.given, self.tested])
        self.adjusted = self._adjusted_for_leverage(design)

    def _adjusted_for_leverage(self, design: Design) -> Array:
        """Return f_s = (U_ss)^(−½) e_s for all subjects."""
        adjusted = self.tested.copy()
        for visits in self.members:
            axes, sizes, _ = np.linalg.svd(self.whole[visits], full_matrices=False)
            along = axes.T @ self.tested[visits]
            shares = 1 - sizes**2  # 1 − leverage, along each axis
            if (along[shares < _NEGLIGIBLE] ** 2).sum() > _NEGLIGIBLE:
                raise DataError(
                    f"the subject of {design.name(visits[0])} alone decides a part of {design}, as "
                    "a group of one does, so nothing shows how far subjects vary; check its "
                    "labels, merge its level with another, or drop it"
                )
            adjusted[visits] += axes * (np.maximum(shares, _NEGLIGIBLE) ** -0.5 - 1) @ along
        return adjusted

    def subject_products(self, left: Array, right: Array) -> Array:
        """Return left' right within each subject, indexed by left column, subject, right column."""
        return np.array([self.sums @ (column[:, None] * right) for column in left.T])


class FlipRatio:
    """The F ratio above, as a function of the subjects' signs.

    ``squares`` are the squared distances, and are changed. ``weights`` are those of the fit.
    """

    batch = BATCH

    def __init__(self, squares: Array, design: Design, weights: Array) -> None:
        fit = ClusterFit(design, weights)
        inner = null_model(design, weights).inner_products(squares)
        inner *= fit.roots
        inner *= fit.roots[:, None]
        self._variation = float(np.trace(inner))
        self._is_empty = not self._variation > 1e-13 * weights.sum()
        self._forms = _quadratic_forms(inner, fit)
        n_subjects = len(fit.members)
        self.cost = 2e-10 * n_subjects**2 + 1e-7 * n_subjects

    def __call__(self, signs: Array) -> Array:
        if self._is_empty:
            return np.zeros(len(signs))
        explained, expected = np.vecdot(signs @ self._forms, signs)
        return ratios(explained, expected, self._variation)

    def effect_size(self, observed: float, null: Array) -> float:
        """Return the term's share of the variation that the covariates leave, beyond chance."""
        explained, expected = self._forms.sum(axis=(1, 2))
        return 0.0 if self._is_empty else float((explained - expected) / self._variation)


def _quadratic_forms(inner: Array, fit: ClusterFit) -> Array:
    """Return the numerator and the denominator of F, as matrices of subjects by subjects.

    ``inner`` holds the residuals' inner products, and is changed.
    """
    # All pairs of objects within a subject.
    rows = np.concatenate([visits.repeat(len(visits)) for visits in fit.members])
    columns = np.concatenate([np.tile(visits, len(visits)) for visits in fit.members])
    pairs = rows, columns

    refill_left, refill_right = _refill(inner[pairs], pairs, fit.given)
    pair_weights = np.vecdot(fit.adjusted[rows], fit.adjusted[columns])
    left, right = _taken_by_fit(pair_weights, pairs, fit.whole)
    totals = np.empty((2, len(inner), len(fit.members)))
    for strip in strips(len(inner)):
        inner[strip] += refill_left[strip] @ refill_right.T
        numerator = fit.tested[strip] @ fit.tested.T
        denominator = -left[strip] @ right.T
        totals[0, strip] = (fit.sums @ (numerator * inner[strip]).T).T
        totals[1, strip] = (fit.sums @ (denominator * inner[strip]).T).T
    forms = np.array([fit.sums @ total for total in totals])
    forms[1] += np.diag(np.bincount(fit.clusters[rows], pair_weights * inner[pairs]))
    return forms


def _taken_by_fit(entries: Array, pairs: tuple[Array, Array], basis: Array) -> tuple[Array, Array]:
    """Return A and B with A B' = Λ − M Λ M, for Λ with these entries and M = I − basis basis'."""
    from scipy.sparse import csr_array

    scaled = csr_array((entries, pairs)) @ basis
    scaled -= basis @ (basis.T @ scaled) / 2
    return np.hstack([basis, scaled]), np.hstack([scaled, basis])


def _refill(entries: Array, pairs: tuple[Array, Array], basis: Array) -> tuple[Array, Array]:
    """Return what the fit took out of the subjects' noise Λ, which solves (M Λ M)_ss = ``entries``.

    The fit makes different subjects' residuals point apart. In high dimensions that outweighs all
    else in a flipped sample, and the test would never reject. The observed F stays as it is.
    """
    left, right = _taken_by_fit(entries, pairs, basis)
    if basis.size:
        for _ in range(_REFILL_ROUNDS):
            noise = entries + np.vecdot(left[pairs[0]], right[pairs[1]])
            left, right = _taken_by_fit(noise, pairs, basis)
    return left, right
