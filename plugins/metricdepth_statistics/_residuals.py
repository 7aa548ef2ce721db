"""How far each unit lies from a robust fit, and whether that differs along the model's terms."""

from __future__ import annotations

import numpy as np

from metricdepth import DesignWarning
from metricdepth.plugin import Array, Design, Pooled, warn
from metricdepth_statistics._model import Model, of_units, squares_of

_ROUNDS = 6
_ROUNDS_AMONG_COPIES = 60  # the fit must land on them, or its error would break their ties by group
_NEAR = 0.25  # of the median residual: nearer objects weigh no more, so none captures the fit
_ROUNDING = 1e-13  # of a typical squared distance
_STEADY = 1e-7  # of a covariate's length: less change within subjects is rounding
_UNEVEN = 0.01  # the p-value below which the numbers of visits count as unequal


def own_variances(pooled: Pooled, design: Design) -> Array:
    """Return each unit's squared distance from the whole fit, as if it had no part in that fit.

    The fit minimises the sum of those distances, by reweighting. A residual is a mixture of all
    units' noise; in high dimensions lengths vary so little that the mixture alone would make a
    small group look tight, so it is divided out.
    """
    if (key := ("variances", design)) in pooled.shared:
        return np.asarray(pooled.shared[key])
    squares, units = _between_units(squares_of(pooled.distances), design), design.units
    np.fill_diagonal(squares, 0)
    columns, rough = np.hstack([units.covariates, units.tested]), np.ones(len(squares))
    has_copies = np.count_nonzero(squares) < 0.99 * len(squares) * (len(squares) - 1)
    for _ in range(_ROUNDS_AMONG_COPIES if has_copies else _ROUNDS):
        model = Model(units.strata, columns, rough**-0.5)
        lengths = -0.5 * model.diagonal(squares)
        lengths[lengths < _ROUNDING] = 0
        rough = np.maximum(lengths, max(_NEAR**2 * np.median(lengths), _ROUNDING))
    squares[:], shares = 0, np.ones(len(squares))
    for _ in range(2):
        np.fill_diagonal(squares, rough / shares)
        shares = model.diagonal(squares) / squares.diagonal()
        is_free = shares > 1e-9
        shares[~is_free] = 1
    variances = lengths / shares
    pooled.shared[key] = np.where(is_free, variances, np.median(variances[is_free]))
    return np.asarray(pooled.shared[key])


def _between_units(squares: Array, design: Design) -> Array:
    """Return mean squared distances between units, less what covariates do within subjects.

    Otherwise an effect of time would make those with more visits look wider.
    """
    means, subjects = of_units(squares, design), design.subjects
    if subjects is None:
        return means
    changes = Model(subjects, design.covariates[:, :0]).residuals(design.covariates)
    axes, sizes, _ = np.linalg.svd(changes, full_matrices=False)
    axes, visits = axes[:, sizes > _STEADY], np.bincount(subjects)
    free = visits - 1 - np.bincount(subjects, np.vecdot(axes, axes))
    if axes.size and (is_free := free > _STEADY).any():
        left = np.bincount(subjects, -0.5 * Model(subjects, axes).diagonal(squares)).clip(0)
        noise = np.where(is_free, left / free.clip(_STEADY), left.sum() / free.sum())
        excess = means.diagonal() / 2 - noise * (1 - 1 / visits)
        means -= np.add.outer(excess, excess)
    return means


def warn_of_unequal_visits(design: Design, title: str) -> None:
    """A subject with few visits is a noisy unit, which a test that pools the noise mistakes."""
    if design.subjects is None:
        return
    units, columns = design.units, design.units.tested
    if units.codes is not None:
        columns = np.eye(len(units.groups))[units.codes] / np.sqrt(np.bincount(units.codes))
    visits = np.bincount(design.subjects)
    if _rank_pvalue(visits, units.strata, columns, units.tested.shape[1]) < _UNEVEN:
        warn(
            f"the number of visits differs in the test of {design}, so the p-value for {title} may "
            "be too small; keep as many visits for each subject",
            DesignWarning,
        )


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
