"""A description of every plugin, with its faults. This alone imports them all."""

import inspect
from typing import Any

from metricdepth._base.capabilities import CAPABILITIES, offers
from metricdepth._base.errors import DataError, PluginError
from metricdepth._registry.discovery import Entry, describe
from metricdepth._registry.table import build, entries, load


def _summary(factory: object) -> str:
    """Return the first line of a plugin's docstring, as plain text."""
    docstring = inspect.getdoc(factory) or ""
    return docstring.partition("\n")[0].replace("``", "")


def _capabilities(entry: Entry, factory: object) -> list[str]:
    """Return what a plugin offers with its default options."""
    try:
        plugin = build(entry.kind, entry.name, {})
    except DataError:  # it needs options, so its class must speak for it
        plugin = factory if inspect.isclass(factory) else None
    return [name for name in CAPABILITIES[entry.kind] if offers(plugin, name)]


def _record(entry: Entry, aliases: list[str]) -> dict[str, Any]:
    """Describe one plugin, as far as it can be loaded."""
    record: dict[str, Any] = {
        "kind": entry.kind,
        "name": entry.name,
        "aliases": aliases,
        "distribution": entry.distribution,
        "version": entry.version,
        "summary": "",
        "capabilities": [],
        "fault": entry.fault,
    }
    if entry.fault:
        return record
    try:
        factory = load(entry.kind, entry.name)
        record["summary"] = _summary(factory)
        record["capabilities"] = _capabilities(entry, factory)
    except (PluginError, ImportError) as error:
        record["fault"] = str(error)
    except Exception as error:
        record["fault"] = describe(error)
    return record


def plugin_report() -> list[dict[str, Any]]:
    """Return a record for each name: its origin, summary, capabilities and fault."""
    table = entries()
    records = []
    for entry in sorted(table, key=lambda entry: (entry.kind, entry.name)):
        if not entry.alias:
            aliases = [
                other.name for other in table if other.alias and other.target == entry.target
            ]
            records.append(_record(entry, aliases))
    return records
