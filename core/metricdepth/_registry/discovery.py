"""Finding the installed plugins. One plugin's fault never stops another.

Distributions are read one by one. `importlib.metadata.entry_points` would fail on the broken
metadata of any of them, and would hide a plugin that is installed twice.
"""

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

OWN = "metricdepth"  # the distribution of the built-in plugins
# The kind of plugin in each group of entry points.
_GROUPS = {
    "metricdepth.spaces": "space",
    "metricdepth.spaces.aliases": "space",
    "metricdepth.depths": "depth",
    "metricdepth.depths.aliases": "depth",
    "metricdepth.statistics": "statistic",
    "metricdepth.formats": "format",
    "metricdepth.designs": "design",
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
    target: str = ""  # an entry point's "module:attribute"; empty for a name from a hook
    alias: bool = False
    fault: str | None = None  # why it cannot be used
    shadowed: bool = False  # another copy of its distribution comes earlier on the path

    def __post_init__(self) -> None:
        if self.kind != "statistic":  # whose names include letters, such as H
            object.__setattr__(self, "name", self.name.lower())

    @property
    def key(self) -> tuple[str, str]:
        """What it is looked up by."""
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


def _identity(factory: object) -> object:
    return factory


def _entry(point: EntryPoint, distribution: str, version: str) -> Entry:
    kind = _GROUPS[point.group]
    alias = point.group.endswith(".aliases")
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
    built_in_only = switch not in ("", "0", "false", "no")
    return _scan(tuple(sys.path), built_in_only)


@functools.lru_cache(maxsize=1)
def _scan(path: tuple[str, ...], built_in_only: bool) -> list[Entry]:
    """Read the entry points. ``path`` is here to renew the cache when ``sys.path`` changes."""
    from importlib.metadata import distributions

    entries: list[Entry] = []
    folders_by_name: dict[str, list[str]] = {}
    for distribution in distributions():
        try:
            points = [point for point in distribution.entry_points if point.group in _GROUPS]
            if not points:
                continue
            name = re.sub(r"[-_.]+", "-", distribution.metadata["Name"]).lower()
        except Exception:  # broken metadata, in a distribution that need not be a plugin at all
            continue
        folder = os.path.realpath(str(distribution.locate_file("")))
        folders = folders_by_name.setdefault(name, [])
        if folder in folders or (built_in_only and name != OWN):
            continue
        folders.append(folder)
        for point in points:
            entry = _entry(point, name, distribution.version)
            if len(folders) > 1:
                fault = f"installed twice: the copy in {folders[0]} hides the one in {folder}"
                entry = replace(entry, fault=fault, shadowed=True)
            entries += _expand(entry)
    return entries
