"""Options of spaces, depths and methods, given as KEY=VALUE."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Sequence
from typing import Any

from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import DepthLike, SpaceLike
from metricdepth._data.geometry import is_precomputed
from metricdepth._files.table import read_table
from metricdepth._registry.table import get_depth, get_space, list_depths

_WORDS = {"true": True, "false": False, "none": None}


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
    if text.startswith(("[", "{", '"')):
        try:
            return json.loads(text)
        except ValueError as error:
            raise DataError(f"the option value {text!r} is not valid JSON ({error})") from None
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


def make_space(name: str, pairs: Sequence[str]) -> SpaceLike:
    if not is_precomputed(name):
        return get_space(name, **parse_options(pairs))
    if pairs:
        raise DataError("precomputed distances take no --space-option")
    return name


def make_depth(name: str, pairs: Sequence[str]) -> DepthLike:
    """Return the depth; by name if it has no options, since that reads best in messages."""
    depth = get_depth(name, **parse_options(pairs))
    return depth if pairs else name


def make_depths(names: Sequence[str] | None, pairs: Sequence[str]) -> dict[str, DepthLike]:
    """Return several depths, whose options are written DEPTH.KEY=VALUE."""
    listed = [part.lower() for name in names or list_depths() for part in name.split(",") if part]
    own: dict[str, list[str]] = {name: [] for name in listed}
    for pair in pairs:
        name, dot, option = pair.partition(".")
        if not dot or "=" in name:
            raise DataError(f"say which depth an option is for, as DEPTH.KEY=VALUE, not {pair!r}")
        check_choice("depth", name.lower(), own)
        own[name.lower()].append(option)
    return {name: make_depth(name, options) for name, options in own.items()}
