"""Objects as points: principal coordinates from some anchors, in which any object can be placed.

With m the anchors' squared distances from their centre, the inner products about that centre are
(m_i + m_j − d_ij²) / 2. Their eigenvectors are the axes (Gower). Any other object is placed by its
distances to the anchors alone (Nyström), and lies at some distance from their span.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance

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
