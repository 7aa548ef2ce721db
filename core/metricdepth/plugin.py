"""What authors of spaces and depths share: optional protocols, the tie rule, kernels and blocks."""

from metricdepth._base.errors import ObjectError, check_choice, check_count, require, warn
from metricdepth._base.protocols import (
    Array,
    Chart,
    Scorer,
    Seed,
    SupportsAnchors,
    SupportsBounds,
    SupportsChart,
    SupportsCurves,
    SupportsDepthValues,
    SupportsHilbert,
    SupportsMetricCheck,
    SupportsMinimumSize,
    SupportsPairCost,
    SupportsPairwise,
    SupportsPreparation,
    SupportsQueryBatch,
    SupportsQueryCost,
    SupportsRowOutput,
    SupportsRows,
    SupportsStandardErrors,
    SupportsTangent,
    SupportsTextCells,
    SupportsValidation,
)
from metricdepth._base.ties import TIE_RTOL
from metricdepth._data.arrays import as_floats, refuse_any
from metricdepth._data.geometry import Geometry
from metricdepth._registry.hooks import hookimpl
from metricdepth._work.blocks import checkpoint, map_blocks
from metricdepth._work.kernels import kernel

__all__ = [
    "TIE_RTOL",
    "Array",
    "Chart",
    "Geometry",
    "ObjectError",
    "Scorer",
    "Seed",
    "SupportsAnchors",
    "SupportsBounds",
    "SupportsChart",
    "SupportsCurves",
    "SupportsDepthValues",
    "SupportsHilbert",
    "SupportsMetricCheck",
    "SupportsMinimumSize",
    "SupportsPairCost",
    "SupportsPairwise",
    "SupportsPreparation",
    "SupportsQueryBatch",
    "SupportsQueryCost",
    "SupportsRowOutput",
    "SupportsRows",
    "SupportsStandardErrors",
    "SupportsTangent",
    "SupportsTextCells",
    "SupportsValidation",
    "as_floats",
    "check_choice",
    "check_count",
    "checkpoint",
    "hookimpl",
    "kernel",
    "map_blocks",
    "refuse_any",
    "require",
    "warn",
]
