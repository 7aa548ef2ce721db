"""Names and columns which show that several objects come from one participant."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.labelled import Frame
from metricdepth._data.column_names import names_an_identifier, names_subjects
from metricdepth._data.labels import Labels

_REPEAT_SUFFIX = re.compile(
    r"[-_. ](rep|replicate|visit|ses|session|run|scan)[-_ ]?\d+$", re.IGNORECASE
)
_MAX_CONDITIONS = 6  # in names such as ctl_rep1, whose replicates are independent
_FEWEST_IDENTIFIED = 5  # distinct values; fewer are taken for a category
_OBJECTS_PER_SUBJECT = 1.2  # fewer repeats hardly move a p-value


def refuse_repeated_participants(labels: Labels, consequence: str, most_allowed: int = 0) -> None:
    """Refuse objects whose names start with the same participant's, such as ``sub-01_ses-2``.

    Names such as ``M4_rep2`` count too. ``consequence`` says what the repeats would spoil.
    Up to ``most_allowed`` participants pass: the design may account for them, as by strata.
    """
    if labels is None:
        return
    if str(labels[0]).startswith("sub-"):  # as in BIDS
        counts = Counter(re.split("[_/]", str(label))[0] for label in labels)
    elif all(_REPEAT_SUFFIX.search(str(label)) for label in labels):
        counts = Counter(_REPEAT_SUFFIX.sub("", str(label)) for label in labels)
        most_allowed = max(most_allowed, _MAX_CONDITIONS)
    else:
        return
    participant, count = counts.most_common(1)[0]
    if count > 1 and len(counts) > max(most_allowed, 1):
        refuse_ambiguous(
            f"{participant} has {count} objects, so {consequence}. If they are independent",
            "independent",
        )


def refuse_unused_subjects(columns: Mapping[Any, Any], most_allowed: int) -> None:
    """Refuse a test that passes over a column such as ``patient``, whose values repeat.

    Up to ``most_allowed`` subjects pass, since the design may account for them.
    """
    import pandas as pd

    for name in filter(names_subjects, columns):
        column = columns[name]
        known = pd.Series(column if isinstance(column, Mapping) else list(column)).dropna()
        n_subjects = known.nunique()
        is_repeated = len(known) >= _OBJECTS_PER_SUBJECT * n_subjects
        if is_repeated and n_subjects > max(most_allowed, _FEWEST_IDENTIFIED - 1):
            refuse_ambiguous(
                f"several objects share their {name!r}, so they seem to be repeated measures, and "
                "the p-value would be too small; give that column as subjects. If they are "
                "independent",
                "independent",
            )


def refuse_identifiers(table: Frame) -> None:
    """Refuse a column such as ``patient_id`` among measurements, where it would count as one."""
    for name, cells in table.items():
        if not names_an_identifier(name) or cells.nunique() < _FEWEST_IDENTIFIED:
            continue
        if cells.dtype.kind == "f" and (cells.dropna() % 1).any():
            continue
        refuse_ambiguous(
            f"the column {name!r} seems to say whose each row is, but would count as a "
            "measurement; drop it or make it the index, and if rows share one, give it as "
            "subjects. If it is data",
            "identifiers",
        )
