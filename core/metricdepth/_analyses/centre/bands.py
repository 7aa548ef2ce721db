"""Intervals for the parts of a centre, from the centres of resamples."""

import contextlib
from collections.abc import Sequence

import numpy as np

from metricdepth._base.errors import ApproximationWarning, DataError, quiet, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._data.objects import Objects, read_objects
from metricdepth._data.schema import Schema

_NEGLIGIBLE_GAP = 1e-6  # of the members' largest value


def bands(centres: Sequence[object], sample: Objects, confidence: float) -> Frame:
    """Return a percentile interval for each part.

    ``centres`` holds the sample's centre, and then those of its resamples.
    """
    import pandas as pd

    with quiet():  # the members come first, to give their bins to the centres
        objects = read_objects([*sample.valid, *centres], sample.geometry)
    parts = Schema(sample).parts(objects)
    values = objects.valid if parts is None else parts.values
    names = None if parts is None else parts.names
    if not isinstance(values, np.ndarray):
        raise DataError("these objects have no parts in common; use the radius, or the replicates")

    n = len(sample)
    values = unrolled(values, n, sample.geometry.space)
    rows = values.reshape(len(values), -1)
    members = rows[:n]
    centre = rows[n]
    replicates = rows[n + 1 :]

    low, high = np.quantile(replicates, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    index = list(names) if names else None
    table = pd.DataFrame({"center": centre, "low": low, "high": high}, index)
    if names:
        _warn_if_untypical(members, low, high, names, confidence)
    return table


def _warn_if_untypical(
    members: Array, low: Array, high: Array, names: Sequence[str], confidence: float
) -> None:
    """Warn if too many bands lie wholly above, or wholly below, a part's mean and its median."""
    typical = np.array([members.mean(axis=0), np.median(members, axis=0)])
    gaps = np.maximum(low - typical.max(axis=0), typical.min(axis=0) - high)
    share = np.mean(gaps > _NEGLIGIBLE_GAP * abs(members).max())
    if share > 1 - confidence:
        warn(
            f"in {share:.0%} of the parts, such as {names[int(gaps.argmax())]}, the band holds "
            "neither the members' mean nor their median. It is a band for the centre under this "
            "distance; for a part's typical value, use a Euclidean distance between the parts",
            ApproximationWarning,
        )


def unrolled(values: Array, centre: int, space: object) -> Array:
    """Move angles by whole turns to lie around ``values[centre]``.

    Quantiles would be wrong across the seam where the angles wrap. Other objects are returned as
    they are.
    """
    if values.ndim > 1 or not hasattr(space, "log"):
        return values
    base = values[centre]
    steps = np.ravel(space.log(base, values))
    # The values act as angles if adding a tangent vector to the base is the inverse of log.
    with np.errstate(all="ignore"), contextlib.suppress(ValueError):
        moved = base + steps
        if np.allclose(np.ravel(space.log(base, moved)), steps):
            return np.asarray(moved)
    return values
