"""Pictures. Each function draws on matplotlib axes, ``ax`` or new ones, and returns them."""

from metricdepth.plot._results import agreement, null_distribution, study
from metricdepth.plot._samples import dd_plot, depth_boxplot, depth_map

__all__ = ["agreement", "dd_plot", "depth_boxplot", "depth_map", "null_distribution", "study"]
