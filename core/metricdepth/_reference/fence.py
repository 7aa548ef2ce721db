"""The fence around one cluster, from distances alone.

Let r be the distance to the mean of the deeper half. An outlier passes two tests:

1. r^(2/3), which is near normal in round samples, is beyond its median by more than its robust
   spread times a quantile of Student's t.
2. On the line from that mean to the object, it lies far beyond the others. This spares the long
   tail of an elongated or a skewed sample.
"""

import math

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._reference.held_out import design_effect

_FREEDOM = 0.37  # the efficiency of the median absolute deviation
_ALONG, _ALONG_IF_FEW = 5, 20  # one-sided standard deviations at alpha = 0.05: 5 + 20/n
_ROUNDING, _RARE = 1e-6, 0.02
_OTHERS, _FEWEST_OTHERS, _GAP = 0.55, 5, 4  # beside a crowd: a share, a count, and their deviations


def mean_squares(rows: Array, unit: float) -> Array:
    """Return each row's mean square. Less a constant, that is the squared distance to the mean."""
    with np.errstate(over="ignore"):
        if 1e-100 < unit < 1e100:
            return np.asarray(np.minimum(np.vecdot(rows, rows) / unit**2 / rows.shape[1], 1e200))
        return np.asarray((np.minimum(rows / unit, 1e100) ** 2).mean(axis=1))


def robust_spread(values: Array) -> float:
    """Return the scaled median absolute deviation, kept from collapsing where many values tie."""
    middle, upper = np.median(values), np.quantile(values, 0.75, method="lower")
    spread = max(1.4826 * np.median(abs(values - middle)), 0.6 * (upper - middle))
    above = values[values > middle + _ROUNDING] - middle
    if spread < _ROUNDING and len(above) > max(1, _RARE * len(values)):
        spread = np.median(above)
    return float(max(spread, _ROUNDING))


def _squares_without_subject(squares: Array, core: Array, subjects: Array) -> Array:
    """Return each member's squared distance to the mean of the core's other subjects.

    ``squares`` are the squared distances from all members to those of the core.
    """
    result = np.empty(len(squares))
    totals = squares.sum(axis=1)
    core_total = totals[core].sum()
    for members in np.split(subjects.argsort(), np.bincount(subjects).cumsum()[:-1]):
        places = np.flatnonzero(subjects[core] == subjects[members[0]])
        count = len(core) - len(places)
        among_others = (
            core_total
            - 2 * totals[core[places]].sum()
            + squares[np.ix_(core[places], places)].sum()
        )
        to_others = totals[members] - squares[np.ix_(members, places)].sum(axis=1)
        result[members] = to_others / count - among_others / count**2 / 2
    return np.maximum(result, 0)


class Fence:
    """``order`` runs from the deepest member. ``level`` is the chance to flag a clean object.

    An excess above 1 marks an outlier. ``members`` holds the members' own, and ``clusters`` says
    to which cluster each is held.
    """

    def __init__(
        self, distances: Array, order: Array, level: float, subjects: Array | None = None
    ) -> None:
        from scipy.special import ndtri, stdtrit

        n = len(distances)
        self._core = core = order[: n // 2 + 1]
        to_core = distances.take(core, axis=1)
        self._unit = typical_distance(to_core[:, :1].T)
        means = mean_squares(to_core, self._unit)
        self._offset = means[core].mean() / 2
        self._squares = np.maximum(means - self._offset, 0)
        if subjects is None or not np.ptp(subjects[core]):
            lengths = self._squares ** (1 / 3)
            lengths[core] *= (len(core) / (len(core) - 1)) ** (2 / 3)  # as if each were left out
            independent = float(n)
        else:
            squares = np.minimum(to_core / self._unit, 1e100) ** 2
            lengths = _squares_without_subject(squares, core, subjects) ** (1 / 3)
            independent = n / design_effect(lengths[:, None], subjects)
        self._middle, self._lengths, self._level = np.median(lengths), lengths, level
        spread = robust_spread(lengths)
        self._width, self.has_scale = (
            spread * -stdtrit(_FREEDOM * independent, level),
            spread > _ROUNDING,
        )
        self._along = (_ALONG + _ALONG_IF_FEW / n) * ndtri(level) / ndtri(0.05 / n)
        self._usual = lengths <= self._middle + self._width
        self.members = self._excess(distances, self._squares, lengths)
        self.clusters = np.zeros(n, int)

    def owners(self, rows: Array) -> Array:
        """There is one cluster."""
        return np.zeros(len(rows), int)

    def crowd(self, distances: Array) -> Array:
        """Return the members that are so many, and so far out, that they widen the fence.

        They lie beyond a gap, and all would be outliers against the others alone.
        """
        order, n = np.argsort(self._lengths), len(distances)
        lengths, fewest = self._lengths[order], max(_FEWEST_OTHERS, math.ceil(_OTHERS * n))
        gaps = np.diff(lengths[fewest - 1 : 3 * n // 4 + 2])
        cut = fewest + int(gaps.argmax()) if len(gaps) else n
        near, far = order[:cut], np.sort(order[cut:])
        spread = np.median(abs(lengths[:cut] - np.median(lengths[:cut])))
        if (self.members[far] > 1).all() or not _ROUNDING < spread < gaps.max() / _GAP:
            return far[:0]
        if gaps.max() < np.diff(lengths[cut // 10 : cut]).max():  # the steps of whole distances
            return far[:0]
        rest = Fence(distances[np.ix_(near, near)], np.arange(cut), self._level)
        return far if (rest(distances[np.ix_(far, near)]) > 1).all() else far[:0]

    def __call__(self, rows: Array) -> Array:
        """Return the excess of new objects, given their distances to the members."""
        squares = np.maximum(
            mean_squares(rows.take(self._core, axis=1), self._unit) - self._offset, 0
        )
        return self._excess(rows, squares, squares ** (1 / 3))

    def _excess(self, rows: Array, squares: Array, lengths: Array) -> Array:
        excess: Array = (lengths - self._middle) / self._width
        # Further out than 1e6, the others' places on the line are lost in rounding.
        beyond = np.flatnonzero((excess > 1) & (squares < 1e12))
        for some in np.array_split(beyond, 1 + len(beyond) // 256) if len(beyond) else ():
            apart, own = rows[some][:, self._usual] / self._unit, squares[some, None]
            along = (own + self._squares[self._usual] - apart**2) / (2 * own**0.5)
            ahead = np.maximum(along - (middle := np.median(along, axis=1))[:, None], 0)
            spread = np.sqrt(np.vecdot(ahead, ahead) / np.count_nonzero(ahead, axis=1).clip(1))
            reach = np.maximum(spread, _ROUNDING**2) * self._along
            excess[some] = np.clip((own[:, 0] ** 0.5 - middle) / reach, 1, excess[some])
        return excess
