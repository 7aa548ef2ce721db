"""Options of spaces, depths and methods, given as KEY=VALUE."""

import contextlib
import json
import re
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import metricdepth as md
from metricdepth import DataError
from metricdepth.plugin import check_choice

Space: TypeAlias = md.MetricSpace | Literal["precomputed"]

# The library's default depths, to which --depth-option applies without a --depth.
CENTRAL_DEPTH = "oja"
BELONGING_DEPTH = "neighbors"
REPORT_DEPTH = "mean-distance"  # for its ranks and centres, which must be quick to find

_CONSTANTS = {"true": True, "false": False, "none": None}
_MAX_JSON_NESTING = 30  # brackets within brackets
COLON_BEFORE_KEY = r":(?=[\w-]+=)"  # any other colon is part of a name or a value


def parse_options(pairs: Sequence[str]) -> dict[str, Any]:
    """Turn texts of the form KEY=VALUE into keyword arguments."""
    options = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        key = key.strip().replace("-", "_")
        if not key or not equals:
            raise DataError(f"write an option as KEY=VALUE, not {pair!r}")
        if key in options:
            raise DataError(f"the option {key} is given twice")
        options[key] = _parse_value(text.strip())
    return options


def _parse_value(text: str) -> object:
    """Read a number, a word, a list with commas, JSON, or the table in ``@FILE``."""
    if text.startswith("@"):
        data = md.read_table(text.removeprefix("@")).data
        if getattr(data, "ndim", 1) == 2 and data.size > 1:
            return data.squeeze()  # a single row or column is a vector
        return data
    if text.startswith("(") and text.endswith(";"):  # a Newick tree
        return text
    if text.startswith(("[", "{", '"')):
        return _parse_json(text)
    if "," in text:
        return [_parse_scalar(item.strip()) for item in text.split(",")]
    return _parse_scalar(text)


def _parse_scalar(text: str) -> float | str | None:
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(ValueError):
        return float(text)
    return _CONSTANTS.get(text.lower(), text)


def _parse_json(text: str) -> object:
    nesting = 0
    for character in text:
        if character in "[{":
            nesting += 1
        elif character in "]}":
            nesting -= 1
        if nesting > _MAX_JSON_NESTING:
            raise DataError(
                f"the option value {text[:20]!r} is nested over {_MAX_JSON_NESTING} deep; mend it"
            )
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"the option value {text[:60]!r} is not valid JSON ({error})") from None


def plugin_options(kind: str, name: str, pairs: Sequence[str], seed: int | None) -> dict[str, Any]:
    """Parse a plugin's options. If it draws random numbers, --seed fixes those too."""
    options = {}
    if seed is not None and "rng" in md.list_options(kind, name):
        options["rng"] = seed
    return options | parse_options(pairs)


def make_space(name: str, pairs: Sequence[str], seed: int | None) -> Space:
    """Return the named space with its options, or the word for precomputed distances."""
    if name.lower() != "precomputed":
        return md.get_space(name, **plugin_options("space", name, pairs, seed))
    if pairs:
        raise DataError("precomputed distances take no --space-option")
    return "precomputed"


def make_spaces(
    given: str | Sequence[str], pairs: Sequence[str], seed: int | None
) -> dict[str, Space]:
    """Return the spaces of --space, by title.

    A title is a name, with any options of its own: ``vector:metric=jaccard``. Each of ``pairs``
    is for all spaces, unless it is written SPACE.KEY=VALUE.
    """
    names = {}
    options = {}
    for title in _space_titles(given):
        name, *inline_pairs = re.split(COLON_BEFORE_KEY, title)
        names[title] = name
        options[title] = inline_pairs
    for pair in pairs:
        key = pair.partition("=")[0]
        target, dot, _ = key.rpartition(".")
        if dot:
            check_choice("space", target.lower(), {name.lower() for name in names.values()})
        for title, name in names.items():
            if not dot or name.lower() == target.lower():
                options[title].append(pair.removeprefix(target + dot))
    return {title: make_space(name, options[title], seed) for title, name in names.items()}


def titles_in(text: str) -> list[str]:
    """Split a list of names at its commas. In a title with options, a comma is part of a value."""
    return [text] if "=" in text else text.split(",")


def _space_titles(given: str | Sequence[str]) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    titles = [title for text in texts for title in titles_in(text)]
    if len(set(titles)) < len(titles):
        raise DataError("give each space once, or with options of its own: vector:metric=jaccard")
    return titles


def make_depth(name: str, pairs: Sequence[str], seed: int | None) -> md.Depth:
    return md.get_depth(name, **plugin_options("depth", name, pairs, seed))


def make_depths(
    names: Sequence[str] | None, pairs: Sequence[str], seed: int | None
) -> dict[str, md.Depth]:
    """Return the named depths, or else all. Their options are written DEPTH.KEY=VALUE."""
    options: dict[str, list[str]] = {}
    for text in names or md.list_depths():
        for name in text.split(","):
            if name:
                options[name.lower()] = []
    for pair in pairs:
        name, dot, option = pair.partition(".")
        if not dot or "=" in name:
            raise DataError(f"say which depth an option is for, as DEPTH.KEY=VALUE, not {pair!r}")
        check_choice("depth", name.lower(), options)
        options[name.lower()].append(option)
    return {name: make_depth(name, options[name], seed) for name in options}
