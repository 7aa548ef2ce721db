"""The commands that look for faults in a sample: outliers, wrong labels and duplicates."""

import numpy as np

import metricdepth as md
from metricdepth._cli.answers import Answer, Frame, Records, aligned
from metricdepth._cli.job import Group, Job
from metricdepth._cli.pictures import Panel, picture


def run_outliers(job: Job) -> Answer:
    """Say of each object whether it is an outlier. A terminal shows only those that are."""
    arguments = job.arguments
    if arguments.reference is None:
        found = md.outliers(
            job.sample(), groups=job.table.groups, alpha=arguments.alpha, fdr=arguments.fdr
        )
    else:
        found = md.outliers(
            job.table.data,
            reference=job.reference(),
            covariates=job.table.covariates,
            alpha=arguments.alpha,
            fdr=arguments.fdr,
        )
    job.tell(f"note: the depth is {found.columns.name}")

    tables = []
    panels = []
    for group in job.groups():
        table = found if group.positions is None else found.iloc[group.positions]
        tables.append((group, {str(title): table[title] for title in table}))
        panels.append(Panel(table, group.name))
    records = with_shown(job.records(tables), job)
    files = picture(arguments.plot, "outliers", panels)

    flagged = Records(records.table.query("outlier").drop(columns="outlier"))
    lines = [f"{len(flagged) or 'None'} of {len(records):,} objects flagged as outliers"]
    if "separate_group" in found and job.table.groups is None:
        lines += _groups_in_words(found)
    if flagged:
        lines.append(aligned(flagged))
    return Answer(records, "\n".join(lines), files=files, status=_status(job, flagged))


def _groups_in_words(found: Frame) -> list[str]:
    lines = []
    for number, members in found.query("separate_group > 0").groupby("separate_group"):
        verdict = "flagged" if members.outlier.all() else "too many to be outliers"
        lines.append(
            f"{len(members):,} objects form separate group {number}, far from the rest, and are "
            f"{verdict}"
        )
    return lines


def run_labels(job: Job) -> Answer:
    """Say of each object whether its label seems wrong. A terminal shows the likeliest first."""
    found = md.suspect_labels(job.table.data, job.table.groups, space=job.space)
    records = job.records([(Group(), {str(title): found[title] for title in found})])
    records = with_shown(records, job)
    table = records.table.query("suspect").drop(columns="suspect")
    suspects = Records(table.sort_values("ratio", ascending=False, kind="stable"))
    lines = [f"{len(suspects) or 'None'} of {len(records):,} labels are suspect"]
    if suspects:
        lines.append(aligned(suspects))
    return Answer(records, "\n".join(lines), status=_status(job, suspects))


def run_duplicates(job: Job) -> Answer:
    """List the pairs of objects that are equal or nearly so, from the nearest."""
    labels = job.table.labels
    numbered = job.table.data  # since names may repeat, the objects go by their positions
    if job.is_precomputed:
        numbered = np.asarray(job.sample().distances)
    elif hasattr(numbered, "reset_index"):
        numbered = numbered.reset_index(drop=True)
    found = md.near_duplicates(numbered, space=job.space, within=job.arguments.within)
    ends = {end: found[end].to_numpy(int) for end in ("first", "second")}
    for end, positions in ends.items():
        found[end] = labels.index[positions]
    for title in job.arguments.show:
        for end, positions in ends.items():
            found[f"{end}_{title}"] = labels[title].to_numpy()[positions]
    pairs = Records(found)
    lines = [f"{len(pairs) or 'No'} pairs of near-duplicates among {len(labels):,} objects"]
    if pairs:
        lines.append(aligned(pairs))
    rows = found.to_numpy(object).tolist()
    return Answer(rows, "\n".join(lines), pairs, header=list(found), status=_status(job, pairs))


def with_shown(records: Records, job: Job) -> Records:
    """Add the columns of --show. One that has the title of a result gets a prefix."""
    table = records.table
    for title in job.arguments.show:
        table[f"given_{title}" if title in table else title] = job.table.labels[title].to_numpy()
    return records


def _status(job: Job, findings: Records) -> int:
    return 1 if findings and job.arguments.check else 0
