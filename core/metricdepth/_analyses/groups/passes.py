"""One pass over very many objects, which adds up their points bin by bin.

Points are principal coordinates from the landmarks. Those are linear in the squared distances, so
a pass adds up the squares. In a curved space with a log map, it adds up tangent vectors instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from metricdepth._analyses.groups.tangents import Flattening, flatten
from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._data.distances import Distances
from metricdepth._data.queries import Queries
from metricdepth._data.sample import Sample
from metricdepth._points.design.terms import Term
from metricdepth._points.embedding import Embedding
from metricdepth._points.huber import huber_weights
from metricdepth._reference.model import Model

_ANCHORS_FOR_A_LEVEL = 8  # members that are added for a rare level of a factor
_MOST_ADDED_ANCHORS = 256  # for all levels of a factor together
_OBJECTS_TO_CENTRE = 2**15  # that move the landmarks' median
_ABSURD = 10  # times as far out as nearly all landmarks: such an object is pulled in
_LOST = 1e14  # squared typical distances, beyond which a direction is lost in rounding


class Moments(NamedTuple):
    """Each bin's mean point, and its objects' mean squared distance from that."""

    means: Array
    scatter: Array


class Clipped(NamedTuple):
    """Each bin's mean of the weighted residuals, of the weights, and of the weights below 1."""

    residuals: Array
    weights: Array
    low_weights: Array


class Cut(NamedTuple):
    """Vectors are cut to a ``length``; or under a higher ``power``, the longer ones fade away."""

    length: float
    power: int = 1

    def weights(self, squared_lengths: Array) -> Array:
        return huber_weights(np.sqrt(squared_lengths.clip(0)), self.length) ** self.power


def passes_over(model: Model, variables: list[Term]) -> Passes:
    """Return the way to place the members of a model that has landmarks."""
    if not model.whole.hilbert:
        landmarks = model.distances.sample.need_objects()
        flattening = flatten(landmarks, np.arange(len(landmarks)), model.distances.matrix)
        if flattening is not None:
            return Tangents(model, flattening)
    return Squares(model, variables)


class Squares:
    """Principal coordinates. The anchors are the landmarks, and some members of rare levels."""

    def __init__(self, model: Model, variables: list[Term]) -> None:
        self._model = model
        self._support = model.distances
        added = _of_rare_levels(model, variables)
        if len(added):
            self._support = Distances(model.sample.held(np.concatenate([model.chosen, added])))
        matrix = self._support.matrix
        self._kept = _usual_anchors(matrix, model.distances.n)
        embedding = Embedding.fit(matrix[np.ix_(self._kept, self._kept)])
        self._embedding = embedding
        squared_lengths = embedding.mean_squares - embedding.variance
        self._reach = _ABSURD * np.sqrt(np.quantile(squared_lengths, 0.99).clip(0)) or np.inf
        largest, least = embedding.eigenvalues[[0, -1]]
        self.is_flat = bool(model.whole.hilbert or least > -1e-6 * largest)

    def moments(self, codes: Array) -> Moments:
        """Pass over the objects, whose bins are ``codes``."""
        add = partial(_add_squares, self._kept, self._embedding, self._reach)
        totals = self._totals(add, codes)
        means = self._points(totals)
        return Moments(means, totals[:, -1] - np.vecdot(means, means))

    def landmark_lengths(self, centres: Array) -> Array:
        """Return the landmarks' distances from these points, one for each."""
        rows = self._model.distances.n
        places = self._embedding.points_and_gaps(self._support.matrix[:rows, self._kept])
        places[:, :-1] -= centres
        return np.asarray(np.hypot.reduce(places, axis=1))

    def clipped(self, codes: Array, centres: Array, cut: Cut) -> Clipped:
        """Pass over the residuals from these centres, one for each bin, and cut the long ones."""
        embedding = self._embedding
        directions = centres @ embedding.axes.T
        offsets = np.vecdot(centres, centres) - directions @ embedding.mean_squares
        add = partial(_add_clipped_squares, self._kept, embedding, directions, offsets, cut)
        totals = self._totals(add, codes)
        weights = totals[:, -2]
        return Clipped(self._points(totals) - weights[:, None] * centres, weights, totals[:, -1])

    def _totals(self, add: partial[None], codes: Array) -> Array:
        """Return each bin's means of the squares and the two numbers that ``add`` adds."""
        queries = Queries(
            self._model.sample, [self._support.sample.need_objects()], covariates=codes
        )
        totals = queries.total(add, np.zeros((codes.max() + 1, len(self._kept) + 2)), "bins")
        return np.asarray(totals / np.bincount(codes)[:, None])

    def _points(self, totals: Array) -> Array:
        """Turn weighted means of squares into the same means of points."""
        squares = totals[:, :-2]
        weights = totals[:, -2:-1]
        inner = (weights * self._embedding.mean_squares - squares) / 2
        return np.asarray(inner @ self._embedding.axes)


def _of_rare_levels(model: Model, variables: list[Term]) -> Array:
    """Return a few members of each level that the landmarks miss, whose shift would go unseen."""
    added = [np.empty(0, int)]
    rng = np.random.default_rng([model.options.seed, 3])
    for groups in [variable.groups for variable in variables if variable.groups]:
        counts = np.bincount(groups.codes[model.chosen], minlength=len(groups.names))
        rare = np.flatnonzero(counts < _ANCHORS_FOR_A_LEVEL / 2)[:_MOST_ADDED_ANCHORS]
        share = min(_ANCHORS_FOR_A_LEVEL, _MOST_ADDED_ANCHORS // max(len(rare), 1))
        added += [rng.permutation(groups.members(code))[:share] for code in rare]
    return np.setdiff1d(np.concatenate(added), model.chosen)


def _usual_anchors(distances: Array, landmarks: int) -> Array:
    """Leave out absurdly remote landmarks. Those added for a level may lie much further out."""
    remoteness = np.median(distances, axis=1) / typical_distance(distances)
    is_added = (np.arange(len(distances)) >= landmarks) & (remoteness < 1e3)
    is_usual = remoteness <= _ABSURD * np.quantile(remoteness[:landmarks], 0.9)
    return np.flatnonzero(is_added | is_usual)


def _squares_and_lengths(kept: Array, embedding: Embedding, rows: Array) -> tuple[Array, Array]:
    """Return the squared distances to the anchors, and from their mean."""
    squares = embedding.squares(rows if len(kept) == rows.shape[1] else rows[:, kept])
    return squares, (squares.mean(axis=1) - embedding.variance).clip(0)


def _add_squares(
    kept: Array, embedding: Embedding, reach: float, total: Array, rows: Array, codes: Array
) -> None:
    """Add up what `Squares.moments` needs. Objects beyond ``reach`` are pulled in."""
    squares, lengths = _squares_and_lengths(kept, embedding, rows)
    weights = Cut(reach).weights(lengths) * (lengths <= _LOST)
    _add_weighted(total, codes, squares, weights, weights * lengths)


def _add_clipped_squares(
    kept: Array,
    embedding: Embedding,
    directions: Array,
    offsets: Array,
    cut: Cut,
    total: Array,
    rows: Array,
    codes: Array,
) -> None:
    """Add up what `Squares.clipped` needs.

    A residual's length follows from |x − c|² = |x|² − 2 x·c + |c|², where x·c is linear in the
    squares too.
    """
    squares, lengths = _squares_and_lengths(kept, embedding, rows)
    from_centres = lengths + np.vecdot(squares, directions[codes]) + offsets[codes]
    weights = cut.weights(from_centres) * (lengths <= _LOST)
    _add_weighted(total, codes, squares, weights, weights < 1)


def _add_weighted(
    total: Array, codes: Array, squares: Array, weights: Array, extras: Array
) -> None:
    """Add each object's squared distances, a 1 and one further number to its bin, by its weight."""
    from scipy.sparse import csr_array

    bins, places = np.unique(codes, return_inverse=True)
    sums = csr_array((weights, (places, np.arange(len(codes)))))
    total[bins, :-2] += sums @ squares
    total[bins, -2:] += sums @ np.column_stack([np.ones(len(codes)), extras])


@dataclass(frozen=True)
class _Logs(Queries):
    """Rows of tangent vectors at the ``centre``, in place of distances."""

    centre: object = None

    def rows(self, start: int, stop: int) -> Array:
        objects, offset = self.sample.block(start, stop)
        some = objects.valid[start - offset : stop - offset]
        return np.asarray(objects.geometry.space.log(self.centre, some))


class Tangents:
    """Tangent vectors at the median, divided by the curvature as in `flatten`."""

    is_flat = True

    def __init__(self, model: Model, flattening: Flattening) -> None:
        self._model = model
        self._flattening = flattening
        self._landmarks = model.distances.sample.need_objects()
        self._reach = _ABSURD * np.quantile(flattening.lengths, 0.99)
        # The landmarks' median is too rough for so many objects, so more of them move it.
        self._centre = flattening.centre
        rng = np.random.default_rng(model.options.seed)
        some = np.sort(rng.choice(model.n, min(model.n, _OBJECTS_TO_CENTRE), replace=False))
        means, curvatures, _ = self._means(model.sample.take(some), np.zeros(len(some), int))
        step = flattening.unit * means[0] / curvatures[0]
        self._centre = self._landmarks.geometry.space.exp(self._centre, step)

    def moments(self, codes: Array) -> Moments:
        """Pass over the objects, whose bins are ``codes``."""
        means, curvatures, squares = self._means(self._model.sample, codes)
        return Moments(means / curvatures[:, None], squares - np.vecdot(means, means))

    def landmark_lengths(self, centres: Array) -> Array:
        """Return the landmarks' distances from these points, one for each."""
        return np.asarray(np.linalg.norm(self._flattening.vectors - centres, axis=1))

    def clipped(self, codes: Array, centres: Array, cut: Cut) -> Clipped:
        """Pass over the residuals from these centres, one for each bin, and cut the long ones."""
        add = partial(_add_clipped_logs, self._flattening, centres, cut)
        return Clipped(*self._means(self._model.sample, codes, add))

    def _means(
        self, sample: Sample, codes: Array, add: partial[None] | None = None
    ) -> tuple[Array, Array, Array]:
        """Return each bin's means of the vector and the two numbers that ``add`` adds."""
        add = add or partial(_add_logs, self._flattening, self._reach)
        zeros = np.zeros((codes.max() + 1, self._flattening.vectors.shape[1] + 2))
        logs = _Logs(sample, [self._landmarks], covariates=codes, centre=self._centre)
        totals = logs.total(add, zeros, "bins") / np.bincount(codes)[:, None]
        means = totals[:, :-2]
        space = self._landmarks.geometry.space
        if offers(space, "steps"):
            means = np.array([space.allowed_step(self._centre, mean) for mean in means])
        return means, totals[:, -2], totals[:, -1]


Passes: TypeAlias = Squares | Tangents


def _add_logs(flat: Flattening, reach: float, total: Array, rows: Array, codes: Array) -> None:
    """Add each object's vector, its curvature and its squared length to its bin."""
    vectors = rows / flat.unit
    lengths = np.sqrt(np.vecdot(vectors, vectors))
    vectors *= huber_weights(lengths, reach)[:, None]
    extras = flat.curvatures_at(lengths), np.minimum(lengths, reach) ** 2
    np.add.at(total, codes, np.column_stack([vectors, *extras]))


def _add_clipped_logs(
    flat: Flattening, centres: Array, cut: Cut, total: Array, rows: Array, codes: Array
) -> None:
    """Add each object's residual, a 1, and a 1 if it was cut, to its bin, by its weight."""
    vectors = rows / flat.unit
    curvatures = flat.curvatures_at(np.sqrt(np.vecdot(vectors, vectors)))
    residuals = vectors / curvatures[:, None] - centres[codes]
    weights = cut.weights(np.vecdot(residuals, residuals))
    entries = np.column_stack([residuals, np.ones_like(weights), weights < 1])
    np.add.at(total, codes, weights[:, None] * entries)
