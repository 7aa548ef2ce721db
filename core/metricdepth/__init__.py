"""Statistical depth in any metric space: rank objects, find the most central, compare groups."""

from metricdepth import datasets, plugin
from metricdepth._base.errors import DataError, DepthWarning, LimitError, PluginError
from metricdepth._base.protocols import Depth, MetricSpace
from metricdepth._location.deepest import DeepestResult, deepest
from metricdepth._location.values import (
    DepthSummary,
    depth_ranks,
    depth_summary,
    depth_values,
    pairwise_distances,
)
from metricdepth._registry.table import (
    get_depth,
    get_space,
    list_depths,
    list_spaces,
    register_plugin,
)
from metricdepth._work.limits import limits

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "DeepestResult",
    "Depth",
    "DepthSummary",
    "DepthWarning",
    "LimitError",
    "MetricSpace",
    "PluginError",
    "datasets",
    "deepest",
    "depth_ranks",
    "depth_summary",
    "depth_values",
    "get_depth",
    "get_space",
    "limits",
    "list_depths",
    "list_spaces",
    "pairwise_distances",
    "plugin",
    "register_plugin",
]
