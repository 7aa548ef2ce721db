"""The report's outliers: each object is judged among the likest peers that are many enough."""

from __future__ import annotations

from typing import Any

import numpy as np

from metricdepth._base.errors import DesignWarning, quiet, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._cli.job import Job, Part
from metricdepth._files.contents import listing
from metricdepth._model.model import Model
from metricdepth._outliers import outliers

_IN_CELL, _IN_STRATUM, _IN_GROUP = 12, 8, 4  # the fewest peers


def screen(job: Job, model: Model) -> tuple[str | None, Frame]:
    """Return the columns within which outliers are sought, and what is found.

    Strata come before groups: among the controls of other sites, a clean scan stands out.
    """
    strata, groups = job.table.strata, job.table.groups
    if groups is not None and strata is not None:
        if _sizes(cells := _codes(strata, groups)).min() >= _IN_CELL:
            found = outliers(model, groups=cells, alpha=job.arguments.alpha)
            return f"{strata.name} and {groups.name}", found
        if np.mean(_sizes(_codes(strata)) >= _IN_STRATUM) >= 0.5:
            found = _within(job, model, strata, _IN_STRATUM)
            _spare_group_effects(job, model, found, cells)
            return str(strata.name), found
    if groups is not None and np.mean(_sizes(_codes(groups)) >= _IN_GROUP) >= 0.5:
        return str(groups.name), _within(job, model, groups, _IN_GROUP)
    return None, outliers(model, alpha=job.arguments.alpha)


def _codes(*columns: Any) -> Array:
    return np.asarray(columns[0].groupby([own.to_numpy() for own in columns]).ngroup())


def _sizes(codes: Array) -> Array:
    return np.asarray(np.bincount(codes)[codes])


def _listed(column: Any) -> str:
    return f"{column.name} {listing(column.unique().tolist())}"


def _within(job: Job, model: Model, column: Any, fewest: int) -> Frame:
    """Judge objects within a column's levels; and those of small levels among all."""
    codes, alpha = _codes(column), job.arguments.alpha
    if (is_kept := _sizes(codes) >= fewest).all():
        return outliers(model, groups=codes, alpha=alpha)
    warn(
        f"{_listed(column[~is_kept])} has under {fewest} objects, so these are judged as outliers "
        f"among all objects, where a difference by {column.name} can cause a flag or hide one",
        DesignWarning,
    )
    with quiet():
        found = outliers(model, alpha=alpha)
    kept = job.model(Part(None, np.flatnonzero(is_kept)))
    for name, values in outliers(kept, groups=codes[is_kept], alpha=alpha).items():
        found.loc[is_kept, str(name)] = values.to_numpy()
    return found


def _spare_group_effects(job: Job, model: Model, found: Frame, cells: Array) -> None:
    """Several flags that fall on a stratum's smaller group may be that group's effect."""
    strata, groups, flags = job.table.strata, job.table.groups, found.outlier.to_numpy()
    counts = np.bincount(cells, flags)[cells]
    is_doubted = flags & (counts > 1) & (2 * counts >= _sizes(cells))
    if strata is None or groups is None or not is_doubted.any():
        return
    with quiet():
        is_odd = _within(job, model, groups, _IN_GROUP).outlier.to_numpy()
    if (spared := is_doubted & ~is_odd).any():
        found.loc[spared, "outlier"] = False
        if "why" in found:
            found.loc[spared, "why"] = ""
        warn(
            f"{spared.sum()} objects of {_listed(groups[spared])} lie far from the others of "
            f"{_listed(strata[spared])}, but not from their own group. That is taken for the "
            "group's effect, and they are not flagged",
            DesignWarning,
        )
