"""Finding the installed plugins. One plugin's fault never stops another."""

from __future__ import annotations

import functools
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from metricdepth._registry.hooks import offered_by

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

OWN = "metricdepth"
_GROUPS = {
    "metricdepth.spaces": "space",
    "metricdepth.spaces.aliases": "space",
    "metricdepth.depths": "depth",
    "metricdepth.depths.aliases": "depth",
    "metricdepth.statistics": "statistic",
    "metricdepth.formats": "format",
    "metricdepth": "hook",
}


@dataclass(frozen=True)
class Entry:
    """One name that one distribution offers. ``load`` imports its factory."""

    kind: str
    name: str
    load: Callable[[], Any]
    distribution: str
    version: str
    target: str = ""
    alias: bool = False
    fault: str | None = None
    shadowed: bool = False

    def __post_init__(self) -> None:
        if self.kind != "statistic":  # whose names include letters, such as H
            object.__setattr__(self, "name", self.name.lower())

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.name.lower()


def describe(error: BaseException) -> str:
    """Put an exception on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())


def hook_entries(plugin: object, distribution: str, version: str) -> list[Entry]:
    """Return the entries that a pluggy plugin offers."""
    return [
        Entry(kind, name, functools.partial(_identity, factory), distribution, version)
        for kind, name, factory in offered_by(plugin)
    ]


def _identity(factory: Any) -> Any:
    return factory


def _entry(point: EntryPoint, distribution: str, version: str) -> Entry:
    kind, alias = _GROUPS[point.group], point.group.endswith(".aliases")
    return Entry(kind, point.name, point.load, distribution, version, point.value, alias)


def _expand(entry: Entry) -> list[Entry]:
    """Import a hook plugin, since only it knows its names; leave any other entry unloaded."""
    if entry.kind != "hook" or entry.shadowed:
        return [entry]
    try:
        return hook_entries(entry.load(), entry.distribution, entry.version)
    except (Exception, SystemExit) as error:
        return [replace(entry, fault=describe(error))]


def installed() -> list[Entry]:
    """Return the entries of every distribution on the path."""
    switch = os.environ.get("METRICDEPTH_DISABLE_PLUGINS", "").lower()
    return _scan(tuple(sys.path), switch not in ("", "0", "false", "no"))


@functools.lru_cache(maxsize=1)
def _scan(path: tuple[str, ...], own_only: bool) -> list[Entry]:
    """Read the entry points. ``path`` is here to renew the cache when ``sys.path`` changes."""
    from importlib.metadata import distributions

    entries: list[Entry] = []
    places: dict[str, list[str]] = {}
    for found in distributions():
        try:
            points = [point for point in found.entry_points if point.group in _GROUPS]
            if not points:
                continue
            name = re.sub(r"[-_.]+", "-", found.metadata["Name"]).lower()
        except Exception:  # broken metadata, in a distribution that need not be a plugin at all
            continue
        place = os.path.realpath(str(found.locate_file("")))
        copies = places.setdefault(name, [])
        if place in copies or (own_only and name != OWN):
            continue
        copies.append(place)
        for point in points:
            entry = _entry(point, name, found.version)
            if len(copies) > 1:
                fault = f"installed twice: the copy in {copies[0]} hides the one in {place}"
                entry = replace(entry, fault=fault, shadowed=True)
            entries += _expand(entry)
    return entries
