"""From a fence to a depth below which objects are flagged, so that flags agree with ranks."""

import numpy as np

from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._base.ties import at_least, typical_distance
from metricdepth._reference.clusters import LocalFence
from metricdepth._reference.fence import Fence, mean_squares, robust_spread
from metricdepth._reference.fitted import FittedDepth

_RAYS, _FARTHEST, _HALVINGS = 16, 1e4, 14
_TAIL, _LEAST_DROP = (0.4, 0.1), 0.25  # shares of the members, and a log of scores
_CLOSE = np.log(10)  # an object at the bound has a tenth of the usual room, or less


class Cutoff:
    """``order`` runs from the deepest member. An excess above 1 marks an outlier."""

    def __init__(self, fitted: FittedDepth, scores: Array, order: Array, level: float) -> None:
        from scipy.special import ndtri

        distances = fitted.rows[:, : fitted.n]
        self._scores = scores
        kind = LocalFence if fitted.depth.local else Fence
        self.fence = kind(distances, order, level, fitted.subjects)
        self.clusters, self._largest = self.fence.clusters, distances.max()
        logs = np.concatenate(
            [*map(self._log_room, np.array_split(distances, 1 + len(order) // 256))]
        )
        self._usual_room = np.median(logs)
        self._reach = max(_CLOSE, -ndtri(level) * robust_spread(logs))
        self._at_bound = self._usual_room - logs > self._reach
        self._fitted, self._order, self._level = fitted, order, level
        is_far = (self.fence.members > 1) | self._at_bound
        if fitted.depth.local:
            is_far |= ~at_least(scores, self._score_beyond)
        self.members = _on_its_side(self.fence.members, agreeing(is_far, order))

    @lazy
    def _score_beyond(self) -> float:
        scores = self._scores
        score = _score_at_fence(self._fitted, scores, self.fence, self._order)
        has_tail = self._fitted.depth.local and scores.min() > 0
        return max(score, _score_in_tail(scores, self._level)) if has_tail else score

    @lazy
    def score(self) -> float:
        """The score below which new objects are flagged: at least that of any flagged member."""
        scores, flags = self._scores, self.members > 1
        return max(
            self._score_beyond, min(scores[flags].max(initial=-np.inf), scores[~flags].min())
        )

    def _log_room(self, rows: Array) -> Array:
        """The room is the mean of 1 − (d / D)² over all but copies, with D the largest distance.

        Under a bounded distance the fence may lie beyond the bound, where no room is left.
        """
        largest, apart = rows.max(axis=1), np.count_nonzero(rows, axis=1).clip(1)
        unit = self._largest or 1.0
        shares = (
            mean_squares(rows, unit)
            * rows.shape[1]
            / apart
            / np.clip(largest / unit, 1, 1e100) ** 2
        )
        return np.asarray(np.log(np.maximum(1 - shares, 1e-9)))

    def __call__(self, rows: Array, scores: Array) -> Array:
        """Return the excess of new objects. Where the depth ties them, the fence decides."""
        return self._decided(
            self.fence(rows), self._usual_room - self._log_room(rows) > self._reach, scores
        )

    def as_if_new(self, scores: Array) -> Array:
        """Return the same for the members, given their held-out scores."""
        return self._decided(self.fence.members, self._at_bound, scores)

    def _decided(self, excess: Array, at_bound: Array, scores: Array) -> Array:
        flags = at_least(self.score, scores) & (excess > 1) | ~at_least(scores, self.score)
        return _on_its_side(excess, flags | at_bound)


def agreeing(is_far: Array, order: Array) -> Array:
    """Flag as many of the least deep as agrees best with ``is_far``; if in doubt, more."""
    gains = np.cumsum(np.where(is_far[order[::-1]], 1, -1))[: len(order) // 2]
    flags, count = np.zeros(len(order), bool), len(gains) - int(gains[::-1].argmax())
    flags[order[len(order) - count :]] = gains.max() >= 0
    return flags


def _on_its_side(excess: Array, flags: Array) -> Array:
    return np.where(flags, np.maximum(excess, 1 + 1e-9), np.minimum(excess, 1))


def _score_in_tail(scores: Array, level: float) -> float:
    """A local depth sees holes, which no fence does. Fit an exponential tail to its log scores.

    With the scale estimated from k spacings, m scales are passed with the chance (1 + m/k)^−k.
    """
    inner, outer = np.log(np.quantile(scores, _TAIL))
    count, scale = (
        len(scores) * (_TAIL[0] - _TAIL[1]),
        (inner - outer) / np.log(_TAIL[0] / _TAIL[1]),
    )
    reach = scale * count * ((_TAIL[0] / level) ** (1 / count) - 1)
    return float(np.exp(inner - max(reach, _LEAST_DROP))) if scale else 0.0


def _score_at_fence(
    fitted: FittedDepth, scores: Array, fence: Fence | LocalFence, order: Array
) -> float:
    """Move the outermost usual members out to the fence, and return a low one of their scores.

    With r the distances to the centre, the point t times as far out as member i has the squared
    distances t d_ij² + (1 − t) r_j² + t (t − 1) r_i².
    """
    usual, unit = order[fence.members[order] <= 1], typical_distance(fitted.rows)
    outer, squares = usual[len(usual) // 2 :][-_RAYS:], []
    for code in np.unique(fence.clusters[outer]):
        own = usual[fence.clusters[usual] == code]
        core = own[: 1 + len(own) // 2]
        means = mean_squares(fitted.rows[core].T, unit)
        squares.append((code, np.maximum(means - means[core].mean() / 2, 0)))
    radii = np.array([dict(squares)[code] for code in fence.clusters[outer]])
    between, rays = np.minimum(fitted.rows[outer] / unit, 1e50) ** 2, np.arange(len(outer))
    if fitted.subjects is not None:  # a new object has no other visits among the members
        is_same = fitted.subjects[outer, None] == fitted.subjects
        to_members = between[:, : fitted.n]
        usual_squares = np.nanmedian(np.where(is_same, np.nan, to_members), axis=1, keepdims=True)
        np.copyto(to_members, usual_squares, where=is_same)
    nearest = np.where(between > 0, between, np.inf)[:, : fitted.n].argmin(axis=1)

    def rows_at(times: Array) -> Array:
        t = times[:, None]
        rows = t * between + (1 - t) * radii + t * (t - 1) * radii[rays, outer][:, None]
        rows[rays, outer] = np.maximum(rows[rays, outer], rows[rays, nearest])  # it is no copy
        return np.asarray(unit * np.sqrt(rows.clip(0)))

    low, high = np.ones(len(outer)), np.full(len(outer), _FARTHEST)
    for _ in range(_HALVINGS):
        is_out = fence(rows_at(middle := np.sqrt(low * high))[:, : fitted.n]) > 1
        low, high = np.where(is_out, low, middle), np.where(is_out, middle, high)
    lowest = scores[usual].min()
    if not (is_out := high < _FARTHEST).any():
        return float(lowest)
    share = 0.75 if fence.clusters.any() else 0.25  # the deeper ones end between clusters
    return float(np.quantile(fitted.score_rows(rows_at(high)[is_out]), share, method="lower"))
