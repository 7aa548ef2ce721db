"""The simulated data of the paper on metric Oja depth, and their true centres.

In both designs the last n − floor((1 − contamination)·n) objects are the outliers.
"""

from __future__ import annotations

import math

import numpy as np

from metricdepth._base.errors import DataError, check_count
from metricdepth._base.protocols import Array, Seed

__all__ = ["correlation_center", "correlation_sample", "sphere_center", "sphere_sample"]


def _is_outlier(n: int, p: int, contamination: float) -> Array:
    check_count("n", n)
    check_count("p", p, 2)
    if not 0 <= contamination <= 1:
        raise DataError(f"contamination must be a share from 0 to 1, not {contamination!r}")
    return np.arange(n) >= math.floor(round((1 - contamination) * n, 9))


def correlation_sample(n: int, p: int, *, contamination: float = 0.1, rng: Seed = None) -> Array:
    """Draw ``(n, p, p)`` correlation matrices around the identity.

    Each is U D U', scaled to a unit diagonal, for a uniformly random orthogonal U. The logs of
    the diagonal of D are normal with variance 1 and mean 0; for an outlier, the first has mean 3
    and the rest −3.
    """
    outliers, generator = _is_outlier(n, p, contamination), np.random.default_rng(rng)
    # The signs of the columns, which QR leaves non-uniform, cancel in U D U'.
    axes = np.linalg.qr(generator.standard_normal((n, p, p))).Q
    logs = generator.standard_normal((n, p)) + np.outer(outliers, [3] + [-3] * (p - 1))
    factors = axes * np.exp(logs / 2)[:, None, :]
    factors /= np.linalg.norm(factors, axis=2, keepdims=True)
    matrices: Array = factors @ factors.mT
    matrices[:, np.arange(p), np.arange(p)] = 1
    return matrices


def correlation_center(p: int) -> Array:
    """Return the centre of `correlation_sample`: the identity."""
    return np.eye(p)


def sphere_sample(n: int, p: int, *, contamination: float = 0.1, rng: Seed = None) -> Array:
    """Draw ``(n, p)`` unit vectors around the diagonal, with outliers on the opposite side.

    Each is the direction of a normal vector with variance 1 and mean 5 in every coordinate;
    for an outlier, mean −1.
    """
    means = np.where(_is_outlier(n, p, contamination), -1, 5)[:, None]
    vectors = np.random.default_rng(rng).standard_normal((n, p)) + means
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def sphere_center(p: int) -> Array:
    """Return the centre of `sphere_sample`: the unit vector along the diagonal."""
    return np.full(p, 1 / math.sqrt(p))
