"""What plugin authors share: optional protocols, the tie rule, kernels and blocks."""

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
from metricdepth._files.arrays import Preset, Variables
from metricdepth._files.grids import Grid
from metricdepth._files.sources import open_archive, read_text
from metricdepth._groups.bins import Bins
from metricdepth._groups.design import Design
from metricdepth._groups.engine import evaluate
from metricdepth._groups.pooled import Pooled
from metricdepth._groups.spatial_ranks import rank_products
from metricdepth._registry.hooks import hookimpl
from metricdepth._sample.arrays import as_floats, refuse_any
from metricdepth._sample.geometry import Geometry
from metricdepth._work.blocks import checkpoint, map_blocks
from metricdepth._work.kernels import kernel
from metricdepth._work.limits import check_memory

__all__ = [
    "TIE_RTOL",
    "Array",
    "Bins",
    "Chart",
    "Design",
    "Geometry",
    "Grid",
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
    "typical_distance",
    "warn",
]
