"""Asking a plugin what it offers, beyond the one method that its kind requires.

A capability is a short name for an optional protocol, and the protocol alone describes it. The
adapters, ``metricdepth plugins``, the checks of `metricdepth.testing` and the manual use the names.
"""

import inspect
from typing import Any

from metricdepth._base import protocols
from metricdepth._base.errors import DataError

# For each kind of plugin, the protocol behind each name. A fact goes by its attribute's name.
CAPABILITIES: dict[str, dict[str, type]] = {
    "space": {
        "batched": protocols.SupportsPairwise,
        "validation": protocols.SupportsValidation,
        "chart": protocols.SupportsChart,
        "tangent": protocols.SupportsTangent,
        "rows": protocols.SupportsRows,
        "drawing": protocols.SupportsDrawing,
        "reasons": protocols.SupportsReasons,
        "curves": protocols.SupportsCurves,
        "parts": protocols.SupportsParts,
        "units": protocols.SupportsPartUnits,
        "hilbert": protocols.SupportsHilbert,
        "preparation": protocols.SupportsPreparation,
        "pair_cost": protocols.SupportsPairCost,
        "adapting": protocols.SupportsAdapting,
        "residuals": protocols.SupportsResiduals,
        "any_columns": protocols.SupportsAnyColumns,
        "means": protocols.SupportsMeans,
        "steps": protocols.SupportsSteps,
        "row_output": protocols.SupportsRowOutput,
        "text_cells": protocols.SupportsTextCells,
        "mixed_cells": protocols.SupportsMixedCells,
        "sequences": protocols.SupportsSequences,
        "counts": protocols.SupportsCounts,
        "totals": protocols.SupportsTotals,
        "pseudometric": protocols.SupportsPseudometric,
        "semimetric": protocols.SupportsSemimetric,
        "squared": protocols.SupportsSquared,
    },
    "depth": {
        "values": protocols.SupportsDepthValues,
        "bounds": protocols.SupportsBounds,
        "cost": protocols.SupportsQueryCost,
        "anchors": protocols.SupportsAnchors,
        "follows_clusters": protocols.SupportsLocality,
        "by_neighbors": protocols.SupportsNeighborScores,
        "candidates": protocols.SupportsCandidates,
        "subsets": protocols.SupportsSubsets,
        "weights": protocols.SupportsWeights,
        "sampling": protocols.SupportsLandmarks,
        "approximation": protocols.SupportsApproximation,
        "needs_metric": protocols.SupportsMetricCheck,
        "min_objects": protocols.SupportsMinimumSize,
        "working_matrices": protocols.SupportsMemoryCheck,
        "query_batch": protocols.SupportsQueryBatch,
    },
    "statistic": {
        "adjusts": protocols.SupportsAdjusting,
        "linear_covariates": protocols.SupportsLinearCovariates,
        "uses_depth": protocols.SupportsDepthUse,
        "chi_square": protocols.SupportsChiSquare,
        "fit": protocols.SupportsFit,
        "by_subject": protocols.SupportsSubjects,
        "parts_test": protocols.SupportsPartTests,
        "bins": protocols.SupportsBins,
        "levers": protocols.SupportsSettingAside,
        "working_matrices": protocols.SupportsMemoryCheck,
    },
    "design": {},
    "format": {
        "recognition": protocols.SupportsRecognition,
        "writing": protocols.SupportsWriting,
        "tool_layout": protocols.SupportsToolLayout,
        "shards": protocols.SupportsShards,
        "combining": protocols.SupportsCombining,
    },
}


def methods_of(protocol: type) -> list[str]:
    """Return the names of the methods that a protocol asks for. A fact has none."""
    return [
        name
        for name, member in vars(protocol).items()
        if inspect.isfunction(member) and not name.startswith("_")
    ]


_PROTOCOLS = {name: protocol for kind in CAPABILITIES.values() for name, protocol in kind.items()}
_METHODS = {name: methods_of(protocol) for name, protocol in _PROTOCOLS.items()}


def default_of(name: str) -> Any:
    """Return a fact's value for a plugin that does not state it: what its protocol returns."""
    fact = getattr(_PROTOCOLS[name], name)
    return fact.fget(None)


def offers(plugin: object, name: str) -> bool:
    """Whether a plugin has all of a capability's methods, or states its fact to be true."""
    methods = _METHODS[name]
    if methods:
        return all(getattr(plugin, method, None) is not None for method in methods)
    return getattr(plugin, name, None) is True


def declared(plugin: object, name: str) -> Any:
    """Return a fact that a plugin states, as the type of its default; or else the default.

    A method or a text in its place is refused, since either would count as true.
    """
    value = getattr(plugin, name, None)
    default = default_of(name)
    if value is None:
        return default
    if callable(value) or isinstance(value, str):
        found = "a method" if callable(value) else repr(value)
        raise DataError(
            f"{type(plugin).__name__}.{name} must be a plain value such as {default}, or a "
            f"property, not {found}; mend the plugin"
        )
    return type(default)(value)
