"""A command's input: the file, read once, in its space, and split into its groups."""

import os
from argparse import Namespace
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from metricdepth._analyses.groups.formulas import plain_columns
from metricdepth._base.errors import DataError, PluginError, placed, quiet
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._cli.options import make_depth, make_spaces
from metricdepth._cli.other_columns import refuse_repeated_measures
from metricdepth._cli.reports import Records
from metricdepth._data.alignment import refuse_missing
from metricdepth._data.distances import Distances
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._data.sample import Sample
from metricdepth._reading.request import OPTIONS, Request
from metricdepth._reading.table import Table, read
from metricdepth._reference.adapter import BELONGING_DEPTH, CENTRAL_DEPTH, DepthAdapter
from metricdepth._reference.model import Model
from metricdepth._reference.opening import open_members, open_model
from metricdepth._reference.options import ALL, PLAIN, Options, Settings
from metricdepth._reference.reference import Reference
from metricdepth._reference.scales import with_own_scales, with_residual_scales
from metricdepth._reference.storage import is_saved

Result = TypeVar("Result")
_ADJUSTING = "fit", "depth", "outliers", "deepest", "regress"
_HOLDING_OUT = "fit", "outliers", "regress"  # the commands that leave out whole subjects
_OUR_COLUMNS = {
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
        return distances if self.positions is None else distances.take(self.positions)


class Job:
    def __init__(
        self, arguments: Namespace, tell: Callable[[str], None], told: Collection[str]
    ) -> None:
        self.arguments, self.tell, self.told = arguments, tell, told
        self._models: dict[str | None, Model] = {}
        self.landmarks = getattr(arguments, "landmarks", None)
        if is_saved(arguments.file[0]):
            raise DataError(f"{arguments.file[0]} is a saved reference; pass it as --reference")
        path = getattr(arguments, "reference", None)
        if arguments.space is not None:
            self.spaces = make_spaces(arguments.space, arguments.space_option, arguments.seed)
            self.space, *others = self.spaces.values()
            if others and arguments.command != "compare":
                raise DataError("give one --space; the command compare takes several")
        elif path and path != "-" and not os.path.exists(path):
            raise DataError(f"--reference {path} does not exist")
        elif not is_saved(path):
            other = f", and {path} is none, or is damaged" if path else ""
            raise DataError(f"give --space; only a saved --reference brings its own{other}")
        elif arguments.space_option:
            raise DataError(
                "a saved reference has its own space; to change an option, fit it again"
            )
        self.saved = self._load(path) if path and is_saved(path) else None
        if self.saved is not None:
            self.space = self.saved.sample.space
        self.geometry = None if is_precomputed(self.space) else Geometry(self.space)
        flags = {name: own for name, own in vars(arguments).items() if name in OPTIONS}
        if formula := getattr(arguments, "formula", None):
            flags["covariate"] = [*flags.get("covariate", ()), *plain_columns(formula)]
        for name in set(flags.get("factor", ())) - set(flags.get("covariate", ())):
            raise DataError(
                f"--factor {name} marks a term or a --covariate as labels, but is neither"
            )
        self.adjusted = [*flags.get("covariate", ())] if arguments.command in _ADJUSTING else []
        self._subject = flags["subject"] if arguments.command in _HOLDING_OUT else None
        self.weight = getattr(arguments, "weight", None)
        if self.saved is not None and (known := self.saved.options.covariates):
            self.adjusted = [*dict.fromkeys([*known.names, *self.adjusted])]
            flags["covariate"] = self.adjusted
            flags["factor"] = [n for n, own in zip(known.names, known.levels, strict=True) if own]
        time = getattr(arguments, "time", None)
        beside = [getattr(arguments, "color", None), time, None if path else self.weight]
        extras = [own for own in beside if own and own not in flags.get("covariate", ())]
        flags["covariate"] = [*flags.get("covariate", ()), *extras]
        is_split = flags.get("group") and arguments.command not in ("test", "report")
        self._request = Request(
            **flags | {"header": arguments.header and arguments.header == "yes"},
            text=bool(self.geometry and self.geometry.text_cells),
            distances=False if self.geometry else path is None or None,
            is_sequence=arguments.command == "changes" or getattr(arguments, "changes", False),
            beside=extras,
            shown=getattr(arguments, "show", ()),
            time=time,
            may_repeat=True,
            all_labels=arguments.command
            in ("report", "changes", "test", "anova", "fit", "regress"),
            is_sample=path is None
            and not is_split
            and not self.landmarks
            and arguments.command != "changes",
        )
        if self.geometry and flags.get("similarity") is not None:
            raise DataError("--similarity gives distances, so it needs --space precomputed")
        self.table = self._read(arguments.file, self._request)
        self._check_labels()
        is_tested = arguments.command in ("test", "anova", "report") and (
            flags.get("group") or formula
        )
        if is_tested or arguments.command in ("fit", "regress"):
            refuse_repeated_measures(self.table, self._request)

    def _load(self, path: str) -> Model:
        """--space and --depth stand in for those that the file could not hold by name."""
        given = self.arguments
        space = None if given.space is None else self.space
        try:
            return Reference.load(path, space=space).__model__()
        except (DataError, PluginError):
            if given.depth is None:
                raise
            depth = make_depth(given.depth, given.depth_option, given.seed).depth
            return Reference.load(path, space=space, depth=depth).__model__()

    def _read(self, files: list[str], request: Request) -> Table:
        """Read files, and tell the user how."""
        table = read(files[0] if len(files) == 1 else files, request)
        self.tell(table.summary)
        if self.geometry and request.value and not request.position:
            _doubt_order(table.data, self.geometry)
        return table

    def _check_labels(self) -> None:
        """Refuse what is missing here, where the flag that drops it can be named."""
        table = self.table
        columns = [] if table.covariates is None else [own for _, own in table.covariates.items()]
        for column in (table.groups, table.strata, table.subjects, *columns):
            try:
                if column is not None:
                    refuse_missing(column.tolist(), column.index, repr(column.name))
            except DataError as error:
                raise DataError(f"{error} with --drop-missing") from None

    @property
    def variables(self) -> Any:
        """The covariates, with what the file or a flag declares to be labels as categories."""
        return _variables(self.table)

    @property
    def covariates(self) -> Any:
        """Those that depths and outliers are adjusted for, or None."""
        return self.variables[self.adjusted] if self.adjusted else None

    @lazy
    def depth(self) -> DepthAdapter:
        given = self.arguments
        if given.depth is not None:
            return make_depth(given.depth, given.depth_option, given.seed)
        if self.saved is not None:
            if given.depth_option:
                raise DataError(
                    "a saved reference has its own depth; to change an option, give --depth"
                )
            return self.saved.depth
        if given.command in ("outliers", "report"):
            return make_depth(BELONGING_DEPTH, given.depth_option, given.seed)
        if given.depth_option:
            return make_depth(CENTRAL_DEPTH, given.depth_option, given.seed)
        return DepthAdapter(None)

    @lazy
    def distances(self) -> Distances:
        return open_members(self.table.data, self.space, self.landmarks)

    def model(self, part: Part) -> Model:
        """Return a part's objects with the depth, which is fitted once."""
        if part.group not in self._models:
            self._models[part.group] = self.model_of(part, self.distances, self.depth)
        return self._models[part.group]

    @lazy
    def options(self) -> Options:
        if not (self.adjusted or self.weight or self._subject):
            return self._options_of(self.table, Sample(0))
        return self._options_of(self.table, self.distances.sample)

    def _options_of(self, table: Table, sample: Sample) -> Options:
        weights = table.covariates[self.weight] if self.weight else None
        covariates = _variables(table)[self.adjusted] if self.adjusted else None
        subjects = table.subjects if self._subject else None
        settings = Settings(self.landmarks, weights, covariates, self.arguments.seed, subjects)
        return settings.added_to(PLAIN, sample)

    def model_of(self, part: Part, whole: Distances, depth: DepthAdapter) -> Model:
        if part.positions is None:
            return self._told(with_residual_scales(Model(whole, depth, self.options)))
        group = Model(part.of(whole), depth, self.options.take(part.positions))
        return self._told(with_own_scales(group))

    def _told(self, model: Model) -> Model:
        if words := str(model.options):
            self.tell(f"note: the results are {words.removeprefix(', ')}")
        return model

    def reference(self) -> Model:
        """Return what --reference names."""
        if self.arguments.group is not None:
            raise DataError("--reference is one sample for all groups; use --ignore, not --group")
        if self.saved is not None:
            known = self.saved.options.covariates
            if (
                self.landmarks
                or self.weight
                or self._subject
                or len(self.adjusted) > len(known.names if known else ())
            ):
                raise DataError(
                    "a saved reference has its own landmarks, weights, covariates and subjects; "
                    "give those flags to fit"
                )
            return self._told(open_model(self.saved, self.space, self.depth, able=ALL))
        path, needed = self.arguments.reference, [*self.adjusted, *filter(None, [self.weight])]
        own = self._request.without(set(self._request.labels) - {*needed, self._subject})
        is_described = needed or self._subject
        own = replace(own, where=(), covariate=needed, distances=not self.geometry)
        own = (
            own
            if is_described
            else replace(own, metadata=None, metadata_sheet=None, drop_missing=False)
        )
        own = replace(
            own, is_sample=not self.landmarks, pattern=own.pattern if os.path.isdir(path) else None
        )
        table = self._read([path], own)
        if self.landmarks or is_described:
            whole = open_members(table.data, self.space, self.landmarks)
            model = Model(whole, self.depth, self._options_of(table, whole.sample))
            return self._told(with_residual_scales(model))
        return open_model(table.data, self.space, self.depth, "reference object")

    @lazy
    def parts(self) -> list[Part]:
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

    def labels(self, name: Any, part: Part) -> dict[str, Any]:
        """Return the start of a record: the object's name and its group, under their titles."""
        index = getattr(self.table.data, "index", None)
        group, title = getattr(self.arguments, "group", None), getattr(index, "name", None)
        group = "group" if group in {"id", *_OUR_COLUMNS} else group
        labels = {"id" if title in {None, group, *_OUR_COLUMNS} else str(title): name}
        return labels if part.group is None else labels | {str(group): part.group}

    def records(self, tables: list[tuple[Part, dict[str, Any]]]) -> Records:
        """Turn each part's columns of results into a record an object, in the file's order."""
        import pandas as pd

        frames = []
        for part, columns in tables:
            first = next(iter(columns.values()))
            names = np.asarray(getattr(first, "index", range(len(first))))
            values = {title: np.asarray(column) for title, column in columns.items()}
            frames.append(pd.DataFrame(self.labels(names, part) | values, part.positions))
        return Records(pd.concat(frames).sort_index())


def _variables(table: Table) -> Any:
    if (own := table.covariates) is None:
        return None
    return own.astype({name: "category" for name, kind in own.dtypes.items() if kind.kind == "O"})


def _doubt_order(samples: Any, geometry: Geometry) -> None:
    """Refuse raw samples in a space to which their order matters: a long table's rows have none."""
    is_ordered = False
    with suppress(TypeError, ValueError), quiet():
        first = next(iter(samples))
        is_ordered = geometry.single(*geometry.validate([first, np.roll(first, 1, axis=0)])) > 0
    if is_ordered:
        raise DataError(
            "in this space the order of an object's values matters; give --position the column of "
            "times, bins or features. For raw samples, use --space wasserstein"
        )
