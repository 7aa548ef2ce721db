"""Statistical depth in any metric space: rank objects, find the most central, compare groups."""

import importlib as _importlib
import typing as _typing

from metricdepth import datasets, plugin
from metricdepth._base.errors import DataError, DepthWarning, LimitError, PluginError
from metricdepth._base.protocols import Depth, MetricSpace
from metricdepth._files.table import Table, read_table
from metricdepth._inference.compare import DepthComparison, compare_depths
from metricdepth._inference.group_tests import permutation_test, rank_test
from metricdepth._inference.results import GroupTestResult
from metricdepth._inference.study import location_study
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
    "DepthComparison",
    "DepthSummary",
    "DepthWarning",
    "GroupTestResult",
    "LimitError",
    "MetricSpace",
    "PluginError",
    "Table",
    "compare_depths",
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
    "location_study",
    "pairwise_distances",
    "permutation_test",
    "plugin",
    "rank_test",
    "read_table",
    "register_plugin",
]


def __getattr__(name: str) -> _typing.Any:
    """Import the submodules that need extras when they are first used."""
    if name in ("estimators", "plot", "testing"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
