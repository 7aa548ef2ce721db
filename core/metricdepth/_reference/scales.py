"""Scales from residuals, for a space that takes its scales from the sample.

A column's raw spread holds whatever age or a group does to it, and would hide its outliers.
"""

import numpy as np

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
    return _rescaled(model, _residuals(model))


def _with_own_scales(group: Model) -> Model:
    """Return the model of a group with scales from that group alone, if it is large enough."""
    if group.n < _FEWEST_FOR_SCALES or not _has_scales(group):
        return group
    return _rescaled(group, _residuals(group))


def in_groups(model: Model, groups: list[Array]) -> list[Model]:
    """Return a model for each group of members, with scales from within the groups."""
    if _has_scales(model):
        residuals = _residuals(model)
        for members in groups:
            is_inside = np.isin(model.chosen, members)
            if is_inside.any():
                residuals[is_inside] -= np.median(residuals[is_inside], axis=0)
        model = _rescaled(model, residuals)
    return [_with_own_scales(model.take(members)) for members in groups]


def _has_scales(model: Model) -> bool:
    if not model.sample.is_adapted:
        return False
    vectors = _vectors(model)
    return isinstance(vectors, np.ndarray) and vectors.ndim == 2 and vectors.dtype.kind == "f"


def _vectors(model: Model) -> Array:
    vectors: Array = model.support.sample.need_objects().valid
    return vectors


def _residuals(model: Model) -> Array:
    """Return a copy of the support's vectors, less any trend in the covariates."""
    try:
        with quiet():
            residuals = model.residuals
    except DataError:  # an analysis that needs them raises this again
        residuals = None
    return _vectors(model).copy() if residuals is None else residuals.unscaled(_vectors(model))


def _rescaled(model: Model, residuals: Array) -> Model:
    """Adapt the space to the residuals, except in columns whose residuals say nothing of noise."""
    vectors = _vectors(model)
    raw_spreads = _median_deviations(vectors)
    spreads = _median_deviations(residuals)
    is_binary = ((vectors == vectors.min(axis=0)) | (vectors == vectors.max(axis=0))).all(axis=0)
    stays = is_binary | (raw_spreads == 0) | (spreads < _EXPLAINED * raw_spreads)
    with quiet():
        sample = model.sample.readapted(np.where(stays, vectors, residuals))
    return Model(Distances(sample), model.depth, model.options)


def _median_deviations(vectors: Array) -> Array:
    return np.asarray(np.median(abs(vectors - np.median(vectors, axis=0)), axis=0))
