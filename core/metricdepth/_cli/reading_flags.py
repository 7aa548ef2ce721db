"""The flags that say how to read a file, and the call of `read_table` that they stand for."""

from argparse import Namespace
from typing import Any, NamedTuple

import metricdepth as md


class Flag(NamedTuple):
    """A flag, with any further ``settings`` for argparse."""

    metavar: str | None
    help: str
    settings: dict[str, Any] | None = None


_MOST_NAMED = 9  # further objects in a message
_SWITCH = {"action": "store_true"}
_COUNT = {"type": int, "default": 0}
_REPEATED: dict[str, Any] = {"action": "append", "default": []}
_SEVERAL: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}

# Each is the option of `read_table` that has its name. A command adds the roles that it uses.
ROLES = {
    "group": Flag("COLUMN", "the objects' groups"),
    "strata": Flag("COLUMN", "compare and shuffle within these, such as sites"),
    "subject": Flag("COLUMN", "whose each object is, if a subject gives several"),
    "covariate": Flag("COLUMN", "a column to adjust for, such as age", _REPEATED),
    "factor": Flag("COLUMN", "a column whose numbers are labels", _REPEATED),
    "weight": Flag("COLUMN", "how much each object counts"),
    "time": Flag("COLUMN", "the dates or numbers to sort by"),
    "show": Flag("COLUMN", "a further column for the output, such as a text", _SEVERAL),
}
LAYOUT = {
    "id": Flag("COLUMN", "the names; by default, the first column of distinct words"),
    "ignore": Flag("COLUMN", "a column that is not data", _REPEATED),
    "keep": Flag("COLUMN", "a column that is data, although it looks like labels", _REPEATED),
    "columns": Flag("COLUMN", "only these are data", _SEVERAL),
    "value": Flag("COLUMN", "the numbers of a long table, or of a list of pairs", _REPEATED),
    "position": Flag("COLUMN", "the time, bin or feature of each row in a long table", _REPEATED),
    "transpose": Flag(None, "objects are columns, or a stack's last axis", _SWITCH),
    "metadata": Flag("FILE", "another table, with the columns of names and groups"),
    "drop_missing": Flag(None, "leave out objects that lack data or metadata", _SWITCH),
    "pattern": Flag("GLOB", "the files in a folder, such as '*_relmat.tsv'"),
    "format": Flag("NAME", "in place of what content and extension suggest"),
    "header": Flag(None, "whether there is a header", {"choices": ["yes", "no"]}),
    "skip": Flag("N", "the number of lines above the header", _COUNT),
    "skip_rows": Flag("N", "the number of rows below it that are no data, such as units", _COUNT),
    "delimiter": Flag("CHAR", "the cell separator, or tab or space"),
    "decimal": Flag("MARK", "the decimal mark: . or ,", {"choices": [".", ","]}),
    "encoding": Flag("NAME", "the text encoding"),
    "sheet": Flag("NAME", "the worksheet of a .xlsx file"),
    "key": Flag("NAME", "the variable of a .npz, .mat or .RData file"),
    "metadata_sheet": Flag("NAME", "the worksheet that holds the metadata"),
    "similarity": Flag("TOP", "these are similarities, up to TOP", {"type": float}),
    "absent": Flag(
        None,
        "a blank or absent feature is 0, or is left out of all objects",
        {"choices": ["zero", "drop"]},
    ),
    "rank": Flag("NAME", "keep this rank of a table that stacks several"),
    "where": Flag("COLUMN=VALUE", "keep only these objects; with !=, all others", _REPEATED),
}


def layout_options(arguments: Namespace) -> dict[str, Any]:
    """Return the options of `read_table` that say how the command's files are laid out."""
    options = {name: value for name, value in vars(arguments).items() if name in LAYOUT}
    if options.get("header") is not None:
        options["header"] = arguments.header == "yes"
    return options


def input_options(arguments: Namespace) -> dict[str, Any]:
    """Return the options of `read_table` for the command's FILE, except its space."""
    flags = vars(arguments)
    options = layout_options(arguments) | {name: flags[name] for name in ROLES if name in flags}
    options["formula"] = flags.get("formula")
    if flags.get("color"):
        options["show"] = [arguments.color, *options.get("show", ())]
    if flags.get("reference"):  # the weights and the subjects are those of the reference
        options["weight"] = None
    is_sequence = arguments.command == "changes" or flags.get("changes", False)
    options["time"] = is_sequence and (arguments.time or True)
    options["independent"] = _assumes_independence(arguments)
    options["one_sample"] = _is_one_sample(arguments)
    return options


def _assumes_independence(arguments: Namespace) -> bool:
    """Whether repeated measures would make the command's answer misleading."""
    if arguments.command in ("test", "anova", "report"):
        return bool(getattr(arguments, "group", None) or getattr(arguments, "formula", None))
    return arguments.command in ("fit", "regress", "associate")


def _is_one_sample(arguments: Namespace) -> bool:
    """Whether all objects of the file make one sample, so that the limit on objects applies."""
    if getattr(arguments, "reference", None) is not None:
        return False
    if getattr(arguments, "landmarks", None) or arguments.command in ("changes", "duplicates"):
        return False
    pools_groups = arguments.command in ("test", "report")
    return pools_groups or not getattr(arguments, "group", None)


def refuse_missing_labels(table: md.Table) -> None:
    """Refuse what is missing here, where the flag that drops it can be named."""
    columns = [table.groups, table.strata, table.subjects, table.weights]
    if table.covariates is not None:
        columns.extend(column for _, column in table.covariates.items())
    for column in columns:
        if column is None or column.notna().all():
            continue
        first, *others = column.index[column.isna()]
        problem = f"object {first!r} has a missing {column.name!r}"
        if others:
            problem += f", as do {', '.join(map(repr, others[:_MOST_NAMED]))}"
        if len(others) > _MOST_NAMED:
            problem += f" and {len(others) - _MOST_NAMED} more"
        raise md.DataError(
            f"{problem}; fill in what is missing, or drop those objects with --drop-missing"
        )
