"""What the columns that a command was not told to use say against its answer."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, warn
from metricdepth._files.table import Described, Table
from metricdepth._files.variables import typed_column

_PROBED, _SURE, _FEWEST_SUBJECTS, _MOST_CODES = 5000, 0.02, 8, 8


def _columns(table: Table, step: int) -> Iterator[tuple[str, Any]]:
    import pandas as pd

    for name, cells in table.columns.items() if isinstance(table, Described) else ():
        with suppress(DataError):
            yield name, pd.Series(typed_column(cells[::step], name, True, None))


def doubt_time_order(table: Table) -> None:
    """Warn if there are columns of dates, and the objects follow none of them."""
    step = 1 + len(table.data) // _PROBED
    dates = {name: own.dropna() for name, own in _columns(table, step) if own.dtype.kind == "M"}
    if dates and not any(own.is_monotonic_increasing for own in dates.values()):
        warn(
            f"changes are sought in the file's order, which is not that of its column "
            f"{next(iter(dates))!r}; if that is the time, sort the file by it"
        )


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
            if count >= _FEWEST_SUBJECTS:
                yield name, "--subject"
        elif own.dtype.kind in "ifM" and count > _MOST_CODES:
            samples = [part for _, part in own.rank().dropna().groupby(groups)]
            if len(samples) > 1 and kruskal(*samples).pvalue < _SURE:
                yield name, "--covariate"
        elif is_repeated and chi2_contingency(crossed).pvalue < _SURE:
            yield name, "--strata"
