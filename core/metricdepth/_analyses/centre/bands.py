"""Intervals for the parts of a centre, from the centres of resamples."""

import contextlib
from typing import Any

import numpy as np

from metricdepth._base.errors import ApproximationWarning, DataError, quiet, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._data.objects import Objects, read_objects
from metricdepth._data.schema import Schema


def bands(centres: list[Any], sample: Objects, confidence: float) -> Frame:
    """``centres`` are the sample's own, and then those of its resamples."""
    import pandas as pd

    with quiet():  # the members come first, to give their bins to the centres
        objects = read_objects([*sample.valid, *centres], sample.geometry)
    values, names = Schema(sample).parts(objects) or (objects.valid, None)
    if not isinstance(values, np.ndarray):
        raise DataError("these objects have no parts in common; use the radius, or the replicates")
    values = unrolled(values, len(sample), sample.geometry.space)
    members, (centre, *others) = np.split(values.reshape(len(values), -1), [len(sample)])
    low, high = np.quantile(others, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    table = pd.DataFrame({"center": centre, "low": low, "high": high}, [*names] if names else None)
    usual = np.array([members.mean(axis=0), np.median(members, axis=0)])
    gaps = np.maximum(low - usual.max(axis=0), usual.min(axis=0) - high)
    if names and (share := np.mean(gaps > 1e-6 * abs(members).max())) > 1 - confidence:
        warn(
            f"in {share:.0%} of the parts, such as {names[int(gaps.argmax())]}, the band holds "
            "neither the members' mean nor their median. It is a band for the centre under this "
            "distance; for a part's typical value, use a Euclidean distance between the parts",
            ApproximationWarning,
        )
    return table


def unrolled(values: Array, centre: int, space: Any) -> Array:
    """Move angles by whole turns to lie around one of them: quantiles cannot cross a seam."""
    if values.ndim > 1 or not hasattr(space, "log"):
        return values
    steps = np.ravel(space.log(values[centre], values))
    with np.errstate(all="ignore"), contextlib.suppress(ValueError):
        if np.allclose(np.ravel(space.log(values[centre], values[centre] + steps)), steps):
            return np.asarray(values[centre] + steps)
    return values
