"""A test of each pair of groups, with Holm's correction."""

import itertools
import math

import numpy as np

from metricdepth._analyses.groups.engine import LEVEL, Outcome, Tester
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.resampling import draw_seed, holm
from metricdepth._base.errors import DataError, DesignWarning, LimitError, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups
from metricdepth._points.design.design import Design, restricted

_FIGURES = ["statistic", "effect_size", "pvalue", "least_pvalue"]  # of an Outcome


def pairs_table(
    tester: Tester, pooled: Pooled, design: Design, groups: Groups, overall: Outcome
) -> Frame:
    """Return a row for each pair. If there are only two groups, ``overall`` is their test."""
    import pandas as pd

    rows = []
    is_sampled = False
    for pair in itertools.combinations(range(len(groups.names)), 2):
        names = [groups.names[code] for code in pair]
        members = np.flatnonzero(np.isin(groups.codes, pair))
        if len(members) == len(groups.codes):
            outcome: Outcome | None = overall
        else:
            outcome = _run_pair(tester, pooled, design, members, f"{names[0]!r} and {names[1]!r}")
        if outcome is None:
            figures = [math.nan] * len(_FIGURES)
        else:
            figures = [getattr(outcome, figure) for figure in _FIGURES]
            is_sampled |= outcome.calibration != "exact"
        rows.append([*names, *figures])

    table = pd.DataFrame(rows, columns=["group_1", "group_2", *_FIGURES])
    least_pvalues = holm(table.pop("least_pvalue").to_numpy())
    _warn_if_pairs_out_of_reach(least_pvalues, is_sampled, tester.n_resamples)
    return table.assign(pvalue_holm=holm(table["pvalue"].to_numpy()))


def _run_pair(
    tester: Tester, pooled: Pooled, design: Design, members: Array, names: str
) -> Outcome | None:
    """Test two groups' members. If that cannot be done, warn and return None."""
    state = tester.rng.bit_generator.state
    try:
        return tester.run(pooled.take(members), restricted(design, members))
    except LimitError:
        raise
    except DataError as error:
        tester.rng.bit_generator.state = state
        draw_seed(tester.rng)  # each pair takes one seed, whether or not it is tested
        warn(f"the pair {names} is untestable, and gets NaN: {error}", DesignWarning)
        return None


def _warn_if_pairs_out_of_reach(least_pvalues: Array, is_sampled: bool, n_resamples: int) -> None:
    """Warn of pairs whose smallest possible p-value, once corrected, is not significant."""
    n_pairs = len(least_pvalues)
    too_large = least_pvalues[least_pvalues > LEVEL]
    if n_pairs < 2 or not len(too_large):
        return
    if is_sampled:
        enough = max(10 * math.ceil(n_pairs / LEVEL), 10 * n_resamples)
        remedy = f"Set n_resamples to {enough:,}; if this warning stays, the groups are too small"
    else:
        remedy = "The groups are too small"
    warn(
        f"after Holm's correction, {len(too_large)} of {n_pairs} pairs cannot reach {LEVEL}: their "
        f"p-values are at least {too_large.min():.2g}. {remedy}",
        DesignWarning,
    )
