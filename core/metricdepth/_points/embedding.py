"""Objects as points: principal coordinates from some anchors, in which any object can be placed.

With m the anchors' squared distances from their centre, the inner products about that centre are
(m_i + m_j − d_ij²) / 2. Their eigenvectors are the axes (Gower). Any other object is placed by its
distances to the anchors alone (Nyström), and lies at some distance from their span.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance

_MOST_ANCHORS = 512
_OVERFIT = 3.5
_ABSURD = 100  # times as remote as nearly all anchors
_LARGEST = 1e50  # typical distances, so that no product of two squares overflows
_ROUNDING = 1e-12  # of the largest eigenvalue
_SPAN_ROUNDING = 1e-10  # of an object's mean squared distance from the anchors


def usual_anchors(distances: Array) -> Array:
    """Return all but those so far out that rounding would hide the others."""
    remoteness = np.median(distances, axis=1)
    reach = _ABSURD * np.quantile(remoteness, 0.75) or np.inf
    return np.flatnonzero(remoteness <= reach)


@dataclass(frozen=True, eq=False)
class Embedding:
    """Principal coordinates. Points and squared distances are in the ``unit``, a typical distance.

    Attributes
    ----------
    centre
        The anchors' weights in the origin. They sum to 1.
    mean_squares
        Each anchor's squared distances to the anchors, averaged with those weights.
    axes
        A column for each axis, from the widest. Inner products with the anchors, times these
        columns, are coordinates.
    eigenvalues
        All of them, from the largest. A curved space has negative ones.
    """

    unit: float
    centre: Array
    mean_squares: Array
    axes: Array
    eigenvalues: Array

    @classmethod
    def fit(
        cls,
        distances: Array,
        *,
        most_axes: int | None = None,
        origin: int | None = None,
        keep_weak_axes: bool = False,
    ) -> Embedding:
        """Find the axes of some anchors, about their mean or about the one at ``origin``.

        In a curved space, axes as weak as the negative ones would mostly magnify the errors of
        placing new objects. They are left out, unless ``keep_weak_axes`` is set.
        """
        n = len(distances)
        unit = typical_distance(distances)
        squares = np.minimum(distances / unit, _LARGEST) ** 2
        centre = np.full(n, 1 / n) if origin is None else 1.0 * (np.arange(n) == origin)
        mean_squares = squares @ centre
        inner = (mean_squares + mean_squares[:, None] - squares - mean_squares @ centre) / 2
        values, vectors = np.linalg.eigh(inner)
        least = _ROUNDING * max(values[-1], 1)
        if not keep_weak_axes:
            least = max(least, -values[0] / 2)
        used = np.flatnonzero(values > least)[::-1][:most_axes]
        axes = np.ascontiguousarray(vectors[:, used] / np.sqrt(values[used]))
        return cls(unit, centre, mean_squares, axes, values[::-1])

    @property
    def variance(self) -> float:
        """What an object's mean squared distance to the anchors adds to its squared length."""
        return float(self.mean_squares @ self.centre / 2)

    @property
    def shares(self) -> Array:
        """Each axis's share of the variation, in which a curved space's negative part counts."""
        return np.asarray(self.eigenvalues[: self.axes.shape[1]] / abs(self.eigenvalues).sum())

    def squares(self, distances: Array) -> Array:
        """Return distances as squares in the unit."""
        squares: Array = np.minimum(distances / self.unit, _LARGEST)
        return np.square(squares, out=squares)

    def points(self, distances: Array) -> Array:
        """Place objects, given a row of distances to the anchors for each."""
        return self._points_of(self.squares(distances))

    def points_and_gaps(self, distances: Array) -> Array:
        """Like `points`, with a last column for each object's distance from the span."""
        squares = self.squares(distances)
        points = self._points_of(squares)
        means = squares @ self.centre
        rest = means - self.variance - np.vecdot(points, points)
        gaps = np.sqrt(np.where(rest > _SPAN_ROUNDING * means, rest, 0))
        return np.column_stack([points, gaps])

    def _points_of(self, squares: Array) -> Array:
        means = (squares @ self.centre)[:, None]
        inner = (self.mean_squares + means - squares) / 2 - self.variance
        return np.asarray(inner @ self.axes)

    def stretched(self, factors: Array) -> Embedding:
        """Return the same embedding with each axis multiplied by a factor."""
        return replace(self, axes=self.axes * factors)


def embed(distances: Array) -> Callable[[Array], Array]:
    """Return a function that places any objects in the principal coordinates of some members.

    Parameters
    ----------
    distances : ndarray of shape (n, n)
        The members' distances. Of more than 512, that many give the axes, from the most central
        to the least at even steps.

    Returns
    -------
    callable
        It maps ``(m, n)`` distances to ``(m, k + 1)`` numbers: k coordinates, and the distance
        from their span. Their unit is a typical distance between the members.

    Examples
    --------
    >>> import numpy as np, metricdepth as md
    >>> place = md.plugin.embed(np.array([[0.0, 2.0], [2.0, 0.0]]))
    >>> abs(place(np.array([[1.0, 1.0]]))).round(9).tolist()
    [[0.0, 0.0]]
    """
    n = len(distances)
    by_centrality = np.argsort(distances.sum(axis=1), kind="stable")
    anchors = by_centrality[np.linspace(0, n - 1, min(n, _MOST_ANCHORS)).round().astype(int)]
    anchors = anchors[usual_anchors(distances[np.ix_(anchors, anchors)])]
    return partial(_placed, Embedding.fit(distances[np.ix_(anchors, anchors)]), anchors)


def _placed(embedding: Embedding, anchors: Array, distances: Array) -> Array:
    return embedding.points_and_gaps(distances.take(anchors, axis=1))


def covariance_ridge(n: int, width: int) -> float:
    """Return what to add to each variance of a covariance matrix, as a share of their mean.

    A covariance fits its own rows better than new ones, by about width² / n in their squared
    lengths, which vary by √(2 width). The ridge keeps the first small beside the second.

    Parameters
    ----------
    n : int
        The number of rows that the covariance comes from.
    width : int
        The number of columns.

    Returns
    -------
    float
        The larger of width / 2n and 3.5 width^1.5 / n − 1.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.plugin.covariance_ridge(100, 4)
    0.02
    """
    return float(max(width / n / 2, _OVERFIT * width**1.5 / n - 1))
