"""Scales from residuals, for a space that takes its scales from the sample.

A column's raw spread holds whatever age or a group does to it, and would hide its outliers.
"""

from functools import partial

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError, quiet
from metricdepth._base.protocols import Array
from metricdepth._data.distances import Distances
from metricdepth._reference.model import Model

_FEWEST_FOR_SCALES = 16  # members: a smaller group shares its scales with the others
_EXPLAINED = 1e-3  # of a column's spread: with less left, the column is a covariate itself


def with_residual_scales(model: Model) -> Model:
    """Return the model with its scales taken from what its covariates leave, if it has any."""
    if model.options.covariates is None or not _has_scales(model):
        return model
    return _rescaled(model, [])


def in_groups(model: Model, groups: list[Array]) -> list[Model]:
    """Return a model for each group of members, with scales from within the groups."""
    if not _has_scales(model):
        return [model.take(members) for members in groups]
    pooled = _rescaled(model, groups)
    models = [pooled.take(members) for members in groups]
    return [own if own.n < _FEWEST_FOR_SCALES else _rescaled(own, []) for own in models]


def _has_scales(model: Model) -> bool:
    if not model.sample.is_adapted:
        return False
    vectors = model.support.sample.need_objects().valid
    is_numeric = isinstance(vectors, np.ndarray) and vectors.ndim == 2 and vectors.dtype.kind == "f"
    return is_numeric or offers(model.sample.space, "residuals")


def _rescaled(model: Model, groups: list[Array]) -> Model:
    members = model.support.sample.need_objects().valid
    with quiet():
        sample = model.sample.readapted(members, partial(_residuals, model, groups))
    return Model(Distances(sample), model.depth, model.options)


def _residuals(model: Model, groups: list[Array], vectors: Array) -> Array:
    """Take any trend and the groups' medians out of the support's vectors, but not their level.

    A column stays as it is if its residuals would say nothing of its noise.
    """
    try:
        trend = model.residuals
    except DataError:  # an analysis that needs it raises this again
        trend = None
    if trend is None and not groups:
        return vectors
    residuals = vectors.copy() if trend is None else trend.unscaled(vectors)
    for members in groups:
        is_inside = np.isin(model.chosen, members)
        if is_inside.any():
            residuals[is_inside] -= np.median(residuals[is_inside], axis=0)
    raw_spreads = _median_deviations(vectors)
    is_binary = ((vectors == vectors.min(axis=0)) | (vectors == vectors.max(axis=0))).all(axis=0)
    is_explained = _median_deviations(residuals) < _EXPLAINED * raw_spreads
    stays = is_binary | (raw_spreads == 0) | is_explained
    return np.where(stays, vectors, residuals + np.median(vectors, axis=0))


def _median_deviations(vectors: Array) -> Array:
    return np.asarray(np.median(abs(vectors - np.median(vectors, axis=0)), axis=0))
