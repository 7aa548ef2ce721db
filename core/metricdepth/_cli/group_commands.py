"""The commands that test whether groups differ."""

import sys
from typing import Any

import numpy as np

import metricdepth as md
from metricdepth import DataError
from metricdepth._cli.answers import Answer, Record, aligned, without_keys
from metricdepth._cli.job import Job
from metricdepth._cli.options import plugin_options
from metricdepth._cli.pictures import Panel, picture
from metricdepth.plugin import warn

_TEST_FIGURES = ("statistic", "pvalue", "effect_size")
# The columns of anova that a terminal's table leaves out. The first two are printed below it.
_HIDDEN_AT_TERMINAL = ("test", "relabellings", "spread_statistic")


def _design(job: Job) -> dict[str, Any]:
    """Return what a test allows for."""
    names = job.arguments.covariate
    return {
        "covariates": job.table.covariates[names] if names else None,
        "strata": job.table.strata,
        "subjects": job.table.subjects,
    }


def _settings(job: Job) -> dict[str, Any]:
    """Return the statistic, and how its p-value is found."""
    arguments = job.arguments
    name = arguments.statistic
    options = plugin_options("statistic", name, arguments.statistic_option, arguments.seed)
    statistic = md.get_statistic(name, **options)
    if (arguments.depth or arguments.depth_option) and not getattr(statistic, "uses_depth", False):
        raise DataError(f"the statistic {name} uses no depth; drop --depth and its options")
    return {
        "statistic": statistic,
        "calibration": arguments.calibration,
        "n_resamples": arguments.n_resamples,
        "rng": arguments.seed,
    }


def _parts_answer(job: Job, result: md.GroupTestResult) -> Answer:
    """Give the tests of --parts. CSV and JSON cannot hold their remarks, so those are told."""
    table = result.clearest_parts
    if not (job.arguments.for_people or sys.stdout.isatty()):
        remarks = [*table.attrs["remarks"], *result.remarks]
        job.tell("\n".join([f"effect: {table.attrs['effect']}", *remarks]))
    files = picture(job.arguments.plot, "parts", [Panel(result.parts)])
    return Answer(table.reset_index().to_dict("records"), repr(result), files=files)


def _tell_landmarks(job: Job, sample: md.Reference) -> None:
    if sample.landmarks:
        job.tell(f"note: the results are from {sample.landmarks:,} landmarks")


def run_test(job: Job) -> Answer:
    """Test whether the groups differ. The rows are the overall test, and then any pairs."""
    arguments = job.arguments
    settings = _design(job) | _settings(job)
    sample = job.sample()
    _tell_landmarks(job, sample)
    result = md.group_test(
        sample, job.table.groups, pairwise=arguments.pairwise, parts=arguments.parts, **settings
    )
    if arguments.parts:
        return _parts_answer(job, result)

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
    return Answer(_with_same_columns(rows), repr(result), document, files)


def _group_records(result: md.GroupTestResult) -> list[Record]:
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


def run_anova(job: Job) -> Answer:
    """Test each term of the formula, or else the pairs or the parts of one term."""
    arguments = job.arguments
    if arguments.plot is not None and arguments.parts is None:
        raise DataError("anova draws the parts of one term; name it with --parts")
    if arguments.pairwise is not None and arguments.parts is not None:
        raise DataError("--pairwise and --parts each give a table; ask for one at a time")
    settings = _settings(job)
    sample = job.sample()
    _tell_landmarks(job, sample)
    tests = md.TermTests(sample, arguments.formula, job.table.covariates, **_design(job))
    if arguments.parts is not None:
        return _parts_answer(job, tests.run(arguments.parts, parts=True, **settings))
    if arguments.pairwise is not None:
        pairs = tests.run(arguments.pairwise, pairwise=True, **settings).pairwise
        return Answer(pairs.to_dict("records"))

    table = tests.table(**settings)
    if arguments.statistic.lower() == "location":
        spreads = _test_spreads(job, tests)
        descriptions = table.pop("test")  # it stays the last column
        for figure in _TEST_FIGURES:
            table[f"spread_{figure}"] = np.array(
                [getattr(spreads.get(term), figure, None) for term in tests.terms], object
            )
        table["test"] = descriptions
    records: list[Any] = table.reset_index().to_dict("records")
    text = aligned([without_keys(record, _HIDDEN_AT_TERMINAL) for record in records])
    notes = [f"{record['test']}: {record['relabellings']:,} relabellings" for record in records]
    return Answer(records, "\n".join([text, "", *notes]))


def _test_spreads(job: Job, tests: md.TermTests) -> dict[str, md.GroupTestResult]:
    """Test the spread of each term that is one factor."""
    rng = np.random.default_rng(job.arguments.seed)
    results = {}
    for term in tests.factors:
        try:
            result = tests.run(
                term, statistic="spread", n_resamples=job.arguments.n_resamples, rng=rng
            )
        except md.LimitError:
            raise
        except DataError as error:
            warn(f"the spread of {term} is left out: {error}", md.DesignWarning)
        else:
            job.tell("\n".join(f"{term}: {remark}" for remark in result.remarks))
            results[term] = result
    return results
