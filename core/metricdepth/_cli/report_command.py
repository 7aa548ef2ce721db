"""The command that writes the report."""

import shlex
from functools import partial
from pathlib import Path

import metricdepth as md
from metricdepth._cli.answers import Answer
from metricdepth._cli.job import Job
from metricdepth._cli.options import BELONGING_DEPTH, REPORT_DEPTH
from metricdepth._cli.privacy import public_summary, refuse_personal_names, without_folders
from metricdepth._report.page import Origin, analyse, render
from metricdepth._report.study import Study

_FILES_IN_TITLE = 3
_LONGEST_OPTION = 80  # characters


def run_report(job: Job) -> Answer:
    """Run the analyses that the flags ask for, and write one page."""
    arguments = job.arguments
    if arguments.output == "-":
        raise md.DataError("a report is a page; give --output a name such as report.html")
    if (arguments.block != 1 or arguments.time) and not arguments.changes:
        raise md.DataError("--block and --time are for a sequence; add --changes")
    refuse_personal_names(job.table, arguments)

    depth_options = [f"({option})" for option in arguments.depth_option]
    study = Study(
        sample=job.sample(),
        table=job.table,
        space_words=_space_words(job),
        depth_words=" ".join([arguments.depth or REPORT_DEPTH, "depth", *depth_options]),
        flag_depth=None if arguments.depth else BELONGING_DEPTH,
        formula=arguments.formula,
        covariates=arguments.covariate,
        color=arguments.color,
        shown=[name for name in (arguments.time, *arguments.show) if name],
        is_sequence=arguments.changes,
        block=arguments.block,
        alpha=arguments.alpha,
        n_resamples=arguments.n_resamples,
        seed=arguments.seed,
        tell=job.tell,
    )
    sections = analyse(study)
    html = render(study, sections, _origin(job))
    job.tell(f"wrote {arguments.output}")
    return Answer([], files={arguments.output: partial(md.output.write_text, pieces=[html])})


def _origin(job: Job) -> Origin:
    """Say where the page comes from, with the warnings so far, and without any folder."""
    arguments = job.arguments
    public = partial(without_folders, arguments=arguments)
    names = [Path(path).name or "the folder" for path in arguments.file[:_FILES_IN_TITLE]]
    warnings = [line for line in job.told if line.startswith("warning: ")]
    return Origin(
        title=", ".join(names),
        summary=public_summary(job.table.summary, arguments),
        command=shlex.join(["metricdepth", *map(public, arguments.argv)]),
        warnings=[public(line.removeprefix("warning: ")) for line in warnings],
    )


def _space_words(job: Job) -> str:
    """Name the space with its options, and its metric even if that is the default."""
    if job.is_precomputed:
        return "precomputed"
    arguments = job.arguments
    words = [
        without_folders(word, arguments)[:_LONGEST_OPTION]
        for word in (arguments.space, *arguments.space_option)
    ]
    metric = getattr(job.space, "metric", None)
    if isinstance(metric, str) and not any("metric=" in word for word in words):
        words.append(f"metric={metric}")
    return ", ".join(words)
