"""Looking up plugins by name."""

import contextlib
import dataclasses
import inspect
import re
import traceback
import weakref
from collections.abc import Callable, Iterator
from typing import Any, cast

from metricdepth._base.errors import DataError, OptionError, PluginError, suggest
from metricdepth._base.protocols import Depth, MetricSpace, Statistic
from metricdepth._registry.discovery import OWN, Entry, describe, hook_entries, installed

_METHOD = {"space": "distance", "depth": "fit", "statistic": "__call__", "format": "read"}
_NUMBERS = r"(int|float|bool)( \| (int|float|None))*"
_registered: dict[int, tuple[object, list[Entry]]] = {}
built_by_name: dict[int, tuple[str, dict[str, Any]]] = {}  # by the id of each living instance


def entries() -> list[Entry]:
    """Return the whole table: installed plugins, then those registered at run time.

    A third party's name hides a built-in one, so that a new built-in breaks no plugin.
    """
    table = [*installed(), *(entry for _, own in tuple(_registered.values()) for entry in own)]
    taken = {entry.key for entry in table if entry.distribution != OWN}
    return [entry for entry in table if entry.distribution != OWN or entry.key not in taken]


def _names(kind: str) -> list[str]:
    return sorted({e.name for e in entries() if e.kind == kind and not (e.alias or e.shadowed)})


def _takes_metric(space: str, metric: str) -> bool:
    """Whether a space checks its option ``metric``, and accepts this one."""

    def accepts(value: str) -> bool:
        with contextlib.suppress(Exception):
            return build("space", space, {"metric": value}) is not None
        return False

    return accepts(metric) and not accepts("")


def load(kind: str, name: str) -> Any:
    """Import and return the one factory behind a name, or raise `PluginError` with the cause."""
    table = entries()
    claims = [e for e in table if e.key == (kind, str(name).lower())]
    if not claims:
        broken = "".join(
            f". The plugin {e.name!r} of {e.distribution} failed to load: {e.fault}"
            for e in table
            if e.kind == "hook" and not e.shadowed
        )
        spaces = [own for own in _names(kind) if kind == "space" and _takes_metric(own, name)]
        hint = f"it is a metric of {' and '.join(map(repr, spaces))}: give that, with the option "
        hint = f"{hint}metric={name}" if spaces else suggest(name, _names(kind))
        raise PluginError(f"unknown {kind} {name!r}; {hint}{broken}")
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


def _option_names(factory: Callable[..., object]) -> list[str]:
    """Return the options that a factory takes. A dataclass's ``__new__`` may hide its signature."""
    if dataclasses.is_dataclass(factory):
        return [field.name for field in dataclasses.fields(factory) if field.init]
    return list(inspect.signature(factory).parameters)


def build(kind: str, name: str, options: dict[str, Any]) -> Any:
    """Return an instance of the named space or depth."""
    factory = load(kind, name)
    if not callable(factory):
        raise PluginError(f"the {kind} {name!r} is registered as {factory!r}, which is no class")
    try:
        instance = factory(**options)
    except (TypeError, ValueError) as error:
        if isinstance(error, DataError | PluginError):
            raise
        accepted = ", ".join(_option_names(factory)) or "none"
        raise OptionError(
            f"bad options for the {kind} {name!r} (it takes: {accepted}): {error}"
        ) from error
    for option in options:
        wanted = getattr(inspect.signature(factory).parameters.get(option), "annotation", None)
        is_number = re.fullmatch(_NUMBERS, getattr(wanted, "__name__", str(wanted)))
        if is_number and isinstance(value := getattr(instance, option, None), str | list | dict):
            raise OptionError(
                f"the {kind} {name!r} takes {is_number[0]} for {option}, not {value!r}; mend that"
            )
    if not callable(getattr(instance, _METHOD[kind], None)):
        raise PluginError(f"the {kind} {name!r} has no {_METHOD[kind]} method")
    with contextlib.suppress(TypeError):  # a class with slots may allow no weak reference
        if id(instance) not in built_by_name:
            weakref.finalize(instance, built_by_name.pop, id(instance), None)
        built_by_name[id(instance)] = str(name).lower(), options
    return instance


@contextlib.contextmanager
def blaming_options() -> Iterator[None]:
    """Explain a `TypeError` in a plugin that stored its options without checking them."""
    try:
        yield
    except TypeError as error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            name, options = built_by_name.get(id(frame.f_locals.get("self")), ("", {}))
            if options:
                raise OptionError(
                    f"the plugin {name!r} failed with the options {options!r:.200} ({error}); "
                    "check their types"
                ) from error
        raise


def get_space(name: str, /, **options: Any) -> MetricSpace:
    """Return the space registered as ``name``, in any case, built with ``options``.

    Examples
    --------
    >>> import metricdepth as md
    >>> float(md.get_space("circle", period=24).distance(23, 1))
    2.0
    """
    return cast(MetricSpace, build("space", name, options))


def get_depth(name: str, /, **options: Any) -> Depth:
    """Return the depth registered as ``name``, in any case, built with ``options``.

    Examples
    --------
    >>> import metricdepth as md
    >>> squares = md.get_depth("mean-distance", power=2)
    >>> md.deepest([0, 1, 2, 4, 30], space="euclidean", depth=squares).object  # nearest the mean
    4
    """
    return cast(Depth, build("depth", name, options))


def get_statistic(name: str, /, **options: Any) -> Statistic:
    """Return the test statistic registered as ``name``, in any case, built with ``options``.

    Examples
    --------
    >>> import metricdepth as md
    >>> held_out = md.get_statistic("H", held_out=True)
    >>> result = md.group_test(range(12), ["a", "b"] * 6, space="euclidean", statistic=held_out)
    """
    return cast(Statistic, build("statistic", name, options))


def list_statistics() -> list[str]:
    """Return the sorted names of the registered test statistics.

    Examples
    --------
    >>> import metricdepth as md
    >>> "location" in md.list_statistics()
    True
    """
    return _names("statistic")


def list_formats() -> list[str]:
    """Return the sorted names of the registered file formats.

    Examples
    --------
    >>> import metricdepth as md
    >>> "newick" in md.list_formats()
    True
    """
    return _names("format")


def list_spaces() -> list[str]:
    """Return the sorted names of the registered spaces.

    Examples
    --------
    >>> import metricdepth as md
    >>> "sphere" in md.list_spaces()
    True
    """
    return _names("space")


def list_depths() -> list[str]:
    """Return the sorted names of the registered depths, without aliases.

    Examples
    --------
    >>> import metricdepth as md
    >>> "oja" in md.list_depths()
    True
    """
    return _names("depth")


def register_plugin(plugin: object) -> None:
    """Register a module or object with `metricdepth.plugin.hookimpl` hooks, in this process.

    Registering the same object again does nothing. A name that another plugin has taken raises
    `PluginError`, and the name of a built-in replaces that built-in.

    Examples
    --------
    >>> import metricdepth as md
    >>> class Compass:
    ...     @md.plugin.hookimpl
    ...     def metricdepth_spaces(self):
    ...         return {"compass": lambda: md.get_space("circle", period=360)}
    >>> md.register_plugin(Compass())
    >>> md.deepest([340, 350, 10, 20, 30], space="compass").object
    10
    """
    if id(plugin) in _registered:
        return
    owner = getattr(plugin, "__name__", type(plugin).__name__)
    try:
        offered = hook_entries(plugin, owner, "(run time)")
    except Exception as error:
        raise PluginError(f"the plugin {owner} cannot be registered: {describe(error)}") from error
    taken = {entry.key: entry.distribution for entry in entries() if entry.distribution != OWN}
    taken["space", "precomputed"] = "metricdepth"
    for entry in offered:
        if entry.key in taken:
            raise PluginError(
                f"the {entry.kind} {entry.name!r} is already registered by "
                f"{taken[entry.key]}; give it another name in {owner}"
            )
    _registered[id(plugin)] = plugin, offered
