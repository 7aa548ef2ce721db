"""Classical scaling: two coordinates that keep as much of the distances as they can."""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._model.model import Model

_LANDMARKS = 1200


class Scaling:
    """``shown`` is the two axes' share of the variation, with a curved space's negative part.

    In a large sample, the axes come from landmarks: evenly spread members, and the most remote.
    """

    def __init__(self, distances: Array) -> None:
        n, self._unit = len(distances), distances.max() or 1.0
        remote = np.argsort(distances.sum(axis=1))[-20:]
        self._members = np.union1d(np.arange(0, n, 1 + n // _LANDMARKS), remote)
        gram = -((distances[np.ix_(self._members, self._members)] / self._unit) ** 2) / 2
        self._means = gram.mean(axis=0)
        gram -= self._means
        gram -= gram.mean(axis=1, keepdims=True)
        values, vectors = np.linalg.eigh(gram)
        top = [i for i in np.argsort(-values)[:2] if values[i] > 1e-12 * values[-1]]
        self._axes = np.zeros((len(gram), 2))
        self._axes[:, : len(top)] = vectors[:, top] / np.sqrt(values[top])
        self.shown = float(values[top].sum() / abs(values).sum()) if top else 1.0

    def place(self, rows: Array) -> Array:
        """Return the ``(m, 2)`` places of objects with these distances to the sample (Gower)."""
        products = -((rows.take(self._members, axis=1) / self._unit) ** 2) / 2 - self._means
        return np.asarray(self._unit * products @ self._axes)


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
