"""What a change is: a shift or another width, how large, and in which parts."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metricdepth._analyses.changes.segments import distances_from_medians
from metricdepth._base.protocols import Array
from metricdepth._data.sample import Sample
from metricdepth._points.huber import MAD_TO_SD

_MOST_COMPARED = 200  # objects on each side of a change
_NOTABLE = 3  # standard errors, for a part to be named
_MOST_NAMED = 3


class Description(NamedTuple):
    """``size`` is in standard deviations for a shift, and otherwise a factor."""

    kind: str
    size: float
    why: str


def describe(
    sample: Sample, points: Array, positions: list[int], shifts: set[int], has_parts: bool
) -> list[Description]:
    """Compare the objects on the two sides of each change, up to its neighbors."""
    segments = [np.arange(*ends) for ends in pairwise([0, *positions, len(points)])]
    descriptions = []
    for position, (before, after) in zip(positions, pairwise(segments), strict=True):
        members = np.concatenate([before[-_MOST_COMPARED:], after[:_MOST_COMPARED]])
        cut = min(len(before), _MOST_COMPARED)
        if position in shifts:
            kind, size = "shift", _shift(points[members, :-1], cut)
        else:
            radii = distances_from_medians(points[members], [cut])
            size = float(np.median(radii[cut:])) / max(float(np.median(radii[:cut])), 1e-300)
            kind = "wider" if size > 1 else "narrower"
        why = _by_parts(sample, members, cut, kind) if has_parts else ""
        descriptions.append(Description(kind, size, why))
    return descriptions


def _shift(points: Array, cut: int) -> float:
    """Return the gap between the medians, less its noise, over the spread along it."""
    gaps, spreads = _gaps_and_spreads(points, cut)
    errors = np.pi / 2 * spreads**2 * (1 / cut + 1 / (len(points) - cut))
    length = np.linalg.norm(gaps)
    if not length:
        return 0.0
    _, (spread,) = _gaps_and_spreads(points @ gaps[:, None] / length, cut)
    return float(np.sqrt(max(length**2 - errors.sum(), 0)) / spread) if spread else np.inf


def _gaps_and_spreads(values: Array, cut: int) -> tuple[Array, Array]:
    """Return each column's step from one median to the other, and its spread about those."""
    before, after = np.median(values[:cut], axis=0), np.median(values[cut:], axis=0)
    deviations = abs(np.vstack([values[:cut] - before, values[cut:] - after]))
    spreads = MAD_TO_SD * np.median(deviations, axis=0)
    return after - before, np.where(spreads > 0, spreads, np.sqrt((deviations**2).mean(axis=0)))


def _by_parts(sample: Sample, members: Array, cut: int, kind: str) -> str:
    """Name the parts that changed most clearly, with their steps or their factors."""
    parts = sample.schema.parts(sample.some(members))
    if parts is None:
        return ""
    values, _ = parts.in_units()
    error = np.sqrt(np.pi / 2 * (1 / cut + 1 / (len(members) - cut)))
    if kind == "shift":
        gaps, spreads = _gaps_and_spreads(values, cut)
        evidence = abs(gaps) / (error * spreads + 1e-9 * abs(gaps) + 1e-300)
        words = [f"{gap:+.3g}" for gap in gaps]
    else:
        sides = np.split(values, [cut])
        before, after = (abs(side - np.median(side, axis=0)).mean(axis=0) for side in sides)
        logs = np.log(after + 1e-150) - np.log(before + 1e-150)
        evidence = (logs if kind == "wider" else -logs) / (0.6 * error)
        words = [f"×{factor:.2g}" for factor in np.exp(logs)]
    clearest = np.argsort(-evidence, kind="stable")[:_MOST_NAMED]
    return ", ".join(f"{parts.title(k)} {words[k]}" for k in clearest if evidence[k] >= _NOTABLE)
