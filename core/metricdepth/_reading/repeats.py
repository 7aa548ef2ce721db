"""Signs of repeated measures, in the columns that the reader was not told to use."""

import shlex
from typing import TYPE_CHECKING, Any, TypeAlias

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.labelled import Frame
from metricdepth._data.column_names import names_a_quantity, names_subjects
from metricdepth._reading.numbers import is_missing
from metricdepth._reading.request import Request

if TYPE_CHECKING:
    import pandas as pd

_Column: TypeAlias = "pd.Series[Any]"

_MIN_SUBJECTS = 8  # levels within the groups
_MIN_NAMED_SUBJECTS = 3  # levels, in a column whose name says that they are subjects
_MIN_OBJECTS_PER_LEVEL = 1.2  # fewer repeats hardly move a p-value


def refuse_repeated_measures(labels: Frame, request: Request) -> None:
    """Refuse to take objects for independent, where a column shows that they are not."""
    if request.subject is not None:
        return
    columns = labels.reset_index(drop=True)
    if labels.index.name is not None and labels.index.name not in columns:
        columns[labels.index.name] = labels.index.to_numpy()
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
