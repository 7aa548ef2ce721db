"""From a fence to a depth below which objects are flagged, so that flags agree with ranks."""

import numpy as np

from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._base.ties import at_least, typical_distance
from metricdepth._reference.clusters import LocalFence
from metricdepth._reference.fence import Fence, mean_squares, robust_spread
from metricdepth._reference.fitted import FittedDepth

_RAYS = 16  # the outermost usual members, which are moved out to the fence
_FARTHEST = 1e4  # times as far out as a member: where the search for the fence ends
_BISECTIONS = 14
_INNER_TAIL = 0.4  # the share of the members at which the tail of the scores starts
_OUTER_TAIL = 0.1  # and that up to which its scale is measured
_LEAST_DROP = 0.25  # in log score, from the start of the tail to the cutoff
_AT_BOUND = np.log(10)  # an object at the bound has a tenth of the usual room, or less
_BLOCK = 256  # rows at a time


class Cutoff:
    """The score below which an object is flagged, and the fence that it comes from.

    ``order`` runs from the deepest member, and ``level`` is the chance to flag a clean object. An
    excess above 1 marks an outlier. ``member_excess`` holds that of the members, and a call gives
    that of new objects.
    """

    def __init__(self, fitted: FittedDepth, scores: Array, order: Array, level: float) -> None:
        from scipy.special import ndtri

        self._fitted = fitted
        self._scores = scores
        self._order = order
        self._level = level
        distances = fitted.rows[:, : fitted.n]
        kind = LocalFence if fitted.depth.local else Fence
        self.fence = kind(distances, order, level, fitted.subjects)
        self.clusters = self.fence.clusters

        self._largest = distances.max()
        blocks = np.array_split(distances, 1 + len(order) // _BLOCK)
        log_rooms = np.concatenate([self._log_room(block) for block in blocks])
        self._usual_room = np.median(log_rooms)
        self._reach = max(_AT_BOUND, -ndtri(level) * robust_spread(log_rooms))
        self._at_bound = self._usual_room - log_rooms > self._reach

        is_far = (self.fence.member_excess > 1) | self._at_bound
        if fitted.depth.local:
            is_far |= ~at_least(scores, self._score_beyond)
        self.member_excess = _matching_flags(self.fence.member_excess, agreeing(is_far, order))

    @lazy
    def _score_beyond(self) -> float:
        """The score at the fence; or for a local depth, that in the tail if it is higher."""
        score = _score_at_fence(self._fitted, self._scores, self.fence, self._order)
        if self._fitted.depth.local and self._scores.min() > 0:
            return max(score, _score_in_tail(self._scores, self._level))
        return score

    @lazy
    def score(self) -> float:
        """The score below which new objects are flagged: at least that of any flagged member."""
        flags = self.member_excess > 1
        highest_flagged = self._scores[flags].max(initial=-np.inf)
        lowest_unflagged = self._scores[~flags].min()
        return max(self._score_beyond, float(min(highest_flagged, lowest_unflagged)))

    def _log_room(self, rows: Array) -> Array:
        """The room is the mean of 1 − (d / D)² over all but copies, with D the largest distance.

        Under a bounded distance the fence may lie beyond the bound, where no room is left.
        """
        unit = self._largest or 1.0
        non_copies = np.count_nonzero(rows, axis=1).clip(1)
        squares = mean_squares(rows, unit) * rows.shape[1] / non_copies
        bound = np.clip(rows.max(axis=1) / unit, 1, 1e100)
        return np.asarray(np.log(np.maximum(1 - squares / bound**2, 1e-9)))

    def __call__(self, rows: Array, scores: Array) -> Array:
        """Return the excess of new objects. Where the depth ties them, the fence decides."""
        excess = self.fence(rows)
        at_bound = self._usual_room - self._log_room(rows) > self._reach
        return self._decided(excess, at_bound, scores)

    def as_if_new(self, scores: Array) -> Array:
        """Return the members' excess as that of new objects, given their held-out scores."""
        return self._decided(self.fence.member_excess, self._at_bound, scores)

    def _decided(self, excess: Array, at_bound: Array, scores: Array) -> Array:
        """Flag what scores below the cutoff, ties with it beyond the fence, or is at the bound."""
        is_below = ~at_least(scores, self.score)
        is_no_deeper = at_least(self.score, scores)
        return _matching_flags(excess, is_below | (is_no_deeper & (excess > 1)) | at_bound)


def agreeing(is_far: Array, order: Array) -> Array:
    """Flag the k least deep, where k disagrees with ``is_far`` on the fewest objects.

    At most half are flagged. Of equally good k, the largest is taken.
    """
    n = len(order)
    gains = np.cumsum(np.where(is_far[order[::-1]], 1, -1))[: n // 2]
    count = len(gains) - int(gains[::-1].argmax())
    flags = np.zeros(n, bool)
    if gains.max() >= 0:
        flags[order[n - count :]] = True
    return flags


def _matching_flags(excess: Array, flags: Array) -> Array:
    """Move each excess as little as it takes to be above 1 exactly where there is a flag."""
    return np.where(flags, np.maximum(excess, 1 + 1e-9), np.minimum(excess, 1))


def _score_in_tail(scores: Array, level: float) -> float:
    """A local depth sees holes, which no fence does. Fit an exponential tail to its log scores.

    With the scale estimated from k spacings, m scales are passed with the chance (1 + m/k)^−k.
    """
    inner, outer = np.log(np.quantile(scores, (_INNER_TAIL, _OUTER_TAIL)))
    spacings = len(scores) * (_INNER_TAIL - _OUTER_TAIL)
    scale = (inner - outer) / np.log(_INNER_TAIL / _OUTER_TAIL)
    reach = scale * spacings * ((_INNER_TAIL / level) ** (1 / spacings) - 1)
    return float(np.exp(inner - max(reach, _LEAST_DROP))) if scale else 0.0


def _score_at_fence(
    fitted: FittedDepth, scores: Array, fence: Fence | LocalFence, order: Array
) -> float:
    """Move the outermost usual members out to the fence, and return a low one of their scores.

    With r the distances to the centre, the point t times as far out as member i has the squared
    distances t d_ij² + (1 − t) r_j² + t (t − 1) r_i².
    """
    unit = typical_distance(fitted.rows)
    usual = order[fence.member_excess[order] <= 1]
    outer = usual[len(usual) // 2 :][-_RAYS:]
    to_centre = _squares_to_centres(fitted, fence.clusters, usual, outer, unit)
    to_outer = _squares_as_if_new(fitted, outer, unit)
    rays = np.arange(len(outer))
    nearest = np.where(to_outer > 0, to_outer, np.inf)[:, : fitted.n].argmin(axis=1)

    def rows_at(times: Array) -> Array:
        t = times[:, None]
        rows = t * to_outer + (1 - t) * to_centre + t * (t - 1) * to_centre[rays, outer][:, None]
        rows[rays, outer] = np.maximum(rows[rays, outer], rows[rays, nearest])  # it is no copy
        return np.asarray(unit * np.sqrt(rows.clip(0)))

    low = np.ones(len(outer))
    high = np.full(len(outer), _FARTHEST)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        is_out = fence(rows_at(middle)[:, : fitted.n]) > 1
        low = np.where(is_out, low, middle)
        high = np.where(is_out, middle, high)
    meets_fence = high < _FARTHEST
    if not meets_fence.any():
        return float(scores[usual].min())
    scores_at_fence = fitted.score_rows(rows_at(high)[meets_fence])
    share = 0.75 if fence.clusters.any() else 0.25  # the deeper ones end between clusters
    return float(np.quantile(scores_at_fence, share, method="lower"))


def _squares_to_centres(
    fitted: FittedDepth, clusters: Array, usual: Array, outer: Array, unit: float
) -> Array:
    """Return, for each ``outer`` member, everyone's squared distance to its cluster's centre.

    That centre is the mean of the deeper half of the cluster's ``usual`` members.
    """
    squares = {}
    for code in np.unique(clusters[outer]):
        members = usual[clusters[usual] == code]
        core = members[: 1 + len(members) // 2]
        means = mean_squares(fitted.rows[core].T, unit)
        squares[code] = np.maximum(means - means[core].mean() / 2, 0)
    return np.array([squares[code] for code in clusters[outer]])


def _squares_as_if_new(fitted: FittedDepth, members: Array, unit: float) -> Array:
    """Return some members' squared distances, with those within a subject set to their median.

    A new object has no other visits among the members.
    """
    squares: Array = np.minimum(fitted.rows[members] / unit, 1e50) ** 2
    if fitted.subjects is not None:
        is_same = fitted.subjects[members, None] == fitted.subjects
        to_members = squares[:, : fitted.n]
        usual_squares = np.nanmedian(np.where(is_same, np.nan, to_members), axis=1, keepdims=True)
        np.copyto(to_members, usual_squares, where=is_same)
    return squares
