"""What each command computes."""

import contextlib
import csv
from functools import partial
from typing import Any

import numpy as np

from metricdepth import datasets
from metricdepth._analyses.centre.deepest import deepest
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
from metricdepth._cli.pictures import picture
from metricdepth._cli.regression import run_regress
from metricdepth._cli.reports import Records, Report, aligned, in_columns
from metricdepth._cli.saving import saved_objects
from metricdepth._reading.output import delimiter_for, writer
from metricdepth._reference import storage
from metricdepth._reference.adapter import CENTRAL_DEPTH
from metricdepth._reference.model import Model
from metricdepth._reference.opening import open_members
from metricdepth._reference.scored import Scored
from metricdepth._registry.report import plugin_report

_SHOWN = 10  # rows and columns of distances, at a terminal


def _sample_picture(job: Job, results: list[tuple[Part, Scored]]) -> dict[str, Writer]:
    options = {}
    if color := getattr(job.arguments, "color", None):
        if job.arguments.plot is None:
            raise DataError("--color is for the map; add --plot map.png")
        options["color"] = job.table.covariates[color]
    draw = "depth_boxplot" if offers(job.space, "curves") and not color else "depth_map"
    return picture(job.arguments.plot, draw, [(part.group, own, options) for part, own in results])


def _centre_picture(job: Job, results: list[tuple[Part, Any]]) -> dict[str, Writer]:
    """Show the object that was found: as a curve if it is one and no member, or else on the map."""
    path, has_curves = job.arguments.plot, offers(job.space, "curves")
    if path is None or (has_curves and job.arguments.method != "in-sample"):
        return picture(path, "center", [(part.group, own) for part, own in results])
    if has_curves:
        return picture(path, "depth_boxplot", [(p.group, job.model(p)) for p, _ in results])
    return picture(path, "depth_map", [(p.group, job.model(p), {"center": c}) for p, c in results])


def _has_pvalues(model: Model) -> bool:
    if model.weights is not None:
        return False
    with contextlib.suppress(LimitError):
        if model.distances.n > model.depth.min_objects:
            return model.yardstick is not None
    warn(
        "this reference gives no p-values: it is too small, or too large for this exact depth",
        DesignWarning,
    )
    return False


def _tell_depth(job: Job, models: list[Model]) -> None:
    for model in models:
        job.tell(f"note: the depth is {model.depth.title(len(model.chosen))}")


def run_distances(job: Job) -> Report:
    sample, matrix = job.distances.sample, job.distances.matrix
    names = list(range(sample.n)) if sample.labels is None else sample.labels.tolist()
    header = [*job.labels(None, Part()), *names]
    rows = ([name, *row.tolist()] for name, row in zip(names, matrix, strict=True))
    corner = [
        [name, *row[:_SHOWN].tolist()] for name, row in zip(names[:_SHOWN], matrix, strict=False)
    ]
    text = in_columns([header[: 1 + _SHOWN], *corner])
    text += f"\n... of {sample.n:,} objects; --output writes all" * (sample.n > _SHOWN)
    return Report(rows, text, {"names": names, "distances": matrix}, header=header)


def run_fit(job: Job) -> Report:
    path = job.arguments.output
    if path == "-":
        raise DataError("a reference is a binary file; give --output a file's name")
    model = job.model(Part())
    _has_pvalues(model.belonging)
    members = model.support.sample
    if members.objects is None:
        held = [f"the distances between {members.n:,} objects"]
    else:
        held = [f"the data of {members.n:,} members"]
    if members.labels is not None:
        held.append("their names")
    if model.weights is not None:
        held.append("their weights")
    if model.options.covariates is not None:
        held.append(f"their covariates ({', '.join(model.options.covariates.names)})")
    if model.subjects is not None:
        held.append("which of them share a subject")
    job.tell(f"note: {path} holds {joined(held)}; share it only as you would share those")
    return Report([], files={path: partial(storage.write, model, None)})


def run_depth(job: Job) -> Report:
    given, pvalues = job.arguments, None
    if given.reference is None:
        results = job.each(lambda part: job.model(part).score(errors=True))
    else:
        reference, data = job.reference(), job.table.data
        has_pvalues = job.saved is not None and _has_pvalues(reference.belonging)
        is_one_depth = reference.belonging is reference
        scored = reference.score(data, True, has_pvalues and is_one_depth, None, job.covariates)
        if has_pvalues and is_one_depth:
            pvalues = scored.pvalues
        elif has_pvalues:
            pvalues = reference.belonging.score(data, False, True, None, job.covariates).pvalues
            job.tell(f"note: the p-values are by the depth {reference.belonging.depth.name}")
        results = [(Part(), scored)]
    _tell_depth(job, [scored.model for _, scored in results])
    is_sampled = any(np.any(scored.errors) for _, scored in results)
    tables = []
    for part, scored in results:
        columns = {"depth": scored.values, "rank": scored.ranks}
        columns |= {"standard_error": scored.standard_errors} if is_sampled else {}
        tables.append((part, columns | ({} if pvalues is None else {"pvalue": pvalues})))
    return Report(job.records(tables), files=_sample_picture(job, results))


def run_outliers(job: Job) -> Report:
    given = job.arguments
    if given.reference is None:
        found = outliers(
            job.model(Part()), groups=job.table.groups, alpha=given.alpha, fdr=given.fdr
        )
        parts = job.parts
    else:
        found = outliers(
            job.table.data,
            reference=job.reference(),
            covariates=job.covariates,
            alpha=given.alpha,
            fdr=given.fdr,
        )
        parts = [Part()]
    job.tell(f"note: the depth is {found.columns.name}")
    tables = [(p, found if p.positions is None else found.iloc[p.positions]) for p in parts]
    records = job.records([(part, {str(key): own[key] for key in own}) for part, own in tables])
    flagged = Records(records.table.query("outlier").drop(columns="outlier"))
    text = f"{len(flagged) or 'None'} of {len(records):,} objects flagged as outliers"
    files = picture(given.plot, "outliers", [(part.group, own) for part, own in tables])
    text += f"\n{aligned(flagged)}" if flagged else ""
    return Report(records, text, files=files, status=int(given.check and len(flagged) > 0))


def run_changes(job: Job) -> Report:
    settings = {
        key: getattr(job.arguments, key)
        for key in ("statistic", "alpha", "min_size", "block", "n_resamples")
    }
    with confirm("order"):  # the reader has settled it
        found = change_points(job.distances, rng=job.arguments.seed, **settings)
    header = [*job.labels(None, Part()), "position", "pvalue"]
    rows = [
        [*row]
        for row in zip(found.index, found.positions.tolist(), found.pvalues.tolist(), strict=True)
    ]
    document = [dict(zip(header, row, strict=True)) for row in rows]
    files = picture(job.arguments.plot, "changes", [(None, found)])
    return Report(rows, repr(found), document, files, header)


def run_deepest(job: Job) -> Report:
    given = job.arguments
    if given.save is not None and job.geometry is None:
        raise DataError("precomputed distances hold no object to --save")
    if given.bands is not None and given.confidence is None:
        raise DataError("--bands needs --method optimize and a --confidence, such as 0.95")
    search = {"method": given.method, "options": parse_options(given.method_option)}
    search |= {"confidence": given.confidence, "n_resamples": given.n_resamples}
    results = job.each(lambda part: deepest(job.model(part), **search, rng=given.seed))
    _tell_depth(job, [job.model(part) for part in job.parts])
    records, document, objects = [], [], {}
    for part, found in results:
        record = job.labels(found.index, part) | {"depth": found.depth, "n_tied": len(found.tied)}
        record |= {} if found.radius is None else {"radius": found.radius}
        extra = {"n_evaluations": found.n_evaluations, "converged": found.converged}
        document.append(record | extra | {"tied": found.tied, "object": found.object})
        records.append(record if given.method == "in-sample" else record | extra)
        objects["deepest" if part.group is None else f"deepest of {part.group}"] = found.object
    files, text = _centre_picture(job, results), aligned(records)
    if given.bands is not None:
        rows = [
            {"part": name} | ({} if part.group is None else {"group": part.group}) | dict(row)
            for part, found in results
            for name, row in found.bands().iterrows()
        ]
        files[given.bands] = writer(given.bands, Report(rows).as_csv(delimiter_for(given.bands)))
    if given.save is not None and job.geometry:
        content = saved_objects(given.save, objects, job.geometry, job.table.data)
        files[given.save] = writer(given.save, [content])
    elif given.method != "in-sample":  # the object has no name, so show the object itself
        with np.printoptions(precision=4, threshold=200):
            text += "".join(f"\n\n{name}:\n{obj}" for name, obj in objects.items())
        records = document
    return Report(records, text, document, files)


def run_compare(job: Job) -> Report:
    given, samples = job.arguments, {"": job.distances} if len(job.spaces) == 1 else {}
    names = given.depth or (None if samples else [CENTRAL_DEPTH])
    depths = make_depths(names, given.depth_option, given.seed)
    for title, space in () if samples else job.spaces.items():
        with placed(f"under {title}"):
            samples[title] = open_members(job.table.data, space, job.landmarks)

    def compare(part: Part) -> DepthComparison:
        models = {}
        for title, whole in samples.items():
            first = job.model_of(part, whole, next(iter(depths.values())))
            for name, depth in depths.items():
                column = title if title and len(depths) == 1 else f"{title} {name}".strip()
                models[column] = first.under(depth)
        return compared(models)

    results = job.each(compare)
    records = job.records(
        [(part, {**found.values, **found.ranks.add_suffix("_rank")}) for part, found in results]
    )
    tables = {part.group: found.agreement.to_dict() for part, found in results}
    text = "\n\n".join(f"{part.group or ''}\n{found!r}".strip() for part, found in results)
    panels = [(part.group, found) for part, found in results]
    files = picture(job.arguments.plot, "agreement", panels)
    return Report(records, text, {"agreement": tables.get(None, tables), "objects": records}, files)


def run_example() -> Report:
    header, *rows = csv.reader(datasets.DEPARTURES.read_text("utf-8").splitlines()[1:])
    return Report(rows, header=header)


def run_plugins() -> Report:
    records = plugin_report()
    brief = [{k: v for k, v in r.items() if k not in ("fault", "aliases")} for r in records]
    faults = "".join(f"\n{r['kind']} {r['name']}: {r['fault']}" for r in records if r["fault"])
    return Report(records, aligned(brief) + (faults and f"\n\nFaults:{faults}"))


COMMANDS = {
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
