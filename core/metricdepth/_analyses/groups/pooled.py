"""What a statistic may ask about the objects of all groups together."""

from __future__ import annotations

from typing import Any

import numpy as np

from metricdepth._analyses.groups.tangents import Flattening, flatten
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._base.ties import depth_order
from metricdepth._data.arrays import read_only
from metricdepth._reference.fitted import FittedDepth, Member, expected_queries
from metricdepth._reference.held_out import held_out_scores
from metricdepth._reference.opening import open_model
from metricdepth._reference.options import ALL


class Pooled:
    """The objects of a test: their distances, and their depths relative to any of them.

    Attributes
    ----------
    hilbert
        Whether the space is known to embed in a Hilbert space.
    precomputed
        Whether the user gave the distances, so that nothing is known of their space.
    min_objects
        The smallest group that the depth accepts.
    shared
        A dict in which to keep work that the tests of other terms can use again.
    """

    def __init__(self, reference: Any, members: Array | None = None) -> None:
        self.model, self.members = open_model(reference, None, None, able=ALL), members
        self.hilbert, self._depth = self.model.whole.hilbert, self.model.depth
        self.min_objects, self.shared = self._depth.min_objects, dict[Any, Any]()
        self.precomputed = self.model.sample.geometry is None
        self._n = self.model.n if members is None else len(members)

    @lazy
    def distances(self) -> Array:
        """The read-only ``(n, n)`` distances."""
        whole, members = self.model.matrix, self.members
        return whole if members is None else read_only(whole[members[:, None], members])

    @lazy
    def flattening(self) -> Flattening | None:
        if self.hilbert or (objects := self.model.sample.objects) is None:
            return None
        members = np.arange(self._n) if self.members is None else self.members
        return flatten(objects, members, self.distances)

    @property
    def tangents(self) -> Array | None:
        """In a curved space with a log map, a vector for each object, about their median."""
        return None if self.flattening is None else self.flattening.vectors

    @lazy
    def _fitted(self) -> FittedDepth:
        return self.model.fitted if self.members is None else self.model.fitted.within(self.members)

    def take(self, members: Array) -> Pooled:
        """Return some of the objects."""
        if self.model.has_landmarks:
            return Pooled(self.model.take(members))
        return Pooled(self.model, members if self.members is None else self.members[members])

    def depth_ranks(self, members: Array | None = None, held_out: bool = False) -> Array:
        """Rank all objects by their depth relative to some ``members``; by default, to all.

        With ``held_out``, those members do not count towards their own depths.
        """
        if members is None:
            self._depth.check_work(self._n, self._n)
            return depth_order(self._fitted.members())
        group = self._fitted.within(members)
        scores = group.score_rows(self._fitted.to_members(members))
        if held_out:
            scores = scores.copy()
            scores[members] = held_out_scores(group, refill=True, name=None)[:, 0]
        return depth_order(scores)

    def deepest(self, members: Array) -> Member:
        """Find the deepest of some members, by its position among all objects.

        The result's ``tied`` share its depth, and its ``centres`` its mean distance too. Its
        ``scored`` says how many members that took.
        """
        return self._fitted.within(members).deepest().among(members)

    def sole_centres(self, chosen: Array) -> Array:
        """Find at once the centres of many subsets, each a row of an ``(m, n)`` boolean array.

        A position is −1 where `deepest` is needed: for a tie, or if the depth has no such shortcut.
        """
        return self._fitted.sole_centres(chosen)

    def depth_cost(self, n: int, queries: int | None = None) -> float:
        """Estimate the seconds to score queries against ``n`` members, or to find their centre."""
        count = expected_queries(self._depth, n, self.hilbert) if queries is None else queries
        return count * self._depth.query_cost(n)

    def __getstate__(self) -> dict[str, Any]:
        """Send a worker what has been computed, without the objects that it came from."""
        return {**vars(self), "model": None, "shared": {}, "flattening": None}
