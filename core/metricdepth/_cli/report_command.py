"""The command that writes the report."""

import json
import re
import shlex
from functools import partial
from pathlib import Path

import metricdepth as md
from metricdepth._cli.answers import Answer
from metricdepth._cli.job import Job
from metricdepth._cli.messages import with_flags
from metricdepth._cli.privacy import public_summary, refuse_personal_names, without_folders

_FILES_IN_TITLE = 3
_REMEDY = re.compile(r'add (strata|covariate)s?=("(?:[^"\\]|\\.)*")')


def run_report(job: Job) -> Answer:
    """Run the analyses that the flags ask for, and write one page."""
    arguments = job.arguments
    if arguments.output == "-":
        raise md.DataError("a report is a page; give --output a name such as report.html")
    if (arguments.block != 1 or arguments.time) and not arguments.changes:
        raise md.DataError("--block and --time are for a sequence; add --changes")
    table = job.table
    refuse_personal_names(table, arguments)
    data = table.labels.loc[:, ~table.labels.columns.duplicated()].copy()
    shown = [*arguments.show, arguments.color, arguments.time]
    data = data.drop(columns=set(arguments.ignore or ()) - set(shown), errors="ignore")
    if table.covariates is not None:
        data[list(table.covariates)] = table.covariates
    names = [Path(path).name or "the folder" for path in arguments.file[:_FILES_IN_TITLE]]

    with md.confirm("order", "personal"):  # the reader and the check above have settled those
        page = md.report(
            job.sample(),
            data=data if data.shape[1] else None,
            groups=table.groups,
            formula=arguments.formula,
            covariates=arguments.covariate,
            strata=table.strata,
            subjects=table.subjects,
            show=[name for name in (arguments.time, *arguments.show) if name],
            color=arguments.color,
            changes=arguments.changes,
            block=arguments.block,
            title=", ".join(names),
            alpha=arguments.alpha,
            n_resamples=arguments.n_resamples,
            rng=arguments.seed,
        )
    public = partial(without_folders, arguments=arguments)
    html = page.to_html(
        appendix={
            "How the data were read": public_summary(table.summary, arguments),
            "To repeat this": shlex.join(["metricdepth", *map(public, arguments.argv)]),
        },
        warnings=[line.partition(" ")[2] for line in job.told if line.startswith("warning: ")],
        reword=lambda text: public(_with_flags(text)),
    )
    for line in [*page.findings, *page.left_out, *(f"note: {note}" for note in page.notes)]:
        job.tell(_with_flags(line))
    job.tell(f"wrote {arguments.output}")
    return Answer([], files={arguments.output: partial(md.output.write_text, pieces=[html])})


def _with_flags(text: str) -> str:
    def as_flag(remedy: re.Match[str]) -> str:
        return f"add --{remedy[1]} {shlex.quote(json.loads(remedy[2]))}"

    return _REMEDY.sub(as_flag, with_flags(text))
