"""The arithmetic behind a model: a depth fitted to distances, and the scores that it gives."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, Scorer
from metricdepth._base.ties import TIE_RTOL, at_least, most_central, top_scorers
from metricdepth._data.arrays import read_only
from metricdepth._data.queries import Queries
from metricdepth._data.sample import Sample
from metricdepth._reference.adapter import DepthAdapter, checked_scores
from metricdepth._reference.remote import Remote
from metricdepth._running.blocks import is_brief

_FIRST_ROUND = 2  # members with the highest bounds, whose scores then rule others out
_FEW_QUERIES = 16  # so few need no check of the work, if they are part of larger work


class Member(NamedTuple):
    """The result of a search for the deepest member."""

    score: float  # the top score
    tied: Array  # the members that have it
    centres: Array  # those of them with the least mean distance
    scored: int  # how many members were scored

    @property
    def position(self) -> int:
        return int(self.centres[0])

    def among(self, members: Array) -> Member:
        """Return the same for a whole sample, of which ``members`` were searched."""
        tied = members[self.tied]
        centres = tied if self.centres is self.tied else members[self.centres]
        return Member(self.score, tied, centres, self.scored)


class FittedDepth:
    """A depth fitted to ``rows``: the members' distances to each other, and then to any anchors.

    A stage with a ``name`` shows progress. Stages without one are parts of larger work.
    """

    def __init__(
        self,
        depth: DepthAdapter,
        rows: Array,
        hilbert: bool,
        weights: Array | None = None,
        remote: Remote | None = None,
        subjects: Array | None = None,
    ) -> None:
        self.depth = depth
        self.rows = rows
        self.hilbert = hilbert  # whether the distances are those of points in a Hilbert space
        self.n = len(rows)
        self.weights = weights
        self.remote = remote  # members whose distances in the rows are cut off
        self.subjects = subjects  # whose members are held out together
        self._known: Array | None = None  # the members' scores; −inf for those not yet scored

    @lazy
    def scorer(self) -> Scorer:
        return self.depth.fit(self.rows, self.weights)

    def prepare_scorer(self) -> Scorer:
        """Fit the depth now, and not when it first scores."""
        return self.scorer

    @lazy
    def subset_scorer(self) -> Callable[[Array], Array] | None:
        return self.depth.fit_subsets(self.rows)

    def to_members(self, members: Array, rows: Array | None = None) -> Array:
        """Keep the columns of some members and of the anchors; by default, in all members' rows."""
        if self.rows.shape[1] > self.n:
            members = np.concatenate([members, np.arange(self.n, self.rows.shape[1])])
        return (self.rows if rows is None else rows).take(members, axis=1)

    def within(self, members: Array) -> FittedDepth:
        """Return the same depth, fitted to some of the members."""
        rows = self.to_members(members, self.rows.take(members, axis=0))
        rows.flags.writeable = False
        weights = None if self.weights is None else self.weights[members]
        remote = None if self.remote is None else self.remote.within(members)
        return FittedDepth(self.depth, rows, self.hilbert, weights, remote)

    def unfitted(self) -> FittedDepth:
        """Return the same without what has been computed, which is less to send to a worker."""
        return FittedDepth(
            self.depth, self.rows, self.hilbert, self.weights, self.remote, self.subjects
        )

    def stream(self, task: Callable[[Array], Array], queries: Queries, name: str | None) -> Array:
        """Apply a task to the queries' distances, in blocks that suit the depth."""
        cost = self.depth.query_cost(self.rows.shape[1])
        return queries.map(task, name, cost, self.depth.query_batch)

    def score_rows(self, rows: Array, name: str | None = None) -> Array:
        """Score queries whose distances are at hand."""
        if self.remote is not None:
            rows = self.remote.pulled_in(rows)
        if name is None and is_brief(len(rows) * self.depth.query_cost(rows.shape[1])):
            return apply_scorer(self.scorer, read_only(rows))
        return self.stream(
            partial(apply_scorer, self.scorer), Queries(Sample(len(rows)), rows), name
        )

    def members(self, name: str | None = "depths", wanted: Array | None = None) -> Array:
        """Return the members' scores, or at least those ``wanted``. Each is computed once."""
        if self._known is None and wanted is None:
            self._known = self.score_rows(self.rows, name)
            return self._known
        scores = np.full(self.n, -np.inf) if self._known is None else self._known.copy()
        missing = np.isinf(scores) if wanted is None else np.isinf(scores) & wanted
        count = int(np.count_nonzero(missing))
        if count:
            if name or count > _FEW_QUERIES:
                self.depth.check_work(self.rows.shape[1], count)
            scores[missing] = self.score_rows(self.rows[missing], name)
            self._known = scores
        return scores

    def deepest(self, name: str | None = None) -> Member:
        """Return what scoring every member would give, but skip those that bounds rule out."""
        if self.weights is not None:
            scores = self.members(name)
            tied = top_scorers(counted(scores, self.weights))
            centres = tied[top_scorers(-self.rows[tied, : self.n] @ self.weights)]
            return Member(scores[centres[0]], tied, centres, self.n)
        scores, scored = self._score_candidates(name)
        tied = top_scorers(scores)
        centres = most_central(tied, self.rows)
        return Member(scores[centres[0]], tied, centres, scored)

    def _score_candidates(self, name: str | None) -> tuple[Array, int]:
        """Score the members that may be the deepest. Return the scores, and how many those are."""
        if self._known is None and self.depth.narrows(self.n):
            wanted = np.isin(np.arange(self.n), self.depth.candidates(self.rows))
            return self.members(name, wanted), int(np.count_nonzero(wanted))
        upper = self.depth.upper_bounds(self.rows, self.hilbert)
        if upper is None:
            return self.members(name), self.n
        first = (-upper).argsort(kind="stable")[:_FIRST_ROUND]
        wanted = np.zeros(self.n, bool)
        wanted[first] = True
        scores = self.members(name, wanted)
        wanted |= at_least(upper, max(scores[first].tolist()))
        count = int(np.count_nonzero(wanted))
        if count > len(first):
            scores = self.members(name, wanted)
        return scores, count

    def sole_centres(self, chosen: Array) -> Array:
        """Return the centre of each subset, or −1 where `deepest` must decide."""
        if self.subset_scorer is None:
            return np.full(len(chosen), -1)
        scores = np.full(chosen.shape, -np.inf)
        found = self.subset_scorer(read_only(chosen))[chosen]
        scores[chosen] = checked_scores(found, len(found))
        tied = at_least(scores, scores.max(axis=1, keepdims=True))
        totals = np.where(tied, chosen @ self.rows, np.inf)
        rivals = totals <= totals.min(axis=1, keepdims=True) * (1 + 2 * TIE_RTOL)
        return np.where(rivals.sum(axis=1) == 1, totals.argmin(axis=1), -1)


def counted(scores: Array, weights: Array) -> Array:
    """Keep members without weight from being the deepest."""
    return np.where(weights > 0, scores, -np.inf)


def expected_queries(depth: DepthAdapter, n: int, hilbert: bool) -> int:
    """Return the fewest members that `FittedDepth.deepest` scores, before distances are known."""
    has_bounds = depth.upper_bounds(np.ones((1, max(n, 1))), hilbert) is not None
    return min(n, _FIRST_ROUND) if has_bounds or depth.narrows(n) else n


def apply_scorer(scorer: Scorer, rows: Array) -> Array:
    return checked_scores(scorer(rows), len(rows))
