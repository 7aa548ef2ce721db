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

# Evaluations for each axis that is searched.
_BOX_BUDGET = 500  # of Nelder-Mead, in each box
_DIRECT_BUDGET = 200  # of the tangent search's first stage
_POLISH_BUDGET = 50  # of its second, by Nelder-Mead


def check_box_options(variance: float, center: bool, starts: int, width: float | None) -> None:
    """Refuse options that `boxed_search` cannot work with."""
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
    """Reduce the chart by PCA, and search a box around each of the deepest members.

    With ``gradient`` the optimiser is L-BFGS-B, and otherwise Nelder-Mead. Return whether it
    converged in every box.
    """
    chart = objective.space.chart(objective.objects)
    points = np.asarray(chart.encode(objective.objects))
    origin = points.mean(axis=0) if center else np.zeros(points.shape[1])
    values, axes = principal_axes(points - origin)
    if not len(values):
        return True
    explained = np.cumsum((values / values[0]) ** 2)
    n_components = 1 + np.searchsorted(explained, variance * explained[-1])
    axes = axes[: max(2, n_components)]
    projected = (points - origin) @ axes.T

    # The optimisers work in units of the data's spread; the box is in the chart's own units.
    from_median = np.linalg.norm(projected - np.median(projected, axis=0), axis=1)
    unit = float(np.median(from_median)) or 1.0
    half_widths = np.full(len(axes), np.inf if width is None else width / 2 / unit)

    converged = True
    for start in projected[objective.order[:starts]]:
        around = Subspace(objective, chart.decode, origin + start @ axes, unit * axes)
        if gradient:
            converged &= _l_bfgs_b(around, half_widths)
        else:
            middle = np.zeros(len(axes))
            budget = _BOX_BUDGET * len(axes)
            converged &= _nelder_mead(around, middle, -half_widths, half_widths, budget)
    return converged


def _l_bfgs_b(subspace: Subspace, half_widths: Array) -> bool:
    """Search a box around the origin; return whether that converged."""
    bounds = np.column_stack([-half_widths, half_widths])
    result = descend(subspace.depth_losses, np.zeros(len(half_widths)), bounds=bounds)
    return bool(result.success)


def _nelder_mead(subspace: Subspace, start: Array, low: Array, high: Array, budget: int) -> bool:
    """Search the box from ``low`` to ``high``; return whether that converged."""
    from scipy.optimize import minimize

    # SciPy's own first simplex has no size at 0. Step towards the farther wall of the box.
    room = np.where(high - start >= start - low, high - start, low - start)
    steps = np.diag(np.clip(room / 2, -0.5, 0.5))
    simplex = np.vstack([start, start + steps])
    options = {"initial_simplex": simplex, "maxfev": budget, "xatol": 1e-3, "fatol": 1e-5}
    bounds = np.column_stack([low, high])
    result = minimize(subspace.loss, start, method="Nelder-Mead", bounds=bounds, options=options)
    return bool(result.success)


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
    low = np.minimum(projected.min(axis=0), 0)
    high = np.maximum(projected.max(axis=0), 0)
    subspace = Subspace(
        objective,
        decode=lambda vector: objective.space.exp(base, vector),
        origin=np.zeros(axes.shape[1]),
        basis=objective.radius * axes,
    )
    start = _direct(subspace, low, high)
    return _nelder_mead(subspace, start, low, high, _POLISH_BUDGET * len(axes))


def _direct(subspace: Subspace, low: Array, high: Array) -> Array:
    """Return the best point that DIRECT finds in a box, or the origin if that is deeper."""
    from scipy.optimize import Bounds, direct

    # SciPy 1.15 garbles an error raised within the loss, so it is kept, and raised afterwards.
    raised: list[BaseException] = []

    def loss(point: Array) -> float:
        try:
            return 0.0 if raised else subspace.loss(point)
        except BaseException as error:
            raised.append(error)
            return 0.0

    budget = _DIRECT_BUDGET * len(low)
    found = direct(loss, Bounds(low, high), maxfun=budget, locally_biased=False, vol_tol=0)
    if raised:
        raise raised[0]
    return np.asarray(found.x) if found.fun <= 0 else np.zeros(len(low))
