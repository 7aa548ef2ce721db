"""Principal coordinates from a few anchors, in which any object is placed by its distances."""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance

_ABSURD = 100  # times as remote as nearly all anchors


def usual_anchors(distances: Array) -> Array:
    """Return all but those so far out that rounding would hide the others."""
    remote = np.median(distances, axis=1)
    return np.flatnonzero(remote <= (_ABSURD * np.quantile(remote, 0.75) or np.inf))


def principal_axes(distances: Array, most: int | None = None) -> dict[str, Array]:
    """Return the arguments of `place`. In a curved space, weak axes would magnify errors."""
    unit = typical_distance(distances)
    squares = np.minimum(distances / unit, 1e50) ** 2
    middles = squares.mean(axis=1)
    values, axes = np.linalg.eigh((middles + middles[:, None] - squares - middles.mean()) / 2)
    used = np.flatnonzero(values > max(1e-12 * values[-1], -values[0] / 2, 1e-12))[::-1][:most]
    axes = np.ascontiguousarray(axes[:, used] / np.sqrt(values[used]))
    return {"unit": np.array(unit), "middles": middles, "axes": axes}


def place(rows: Array, unit: Array, middles: Array, axes: Array) -> Array:
    """Return each object's coordinates; and last, its distance from their span (Nyström)."""
    squares = np.minimum(rows / unit, 1e50) ** 2
    means = squares.mean(axis=1, keepdims=True)
    points = (middles - squares + means) / 2 @ axes
    rest = means[:, 0] - middles.mean() / 2 - np.vecdot(points, points)
    return np.column_stack([points, np.sqrt(np.where(rest > 1e-10 * means[:, 0], rest, 0))])


def spatial_ranks(points: Array, anchors: Array, distances: Array, least: float) -> Array:
    """Return each point's mean direction from the anchors. Near ones count less."""
    weights = 1 / np.maximum(distances, least) / len(anchors)
    ranks = points * weights.sum(axis=1, keepdims=True) - weights @ anchors
    return np.asarray(ranks / np.linalg.norm(ranks, axis=1, keepdims=True).clip(1))
