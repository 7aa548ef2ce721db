"""Naming plugins: for people, and by the name and options that would build them again."""

import contextlib
import inspect
import os
from collections.abc import Iterator, Mapping
from typing import Any

from metricdepth._base.errors import DataError
from metricdepth._registry.table import Origin, build, entries, load, origin_of

_NOT_OPTIONS = {"self", "args", "kwargs"}  # among a constructor's parameters


def title_of(plugin: object) -> str:
    """Name a plugin for people: as it was asked for, by its own repr, or by its class."""
    if isinstance(plugin, str):
        return str(plugin)
    if hasattr(plugin, "__name__"):
        return str(plugin.__name__)
    if type(plugin).__repr__ is object.__repr__:
        return type(plugin).__name__
    return repr(plugin)


def _title_in_table(plugin: object, what: str) -> str:
    """A space from `get_space` goes by its name and its options, as in a command."""
    origin = origin_of(plugin)
    if what != "spaces" or origin is None:
        return title_of(plugin)
    options = [f"{key}={value!s:.30}" for key, value in origin.options.items()]
    return ":".join([origin.name, *options])


def titled(given: Any, what: str = "depths") -> dict[str, Any]:
    """Return depths or spaces by their titles in a table. ``given`` is one, several or a dict."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        is_one = isinstance(given, str) or not hasattr(given, "__iter__")
        plugins = [given] if is_one else given
        pairs = [(_title_in_table(plugin, what), plugin) for plugin in plugins]
    by_title = dict(pairs)
    if not pairs or len(by_title) < len(pairs):
        raise DataError(f"give one or more {what}, each once; a dict gives them titles of your own")
    return by_title


def is_same(one: object, other: object) -> bool:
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


def _with_texts_for_paths(origin: Origin, instance: object) -> Origin:
    """Replace each option that may name a file by the text that the plugin keeps under it."""
    options = dict(origin.options)
    for key, given in origin.options.items():
        if isinstance(given, str | os.PathLike):
            kept = getattr(instance, key, None)
            if isinstance(kept, str):
                options[key] = kept
    return Origin(origin.name, options)


def _possible_origins(kind: str, instance: object) -> Iterator[Origin]:
    """Yield how the instance was built, if that is known, and then what its attributes say."""
    origin = origin_of(instance)
    if origin is not None:
        yield _with_texts_for_paths(origin, instance)
        yield origin
    classes = {f"{base.__module__}:{base.__qualname__}" for base in type(instance).__mro__}
    for entry in entries():
        may_match = not entry.target or entry.target in classes  # a hook's entry names no class
        if entry.kind != kind or entry.alias or not may_match:
            continue
        with contextlib.suppress(Exception):
            factory = load(kind, entry.name)
            if isinstance(instance, factory):
                names = inspect.signature(factory.__init__).parameters.keys() - _NOT_OPTIONS
                yield Origin(entry.name, {name: getattr(instance, name) for name in names})


def identify(kind: str, instance: object) -> tuple[str, dict[str, Any]] | None:
    """Return a registered name and options that give the same instance, or None."""
    for name, options in _possible_origins(kind, instance):
        with contextlib.suppress(Exception):
            if is_same(build(kind, name, options), instance):
                return name, options
    # An instance that holds a cache equals no other. Options that cannot have changed still serve.
    origin = origin_of(instance)
    if origin is None:
        return None
    if all(isinstance(value, str | float | int | None) for value in origin.options.values()):
        return origin.name, origin.options
    return None
