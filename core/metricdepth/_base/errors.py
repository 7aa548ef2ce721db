"""The errors and the warnings that metricdepth raises."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from types import ModuleType

_MOST_NAMES_LISTED = 24  # in one message
# Modules that a warning never points at. The last two wrap our functions, as decorators.
_INTERNAL_MODULES = ("metricdepth", "contextlib", "numpy.")
_recording: ContextVar[tuple[list[str], bool] | None] = ContextVar("recording", default=None)
_is_quiet = ContextVar("is_quiet", default=False)


class DataError(ValueError):
    """Bad input. The message names the object, the cause and the remedy."""


class ObjectError(DataError):
    """A space's refusal of the object at position ``index``.

    Parameters
    ----------
    index : int
        The object's position among those that the space was given.
    problem : str
        The rest of a sentence about the object, such as ``"is empty; drop it"``. The core puts
        the object's label in front.

    Examples
    --------
    >>> import metricdepth as md
    >>> print(md.plugin.ObjectError(3, "is empty; drop it"))
    object 3 is empty; drop it
    """

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(int(index), problem)
        self.index = int(index)
        self.problem = problem

    def __str__(self) -> str:
        return f"object {self.index} {self.problem}"


class LimitError(DataError):
    """The call would pass one of the `limits`. The message names the ways out."""


class PluginError(ValueError):
    """A name is unknown, or its plugin cannot be used."""


class OptionError(PluginError, DataError):
    """A plugin cannot work with the options that it was given."""


class DepthWarning(UserWarning):
    """The result is right, and there is something to know about it."""


class InputWarning(DepthWarning):
    """The objects, their labels or their file were read in a way that you should know of."""


class DesignWarning(DepthWarning):
    """The study, as it is described, may not be able to answer the question."""


class ApproximationWarning(DepthWarning):
    """The result rests on an approximation that may be poor; or one would save a long wait."""


class SlowWarning(ApproximationWarning):
    """The work that is starting will take long, and the message names a quicker way.

    See Also
    --------
    limits : Refuse such work instead.
    """


@contextmanager
def quiet() -> Iterator[None]:
    """Neither warn nor refuse ambiguous input: for objects that we made or stored ourselves."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def is_quiet() -> bool:
    """Whether the caller is within a `quiet` block."""
    return _is_quiet.get()


@contextmanager
def recorded_warnings(*, silent: bool = False) -> Iterator[list[str]]:
    """Gather the library's warnings within a ``with`` block. Other threads are not affected.

    Parameters
    ----------
    silent : bool, default False
        Only gather them. By default, they are issued too.

    Returns
    -------
    context manager
        It gives the list to which each message is added.

    Examples
    --------
    >>> import metricdepth as md
    >>> with md.plugin.recorded_warnings(silent=True) as messages:
    ...     md.plugin.warn("two labels were merged")
    >>> messages
    ['two labels were merged']
    """
    messages: list[str] = []
    token = _recording.set((messages, silent))
    try:
        yield messages
    finally:
        _recording.reset(token)


def warn(message: str, category: type[DepthWarning] = InputWarning) -> None:
    """Issue a warning that points at the user's own code.

    Nothing is issued for objects that the library made or stored itself.

    Parameters
    ----------
    message : str
        What the user should know.
    category : subclass of DepthWarning, default InputWarning
        The class by which the warning can be filtered.
    """
    if is_quiet():
        return
    recording = _recording.get()
    if recording is not None:
        messages, is_silent = recording
        if category is not SlowWarning:  # which is about the work, and not about its result
            messages.append(message)
            if is_silent:
                return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_INTERNAL_MODULES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def placed(place: str | None) -> Iterator[None]:
    """Make the library's errors start with where they happened, within a ``with`` block.

    Parameters
    ----------
    place : str or None
        Such as a file's name. None leaves the errors as they are.

    Returns
    -------
    context manager
        A `DataError` or a `PluginError` leaves its block with ``place`` before its message.
    """
    try:
        yield
    except (DataError, PluginError) as error:
        if place is None:
            raise
        kind = DataError if isinstance(error, ObjectError) else type(error)
        raise kind(f"{place}: {error}") from error.__cause__


def require(module: str, packages: str) -> ModuleType:
    """Import an optional module, or say how to install it.

    Parameters
    ----------
    module : str
        The name to import.
    packages : str
        What follows ``pip install`` in the error's message.

    Returns
    -------
    module
        The imported module.

    Raises
    ------
    ImportError
        If the module does not import.

    Examples
    --------
    >>> import metricdepth as md
    >>> linalg = md.plugin.require("scipy.linalg", "scipy")
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module}, which did not import ({error}); run: pip install {packages}"
        ) from error


def suggest(name: object, valid: Collection[str]) -> str:
    """Return the end of a message that lists the valid names, the likeliest first."""
    by_folded_name = {choice.casefold(): choice for choice in valid}
    closest = difflib.get_close_matches(str(name).casefold(), by_folded_name, n=1)
    hint = f"did you mean {by_folded_name[closest[0]]!r}? " if closest else ""
    listed = ", ".join(list(valid)[:_MOST_NAMES_LISTED]) or "(none)"
    if len(valid) > _MOST_NAMES_LISTED:
        listed += f" and {len(valid) - _MOST_NAMES_LISTED:,} more"
    return f"{hint}Choose from: {listed}"


def check_choice(what: str, value: object, valid: Collection[str]) -> None:
    """Refuse a value that is not one of some names.

    Parameters
    ----------
    what : str
        What the message calls the value, such as ``"metric"``.
    value : object
        The user's value.
    valid : collection of str
        The names that are allowed. Case matters.

    Raises
    ------
    DataError
        If ``value`` is not among them. The message lists them, and suggests the closest.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.plugin.check_choice("metric", "arc", ["arc", "chord"])
    """
    if not isinstance(value, str) or value not in valid:
        raise DataError(f"unknown {what} {value!r}; {suggest(value, valid)}")


def check_count(what: str, value: object, least: int = 1) -> None:
    """Refuse a value that is not a whole number, or is too small.

    Parameters
    ----------
    what : str
        What the message calls the value, such as ``"triples"``.
    value : object
        The user's value. A boolean or a float is refused.
    least : int, default 1
        The smallest value that is allowed.

    Raises
    ------
    DataError
        Unless ``value`` is an integer of at least ``least``.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.plugin.check_count("neighbors", 5, least=2)
    """
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{what} must be a whole number of at least {least}, not {value!r}")
