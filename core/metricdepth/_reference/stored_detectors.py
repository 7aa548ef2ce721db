"""The rule that a detector keeps if it was pickled in format 2, with ``contamination="auto"``.

Such a pickle holds no fence, but its users may have set thresholds on its scores.

With r the distance to the mean of the deeper half, an object's excess is that of r^(2/3) over its
median, in robust spreads times a quantile of Student's t. Above 1, it is lowered if the object is
not far beyond the others on the line from that mean to itself. The flags then follow the depth.
"""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import at_least, depth_order, typical_distance
from metricdepth._reference.fence import robust_spread
from metricdepth._reference.fitted import FittedDepth

_RAYS = 16  # the outermost usual members, which are moved out to the fence
_FARTHEST = 1e4  # times as far out as a member
_BISECTIONS = 14


class RadialRule:
    """``member_excess`` holds that of the members, and a call gives that of new objects."""

    def __init__(self, fitted: FittedDepth, level: float) -> None:
        from scipy.special import ndtri, stdtrit

        self._fitted = fitted
        n = fitted.n
        distances = fitted.rows[:, :n]
        scores = fitted.members()
        order = np.lexsort([distances.sum(axis=1), depth_order(scores)])
        self._unit = typical_distance(distances)
        self._core = core = order[: n // 2 + 1]
        self._offset = self._squares(distances[np.ix_(core, core)]).mean() / 2
        self._to_centre = self._squares_to_centre(distances)
        lengths = self._to_centre ** (1 / 3)
        lengths[core] *= (len(core) / (len(core) - 1)) ** (2 / 3)  # as if each were left out
        self._middle = np.median(lengths)
        self._width = robust_spread(lengths) * -stdtrit(0.37 * n, level)
        self._line_deviations = (5 + 20 / n) * ndtri(level) / ndtri(0.05 / n)
        self._usual = lengths <= self._middle + self._width
        excess = self._excess(distances, lengths)

        gains = np.cumsum(np.where(excess[order[::-1]] > 1, 1, -1))[: n // 2]
        flags = np.zeros(n, bool)
        if gains.max() >= 0:
            flags[order[n - len(gains) + gains[::-1].argmax() :]] = True
        self.member_excess = _matching(excess, flags)
        at_flags = min(scores[flags].max(initial=-np.inf), scores[~flags].min())
        self._cutoff = max(self._score_at_fence(order[excess[order] <= 1]), at_flags)

    def __call__(self, rows: Array) -> Array:
        scores = self._fitted.scorer(rows)
        excess = self._excess(rows[:, : self._fitted.n])
        is_no_deeper = at_least(self._cutoff, scores)
        return _matching(excess, ~at_least(scores, self._cutoff) | (is_no_deeper & (excess > 1)))

    def _squares(self, distances: Array) -> Array:
        return np.asarray(np.minimum(distances / self._unit, 1e50) ** 2)

    def _squares_to_centre(self, rows: Array) -> Array:
        return np.asarray(np.maximum(self._squares(rows[:, self._core]).mean(1) - self._offset, 0))

    def _excess(self, rows: Array, lengths: Array | None = None) -> Array:
        squares = self._squares_to_centre(rows)
        lengths = squares ** (1 / 3) if lengths is None else lengths
        excess: Array = (lengths - self._middle) / self._width
        for k in np.flatnonzero((excess > 1) & (squares < 1e12)):
            radius = np.sqrt(squares[k])
            places = (
                (squares[k] + self._to_centre - self._squares(rows[k]))[self._usual] / radius / 2
            )
            middle = np.median(places)
            ahead = places[places > middle] - middle
            spread = max(np.sqrt(ahead @ ahead / max(len(ahead), 1)), 1e-12)
            excess[k] = np.clip((radius - middle) / spread / self._line_deviations, 1, excess[k])
        return excess

    def _score_at_fence(self, usual: Array) -> float:
        """Move the outermost usual members out to the fence. Return a low one of their scores."""
        fitted = self._fitted
        core = usual[: 1 + len(usual) // 2]
        outer = usual[len(usual) // 2 :][-_RAYS:]
        means = self._squares(fitted.rows[core]).mean(axis=0)
        to_centre = np.maximum(means - means[core].mean() / 2, 0)
        to_outer = self._squares(fitted.rows[outer])
        rays = np.arange(len(outer))
        nearest = np.where(to_outer > 0, to_outer, np.inf)[:, : fitted.n].argmin(axis=1)

        def rows_at(times: Array) -> Array:
            t = times[:, None]
            rows = t * to_outer + (1 - t) * to_centre + t * (t - 1) * to_centre[outer, None]
            rows[rays, outer] = np.maximum(rows[rays, outer], rows[rays, nearest])  # it is no copy
            return np.asarray(self._unit * np.sqrt(rows.clip(0)))

        low = np.ones(len(outer))
        high = np.full(len(outer), _FARTHEST)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            is_out = self._excess(rows_at(middle)[:, : fitted.n]) > 1
            low = np.where(is_out, low, middle)
            high = np.where(is_out, middle, high)
        if (high == _FARTHEST).all():
            return float(fitted.members()[usual].min())
        scores = fitted.score_rows(rows_at(high)[high < _FARTHEST])
        return float(np.quantile(scores, 0.25, method="lower"))


def _matching(excess: Array, flags: Array) -> Array:
    return np.where(flags, np.maximum(excess, 1 + 1e-9), np.minimum(excess, 1))
