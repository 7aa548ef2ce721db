"""Columns that go with the groups, and so could explain a difference between them."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

import metricdepth as md
from metricdepth._report.columns import as_word
from metricdepth._report.study import Column, Frame

_MOST_OBJECTS = 5000  # more are thinned evenly
_LEVEL = 0.02  # the p-value below which a column is associated with the groups
_MOST_CODES = 8  # distinct numbers; more are a measurement


def confounders(columns: Frame, groups: Column) -> Iterator[tuple[str, str]]:
    """Yield each column that goes with the groups, and the argument that adjusts for it."""
    import pandas as pd

    step = 1 + len(columns) // _MOST_OBJECTS
    labels = pd.Series(groups.to_numpy(object)[::step])
    for name, values in columns[::step].items():
        with suppress(md.DataError):  # it mixes numbers and words
            role = _role_if_confounded(pd.Series(md.parse_column(map(as_word, values))), labels)
            if role is not None:
                yield str(name), role


def _role_if_confounded(column: Column, groups: Column) -> str | None:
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
    is_measurement = column.dtype.kind in "ifM" and n_levels > _MOST_CODES
    if is_measurement:
        samples = [ranks for _, ranks in column.rank().dropna().groupby(groups)]
        if len(samples) > 1 and kruskal(*samples).pvalue < _LEVEL:
            return "covariates"
    elif counts is not None and chi2_contingency(counts).pvalue < _LEVEL:
        return "strata"
    return None
