"""From a public function's arguments to a model, with nothing computed yet.

A `Reference` stands in for the objects everywhere. It hands over its model by ``__model__``.
"""

from typing import Any

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import DepthLike, SpaceLike
from metricdepth._distances.distances import Distances
from metricdepth._distances.given import open_matrix
from metricdepth._model.adapter import DepthAdapter
from metricdepth._model.model import Model
from metricdepth._registry.naming import is_same, title_of
from metricdepth._sample.geometry import Geometry, is_precomputed, resolved
from metricdepth._sample.objects import read_objects
from metricdepth._sample.sample import Sample


class Default(str):
    """A name that the caller did not ask for, and which so may yield, as to a reference's depth."""


OJA: DepthLike = Default("oja")
MEAN_DISTANCE: DepthLike = Default("mean-distance")


def model_in(X: Any) -> Model | None:
    """Return the model of a reference, or a model itself; for anything else, None."""
    model = X.__model__() if hasattr(type(X), "__model__") else X
    return model if isinstance(model, Model) else None


def open_distances(X: Any, space: SpaceLike | None, role: str = "object") -> Distances:
    """Return the distances of a reference, or check a user's objects."""
    X = model.distances if (model := model_in(X)) else X
    if isinstance(X, Distances):
        if space is not None and not is_same(resolved(space), X.sample.space):
            raise DataError(
                f"the reference is in the space {title_of(X.sample.space)}, not "
                f"{title_of(resolved(space))}; leave the space out, or make a new reference"
            )
        return X
    if space is None:
        raise DataError("say which space the objects are in, or pass a metricdepth.Reference")
    if is_precomputed(space):
        values, n, labels = open_matrix(X)
        return Distances(Sample(n, labels), values)
    return Distances(Sample.of(read_objects(X, Geometry(space), role)))


def open_model(
    X: Any, space: SpaceLike | None, depth: DepthLike | DepthAdapter, role: str = "object"
) -> Model:
    """Return the model of a reference if its depth serves, and otherwise a new one."""
    if (model := model_in(X)) and isinstance(depth, Default):
        depth = model.depth
    adapter = depth if isinstance(depth, DepthAdapter) else DepthAdapter(depth)
    distances = open_distances(X, space, role)
    if model and is_same(adapter.depth, model.depth.depth):
        return model
    return Model(distances, adapter)


def as_queries(Y: Any, sample: Sample) -> Any:
    """Return new objects as they are; or of a reference in the sample's space, its own sample."""
    if (model := model_in(Y)) is None:
        return Y
    return sample if model.sample is sample else open_distances(model, sample.space).sample
