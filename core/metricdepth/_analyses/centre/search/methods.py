"""The searches by name, with their options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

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
_PAPER = {"variance": 0.9, "center": True, "starts": 5, "width": 0.1}
_SEARCHES: dict[str, tuple[Callable[..., bool], type, dict[str, Any]]] = {
    "optimize": (optimize, SupportsChart, {}),
    "nelder-mead": (partial(boxed_search, gradient=False), SupportsChart, _PAPER),
    "l-bfgs-b": (partial(boxed_search, gradient=True), SupportsChart, _PAPER),
    "tangent": (tangent_search, SupportsTangent, {}),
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
    """Check a method and its options. The in-sample method needs no search."""
    method = method.lower() if isinstance(method, str) else method
    check_choice("method", method, METHODS)
    if method == "in-sample":
        if options:
            raise DataError(f"method='in-sample' takes no options, but got {', '.join(options)}")
        return None
    function, needs, defaults = _SEARCHES[method]
    for name in options or {}:
        check_choice(f"option for method={method!r}:", name, [*defaults, "max_evaluations"])
    settings = {**defaults, **(options or {})}
    if (budget := settings.pop("max_evaluations", None)) is not None:
        check_count("max_evaluations", budget)
    if defaults:
        check_box_options(**settings)
    return Search(method, partial(function, **settings), needs, budget)
