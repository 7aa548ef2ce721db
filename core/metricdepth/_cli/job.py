"""A command's input: the file, read once, in its space, and split into its groups."""

import os
from argparse import Namespace
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from metricdepth._base.errors import DataError, PluginError, placed, quiet
from metricdepth._base.labelled import Frame
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, SpaceLike
from metricdepth._cli.file_requests import input_request, reference_request
from metricdepth._cli.options import make_depth, make_spaces
from metricdepth._cli.other_columns import refuse_repeated_measures
from metricdepth._cli.reports import Record, Records
from metricdepth._data.alignment import refuse_missing
from metricdepth._data.distances import Distances
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._data.sample import Sample
from metricdepth._points.covariates import Covariates
from metricdepth._reading.request import Request
from metricdepth._reading.table import Table, read
from metricdepth._reference.adapter import BELONGING_DEPTH, CENTRAL_DEPTH, DepthAdapter
from metricdepth._reference.model import Model
from metricdepth._reference.opening import open_members, open_model
from metricdepth._reference.options import ALL, PLAIN, Options, Settings
from metricdepth._reference.reference import Reference
from metricdepth._reference.scales import with_own_scales, with_residual_scales
from metricdepth._reference.storage import is_saved

Result = TypeVar("Result")

# The commands whose model is adjusted for --covariate. Tests put it in their design instead.
_ADJUSTING_COMMANDS = ("fit", "depth", "outliers", "deepest", "regress")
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
    "radius",
    "position",
    "tied",
    "n_evaluations",
    "converged",
    "object",
}


class Part(NamedTuple):
    """One group and its objects' positions in the file. Without groups, all of them."""

    group: str | None = None
    positions: Array | None = None

    def of(self, distances: Distances) -> Distances:
        """Return the distances within this part, from those of the whole file."""
        return distances if self.positions is None else distances.take(self.positions)


class Job:
    """The input of one command. The file is read at once; distances and models wait until needed.

    Attributes
    ----------
    arguments
        The parsed flags.
    tell, told
        The function that gives the user a line on standard error, and the lines so far.
    spaces
        The spaces of --space, by title. Only the command compare has several.
    space, geometry
        The first of them, or that of a saved reference. For precomputed distances, ``geometry``
        is None.
    saved
        The model in the file of --reference, if the command fit wrote that file.
    adjusted
        The names of the covariates that the model is adjusted for.
    table
        The file's objects and labels.
    """

    def __init__(
        self, arguments: Namespace, tell: Callable[[str], None], told: Collection[str]
    ) -> None:
        self.arguments = arguments
        self.tell = tell
        self.told = told
        self.landmarks: int | None = getattr(arguments, "landmarks", None)
        self.weight: str | None = getattr(arguments, "weight", None)
        self._subject = arguments.subject if arguments.command in _HOLDING_OUT_COMMANDS else None
        self._models: dict[str | None, Model] = {}

        _refuse_reference_as_input(arguments.file[0])
        self.spaces = _given_spaces(arguments)
        self.saved = _load_saved_reference(arguments, self.spaces)
        self.space = _space_in_use(self.spaces, self.saved)
        self.geometry = None if is_precomputed(self.space) else Geometry(self.space)

        saved_covariates = None if self.saved is None else self.saved.options.covariates
        self.adjusted = _adjusted_for(arguments, saved_covariates)
        self._request = input_request(arguments, self.geometry, saved_covariates)
        self.table = self._read(arguments.file, self._request)

        _refuse_missing_labels(self.table)
        if _assumes_independence(arguments):
            refuse_repeated_measures(self.table, self._request)

    def _read(self, files: list[str], request: Request) -> Table:
        """Read files, and tell the user how."""
        table = read(files[0] if len(files) == 1 else files, request)
        self.tell(table.summary)
        if self.geometry is not None and request.value and not request.position:
            _refuse_if_order_matters(table.data, self.geometry)
        return table

    @property
    def variables(self) -> Any:
        """A DataFrame of the covariates and terms, with labels as categories; or None."""
        return _variables(self.table)

    @property
    def covariates(self) -> "Frame | None":
        """The variables that depths and outliers are adjusted for."""
        return self.variables[self.adjusted] if self.adjusted else None

    @lazy
    def depth(self) -> DepthAdapter:
        """The depth of --depth, or else of a saved reference, or else the command's default."""
        arguments = self.arguments
        if arguments.depth is not None:
            return make_depth(arguments.depth, arguments.depth_option, arguments.seed)
        if self.saved is not None:
            if arguments.depth_option:
                raise DataError(
                    "a saved reference has its own depth; to change an option, give --depth"
                )
            return self.saved.depth
        if arguments.command in ("outliers", "report"):
            return make_depth(BELONGING_DEPTH, arguments.depth_option, arguments.seed)
        if arguments.depth_option:
            return make_depth(CENTRAL_DEPTH, arguments.depth_option, arguments.seed)
        return DepthAdapter(None)

    @lazy
    def distances(self) -> Distances:
        """The distances between all objects of the file."""
        return open_members(self.table.data, self.space, self.landmarks)

    @lazy
    def options(self) -> Options:
        """The landmarks, weights, covariates and subjects, aligned with the file's objects."""
        if self.adjusted or self.weight or self._subject:
            return self._options_of(self.table, self.distances.sample)
        return self._options_of(self.table, Sample(0))  # there is nothing to align

    def _options_of(self, table: Table, sample: Sample) -> Options:
        settings = Settings(
            landmarks=self.landmarks,
            weights=table.covariates[self.weight] if self.weight else None,
            covariates=_variables(table)[self.adjusted] if self.adjusted else None,
            rng=self.arguments.seed,
            subjects=table.subjects if self._subject else None,
        )
        return settings.added_to(PLAIN, sample)

    def model(self, part: Part) -> Model:
        """Return a part's objects with the depth, which is fitted once."""
        if part.group not in self._models:
            self._models[part.group] = self.model_of(part, self.distances, self.depth)
        return self._models[part.group]

    def model_of(self, part: Part, whole: Distances, depth: DepthAdapter) -> Model:
        """Return a new model of a part, given the distances of the ``whole`` file."""
        if part.positions is None:
            model = with_residual_scales(Model(whole, depth, self.options))
        else:
            model = with_own_scales(Model(part.of(whole), depth, self.options.take(part.positions)))
        self._tell_options(model)
        return model

    def _tell_options(self, model: Model) -> None:
        description = str(model.options)
        if description:
            self.tell(f"note: the results are {description.removeprefix(', ')}")

    def reference(self) -> Model:
        """Return the model of what --reference names: a saved reference, or a file of objects."""
        if self.arguments.group is not None:
            raise DataError("--reference is one sample for all groups; use --ignore, not --group")
        if self.saved is not None:
            return self._open_saved_reference(self.saved)
        return self._fit_reference(self._read_reference())

    def _open_saved_reference(self, saved: Model) -> Model:
        """Return the saved model under this job's depth. Nothing else about it may change."""
        covariates = saved.options.covariates
        saved_names = [] if covariates is None else covariates.names
        adds_covariates = len(self.adjusted) > len(saved_names)
        if self.landmarks or self.weight or self._subject or adds_covariates:
            raise DataError(
                "a saved reference has its own landmarks, weights, covariates and subjects; "
                "give those flags to fit"
            )
        model = open_model(saved, self.space, self.depth, able=ALL)
        self._tell_options(model)
        return model

    def _read_reference(self) -> Table:
        path = self.arguments.reference
        covariates = list(self.adjusted)
        if self.weight:
            covariates.append(self.weight)
        request = reference_request(
            self._request,
            path,
            covariates=covariates,
            subject=self._subject,
            is_precomputed=self.geometry is None,
            has_landmarks=bool(self.landmarks),
        )
        return self._read([path], request)

    def _fit_reference(self, table: Table) -> Model:
        has_options = self.landmarks or self.adjusted or self.weight or self._subject
        if not has_options:
            return open_model(table.data, self.space, self.depth, "reference object")
        distances = open_members(table.data, self.space, self.landmarks)
        model = Model(distances, self.depth, self._options_of(table, distances.sample))
        model = with_residual_scales(model)
        self._tell_options(model)
        return model

    @lazy
    def parts(self) -> list[Part]:
        """One part for each group, or a single part if there are no groups."""
        if self.table.groups is None:
            return [Part()]
        groups = self.distances.sample.groups(self.table.groups)
        return [Part(name, groups.members(code)) for code, name in enumerate(groups.names)]

    def each(self, function: Callable[[Part], Result]) -> list[tuple[Part, Result]]:
        """Call a function on each part. An error names the group."""
        results = []
        for part in self.parts:
            with placed(None if part.positions is None else f"in group {part.group!r}"):
                results.append((part, function(part)))
        return results

    def labels(self, name: object, part: Part) -> Record:
        """Return the start of a record: the object's name and its group.

        Their titles are those in the file, unless another column of the output has that title.
        """
        group_title = getattr(self.arguments, "group", None)
        if group_title in {"id", *_RESULT_COLUMNS}:
            group_title = "group"
        index = getattr(self.table.data, "index", None)
        name_title = getattr(index, "name", None)
        if name_title in {None, group_title, *_RESULT_COLUMNS}:
            name_title = "id"
        labels = {str(name_title): name}
        if part.group is not None:
            labels[str(group_title)] = part.group
        return labels

    def records(self, tables: Iterable[tuple[Part, Mapping[str, Any]]]) -> Records:
        """Turn each part's columns of results into one record per object, in the file's order."""
        import pandas as pd

        frames = []
        for part, columns in tables:
            first_column = next(iter(columns.values()))
            names = np.asarray(getattr(first_column, "index", range(len(first_column))))
            values = {title: np.asarray(column) for title, column in columns.items()}
            frames.append(pd.DataFrame(self.labels(names, part) | values, index=part.positions))
        return Records(pd.concat(frames).sort_index())


def _refuse_reference_as_input(path: str) -> None:
    if is_saved(path):
        raise DataError(f"{path} is a saved reference; pass it as --reference")


def _given_spaces(arguments: Namespace) -> dict[str, SpaceLike]:
    """Return the spaces of --space by title. There are none if a saved reference brings one."""
    if arguments.space is None:
        _require_saved_space(arguments)
        return {}
    spaces = make_spaces(arguments.space, arguments.space_option, arguments.seed)
    if len(spaces) > 1 and arguments.command != "compare":
        raise DataError("give one --space; the command compare takes several")
    return spaces


def _require_saved_space(arguments: Namespace) -> None:
    """Without --space, --reference must be a saved one, whose space is taken as it is."""
    path = getattr(arguments, "reference", None)
    if path and path != "-" and not os.path.exists(path):
        raise DataError(f"--reference {path} does not exist")
    if not is_saved(path):
        message = "give --space; only a saved --reference brings its own"
        if path:
            message += f", and {path} is none, or is damaged"
        raise DataError(message)
    if arguments.space_option:
        raise DataError("a saved reference has its own space; to change an option, fit it again")


def _load_saved_reference(arguments: Namespace, spaces: dict[str, SpaceLike]) -> Model | None:
    """Return the model in the file of --reference, or None if that is no saved reference.

    --space and --depth stand in for a space or depth that the file could not hold by name.
    """
    path = getattr(arguments, "reference", None)
    if not path or not is_saved(path):
        return None
    space = next(iter(spaces.values()), None)
    try:
        return Reference.load(path, space=space).__model__()
    except (DataError, PluginError):
        if arguments.depth is None:
            raise
        depth = make_depth(arguments.depth, arguments.depth_option, arguments.seed).depth
        return Reference.load(path, space=space, depth=depth).__model__()


def _space_in_use(spaces: dict[str, SpaceLike], saved: Model | None) -> SpaceLike:
    """Return the space of a saved reference, or else the first of --space."""
    if saved is not None:
        return saved.sample.space
    return next(iter(spaces.values()))


def _adjusted_for(arguments: Namespace, saved_covariates: Covariates | None) -> list[str]:
    """Return the names of the model's covariates. Those of a saved reference come first."""
    if arguments.command not in _ADJUSTING_COMMANDS:
        return []
    if saved_covariates is None:
        return list(arguments.covariate)
    return list(dict.fromkeys([*saved_covariates.names, *arguments.covariate]))


def _assumes_independence(arguments: Namespace) -> bool:
    """Whether repeated measures would make the command's answer misleading."""
    if arguments.command in ("test", "anova", "report"):
        return bool(getattr(arguments, "group", None) or getattr(arguments, "formula", None))
    return arguments.command in ("fit", "regress")


def _refuse_missing_labels(table: Table) -> None:
    """Refuse what is missing here, where the flag that drops it can be named."""
    columns = [table.groups, table.strata, table.subjects]
    if table.covariates is not None:
        columns.extend(column for _, column in table.covariates.items())
    for column in columns:
        if column is None:
            continue
        try:
            refuse_missing(column.tolist(), column.index, repr(column.name))
        except DataError as error:
            raise DataError(f"{error} with --drop-missing") from None


def _variables(table: Table) -> Any:
    """Return the covariates, with what the file or a flag declares to be labels as categories."""
    if table.covariates is None:
        return None
    factors = [name for name, dtype in table.covariates.dtypes.items() if dtype.kind == "O"]
    return table.covariates.astype(dict.fromkeys(factors, "category"))


def _refuse_if_order_matters(samples: Iterable[Array], geometry: Geometry) -> None:
    """Refuse raw samples in a space to which their order matters: a long table's rows have none."""
    order_matters = False
    with suppress(TypeError, ValueError), quiet():
        first = next(iter(samples))
        rotated = np.roll(first, 1, axis=0)
        order_matters = geometry.single(*geometry.validate([first, rotated])) > 0
    if order_matters:
        raise DataError(
            "in this space the order of an object's values matters; give --position the column of "
            "times, bins or features. For raw samples, use --space wasserstein"
        )
