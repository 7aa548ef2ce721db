"""The result of a group test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._analyses.centre.deepest import DeepestResult
from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Frame
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import Array

_MOST_PARTS_SHOWN = 20  # a screenful


@dataclass(frozen=True, eq=False, repr=False)
class GroupTestResult:
    """The result of `group_test`, `permutation_test`, `rank_test` and `TermTests.run`.

    Attributes
    ----------
    statistic : float
        The observed statistic.
    pvalue : float
        The chance of a statistic at least as large, if the groups are alike.
    null_distribution : ndarray
        The statistic for each permutation. Empty under the chi-square calibration.
    effect_size : float
        Free of the unit; each statistic defines its own. It is about 0 where the groups are alike.
    calibration : str
        ``"permutation"``, ``"exact"`` if every permutation was used, or ``"chi-square"``.
    deepest : mapping from label to DeepestResult
        Each group's deepest member. Positions are those in the whole sample. Unless the statistic
        uses a depth, a member is found when it is first asked for.
    sizes : dict from label to int
        Each group's number of objects. Empty for a term that forms no groups.
    pairwise : DataFrame or None
        If asked for, a DataFrame with a row for each pair of groups: ``group_1``, ``group_2``,
        ``statistic``, ``effect_size``, ``pvalue``, and ``pvalue_holm`` after Holm's correction.
        A pair that cannot be tested has NaN.
    description : str
        What was tested, given what.
    remarks : tuple of str
        Which objects were left out, and anything that the statistic has to add.
    parts : DataFrame or None
        If asked for, a DataFrame with a row for each part. Its ``effect`` is in the part's own
        unit: for two groups, the later in sorted order, or among their categories, minus the
        earlier, given the covariates; for more, their range. ``attrs["effect"]`` says which.
        The ``pvalue`` allows for the search over all parts. The ``qvalue`` is the share of
        false findings to expect among the parts that are at least as clear.
    design : str
        The term and its context alone, such as ``"diet, given age, between 12 subjects"``.
    given : tuple of str
        The names of the covariates and the strata that the test allows for.
    units : {"objects", "subjects"}
        What the groups consist of, and so whose variation ``effect_size`` is a share of.
    method : str
        How the p-value came about, in words for a paper's methods.
    least_pvalue : float
        The smallest p-value that these permutations could have given.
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
    design: str = ""
    given: tuple[str, ...] = ()
    units: str = "objects"
    method: str = ""
    least_pvalue: float = 0.0

    @property
    def clearest_parts(self) -> Frame:
        """The ``parts``, sorted by p-value, then by q-value, and then from the largest effect."""
        if self.parts is None:
            raise DataError("the parts were not tested; run the test with parts=True")
        return clearest_first(self.parts)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which `json.dumps` accepts with ``allow_nan=False``.

        Returns
        -------
        dict
            The keys are ``statistic``, ``pvalue``, ``null_distribution``, ``effect_size``,
            ``calibration``, ``deepest``, ``sizes``, ``pairwise``, ``description``, ``remarks``,
            ``parts``, ``design``, ``given``, ``units``, ``method`` and ``least_pvalue``.
            In ``deepest`` and ``sizes``, the groups' labels are text. ``deepest`` has
            each member's name, or its position if the objects have no names, or None if it cannot
            be found, as in a group that is too small for the depth. A table is a dict of
            ``index``, ``columns`` and ``data``. A number that is not finite is None.

        Notes
        -----
        Any deepest member that has not yet been asked for is found now, which takes time in a
        large group.

        Examples
        --------
        >>> import metricdepth as md
        >>> values = [0, 2, 3, 4, 6, 11, 13, 14, 15, 17]
        >>> result = md.group_test(values, list("aaaaabbbbb"), space="euclidean", depth="lens")
        >>> result.to_dict()["deepest"]
        {'a': 2, 'b': 7}
        """
        return {
            "statistic": to_plain(self.statistic),
            "pvalue": to_plain(self.pvalue),
            "null_distribution": to_plain(self.null_distribution),
            "effect_size": to_plain(self.effect_size),
            "calibration": self.calibration,
            "deepest": to_plain({group: self._deepest_name(group) for group in self.deepest}),
            "sizes": to_plain(self.sizes),
            "pairwise": to_plain(self.pairwise),
            "description": self.description,
            "remarks": to_plain(self.remarks),
            "parts": to_plain(self.parts),
            "design": self.design,
            "given": to_plain(self.given),
            "units": self.units,
            "method": self.method,
            "least_pvalue": to_plain(self.least_pvalue),
        }

    def _deepest_name(self, group: object) -> object:
        try:
            return self.deepest[group].index
        except DataError:
            return None

    def __repr__(self) -> str:
        count = len(self.null_distribution)
        if self.calibration == "permutation":
            basis = f"{count:,} random relabellings"
        elif self.calibration == "exact":
            basis = f"all {count:,} relabellings"
        else:
            basis = "chi-square law"
        lines = [
            self.description,
            f"  statistic    {self.statistic:.4g}",
            f"  p-value      {self.pvalue:.4g} ({basis})",
            f"  effect size  {self.effect_size:.3g}",
        ]
        for group, size in self.sizes.items():
            line = f"  group {group}: {size} objects"
            if isinstance(self.deepest, dict):  # already found, so printing starts no search
                line += f", deepest {self.deepest[group].index}"
            lines.append(line)
        lines += [f"  {remark}" for remark in self.remarks]
        if self.pairwise is not None:
            style = {"float_format": "{:.4g}".format, "na_rep": "untestable"}
            lines += ["", self.pairwise.to_string(index=False, **style)]
        if self.parts is not None:
            lines += ["", _parts_text(self.parts)]
        return "\n".join(lines)


def clearest_first(parts: Frame) -> Frame:
    """Sort parts by p-value, then by q-value, and then from the largest effect."""
    return parts.take(np.lexsort([-abs(parts.effect), parts.qvalue, parts.pvalue]))


def _parts_text(parts: Frame) -> str:
    """Show the parts that differ, up to a screenful."""
    has_small_p = parts.pvalue <= 0.05
    has_small_q = parts.qvalue <= 0.05
    lines = [
        f"Of {len(parts):,} parts, {has_small_p.sum():,} have p ≤ 0.05 "
        f"and {has_small_q.sum():,} have q ≤ 0.05"
    ]
    differing = clearest_first(parts[has_small_p | has_small_q])
    if len(differing):
        lines += [f"effect: {parts.attrs['effect']}", *parts.attrs["remarks"]]
        shown = differing[:_MOST_PARTS_SHOWN].reset_index()
        lines.append(shown.to_string(index=False, float_format="{:.3g}".format))
    if len(differing) > _MOST_PARTS_SHOWN:
        lines.append(f"... and {len(differing) - _MOST_PARTS_SHOWN:,} more")
    return "\n".join(lines)
