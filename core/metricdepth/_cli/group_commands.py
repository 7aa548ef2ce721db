"""The commands that test whether groups differ."""

import sys
from typing import Any

from metricdepth._analyses.groups.anova import anova, run_term
from metricdepth._analyses.groups.design import Design
from metricdepth._analyses.groups.engine import Tester
from metricdepth._analyses.groups.group_test import group_test
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.results import GroupTestResult, clearest_first, parts_text
from metricdepth._analyses.groups.studies import read_designs
from metricdepth._base.capabilities import declared
from metricdepth._base.errors import DataError, DesignWarning, LimitError, warn
from metricdepth._base.labelled import Frame
from metricdepth._cli.job import Job, Part
from metricdepth._cli.options import plugin_options
from metricdepth._cli.pictures import Panel, picture
from metricdepth._cli.reports import Record, Report, aligned, without_keys
from metricdepth._reference.model import Model
from metricdepth._registry.table import get_statistic

_TEST_FIGURES = ("statistic", "pvalue", "effect_size")
# The columns of anova that a terminal's table leaves out. The first two are printed below it.
_HIDDEN_AT_TERMINAL = ("test", "relabellings", "spread_statistic")


def _test_settings(job: Job) -> dict[str, Any]:
    """Return the arguments that `group_test` and `anova` share."""
    arguments = job.arguments
    name = arguments.statistic
    options = plugin_options("statistic", name, arguments.statistic_option, arguments.seed)
    statistic = get_statistic(name, **options)
    if (arguments.depth or arguments.depth_option) and not declared(statistic, "uses_depth"):
        raise DataError(f"the statistic {name} uses no depth; drop --depth and its options")
    return {
        "statistic": statistic,
        "covariates": job.variables[arguments.covariate] if arguments.covariate else None,
        "strata": job.table.strata,
        "subjects": job.table.subjects,
        "pairwise": arguments.pairwise,
        "parts": arguments.parts,
        "calibration": arguments.calibration,
        "n_resamples": arguments.n_resamples,
        "rng": arguments.seed,
    }


def _parts_report(job: Job, table: Frame, text: str) -> Report:
    """Give the tests of --parts. CSV and JSON cannot hold their remarks, so those are told."""
    if not (job.arguments.for_people or sys.stdout.isatty()):
        job.tell("\n".join([f"effect: {table.attrs['effect']}", *table.attrs["remarks"]]))
    files = picture(job.arguments.plot, "parts", [Panel(table)])
    records = clearest_first(table).reset_index().to_dict("records")
    return Report(records, text, files=files)


def run_test(job: Job) -> Report:
    """Test whether the groups differ. The rows are the overall test, and then any pairs."""
    result = group_test(job.model(Part()), job.table.groups, **_test_settings(job))
    if result.parts is not None:
        return _parts_report(job, result.parts, repr(result))

    overall = {name: getattr(result, name) for name in _TEST_FIGURES}
    overall["calibration"] = result.calibration
    overall["n_resamples"] = len(result.null_distribution)
    groups = _group_records(result)
    pairs = None if result.pairwise is None else result.pairwise.to_dict("records")

    document = {"description": result.description, **overall, "groups": groups, "pairwise": pairs}
    if result.remarks:
        document["remarks"] = result.remarks

    if isinstance(result.deepest, dict):
        overall["deepest"] = {record["group"]: record["deepest"] for record in groups}
    else:
        overall["description"] = "; ".join([result.description, *result.remarks])
    rows = [overall]
    if pairs is not None:
        rows.extend(pairs)
    files = picture(job.arguments.plot, "null_distribution", [Panel(result)])
    return Report(_with_same_columns(rows), repr(result), document, files)


def _group_records(result: GroupTestResult) -> list[Record]:
    """Return each group's size, and its deepest object if the test has found that already."""
    records: list[Record] = [{"group": name, "size": size} for name, size in result.sizes.items()]
    if isinstance(result.deepest, dict):
        for record, found in zip(records, result.deepest.values(), strict=True):
            record["deepest"] = found.index
            record["depth"] = found.depth
    return records


def _with_same_columns(records: list[Record]) -> list[Record]:
    """Give every record the columns of all, with None where it has no value."""
    blank = dict.fromkeys(title for record in records for title in record)
    return [blank | record for record in records]


def run_anova(job: Job) -> Report:
    """Test each term of the formula, or else the pairs or the parts of one term."""
    arguments = job.arguments
    settings = _test_settings(job)
    model = job.model(Part())
    if arguments.plot is not None and arguments.parts is None:
        raise DataError("anova draws the parts of one term; name it with --parts")
    if arguments.parts is not None:
        parts = anova(model, arguments.formula, job.variables, **settings)
        return _parts_report(job, parts, parts_text(parts))
    if arguments.pairwise is not None:
        pairs = anova(model, arguments.formula, job.variables, **settings)
        return Report(pairs.to_dict("records"))

    tester = Tester(
        settings["statistic"], arguments.n_resamples, arguments.seed, arguments.calibration
    )
    records = _test_terms(job, model, tester)
    table = aligned([without_keys(record, _HIDDEN_AT_TERMINAL) for record in records])
    notes = [f"{record['test']}: {record['relabellings']:,} relabellings" for record in records]
    return Report(records, "\n".join([table, "", *notes]))


def _test_terms(job: Job, model: Model, tester: Tester) -> list[Record]:
    """Return a record for each term. A test of location has one of spread beside it."""
    arguments = job.arguments
    designs = read_designs(
        model.sample,
        arguments.formula,
        job.variables,
        job.table.strata,
        job.table.subjects,
        arguments.covariate,
    )
    pooled = Pooled(model)
    records: list[Record] = [
        {"term": term, **run_term(tester, pooled, design)} for term, design in designs.items()
    ]
    if arguments.statistic.lower() == "location":
        spread_tester = Tester("spread", arguments.n_resamples, arguments.seed)
        for record, (term, design) in zip(records, designs.items(), strict=True):
            description = record.pop("test")  # it stays the last column
            for name, value in _test_spread(job, spread_tester, pooled, term, design).items():
                record[f"spread_{name}"] = value
            record["test"] = description
    return records


def _test_spread(job: Job, tester: Tester, pooled: Pooled, term: str, design: Design) -> Record:
    """Return the figures of a test of spread. They are None unless the term is one factor."""
    figures: Record = dict.fromkeys(_TEST_FIGURES)
    try:
        if term in job.table.covariates and design.codes is not None:
            outcome = tester.run(pooled, design)
            figures = {name: getattr(outcome, name) for name in _TEST_FIGURES}
            job.tell("\n".join(f"{term}: {remark}" for remark in outcome.remarks()))
    except LimitError:
        raise
    except DataError as error:
        warn(f"the spread of {term} is left out: {error}", DesignWarning)
    return figures
