"""A description of every plugin, with its faults. This alone imports them all."""

from __future__ import annotations

import inspect
from typing import Any

from metricdepth._base import protocols
from metricdepth._base.errors import DataError, PluginError
from metricdepth._registry.discovery import Entry, describe
from metricdepth._registry.table import build, entries, load

_CAPABILITIES: dict[str, dict[str, type]] = {
    "space": {
        "batched": protocols.SupportsPairwise,
        "validation": protocols.SupportsValidation,
        "chart": protocols.SupportsChart,
        "tangent": protocols.SupportsTangent,
        "rows": protocols.SupportsRows,
        "curves": protocols.SupportsCurves,
        "parts": protocols.SupportsParts,
    },
    "depth": {
        "values": protocols.SupportsDepthValues,
        "bounds": protocols.SupportsBounds,
        "cost": protocols.SupportsQueryCost,
        "anchors": protocols.SupportsAnchors,
    },
    "statistic": {},
    "format": {"recognition": protocols.SupportsRecognition, "writing": protocols.SupportsWriting},
}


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
        offered = _CAPABILITIES[entry.kind].items()
        found["capabilities"] = [name for name, kind in offered if isinstance(subject, kind)]
        facts = ("hilbert", "adjusts", "uses_depth", "follows_clusters")
        found["capabilities"] += [name for name in facts if getattr(subject, name, False) is True]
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
