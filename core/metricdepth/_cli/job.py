"""A command's input: the file, read once, in its space, and split into its groups."""

import os
import re
from argparse import Namespace
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

import metricdepth as md
from metricdepth import DataError
from metricdepth._cli.answers import Record, Records
from metricdepth._cli.options import (
    BELONGING_DEPTH,
    CENTRAL_DEPTH,
    REPORT_DEPTH,
    Space,
    make_depth,
    make_spaces,
    titles_in,
)
from metricdepth._cli.reading_flags import input_options, layout_options, refuse_missing_labels
from metricdepth.plugin import Array, placed

Result = TypeVar("Result")

# The commands whose sample is adjusted for --covariate. Tests put it in their design instead.
_ADJUSTING_COMMANDS = ("fit", "depth", "outliers", "deepest", "regress", "coordinates")
# The commands that leave out whole subjects.
_HOLDING_OUT_COMMANDS = ("fit", "outliers", "regress")
# The titles of results, which the columns of names and groups must not take in the output.
_RESULT_COLUMNS = {
    "depth",
    "rank",
    "standard_error",
    "pvalue",
    "outlier",
    "why",
    "qvalue",
    "separate_group",
    "suggested",
    "ratio",
    "suspect",
    "radius",
    "position",
    "tied",
    "n_evaluations",
    "converged",
    "object",
}


class Group(NamedTuple):
    """A group's name and its objects' positions in the file. Without groups, all of the objects."""

    name: str | None = None
    positions: Array | None = None


class Job:
    """The input of one command. The file is read at once; distances wait until they are needed.

    Attributes
    ----------
    arguments
        The parsed flags.
    tell, told
        The function that gives the user a line on standard error, and the lines so far.
    spaces
        The spaces of --space, by title. Only the command compare has several.
    space
        The first of them, or that of a saved reference.
    saved
        The reference in the file of --reference, if the command fit wrote that file.
    table
        The file's objects and labels.
    """

    def __init__(
        self, arguments: Namespace, tell: Callable[[str], None], told: Collection[str]
    ) -> None:
        self.arguments = arguments
        self.tell = tell
        self.told = told
        self._landmarks: int | None = getattr(arguments, "landmarks", None)

        if md.Reference.is_saved(arguments.file[0]):
            raise DataError(f"{arguments.file[0]} is a saved reference; pass it as --reference")
        self.spaces = _given_spaces(arguments)
        self.saved = _load_saved_reference(arguments, self.spaces)
        self.space: Any = self.saved.space if self.saved else next(iter(self.spaces.values()))
        self.is_precomputed = self.space == "precomputed"

        options = input_options(arguments)
        if self.saved is not None:
            options["reference"] = self.saved
        elif not (self.is_precomputed and getattr(arguments, "reference", None)):
            options["space"] = self.space  # distances to a reference's members form no square
        _refuse_idle_factors(arguments)
        with md.confirm(*(["copies"] if arguments.command == "duplicates" else [])):
            self.table = self.read(arguments.file, options)

    def read(self, files: list[str], options: dict[str, Any]) -> md.Table:
        """Read files, and tell the user how."""
        table = md.read_table(files[0] if len(files) == 1 else files, **options)
        self.tell(table.summary)
        refuse_missing_labels(table)
        return table

    def depth(self) -> md.Depth | None:
        """Return the depth of --depth and its options. None leaves the choice to the library."""
        arguments = self.arguments
        name = getattr(arguments, "depth", None)
        pairs = getattr(arguments, "depth_option", ())
        if arguments.command == "report" and pairs:
            name = name or REPORT_DEPTH
        if arguments.command == "compare" or (name is None and not pairs):
            return None
        if name is None and self.saved is not None:
            raise DataError(
                "a saved reference has its own depth; to change an option, give --depth"
            )
        if name is None:
            name = BELONGING_DEPTH if arguments.command == "outliers" else CENTRAL_DEPTH
        return make_depth(name, pairs, arguments.seed)

    def sample(self, space: Space | None = None) -> md.Reference:
        """Return all of the file's objects, with the depth and the options of the flags."""
        return self._sample_of(self.table, self.space if space is None else space)

    def _sample_of(self, table: md.Table, space: Space) -> md.Reference:
        command = self.arguments.command
        return md.Reference(
            table.data,
            space=space,
            depth=self.depth(),
            landmarks=self._landmarks,
            weights=table.weights,
            covariates=table.covariates if command in _ADJUSTING_COMMANDS else None,
            subjects=table.subjects if command in _HOLDING_OUT_COMMANDS else None,
            rng=self.arguments.seed,
            lazy=True,
        )

    def reference(self) -> md.Reference:
        """Return what --reference names: a saved reference, or the sample in a file."""
        arguments = self.arguments
        if arguments.group is not None:
            raise DataError("--reference is one sample for all groups; use --ignore, not --group")
        if self.saved is None:
            return self._sample_of(self._read_reference(), self.space)
        adds_covariates = not set(arguments.covariate) <= set(self.saved.covariate_names)
        flags = vars(arguments)
        if self._landmarks or flags.get("weight") or flags.get("subject") or adds_covariates:
            raise DataError(
                "a saved reference has its own landmarks, weights, covariates and subjects; "
                "give those flags to fit"
            )
        return md.Reference(self.saved, depth=self.depth(), lazy=True)

    def _read_reference(self) -> md.Table:
        """Read a file that is laid out as FILE is. Its objects are all kept, whatever --where."""
        arguments = self.arguments
        roles = {
            role: getattr(arguments, role, None)
            for role in ("covariate", "factor", "weight", "subject")
        }
        options = layout_options(arguments) | roles
        options.update(where=(), space=self.space, independent=False)
        options["one_sample"] = not self._landmarks
        if not any(roles.values()):
            options.update(metadata=None, metadata_sheet=None, drop_missing=False)
        if not os.path.isdir(arguments.reference):
            options["pattern"] = None
        return self.read([arguments.reference], options)

    def has_curves(self) -> bool:
        """Whether the space draws its objects as lines."""
        if self.is_precomputed:
            return False
        return md.portraits(self.sample().subset([0])).curves is not None

    def groups(self) -> list[Group]:
        """Return the groups in order of appearance, or all objects if there are no groups."""
        labels = self.table.groups
        if labels is None:
            return [Group()]
        codes, names = labels.factorize()
        return [Group(name, np.flatnonzero(codes == code)) for code, name in enumerate(names)]

    def samples(self, space: Space | None = None) -> list[tuple[Group, md.Reference]]:
        """Return each group with its objects."""
        whole = self.sample(space)
        if self.table.groups is None:
            return [(Group(), whole)]
        by_name = whole.by_group(self.table.groups)
        return [(group, by_name[group.name]) for group in self.groups()]

    def labels(self, name: object, group: Group) -> Record:
        """Return the start of a record: the object's name and its group.

        Their titles are those in the file, unless another column of the output has that title.
        """
        group_title = getattr(self.arguments, "group", None)
        if group_title in {"id", *_RESULT_COLUMNS}:
            group_title = "group"
        name_title = self.table.labels.index.name
        if self.arguments.command == "labels" and name_title == "label":
            name_title = None
        if name_title in {None, group_title, *_RESULT_COLUMNS}:
            name_title = "id"
        labels = {str(name_title): name}
        if group.name is not None:
            labels[str(group_title)] = group.name
        return labels

    def records(self, tables: Iterable[tuple[Group, Mapping[str, Any]]]) -> Records:
        """Turn each group's columns of results into one record per object, in the file's order."""
        import pandas as pd

        frames = []
        for group, columns in tables:
            first_column = next(iter(columns.values()))
            names = np.asarray(getattr(first_column, "index", range(len(first_column))))
            values = {title: np.asarray(column) for title, column in columns.items()}
            frames.append(pd.DataFrame(self.labels(names, group) | values, index=group.positions))
        return Records(pd.concat(frames).sort_index())


def in_each(
    samples: Iterable[tuple[Group, Any]], function: Callable[[Any], Result]
) -> list[tuple[Group, Result]]:
    """Call a function on each group's sample. An error names the group."""
    results = []
    for group, sample in samples:
        with placed(None if group.name is None else f"in group {group.name!r}"):
            results.append((group, function(sample)))
    return results


def _refuse_idle_factors(arguments: Namespace) -> None:
    """In a command, --factor only says how a column is read that another flag uses."""
    formula = getattr(arguments, "formula", None) or ""
    for name in getattr(arguments, "factor", ()):
        is_term = re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", formula)
        if name not in arguments.covariate and not is_term:
            raise DataError(
                f"--factor {name} marks a term or a --covariate as labels, but is neither"
            )


def _given_spaces(arguments: Namespace) -> dict[str, Space]:
    """Return the spaces of --space by title. There are none if a saved reference brings one."""
    if arguments.space is None:
        _require_saved_space(arguments)
        return {}
    given = arguments.space
    if arguments.command == "associate":  # whose two files may have one space
        given = [title for text in given for title in titles_in(text)]
        if len(given) > 2:
            raise DataError("give one --space for both files, or one for each")
        given = list(dict.fromkeys(given))
    spaces = make_spaces(given, arguments.space_option, arguments.seed)
    if len(spaces) > 1 and arguments.command not in ("compare", "associate"):
        raise DataError("give one --space; the command compare takes several")
    return spaces


def _require_saved_space(arguments: Namespace) -> None:
    """Without --space, --reference must be a saved one, whose space is taken as it is."""
    path = getattr(arguments, "reference", None)
    if path and path != "-" and not os.path.exists(path):
        raise DataError(f"--reference {path} does not exist")
    if not (path and md.Reference.is_saved(path)):
        message = "give --space; only a saved --reference brings its own"
        if path:
            message += f", and {path} is none, or is damaged"
        raise DataError(message)
    if arguments.space_option:
        raise DataError("a saved reference has its own space; to change an option, fit it again")


def _load_saved_reference(arguments: Namespace, spaces: dict[str, Space]) -> md.Reference | None:
    """Return the reference in the file of --reference, or None if that is no saved one.

    --space and --depth stand in for a space or depth that the file could not hold by name.
    """
    path = getattr(arguments, "reference", None)
    if not path or not md.Reference.is_saved(path):
        return None
    space = next(iter(spaces.values()), None)
    try:
        return md.Reference.load(path, space=space)
    except (DataError, md.PluginError):
        if arguments.depth is None:
            raise
        depth = make_depth(arguments.depth, arguments.depth_option, arguments.seed)
        return md.Reference.load(path, space=space, depth=depth)
