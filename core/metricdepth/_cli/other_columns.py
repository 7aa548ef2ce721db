"""Signs of repeated measures and of confounding, in columns that a command was not told to use."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._data.column_names import names_a_quantity, names_subjects
from metricdepth._reading.numbers import is_missing
from metricdepth._reading.request import Request
from metricdepth._reading.table import Described, Table
from metricdepth._reading.variables import typed_column

if TYPE_CHECKING:
    import pandas as pd

_Column: TypeAlias = "pd.Series[Any]"

_MAX_OBJECTS_TESTED = 5000  # more are thinned evenly, in the search for confounders
_CONFOUNDING_LEVEL = 0.02  # the p-value below which a column is associated with the groups
_MAX_CODES = 8  # distinct numbers; more are a measurement
_MIN_SUBJECTS = 8  # levels within the groups
_MIN_NAMED_SUBJECTS = 3  # levels, in a column whose name says that they are subjects
_MIN_OBJECTS_PER_LEVEL = 1.2  # fewer repeats hardly move a p-value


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
    unused.sort(key=lambda name: not names_subjects(name))  # the likeliest names first
    for name in unused:
        if _holds_subjects(columns[name], [columns[other] for other in used], request.strata):
            refuse_ambiguous(
                f"several objects share their {name!r}, so they seem to be repeated measures, and "
                f"to take them for independent would mislead; add --subject "
                f"{shlex.quote(str(name))}. If they are independent",
                "independent",
            )


def _holds_subjects(column: _Column, used: list[_Column], strata: str | None) -> bool:
    """Whether a column holds subjects: by its name, or by having many levels nested in a term."""
    is_known = ~column.map(is_missing).astype(bool)
    n_levels = column[is_known].nunique()
    n_objects = int(is_known.sum())
    if n_levels < _MIN_NAMED_SUBJECTS or n_objects < _MIN_OBJECTS_PER_LEVEL * n_levels:
        return False
    if any(_is_nested(other, column) and _has_shared_labels(other) for other in used):
        return False  # the design has these units already, or finer ones
    if names_subjects(column.name):
        return True
    if names_a_quantity(column.name) or n_levels < _MIN_SUBJECTS or n_objects < 2 * n_levels:
        return False
    terms = [other for other in used if other.name != strata and other.nunique() > 1]
    return any(_is_nested(column[is_known], term[is_known]) for term in terms)


def _is_nested(inner: _Column, outer: _Column) -> bool:
    """Whether each level of ``inner`` occurs with a single level of ``outer``."""
    return len(set(zip(inner, outer, strict=True))) == len(set(inner))


def _has_shared_labels(column: _Column) -> bool:
    """Whether a column holds labels that several objects share, unlike a measurement."""
    if names_a_quantity(column.name):
        return False
    return bool(len(column) >= _MIN_OBJECTS_PER_LEVEL * column.nunique())


def uneven(table: Table, groups: _Column, used: set[str]) -> Iterator[tuple[str, str]]:
    """Yield each unused column associated with the groups, and the flag that adjusts for it."""
    import pandas as pd

    step = 1 + len(groups) // _MAX_OBJECTS_TESTED
    groups = pd.Series(groups.to_numpy()[::step])
    for name, column in _typed_columns(table, step):
        if name in used:
            continue
        flag = _flag_if_confounded(column, groups)
        if flag is not None:
            yield name, flag


def _typed_columns(table: Table, step: int) -> Iterator[tuple[str, _Column]]:
    """Yield every ``step``-th cell of each column that describes the objects and can be read."""
    import pandas as pd

    if not isinstance(table, Described):
        return
    for name, cells in table.columns.items():
        with suppress(DataError):
            yield name, pd.Series(typed_column(cells[::step], name, True, None))


def _flag_if_confounded(column: _Column, groups: _Column) -> str | None:
    """Test a measurement against the groups by Kruskal–Wallis, and labels by chi-square."""
    import pandas as pd
    from scipy.stats import chi2_contingency, kruskal

    n_levels = column.nunique()
    if n_levels < 2:
        return None
    counts = None
    if 2 * n_levels <= len(column):  # the values repeat, as labels do
        counts = pd.crosstab(column, groups).to_numpy()
        groups_per_level = np.count_nonzero(counts, axis=1)
        if (groups_per_level == 1).all():
            return None  # it only divides the groups further
    is_measurement = column.dtype.kind in "ifM" and n_levels > _MAX_CODES
    if is_measurement:
        samples = [ranks for _, ranks in column.rank().dropna().groupby(groups)]
        if len(samples) > 1 and kruskal(*samples).pvalue < _CONFOUNDING_LEVEL:
            return "--covariate"
    elif counts is not None and chi2_contingency(counts).pvalue < _CONFOUNDING_LEVEL:
        return "--strata"
    return None
