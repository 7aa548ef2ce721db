"""The result of a group test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from metricdepth._base.protocols import Array
from metricdepth._location.deepest import DeepestResult


@dataclass(frozen=True, eq=False, repr=False)
class GroupTestResult:
    """The result of `permutation_test` and `rank_test`.

    Attributes
    ----------
    statistic, pvalue
        The observed statistic, and the chance of one as large if the groups are alike.
    null_distribution
        The statistic for each relabelling. Empty under the chi-square calibration.
    effect_size
        Free of the unit; each test defines its own.
    calibration
        ``"permutation"``, ``"exact"`` if every relabelling was used, or ``"chi-square"``.
    deepest, sizes
        For each group, its deepest member as a `DeepestResult`, and its number of objects.
        Positions are those in the whole sample.
    pairwise
        If asked for, a DataFrame with a row for each pair of groups: ``group_1``, ``group_2``,
        ``statistic``, ``effect_size``, ``pvalue``, and ``pvalue_holm`` after Holm's correction.
    description
        The test and the depth, in words.
    """

    statistic: float
    pvalue: float
    null_distribution: Array
    effect_size: float
    calibration: str
    deepest: dict[Any, DeepestResult]
    sizes: dict[Any, int]
    pairwise: Any
    description: str

    def __repr__(self) -> str:
        count = len(self.null_distribution)
        basis = {
            "permutation": f"{count:,} random relabellings",
            "exact": f"all {count:,} relabellings",
        }.get(self.calibration, "chi-square law")
        lines = [
            self.description,
            f"  statistic    {self.statistic:.6g}",
            f"  p-value      {self.pvalue:.4g} ({basis})",
            f"  effect size  {self.effect_size:.3g}",
            *(
                f"  group {group}: {self.sizes[group]} objects, deepest {member.index}"
                for group, member in self.deepest.items()
            ),
        ]
        if self.pairwise is not None:
            lines += ["", self.pairwise.to_string(index=False, float_format="{:.4g}".format)]
        return "\n".join(lines)
