"""The one table of what a plugin may offer, beyond the method that its protocol asks for.

The adapters, ``metricdepth plugins``, the checks of `metricdepth.testing` and the manual read it.
"""

from typing import Any, NamedTuple

from metricdepth._base.errors import DataError


class Capability(NamedTuple):
    """It takes all of some ``methods``. Without any, it is a fact: an attribute of that name."""

    purpose: str
    methods: tuple[str, ...] = ()
    default: bool | int | float = False


_MEMORY = Capability("is refused at once without room for so many more n×n matrices", default=0.0)
CAPABILITIES = {
    "space": {
        "batched": Capability("computes distances in batches", ("pairwise",)),
        "validation": Capability("checks its objects", ("validate",)),
        "chart": Capability("can be searched beyond the sample", ("chart",)),
        "tangent": Capability("has log and exp maps", ("log", "exp")),
        "rows": Capability("builds its objects from a table's rows", ("from_rows",)),
        "curves": Capability("draws its objects as curves", ("as_curves",)),
        "parts": Capability("says in which parts an object differs", ("named_parts",)),
        "units": Capability("shows its parts in units that people read", ("part_units",)),
        "hilbert": Capability("embeds in a Hilbert space"),
        "preparation": Capability("works on each object once", ("prepare", "pairwise_prepared")),
        "pair_cost": Capability("knows its speed", ("pair_cost",)),
        "adapting": Capability("takes its settings from the reference sample", ("adapted",)),
        "any_columns": Capability("reads each column by its name, so that queries may have others"),
        "means": Capability("knows its weighted means in closed form", ("weighted_mean",)),
        "steps": Capability("keeps a tangent step within the space", ("allowed_step",)),
        "row_output": Capability("writes its objects as rows", ("to_rows",)),
        "text_cells": Capability("takes a table's cells as text"),
        "pseudometric": Capability("may put different objects at distance 0"),
        "semimetric": Capability("may break the triangle inequality"),
        "squared": Capability("has distances that are the squares of Euclidean ones"),
    },
    "depth": {
        "values": Capability("reports values that are not its scores", ("to_depth",)),
        "bounds": Capability("bounds its scores cheaply", ("score_bounds",)),
        "cost": Capability("knows its speed", ("query_cost",)),
        "anchors": Capability("uses distances to further objects", ("extra_anchors",)),
        "follows_clusters": Capability("is local, so that each cluster gets a fence"),
        "candidates": Capability("rules out members as the deepest", ("deepest_candidates",)),
        "subsets": Capability("scores many subsets at once", ("fit_subsets",)),
        "weights": Capability("takes a weight for each member", ("fit_weighted",)),
        "sampling": Capability("has a cheaper form for landmarks", ("for_landmarks",)),
        "approximation": Capability(
            "says how it approximates a large sample, which its option `exact` prevents",
            ("approximation",),
        ),
        "needs_metric": Capability("relies on the triangle inequality"),
        "min_objects": Capability("needs a sample of this size", default=1),
        "working_matrices": _MEMORY,
        "query_batch": Capability("is efficient on this many queries at once", default=1),
    },
    "statistic": {
        "adjusts": Capability("honours covariates, and terms that are numbers"),
        "linear_covariates": Capability("adjusts for a number by a line, and not by a spline"),
        "uses_depth": Capability("needs groups that are large enough for the depth"),
        "chi_square": Capability("may be referred to the chi-square law, for plain groups"),
        "fit": Capability("prepares once for all relabellings", ("fit",)),
        "by_subject": Capability("holds where a subject's visits depend on each other"),
        "parts_test": Capability("says which parts differ", ("fit_parts",)),
        "bins": Capability("works from landmarks", ("fit_bins",)),
        "levers": Capability("names objects that would decide the test", ("set_aside",)),
        "working_matrices": _MEMORY,
    },
    "format": {
        "recognition": Capability("knows its files by their content", ("recognizes",)),
        "writing": Capability("writes files for `--save`", ("write",)),
        "tool_layout": Capability(
            "is a tool's table, which is plain text once users name its data"
        ),
        "combining": Capability("brings the objects of several files into line", ("combine",)),
    },
}
_BY_NAME = {name: own for table in CAPABILITIES.values() for name, own in table.items()}


def offers(plugin: object, name: str) -> bool:
    """Whether a plugin has a capability's methods, or states its fact to be true."""
    if methods := _BY_NAME[name].methods:
        return all(getattr(plugin, method, None) is not None for method in methods)
    return getattr(plugin, name, None) is True


def declared(plugin: object, name: str) -> Any:
    """Return a fact that a plugin states, or its default. A method would pass for true."""
    value, default = getattr(plugin, name, None), _BY_NAME[name].default
    if callable(value) or isinstance(value, str):
        raise DataError(
            f"{type(plugin).__name__}.{name} must be a plain value such as {default}, or a "
            f"property, not {'a method' if callable(value) else repr(value)}; mend the plugin"
        )
    return default if value is None else type(default)(value)
