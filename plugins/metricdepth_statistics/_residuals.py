"""How far each unit lies from a robust fit, and whether that differs along the model's terms."""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array, Design, LinearFit, Pooled, huber_weights, robust_cutoff
from metricdepth_statistics._products import Points, null_model, of_units, squares_of

_ROUNDS = 6  # of reweighting
_ROUNDS_AMONG_COPIES = 60  # the fit must land on them, or its error would break their ties by group
_NEAR = 0.25  # of the median residual: nearer objects weigh no more, so none captures the fit
_ROUNDING = 1e-13  # of a typical squared distance
_STEADY = 1e-7  # of a covariate's length: less change within subjects is rounding
_SETTLED = 0.02  # the largest change of a weight
_FAR = 3  # interquartile ranges above the upper quartile
_VERY_FAR = 30  # as outliers are in many dimensions, where half the leverage decides a test
_HIGH_LEVERAGE_ON_TERM = 0.08  # on the tested number: enough to decide its test
_HIGH_LEVERAGE = 0.2  # the same on any number of the model
_UNEVEN = 0.1  # the p-value below which the numbers of visits count as unequal


def unit_variances(pooled: Points, design: Design) -> Array:
    """Return each unit's squared distance from the whole fit, as if it had no part in that fit.

    The fit minimises the sum of those distances, by reweighting. A residual is a mixture of all
    units' noise; in high dimensions lengths vary so little that the mixture alone would make a
    small group look tight, so it is divided out.
    """
    key = ("variances", design)
    if key in pooled.shared:
        return np.asarray(pooled.shared[key])
    units = design.units
    squares = _between_units(squares_of(pooled.distances), design)
    np.fill_diagonal(squares, 0)
    columns = np.hstack([units.covariates, units.tested])
    model, lengths, rough = robust_fit(squares, units.strata, columns)
    correlations = squares  # the units are independent; the matrix is used again to save memory
    correlations[:] = 0
    np.fill_diagonal(correlations, 1)
    variances = _unshrunk(model, lengths, rough, correlations)
    pooled.shared[key] = variances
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


def _unshrunk(model: LinearFit, lengths: Array, rough: Array, noise: Array) -> Array:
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
    means = of_units(squares, design)
    subjects = design.subjects
    if subjects is None:
        return means
    axes = _within(design.covariates, subjects)
    visits = np.bincount(subjects)
    df = visits - 1 - np.bincount(subjects, np.vecdot(axes, axes))
    has_residual = df > _STEADY
    if axes.size and has_residual.any():
        lengths = -0.5 * LinearFit(axes, strata=subjects).diagonal(squares)
        left = np.bincount(subjects, lengths).clip(0)
        noise = np.where(has_residual, left / df.clip(_STEADY), left.sum() / df.sum())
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
    changes = _within(design.covariates, subjects)
    if not changes.size:
        return 1.0
    crossed = (changes[:, :, None] * design.tested[:, None]).reshape(len(changes), -1)
    columns = _within(crossed - changes @ (changes.T @ crossed), subjects)
    if not columns.size:
        return 1.0
    return _rank_pvalue(visit_variances(points, design), subjects, columns, columns.shape[1])


def residual_weights(squares: Array, design: Design) -> Array:
    """Weigh down residuals that are two median deviations long, in a fit without the term."""
    weights = np.ones(len(squares))
    for _ in range(_ROUNDS_AMONG_COPIES):
        lengths = np.sqrt(np.maximum(-0.5 * null_model(design, weights).diagonal(squares), 0))
        away = lengths[lengths**2 > _ROUNDING]
        before = weights
        weights = huber_weights(lengths, robust_cutoff(away, 2) if len(away) else 1.0)
        if abs(weights / before - 1).max() < _SETTLED:
            break
    return weights


def set_aside(pooled: Pooled, design: Design) -> Array:
    """Return the units that are both outliers and high-leverage points.

    Ranks limit an outlier's pull, but not where it also has an extreme value of a number.
    """
    units = design.units
    leverage = units.leverage
    limits = np.full(len(leverage), np.inf)  # how far out each unit may lie
    limits[leverage > max(_HIGH_LEVERAGE / 2, 4 * leverage.mean())] = _VERY_FAR
    limits[leverage > max(_HIGH_LEVERAGE, 4 * leverage.mean())] = _FAR
    if units.codes is None and (design.owners is None or design.is_between):
        on_term = np.vecdot(units.tested, units.tested)
        limits[on_term > max(_HIGH_LEVERAGE_ON_TERM, 3 * on_term.mean())] = _FAR
    if np.isinf(limits).all():
        return np.empty(0, int)
    lengths = np.sqrt(unit_variances(pooled, design))
    lower, upper = np.quantile(lengths, [0.25, 0.75])
    if upper == lower:
        return np.empty(0, int)
    return np.flatnonzero((lengths - upper) / (upper - lower) > limits)


def has_unequal_visits(design: Design) -> bool:
    """Whether the subjects' numbers of visits go with the term.

    A subject with few visits is a noisy unit, which misleads a test that pools the noise.
    """
    units = design.units
    columns = units.tested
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
    """Like `unit_variances`, but for each visit, in a fit without the subjects' means.

    A subject's other visits pull the fit too, as far as they resemble this one.
    """
    owners = design.owners
    if owners is None:
        return unit_variances(pooled, design)
    plain = design.without_subjects()
    squares = squares_of(pooled.distances)
    columns = np.hstack([plain.covariates, plain.tested])
    model, lengths, rough = robust_fit(squares, plain.strata, columns)

    # Estimate one correlation for all pairs of a subject's visits.
    inner = model.inner_products(squares)
    rough = np.sqrt(rough)
    inner /= rough
    inner /= rough[:, None]
    is_pair = owners[:, None] == owners
    np.fill_diagonal(is_pair, False)
    correlation = 0.0
    if is_pair.any() and lengths.any():
        correlation = np.clip(inner[is_pair].mean() / inner.diagonal().mean(), 0, 0.99)
    np.multiply(is_pair, correlation, out=inner)
    np.fill_diagonal(inner, 1)
    return _unshrunk(model, lengths, rough**2, inner)
