"""Options of spaces, depths and methods, given as KEY=VALUE."""

import contextlib
import inspect
import itertools
import json
import re
from collections.abc import Sequence
from typing import Any

from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import SpaceLike
from metricdepth._data.geometry import is_precomputed
from metricdepth._reading.table import read_table
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._registry.table import get_depth, get_space, list_depths, load

_WORDS = {"true": True, "false": False, "none": None}
_DEEPEST = 30


def _scalar(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return _WORDS.get(text.lower(), text)


def _value(text: str) -> Any:
    """Read a number, a word, a list with commas, JSON, or the table in ``@FILE``."""
    if text.startswith("@"):
        data = read_table(text[1:]).data
        return data.squeeze() if getattr(data, "ndim", 1) == 2 and data.size > 1 else data
    if text.startswith("(") and text.endswith(";"):  # a tree
        return text
    if text.startswith(("[", "{", '"')):
        depths = itertools.accumulate(1 if own in "[{" else -1 for own in text if own in "[]{}")
        if max(depths, default=0) > _DEEPEST:
            raise DataError(
                f"the option value {text[:20]!r} is nested over {_DEEPEST} deep; mend it"
            )
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise DataError(f"the option value {text[:60]!r} is not valid JSON ({error})") from None
    return [_scalar(part.strip()) for part in text.split(",")] if "," in text else _scalar(text)


def parse_options(pairs: Sequence[str]) -> dict[str, Any]:
    options = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not (key := key.strip().replace("-", "_")) or not equals:
            raise DataError(f"write an option as KEY=VALUE, not {pair!r}")
        if key in options:
            raise DataError(f"the option {key} is given twice")
        options[key] = _value(text.strip())
    return options


def plugin_options(kind: str, name: str, pairs: Sequence[str], seed: int | None) -> dict[str, Any]:
    """Parse a plugin's options. If it draws random numbers, --seed fixes those too."""
    takes_seed = seed is not None and "rng" in inspect.signature(load(kind, name)).parameters
    return ({"rng": seed} if takes_seed else {}) | parse_options(pairs)


def make_space(name: str, pairs: Sequence[str], seed: int | None) -> SpaceLike:
    if not is_precomputed(name):
        return get_space(name, **plugin_options("space", name, pairs, seed))
    if pairs:
        raise DataError("precomputed distances take no --space-option")
    return name


def make_spaces(
    given: str | Sequence[str], pairs: Sequence[str], seed: int | None
) -> dict[str, SpaceLike]:
    """Return spaces by title. An option is for all, unless written SPACE.KEY= or SPACE:KEY=."""
    texts = [given] if isinstance(given, str) else given
    titles = [title for text in texts for title in ([text] if "=" in text else text.split(","))]
    if len(set(titles)) < len(titles):
        raise DataError("give each space once, or with options of its own: vector:metric=jaccard")
    specs = {title: re.split(r":(?=[\w-]+=)", title) for title in titles}
    for pair in pairs:
        name, dot, _ = pair.partition("=")[0].rpartition(".")
        if dot:
            check_choice("space", name.lower(), {spec[0].lower() for spec in specs.values()})
        for spec in specs.values():
            if not dot or spec[0].lower() == name.lower():
                spec.append(pair.removeprefix(name + dot))
    return {title: make_space(name, options, seed) for title, (name, *options) in specs.items()}


def make_depth(name: str, pairs: Sequence[str], seed: int | None) -> DepthAdapter:
    """Return the depth, under its bare name if it has no options, since that reads best."""
    depth = DepthAdapter(get_depth(name, **plugin_options("depth", name, pairs, seed)))
    depth.name = depth.name if pairs else str(name)
    return depth


def make_depths(
    names: Sequence[str] | None, pairs: Sequence[str], seed: int | None
) -> dict[str, Any]:
    """Return several depths, whose options are written DEPTH.KEY=VALUE."""
    listed = [part.lower() for name in names or list_depths() for part in name.split(",") if part]
    own: dict[str, list[str]] = {name: [] for name in listed}
    for pair in pairs:
        name, dot, option = pair.partition(".")
        if not dot or "=" in name:
            raise DataError(f"say which depth an option is for, as DEPTH.KEY=VALUE, not {pair!r}")
        check_choice("depth", name.lower(), own)
        own[name.lower()].append(option)
    return {name: make_depth(name, options, seed) for name, options in own.items()}
