"""The commands that give a typical object: of a sample, and at some covariates."""

import re
from functools import partial
from typing import Any

import numpy as np

import metricdepth as md
from metricdepth import DataError
from metricdepth._cli.answers import Answer, Frame, Record, Records, Write, aligned, in_columns
from metricdepth._cli.job import Group, Job, in_each
from metricdepth._cli.options import parse_options
from metricdepth._cli.pictures import Panel, picture
from metricdepth.plugin import check_choice

_COLUMNS_SHOWN = 12  # at a terminal
_COMMA_BEFORE_KEY = r",(?=[^,]*=)"  # any other comma is part of a value


def run_deepest(job: Job) -> Answer:
    """Give the most central object of each group, and write any --bands and --save."""
    arguments = job.arguments
    if arguments.save is not None and job.is_precomputed:
        raise DataError("precomputed distances hold no object to --save")
    if arguments.bands is not None and arguments.confidence is None:
        raise DataError("--bands needs --method optimize and a --confidence, such as 0.95")
    find = partial(
        md.deepest,
        method=arguments.method,
        options=parse_options(arguments.method_option),
        confidence=arguments.confidence,
        n_resamples=arguments.n_resamples,
        rng=arguments.seed,
    )
    samples = job.samples()
    results = in_each(samples, find)

    objects = {}
    for group, found in results:
        job.tell(f"note: the depth is {found.description}")
        objects["deepest" if group.name is None else f"deepest of {group.name}"] = found.object
    records, document = _deepest_records(job, results)
    text = aligned(records)

    files: dict[str, Write] = {}
    if arguments.save is not None:  # first, since it may refuse the objects
        files[arguments.save] = partial(
            md.output.write_objects, found=objects, space=job.space, like=job.table.data
        )
    elif arguments.method != "in-sample":  # the object has no name, so show the object itself
        with np.printoptions(precision=4, threshold=200):
            for name, centre in objects.items():
                text += f"\n\n{name}:\n{centre}"
        records = document
    if arguments.bands is not None:
        lines = Answer(_bands(results)).as_csv(arguments.bands)
        files[arguments.bands] = partial(md.output.write_text, pieces=lines)
    files |= _deepest_picture(job, [sample for _, sample in samples], results)
    return Answer(records, text, document, files)


def _deepest_records(
    job: Job, results: list[tuple[Group, md.DeepestResult]]
) -> tuple[list[Record], list[Record]]:
    """Return a brief record of each result, and a full one that holds the object too."""
    brief = []
    full = []
    for group, found in results:
        record = job.labels(found.index, group)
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


def _bands(results: list[tuple[Group, md.DeepestResult]]) -> list[Record]:
    """Return an interval for each entry or bin, in each group."""
    records = []
    for group, found in results:
        for name, interval in found.bands().iterrows():
            record: Record = {"part": name}
            if group.name is not None:
                record["group"] = group.name
            records.append(record | dict(interval))
    return records


def _deepest_picture(
    job: Job, samples: list[md.Reference], results: list[tuple[Group, md.DeepestResult]]
) -> dict[str, Write]:
    """Show the deepest object: on the map, or for curves alone or in the members' boxplot."""
    path = job.arguments.plot
    if path is None:
        return {}
    pairs = list(zip(samples, results, strict=True))
    if not job.has_curves():
        panels = [Panel(sample, group.name, {"center": found}) for sample, (group, found) in pairs]
        return picture(path, "depth_map", panels)
    if job.arguments.method == "in-sample":
        panels = [Panel(sample, group.name) for sample, (group, _) in pairs]
        return picture(path, "depth_boxplot", panels)
    return picture(path, "center", [Panel(found, group.name) for group, found in results])


def run_regress(job: Job) -> Answer:
    """Give a row for each set of covariates: their values, and then the typical object there."""
    import pandas as pd

    arguments = job.arguments
    if not arguments.covariate:
        raise DataError("give a --covariate, such as age")
    fit = md.regress(job.sample(), smooth=arguments.smooth, robust=arguments.robust)
    job.tell(f"note: the results are {fit.description}")
    job.tell(f"note: the covariates explain {fit.r2:.1%} of the variation, out of sample")

    at = fit.grid()
    if arguments.at:
        at = pd.DataFrame([_parse_at(text, fit.usual) for text in arguments.at])
    predictions = _as_table(fit.predict(at), job)
    table = pd.concat([at, predictions.rename(columns=str)], axis=1)

    shown = table.iloc[:, :_COLUMNS_SHOWN]
    text = in_columns([shown.columns, *shown.to_numpy(object)])
    if table.shape[1] > _COLUMNS_SHOWN:
        text += f"\n... of {table.shape[1]:,} columns; --output writes all"
    document = {"r2": fit.r2, "predictions": Records(table)}
    files = picture(arguments.plot, "trajectory", [Panel(fit)])
    return Answer(Records(table), text, document, files)


def _as_table(predictions: Any, job: Job) -> Frame:
    """Return the predicted objects, in whatever form they come, as one row each."""
    import pandas as pd

    if job.is_precomputed:
        return pd.DataFrame(predictions)
    if isinstance(predictions, pd.DataFrame):
        return predictions
    return md.output.as_rows(predictions, space=job.space, like=job.table.data)


def _parse_at(text: str, usual: dict[str, str]) -> dict[str, str]:
    """Read one --at, such as ``age=10,site=A``. Covariates that it leaves out are at ``usual``."""
    row = dict(usual)
    for pair in re.split(_COMMA_BEFORE_KEY, text):
        name, _, value = pair.partition("=")
        check_choice("covariate in --at", name, usual)
        row[name] = value
    return row
