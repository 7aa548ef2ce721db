"""The maps along which a climb moves: the space's own, or those of a flat space's coordinates."""

from functools import partial
from typing import Any, TypeAlias

import numpy as np

from metricdepth._analyses.centre.search.climb import Maps, Point
from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array, Chart, SupportsTangent
from metricdepth._data.objects import Objects
from metricdepth._points.embedding import Embedding
from metricdepth._running.blocks import map_blocks

SpaceObject: TypeAlias = Any  # one object, of whatever type its space works with

_LOG_COST = 4  # a logarithm takes about as long as this many distances


class Curved:
    """A space with log and exp maps. A point is an object."""

    def __init__(self, objects: Objects) -> None:
        self._space = objects.geometry.space
        self._objects = objects.valid
        self._log_seconds = _LOG_COST * objects.pair_cost

    def member(self, position: int) -> Point:
        """Return the point at which a member lies."""
        return self._objects[position]

    def object_at(self, point: Point) -> SpaceObject:
        return point

    def maps(self, members: Array) -> Maps:
        """Return the maps for some members. One that is repeated costs only one logarithm."""
        positions, repeats = np.unique(members, return_inverse=True)
        distinct: Array | list[SpaceObject]
        if isinstance(self._objects, np.ndarray):
            distinct = self._objects[positions]
        else:
            distinct = [self._objects[position] for position in positions]

        def log(point: Point) -> Array:
            task = partial(_log_block, self._space, point, distinct)
            vectors = map_blocks(task, len(distinct), cost=self._log_seconds, step=8, remote=False)
            return np.asarray(vectors[repeats])

        project = self._space.allowed_step if offers(self._space, "steps") else _unchanged
        return Maps(log, self._space.exp, project)


class Flat:
    """A Hilbert space, in principal coordinates about the member at ``origin``.

    A point is a weighted mean of the members. The same mean in the space's chart gives its object.
    """

    def __init__(self, objects: Objects, distances: Array, origin: int) -> None:
        self._chart: Chart = objects.geometry.space.chart(objects.valid)
        encoded = np.asarray(self._chart.encode(objects.valid))
        embedding = Embedding.fit(distances, origin=origin, keep_weak_axes=True)
        self._points = embedding.unit * embedding.points(distances)
        self._origin = encoded[origin]
        self._to_chart = embedding.axes.T @ (encoded - encoded[origin]) / embedding.unit

    def member(self, position: int) -> Point:
        """Return the point at which a member lies."""
        return self._points[position]

    def object_at(self, point: Array) -> SpaceObject:
        return self._chart.decode(self._origin + point @ self._to_chart)

    def maps(self, members: Array) -> Maps:
        """Return the maps for some members: log subtracts, and exp adds."""
        return Maps(partial(np.subtract, self._points[members]), np.add, _unchanged)


ClimbingFrame: TypeAlias = Curved | Flat


def frame_of(objects: Objects, distances: Array, origin: int) -> ClimbingFrame | None:
    """Return the frame in which these objects can be climbed, if their space has one."""
    if offers(objects.geometry.space, "tangent"):
        return Curved(objects)
    if objects.geometry.hilbert:
        return Flat(objects, distances, origin)
    return None


def _log_block(
    space: SupportsTangent, point: Point, objects: Array | list[SpaceObject], start: int, stop: int
) -> Array:
    return np.asarray(space.log(point, objects[start:stop]))


def _unchanged(point: Point, vector: Array) -> Array:
    """The projection of a space in which every step is valid."""
    return vector
