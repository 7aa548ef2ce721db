"""What the columns that a command was not told to use say against its answer."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._data.column_names import names_a_quantity, names_subjects
from metricdepth._reading.numbers import is_missing
from metricdepth._reading.request import Request
from metricdepth._reading.table import Described, Table
from metricdepth._reading.variables import typed_column

_PROBED = 5000  # objects that speak for all
_SURE = 0.02  # the p-value below which a column goes with the groups
_MOST_CODES = 8  # distinct numbers; more are a measurement
_FEWEST_SUBJECTS = 8  # levels within the groups
_FEWEST_NAMED = 3  # levels, in a column whose name says that they are subjects
_REPEATED = 1.2  # objects for each level; fewer repeats hardly move a p-value


def _columns(table: Table, step: int) -> Iterator[tuple[str, Any]]:
    import pandas as pd

    for name, cells in table.columns.items() if isinstance(table, Described) else ():
        with suppress(DataError):
            yield name, pd.Series(typed_column(cells[::step], name, True, None))


def refuse_repeated_measures(table: Table, request: Request) -> None:
    """Refuse a test that takes objects for independent, where a column shows that they are not."""
    import pandas as pd

    if request.subject is not None or not isinstance(table, Described):
        return
    columns = pd.DataFrame(table.columns, dtype=object)
    index = getattr(table.data, "index", None)
    if isinstance(index, pd.Index) and index.name is not None and index.name not in columns:
        columns[index.name] = index.to_numpy()
    used = [name for name in request.labels if name in columns]
    unused = [name for name in columns if name not in (*used, *request.ignore)]
    for name in sorted(unused, key=lambda name: not names_subjects(name)):
        if _are_subjects(columns[name], [columns[other] for other in used], request.strata):
            refuse_ambiguous(
                f"several objects share their {name!r}, so they seem to be repeated measures, and "
                f"to take them for independent would mislead; add --subject "
                f"{shlex.quote(str(name))}. If they are independent",
                "independent",
            )


def _are_subjects(column: Any, used: list[Any], strata: str | None) -> bool:
    """Whether a column holds subjects: by its name, or as many levels within those of a term."""
    is_known = ~column.map(is_missing).astype(bool)
    count, n = column[is_known].nunique(), int(is_known.sum())
    if count < _FEWEST_NAMED or n < _REPEATED * count:
        return False
    if any(_is_within(other, column) and _is_repeated(other) for other in used):
        return False  # the design has these units already, or finer ones
    if names_subjects(column.name):
        return True
    if names_a_quantity(column.name) or count < _FEWEST_SUBJECTS or n < 2 * count:
        return False
    terms = [other for other in used if other.name != strata and other.nunique() > 1]
    return any(_is_within(column[is_known], term[is_known]) for term in terms)


def _is_within(inner: Any, outer: Any) -> bool:
    """Whether each level of one column has a single level of another."""
    return len(set(zip(inner, outer, strict=True))) == len(set(inner))


def _is_repeated(column: Any) -> bool:
    """Whether a column holds labels that several objects share, unlike a measurement."""
    return not names_a_quantity(column.name) and bool(len(column) >= _REPEATED * column.nunique())


def uneven(table: Table, groups: Any, used: set[str]) -> Iterator[tuple[str, str]]:
    """Yield each unused column that goes with the groups, and the flag that would allow for it."""
    import pandas as pd
    from scipy.stats import chi2_contingency, kruskal

    step = 1 + len(groups) // _PROBED
    groups = pd.Series(groups.to_numpy()[::step])
    for name, own in _columns(table, step):
        if name in used or (count := own.nunique()) < 2:
            continue
        is_repeated = 2 * count <= len(own)
        crossed = pd.crosstab(own, groups).to_numpy() if is_repeated else np.ones((1, 2))
        if (np.count_nonzero(crossed, axis=1) == 1).all():
            continue  # it only divides the groups further
        if own.dtype.kind in "ifM" and count > _MOST_CODES:
            samples = [part for _, part in own.rank().dropna().groupby(groups)]
            if len(samples) > 1 and kruskal(*samples).pvalue < _SURE:
                yield name, "--covariate"
        elif is_repeated and chi2_contingency(crossed).pvalue < _SURE:
            yield name, "--strata"
