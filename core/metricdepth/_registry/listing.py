"""Descriptions of the plugins: their origins, options, capabilities and faults."""

import inspect
from typing import Any

from metricdepth._base.capabilities import CAPABILITIES, offers
from metricdepth._base.errors import DataError, PluginError, check_choice
from metricdepth._registry.discovery import Entry, describe
from metricdepth._registry.table import build, entries, load, option_names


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


def list_options(kind: str, name: str, /) -> list[str]:
    """List the options that a plugin takes.

    Parameters
    ----------
    kind : {"space", "depth", "statistic", "format", "design"}
        The kind of plugin.
    name : str
        Its registered name.

    Returns
    -------
    list of str
        The keywords that `get_space`, `get_depth` or `get_statistic` takes for it.

    Raises
    ------
    PluginError
        If the name is unknown, or its plugin fails to load.

    Examples
    --------
    >>> import metricdepth as md
    >>> "triples" in md.list_options("depth", "oja")
    True
    """
    check_choice("kind of plugin", kind, CAPABILITIES)
    return option_names(load(kind, name))


def list_plugins() -> list[dict[str, Any]]:
    """Describe every plugin that is installed. This imports them all.

    Returns
    -------
    list of dict
        For each plugin: its ``kind``, ``name`` and ``aliases``; the ``distribution`` and the
        ``version`` that it comes from; a ``summary``; its ``capabilities``; and its ``fault``, if
        it cannot be used.

    See Also
    --------
    list_spaces, list_depths, list_statistics, list_formats : The names alone.

    Examples
    --------
    >>> import metricdepth as md
    >>> [plugin["kind"] for plugin in md.list_plugins() if plugin["name"] == "oja"]
    ['depth']
    """
    table = entries()
    records = []
    for entry in sorted(table, key=lambda entry: (entry.kind, entry.name)):
        if not entry.alias:
            aliases = [
                other.name for other in table if other.alias and other.target == entry.target
            ]
            records.append(_record(entry, aliases))
    return records
