"""A description of every plugin, with its faults. This alone imports them all."""

import inspect
from typing import Any

from metricdepth._base.capabilities import CAPABILITIES, offers
from metricdepth._base.errors import DataError, PluginError
from metricdepth._registry.discovery import Entry, describe
from metricdepth._registry.table import build, entries, load


def _inspect(entry: Entry) -> dict[str, Any]:
    if entry.fault:
        return {"fault": entry.fault}
    found: dict[str, Any] = {}
    try:
        subject = load(entry.kind, entry.name)
        found["summary"] = (inspect.getdoc(subject) or "").partition("\n")[0].replace("``", "")
        try:
            subject = build(entry.kind, entry.name, {})
        except DataError:  # it needs options, so its class must speak for it
            subject = subject if inspect.isclass(subject) else None
        found["capabilities"] = [own for own in CAPABILITIES[entry.kind] if offers(subject, own)]
    except (PluginError, ImportError) as error:
        found["fault"] = str(error)
    except Exception as error:
        found["fault"] = describe(error)
    return found


def plugin_report() -> list[dict[str, Any]]:
    """Return a record for each name: its origin, summary, capabilities and fault."""
    table = entries()
    return [
        {
            "kind": entry.kind,
            "name": entry.name,
            "aliases": [e.name for e in table if e.alias and e.target == entry.target],
            "distribution": entry.distribution,
            "version": entry.version,
            "summary": "",
            "capabilities": [],
            "fault": None,
        }
        | _inspect(entry)
        for entry in sorted(table, key=lambda entry: (entry.kind, entry.name))
        if not entry.alias
    ]
