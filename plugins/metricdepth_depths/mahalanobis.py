"""Mahalanobis depth, in the principal coordinates of any space."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import TIE_RTOL, Array, Scorer, covariance_ridge, embed
from metricdepth_depths._shared import reciprocal

_DEEPER_SHARE = 0.75  # of the members, from which the first estimates come
_STRICT_ROUNDS = 2
_USUAL = 0.999  # the quantile of normal points up to which members count in the last estimate
_LARGEST_RIDGE = 0.1  # of the total variance
_ROUNDING = 1e-12  # of the largest variance


@dataclass(frozen=True, kw_only=True)
class Mahalanobis:
    """The distance from the mean, in standard deviations along each axis. It sees correlations.

    Parameters
    ----------
    robust : bool, default True
        Take the mean and the covariance from the deeper members alone.
    ridge : float, optional
        What is added to each axis's variance, as a share of their mean. By default, it grows with
        the number of axes over that of the members.

    Raises
    ------
    DataError
        If ``ridge`` is negative.

    See Also
    --------
    metricdepth_depths.projection.Projection : Needs no covariance.

    Notes
    -----
    An object has the principal coordinates z, and lies g from their span. With the members' mean m
    and covariance C, and the ridge r:

        depth = 1 / (1 + (z − m)'(C + rI)⁻¹(z − m) + g² / r)

    With ``ridge=0``, g is left out. The robust estimate starts from the three quarters of the
    members with the least median distance. It is made again from the three quarters that are
    deepest under it, and last from all members within the 0.999 quantile of normal points.

    References
    ----------
    Liu and Singh (1993), A quality index based on data depth and multivariate rank tests.

    Examples
    --------
    >>> import metricdepth as md
    >>> classical = md.get_depth("mahalanobis", robust=False, ridge=0)
    >>> md.depth_values([-2, 0, 2], space="euclidean", depth=classical).round(2)
    array([0.5, 1. , 0.5])
    """

    robust: bool = True
    ridge: float | None = None

    min_objects = 2
    query_batch = 64
    working_matrices = 1.0

    def __post_init__(self) -> None:
        is_number = isinstance(self.ridge, Real) and 0 <= float(self.ridge) < np.inf
        if self.ridge is not None and not is_number:
            raise DataError(f"ridge must be a number from 0 up, not {self.ridge!r}")

    def fit(self, distances: Array) -> Scorer:
        return _MahalanobisScorer(distances, self)

    def to_depth(self, scores: Array) -> Array:
        return reciprocal(scores, 2)

    def query_cost(self, n: int) -> float:
        return 1e-7 * n


class _MahalanobisScorer:
    """Its scores are minus the Mahalanobis distances."""

    def __init__(self, distances: Array, depth: Mahalanobis) -> None:
        self._place = embed(distances)
        points = self._place(distances)
        n, width = len(points), points.shape[1] - 1
        ridge = _usual_ridge(n, width) if depth.ridge is None else depth.ridge
        is_usual = np.ones(n, bool)
        if depth.robust:
            lengths = np.median(distances, axis=1)
            for _ in range(_STRICT_ROUNDS):
                is_usual = _at_most(lengths, np.quantile(lengths, _DEEPER_SHARE, method="higher"))
                lengths = _Whitening(points, is_usual, ridge).lengths(points)
            is_usual |= _at_most(lengths, np.median(lengths) * _reach(width, n))
        self._whitening = _Whitening(points, is_usual, ridge)

    def __call__(self, distances: Array) -> Array:
        return -self._whitening.lengths(self._place(distances))


class _Whitening:
    """The mean and the covariance of the usual points. A point's last entry is its gap."""

    def __init__(self, points: Array, is_usual: Array, ridge: float) -> None:
        coordinates = points[:, :-1]
        self._mean = coordinates[is_usual].mean(axis=0)
        offsets = coordinates[is_usual] - self._mean
        if np.vdot(offsets, offsets) <= _ROUNDING:  # they are copies, so the others give the scale
            offsets = coordinates - self._mean
        variances, axes = np.linalg.eigh(offsets.T @ offsets / (len(offsets) - 1))
        added = ridge * (variances.mean() if variances.size else 1)
        variances = variances + added
        is_used = variances > _ROUNDING * variances.max(initial=0)
        self._axes = axes[:, is_used] / np.sqrt(variances[is_used])
        self._gap_weight = 1 / added if added else 0

    def lengths(self, points: Array) -> Array:
        white = (points[:, :-1] - self._mean) @ self._axes
        return np.asarray(np.sqrt(np.vecdot(white, white) + self._gap_weight * points[:, -1] ** 2))


def _usual_ridge(n: int, width: int) -> float:
    """In many dimensions, a ridge that went by n would set held-out members apart from new ones."""
    width = max(width, 1)
    return min(covariance_ridge(n, width), _LARGEST_RIDGE * width)


def _at_most(lengths: Array, limit: float) -> Array:
    return np.asarray(lengths <= limit * (1 + TIE_RTOL))


def _reach(width: int, n: int) -> float:
    """Return how many median lengths a usual member may have. Those left out so far look far."""
    from scipy.special import chdtri

    far, median = chdtri(max(width, 1), [1 - _USUAL, 0.5])
    return float(np.sqrt(far / median * (1 + 2 * width / n)))
