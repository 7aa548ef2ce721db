"""From a public function's arguments to a model, with nothing computed yet.

A `Reference` stands in for the objects everywhere. It hands over its model by ``__model__``.
"""

from typing import Any

from metricdepth._base.errors import DataError, check_count
from metricdepth._base.protocols import DepthLike, SpaceLike
from metricdepth._distances.distances import Distances
from metricdepth._distances.given import open_matrix
from metricdepth._distances.queries import check_objects
from metricdepth._model.adapter import DepthAdapter
from metricdepth._model.model import Model
from metricdepth._model.screen import FEWEST
from metricdepth._registry.naming import is_same, title_of
from metricdepth._sample.geometry import Geometry, is_precomputed, resolved
from metricdepth._sample.objects import read_members
from metricdepth._sample.sample import Sample
from metricdepth._sample.stream import Stream, can_stream


class Default(str):
    """A name that the caller did not ask for, and which so may yield, as to a reference's depth."""


OJA: DepthLike = Default("oja")
MEAN_DISTANCE: DepthLike = Default("mean-distance")


def model_in(X: Any) -> Model | None:
    """Return the model of a reference, or a model itself; for anything else, None."""
    model = X.__model__() if hasattr(type(X), "__model__") else X
    return model if isinstance(model, Model) else None


def _check_space(sample: Sample, space: SpaceLike | None) -> None:
    if space is not None and not is_same(resolved(space), sample.space):
        raise DataError(
            f"the reference is in the space {title_of(sample.space)}, not "
            f"{title_of(resolved(space))}; leave the space out, or make a new reference"
        )


def open_distances(
    X: Any,
    space: SpaceLike | None,
    role: str = "object",
    task: str = "this",
    able: tuple[str, ...] = (),
) -> Distances:
    """Return all the distances of a reference, or check a user's objects."""
    if model := model_in(X):
        model.options.refuse(task, able)
        model.need_members()
        X = model.whole
    if isinstance(X, Distances):
        _check_space(X.sample, space)
        return X
    if space is None:
        raise DataError("say which space the objects are in, or pass a metricdepth.Reference")
    if is_precomputed(space):
        values, n, labels = open_matrix(X)
        return Distances(Sample(n, labels), values)
    return Distances(Sample.of(read_members(X, Geometry(space), role)))


def open_model(
    X: Any,
    space: SpaceLike | None,
    depth: DepthLike | DepthAdapter,
    role: str = "object",
    *,
    task: str = "this",
    able: tuple[str, ...] = (),
) -> Model:
    """Return the model of a reference if its depth serves, and otherwise a new one.

    A reference with an option that the ``task`` is not ``able`` to honour is refused.
    """
    if (model := model_in(X)) and isinstance(depth, Default):
        depth = model.depth
    adapter = depth if isinstance(depth, DepthAdapter) else DepthAdapter(depth)
    if model is None:
        return Model(open_distances(X, space, role), adapter)
    model.options.refuse(task, able)
    _check_space(model.sample, space)
    return model.under(adapter)


def open_members(X: Any, space: SpaceLike | None, landmarks: int | None) -> Distances:
    """Like `open_distances`. For landmarks, an array stays as it is, and is read in blocks."""
    if landmarks is None:
        return open_distances(X, space)
    check_count("landmarks", landmarks, FEWEST)
    if space is not None and not is_precomputed(space) and can_stream(X) and X.shape[0] > landmarks:
        check_objects(sample := Stream.open(X, Geometry(space)))
        return Distances(sample)
    X = X.toarray() if hasattr(X, "toarray") else X
    distances = open_distances(X, space)
    if distances.sample.geometry is None:
        raise DataError(
            "landmarks spare distances, and precomputed ones are at hand; leave them out"
        )
    return distances


def with_options(model: Model, weights: Any, covariates: Any) -> Model:
    if weights is None and covariates is None:
        return model
    model.need_members()
    return Model(model.whole, model.depth, model.options.reading(model.sample, weights, covariates))


def as_queries(Y: Any, sample: Sample) -> Any:
    """Return new objects as they are; or of a reference in the sample's space, its own sample."""
    if (model := model_in(Y)) is None:
        return Y
    model.need_members()
    _check_space(model.sample, sample.space)
    return model.sample
