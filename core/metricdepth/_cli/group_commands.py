"""The commands that test whether groups differ."""

import sys
from typing import Any

from metricdepth._analyses.groups.anova import anova, run_term
from metricdepth._analyses.groups.engine import Tester
from metricdepth._analyses.groups.group_test import group_test
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.results import clearest_first, parts_text
from metricdepth._analyses.groups.studies import read_designs
from metricdepth._base.capabilities import declared
from metricdepth._base.errors import DataError, DesignWarning, LimitError, warn
from metricdepth._cli.job import Job, Part
from metricdepth._cli.options import plugin_options
from metricdepth._cli.pictures import picture
from metricdepth._cli.reports import Report, aligned
from metricdepth._registry.table import get_statistic


def _settings(job: Job) -> dict[str, Any]:
    """Return the arguments that `group_test` and `anova` share."""
    given, name = job.arguments, job.arguments.statistic
    options = plugin_options("statistic", name, given.statistic_option, given.seed)
    statistic = get_statistic(name, **options)
    if (given.depth or given.depth_option) and not declared(statistic, "uses_depth"):
        raise DataError(f"the statistic {name} uses no depth; drop --depth and its options")
    return {
        "statistic": statistic,
        "covariates": job.variables[given.covariate] if given.covariate else None,
        "strata": job.table.strata,
        "subjects": job.table.subjects,
        "pairwise": given.pairwise,
        "parts": given.parts,
        "calibration": given.calibration,
        "n_resamples": given.n_resamples,
        "rng": given.seed,
    }


def _parts(job: Job, table: Any, text: str) -> Report:
    if not (job.arguments.for_people or sys.stdout.isatty()):
        job.tell("\n".join([f"effect: {table.attrs['effect']}", *table.attrs["remarks"]]))
    files = picture(job.arguments.plot, "parts", [(None, table)])
    return Report(clearest_first(table).reset_index().to_dict("records"), text, files=files)


def run_test(job: Job) -> Report:
    result = group_test(job.model(Part()), job.table.groups, **_settings(job))
    if result.parts is not None:
        return _parts(job, result.parts, repr(result))
    groups = [{"group": name, "size": size} for name, size in result.sizes.items()]
    overall = {name: getattr(result, name) for name in ("statistic", "pvalue", "effect_size")}
    overall |= {"calibration": result.calibration, "n_resamples": len(result.null_distribution)}
    pairs = None if result.pairwise is None else result.pairwise.to_dict("records")
    if isinstance(result.deepest, dict):  # they are known already
        for record, found in zip(groups, result.deepest.values(), strict=True):
            record |= {"deepest": found.index, "depth": found.depth}
        last: dict[str, Any] = {"deepest": {own["group"]: own["deepest"] for own in groups}}
    else:
        last = {"description": "; ".join([result.description, *result.remarks])}
    document = {"description": result.description, **overall, "groups": groups, "pairwise": pairs}
    document |= {"remarks": result.remarks} if result.remarks else {}
    files = picture(job.arguments.plot, "null_distribution", [(None, result)])
    rows = [overall | last, *(pairs or [])]
    columns = dict.fromkeys(name for row in rows for name in row)
    return Report([columns | row for row in rows], repr(result), document, files)


def run_anova(job: Job) -> Report:
    given, table, settings = job.arguments, job.table, _settings(job)
    model = job.model(Part())
    if given.plot is not None and given.parts is None:
        raise DataError("anova draws the parts of one term; name it with --parts")
    if given.parts is not None or given.pairwise is not None:
        found = anova(model, given.formula, job.variables, **settings)
        if given.parts is None:
            return Report(found.to_dict("records"))
        return _parts(job, found, parts_text(found))
    tester = Tester(settings["statistic"], given.n_resamples, given.seed, given.calibration)
    designs = read_designs(
        model.sample, given.formula, job.variables, table.strata, table.subjects, given.covariate
    )
    pooled = Pooled(model)
    records = [{"term": term} | run_term(tester, pooled, own) for term, own in designs.items()]
    if given.statistic.lower() == "location":
        beside = Tester("spread", given.n_resamples, given.seed)
        for record, (term, design) in zip(records, designs.items(), strict=True):
            spread: dict[str, Any] = dict.fromkeys(["statistic", "pvalue", "effect_size"])
            try:
                if term in table.covariates and design.codes is not None:
                    outcome = beside.run(pooled, design)
                    spread = {key: getattr(outcome, key) for key in spread}
                    job.tell("\n".join(f"{term}: {remark}" for remark in outcome.remarks()))
            except LimitError:
                raise
            except DataError as error:
                warn(f"the spread of {term} is left out: {error}", DesignWarning)
            words = record.pop("test")
            record |= {f"spread_{key}": value for key, value in spread.items()} | {"test": words}
    brief = [{key: value for key, value in own.items() if key not in _WORDY} for own in records]
    notes = (f"{own['test']}: {own['relabellings']:,} relabellings" for own in records)
    return Report(records, "\n".join([aligned(brief), "", *notes]))


_WORDY = {"test", "relabellings", "spread_statistic"}
