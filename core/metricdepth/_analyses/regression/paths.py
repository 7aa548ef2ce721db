"""The typical objects along one covariate, and the few numbers that show their change."""

from typing import NamedTuple

import numpy as np

from metricdepth._analyses.regression.forms import or_members
from metricdepth._analyses.regression.regress import Curve
from metricdepth._base.errors import quiet
from metricdepth._base.protocols import Array
from metricdepth._data.objects import Objects, checked
from metricdepth._data.taxonomy import with_taxon
from metricdepth._points.covariates import Covariates

_GRID_POINTS = 13  # along a number
_MOST_LINES = 5  # parts that are shown


class Path(NamedTuple):
    """``objects`` are a member, and then those at the ``grid``. ``held`` names other covariates.

    The parts that change most have these ``names``, and a column of ``lines`` and of ``members``.
    """

    grid: Array
    held: str
    objects: Objects | None
    names: list[str]
    lines: Array
    members: Array


@quiet()
def path_along(curve: Curve, k: int) -> Path:
    """Return the path along covariate ``k``, with the others held at their usual values."""
    grid, values, held = _grid_along(curve.covariates, k)
    sample = curve.distances.sample
    members = sample.objects
    if members is None:
        return Path(grid, held, None, *_main_direction(curve, values))

    means, best_members = curve.objects_at(values)
    typical = or_members(members, means, best_members)
    objects = checked(members.geometry, [members.valid[0], *typical])
    member_parts = sample.schema.numbered_parts(members)
    path_parts = sample.schema.numbered_parts(objects)
    if member_parts is None or path_parts is None:
        return Path(grid, held, objects, *_main_direction(curve, values))

    path_values, names = path_parts
    lines = np.asarray(members.geometry.in_units(path_values)[0][1:], float)
    dots = members.geometry.in_units(member_parts[0])[0]
    shown = np.argsort(-np.ptp(lines, axis=0))[:_MOST_LINES]
    shown_names = [with_taxon(names[j], members.taxonomy) for j in shown]
    return Path(grid, held, objects, shown_names, lines[:, shown], dots[:, shown])


def _grid_along(covariates: Covariates, k: int) -> tuple[Array, Array, str]:
    """Return a grid for covariate ``k``, all covariates at each point, and words for the others."""
    levels = covariates.levels[k]
    low, high = covariates.ranges[:, k]
    grid = np.linspace(low, high, len(levels) if levels else _GRID_POINTS)
    usual = [covariates.usual(j) for j in range(len(covariates.names))]
    values = np.tile(np.array(usual, float), (len(grid), 1))
    values[:, k] = grid
    held = "".join(
        f", at {name} {covariates.shown(j, usual[j])}"
        for j, name in enumerate(covariates.names)
        if j != k
    )
    return grid, values, held


def _main_direction(curve: Curve, values: Array) -> tuple[list[str], Array, Array]:
    """Project the members on the first principal axis of the fitted means."""
    weights = curve.weights_at(values)
    squares = curve.trend.squares(curve.distances.matrix)
    contrasts = weights - weights.mean(axis=0)
    products = squares @ contrasts.T
    sizes, axes = np.linalg.eigh(-contrasts @ products / 2)
    places = -products @ axes[:, -1:] / 2 / np.sqrt(max(sizes[-1], 1e-12))
    places *= curve.trend.unit ** (curve.trend.power / 2)
    places -= weights[0] @ places
    places *= np.sign(weights[-1] @ places)
    return ["place along the main direction of change"], weights @ places, places
