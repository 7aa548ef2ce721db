"""The parts of objects, such as columns, bins or edges. `Schema.parts` alone finds them."""

import functools
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._data.geometry import Geometry
from metricdepth._data.lineages import split_lineage


@dataclass(frozen=True, eq=False)
class Parts:
    """A row of ``values`` for each object, and the ``names`` of the columns."""

    values: Array
    names: Sequence[str]
    geometry: Geometry
    taxonomy: str | None  # JSON: the lineages of some parts, if their file gave those

    def in_units(self) -> tuple[Array, str]:
        """Return the values in the units in which people read them, and the name of those."""
        return self.geometry.in_units(np.asarray(self.values, float))

    def taxon(self, position: int) -> str:
        """Return the lowest known rank of a part's lineage, or ""."""
        if not self.taxonomy:
            return ""
        return _lowest_rank(_lineages(self.taxonomy).get(str(self.names[position]), ""))

    def title(self, position: int) -> str:
        """Return a part's name, followed by its taxon in brackets if that says more."""
        name = self.names[position]
        taxon = self.taxon(position)
        if taxon and taxon != name:
            return f"{name} ({taxon})"
        return str(name)


@functools.lru_cache(maxsize=4)
def _lineages(taxonomy: str) -> dict[str, str]:
    """Parse a taxonomy, which is kept as JSON from the parts' names to their lineages."""
    return dict(json.loads(taxonomy))


def _lowest_rank(lineage: str) -> str:
    """Return the last rank that is known. A species gets its genus too."""
    known = [taxon.text for taxon in split_lineage(lineage) if taxon.is_known]
    if not known:
        return ""
    if len(known) > 1 and re.fullmatch("(s__)?[a-z]+", known[-1]):  # an epithet, such as coli
        return f"{known[-2]} {known[-1]}"
    return known[-1]


def middles_and_spreads(usual: Array) -> tuple[Array, Array]:
    """Return each column's median and standard deviation."""
    middles = np.median(usual, axis=0)
    largest = abs(usual).max(axis=0)
    units = np.where(largest > 0, largest, 1)  # in which no square overflows
    spreads = units * (usual / units).std(axis=0, ddof=1)
    is_fixed = spreads <= 1e-12 * largest
    # A part that hardly ever differs, such as an empty bin, must not head every list.
    is_rare = is_fixed | ((usual == middles).mean(axis=0) > 0.5)
    floor = (spreads.max() or 1.0) if is_rare.all() else np.median(spreads[~is_rare])
    return middles, np.where(is_rare, np.maximum(spreads, floor), spreads)
