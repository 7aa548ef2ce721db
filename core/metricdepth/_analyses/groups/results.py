"""The result of a group test."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._analyses.centre.deepest import DeepestResult
from metricdepth._base.protocols import Array

_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class GroupTestResult:
    """The result of `group_test`, `permutation_test` and `rank_test`.

    Attributes
    ----------
    statistic, pvalue
        The observed statistic, and the chance of one as large if the groups are alike.
    null_distribution
        The statistic for each relabelling. Empty under the chi-square calibration.
    effect_size
        Free of the unit; each statistic defines its own. It is about 0 where the groups are alike.
    calibration
        ``"permutation"``, ``"exact"`` if every relabelling was used, or ``"chi-square"``.
    deepest, sizes
        For each group, its deepest member as a `DeepestResult`, and its number of objects.
        Positions are those in the whole sample. `group_test` finds a member when it is asked for.
    pairwise
        If asked for, a DataFrame with a row for each pair of groups: ``group_1``, ``group_2``,
        ``statistic``, ``effect_size``, ``pvalue``, and ``pvalue_holm`` after Holm's correction.
        A pair that cannot be tested has NaN.
    description, remarks
        What was tested, given what; and anything that the statistic has to add.
    parts
        If asked for, a DataFrame with a row for each part. Its ``effect`` is in the part's own
        unit: for two groups, the later in sorted order, or among their categories, minus the
        earlier, given the covariates; for more, their range. ``attrs["effect"]`` says which.
        The ``pvalue`` allows for the search over all parts. The ``qvalue`` is the share of
        false findings to expect among the parts that are at least as clear.
    """

    statistic: float
    pvalue: float
    null_distribution: Array
    effect_size: float
    calibration: str
    deepest: Mapping[Any, DeepestResult]
    sizes: dict[Any, int]
    pairwise: Any
    description: str
    remarks: tuple[str, ...] = ()
    parts: Any = None

    def __repr__(self) -> str:
        count = len(self.null_distribution)
        basis = {
            "permutation": f"{count:,} random relabellings",
            "exact": f"all {count:,} relabellings",
        }.get(self.calibration, "chi-square law")
        lines = [
            self.description,
            f"  statistic    {self.statistic:.4g}",
            f"  p-value      {self.pvalue:.4g} ({basis})",
            f"  effect size  {self.effect_size:.3g}",
        ]
        for group, size in self.sizes.items():
            known = (
                f", deepest {self.deepest[group].index}" if isinstance(self.deepest, dict) else ""
            )
            lines.append(f"  group {group}: {size} objects{known}")
        lines += [f"  {remark}" for remark in self.remarks]
        if self.pairwise is not None:
            style = {"float_format": "{:.4g}".format, "na_rep": "untestable"}
            lines += ["", self.pairwise.to_string(index=False, **style)]
        return "\n".join(lines + ([] if self.parts is None else ["", parts_text(self.parts)]))


def clearest_first(parts: Any) -> Any:
    return parts.iloc[np.lexsort([-abs(parts.effect), parts.qvalue, parts.pvalue])]


def parts_text(parts: Any) -> str:
    """Show the parts that differ, up to a screenful."""
    named = clearest_first(parts[(parts.pvalue <= 0.05) | (parts.qvalue <= 0.05)])
    counts = (np.count_nonzero(parts[own] <= 0.05) for own in ("pvalue", "qvalue"))
    lines = [
        "Of {2:,} parts, {0:,} have p ≤ 0.05 and {1:,} have q ≤ 0.05".format(*counts, len(parts))
    ]
    if len(named):
        lines += [f"effect: {parts.attrs['effect']}", *parts.attrs["remarks"]]
        table = named[:_SHOWN].reset_index().to_string(index=False, float_format="{:.3g}".format)
        lines += [table] + [f"... and {len(named) - _SHOWN:,} more"] * (len(named) > _SHOWN)
    return "\n".join(lines)
