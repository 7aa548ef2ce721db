"""Serial dependence: what each point of a sequence owes to the one before.

A step makes neighbors alike too, but hardly changes the gaps between them. With g(h) the mean
squared gap at lag h, autoregression has r = g(2) / g(1) − 1. So where the steps are not known, that
caps the correlation of neighbors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array

_USUAL_SHARE = 0.9  # of the points; the others are drawn in, so that outliers hide no memory
_USUAL_LENGTHS = 2.5  # times the median length, beyond which they are drawn in anyway
_LARGE_STEP = 12  # times the median squared gap
_FEWEST_CUTS = 3  # whose shape says anything
_MANY_CUTS = 8
_STEADY = 0.7  # the share of all steps that adds up, in a drift
_GRADUAL = 0.2  # by which the step between near halves falls short; on a straight line, by 0.5
_NEAR = 5  # points on each side of a cut
_SUDDEN = 2  # times the median gap
_FAINT = 0.15  # a correlation that does not make so many false changes
_SIGNIFICANT = 2  # standard errors: a smaller correlation counts as none
_CUT_COST = 1.5  # degrees of freedom, since a cut is sought where the mean differs most
_CUT_PARAMETERS = 2  # its place and its step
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
    ) -> Memory:
        """Estimate the memory of some points, within the segments that start at the ``cuts``.

        With ``cap_errors``, it is capped by what the gaps show, plus so many standard errors.
        Slow axes are sought ``most_rounds`` times.
        """

        def estimate(values: Array) -> float:
            correlation = _correlation(values, len(cuts))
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
            correlations += [estimate(column[:, None]) for column in along.T]
            readers = np.hstack([readers, slow - readers @ (directions @ slow)])
            directions = np.vstack([directions, along.T @ offsets])
            offsets = offsets - along @ (along.T @ offsets)
        is_explained = readers.shape[1] == width
        common = 0.0 if is_explained else estimate(offsets)
        return cls(common, readers, (np.array(correlations) - common)[:, None] * directions)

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


def most_segments_forget(points: Array, cuts: Sequence[int]) -> bool:
    """Whether there are many segments, and the median one shows no memory on the slowest axis.

    A few that hide a missed step would raise an estimate from all of them together.
    """
    if len(cuts) < _MANY_CUTS:
        return False
    correlations = []
    for segment in np.split(Memory.of(points, cuts).along_slowest(points), cuts):
        offsets = _drawn_in(segment)
        total = np.vdot(offsets, offsets) or np.inf
        correlations.append(np.vdot(offsets[1:], offsets[:-1]) / total + 1 / len(offsets))
    error = np.sqrt(np.pi / 2 / len(correlations)) * np.std(correlations)
    return bool(np.median(correlations) < min(_SIGNIFICANT * error, _FAINT))


def explains_as_well(values: Array, cuts: Sequence[int]) -> bool:
    """Whether memory alone explains a column as well as some steps do, by Schwarz's criterion.

    In a short sequence, cuts that follow its wandering leave no memory to be seen between them.
    """
    n = len(values)
    offsets = _drawn_in(values)[:, 0]
    within = np.concatenate([own - own.mean() for own in np.split(offsets, cuts)])
    left = [_unexplained(offsets), within.var(), _unexplained(within)]
    of_cuts = _CUT_PARAMETERS * len(cuts)
    parameters = [1, of_cuts, 1 + of_cuts]
    criteria = np.array(left) * n ** (np.array(parameters) / n)
    return bool(criteria.argmin() == 0)


def _unexplained(offsets: Array) -> float:
    """Return the variance of a column, less what each value's predecessor predicts."""
    correlation = offsets[1:] @ offsets[:-1] / (offsets @ offsets or 1)
    return float(offsets.var() * (1 - correlation**2))


def are_gradual(points: Array, cuts: Sequence[int]) -> bool:
    """Whether some changes only trace a slow signal, which noise hides from the gaps.

    Then the halves of segments next to a cut lie nearer to each other than the whole segments do.
    A steady drift is no memory, so it does not count.
    """
    if len(cuts) < _FEWEST_CUTS:
        return False
    segments = np.split(Memory.of(points).along_slowest(points), cuts)
    steps = np.diff([np.median(segment, axis=0) for segment in segments], axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    if np.linalg.norm(steps.sum(axis=0)) >= _STEADY * lengths.sum():
        return False
    halves = np.array([[np.median(half, axis=0) for half in _halves(own)] for own in segments])
    near_steps = halves[1:, 0] - halves[:-1, 1]
    shortfalls = lengths - np.vecdot(near_steps, steps) / lengths.clip(1e-300)
    share = shortfalls.sum() / lengths.sum()
    error = np.linalg.norm(shortfalls - share * lengths) / lengths.sum()
    return bool(share > max(_GRADUAL, _SIGNIFICANT * error))


def sudden(points: Array, cuts: Sequence[int]) -> list[int]:
    """Return the cuts across which the nearest few points jump, by much more than is usual."""
    usual_gap = np.median(np.linalg.norm(np.diff(points, axis=0), axis=1))

    def jump(cut: int) -> float:
        before, after = points[max(cut - _NEAR, 0) : cut], points[cut : cut + _NEAR]
        return float(np.linalg.norm(np.median(after, axis=0) - np.median(before, axis=0)))

    return [cut for cut in cuts if jump(cut) > _SUDDEN * usual_gap]


def _halves(segment: Array) -> tuple[Array, Array]:
    return segment[: (len(segment) + 1) // 2], segment[len(segment) // 2 :]


def _drawn_in(points: Array) -> Array:
    """Return the points less their centre, with the far ones at a usual length."""
    offsets = points - np.median(points, axis=0)
    lengths = np.linalg.norm(offsets, axis=1)
    reach = np.quantile(lengths, _USUAL_SHARE)
    reach = min(reach, _USUAL_LENGTHS * np.median(lengths) or reach)
    offsets = offsets * np.minimum(1, reach / lengths.clip(1e-300))[:, None]
    return np.asarray(offsets - offsets.mean(axis=0))


def _correlation(offsets: Array, n_cuts: int) -> float:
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
