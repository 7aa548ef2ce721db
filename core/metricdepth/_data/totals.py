"""Counts whose totals, such as sequencing depths, would pass for a finding."""

from typing import NamedTuple

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array
from metricdepth._data.sample import Sample

_ALIKE = 0.05  # the standard deviation of log totals that differ too little to matter


class Totals(NamedTuple):
    """The logs of the objects' totals, and the space's words on how to keep them from counting."""

    logs: Array
    remedy: str

    def refuse(self, role: str) -> None:
        lowest, highest = np.exp([self.logs.min(), self.logs.max()])
        refuse_ambiguous(
            f"the objects' totals run from {lowest:,.4g} to {highest:,.4g} and {role}, and this "
            f"distance sees them. If they are an artefact, as sequencing depth is, {self.remedy}. "
            "If they are part of what you compare",
            "totals",
        )


def totals_of(sample: Sample) -> Totals | None:
    """Return the totals, if the distance sees them, they vary, and the user has not settled it."""
    if sample.unread or not offers(sample.space, "totals") or sample.objects is None:
        return None
    found = sample.objects.geometry.space.unsettled_totals(sample.objects.valid)
    if found is None:
        return None
    totals, remedy = found
    logs = np.log(np.maximum(totals, 1e-6 * totals.max() or 1))
    return Totals(logs, remedy) if logs.std() > _ALIKE else None
