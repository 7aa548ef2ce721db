"""L-BFGS-B, with each finite-difference gradient scored as one batch."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array

_CENTRAL_UP_TO = 64  # coordinates; beyond, one-sided differences halve the work


def value_and_gradient(losses: Callable[[Array], Array], point: Array) -> tuple[float, Array]:
    """Differentiate a loss whose coordinates are of order 1."""
    size = len(point)
    if size <= _CENTRAL_UP_TO:
        steps = 1e-5 * np.eye(size)
        values = losses(np.vstack([point, point + steps, point - steps]))
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / 2e-5
    values = losses(np.vstack([point, point + 1e-6 * np.eye(size)]))
    return values[0], (values[1:] - values[0]) / 1e-6


def descend(losses: Callable[[Array], Array], start: Array, **settings: Any) -> Any:
    """Minimise from ``start``; return SciPy's result."""
    from scipy.optimize import minimize

    return minimize(
        lambda point: value_and_gradient(losses, point),
        start,
        method="L-BFGS-B",
        jac=True,
        **settings,
    )
