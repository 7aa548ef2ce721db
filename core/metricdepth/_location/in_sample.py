"""The deepest member of a sample, skipping candidates where the depth's bounds prove it safe."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from metricdepth._base.protocols import Array, Scorer
from metricdepth._base.ties import at_least, most_central, top_scorers
from metricdepth._location.scoring import Measure

_FIRST_ROUND = 2


class Member(NamedTuple):
    """The deepest member, its score, all that tie with it, and how many members were scored."""

    position: int
    score: float
    tied: Array
    scored: int

    def within(self, members: Array) -> Member:
        """Return the same for a whole sample, of which ``members`` were searched."""
        return self._replace(position=int(members[self.position]), tied=members[self.tied])


def deepest_member(
    measure: Measure, scorer: Scorer, distances: Array, hilbert: bool, name: str | None = None
) -> Member:
    """Return what scoring every member would give. Stages with a ``name`` obey the work limit."""
    upper = measure.upper_bounds(distances, hilbert)
    if upper is None:
        scores, scored = measure.score_rows(scorer, distances, name), len(distances)
    else:
        scores = _score_candidates(measure, scorer, distances, upper, name)
        scored = int(np.isfinite(scores).sum())
    tied = top_scorers(scores)
    position = most_central(tied, distances)
    return Member(position, scores[position], tied, scored)


def _score_candidates(
    measure: Measure, scorer: Scorer, distances: Array, upper: Array, name: str | None
) -> Array:
    """Score the most promising members, then all whose bound reaches the best score so far."""
    scores = np.full(len(distances), -np.inf)
    first = np.argsort(-upper, kind="stable")[:_FIRST_ROUND]
    scores[first] = measure.score_rows(scorer, distances[first], name)
    candidates = np.isinf(scores) & at_least(upper, scores.max())
    if candidates.any():
        if name:
            measure.check_work(distances.shape[1], candidates.sum())
        scores[candidates] = measure.score_rows(scorer, distances[candidates], name)
    return scores


def expected_queries(measure: Measure, n: int, hilbert: bool) -> int:
    """Return the fewest members that `deepest_member` will score, before distances are known."""
    has_bounds = measure.upper_bounds(np.ones((1, max(n, 1))), hilbert) is not None
    return min(n, _FIRST_ROUND) if has_bounds else n
