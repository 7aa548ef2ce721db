"""What each command computes."""

import contextlib
import csv
from collections.abc import Callable
from functools import partial

import numpy as np

from metricdepth import datasets
from metricdepth._analyses.centre.deepest import DeepestResult, deepest
from metricdepth._analyses.changes.changes import change_points
from metricdepth._analyses.outliers import outliers
from metricdepth._analyses.ranks.compare import DepthComparison, compared
from metricdepth._base.ambiguity import confirm
from metricdepth._base.capabilities import offers
from metricdepth._base.disk import Writer
from metricdepth._base.errors import DataError, DesignWarning, LimitError, placed, warn
from metricdepth._cli.group_commands import run_anova, run_test
from metricdepth._cli.job import Job, Part
from metricdepth._cli.options import make_depths, parse_options
from metricdepth._cli.page.assembly import run_report
from metricdepth._cli.page.story import joined
from metricdepth._cli.pictures import Panel, picture
from metricdepth._cli.regression import run_regress
from metricdepth._cli.reports import Record, Records, Report, aligned, in_columns, without_keys
from metricdepth._cli.saving import saved_objects
from metricdepth._data.distances import Distances
from metricdepth._reading.output import delimiter_for, writer
from metricdepth._reference import storage
from metricdepth._reference.adapter import CENTRAL_DEPTH, DepthAdapter
from metricdepth._reference.model import Model
from metricdepth._reference.opening import open_members
from metricdepth._reference.scored import Scored
from metricdepth._registry.report import plugin_report

_OBJECTS_SHOWN = 10  # rows and columns of distances, at a terminal


def run_distances(job: Job) -> Report:
    """Give the matrix of distances. A terminal shows only its top left corner."""
    sample = job.distances.sample
    matrix = job.distances.matrix
    names = list(range(sample.n)) if sample.labels is None else sample.labels.tolist()
    header = [_name_title(job), *names]
    rows = ([name, *row.tolist()] for name, row in zip(names, matrix, strict=True))

    corner = [header[: 1 + _OBJECTS_SHOWN]]
    for name, row in zip(names[:_OBJECTS_SHOWN], matrix, strict=False):
        corner.append([name, *row[:_OBJECTS_SHOWN].tolist()])
    text = in_columns(corner)
    if sample.n > _OBJECTS_SHOWN:
        text += f"\n... of {sample.n:,} objects; --output writes all"
    return Report(rows, text, {"names": names, "distances": matrix}, header=header)


def _name_title(job: Job) -> str:
    """Return the title of the output's column of names."""
    (title,) = job.labels(None, Part())
    return title


def run_fit(job: Job) -> Report:
    """Save a reference, and tell the user what data its file holds."""
    path = job.arguments.output
    if path == "-":
        raise DataError("a reference is a binary file; give --output a file's name")
    model = job.model(Part())
    _calibrate_pvalues(model.belonging)
    contents = joined(_saved_contents(model))
    job.tell(f"note: {path} holds {contents}; share it only as you would share those")
    return Report([], files={path: partial(storage.write, model, None)})


def _saved_contents(model: Model) -> list[str]:
    """Return a phrase for each kind of data about the members that a saved model holds."""
    members = model.support.sample
    if members.objects is None:
        contents = [f"the distances between {members.n:,} objects"]
    else:
        contents = [f"the data of {members.n:,} members"]
    if members.labels is not None:
        contents.append("their names")
    if model.weights is not None:
        contents.append("their weights")
    if model.options.covariates is not None:
        contents.append(f"their covariates ({', '.join(model.options.covariates.names)})")
    if model.subjects is not None:
        contents.append("which of them share a subject")
    return contents


def _calibrate_pvalues(model: Model) -> bool:
    """Have the model compute its calibration scores, and return whether it gives p-values.

    A weighted model gives none. If the model's size is the obstacle, warn.
    """
    if model.weights is not None:
        return False
    with contextlib.suppress(LimitError):
        if model.distances.n > model.depth.min_objects:
            model.calibrate()
            return True
    warn(
        "this reference gives no p-values: it is too small, or too large for this exact depth",
        DesignWarning,
    )
    return False


def run_depth(job: Job) -> Report:
    """Give each object's depth and rank, within its group or against --reference."""
    if job.arguments.reference is None:
        results = job.each(lambda part: job.model(part).score(errors=True))
        pvalues = None
    else:
        scored, pvalues = _score_against_reference(job)
        results = [(Part(), scored)]
    _tell_depth(job, [scored.model for _, scored in results])

    is_approximate = any(np.any(scored.errors) for _, scored in results)
    tables = []
    for part, scored in results:
        columns = {"depth": scored.values, "rank": scored.ranks}
        if is_approximate:
            columns["standard_error"] = scored.standard_errors
        if pvalues is not None:
            columns["pvalue"] = pvalues
        tables.append((part, columns))
    return Report(job.records(tables), files=_depth_picture(job, results))


def _score_against_reference(job: Job) -> tuple[Scored, object]:
    """Return the objects' scores, and their p-values or None. Only a saved reference gives those.

    The p-values come from the reference's depth of belonging, which may be a second depth.
    """
    reference = job.reference()
    has_pvalues = job.saved is not None and _calibrate_pvalues(reference.belonging)
    has_one_depth = reference.belonging is reference
    data = job.table.data
    scored = reference.score(
        data, errors=True, pvalues=has_pvalues and has_one_depth, covariates=job.covariates
    )
    if not has_pvalues:
        return scored, None
    if has_one_depth:
        return scored, scored.pvalues
    pvalues = reference.belonging.score(data, pvalues=True, covariates=job.covariates).pvalues
    job.tell(f"note: the p-values are by the depth {reference.belonging.depth.name}")
    return scored, pvalues


def _tell_depth(job: Job, models: list[Model]) -> None:
    for model in models:
        job.tell(f"note: the depth is {model.depth.title(len(model.chosen))}")


def _depth_picture(job: Job, results: list[tuple[Part, Scored]]) -> dict[str, Writer]:
    """Draw curves as a boxplot. Draw other objects, or any with --color, as a map."""
    path = job.arguments.plot
    color = job.arguments.color
    options = {}
    if color:
        if path is None:
            raise DataError("--color is for the map; add --plot map.png")
        options["color"] = job.table.covariates[color]
    panels = [Panel(scored, part.group, options) for part, scored in results]
    if offers(job.space, "curves") and not color:
        return picture(path, "depth_boxplot", panels)
    return picture(path, "depth_map", panels)


def run_outliers(job: Job) -> Report:
    """Say of each object whether it is an outlier. A terminal shows only those that are."""
    arguments = job.arguments
    if arguments.reference is None:
        found = outliers(
            job.model(Part()), groups=job.table.groups, alpha=arguments.alpha, fdr=arguments.fdr
        )
        parts = job.parts
    else:
        found = outliers(
            job.table.data,
            reference=job.reference(),
            covariates=job.covariates,
            alpha=arguments.alpha,
            fdr=arguments.fdr,
        )
        parts = [Part()]
    job.tell(f"note: the depth is {found.columns.name}")

    tables = []
    panels = []
    for part in parts:
        table = found if part.positions is None else found.iloc[part.positions]
        tables.append((part, {str(title): table[title] for title in table}))
        panels.append(Panel(table, part.group))
    records = job.records(tables)
    files = picture(arguments.plot, "outliers", panels)

    flagged = Records(records.table.query("outlier").drop(columns="outlier"))
    summary = f"of {len(records):,} objects flagged as outliers"
    if not flagged:
        return Report(records, f"None {summary}", files=files)
    text = f"{len(flagged)} {summary}\n{aligned(flagged)}"
    return Report(records, text, files=files, status=1 if arguments.check else 0)


def run_changes(job: Job) -> Report:
    """Give the change points of a sequence, with their p-values."""
    arguments = job.arguments
    with confirm("order"):  # the reader has put the objects in order of time
        found = change_points(
            job.distances,
            statistic=arguments.statistic,
            alpha=arguments.alpha,
            min_size=arguments.min_size,
            block=arguments.block,
            n_resamples=arguments.n_resamples,
            rng=arguments.seed,
        )
    header = [_name_title(job), "position", "pvalue"]
    columns = (found.index, found.positions.tolist(), found.pvalues.tolist())
    rows = [list(row) for row in zip(*columns, strict=True)]
    document = [dict(zip(header, row, strict=True)) for row in rows]
    files = picture(arguments.plot, "changes", [Panel(found)])
    return Report(rows, repr(found), document, files, header)


def run_deepest(job: Job) -> Report:
    """Give the most central object of each group, and write any --bands and --save."""
    arguments = job.arguments
    if arguments.save is not None and job.geometry is None:
        raise DataError("precomputed distances hold no object to --save")
    if arguments.bands is not None and arguments.confidence is None:
        raise DataError("--bands needs --method optimize and a --confidence, such as 0.95")
    results = _find_deepest(job)
    _tell_depth(job, [job.model(part) for part in job.parts])

    records, document = _deepest_records(job, results)
    objects = {}
    for part, found in results:
        name = "deepest" if part.group is None else f"deepest of {part.group}"
        objects[name] = found.object
    files = _deepest_picture(job, results)
    text = aligned(records)

    if arguments.bands is not None:
        files[arguments.bands] = _bands_writer(arguments.bands, results)
    if arguments.save is not None and job.geometry is not None:
        content = saved_objects(arguments.save, objects, job.geometry, job.table.data)
        files[arguments.save] = writer(arguments.save, [content])
    elif arguments.method != "in-sample":  # the object has no name, so show the object itself
        with np.printoptions(precision=4, threshold=200):
            for name, centre in objects.items():
                text += f"\n\n{name}:\n{centre}"
        records = document
    return Report(records, text, document, files)


def _find_deepest(job: Job) -> list[tuple[Part, DeepestResult]]:
    arguments = job.arguments
    options = parse_options(arguments.method_option)

    def find(part: Part) -> DeepestResult:
        return deepest(
            job.model(part),
            method=arguments.method,
            options=options,
            confidence=arguments.confidence,
            n_resamples=arguments.n_resamples,
            rng=arguments.seed,
        )

    return job.each(find)


def _deepest_records(
    job: Job, results: list[tuple[Part, DeepestResult]]
) -> tuple[list[Record], list[Record]]:
    """Return a brief record of each result, and a full one that holds the object too."""
    brief = []
    full = []
    for part, found in results:
        record = job.labels(found.index, part)
        record["depth"] = found.depth
        record["n_tied"] = len(found.tied)
        if found.radius is not None:
            record["radius"] = found.radius
        search = {"n_evaluations": found.n_evaluations, "converged": found.converged}
        full.append({**record, **search, "tied": found.tied, "object": found.object})
        if job.arguments.method != "in-sample":
            record.update(search)
        brief.append(record)
    return brief, full


def _bands_writer(path: str, results: list[tuple[Part, DeepestResult]]) -> Writer:
    """Return the writer of a table with an interval for each entry or bin, in each group."""
    records = []
    for part, found in results:
        for name, interval in found.bands().iterrows():
            record: Record = {"part": name}
            if part.group is not None:
                record["group"] = part.group
            records.append(record | dict(interval))
    return writer(path, Report(records).as_csv(delimiter_for(path)))


def _deepest_picture(job: Job, results: list[tuple[Part, DeepestResult]]) -> dict[str, Writer]:
    """Show the deepest object: on the map, or for curves alone or in the members' boxplot."""
    path = job.arguments.plot
    if path is None:
        return {}
    if not offers(job.space, "curves"):
        panels = [Panel(job.model(part), part.group, {"center": found}) for part, found in results]
        return picture(path, "depth_map", panels)
    if job.arguments.method == "in-sample":
        panels = [Panel(job.model(part), part.group) for part, _ in results]
        return picture(path, "depth_boxplot", panels)
    return picture(path, "center", [Panel(found, part.group) for part, found in results])


def run_compare(job: Job) -> Report:
    """Give the depths and ranks under each depth and space, and how well the ranks agree."""
    arguments = job.arguments
    if len(job.spaces) == 1:
        samples = {"": job.distances}  # a single space needs no title
        depths = make_depths(arguments.depth, arguments.depth_option, arguments.seed)
    else:
        names = arguments.depth or [CENTRAL_DEPTH]
        depths = make_depths(names, arguments.depth_option, arguments.seed)
        samples = _distances_by_space(job)
    results = job.each(lambda part: _compare_part(job, part, samples, depths))

    records = job.records(
        [(part, {**found.values, **found.ranks.add_suffix("_rank")}) for part, found in results]
    )
    by_group = {part.group: found.agreement.to_dict() for part, found in results}
    agreement = by_group[None] if job.table.groups is None else by_group
    text = "\n\n".join(f"{part.group or ''}\n{found!r}".strip() for part, found in results)
    panels = [Panel(found, part.group) for part, found in results]
    files = picture(arguments.plot, "agreement", panels)
    return Report(records, text, {"agreement": agreement, "objects": records}, files)


def _distances_by_space(job: Job) -> dict[str, Distances]:
    samples = {}
    for title, space in job.spaces.items():
        with placed(f"under {title}"):
            samples[title] = open_members(job.table.data, space, job.landmarks)
    return samples


def _compare_part(
    job: Job, part: Part, samples: dict[str, Distances], depths: dict[str, DepthAdapter]
) -> DepthComparison:
    """Compare one part's ranks under every pair of a space and a depth."""
    models = {}
    for space_title, distances in samples.items():
        model = job.model_of(part, distances, next(iter(depths.values())))
        for depth_name, depth in depths.items():
            if space_title and len(depths) == 1:
                column = space_title
            else:
                column = f"{space_title} {depth_name}".strip()
            models[column] = model.under(depth)
    return compared(models)


def run_example() -> Report:
    """Give the example data, without the comment on the first line of their file."""
    lines = datasets.DEPARTURES.read_text("utf-8").splitlines()
    header, *rows = csv.reader(lines[1:])
    return Report(rows, header=header)


def run_plugins() -> Report:
    """List the plugins. A terminal shows any faults below the table."""
    records = plugin_report()
    text = aligned([without_keys(record, ("fault", "aliases")) for record in records])
    faulty = [record for record in records if record["fault"]]
    if faulty:
        text += "\n\nFaults:"
        for record in faulty:
            text += f"\n{record['kind']} {record['name']}: {record['fault']}"
    return Report(records, text)


# The commands that analyse a file. `main` runs the others: watch, example and plugins.
COMMANDS: dict[str, Callable[[Job], Report]] = {
    "distances": run_distances,
    "fit": run_fit,
    "depth": run_depth,
    "outliers": run_outliers,
    "changes": run_changes,
    "deepest": run_deepest,
    "regress": run_regress,
    "test": run_test,
    "anova": run_anova,
    "compare": run_compare,
    "report": run_report,
}
