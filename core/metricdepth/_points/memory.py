"""Serial dependence: what each point of a sequence owes to the one before.

A step makes neighbors alike too, but hardly changes the gaps between them. With g(h) the mean
squared gap at lag h, autoregression has r = g(2) / g(1) − 1. So where the steps are not known, that
caps the correlation of neighbors.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array

_USUAL_SHARE = 0.9  # of the points; the others are drawn in, so that outliers hide no memory
_USUAL_LENGTHS = 2.5  # times the median length, beyond which they are drawn in anyway
_LARGE_STEP = 12  # times the median squared gap
_SIGNIFICANT = 2  # standard errors: a smaller correlation counts as none
_CUT_COST = 1.5  # degrees of freedom, since a cut is sought where the mean differs most
_SLOW_ERRORS = 2.5  # beyond what the slowest of many axes shows by chance
_POINTS_FOR_AN_AXIS = 3
_WEAKEST_AXIS = 1e-4  # of the largest variance
_MOST_NOISE = 0.2  # by which noise lowers a correlation; with more, a missed step would look so
_ALIKE = 0.05
_ROUNDS = 3  # of setting slow axes aside


@dataclass(frozen=True, eq=False)
class Memory:
    """A point x leads one to expect ``x @ matrix`` next, both counted from the centre.

    That is x times the ``common`` correlation, and more along some slow axes. The columns of
    ``readers`` measure a point along those, and the rows of ``excess`` are what a unit then adds.
    """

    common: float
    readers: Array
    excess: Array

    @classmethod
    def none(cls, width: int) -> Memory:
        return cls(0.0, np.zeros((width, 0)), np.zeros((0, width)))

    @classmethod
    def of(
        cls,
        points: Array,
        cuts: Sequence[int] = (),
        cap_errors: float | None = None,
        most_rounds: int = _ROUNDS,
        estimator: Callable[[Array, int], float] | None = None,
    ) -> Memory:
        """Estimate the memory of some points, within the segments that start at the ``cuts``.

        With ``cap_errors``, it is capped by what the gaps show, plus so many standard errors.
        Slow axes are sought ``most_rounds`` times. An ``estimator`` takes the place of
        `neighbor_correlation`.
        """

        def estimate(values: Array, n_fitted: int) -> float:
            correlation = (estimator or neighbor_correlation)(values, n_fitted)
            if not correlation or cap_errors is None:
                return correlation
            return min(correlation, _from_gaps(values, cap_errors))

        offsets = np.vstack([_drawn_in(segment) for segment in np.split(points, cuts)])
        width = offsets.shape[1]
        readers = np.zeros((width, 0))
        directions = np.zeros((0, width))
        correlations = []
        for _ in range(most_rounds):
            slow = _slow_readers(offsets)
            if not slow.size:
                break
            along = offsets @ slow  # whose columns are orthonormal
            correlations += [estimate(column[:, None], len(cuts)) for column in along.T]
            readers = np.hstack([readers, slow - readers @ (directions @ slow)])
            directions = np.vstack([directions, along.T @ offsets])
            offsets = offsets - along @ (along.T @ offsets)
        is_explained = readers.shape[1] == width
        # To take out a slow axis lowers the memory of the rest, much as a cut does.
        common = 0.0 if is_explained else estimate(offsets, len(cuts) + readers.shape[1])
        excess = np.maximum(np.array(correlations) - common, 0)
        return cls(common, readers, excess[:, None] * directions)

    @property
    def largest(self) -> float:
        """The correlation of neighbors along the slowest axis."""
        return float(self.common + np.vecdot(self.readers.T, self.excess).max(initial=0))

    def along_slowest(self, points: Array) -> Array:
        """Return the points on the slowest axis; or as they are, if no axis is slower than most."""
        if not self.readers.size:
            return points
        slowest = np.vecdot(self.readers.T, self.excess).argmax()
        return np.asarray(points @ self.readers[:, [slowest]])

    def to_state(self) -> dict[str, Any]:
        """Return the entries of a saved file, which docs/saved-files.md describes."""
        return {"common": self.common, "readers": self.readers, "excess": self.excess}

    def is_like(self, other: Memory) -> bool:
        """Whether the two would leave nearly the same of a step."""
        pairs = [(self.common, other.common), (self.largest, other.largest)]
        return all(abs(own - theirs) <= _ALIKE * (1.1 - theirs) for own, theirs in pairs)

    def carried(self, offsets: Array) -> Array:
        """Return what each of some points, counted from the centre, adds to its successor."""
        return np.asarray(self.common * offsets + offsets @ self.readers @ self.excess)

    def innovations(self, points: Array) -> Array:
        """Take out of each point what it owes to the one before. A step stays a step."""
        if not self.largest:
            return points
        offsets = points - np.median(points, axis=0)
        before = np.vstack([offsets[1], offsets[:-1]])  # the first has only a successor to go by
        return np.asarray(offsets - self.carried(before))


def _drawn_in(points: Array) -> Array:
    """Return the points less their centre, with the far ones at a usual length."""
    offsets = points - np.median(points, axis=0)
    lengths = np.linalg.norm(offsets, axis=1)
    reach = np.quantile(lengths, _USUAL_SHARE)
    reach = min(reach, _USUAL_LENGTHS * np.median(lengths) or reach)
    offsets = offsets * np.minimum(1, reach / lengths.clip(1e-300))[:, None]
    return np.asarray(offsets - offsets.mean(axis=0))


def neighbor_correlation(offsets: Array, n_cuts: int) -> float:
    """Return the correlation of neighbors; or 0, if chance could well give as much.

    Noise on top of a slow signal lowers it, but not the ratio of the first two lags. It is then
    raised, to that of an autoregression whose long sums vary as much.
    """
    n = len(offsets)
    total = np.vdot(offsets, offsets)
    if n < 4 or not total > 0:
        return 0.0
    products = np.vecdot(offsets[1:], offsets[:-1])
    error = np.sqrt(n) * products.std() / total
    first, second = products.sum() / total, np.vdot(offsets[2:], offsets[:-2]) / total
    if first + (1 + n_cuts) / n < _SIGNIFICANT * error:
        return 0.0
    lost = min((1 + _CUT_COST * n_cuts) / n, 0.5)  # by centring
    first, second = (own + lost * (1 + 3 * max(first, 0)) for own in (first, second))
    if first <= 0:
        return 0.0
    decay = np.clip((second - error) / first, first, first + _MOST_NOISE)
    return float(min(first / (first + max(1 - decay, 0)), 1))


def _from_gaps(offsets: Array, errors: float) -> float:
    """Return g(2) / g(1) − 1, plus so many standard errors. Large steps are left out."""
    gaps = np.diff(offsets, axis=0)
    squares = np.vecdot(gaps, gaps)
    is_usual = squares <= (_LARGE_STEP * np.median(squares) or np.inf)
    both = is_usual[1:] & is_usual[:-1]
    turns = np.vecdot(gaps[1:], gaps[:-1])[both]
    sizes = (squares[1:] + squares[:-1])[both] / 2
    if not sizes.any() or np.median(squares) == 0:
        return 0.0
    slope = turns.sum() / sizes.sum()
    error = 2 * np.linalg.norm(turns - slope * sizes) / sizes.sum()
    return float(np.clip(1 + 2 * slope + errors * error, 0, 1))


def _slow_readers(offsets: Array) -> Array:
    """Return a column for each combination of the coordinates that is clearly slower than most."""
    n = len(offsets)
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    used = np.flatnonzero(variances > _WEAKEST_AXIS * variances[-1])[-(n // _POINTS_FOR_AN_AXIS) :]
    if len(used) < 2:
        return axes[:, :0]
    whitening = axes[:, used] / np.sqrt(variances[used])
    white = offsets @ whitening
    lagged = white[1:].T @ white[:-1]
    correlations, combinations = np.linalg.eigh((lagged + lagged.T) / 2)
    usual = max(np.quantile(correlations, 0.25, method="lower"), _from_gaps(offsets, 0))
    share = len(used) / n
    by_chance = np.sqrt(share * (2 - share)) + _SLOW_ERRORS / np.sqrt(n * len(used) ** (1 / 3))
    is_slow = correlations > (usual + by_chance) / (1 + usual * by_chance)
    return np.asarray(whitening @ combinations[:, is_slow])
