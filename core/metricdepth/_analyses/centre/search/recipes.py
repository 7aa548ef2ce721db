"""The searches in the paper."""

from __future__ import annotations

from numbers import Real

import numpy as np

from metricdepth._analyses.centre.search.objective import (
    Objective,
    Subspace,
    descend,
    principal_axes,
)
from metricdepth._base.errors import DataError, check_count
from metricdepth._base.protocols import Array


def check_box_options(variance: float, center: bool, starts: int, width: float | None) -> None:
    check_count("starts", starts)
    if not (isinstance(variance, Real) and 0 < float(variance) <= 1):
        raise DataError(f"variance must be a share above 0 and at most 1, not {variance!r}")
    if width is not None and not (isinstance(width, Real) and float(width) > 0):
        raise DataError(f"width must be a positive number or None, not {width!r}")
    if not isinstance(center, bool | np.bool_):
        raise DataError(f"center must be True or False, not {center!r}")


def boxed_search(
    objective: Objective,
    rng: np.random.Generator,
    *,
    gradient: bool,
    variance: float,
    center: bool,
    starts: int,
    width: float | None,
) -> bool:
    """Reduce the chart by PCA, and search a box around each of the deepest members."""
    chart = objective.space.chart(objective.objects)
    points = np.asarray(chart.encode(objective.objects))
    origin = points.mean(axis=0) if center else np.zeros(points.shape[1])
    values, axes = principal_axes(points - origin)
    if not len(values):
        return True
    explained = np.cumsum((values / values[0]) ** 2)
    axes = axes[: max(2, 1 + np.searchsorted(explained, variance * explained[-1]))]
    projected = (points - origin) @ axes.T
    # The optimisers work in units of the data's spread; the box is in the chart's own units.
    unit = float(np.median(np.linalg.norm(projected - np.median(projected, axis=0), axis=1))) or 1.0
    half = np.full(len(axes), np.inf if width is None else width / 2 / unit)
    converged = True
    for start in projected[objective.order[:starts]]:
        around = Subspace(objective, chart.decode, origin + start @ axes, unit * axes)
        if gradient:
            converged &= _l_bfgs_b(around, half)
        else:
            converged &= _nelder_mead(around, np.zeros(len(axes)), -half, half, 500 * len(axes))
    return converged


def _l_bfgs_b(subspace: Subspace, half: Array) -> bool:
    bounds = np.column_stack([-half, half])
    result = descend(lambda points: subspace.losses(points)[0], np.zeros(len(half)), bounds=bounds)
    return bool(result.success)


def _nelder_mead(subspace: Subspace, start: Array, low: Array, high: Array, budget: int) -> bool:
    from scipy.optimize import minimize

    # SciPy's own first simplex has no size at 0. Step towards the roomier side of the box.
    room = np.where(high - start >= start - low, high - start, low - start)
    simplex = np.vstack([start, start + np.diag(np.clip(room / 2, -0.5, 0.5))])
    options = {"initial_simplex": simplex, "maxfev": budget, "xatol": 1e-3, "fatol": 1e-5}
    bounds = np.column_stack([low, high])
    return bool(
        minimize(subspace.loss, start, method="Nelder-Mead", bounds=bounds, options=options).success
    )


def tangent_search(objective: Objective, rng: np.random.Generator) -> bool:
    """Dai and Lopez-Pintado's search, with the budgets of their R package MHD.

    In the tangent space at the deepest member, DIRECT searches the box around the deeper half
    of the sample, and Nelder-Mead goes on from the best point.
    """
    base = objective.objects[objective.member.position]
    vectors = np.asarray(objective.space.log(base, objective.objects))[objective.deeper_half]
    _, axes = principal_axes(vectors / objective.radius)
    if not len(axes):
        return True
    projected = vectors @ axes.T / objective.radius
    low, high = np.minimum(projected.min(axis=0), 0), np.maximum(projected.max(axis=0), 0)
    subspace = Subspace(
        objective,
        lambda vector: objective.space.exp(base, vector),
        np.zeros(axes.shape[1]),
        objective.radius * axes,
    )
    return _nelder_mead(subspace, _direct(subspace, low, high), low, high, 50 * len(axes))


def _direct(subspace: Subspace, low: Array, high: Array) -> Array:
    """Return the best point in a box, or the origin. SciPy 1.15 garbles errors raised within."""
    from scipy.optimize import Bounds, direct

    raised: list[BaseException] = []

    def loss(point: Array) -> float:
        try:
            return 0.0 if raised else subspace.loss(point)
        except BaseException as error:
            raised.append(error)
            return 0.0

    found = direct(loss, Bounds(low, high), maxfun=200 * len(low), locally_biased=False, vol_tol=0)
    if raised:
        raise raised[0]
    return np.asarray(found.x) if found.fun <= 0 else np.zeros(len(low))
