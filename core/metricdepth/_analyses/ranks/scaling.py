"""Classical scaling: two coordinates that keep as much of the distances as they can."""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._points.embedding import Embedding
from metricdepth._reference.model import Model

_LANDMARKS = 1200
_REMOTE = 20  # members, which are anchors however large the sample is


class Scaling:
    """``shown`` is the two axes' share of the variation, with a curved space's negative part.

    In a large sample, the axes come from landmarks: evenly spread members, and the most remote.
    """

    def __init__(self, distances: Array) -> None:
        n = len(distances)
        most_remote = np.argsort(distances.sum(axis=1))[-_REMOTE:]
        self._anchors = np.union1d(np.arange(0, n, 1 + n // _LANDMARKS), most_remote)
        among = distances[np.ix_(self._anchors, self._anchors)]
        self._embedding = Embedding.fit(among, most_axes=2, keep_weak_axes=True)
        self.shown = self._embedding.share

    def place(self, rows: Array) -> Array:
        """Return the ``(m, 2)`` places of objects with these distances to the sample."""
        points = self._embedding.points(rows.take(self._anchors, axis=1))
        places = np.zeros((len(rows), 2))  # objects on a line have one axis
        places[:, : points.shape[1]] = self._embedding.unit * points
        return places


def placed_members(model: Model, most: int) -> tuple[Array, Array, Scaling]:
    """Return the positions of the members to draw, their places, and the scaling.

    Of more than ``most``, those are random ones, the deepest, and the least deep outliers.
    """
    scaling = Scaling(model.distances.matrix)
    if not model.has_landmarks:
        return np.arange(model.n), scaling.place(model.distances.matrix), scaling
    shown = members_to_show(model, most)
    return shown, model.queries(model.sample, some=shown).map(scaling.place, "map"), scaling


def members_to_show(model: Model, most: int) -> Array:
    flags = np.asarray(model.belonging.judged().excess) > 1
    return some_to_show(model.score().scores, flags, most, model.options.seed)


def some_to_show(scores: Array, flags: Array, most: int, seed: int) -> Array:
    flagged = np.flatnonzero(flags)
    worst = flagged[np.argsort(scores[flagged])[: most // 5]]
    drawn = np.random.default_rng([seed, 3]).permutation(len(scores))[:most]
    return np.unique(np.r_[drawn, worst, scores.argmax()])
