"""From what earlier releases stored to today's form, so that it gives the answers that it gave.

This is the only code about the past, apart from `stored_detectors`, and the import paths that
pickles name.
"""

import math
from typing import Any

import numpy as np

from metricdepth._data.geometry import Geometry
from metricdepth._data.objects import read_objects
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.opening import model_in
from metricdepth._registry.naming import identify
from metricdepth._registry.table import get_depth, get_space

_ALPHA = 0.05  # the detector's, before it had that option
_SAME_OBJECT = 1e-6  # of a query's median distance, by which format 1 knew a training object


def upgraded_reference(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a reference or a monitor in format 3."""
    if state["format"] >= 3:
        return state
    return state | {
        "format": 3,
        "options": _upgraded_options(state.get("options") or {}),
        "belonging_depth": None,  # one depth answered every question
        "depth": _depth_as_it_was(state["depth"], len(state["distances"])),
        "space": _space_as_it_was(state["space"]),
    }


def upgraded_monitor(state: dict[str, Any]) -> dict[str, Any]:
    """Return a monitor's own entries in format 3. Before that, it took no memory out."""
    gauge = {"memories": []} | state["gauge"]
    return state | {"gauge": gauge, "chart": {"last": None} | state["chart"]}


def _upgraded_options(options: dict[str, Any]) -> dict[str, Any]:
    """In format 2, the effects of a trend's covariates added up."""
    if "trend" not in options:
        return options
    trend = dict(options["trend"])
    trend["levels"], trend["knots"] = trend.pop("basis")
    trend["crossed"] = trend["evened"] = ()
    trend["robustness"] = trend.pop("trust")
    return options | {"trend": trend}


def upgraded_estimator(state: dict[str, Any]) -> dict[str, Any]:
    """Return the pickled state of an estimator in format 3."""
    if state["_format"] >= 3:
        return state
    upgraded = {"_same": _SAME_OBJECT, "landmarks": None, "random_state": None} | state
    if "contamination" in state:
        upgraded["alpha"] = _ALPHA
        upgraded.setdefault("_is_fenced", False)
    training = state.get("_training")
    if training:
        is_local = DepthAdapter(training["depth"]).local
        upgraded["_is_radial"] = bool(upgraded.get("_is_fenced")) and not is_local
        upgraded["_alpha"] = _ALPHA
        upgraded.setdefault("_members", len(training["codes"]))
        upgraded["_training"] = training | {
            "depth": _depth_as_it_was(training["depth"], len(training["codes"])),
            "space": _scaled_as_it_was(_space_as_it_was(training["space"]), training["X"]),
        }
    return upgraded | {"_format": 3}


def _depth_as_it_was(depth: Any, n: int) -> Any:
    """No depth approximated a large sample unless it was asked to."""
    adapter = DepthAdapter(depth)
    origin = identify("depth", adapter.depth) if adapter.approximation(n) else None
    if origin:
        name, options = origin
        return get_depth(name, **options | {"exact": True})
    return depth


def _space_as_it_was(space: Any) -> Any:
    """Angles without a period were radians, however large, and vectors had no ``scale``."""
    if _is_euclidean(space) and "scale" not in vars(space):
        return get_space("euclidean")
    origin = (space.lower(), {}) if isinstance(space, str) else identify("space", space)
    if origin and origin[0] == "circle" and "period" not in origin[1]:
        return get_space("circle", period=math.tau, **origin[1])
    return space


def _scaled_as_it_was(space: Any, objects: Any) -> Any:
    """Where most values of a column tie, its spread came from their mean absolute deviation."""
    is_unfitted = _is_euclidean(space) and space.scale and space.spreads is None
    if not is_unfitted or model_in(objects):
        return space
    vectors = np.asarray(read_objects(objects, Geometry(space)).valid)
    gaps = abs(vectors - np.median(vectors, axis=0))
    medians = 1.482602218505602 * np.median(gaps, axis=0)
    spreads = np.where(medians > 0, medians, 1.2533 * gaps.mean(axis=0))
    return get_space("euclidean", scale=True, spreads=np.where(spreads > 0, spreads, 1))


def _is_euclidean(space: Any) -> bool:
    return type(space).__module__ == "metricdepth_spaces.euclidean"
