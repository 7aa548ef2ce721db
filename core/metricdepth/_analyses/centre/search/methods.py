"""The searches by name, with their options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from metricdepth._analyses.centre.search.objective import BudgetSpent, Objective
from metricdepth._analyses.centre.search.optimize import optimize
from metricdepth._analyses.centre.search.recipes import (
    boxed_search,
    check_box_options,
    tangent_search,
)
from metricdepth._base.errors import DataError, check_choice, check_count, quiet
from metricdepth._base.protocols import SupportsChart, SupportsTangent

Method: TypeAlias = Literal["in-sample", "optimize", "nelder-mead", "l-bfgs-b", "tangent"]


class _Definition(NamedTuple):
    """A search before its options are set."""

    function: Callable[..., bool]
    needs: type  # the protocol that a space must offer
    defaults: Mapping[str, object]  # of its options


_BOX_DEFAULTS = {"variance": 0.9, "center": True, "starts": 5, "width": 0.1}  # the paper's
_SEARCHES = {
    "optimize": _Definition(optimize, SupportsChart, {}),
    "nelder-mead": _Definition(partial(boxed_search, gradient=False), SupportsChart, _BOX_DEFAULTS),
    "l-bfgs-b": _Definition(partial(boxed_search, gradient=True), SupportsChart, _BOX_DEFAULTS),
    "tangent": _Definition(tangent_search, SupportsTangent, {}),
}
METHODS = ["in-sample", *_SEARCHES]


@dataclass(frozen=True)
class Search:
    """A search with its options set, and the protocol that it ``needs`` of a space."""

    name: str
    function: Callable[[Objective, np.random.Generator], bool]
    needs: type
    max_evaluations: int | None

    def run(self, objective: Objective, rng: np.random.Generator) -> bool:
        """Leave the best object in ``objective``; return whether the search converged."""
        try:
            with quiet():
                return self.function(objective, rng)
        except BudgetSpent:
            return False


def choose_search(method: str, options: Mapping[str, Any] | None) -> Search | None:
    """Check a method and its options. The in-sample method needs no search, and gives None."""
    if isinstance(method, str):
        method = method.lower()
    check_choice("method", method, METHODS)
    options = options or {}
    if method == "in-sample":
        if options:
            raise DataError(f"method='in-sample' takes no options, but got {', '.join(options)}")
        return None

    function, needs, defaults = _SEARCHES[method]
    for name in options:
        check_choice(f"option for method={method!r}:", name, [*defaults, "max_evaluations"])
    settings: dict[str, Any] = {**defaults, **options}
    max_evaluations = settings.pop("max_evaluations", None)
    if max_evaluations is not None:
        check_count("max_evaluations", max_evaluations)
    if defaults is _BOX_DEFAULTS:
        check_box_options(**settings)
    return Search(method, partial(function, **settings), needs, max_evaluations)
