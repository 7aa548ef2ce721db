"""Statistical depth in any metric space: rank objects, find the most central, compare groups."""

import importlib as _importlib
import typing as _typing

from metricdepth import datasets, output, plugin
from metricdepth._analyses.audit import near_duplicates, suspect_labels
from metricdepth._analyses.benchmark.benchmark import benchmark
from metricdepth._analyses.benchmark.location_study import location_study
from metricdepth._analyses.benchmark.result import Benchmark
from metricdepth._analyses.centre.deepest import DeepestResult, deepest
from metricdepth._analyses.centre.portraits import portraits
from metricdepth._analyses.changes.changes import ChangePoints, change_points
from metricdepth._analyses.groups.anova import anova
from metricdepth._analyses.groups.association import AssociationResult, association
from metricdepth._analyses.groups.group_test import group_test
from metricdepth._analyses.groups.paper_tests import permutation_test, rank_test
from metricdepth._analyses.groups.results import GroupTestResult
from metricdepth._analyses.groups.term_tests import TermTests
from metricdepth._analyses.monitor.monitor import Monitor
from metricdepth._analyses.outliers import outliers
from metricdepth._analyses.ranks.compare import DepthComparison, compare_depths, compare_spaces
from metricdepth._analyses.ranks.coordinates import Coordinates, coordinates
from metricdepth._analyses.ranks.values import (
    DepthSummary,
    depth_ranks,
    depth_summary,
    depth_values,
    pairwise_distances,
)
from metricdepth._analyses.regression.regress import Regression, regress
from metricdepth._analyses.regression.trajectory import Trajectory
from metricdepth._base.ambiguity import confirm
from metricdepth._base.errors import (
    ApproximationWarning,
    DataError,
    DepthWarning,
    DesignWarning,
    InputWarning,
    LimitError,
    PluginError,
    SlowWarning,
)
from metricdepth._base.protocols import Depth, Format, MetricSpace, SimulationDesign, Statistic
from metricdepth._data.portraits import Portraits
from metricdepth._reading.columns import parse_column
from metricdepth._reading.read_table import read_table
from metricdepth._reading.streams import read_stream
from metricdepth._reading.table import Table
from metricdepth._reference.reference import Reference
from metricdepth._registry.listing import list_options, list_plugins
from metricdepth._registry.table import (
    get_depth,
    get_design,
    get_space,
    get_statistic,
    list_depths,
    list_designs,
    list_formats,
    list_spaces,
    list_statistics,
    register_plugin,
)
from metricdepth._report.report import Report, report
from metricdepth._running.blocks import work_scope
from metricdepth._running.limits import limits

__version__ = "0.3.0"

__all__ = [
    "ApproximationWarning",
    "AssociationResult",
    "Benchmark",
    "ChangePoints",
    "Coordinates",
    "DataError",
    "DeepestResult",
    "Depth",
    "DepthComparison",
    "DepthSummary",
    "DepthWarning",
    "DesignWarning",
    "Format",
    "GroupTestResult",
    "InputWarning",
    "LimitError",
    "MetricSpace",
    "Monitor",
    "PluginError",
    "Portraits",
    "Reference",
    "Regression",
    "Report",
    "SimulationDesign",
    "SlowWarning",
    "Statistic",
    "Table",
    "TermTests",
    "Trajectory",
    "anova",
    "association",
    "benchmark",
    "change_points",
    "compare_depths",
    "compare_spaces",
    "confirm",
    "coordinates",
    "datasets",
    "deepest",
    "depth_ranks",
    "depth_summary",
    "depth_values",
    "get_depth",
    "get_design",
    "get_space",
    "get_statistic",
    "group_test",
    "limits",
    "list_depths",
    "list_designs",
    "list_formats",
    "list_options",
    "list_plugins",
    "list_spaces",
    "list_statistics",
    "location_study",
    "near_duplicates",
    "outliers",
    "output",
    "pairwise_distances",
    "parse_column",
    "permutation_test",
    "plugin",
    "portraits",
    "rank_test",
    "read_stream",
    "read_table",
    "register_plugin",
    "regress",
    "report",
    "suspect_labels",
    "work_scope",
]

if _typing.TYPE_CHECKING:  # a type checker sees the submodules, and no other name is let through
    from metricdepth import estimators as estimators
    from metricdepth import plot as plot
    from metricdepth import testing as testing
else:

    def __getattr__(name: str) -> _typing.Any:
        """Import the submodules that need extras when they are first used."""
        if name in ("estimators", "plot", "testing"):
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
