"""The maps along which a climb moves: the space's own, or those of a flat space's coordinates."""

from functools import partial
from typing import Any

import numpy as np

from metricdepth._analyses.centre.search.climb import Maps
from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array
from metricdepth._data.objects import Objects
from metricdepth._points.embedding import Embedding
from metricdepth._running.blocks import map_blocks


class Curved:
    """A space with log and exp maps. A point is an object."""

    def __init__(self, objects: Objects) -> None:
        self._space: Any = objects.geometry.space
        self._valid, self._cost = objects.valid, 4 * objects.pair_cost

    def member(self, position: int) -> Any:
        return self._valid[position]

    def object_at(self, point: Any) -> Any:
        return point

    def maps(self, members: Array) -> Maps:
        distinct, places = np.unique(members, return_inverse=True)
        valid = self._valid
        some = valid[distinct] if isinstance(valid, np.ndarray) else [valid[i] for i in distinct]

        def log(point: Any) -> Array:
            task = partial(_log_block, self._space, point, some)
            return np.asarray(
                map_blocks(task, len(some), cost=self._cost, step=8, remote=False)[places]
            )

        return Maps(
            log,
            self._space.exp,
            self._space.allowed_step if offers(self._space, "steps") else _unchanged,
        )


class Flat:
    """A Hilbert space, in principal coordinates. Its chart turns a point into a weighted mean."""

    def __init__(self, objects: Objects, distances: Array, origin: int) -> None:
        space: Any = objects.geometry.space
        self._chart = space.chart(objects.valid)
        codes = np.asarray(self._chart.encode(objects.valid))
        embedding = Embedding.fit(distances, origin=origin, keep_weak_axes=True)
        self._points = embedding.unit * embedding.points(distances)
        self._origin = codes[origin]
        self._to_chart = embedding.axes.T @ (codes - codes[origin]) / embedding.unit

    def member(self, position: int) -> Any:
        return self._points[position]

    def object_at(self, point: Array) -> Any:
        return self._chart.decode(self._origin + point @ self._to_chart)

    def maps(self, members: Array) -> Maps:
        return Maps(partial(np.subtract, self._points[members]), np.add, _unchanged)


def frame_of(objects: Objects, distances: Array, origin: int) -> Curved | Flat | None:
    if offers(objects.geometry.space, "tangent"):
        return Curved(objects)
    return Flat(objects, distances, origin) if objects.geometry.hilbert else None


def _log_block(space: Any, point: Any, objects: Any, start: int, stop: int) -> Array:
    return np.asarray(space.log(point, objects[start:stop]))


def _unchanged(point: Any, vector: Array) -> Array:
    return vector
