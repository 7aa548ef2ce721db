"""The errors and the warnings that metricdepth raises."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from types import FrameType, ModuleType

_LISTED = 24
_is_quiet = ContextVar("is_quiet", default=False)


class DataError(ValueError):
    """Bad input. The message names the object, the cause and the remedy."""


class ObjectError(DataError):
    """A space's refusal of the object at position ``index``.

    ``problem`` completes a sentence about the object, such as ``"is empty; drop it"``.
    The core puts the object's label in front.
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


@contextmanager
def quiet() -> Iterator[None]:
    """Neither warn nor refuse ambiguous input: for objects that we made or stored ourselves."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def is_quiet() -> bool:
    return _is_quiet.get()


def warn(message: str, category: type[DepthWarning] = InputWarning) -> None:
    """Issue a warning that points at the caller's own code."""
    if is_quiet():
        return
    frame: FrameType | None = inspect.currentframe()
    level, ours = 1, ("metricdepth", "contextlib", "numpy.")  # the last two, as decorators
    while frame and frame.f_globals.get("__name__", "").startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def placed(place: str | None) -> Iterator[None]:
    """Make our errors start with where they happened, such as a file's name."""
    try:
        yield
    except (DataError, PluginError) as error:
        if place is None:
            raise
        kind = DataError if isinstance(error, ObjectError) else type(error)
        raise kind(f"{place}: {error}") from error.__cause__


def require(module: str, packages: str) -> ModuleType:
    """Import an optional module, or raise `ImportError` with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module}, which did not import ({error}); run: pip install {packages}"
        ) from error


def suggest(name: object, valid: Collection[str]) -> str:
    """Return the end of a message that lists the valid names, the likeliest first."""
    folded = {own.casefold(): own for own in valid}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f"did you mean {folded[close[0]]!r}? " if close else ""
    more = f" and {len(valid) - _LISTED:,} more" * (len(valid) > _LISTED)
    return f"{hint}Choose from: {', '.join([*valid][:_LISTED]) or '(none)'}{more}"


def check_choice(what: str, value: object, valid: Collection[str]) -> None:
    """Raise `DataError` unless ``value`` is one of the ``valid`` names."""
    if not isinstance(value, str) or value not in valid:
        raise DataError(f"unknown {what} {value!r}; {suggest(value, valid)}")


def check_count(what: str, value: object, least: int = 1) -> None:
    """Raise `DataError` unless ``value`` is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{what} must be a whole number of at least {least}, not {value!r}")
