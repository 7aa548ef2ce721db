"""Our own search, which needs no tuning.

A smooth depth is climbed along geodesics, where the space has them. If that does not converge:

1. Choose coordinates in which a unit step moves an object about as far as the sample is wide.
2. Climb the depth by L-BFGS-B, from an average of the deepest members.
3. If the depth is flat there, it is a step function. Then go to the point of least mean distance,
   the centre that the tie rule prefers, and let differential evolution look around it. That also
   takes over where the climb stalls at a kink.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from metricdepth._analyses.centre.search.climb import Climb
from metricdepth._analyses.centre.search.frames import SpaceObject, frame_of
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

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# The climb along geodesics. Its loss is of order 1.
_MOST_CLIMB_ROUNDS = 80
_CLIMB_TOLERANCE = 1e-9
_REUSABLE_GAP = 1e-3  # between the climb's loss and the true one, for resamples to climb too
_EXACT_GAP = 3e-7  # the same gap as a share of the score, for the climb to be the whole search

# The climb in a chart.
_WHOLE_CHART_UP_TO = 512  # coordinates; a larger chart is searched within the span of the data
_ONE_STAGE_UP_TO = 64  # coordinates
_MOST_STAGES = 9
_DEPTH_OPTIONS = {
    "maxiter": 100,
    "maxfun": 150,
    "maxcor": 30,
    "maxls": 12,
    "ftol": 1e-11,
    "gtol": 1e-6,
}
_MEAN_DISTANCE_OPTIONS = _DEPTH_OPTIONS | {"ftol": 1e-7}  # looser: evolution goes on from there
_STAGE_OPTIONS = _DEPTH_OPTIONS | {"maxiter": 10, "ftol": 1e-8}
_LEVEL_GRADIENT = 1e-4  # below this a climb has converged, even if SciPy reports a failure
_PROBE_STEP = 1e-3  # along each axis, to measure the angles between them
_NEGLIGIBLE_EIGENVALUE = 1e-3  # of the mean one: the object does not move along such an axis

# Differential evolution.
_POPULATION = 48
_MOST_GENERATIONS = 300
_PATIENCE = 30  # generations without a gain, after which it stops
_TIE_WEIGHT = 1e-7  # of the mean distance in the loss: too small to outweigh a step in depth


def optimize(objective: Objective, rng: np.random.Generator) -> bool:
    """Search the space; return whether the search converged."""
    if _along_geodesics(objective):
        return True
    return in_chart(objective, rng)


def _counts_to_average(n: int) -> Array:
    """Return up to six counts from 2 to n. A search starts at a mean of so many deepest members."""
    return np.unique(np.geomspace(2, max(2, n), 6).astype(int))


def _along_geodesics(objective: Objective) -> bool:
    """Climb from the best mean of the deepest members; return whether that settles the search.

    The climb takes the lengths of tangent vectors for distances. So they are checked against the
    true distances at its start and at its end.
    """
    if objective.has_anchors:
        return False
    position = objective.member.position
    frame = frame_of(objective.sample, objective.member_distances, position)
    if frame is None:
        return False

    maps = frame.maps(np.arange(objective.n))
    climb = Climb(maps, objective.losses_at, objective.radius, _CLIMB_TOLERANCE)
    deepest_member = frame.member(position)
    vectors = maps.log(deepest_member)
    if not vectors.size:
        return False
    distances = objective.member_distances[position]
    if not np.allclose(climb.lengths(vectors), distances, rtol=1e-6, atol=1e-6 * objective.radius):
        return False

    counts = _counts_to_average(objective.n)
    means = np.array([vectors[objective.order[:count]].mean(axis=0) for count in counts])
    best_mean = means[climb.flat_losses(vectors, means).argmin()]
    start = maps.exp(deepest_member, best_mean)
    most_rounds = int(min(_MOST_CLIMB_ROUNDS, objective.evaluations_left - 1))  # one for the end
    summit = climb.run(start, maps.log(start), most_rounds)
    objective.evaluations += summit.rounds

    true_losses, _ = objective.losses([frame.object_at(summit.point)])
    true_loss = true_losses[0]
    climb_loss = objective.losses_at(climb.lengths(summit.vectors)[None])[0]
    gap = abs(true_loss - climb_loss)
    if gap < _REUSABLE_GAP:  # a chart that is thinned, as that of many histograms is, leaves a gap
        objective.summit = (frame, summit)
    is_exact = gap * objective.spread <= _EXACT_GAP * abs(objective.best_score)
    return bool(summit.converged and is_exact and true_loss <= 0)


def in_chart(objective: Objective, rng: np.random.Generator) -> bool:
    """Take the module's three steps in the space's chart; return whether they converged."""
    chart = objective.space.chart(objective.objects)
    points = np.asarray(chart.encode(objective.objects))[objective.order]
    subspace = _scaled_subspace(objective, chart.decode, points)
    if subspace is None:
        return True

    start = np.zeros(len(subspace.basis))
    _, gradient = value_and_gradient(subspace.depth_losses, start)
    is_smooth = bool(np.count_nonzero(gradient) > len(gradient) / 2)
    subspace, result = _climb_in_chart(subspace, is_smooth)
    if is_smooth and (result.success or abs(result.jac).max() < _LEVEL_GRADIENT):
        return True
    deep_points = points[: max(3, len(points) // 2)]
    return _evolve(subspace, deep_points, rng)


def _climb_in_chart(subspace: Subspace, is_smooth: bool) -> tuple[Subspace, OptimizeResult]:
    """Follow a smooth depth, or else the mean distance.

    Return the subspace with its origin at the end of the climb, and SciPy's last result. Among
    many coordinates L-BFGS-B is slow to learn their angles, so the climb goes in stages, between
    which the axes are set at right angles.
    """
    if len(subspace.basis) > _ONE_STAGE_UP_TO:
        stages = _MOST_STAGES
        options = _STAGE_OPTIONS
    else:
        stages = 1
        options = _DEPTH_OPTIONS if is_smooth else _MEAN_DISTANCE_OPTIONS

    for stage in range(stages):
        if stage > 0:
            subspace = _orthonormalized(subspace)
        losses = subspace.depth_losses if is_smooth else subspace.mean_distances
        result = descend(losses, np.zeros(len(subspace.basis)), options=options)
        subspace = replace(subspace, origin=subspace.origin + result.x @ subspace.basis)
        if result.success:
            break
    return subspace, result


def _scaled_subspace(
    objective: Objective, decode: Callable[[Array], SpaceObject], points: Array
) -> Subspace | None:
    """Centre on the best average of the deepest members, and scale each axis by the distance.

    ``points`` are the members' coordinates, from the deepest. If they do not vary, return None.
    """
    averages = np.array([points[:count].mean(axis=0) for count in _counts_to_average(len(points))])
    losses, mean_distances = objective.losses([decode(average) for average in averages])
    origin = averages[np.lexsort((mean_distances, losses))[0]]

    # Shortening far points to a typical length keeps outliers from setting the scales.
    offsets = points - origin
    lengths = np.hypot.reduce(offsets, axis=1, initial=0.0)
    typical_length = np.median(lengths) or lengths.max()
    if not typical_length:
        return None
    offsets *= (typical_length / np.maximum(lengths, typical_length))[:, None]
    basis = _basis_for(offsets, origin)
    if not len(basis):
        return None

    # An eighth of a step along each axis shows how many radii a whole step moves the object.
    geometry = objective.geometry
    ends = [decode(vector) for vector in (origin, *(origin + basis / 8))]
    probes = geometry.prepare(geometry.validate(ends))
    moved = 8 * geometry.between(probes[:1], probes[1:])[0] / objective.radius
    # An axis along which the object hardly moves, as charts with spare coordinates have, is capped.
    stretch = 1 / np.maximum(moved, 0.03 / np.sqrt(len(basis)))
    return Subspace(objective, decode, origin, basis * stretch[:, None])


def _basis_for(offsets: Array, origin: Array) -> Array:
    """Return a row for each axis to search, as long as the members spread along it."""
    if offsets.shape[1] > _WHOLE_CHART_UP_TO:
        values, axes = principal_axes(offsets)
        return np.asarray(axes * (values / np.sqrt(len(offsets)))[:, None])
    spreads = abs(offsets).mean(axis=0)
    varies = spreads > 1e-14 * abs(origin)
    # In a curved space the centre can leave a value that all members share, as the mean of
    # matrices with a unit diagonal does. A shared 0 is a wall or a symmetry, and stays.
    spreads[~varies] = np.median(spreads[varies]) if varies.any() else 0
    is_searched = (spreads > 0) & (varies | (origin != 0))
    return np.asarray(np.diag(spreads)[is_searched])


def _orthonormalized(subspace: Subspace) -> Subspace:
    """Set the axes at right angles in the space's own metric.

    Their inner products follow from the distances among the ends of short steps along them.
    """
    size = len(subspace.basis)
    objective = subspace.objective
    steps = _PROBE_STEP * np.eye(size + 1, size, -1)  # the first is no step, and gives the origin
    ends = subspace.candidates(steps)
    distances = within(read_objects(ends, objective.geometry, "candidate"))
    squares = (distances / (_PROBE_STEP * objective.radius)) ** 2
    inner_products = (squares[:1, 1:] + squares[1:, :1] - squares[1:, 1:]) / 2
    values, axes = np.linalg.eigh(inner_products)
    if not values.mean() > 0:
        return subspace
    kept = values > _NEGLIGIBLE_EIGENVALUE * values.mean()
    whitening = (axes[:, kept] / np.sqrt(values[kept])).T
    return replace(subspace, basis=whitening @ subspace.basis)


def _evolve(subspace: Subspace, deep_points: Array, rng: np.random.Generator) -> bool:
    """Run differential evolution in the span of the deepest members, until it stops gaining."""
    from scipy.optimize import differential_evolution

    values, axes = principal_axes(deep_points - subspace.origin)
    if not len(values):
        return True
    # A unit is about one standard error of an average of those members.
    subspace = replace(subspace, basis=axes * (values / len(deep_points))[:, None])
    best_scores = []  # after each generation

    def loss(population: Array) -> Array:
        losses, mean_distances = subspace.losses(population.T)
        return np.asarray(losses + _TIE_WEIGHT * mean_distances)

    def has_stalled(intermediate_result: OptimizeResult) -> bool:  # SciPy looks for this name
        best_scores.append(subspace.objective.best_score)
        return len(best_scores) > _PATIENCE and best_scores[-1] <= best_scores[-1 - _PATIENCE]

    population = rng.standard_normal((_POPULATION, len(values)))
    population *= np.linspace(0, 1.5, _POPULATION)[:, None]  # the first is the origin itself
    result = differential_evolution(
        loss,
        [(-12, 12)] * len(values),
        init=population,
        strategy="currenttobest1bin",
        recombination=0.9,
        maxiter=_MOST_GENERATIONS,
        tol=0,
        callback=has_stalled,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    return bool(result.nit < _MOST_GENERATIONS)
