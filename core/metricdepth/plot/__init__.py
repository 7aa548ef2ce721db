"""Pictures. Each function draws on matplotlib axes, ``ax`` or new ones, and returns them."""

from metricdepth._base.errors import require as _require

_require("matplotlib", "matplotlib")

# ruff: noqa: E402
from metricdepth.plot._benchmark import benchmark
from metricdepth.plot._findings import center, changes, control_chart, outliers
from metricdepth.plot._map import depth_map
from metricdepth.plot._parts import parts
from metricdepth.plot._results import agreement, null_distribution, study
from metricdepth.plot._samples import dd_plot, depth_boxplot
from metricdepth.plot._trajectory import trajectory

__all__ = [
    "agreement",
    "benchmark",
    "center",
    "changes",
    "control_chart",
    "dd_plot",
    "depth_boxplot",
    "depth_map",
    "null_distribution",
    "outliers",
    "parts",
    "study",
    "trajectory",
]
