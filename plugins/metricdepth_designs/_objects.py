"""From points to the objects of a space. The point 0 becomes the centre."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Geometry, SupportsTangent

Maker: TypeAlias = Callable[[Array], Any]

_GRID = 40  # points of a curve, and bins of a histogram
_PROBE = 1e-3  # of the scale: the length of the steps that find the tangent space
_LONGEST = 30  # units: a longer point is cut short in a curved space, which could not hold it


def maker_for(space: Any, p: int, around: object, scale: float) -> Maker:
    """Return the function that turns ``(n, p)`` points into n objects."""
    if not (isinstance(scale, Real) and 0 < float(scale) < np.inf):
        raise DataError(f"scale must be a positive number, not {scale!r}")
    if around is None:
        name = space.lower() if isinstance(space, str) else None
        if name in _MAKERS:
            return partial(_MAKERS[name], scale=scale)
        around = _usual_centre(name, p)
    geometry = Geometry(space)
    geometry.needing(SupportsTangent, "this design", "write a design for it")
    (centre,) = geometry.validate([around])
    return partial(_by_exp, geometry, centre, scale * _tangent_axes(geometry, centre, p, scale))


def _usual_centre(name: str | None, p: int) -> Array:
    if name == "sphere":
        return np.eye(1, p + 1).ravel()
    if name == "spd":
        return np.eye(_size_for_pairs(p) - 1)
    raise DataError("in this space, a design needs an object as its centre; set the option around")


def _size_for_pairs(count: int) -> int:
    """Return the fewest things that have so many pairs, but at least three."""
    return max(3, math.ceil((1 + math.sqrt(1 + 8 * count)) / 2))


def _tangent_axes(geometry: Geometry, centre: object, p: int, scale: float) -> Array:
    """Return p orthogonal tangent vectors of unit speed. A step's log drops what is not tangent."""
    space = geometry.space
    width = space.log(centre, geometry.validate([centre])).shape[1]
    probes = _PROBE * scale * np.random.default_rng(0).standard_normal((p, width))
    tangents = space.log(centre, geometry.validate([space.exp(centre, probe) for probe in probes]))
    _, sizes, axes = np.linalg.svd(tangents, full_matrices=False)
    count = np.count_nonzero(sizes > 1e-6 * sizes[0])
    if count < p:
        raise DataError(f"this space has {count} dimensions there; set the option p to {count}")
    step = _PROBE * scale
    (moved,) = geometry.validate([space.exp(centre, step * axes[0])])
    return np.asarray(axes * step / geometry.single(centre, moved))


def _bounded(points: Array) -> Array:
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    return np.asarray(points * _LONGEST / lengths.clip(_LONGEST))


def _by_exp(geometry: Geometry, centre: object, axes: Array, points: Array) -> list[object]:
    return [geometry.space.exp(centre, vector) for vector in _bounded(points) @ axes]


def _waves(p: int) -> Array:
    """Return p cosines, which are orthogonal on the grid."""
    size = max(_GRID, p + 1)
    return np.cos(np.pi * np.outer(np.arange(1, p + 1), (np.arange(size) + 0.5) / size))


def _vectors(points: Array, scale: float) -> Array:
    return points


def _curves(points: Array, scale: float) -> Array:
    return np.asarray(points @ _waves(points.shape[1]))


def _histograms(points: Array, scale: float) -> list[tuple[Array, Array]]:
    """Tilt a flat histogram by waves. The distance sees slow ones more, so those are lower."""
    p = points.shape[1]
    heights = np.arange(1, p + 1) / p
    all_masses = np.exp(scale * (_bounded(points) * heights) @ _waves(p))
    edges = np.linspace(0, 1, all_masses.shape[1] + 1)
    return [(masses, edges) for masses in all_masses]


def _graphs(points: Array, scale: float) -> Array:
    """The points are the logs of the weights of some edges in a complete graph."""
    n, p = points.shape
    size = _size_for_pairs(p)
    rows, columns = np.triu_indices(size, 1)
    upper = np.triu(np.ones((n, size, size)), 1)
    upper[:, rows[:p], columns[:p]] = np.exp(scale * _bounded(points))
    return np.asarray(upper + upper.mT)


_MAKERS: dict[str | None, Callable[..., Any]] = {
    "euclidean": _vectors,
    "curves": _curves,
    "histogram": _histograms,
    "graph": _graphs,
}
