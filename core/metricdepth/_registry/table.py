"""Looking up plugins by name."""

import contextlib
import dataclasses
import inspect
import re
import traceback
import weakref
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

from metricdepth._base.errors import DataError, OptionError, PluginError, suggest
from metricdepth._base.protocols import Depth, MetricSpace, SimulationDesign, Statistic
from metricdepth._registry.discovery import OWN, Entry, describe, hook_entries, installed

_REQUIRED_METHOD = {
    "space": "distance",
    "depth": "fit",
    "statistic": "__call__",
    "format": "read",
    "design": "sample",
}
_NUMERIC_ANNOTATION = r"(int|float|bool)( \| (int|float|None))*"


class Origin(NamedTuple):
    """The name and the options from which a plugin was built."""

    name: str
    options: dict[str, Any]


# What `register_plugin` was given, by its id. Holding the object keeps the id from being reused.
_registered: dict[int, tuple[object, list[Entry]]] = {}
# By the id of each living instance, since a plugin need not be hashable.
_origins: dict[int, Origin] = {}


def entries() -> list[Entry]:
    """Return the whole table: installed plugins, then those registered at run time.

    A third party's name hides a built-in one, so that a new built-in breaks no plugin.
    """
    table = list(installed())
    for _, offered in tuple(_registered.values()):  # a copy: another thread may register one
        table += offered
    taken = {entry.key for entry in table if entry.distribution != OWN}
    return [entry for entry in table if entry.distribution != OWN or entry.key not in taken]


def _names(kind: str) -> list[str]:
    usable = [entry for entry in entries() if not (entry.alias or entry.shadowed)]
    return sorted({entry.name for entry in usable if entry.kind == kind})


def _takes_metric(space: str, metric: str) -> bool:
    """Whether a space checks its option ``metric``, and accepts this one."""

    def accepts(value: str) -> bool:
        try:
            build("space", space, {"metric": value})
        except Exception:
            return False
        return True

    return accepts(metric) and not accepts("")


def _unknown_name(kind: str, name: str) -> PluginError:
    """Say what may have been meant, and which broken hook plugins might have had the name."""
    hint = suggest(name, _names(kind))
    if kind == "space":
        spaces = [repr(space) for space in _names(kind) if _takes_metric(space, name)]
        if spaces:
            hint = (
                f"it is a metric of {' and '.join(spaces)}: give that, with the option "
                f"metric={name}"
            )
    message = f"unknown {kind} {name!r}; {hint}"
    for entry in entries():
        if entry.kind == "hook" and not entry.shadowed:
            message += (
                f". The plugin {entry.name!r} of {entry.distribution} failed to load: {entry.fault}"
            )
    return PluginError(message)


def _ambiguous_name(kind: str, name: str, claims: list[Entry]) -> PluginError:
    owners = []
    for claim in claims:
        fault = f" ({claim.fault})" if claim.fault else ""
        owners.append(f"{claim.distribution} {claim.version}{fault}")
    return PluginError(
        f"the {kind} {name!r} is ambiguous: it is claimed by {' and '.join(owners)}; "
        "uninstall one, or pass an instance in place of the name"
    )


def load(kind: str, name: str) -> Any:
    """Import and return the one factory behind a name, or raise `PluginError` with the cause."""
    key = (kind, str(name).lower())
    claims = [entry for entry in entries() if entry.key == key]
    if not claims:
        raise _unknown_name(kind, name)
    entry, *others = claims
    # A second copy of a distribution is harmless as long as it means the same class.
    are_copies = all(other.shadowed and other.target == entry.target for other in others)
    if entry.shadowed or not are_copies:
        raise _ambiguous_name(kind, name, claims)
    try:
        return entry.load()
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"the {kind} {name!r} of {entry.distribution} failed to load: {describe(error)}"
        ) from error


def option_names(factory: Callable[..., object]) -> list[str]:
    """Return the options that a factory takes. A dataclass's ``__new__`` may hide its signature."""
    if dataclasses.is_dataclass(factory):
        return [field.name for field in dataclasses.fields(factory) if field.init]
    return list(inspect.signature(factory).parameters)


def _numeric_annotation(factory: Callable[..., object], option: str) -> str | None:
    """Return an option's annotation as text, if it asks for a number or a flag."""
    parameter = inspect.signature(factory).parameters.get(option)
    if parameter is None:
        return None
    text = getattr(parameter.annotation, "__name__", str(parameter.annotation))
    return text if re.fullmatch(_NUMERIC_ANNOTATION, text) else None


def _remember_origin(instance: object, origin: Origin) -> None:
    """Keep an instance's origin for as long as it lives."""
    with contextlib.suppress(TypeError):  # a class with slots may allow no weak reference
        if id(instance) not in _origins:
            weakref.finalize(instance, _origins.pop, id(instance), None)
        _origins[id(instance)] = origin


def origin_of(instance: object) -> Origin | None:
    """Return the name and options from which `build` made an instance, if it did."""
    return _origins.get(id(instance))


def build(kind: str, name: str, options: dict[str, Any]) -> Any:
    """Return an instance of the named plugin, or raise `PluginError` with the cause."""
    factory = load(kind, name)
    if not callable(factory):
        raise PluginError(f"the {kind} {name!r} is registered as {factory!r}, which is no class")
    try:
        instance = factory(**options)
    except (DataError, PluginError):
        raise
    except (TypeError, ValueError) as error:
        accepted = ", ".join(option_names(factory)) or "none"
        raise OptionError(
            f"bad options for the {kind} {name!r} (it takes: {accepted}): {error}"
        ) from error
    for option in options:
        wanted = _numeric_annotation(factory, option)
        if wanted is None:
            continue
        stored = getattr(instance, option, None)
        if isinstance(stored, str | list | dict):
            raise OptionError(
                f"the {kind} {name!r} takes {wanted} for {option}, not {stored!r}; mend that"
            )
    method = _REQUIRED_METHOD[kind]
    if not callable(getattr(instance, method, None)):
        raise PluginError(f"the {kind} {name!r} has no {method} method")
    _remember_origin(instance, Origin(str(name).lower(), options))
    return instance


@contextlib.contextmanager
def blaming_options() -> Iterator[None]:
    """Explain a `TypeError` in a plugin that stored its options without checking them."""
    try:
        yield
    except TypeError as error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            origin = origin_of(frame.f_locals.get("self"))
            if origin is not None and origin.options:
                raise OptionError(
                    f"the plugin {origin.name!r} failed with the options {origin.options!r:.200} "
                    f"({error}); check their types"
                ) from error
        raise


def get_space(name: str, /, **options: Any) -> MetricSpace:
    """Build a registered space, with options.

    Parameters
    ----------
    name : str
        The space's name, in upper or lower case.
    **options
        The keyword arguments of the space's constructor.

    Returns
    -------
    MetricSpace
        An instance, to pass as ``space=``.

    Raises
    ------
    PluginError
        If the name is unknown or ambiguous, or its plugin fails to load.
    DataError
        If the space cannot work with these options.

    See Also
    --------
    list_spaces : The registered names.

    Examples
    --------
    >>> import metricdepth as md
    >>> float(md.get_space("circle", period=24).distance(23, 1))
    2.0
    """
    return cast(MetricSpace, build("space", name, options))


def get_depth(name: str, /, **options: Any) -> Depth:
    """Build a registered depth, with options.

    Parameters
    ----------
    name : str
        The depth's name, in upper or lower case.
    **options
        The keyword arguments of the depth's constructor.

    Returns
    -------
    Depth
        An instance, to pass as ``depth=``.

    Raises
    ------
    PluginError
        If the name is unknown or ambiguous, or its plugin fails to load.
    DataError
        If the depth cannot work with these options.

    See Also
    --------
    list_depths : The registered names.

    Examples
    --------
    >>> import metricdepth as md
    >>> squares = md.get_depth("mean-distance", power=2)
    >>> md.deepest([0, 1, 2, 4, 30], space="euclidean", depth=squares).object  # nearest the mean
    4
    """
    return cast(Depth, build("depth", name, options))


def get_statistic(name: str, /, **options: Any) -> Statistic:
    """Build a registered test statistic, with options.

    Parameters
    ----------
    name : str
        The statistic's name, in upper or lower case.
    **options
        The keyword arguments of the statistic's constructor.

    Returns
    -------
    Statistic
        An instance, to pass as ``statistic=``.

    Raises
    ------
    PluginError
        If the name is unknown or ambiguous, or its plugin fails to load.
    DataError
        If the statistic cannot work with these options.

    See Also
    --------
    list_statistics : The registered names.

    Examples
    --------
    >>> import metricdepth as md
    >>> held_out = md.get_statistic("H", held_out=True)
    >>> result = md.group_test(range(12), ["a", "b"] * 6, space="euclidean", statistic=held_out)
    """
    return cast(Statistic, build("statistic", name, options))


def get_design(name: str, /, **options: Any) -> SimulationDesign:
    """Build a registered design for `benchmark`, with options.

    Parameters
    ----------
    name : str
        The design's name, in upper or lower case.
    **options
        The keyword arguments of the design's constructor.

    Returns
    -------
    SimulationDesign
        An instance, to pass among the ``designs``.

    Raises
    ------
    PluginError
        If the name is unknown or ambiguous, or its plugin fails to load.
    DataError
        If the design cannot work with these options.

    See Also
    --------
    list_designs : The registered names.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_design("shifted", space="spd").center.shape
    (3, 3)
    """
    return cast(SimulationDesign, build("design", name, options))


def list_designs() -> list[str]:
    """List the registered designs for `benchmark`.

    Returns
    -------
    list of str
        Their names, sorted.

    See Also
    --------
    get_design : Build one of them, with options.

    Examples
    --------
    >>> import metricdepth as md
    >>> "clustered" in md.list_designs()
    True
    """
    return _names("design")


def list_statistics() -> list[str]:
    """List the registered test statistics.

    Returns
    -------
    list of str
        Their names, sorted.

    See Also
    --------
    get_statistic : Build one of them, with options.

    Examples
    --------
    >>> import metricdepth as md
    >>> "location" in md.list_statistics()
    True
    """
    return _names("statistic")


def list_formats() -> list[str]:
    """List the registered file formats.

    Returns
    -------
    list of str
        Their names, sorted.

    See Also
    --------
    read_table : Read a file in one of them.

    Examples
    --------
    >>> import metricdepth as md
    >>> "newick" in md.list_formats()
    True
    """
    return _names("format")


def list_spaces() -> list[str]:
    """List the registered spaces.

    Returns
    -------
    list of str
        Their names, sorted, without aliases.

    See Also
    --------
    get_space : Build one of them, with options.

    Examples
    --------
    >>> import metricdepth as md
    >>> "sphere" in md.list_spaces()
    True
    """
    return _names("space")


def list_depths() -> list[str]:
    """List the registered depths.

    Returns
    -------
    list of str
        Their names, sorted, without aliases.

    See Also
    --------
    get_depth : Build one of them, with options.

    Examples
    --------
    >>> import metricdepth as md
    >>> "oja" in md.list_depths()
    True
    """
    return _names("depth")


def register_plugin(plugin: object) -> None:
    """Register a module or object with `metricdepth.plugin.hookimpl` hooks, in this process.

    Registering the same object again does nothing. The name of a built-in replaces that built-in.

    Parameters
    ----------
    plugin : module or object
        It has one or more of the hooks ``metricdepth_spaces``, ``metricdepth_depths``,
        ``metricdepth_statistics``, ``metricdepth_formats`` and ``metricdepth_designs``. Each
        returns a dict from names to factories, which take the options as keyword arguments.

    Raises
    ------
    PluginError
        If a hook fails, if none offers a name, or if another plugin has taken one of the names.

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
