"""The pluggy hooks, for plugins that register a family of names."""

from collections.abc import Callable, Mapping
from typing import Protocol

import pluggy

from metricdepth._base.protocols import Depth, Format, MetricSpace, SimulationDesign, Statistic

hookimpl = pluggy.HookimplMarker("metricdepth")
_hookspec = pluggy.HookspecMarker("metricdepth")


class Hooks(Protocol):
    """Each hook maps names to factories, which take the options as keyword arguments."""

    @_hookspec
    def metricdepth_spaces(self) -> Mapping[str, Callable[..., MetricSpace]]:
        """Return the spaces that the plugin offers."""

    @_hookspec
    def metricdepth_depths(self) -> Mapping[str, Callable[..., Depth]]:
        """Return the depths that the plugin offers."""

    @_hookspec
    def metricdepth_statistics(self) -> Mapping[str, Callable[..., Statistic]]:
        """Return the test statistics that the plugin offers."""

    @_hookspec
    def metricdepth_formats(self) -> Mapping[str, Callable[..., Format]]:
        """Return the file formats that the plugin offers."""

    @_hookspec
    def metricdepth_designs(self) -> Mapping[str, Callable[..., SimulationDesign]]:
        """Return the designs for benchmarks that the plugin offers."""


def offered_by(plugin: object) -> list[tuple[str, str, Callable[..., object]]]:
    """Call one plugin's hooks, apart from all others; return each kind, name and factory."""
    manager = pluggy.PluginManager("metricdepth")
    manager.add_hookspecs(Hooks)
    manager.register(plugin)
    manager.check_pending()
    found = []
    for kind in ("space", "depth", "statistic", "format", "design"):
        hook = getattr(manager.hook, f"metricdepth_{kind}s")
        for family in hook():
            found += [(kind, name, factory) for name, factory in family.items()]
    if not found:
        raise ValueError("it offers no name; mark its hooks with metricdepth.plugin.hookimpl")
    return found
