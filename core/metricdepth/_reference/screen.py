"""The one rule for outliers. docs/outliers.md states it.

An object is flagged if its neighbor distance is beyond the `fence` of its nearest group, or if
that group is too small to be usual. Copies count once. Under another depth than ``neighbors``, a
clear gap in its own scores flags too, and the flags are then made to agree with its ranks.
"""

from numbers import Real
from typing import NamedTuple

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import depth_order
from metricdepth._points.neighbors import neighbor_distances
from metricdepth._reference.fence import beyond_a_gap, fence
from metricdepth._reference.fitted import FittedDepth
from metricdepth._reference.held_out import design_effect, in_blocks, moved_away
from metricdepth._reference.options import some_subjects
from metricdepth._reference.separate_groups import SeparateGroups

ALPHA = 0.05  # the chance of any flag, where the user is not asked
FEWEST = 4  # members
_FEW_COPIES = 0.02  # of the members: so few do not move the fence
_COMMON = 1 / 3  # of the members: an object with so many copies is no outlier
_PROBED = 500  # members, which show how many have copies
_FEWEST_ALIKE = 7  # members, before it means something that they do not vary
_FAR_FROM_FEW = 5  # times the largest distance among a few common values
_JUST_BEYOND = 1 + 1e-9


def check_alpha(alpha: float) -> None:
    if not (isinstance(alpha, Real) and 0 < float(alpha) <= 0.5):
        raise DataError(f"alpha must be above 0 and at most 0.5, not {alpha!r}")


class Verdicts(NamedTuple):
    """What the rule says of some objects."""

    excess: Array  # above 1 for an outlier
    groups: Array  # the nearest of the separate groups
    is_within: Array  # whether the object lies together with that group


class Screen:
    """The rule by which a clean object is flagged with about the chance ``level``.

    ``scores`` are those of the members, taken as those of the objects to judge will be.
    ``members`` holds the verdicts on the members, and a call gives those on new objects.
    """

    def __init__(self, fitted: FittedDepth, scores: Array, level: float, is_trusted: bool) -> None:
        distances = fitted.rows[:, : fitted.n]
        self._n = fitted.n
        self._by_neighbors = fitted.depth.by_neighbors
        self._originals = _originals(distances)
        self._counted = np.unique(self._originals)
        subjects = some_subjects(fitted.subjects, self._counted)
        if len(self._counted) < max(FEWEST, min(_FEWEST_ALIKE, self._n / 10)):
            self._counted = _common(self._originals)
            subjects = some_subjects(fitted.subjects, self._counted)

        self._gap_per_score: float | None = None
        if self._by_neighbors and len(self._counted) == self._n:
            self._gap_per_score = _gap_per_score(fitted)
        gaps = self._gaps(distances, scores, fitted.subjects)

        independent = self._counted
        if subjects is not None and len(independent) >= FEWEST:
            independent = independent[np.unique(subjects, return_index=True)[1]]
        self.groups = SeparateGroups.among(distances, independent, is_trusted)
        nearest, is_within = self.groups.place(distances)
        self._fences = np.ones(len(self.groups))
        self._score_limits = np.full(len(self.groups), np.inf)
        self._sign = np.sign(np.median(scores))
        level *= self._n / max(len(self._counted), FEWEST)
        for code in range(len(self.groups)):
            members = self._counted[nearest[self._counted] == code]
            self._draw(code, fitted, members, gaps[members], scores[members], level)

        excess = self._excess(gaps, scores, nearest)
        is_common = np.bincount(self._originals)[self._originals] > _COMMON * self._n
        excess[is_common & (self._n > FEWEST)] = 0
        self.members = self.agreeing(Verdicts(excess, nearest, is_within), scores)

    def _draw(
        self,
        code: int,
        fitted: FittedDepth,
        members: Array,
        gaps: Array,
        scores: Array,
        level: float,
    ) -> None:
        """Set the limits of one group."""
        distances = fitted.rows[:, : self._n]
        if len(members) < FEWEST:  # a few values that recur
            is_telling = self._n > _FEWEST_ALIKE
            width = distances[np.ix_(members, members)].max() if is_telling else np.inf
            self._fences[code] = _FAR_FROM_FEW * width or 1e-9 * (distances.max() or 1e-200)
            return
        effect = design_effect(gaps[:, None], some_subjects(fitted.subjects, members))
        self._fences[code] = fence(distances, members, gaps, level, effect)
        if not self._by_neighbors and (self._sign * scores > 0).all():
            logs = np.log(self._outlyingness(scores))
            self._score_limits[code] = np.exp(beyond_a_gap(logs, level * len(members) / effect))

    def _gaps(self, rows: Array, scores: Array, subjects: Array | None = None) -> Array:
        """Return the neighbor distances among the distinct members. Members give their subjects."""
        if self._gap_per_score is not None:
            return self._gap_per_score * scores
        gaps = np.empty(len(rows))
        for block in in_blocks(np.arange(len(rows))):
            to_counted = rows[np.ix_(block, self._counted)]
            if len(self._counted) < FEWEST:
                gaps[block] = to_counted.min(axis=1)
                continue
            if subjects is not None:
                is_same = subjects[block, None] == subjects[self._counted]
                to_counted = moved_away(to_counted, is_same)
            gaps[block] = neighbor_distances(to_counted)
        return gaps

    def _outlyingness(self, scores: Array) -> Array:
        """Return minus the scores, if those are negative; and otherwise, their reciprocals."""
        return -scores if self._sign < 0 else 1 / np.maximum(scores, 1e-300)

    def _excess(self, gaps: Array, scores: Array, groups: Array) -> Array:
        is_outlying_group = self.groups.are_outliers[groups]
        judges = np.where(is_outlying_group, 0, groups)
        with np.errstate(over="ignore"):
            excess = np.minimum(gaps / self._fences[judges], 1e300)
        if not self._by_neighbors:
            excess = np.maximum(excess, self._outlyingness(scores) / self._score_limits[judges])
        return np.where(is_outlying_group, np.maximum(excess, _JUST_BEYOND), excess)

    def __call__(self, rows: Array, scores: Array) -> Verdicts:
        """Judge new objects, each by itself. A copy of members that recur is judged as they are."""
        rows = rows[:, : self._n]  # without any anchors
        nearest, is_within = self.groups.place(rows)
        excess = self._excess(self._gaps(rows, scores), scores, nearest)
        if len(self._counted) < self._n:
            as_member = self.members.excess[rows.argmin(axis=1)]
            excess = np.where(rows.min(axis=1) == 0, as_member, excess)
        return Verdicts(excess, nearest, is_within)

    def agreeing(self, verdicts: Verdicts, scores: Array) -> Verdicts:
        """In each group, flag the k least deep. k is that which changes the fewest flags."""
        if self._by_neighbors:  # they agree as they are
            return verdicts
        flags = np.zeros(len(scores), bool)
        least_deep_first = np.lexsort([-verdicts.excess, -depth_order(scores)])
        for code in np.unique(verdicts.groups):
            order = least_deep_first[verdicts.groups[least_deep_first] == code]
            gains = np.cumsum(np.where(verdicts.excess[order] > 1, 1, -1))
            if gains.max() >= 0:
                flags[order[: len(gains) - gains[::-1].argmax()]] = True
        excess = verdicts.excess
        return verdicts._replace(
            excess=np.where(flags, np.maximum(excess, _JUST_BEYOND), np.minimum(excess, 1))
        )


def _originals(distances: Array) -> Array:
    """Return the first member that each is a copy of. Where copies are few, each is its own."""
    n = len(distances)
    probed = distances[:: 1 + n // _PROBED]
    share_of_copies = 1 - np.mean(1 / (n - np.count_nonzero(probed, axis=1)).clip(1))
    if share_of_copies <= _FEW_COPIES:
        return np.arange(n)
    return np.concatenate([distances[block].argmin(axis=1) for block in in_blocks(np.arange(n))])


def _common(originals: Array) -> Array:
    """Among a few distinct values, return those that are not rare."""
    counts = np.bincount(originals)
    return np.flatnonzero(counts > max(1, _FEW_COPIES * len(originals)))


def _gap_per_score(fitted: FittedDepth) -> float:
    """Return the factor from scores to neighbor distances, from an object equally far from all."""
    gap = fitted.rows[0].max()
    return float(gap / fitted.score_rows(np.full((1, fitted.n), gap))[0])
