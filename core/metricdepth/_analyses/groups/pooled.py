"""What a statistic may ask about the objects of all groups together."""

from __future__ import annotations

from typing import Any

import numpy as np

from metricdepth._analyses.groups.tangents import Flattening, flatten
from metricdepth._base.capabilities import declared, offers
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

    A statistic's ``fit`` receives them; its author need not make this.

    Attributes
    ----------
    hilbert : bool
        Whether the space is known to embed in a Hilbert space.
    precomputed : bool
        Whether the user gave the distances, so that nothing is known of their space.
    counts : bool
        Whether the objects are counts or shares without a log map, so that their centre moves
        as they spread, even if the distance is Euclidean.
    min_objects : int
        The smallest group that the depth accepts.
    shared : dict
        A dict in which to keep work that the tests of other terms can use again.
    """

    def __init__(self, reference: object, members: Array | None = None) -> None:
        self.model = open_model(reference, None, None, able=ALL)
        self.members = members  # positions in the model's sample, or None for all
        self.hilbert = self.model.whole.hilbert
        self._depth = self.model.depth
        self.min_objects = self._depth.min_objects
        self.shared: dict[Any, Any] = {}
        self.precomputed = self.model.sample.geometry is None
        space = self.model.sample.space
        self.counts = declared(space, "counts") and not offers(space, "tangent")
        self._n = self.model.n if members is None else len(members)

    @lazy
    def distances(self) -> Array:
        """The read-only ``(n, n)`` distances."""
        whole = self.model.matrix
        if self.members is None:
            return whole
        return read_only(whole[self.members[:, None], self.members])

    @lazy
    def flattening(self) -> Flattening | None:
        """The ``tangents`` with their centre and unit, or None where there are none."""
        if self.hilbert:
            return None
        objects = self.model.sample.objects
        if objects is None:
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
        """Return some of the objects.

        Parameters
        ----------
        members : ndarray of int
            Their positions.

        Returns
        -------
        Pooled
            Those objects alone, in that order.
        """
        if self.model.has_landmarks:
            return Pooled(self.model.take(members))
        return Pooled(self.model, members if self.members is None else self.members[members])

    def depth_ranks(self, members: Array | None = None, held_out: bool = False) -> Array:
        """Rank all objects by their depth relative to some of them.

        Parameters
        ----------
        members : ndarray of int, optional
            The positions of the objects that depths are relative to. By default, all.
        held_out : bool, default False
            If ``members`` are given, whether each is left out of its own depth.

        Returns
        -------
        ndarray of shape (n,)
            The ranks, from 1 for the deepest. Tied objects share their mean rank.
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

        Parameters
        ----------
        members : ndarray of int
            The positions of the objects to search. Depths are relative to them.

        Returns
        -------
        Member
            Its ``position``; the ``tied`` members, which share its depth; the ``centres``, which
            share its mean distance too; and the number of members that were ``scored``.
        """
        return self._fitted.within(members).deepest().among(members)

    def sole_centres(self, chosen: Array) -> Array:
        """Find the deepest members of many subsets at once.

        Parameters
        ----------
        chosen : ndarray of bool, of shape (m, n)
            A subset in each row.

        Returns
        -------
        ndarray of shape (m,)
            Their positions, or −1 where `deepest` is needed: for a tie, or if the depth has no
            such shortcut.
        """
        return self._fitted.sole_centres(chosen)

    def depth_cost(self, n: int, queries: int | None = None) -> float:
        """Estimate the time to score queries against some members, or to find their centre.

        Parameters
        ----------
        n : int
            The number of members.
        queries : int, optional
            The number of queries. By default, as many as the search for the centre should take.

        Returns
        -------
        float
            Seconds.
        """
        count = expected_queries(self._depth, n, self.hilbert) if queries is None else queries
        return count * self._depth.query_cost(n)

    def __getstate__(self) -> dict[str, Any]:
        """Send a worker what has been computed, without the objects that it came from."""
        return {**vars(self), "model": None, "shared": {}, "flattening": None}
