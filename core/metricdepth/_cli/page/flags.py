"""The report's outliers, each judged among its likest peers."""

from typing import Any, NamedTuple

import numpy as np

from metricdepth._analyses.outliers import outliers
from metricdepth._base.errors import DesignWarning, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._cli.job import Job
from metricdepth._cli.page.story import Story, joined
from metricdepth._reference.model import Model
from metricdepth._reference.opening import with_covariates
from metricdepth._reference.screen import FEWEST

_FEWEST_IN_CELL = 6  # four or five can hide a gross fault, which their stratum would show


class Flags(NamedTuple):
    """``found`` has depths among the peers, who are alike in the ``columns``.

    ``ranked`` is the model that gives the ranks among all objects.
    """

    found: Frame
    among: str
    columns: list[Any]
    ranked: Model


def flags_of(job: Job, model: Model, story: Story, segments: Array | None) -> Flags:
    """The ``segments`` between changes count as strata, since a change would widen the fence."""
    import pandas as pd

    strata = job.table.strata
    if segments is not None and strata is None:
        strata = pd.Series(segments, model.sample.labels, name="segment")
    elif segments is not None:
        strata = (strata + ", from " + segments).rename(f"{strata.name} and segment")
    judge = _adjusted if job.arguments.covariate else _within_cells
    flags = judge(job, model, strata)
    found = flags.found
    names = found.index[found.outlier][np.argsort(found.depth[found.outlier].to_numpy())]
    if len(names):
        verb = "is an outlier" if len(names) == 1 else "are outliers"
        story.find(
            f"{len(names):,} of the {model.n:,} objects {verb}{flags.among}: "
            f"{joined([*names[:4]], total=len(names))}."
        )
    else:
        story.find(f"None of the {model.n:,} objects is an outlier{flags.among}.")
    story.did(
        f"Outliers{flags.among} are the objects that were less deep than a robust fence "
        f"around the deeper half{' of its cluster' * model.depth.local}, at a familywise level of "
        f"{job.arguments.alpha}."
    )
    return flags


def _adjusted(job: Job, model: Model, strata: Any) -> Flags:
    """Strata and groups count as covariates too, unless one has a level of only a few objects.

    The only object of a covariate's level has no peers there, so it is judged without that one.
    """
    import pandas as pd

    given, alpha = job.variables[job.arguments.covariate], job.arguments.alpha
    labels = [
        own.astype("category")
        for own in (strata, job.table.groups)
        if own is not None and own.name not in given and own.value_counts().min() >= FEWEST
    ]
    columns = [*(own for _, own in given.items()), *labels]
    table = pd.concat(columns, axis=1)
    factors = table.select_dtypes("category")
    is_lone = factors.apply(lambda factor: ~factor.duplicated(keep=False)).astype(bool)
    thin = [name for name in factors if is_lone[name].any()]
    for name in thin:  # so that these objects still get a rank
        table[name] = table[name].mask(is_lone[name].to_numpy(), table[name].mode()[0])
    adjusted = with_covariates(model, table)
    found = outliers(adjusted, alpha=alpha)
    if thin:
        others = table.drop(columns=thin)
        rough = outliers(model, covariates=others if others.shape[1] else None, alpha=alpha)
        lone = np.flatnonzero(is_lone.any(axis=1))
        found.iloc[lone] = rough.iloc[lone]
        warn(
            f"no other object has the {joined(thin)} of {joined([*found.index[lone]])}, so those "
            "are judged as outliers without allowing for that",
            DesignWarning,
        )
    return Flags(found, f" given {joined([own.name for own in columns], 9)}", columns, adjusted)


def _within_cells(job: Job, model: Model, strata: Any) -> Flags:
    """Judge each object among the likest peers that are enough; name those of most objects.

    Strata come before groups: among the controls of other sites, a clean scan stands out.
    """
    import pandas as pd

    groups = job.table.groups
    choices = [([strata, groups], _FEWEST_IN_CELL), ([strata], FEWEST), ([groups], FEWEST), ([], 0)]
    left, tables = np.ones(model.n, bool), dict[str, Frame]()
    for columns, fewest in choices:
        if any(own is None for own in columns) or not left.any():
            continue
        keys = [np.zeros(model.n), *(own.to_numpy() for own in columns)]
        codes: Array = pd.Series(keys[0]).groupby(keys).ngroup().to_numpy()
        members = np.flatnonzero(
            (np.bincount(codes) >= fewest)[codes] & np.isin(codes, codes[left])
        )
        if len(members):
            peers = model if len(members) == model.n else model.take(members)
            found = outliers(
                peers, groups=codes[members] if columns else None, alpha=job.arguments.alpha
            )
            title = " and ".join(own.name for own in columns)
            tables[title] = found.set_axis(members)[left[members]]
            left[members] = False
    within = max(tables, key=lambda title: len(tables[title]))
    for title in (own for own in tables if own != within):
        among = f"those of their {title}" if title else "all objects"
        count = f"{len(tables[title])} of {model.n}"
        warn(f"some objects are judged as outliers among {among}: {count}", DesignWarning)
    labels = range(model.n) if model.sample.labels is None else model.sample.labels
    found = pd.concat(tables.values()).sort_index().set_axis(labels)
    columns = [own for own in (strata, groups) if own is not None]
    if model.depth.local and not columns:
        clusters = np.asarray(model.judged(job.arguments.alpha / model.n).clusters, int) + 1
        columns = [pd.Series(clusters, name="cluster", dtype="category")] * (clusters.max() > 1)
    return Flags(found, within and f" among those with the same {within}", columns, model)
