"""How far each unit lies from a robust fit, and whether that differs along the model's terms."""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array, Design, LinearFit, Pooled
from metricdepth_statistics._products import Points, null_model, of_units, squares_of

_ROUNDS = 6
_ROUNDS_AMONG_COPIES = 60  # the fit must land on them, or its error would break their ties by group
_NEAR = 0.25  # of the median residual: nearer objects weigh no more, so none captures the fit
_ROUNDING = 1e-13  # of a typical squared distance
_STEADY = 1e-7  # of a covariate's length: less change within subjects is rounding
_SETTLED = 0.02  # the largest change of a weight
_FAR = 3  # interquartile ranges
_VERY_FAR = 30  # as outliers are in many dimensions, where half the leverage decides a test
_LEVER, _ANY_LEVER = 0.08, 0.2  # leverages that can decide a test: on its term, and on any number
_UNEVEN = 0.1  # the p-value below which the numbers of visits count as unequal


def own_variances(pooled: Points, design: Design) -> Array:
    """Return each unit's squared distance from the whole fit, as if it had no part in that fit.

    The fit minimises the sum of those distances, by reweighting. A residual is a mixture of all
    units' noise; in high dimensions lengths vary so little that the mixture alone would make a
    small group look tight, so it is divided out.
    """
    if (key := ("variances", design)) in pooled.shared:
        return np.asarray(pooled.shared[key])
    squares, units = _between_units(squares_of(pooled.distances), design), design.units
    np.fill_diagonal(squares, 0)
    columns = np.hstack([units.covariates, units.tested])
    model, lengths, rough = robust_fit(squares, units.strata, columns)
    squares[:] = 0
    np.fill_diagonal(squares, 1)
    pooled.shared[key] = variances = _undone(model, lengths, rough, squares)
    return variances


def robust_fit(squares: Array, strata: Array, columns: Array) -> tuple[LinearFit, Array, Array]:
    """Return the model, the residuals' squared lengths, and the same kept away from 0."""
    rough = np.ones(len(squares))
    has_copies = np.count_nonzero(squares) < 0.99 * len(squares) * (len(squares) - 1)
    for _ in range(_ROUNDS_AMONG_COPIES if has_copies else _ROUNDS):
        model = LinearFit(columns, rough**-0.5, strata=strata)
        lengths = -0.5 * model.diagonal(squares)
        lengths[lengths < _ROUNDING] = 0
        rough = np.maximum(lengths, max(_NEAR**2 * np.median(lengths), _ROUNDING))
    return model, lengths, rough


def _undone(model: LinearFit, lengths: Array, rough: Array, noise: Array) -> Array:
    """Divide by the share of the noise that the fit leaves. ``noise`` comes as correlations."""
    shares = np.ones(len(rough))
    for _ in range(2):
        factors = np.sqrt(rough / shares / noise.diagonal())
        noise *= factors
        noise *= factors[:, None]
        shares = model.diagonal(noise) / noise.diagonal()
        is_free = shares > 1e-9
        shares[~is_free] = 1
    variances = lengths / shares
    return np.where(is_free, variances, np.median(variances[is_free]))


def _between_units(squares: Array, design: Design) -> Array:
    """Return mean squared distances between units, less what covariates do within subjects.

    Otherwise an effect of time would make those with more visits look wider.
    """
    means, subjects = of_units(squares, design), design.subjects
    if subjects is None:
        return means
    axes, visits = _within(design.covariates, subjects), np.bincount(subjects)
    free = visits - 1 - np.bincount(subjects, np.vecdot(axes, axes))
    if axes.size and (is_free := free > _STEADY).any():
        left = np.bincount(
            subjects, -0.5 * LinearFit(axes, strata=subjects).diagonal(squares)
        ).clip(0)
        noise = np.where(is_free, left / free.clip(_STEADY), left.sum() / free.sum())
        excess = means.diagonal() / 2 - noise * (1 - 1 / visits)
        means -= np.add.outer(excess, excess)
    return means


def _within(columns: Array, subjects: Array) -> Array:
    """Return orthonormal columns for how these vary within subjects."""
    changes = LinearFit(columns[:, :0], strata=subjects).residuals(columns)
    axes, sizes, _ = np.linalg.svd(changes, full_matrices=False)
    return np.asarray(axes[:, sizes > _STEADY])


def widening_pvalue(points: Points, design: Design) -> float:
    """Test whether the spread changes over the visits in another way in each group of subjects."""
    subjects = np.asarray(design.subjects)
    if not (changes := _within(design.covariates, subjects)).size:
        return 1.0
    crossed = (changes[:, :, None] * design.tested[:, None]).reshape(len(changes), -1)
    if not (columns := _within(crossed - changes @ (changes.T @ crossed), subjects)).size:
        return 1.0
    return _rank_pvalue(visit_variances(points, design), subjects, columns, columns.shape[1])


def huber_weights(squares: Array, design: Design) -> Array:
    """Weigh down residuals that are two median deviations long, in a fit without the term."""
    weights = np.ones(len(squares))
    for _ in range(_ROUNDS_AMONG_COPIES):
        lengths = np.sqrt(np.maximum(-0.5 * null_model(design, weights).diagonal(squares), 0))
        away = lengths[lengths**2 > _ROUNDING]
        usual = np.median(away) + 2 * np.median(abs(away - np.median(away))) if len(away) else 1
        before, weights = weights, usual / np.maximum(lengths, usual)
        if abs(weights / before - 1).max() < _SETTLED:
            break
    return weights


def set_aside(pooled: Pooled, design: Design) -> Array:
    """Ranks limit an outlier's pull, but not where it also has an extreme value of a number."""
    units, leverage = design.units, design.units.leverage
    reach = np.full(len(leverage), np.inf)
    reach[leverage > max(_ANY_LEVER / 2, 4 * leverage.mean())] = _VERY_FAR
    reach[leverage > max(_ANY_LEVER, 4 * leverage.mean())] = _FAR
    if units.codes is None and (design.owners is None or design.is_between):
        tested = np.vecdot(units.tested, units.tested)
        reach[tested > max(_LEVER, 3 * tested.mean())] = _FAR
    if np.isinf(reach).all():
        return np.empty(0, int)
    lengths = np.sqrt(own_variances(pooled, design))
    lower, upper = np.quantile(lengths, [0.25, 0.75])
    return np.flatnonzero((lengths - upper) / ((upper - lower) or np.inf) > reach)


def has_unequal_visits(design: Design) -> bool:
    """A subject with few visits is a noisy unit, which a test that pools the noise mistakes."""
    units, columns = design.units, design.units.tested
    if units.codes is not None:
        columns = np.eye(len(units.groups))[units.codes] / np.sqrt(np.bincount(units.codes))
    visits = np.bincount(np.asarray(design.subjects))
    return _rank_pvalue(visits, units.strata, columns, units.tested.shape[1]) < _UNEVEN


def ranks_within(scores: Array, strata: Array) -> Array:
    """Rank scores within the strata, from −½ to ½. Single precision ties what rounding parts."""
    sizes = np.bincount(strata)
    codes = np.unique(np.minimum(scores, 1e38).astype(np.float32), return_inverse=True)[1]
    _, codes, counts = np.unique(
        strata * len(strata) + codes, return_inverse=True, return_counts=True
    )
    ranks = (counts.cumsum() - (counts - 1) / 2)[codes] - (sizes.cumsum() - sizes)[strata]
    return np.asarray(ranks / (sizes[strata] + 1) - 0.5)


def spread_pvalue(variances: Array, design: Design) -> float:
    """Test whether variances change along the term or the covariates."""
    columns = np.hstack([design.tested, design.covariates])
    return _rank_pvalue(variances, design.strata, columns, columns.shape[1])


def _rank_pvalue(values: Array, strata: Array, columns: Array, df: int) -> float:
    """Test whether values change along orthonormal columns, by the chi-square law."""
    from scipy.special import chdtrc

    ranks = ranks_within(values, strata)
    shares = (ranks @ columns) ** 2 / max(ranks @ ranks, 1e-9)
    return float(chdtrc(df, (len(ranks) - strata.max() - 1) * shares.sum()))


def visit_variances(pooled: Points, design: Design) -> Array:
    """Like `own_variances`, for each object of a study with subjects, in a fit without their means.

    A subject's other visits pull the fit too, as far as they resemble this one.
    """
    if (owners := design.owners) is None:
        return own_variances(pooled, design)
    plain = design.without_subjects()
    squares, columns = squares_of(pooled.distances), np.hstack([plain.covariates, plain.tested])
    model, lengths, rough = robust_fit(squares, plain.strata, columns)
    inner, rough = model.inner_products(squares), np.sqrt(rough)
    inner /= rough
    inner /= rough[:, None]
    is_pair = owners[:, None] == owners
    np.fill_diagonal(is_pair, False)
    likeness = (
        np.clip(inner[is_pair].mean() / inner.diagonal().mean(), 0, 0.99)
        if is_pair.any() and lengths.any()
        else 0
    )
    np.multiply(is_pair, likeness, out=inner)
    np.fill_diagonal(inner, 1)
    return _undone(model, lengths, rough**2, inner)
