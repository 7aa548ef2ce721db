"""The typical objects along one covariate, and the few numbers that show their change."""

from typing import NamedTuple

import numpy as np

from metricdepth._analyses.regression.regress import Curve
from metricdepth._base.errors import quiet
from metricdepth._base.protocols import Array
from metricdepth._data.objects import Objects, checked
from metricdepth._data.taxonomy import with_taxon

_POINTS, _LINES = 13, 5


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
    known, sample = curve.covariates, curve.distances.sample
    levels = known.levels[k]
    grid = np.linspace(known.ranges[0, k], known.ranges[1, k], len(levels) if levels else _POINTS)
    usual = [*map(known.usual, range(len(known.names)))]
    values = np.tile(np.array(usual, float), (len(grid), 1))
    values[:, k] = grid
    others = (j for j in range(len(usual)) if j != k)
    held = "".join(f", at {known.names[j]} {known.shown(j, usual[j])}" for j in others)
    if (members := sample.objects) is None:
        return Path(grid, held, None, *_main_direction(curve, values))
    found, best = curve.objects_at(values)
    new = [members.valid[j] if own is None else own for own, j in zip(found, best, strict=True)]
    objects = checked(members.geometry, [members.valid[0], *new])
    theirs, ours = sample.schema.numbered_parts(members), sample.schema.numbered_parts(objects)
    if theirs is None or ours is None:
        return Path(grid, held, objects, *_main_direction(curve, values))
    lines, dots = (members.geometry.in_units(own[0])[0] for own in (ours, theirs))
    top = np.argsort(-np.ptp(lines := np.asarray(lines[1:], float), axis=0))[:_LINES]
    return Path(
        grid,
        held,
        objects,
        [with_taxon(ours[1][j], members.taxonomy) for j in top],
        lines[:, top],
        dots[:, top],
    )


def _main_direction(curve: Curve, values: Array) -> tuple[list[str], Array, Array]:
    """Project the members on the first principal axis of the fitted means."""
    weights, squares = (
        curve.weights_at(values),
        curve.trend.squares(curve.distances.matrix),
    )
    contrasts = weights - weights.mean(axis=0)
    sizes, axes = np.linalg.eigh(-contrasts @ (products := squares @ contrasts.T) / 2)
    places = -products @ axes[:, -1:] / 2 / np.sqrt(max(sizes[-1], 1e-12))
    places *= curve.trend.unit ** (curve.trend.power / 2)
    places -= weights[0] @ places
    places *= np.sign(weights[-1] @ places)
    return ["place along the main direction of change"], weights @ places, places
