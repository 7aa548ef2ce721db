"""From a public function's arguments to a model, with nothing computed yet.

A `Reference` stands in for the objects everywhere. It hands over its model by ``__model__``.
"""

from typing import Any

from metricdepth._base.errors import DataError, check_count
from metricdepth._base.protocols import DepthLike, SpaceLike
from metricdepth._data.distances import Distances
from metricdepth._data.foreign import as_pandas
from metricdepth._data.geometry import Geometry, is_precomputed, resolved
from metricdepth._data.given import open_matrix
from metricdepth._data.objects import read_members
from metricdepth._data.queries import check_objects
from metricdepth._data.sample import Sample
from metricdepth._data.stream import Stream, can_stream
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.model import Model
from metricdepth._reference.options import NO_SETTINGS, PLAIN, Settings
from metricdepth._reference.scales import with_residual_scales
from metricdepth._reference.screen import FEWEST
from metricdepth._registry.naming import is_same, title_of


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
    model = model_in(X)
    if model is not None:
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
    depth: DepthLike | DepthAdapter | None,
    role: str = "object",
    *,
    task: str = "this",
    able: tuple[str, ...] = (),
    settings: Settings = NO_SETTINGS,
    checks_room: bool = True,
) -> Model:
    """Return the model of a reference if its depth serves, and otherwise a new one.

    ``settings`` are the options that the caller gives beside the objects. An option that the
    ``task`` is not ``able`` to honour is refused.
    """
    adapter = depth if depth is None or isinstance(depth, DepthAdapter) else DepthAdapter(depth)
    known = model_in(X)
    if known is not None:
        _check_space(known.sample, space)
        model = known if adapter is None else known.under(adapter)
        options = settings.added_to(model.options, model.sample)
        if options is not model.options:
            model.need_members()
            whole = open_members(model.whole, None, options.landmarks)
            model = Model(whole, model.depth, options)
    else:
        whole = open_members(X, space, settings.landmarks, role)
        options = settings.added_to(PLAIN, whole.sample)
        model = Model(whole, adapter or DepthAdapter(None), options)
    if checks_room:
        model.check_room()
    model.options.refuse(task, able)
    return model if settings.covariates is None else with_residual_scales(model)


def open_members(
    X: Any, space: SpaceLike | None, landmarks: int | None, role: str = "object"
) -> Distances:
    """Like `open_distances`. For landmarks, an array stays as it is, and is read in blocks."""
    if landmarks is None:
        return open_distances(X, space, role)
    check_count("landmarks", landmarks, FEWEST)
    X = as_pandas(X)
    if space is not None and not is_precomputed(space) and can_stream(X) and X.shape[0] > landmarks:
        sample = Stream.open(X, Geometry(space))
        check_objects(sample)
        return Distances(sample)
    if hasattr(X, "toarray"):
        X = X.toarray()
    distances = open_distances(X, space, role)
    if distances.sample.geometry is None:
        raise DataError(
            "landmarks spare distances, and precomputed ones are at hand; leave them out"
        )
    return distances


def as_queries(Y: Any, sample: Sample) -> Any:
    """Return new objects as they are; or of a reference in the sample's space, its own sample."""
    model = model_in(Y)
    if model is None:
        return Y
    model.need_members()
    _check_space(model.sample, sample.space)
    return model.sample
