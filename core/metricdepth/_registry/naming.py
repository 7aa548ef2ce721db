"""Finding the name and the options that would build a space or a depth again."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Iterator
from typing import Any

from metricdepth._registry.table import build, built_by_name, entries, load


def is_same(one: Any, other: Any) -> bool:
    """Whether two spaces or depths are equal, or of one class and in one state."""
    if type(one) is not type(other):
        return False
    with contextlib.suppress(Exception):  # options that are arrays have no single truth value
        if one is other or one == other:
            return True
    import joblib

    with contextlib.suppress(Exception):  # not everything can be pickled
        return bool(joblib.hash(one) == joblib.hash(other))
    return False


def _guesses(kind: str, instance: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield how the instance was built, if that is known, and then what its attributes say."""
    if origin := built_by_name.get(id(instance)):
        yield origin
    targets = {f"{base.__module__}:{base.__qualname__}" for base in type(instance).__mro__}
    for entry in entries():
        if entry.kind == kind and not entry.alias and entry.target in {"", *targets}:
            with contextlib.suppress(Exception):
                factory = load(kind, entry.name)
                if isinstance(instance, factory):
                    names = inspect.signature(factory.__init__).parameters.keys()
                    yield entry.name, {n: getattr(instance, n) for n in names - _NOT_OPTIONS}


_NOT_OPTIONS = {"self", "args", "kwargs"}


def identify(kind: str, instance: Any) -> tuple[str, dict[str, Any]] | None:
    """Return a registered name and options that give the same instance, or None."""
    for name, options in _guesses(kind, instance):
        with contextlib.suppress(Exception):
            if is_same(build(kind, name, options), instance):
                return name, options
    # An instance that holds a cache equals no other. Options that cannot have changed still serve.
    origin = built_by_name.get(id(instance))
    is_plain = origin and all(isinstance(v, str | float | int | None) for v in origin[1].values())
    return origin if is_plain else None
