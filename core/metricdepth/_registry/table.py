"""Looking up spaces and depths by name."""

from __future__ import annotations

import inspect
from typing import Any, cast

from metricdepth._base.errors import DataError, PluginError, suggest
from metricdepth._base.protocols import Depth, MetricSpace
from metricdepth._registry.discovery import Entry, describe, hook_entries, installed

_METHOD = {"space": "distance", "depth": "fit"}
_registered: dict[int, tuple[object, list[Entry]]] = {}


def entries() -> list[Entry]:
    """Return the whole table: installed plugins, then those registered at run time."""
    return [*installed(), *(entry for _, own in tuple(_registered.values()) for entry in own)]


def _names(kind: str) -> list[str]:
    return sorted({e.name for e in entries() if e.kind == kind and not (e.alias or e.shadowed)})


def load(kind: str, name: str) -> Any:
    """Import and return the one factory behind a name, or raise `PluginError` with the cause."""
    table = entries()
    claims = [e for e in table if e.kind == kind and e.name == str(name).lower()]
    if not claims:
        broken = "".join(
            f". The plugin {e.name!r} of {e.distribution} failed to load: {e.fault}"
            for e in table
            if e.kind == "hook" and not e.shadowed
        )
        raise PluginError(f"unknown {kind} {name!r}; {suggest(name, _names(kind))}{broken}")
    entry, *others = claims
    # A second copy of a distribution is harmless as long as it means the same class.
    if entry.shadowed or any(not e.shadowed or e.target != entry.target for e in others):
        owners = " and ".join(
            f"{e.distribution} {e.version}" + (f" ({e.fault})" if e.fault else "") for e in claims
        )
        raise PluginError(
            f"the {kind} {name!r} is ambiguous: it is claimed by {owners}; uninstall one, "
            "or pass an instance in place of the name"
        )
    try:
        return entry.load()
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"the {kind} {name!r} of {entry.distribution} failed to load: {describe(error)}"
        ) from error


def build(kind: str, name: str, options: dict[str, Any]) -> Any:
    """Return an instance of the named space or depth."""
    factory = load(kind, name)
    if not callable(factory):
        raise PluginError(f"the {kind} {name!r} is registered as {factory!r}, which is no class")
    try:
        instance = factory(**options)
    except TypeError as error:
        accepted = ", ".join(inspect.signature(factory).parameters) or "none"
        raise DataError(
            f"bad options for the {kind} {name!r} (it takes: {accepted}): {error}"
        ) from error
    if not callable(getattr(instance, _METHOD[kind], None)):
        raise PluginError(f"the {kind} {name!r} has no {_METHOD[kind]} method")
    return instance


def get_space(name: str, /, **options: Any) -> MetricSpace:
    """Return the space registered as ``name``, in any case, built with ``options``."""
    return cast(MetricSpace, build("space", name, options))


def get_depth(name: str, /, **options: Any) -> Depth:
    """Return the depth registered as ``name``, in any case, built with ``options``."""
    return cast(Depth, build("depth", name, options))


def list_spaces() -> list[str]:
    """Return the sorted names of the registered spaces."""
    return _names("space")


def list_depths() -> list[str]:
    """Return the sorted names of the registered depths, without aliases."""
    return _names("depth")


def register_plugin(plugin: object) -> None:
    """Register a module or object with `metricdepth.plugin.hookimpl` hooks, in this process.

    Registering the same object again does nothing. A name that is taken raises `PluginError`.
    """
    if id(plugin) in _registered:
        return
    owner = getattr(plugin, "__name__", type(plugin).__name__)
    try:
        offered = hook_entries(plugin, owner, "(run time)")
    except Exception as error:
        raise PluginError(f"the plugin {owner} cannot be registered: {describe(error)}") from error
    taken = {(entry.kind, entry.name): entry.distribution for entry in entries()}
    taken["space", "precomputed"] = "metricdepth"
    for entry in offered:
        if (entry.kind, entry.name) in taken:
            raise PluginError(
                f"the {entry.kind} {entry.name!r} is already registered by "
                f"{taken[entry.kind, entry.name]}; give it another name in {owner}"
            )
    _registered[id(plugin)] = plugin, offered
