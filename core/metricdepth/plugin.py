"""What plugin authors share: optional protocols, the tie rule, kernels and blocks."""

from metricdepth._analyses.groups.bins import Bins
from metricdepth._analyses.groups.design import Design
from metricdepth._analyses.groups.engine import evaluate
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.disk import read_array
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
    SupportsLocality,
    SupportsMetricCheck,
    SupportsMinimumSize,
    SupportsPairCost,
    SupportsPairwise,
    SupportsParts,
    SupportsPreparation,
    SupportsQueryBatch,
    SupportsQueryCost,
    SupportsRecognition,
    SupportsRowOutput,
    SupportsRows,
    SupportsStandardErrors,
    SupportsTangent,
    SupportsTextCells,
    SupportsValidation,
    SupportsWriting,
)
from metricdepth._base.ties import TIE_RTOL, typical_distance
from metricdepth._data.arrays import as_floats, refuse_any
from metricdepth._data.geometry import Geometry
from metricdepth._points.linear_fit import LinearFit, averager, strips
from metricdepth._points.spatial_ranks import rank_products
from metricdepth._reading.arrays import Preset, Variables
from metricdepth._reading.grids import Grid
from metricdepth._reading.sources import open_archive, read_text
from metricdepth._registry.hooks import hookimpl
from metricdepth._running.blocks import checkpoint, map_blocks
from metricdepth._running.kernels import kernel
from metricdepth._running.limits import check_memory

__all__ = [
    "TIE_RTOL",
    "Array",
    "Bins",
    "Chart",
    "Design",
    "Geometry",
    "Grid",
    "LinearFit",
    "ObjectError",
    "Pooled",
    "Preset",
    "Scorer",
    "Seed",
    "SupportsAnchors",
    "SupportsBounds",
    "SupportsChart",
    "SupportsCurves",
    "SupportsDepthValues",
    "SupportsHilbert",
    "SupportsLocality",
    "SupportsMetricCheck",
    "SupportsMinimumSize",
    "SupportsPairCost",
    "SupportsPairwise",
    "SupportsParts",
    "SupportsPreparation",
    "SupportsQueryBatch",
    "SupportsQueryCost",
    "SupportsRecognition",
    "SupportsRowOutput",
    "SupportsRows",
    "SupportsStandardErrors",
    "SupportsTangent",
    "SupportsTextCells",
    "SupportsValidation",
    "SupportsWriting",
    "Variables",
    "as_floats",
    "averager",
    "check_choice",
    "check_count",
    "check_memory",
    "checkpoint",
    "evaluate",
    "hookimpl",
    "kernel",
    "map_blocks",
    "open_archive",
    "rank_products",
    "read_array",
    "read_text",
    "refuse_ambiguous",
    "refuse_any",
    "require",
    "strips",
    "typical_distance",
    "warn",
]
