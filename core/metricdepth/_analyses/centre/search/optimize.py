"""Our own search, which needs no tuning.

A smooth depth is climbed along geodesics, where the space has them. If that does not converge:

1. Choose coordinates in which a unit step moves an object about as far as the sample is wide.
2. Climb the depth by L-BFGS-B, from an average of the deepest members.
3. If the depth is flat there, it is a step function. Then go to the point of least mean distance,
   the centre that the tie rule prefers, and let differential evolution look around it. That also
   takes over where the climb stalls at a kink.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metricdepth._analyses.centre.search.climb import Climb
from metricdepth._analyses.centre.search.frames import frame_of
from metricdepth._analyses.centre.search.objective import (
    Objective,
    Subspace,
    descend,
    principal_axes,
    value_and_gradient,
)
from metricdepth._base.protocols import Array
from metricdepth._data.computed import within
from metricdepth._data.objects import read_objects

_ROUNDS, _TOLERANCE, _NEAR_ENOUGH = 80, 1e-9, 1e-3
_WHOLE_CHART_UP_TO = 512  # coordinates; a larger chart is searched within the span of the data
_CLIMB = {"maxiter": 100, "maxfun": 150, "maxcor": 30, "maxls": 12, "ftol": 1e-11, "gtol": 1e-6}
_FEW_COORDINATES, _STAGES, _STAGE = 64, 9, _CLIMB | {"maxiter": 10, "ftol": 1e-8}
_PROBE, _SPARE = 1e-3, 1e-3  # a short step; and a squared length, relative, that counts as none
_POPULATION, _GENERATIONS, _PATIENCE = 48, 300, 30
_TIE_WEIGHT = 1e-7  # of the mean distance in the loss: too small to outweigh a step in depth


def optimize(objective: Objective, rng: np.random.Generator) -> bool:
    """Search the space; return whether the search converged."""
    return _along_geodesics(objective) or in_chart(objective, rng)


def _along_geodesics(objective: Objective) -> bool:
    """Climb from the best mean of the deepest members; check each end against true distances."""
    first, n = objective.member.position, objective.n
    if objective.has_anchors or not (frame := frame_of(objective.sample, objective.between, first)):
        return False
    climb = Climb(frame.maps(np.arange(n)), objective.losses_at, objective.radius, _TOLERANCE)
    vectors = climb.maps.log(frame.member(first))
    agrees = partial(np.allclose, rtol=1e-6, atol=1e-6 * objective.radius)
    if not vectors.size or not agrees(climb.lengths(vectors), objective.between[first]):
        return False
    sizes = np.unique(np.geomspace(2, max(2, n), 6).astype(int))
    means = np.array([vectors[objective.order[:size]].mean(axis=0) for size in sizes])
    start = climb.maps.exp(frame.member(first), means[climb.flat_losses(vectors, means).argmin()])
    summit = climb.run(start, climb.maps.log(start), int(min(_ROUNDS, objective.spare - 1)))
    objective.evaluations += summit.rounds
    found = frame.object_at(summit.point)
    (loss,), _ = objective.losses([found])
    gap = abs(loss - objective.losses_at(climb.lengths(summit.vectors)[None])[0])
    if gap < _NEAR_ENOUGH:  # a chart that is thinned, as that of many histograms is, leaves a gap
        objective.summit = frame, summit
    is_true = gap * objective.spread <= 3e-7 * abs(objective.best_score)
    return bool(summit.converged and is_true and loss <= 0)


def in_chart(objective: Objective, rng: np.random.Generator) -> bool:
    chart = objective.space.chart(objective.objects)
    points = np.asarray(chart.encode(objective.objects))[objective.order]
    subspace = _coordinates(objective, chart.decode, points)
    if subspace is None:
        return True
    start = np.zeros(len(subspace.basis))
    _, slopes = value_and_gradient(partial(_losses, subspace, True), start)
    smooth = bool(np.count_nonzero(slopes) > len(slopes) / 2)
    subspace, climb = _climb(subspace, smooth)
    if smooth and (climb.success or abs(climb.jac).max() < 1e-4):
        return True
    return _evolve(subspace, points[: max(3, len(points) // 2)], rng)


def _climb(subspace: Subspace, smooth: bool) -> tuple[Subspace, Any]:
    """Follow the depth, or else the mean distance; return the space around the end, and the result.

    Among many coordinates, L-BFGS-B is slow to learn their angles, so the climb goes in stages.
    """
    is_large = len(subspace.basis) > _FEW_COORDINATES
    settings = _STAGE if is_large else _CLIMB if smooth else _CLIMB | {"ftol": 1e-7}
    for stage in range(_STAGES if is_large else 1):
        subspace = _squared_up(subspace) if stage else subspace
        losses = partial(_losses, subspace, smooth)
        climb = descend(losses, np.zeros(len(subspace.basis)), options=settings)
        subspace = replace(subspace, origin=subspace.origin + climb.x @ subspace.basis)
        if climb.success:
            break
    return subspace, climb


def _losses(subspace: Subspace, smooth: bool, points: Array) -> Array:
    return subspace.losses(points)[0 if smooth else 1]


def _coordinates(objective: Objective, decode: Any, points: Array) -> Subspace | None:
    """Centre on the best average of the deepest members, and scale each axis by the distance."""
    sizes = np.unique(np.geomspace(2, max(2, len(points)), 6).astype(int))
    averages = np.array([points[:size].mean(axis=0) for size in sizes])
    losses, means = objective.losses([decode(average) for average in averages])
    origin = averages[np.lexsort((means, losses))[0]]
    # Shortening far points to a typical length keeps outliers from setting the scales.
    offsets = points - origin
    lengths = np.hypot.reduce(offsets, axis=1, initial=0.0)
    typical = np.median(lengths) or lengths.max()
    if not typical:
        return None
    offsets *= (typical / np.maximum(lengths, typical))[:, None]
    if points.shape[1] <= _WHOLE_CHART_UP_TO:
        spreads = abs(offsets).mean(axis=0)
        varies = spreads > 1e-14 * abs(origin)
        # In a curved space the centre can leave a value that all members share, as the mean of
        # matrices with a unit diagonal does. A shared 0 is a wall or a symmetry, and stays.
        spreads[~varies] = np.median(spreads[varies]) if varies.any() else 0
        basis = np.diag(spreads)[(spreads > 0) & (varies | (origin != 0))]
    else:
        values, axes = principal_axes(offsets)
        basis = axes * (values / np.sqrt(len(points)))[:, None]
    if not len(basis):
        return None
    geometry = objective.geometry
    probes = geometry.prepare(
        geometry.validate([decode(v) for v in (origin, *(origin + basis / 8))])
    )
    moved = 8 * geometry.between(probes[:1], probes[1:])[0] / objective.radius
    # An axis along which the object hardly moves, as charts with spare coordinates have, is capped.
    stretch = 1 / np.maximum(moved, 0.03 / np.sqrt(len(basis)))
    return Subspace(objective, decode, origin, basis * stretch[:, None])


def _squared_up(subspace: Subspace) -> Subspace:
    """Set the axes at right angles in the space's own metric.

    Their inner products follow from the distances among the ends of short steps along them.
    """
    size, objective = len(subspace.basis), subspace.objective
    ends = subspace.candidates(_PROBE * np.eye(size + 1, size, -1))
    distances = within(read_objects(ends, objective.geometry, "candidate"))
    squares = (distances / (_PROBE * objective.radius)) ** 2
    values, axes = np.linalg.eigh((squares[:1, 1:] + squares[1:, :1] - squares[1:, 1:]) / 2)
    if not values.mean() > 0:
        return subspace
    kept = values > _SPARE * values.mean()  # along the others, the object does not move
    return replace(subspace, basis=(axes[:, kept] / np.sqrt(values[kept])).T @ subspace.basis)


def _evolve(subspace: Subspace, deep_points: Array, rng: np.random.Generator) -> bool:
    """Run differential evolution in the span of the deepest members, until it stops gaining."""
    from scipy.optimize import differential_evolution

    values, axes = principal_axes(deep_points - subspace.origin)
    if not len(values):
        return True
    # A unit is about one standard error of an average of those members.
    subspace = replace(subspace, basis=axes * (values / len(deep_points))[:, None])
    objective, history = subspace.objective, []

    def loss(population: Array) -> Array:
        losses, means = subspace.losses(population.T)
        return np.asarray(losses + _TIE_WEIGHT * means)

    def has_stalled(intermediate_result: Any) -> bool:
        history.append(objective.best_score)
        return len(history) > _PATIENCE and history[-1] <= history[-1 - _PATIENCE]

    population = rng.standard_normal((_POPULATION, len(values)))
    population *= np.linspace(0, 1.5, _POPULATION)[:, None]
    result = differential_evolution(
        loss,
        [(-12, 12)] * len(values),
        init=population,
        strategy="currenttobest1bin",
        recombination=0.9,
        maxiter=_GENERATIONS,
        tol=0,
        callback=has_stalled,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    return bool(result.nit < _GENERATIONS)
