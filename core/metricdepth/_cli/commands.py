"""What each command computes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import DepthLike, SupportsCurves
from metricdepth._cli.job import Job
from metricdepth._cli.options import make_depth, make_depths, parse_options
from metricdepth._cli.pictures import picture
from metricdepth._cli.reports import Report, aligned
from metricdepth._cli.saving import saved_objects
from metricdepth._inference.compare import compare_depths
from metricdepth._inference.group_tests import permutation_test, rank_test
from metricdepth._location.deepest import deepest
from metricdepth._location.values import depth_summary
from metricdepth._registry.report import plugin_report


def _sample_picture(job: Job, depth: DepthLike, reference: Any = None) -> dict[str, bytes]:
    draw = "depth_boxplot" if isinstance(job.space, SupportsCurves) else "depth_map"
    panels = [(part.group, part.data) for part in job.parts]
    settings = {"depth": depth, "reference": reference, **job.settings}
    return picture(job.arguments.plot, draw, panels, **settings)


def run_depth(job: Job) -> Report:
    given, reference = job.arguments, None
    depth = make_depth(given.depth, given.depth_option)
    if given.reference is not None:
        if given.group is not None:
            raise DataError("--reference is one sample for all groups; use --ignore, not --group")
        reference = job.read(given.reference).data
    summaries = job.each(partial(depth_summary, depth=depth, reference=reference, **job.settings))
    is_sampled = any(np.any(summary.standard_errors) for _, summary in summaries)
    tables = []
    for part, summary in summaries:
        errors = {"standard_error": summary.standard_errors} if is_sampled else {}
        tables.append((part, {"depth": summary.values, "rank": summary.ranks, **errors}))
    return Report(job.records(tables), files=_sample_picture(job, depth, reference))


def run_deepest(job: Job) -> Report:
    given = job.arguments
    depth, options = make_depth(given.depth, given.depth_option), parse_options(given.method_option)
    if given.save is not None and job.geometry is None:
        raise DataError("precomputed distances hold no object to --save")
    search = {"method": given.method, "options": options, "rng": given.seed}
    results = job.each(partial(deepest, depth=depth, **search, **job.settings))
    records, document, objects = [], [], {}
    for part, found in results:
        record = job.labels(found.index, part) | {"depth": found.depth, "n_tied": len(found.tied)}
        extra = {"n_evaluations": found.n_evaluations, "converged": found.converged}
        document.append(record | extra | {"tied": found.tied, "object": found.object})
        records.append(record if given.method == "in-sample" else record | extra)
        objects["deepest" if part.group is None else f"deepest of {part.group}"] = found.object
    files, text = _sample_picture(job, depth), aligned(records)
    if given.save is not None and job.geometry:
        files[given.save] = saved_objects(given.save, objects, job.geometry, job.table.data)
    elif given.method != "in-sample":  # the object has no name, so show the object itself
        with np.printoptions(precision=4, threshold=200):
            text += "".join(f"\n\n{name}:\n{obj}" for name, obj in objects.items())
        records = document
    return Report(records, text, document, files)


def run_test(job: Job) -> Report:
    given = job.arguments
    test: Callable[..., Any] = permutation_test
    if given.statistic != "deepest":
        test = partial(rank_test, statistic=given.statistic, calibration=given.calibration)
    elif given.calibration != "permutation":
        raise DataError("only a rank statistic has a chi-square law; add --statistic K")
    result = test(
        job.table.data,
        job.table.groups,
        depth=make_depth(given.depth, given.depth_option),
        n_resamples=given.n_resamples,
        strata=job.table.strata,
        pairwise=given.pairwise,
        rng=given.seed,
        **job.settings,
    )
    groups = [
        {"group": name, "size": result.sizes[name], "deepest": found.index, "depth": found.depth}
        for name, found in result.deepest.items()
    ]
    overall = {name: getattr(result, name) for name in ("statistic", "pvalue", "effect_size")}
    overall |= {"calibration": result.calibration, "n_resamples": len(result.null_distribution)}
    pairs = None if result.pairwise is None else result.pairwise.to_dict("records")
    document = {"description": result.description, **overall, "groups": groups, "pairwise": pairs}
    files = picture(given.plot, "null_distribution", [(None, result)])
    rows = [overall | {"deepest": {group["group"]: group["deepest"] for group in groups}}]
    rows += pairs or []
    columns = dict.fromkeys(name for row in rows for name in row)
    return Report([columns | row for row in rows], repr(result), document, files)


def run_compare(job: Job) -> Report:
    depths = make_depths(job.arguments.depth, job.arguments.depth_option)
    results = job.each(partial(compare_depths, depths=depths, **job.settings))
    records = job.records(
        [(part, {**found.values, **found.ranks.add_suffix("_rank")}) for part, found in results]
    )
    tables = {part.group: found.agreement.to_dict() for part, found in results}
    text = "\n\n".join(f"{part.group or ''}\n{found!r}".strip() for part, found in results)
    panels = [(part.group, found) for part, found in results]
    files = picture(job.arguments.plot, "agreement", panels)
    return Report(records, text, {"agreement": tables.get(None, tables), "objects": records}, files)


def run_plugins() -> Report:
    records = plugin_report()
    brief = [{k: v for k, v in r.items() if k not in ("fault", "aliases")} for r in records]
    faults = "".join(f"\n{r['kind']} {r['name']}: {r['fault']}" for r in records if r["fault"])
    return Report(records, aligned(brief) + (faults and f"\n\nFaults:{faults}"))


COMMANDS = {"depth": run_depth, "deepest": run_deepest, "test": run_test, "compare": run_compare}
