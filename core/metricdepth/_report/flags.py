"""The report's outliers, each judged among its likest peers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import metricdepth as md
from metricdepth._report.columns import as_word
from metricdepth._report.story import Story, joined
from metricdepth._report.study import Column, Frame, Study
from metricdepth.plugin import Array, warn

_FEWEST_PEERS = 4  # that `outliers` can judge
_FEWEST_IN_CELL = 6  # four or five can hide a gross fault, which their stratum would show
_MOST_NAMED_COLUMNS = 9


class Flags(NamedTuple):
    """The result of `outliers`, with each object judged among peers that share some ``columns``."""

    found: Frame
    among: str  # those peers in words, such as " given age"
    columns: list[Column]
    ranked: md.Reference[Any]  # which gives the ranks among all objects


def flags_of(study: Study, story: Story, segments: Array | None) -> Flags:
    """The ``segments`` between changes count as strata, since a change would widen the fence."""
    import pandas as pd

    strata = study.strata
    if segments is not None and strata is None:
        strata = pd.Series(segments, study.sample.names, name="segment")
    elif segments is not None and strata is not None:
        strata = (strata.astype(str) + ", from " + segments).rename(f"{strata.name} and segment")
    flags = _adjusted(study, strata) if study.variables.shape[1] else _within_cells(study, strata)

    outliers = flags.found.query("outlier").sort_values("depth", kind="stable")
    names = [as_word(name) for name in outliers.index]
    objects = f"of the {len(study.sample):,} objects"
    if names:
        verb = "is an outlier" if len(names) == 1 else "are outliers"
        story.find(f"{len(names):,} {objects} {verb}{flags.among}: {joined(names)}.")
    else:
        story.find(f"None {objects} is an outlier{flags.among}.")
    story.did(
        f"Outliers{flags.among} are the objects that lay beyond a robust fence on the distance to "
        f"their neighbors, or in a small separate group, at a familywise level of {study.alpha}."
    )
    return flags


def _adjusted(study: Study, strata: Column | None) -> Flags:
    """Strata and groups count as covariates too, unless one has a level of only a few objects.

    The only object of a covariate's level has no peers there, so it is judged without that one.
    """
    import pandas as pd

    columns = [column for _, column in study.variables.items()]
    for labels in (strata, study.groups):
        if labels is None or labels.name in study.variables:
            continue
        if labels.value_counts().min() >= _FEWEST_PEERS:
            columns.append(labels.astype("category"))
    table = pd.concat(columns, axis=1)

    is_lone = np.zeros(len(table), bool)
    thin_factors = []
    for name, factor in table.select_dtypes("category").items():
        is_alone = ~factor.duplicated(keep=False).to_numpy()
        if is_alone.any():
            is_lone |= is_alone
            thin_factors.append(name)
            table[name] = factor.mask(is_alone, factor.mode()[0])  # so that they still get a rank

    adjusted = md.Reference(study.sample, covariates=table, subjects=study.subjects, lazy=True)
    found = md.outliers(adjusted, depth=study.flag_depth, alpha=study.alpha)
    if thin_factors:
        others = table.drop(columns=thin_factors)
        covariates = others if others.shape[1] else None
        rough = md.outliers(
            study.sample, covariates=covariates, depth=study.flag_depth, alpha=study.alpha
        )
        lone = np.flatnonzero(is_lone)
        found.iloc[lone] = rough.reindex(columns=found.columns, fill_value=0).iloc[lone]
        warn(
            f"no other object has the {joined(thin_factors)} of {joined(list(found.index[lone]))}, "
            "so those are judged as outliers without allowing for that",
            md.DesignWarning,
        )
    return Flags(found, f" given {joined(list(table), _MOST_NAMED_COLUMNS)}", columns, adjusted)


def _within_cells(study: Study, strata: Column | None) -> Flags:
    """Judge each object among the likest peers that are enough; name those of most objects.

    Strata come before groups: among the controls of other sites, a clean scan stands out.
    """
    import pandas as pd

    n = len(study.sample)
    groups = study.groups
    columns = [column for column in (strata, groups) if column is not None]
    choices = [([column], _FEWEST_PEERS) for column in columns] + [([], 0)]
    if len(columns) == 2:
        choices.insert(0, (columns, _FEWEST_IN_CELL))

    is_left = np.ones(n, bool)
    tables: dict[str, Frame] = {}  # by the title of the columns that the peers share
    for shared, fewest in choices:
        cells = _cells(shared, n)
        is_large = (np.bincount(cells) >= fewest)[cells]
        members = np.flatnonzero(is_large & np.isin(cells, cells[is_left]))
        if not len(members):
            continue
        peers = study.sample if len(members) == n else study.sample.subset(members)
        found = md.outliers(
            peers,
            groups=cells[members] if shared else None,
            subjects=_subjects_in(study, members, cells),
            depth=study.flag_depth,
            alpha=study.alpha,
        )
        title = " and ".join(str(column.name) for column in shared)
        tables[title] = found.set_axis(members)[is_left[members]]
        is_left[members] = False

    usual_title = max(tables, key=lambda title: len(tables[title]))
    for title, table in tables.items():
        if title != usual_title:
            among = f"those of their {title}" if title else "all objects"
            warn(
                f"peers are too few for {len(table)} of the {n} objects, which the search for "
                f"outliers so compares with {among}",
                md.DesignWarning,
            )
    found = pd.concat(tables.values()).sort_index().set_axis(study.sample.names)
    if "separate_group" in found:
        found["separate_group"] = found.separate_group.fillna(0).astype(int)
    if "separate_group" in found and not columns:
        unflagged = found.separate_group.where(~found.outlier, 0)
        columns = [(unflagged + 1).astype("category").rename("cluster")] if unflagged.any() else []
    among = f" among those with the same {usual_title}" if usual_title else ""
    return Flags(found, among, columns, study.sample)


def _subjects_in(study: Study, members: Array, cells: Array) -> Array | None:
    """Return some members' subjects, if every cell has enough of those to hold them out."""
    if study.subjects is None:
        return None
    subjects = study.subjects.iloc[members]
    is_enough = subjects.groupby(cells[members]).nunique().min() >= _FEWEST_PEERS
    return subjects.cat.codes.to_numpy() if is_enough else None


def _cells(columns: list[Column], n: int) -> Array:
    """Number the combinations of the columns' labels."""
    import pandas as pd

    if not columns:
        return np.zeros(n, int)
    return np.asarray(pd.MultiIndex.from_arrays(columns).factorize()[0])
