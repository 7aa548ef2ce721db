"""Naming plugins: for people, and by the name and options that would build them again."""

import contextlib
import inspect
import os
from collections.abc import Iterator, Mapping
from typing import Any

from metricdepth._base.errors import DataError
from metricdepth._registry.table import build, built_by_name, entries, load


def title_of(plugin: object) -> str:
    """Name a plugin for people: as it was asked for, by its own repr, or by its class."""
    if isinstance(plugin, str):
        return str(plugin)
    is_plain = type(plugin).__repr__ is object.__repr__
    return getattr(plugin, "__name__", type(plugin).__name__ if is_plain else repr(plugin))


def _title(plugin: Any, what: str) -> str:
    """A space from `get_space` goes by its name and its options, as in a command."""
    if what != "spaces" or (origin := built_by_name.get(id(plugin))) is None:
        return title_of(plugin)
    return ":".join([origin[0], *(f"{key}={value!s:.30}" for key, value in origin[1].items())])


def titled(given: Any, what: str = "depths") -> dict[str, Any]:
    """Give each depth or space the title that it has in a table."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        is_one = isinstance(given, str) or not hasattr(given, "__iter__")
        pairs = [(_title(own, what), own) for own in ([given] if is_one else given)]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise DataError(f"give one or more {what}, each once; a dict gives them titles of your own")
    return dict(pairs)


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
        paths = (key for key, own in origin[1].items() if isinstance(own, str | os.PathLike))
        texts = {key: own for key in paths if isinstance(own := getattr(instance, key, None), str)}
        yield origin[0], origin[1] | texts  # a plugin that has read a file keeps its text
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
