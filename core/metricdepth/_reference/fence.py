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
from metricdepth._points.huber import MAD_TO_SD
from metricdepth._reference.held_out import design_effect

_MAD_EFFICIENCY = 0.37  # degrees of freedom for each object, in a median absolute deviation
# On the line, the fence lies 5 + 20/n one-sided standard deviations out, at alpha = 0.05.
_LINE_DEVIATIONS = 5
_LINE_DEVIATIONS_IF_FEW = 20
_ROUNDING = 1e-6  # a smaller spread counts as none
_RARE_SHARE = 0.02  # where nearly all values tie, more than this share above them set the spread
_LEAST_OTHERS_SHARE = 0.55  # of the members, outside a crowd
_FEWEST_OTHERS = 5  # members outside a crowd
_CROWD_GAP = 4  # median absolute deviations of the others, between them and a crowd
_BLOCK = 256  # rows at a time


def mean_squares(rows: Array, unit: float) -> Array:
    """Return each row's mean square. Less a constant, that is the squared distance to the mean."""
    with np.errstate(over="ignore"):
        if 1e-100 < unit < 1e100:
            return np.asarray(np.minimum(np.vecdot(rows, rows) / unit**2 / rows.shape[1], 1e200))
        return np.asarray((np.minimum(rows / unit, 1e100) ** 2).mean(axis=1))


def robust_spread(values: Array) -> float:
    """Return the scaled median absolute deviation, kept from collapsing where many values tie."""
    middle = np.median(values)
    upper = np.quantile(values, 0.75, method="lower")
    spread = max(MAD_TO_SD * np.median(abs(values - middle)), 0.6 * (upper - middle))
    above = values[values > middle + _ROUNDING] - middle
    if spread < _ROUNDING and len(above) > max(1, _RARE_SHARE * len(values)):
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
    """The fence around the deeper half of the members, which is called the core.

    ``order`` runs from the deepest member. ``level`` is the chance to flag a clean object. An
    object's length is r^(2/3), and an excess above 1 marks an outlier. ``member_excess`` holds
    that of the members, and ``clusters`` their cluster, which here is always 0.
    """

    def __init__(
        self, distances: Array, order: Array, level: float, subjects: Array | None = None
    ) -> None:
        from scipy.special import ndtri, stdtrit

        n = len(distances)
        core = order[: n // 2 + 1]
        self._core = core
        self._level = level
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
        self._lengths = lengths
        self._middle = np.median(lengths)
        spread = robust_spread(lengths)
        self.has_scale = spread > _ROUNDING
        self._width = spread * -stdtrit(_MAD_EFFICIENCY * independent, level)
        deviations = _LINE_DEVIATIONS + _LINE_DEVIATIONS_IF_FEW / n
        self._line_deviations = deviations * ndtri(level) / ndtri(0.05 / n)
        self._usual = lengths <= self._middle + self._width
        self.member_excess = self._excess(distances, self._squares, lengths)
        self.clusters = np.zeros(n, int)

    def owners(self, rows: Array) -> Array:
        """Return each object's cluster. There is only one."""
        return np.zeros(len(rows), int)

    def crowd(self, distances: Array) -> Array:
        """Return the members that are so many, and so far out, that they widen the fence.

        They lie beyond a gap, and all would be outliers against the others alone.
        """
        n = len(distances)
        order = np.argsort(self._lengths)
        lengths = self._lengths[order]
        fewest_others = max(_FEWEST_OTHERS, math.ceil(_LEAST_OTHERS_SHARE * n))
        gaps = np.diff(lengths[fewest_others - 1 : 3 * n // 4 + 2])
        cut = fewest_others + int(gaps.argmax()) if len(gaps) else n
        near = order[:cut]
        far = np.sort(order[cut:])
        nobody = far[:0]
        if (self.member_excess[far] > 1).all():  # they are flagged as it is
            return nobody
        spread = np.median(abs(lengths[:cut] - np.median(lengths[:cut])))
        if not _ROUNDING < spread < gaps.max() / _CROWD_GAP:
            return nobody
        if gaps.max() < np.diff(lengths[cut // 10 : cut]).max():  # the steps of whole distances
            return nobody
        around_others = Fence(distances[np.ix_(near, near)], np.arange(cut), self._level)
        return far if (around_others(distances[np.ix_(far, near)]) > 1).all() else nobody

    def __call__(self, rows: Array) -> Array:
        """Return the excess of new objects, given their distances to the members."""
        means = mean_squares(rows.take(self._core, axis=1), self._unit)
        squares = np.maximum(means - self._offset, 0)
        return self._excess(rows, squares, squares ** (1 / 3))

    def _excess(self, rows: Array, squares: Array, lengths: Array) -> Array:
        """Return the excess in the first test; where that is above 1, the second may lower it."""
        excess: Array = (lengths - self._middle) / self._width
        # Further out than 1e6, the others' places on the line are lost in rounding.
        beyond = np.flatnonzero((excess > 1) & (squares < 1e12))
        if len(beyond):
            for block in np.array_split(beyond, 1 + len(beyond) // _BLOCK):
                on_line = self._excess_on_line(rows[block], squares[block, None])
                excess[block] = np.clip(on_line, 1, excess[block])
        return excess

    def _excess_on_line(self, rows: Array, squares: Array) -> Array:
        """Compare each object with the usual members, on the line from the core's mean to it.

        ``squares`` is a column of the objects' squared distances to that mean.
        """
        to_usual = rows[:, self._usual] / self._unit
        places = (squares + self._squares[self._usual] - to_usual**2) / (2 * squares**0.5)
        middle = np.median(places, axis=1)
        ahead = np.maximum(places - middle[:, None], 0)
        spread = np.sqrt(np.vecdot(ahead, ahead) / np.count_nonzero(ahead, axis=1).clip(1))
        reach = np.maximum(spread, _ROUNDING**2) * self._line_deviations
        return np.asarray((squares[:, 0] ** 0.5 - middle) / reach)
