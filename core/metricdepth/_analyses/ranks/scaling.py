"""Classical scaling: two coordinates that keep as much of the distances as they can."""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._points.embedding import Embedding
from metricdepth._reference.model import Model

_MOST_SPACED_ANCHORS = 1200  # limits the size of the eigenproblem
_REMOTE_ANCHORS = 20  # the most remote members are anchors, however large the sample is


class Scaling:
    """The two leading principal coordinates of a sample, in which any object can be placed.

    In a large sample, the axes come from anchors: evenly spaced members, and the most remote.

    Attributes
    ----------
    shown
        The two axes' share of the variation. A curved space's negative part counts in the total.
    """

    def __init__(self, distances: Array) -> None:
        n = len(distances)
        evenly_spaced = np.arange(0, n, 1 + n // _MOST_SPACED_ANCHORS)
        most_remote = np.argsort(distances.sum(axis=1))[-_REMOTE_ANCHORS:]
        self._anchors = np.union1d(evenly_spaced, most_remote)
        among_anchors = distances[np.ix_(self._anchors, self._anchors)]
        self._embedding = Embedding.fit(among_anchors, most_axes=2, keep_weak_axes=True)
        self.shown = self._embedding.share

    def place(self, rows: Array) -> Array:
        """Return the ``(m, 2)`` places of objects with these distances to the sample."""
        points = self._embedding.points(rows.take(self._anchors, axis=1))
        places = np.zeros((len(rows), 2))  # objects on a line have one axis
        places[:, : points.shape[1]] = self._embedding.unit * points
        return places


def placed_members(model: Model, most: int) -> tuple[Array, Array, Scaling]:
    """Return the positions of the members to draw, their places, and the scaling.

    Without landmarks all members are drawn. With them, `members_to_show` chooses.
    """
    scaling = Scaling(model.distances.matrix)
    if not model.has_landmarks:
        return np.arange(model.n), scaling.place(model.distances.matrix), scaling
    shown = members_to_show(model, most)
    places = model.queries(model.sample, some=shown).map(scaling.place, "map")
    return shown, places, scaling


def members_to_show(model: Model, most: int) -> Array:
    """Apply `some_to_show` to a model's members, with those beyond the fence as the outliers."""
    is_outlier = np.asarray(model.belonging.judged().excess) > 1
    return some_to_show(model.score().scores, is_outlier, most, model.options.seed)


def some_to_show(scores: Array, flags: Array, most: int, seed: int) -> Array:
    """Return the sorted positions of the objects to draw, where all would be too many.

    They are ``most`` random objects, the deepest, and up to ``most // 5`` of the least deep among
    those that are flagged.
    """
    flagged = np.flatnonzero(flags)
    least_deep = flagged[np.argsort(scores[flagged])[: most // 5]]
    drawn = np.random.default_rng([seed, 3]).permutation(len(scores))[:most]
    return np.unique(np.r_[drawn, least_deep, scores.argmax()])
