"""What each command computes. Each is a thin call of the public functions."""

import csv
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import metricdepth as md
from metricdepth import DataError
from metricdepth._cli.answers import Answer, Write, aligned, in_columns, without_keys
from metricdepth._cli.audit_commands import run_duplicates, run_labels, run_outliers
from metricdepth._cli.centre_commands import run_deepest, run_regress
from metricdepth._cli.group_commands import run_anova, run_test
from metricdepth._cli.job import Group, Job, in_each
from metricdepth._cli.options import CENTRAL_DEPTH, make_depths
from metricdepth._cli.pictures import Panel, picture
from metricdepth._cli.report_command import run_report
from metricdepth._cli.study_commands import run_associate, run_coordinates
from metricdepth.plugin import placed, warn

_OBJECTS_SHOWN = 10  # rows and columns of distances, at a terminal


def run_distances(job: Job) -> Answer:
    """Give the matrix of distances. A terminal shows only its top left corner."""
    sample = job.sample()
    matrix = np.asarray(sample.distances)
    names = sample.names.tolist()
    header = [_name_title(job), *names]
    rows = ([name, *row.tolist()] for name, row in zip(names, matrix, strict=True))

    corner = [header[: 1 + _OBJECTS_SHOWN]]
    for name, row in zip(names[:_OBJECTS_SHOWN], matrix, strict=False):
        corner.append([name, *row[:_OBJECTS_SHOWN].tolist()])
    text = in_columns(corner)
    if len(names) > _OBJECTS_SHOWN:
        text += f"\n... of {len(names):,} objects; --output writes all"
    return Answer(rows, text, {"names": names, "distances": matrix}, header=header)


def _name_title(job: Job) -> str:
    """Return the title of the output's column of names."""
    (title,) = job.labels(None, Group())
    return title


def run_fit(job: Job) -> Answer:
    """Save a reference, and tell the user what data its file holds."""
    path = job.arguments.output
    if path == "-":
        raise DataError("a reference is a binary file; give --output a file's name")
    reference = md.Reference(job.sample())
    _has_pvalues(reference)
    *first, last = _saved_contents(job, reference)
    contents = f"{', '.join(first)} and {last}" if first else last
    job.tell(f"note: the depth is {reference.description}")
    job.tell(f"note: {path} holds {contents}; share it only as you would share those")
    return Answer([], files={path: reference.save})


def _saved_contents(job: Job, reference: md.Reference) -> list[str]:
    """Return a phrase for each kind of data about the members that the saved file holds."""
    count = reference.landmarks or len(reference)
    if job.is_precomputed:
        contents = [f"the distances between {count:,} objects"]
    else:
        contents = [f"the data of {count:,} members"]
    if reference.names.dtype.kind != "i":  # or else they are only numbered
        contents.append("their names")
    if reference.is_weighted:
        contents.append("their weights")
    if reference.covariate_names:
        contents.append(f"their covariates ({', '.join(reference.covariate_names)})")
    if job.table.subjects is not None:
        contents.append("which of them share a subject")
    return contents


def _has_pvalues(reference: md.Reference) -> bool:
    """Calibrate a reference's p-values. A weighted one has none; if its size is at fault, warn."""
    if reference.is_weighted:
        return False
    try:
        reference.calibrate()
    except DataError as error:
        warn(f"this reference gives no p-values: {error}", md.DesignWarning)
        return False
    return True


def run_depth(job: Job) -> Answer:
    """Give each object's depth and rank, within its group or against --reference."""
    if job.arguments.reference is not None:
        return _depth_against_reference(job)
    samples = job.samples()
    summaries = in_each(samples, md.depth_summary)
    for _, summary in summaries:
        job.tell(f"note: the depth is {summary.description}")
    is_approximate = any(np.any(summary.standard_errors) for _, summary in summaries)
    tables = [(group, _depth_columns(summary, is_approximate)) for group, summary in summaries]
    panels = [Panel(sample, group.name) for group, sample in samples]
    return Answer(job.records(tables), files=_depth_picture(job, panels))


def _depth_against_reference(job: Job) -> Answer:
    """Only a saved reference gives p-values."""
    data = job.table.data
    reference = job.reference()
    covariates = job.table.covariates
    has_pvalues = job.saved is not None and _has_pvalues(reference)
    summary = md.depth_summary(data, reference=reference, covariates=covariates)
    columns = _depth_columns(summary, bool(np.any(summary.standard_errors)))
    if has_pvalues:
        columns["pvalue"] = reference.pvalues(data, covariates=covariates)
    job.tell(f"note: the depth is {reference.description if has_pvalues else summary.description}")
    if job.is_precomputed and job.arguments.plot:
        raise DataError("a picture with --reference needs objects, not precomputed distances")
    panel = Panel(data, options={"space": reference.space, "depths": summary})
    return Answer(job.records([(Group(), columns)]), files=_depth_picture(job, [panel]))


def _depth_columns(summary: md.DepthSummary, with_errors: bool) -> dict[str, Any]:
    columns = {"depth": summary.values, "rank": summary.ranks}
    if with_errors:
        columns["standard_error"] = summary.standard_errors
    return columns


def _depth_picture(job: Job, panels: list[Panel]) -> dict[str, Write]:
    """Draw curves as a boxplot. Draw other objects, or any with --color, as a map."""
    path = job.arguments.plot
    name = job.arguments.color
    if not name:
        is_curve = path is not None and job.has_curves()
        return picture(path, "depth_boxplot" if is_curve else "depth_map", panels)
    if path is None:
        raise DataError("--color is for the map; add --plot map.png")
    import pandas as pd

    cells = job.table.labels[name]
    values = md.parse_column(cells, name=name, decimal=job.arguments.decimal)
    color = pd.Series(values, cells.index, name=name)
    if values.dtype == object:
        color = color.fillna("missing")
    colored = [
        panel._replace(options={**(panel.options or {}), "color": color}) for panel in panels
    ]
    return picture(path, "depth_map", colored)


def run_changes(job: Job) -> Answer:
    """Give the change points of a sequence, with their p-values."""
    arguments = job.arguments
    with md.confirm("order"):  # the reader has put the objects in order of time
        found = md.change_points(
            job.table.data,
            space=job.space,
            statistic=arguments.statistic,
            covariates=job.table.covariates,
            alpha=arguments.alpha,
            min_size=arguments.min_size,
            block=arguments.block,
            n_resamples=arguments.n_resamples,
            rng=arguments.seed,
        )
    header = [_name_title(job), "position", "pvalue", "kind", "size", "why"]
    columns = [found.index, found.positions.tolist(), found.pvalues.tolist()]
    columns += [found.kinds, found.sizes.tolist(), found.why]
    rows = [list(row) for row in zip(*columns, strict=True)]
    document = [dict(zip(header, row, strict=True)) for row in rows]
    files = picture(arguments.plot, "changes", [Panel(found)])
    return Answer(rows, repr(found), document, files, header)


def run_compare(job: Job) -> Answer:
    """Give the depths and ranks under each depth and space, and how well the ranks agree."""
    arguments = job.arguments
    names = arguments.depth
    if names is None and len(job.spaces) > 1:
        names = [CENTRAL_DEPTH]
    depths = make_depths(names, arguments.depth_option, arguments.seed)
    samples: dict[str | None, dict[str, md.Reference]] = {group.name: {} for group in job.groups()}
    for title, space in job.spaces.items():
        with placed(f"under {title}" if len(job.spaces) > 1 else None):
            for group, sample in job.samples(space):
                samples[group.name][title] = sample
    by_group = [(group, samples.pop(group.name)) for group in job.groups()]
    results = in_each(by_group, partial(_compare, depths=depths))

    records = job.records(
        [(group, {**found.values, **found.ranks.add_suffix("_rank")}) for group, found in results]
    )
    if arguments.landmarks:
        job.tell("\n".join(f"note: these are {found.description}" for _, found in results))
    agreements = {group.name: found.agreement.to_dict() for group, found in results}
    agreement = agreements[None] if job.table.groups is None else agreements
    text = "\n\n".join(f"{group.name or ''}\n{found!r}".strip() for group, found in results)
    panels = [Panel(found, group.name) for group, found in results]
    files = picture(arguments.plot, "agreement", panels)
    return Answer(records, text, {"agreement": agreement, "objects": records}, files)


def _compare(samples: dict[str, md.Reference], depths: dict[str, md.Depth]) -> md.DepthComparison:
    """Compare one group's ranks under every pair of a space and a depth."""
    references = {}
    for space_title, sample in samples.items():
        for depth_name, depth in depths.items():
            if len(samples) == 1:
                column = depth_name
            elif len(depths) == 1:
                column = space_title
            else:
                column = f"{space_title} {depth_name}"
            references[column] = md.Reference(sample, depth=depth, lazy=True)
    return md.DepthComparison.of(references)


def run_example() -> Answer:
    """Give the example data, without the comment on the first line of their file."""
    lines = md.datasets.DEPARTURES.read_text("utf-8").splitlines()
    header, *rows = csv.reader(lines[1:])
    return Answer(rows, header=header)


def run_plugins() -> Answer:
    """List the plugins. A terminal shows any faults below the table."""
    records = md.list_plugins()
    text = aligned([without_keys(record, ("fault", "aliases")) for record in records])
    faulty = [record for record in records if record["fault"]]
    if faulty:
        text += "\n\nFaults:"
        for record in faulty:
            text += f"\n{record['kind']} {record['name']}: {record['fault']}"
    return Answer(records, text)


# The commands that analyse a file. `main` runs the others: benchmark, watch, example and plugins.
COMMANDS: dict[str, Callable[[Job], Answer]] = {
    "distances": run_distances,
    "fit": run_fit,
    "depth": run_depth,
    "outliers": run_outliers,
    "labels": run_labels,
    "duplicates": run_duplicates,
    "changes": run_changes,
    "deepest": run_deepest,
    "regress": run_regress,
    "test": run_test,
    "anova": run_anova,
    "compare": run_compare,
    "associate": run_associate,
    "coordinates": run_coordinates,
    "report": run_report,
}
