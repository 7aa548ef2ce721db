"""Naming parts with their taxa, where the file gave a taxonomy."""

import functools
import json
import re

_UNKNOWN_RANK = re.compile(
    r"(\w__)?(NA|nan|None|uncultured|unclassified|Unassigned)?", re.IGNORECASE
)


@functools.lru_cache(maxsize=4)
def _lineages(taxonomy: str) -> dict[str, str]:
    """Parse a taxonomy, which is kept as JSON from the parts' names to their lineages."""
    return dict(json.loads(taxonomy))


def taxon_of(name: object, taxonomy: str | None) -> str:
    """Return the lowest known rank of a part's lineage, or "". A species gets its genus too."""
    if not taxonomy:
        return ""
    lineage = _lineages(taxonomy).get(str(name), "")
    # A rank may end with its confidence, as in Bacteria(100).
    ranks = [re.sub(r"\(\d+\)$", "", rank.strip()) for rank in lineage.split(";")]
    known = [rank for rank in ranks if not _UNKNOWN_RANK.fullmatch(rank)]
    if not known:
        return ""
    if len(known) > 1 and re.fullmatch("(s__)?[a-z]+", known[-1]):  # an epithet, such as coli
        return f"{known[-2]} {known[-1]}"
    return known[-1]


def with_taxon(name: object, taxonomy: str | None) -> str:
    """Return a part's name, followed by its taxon in brackets if that says more."""
    taxon = taxon_of(name, taxonomy)
    if taxon and taxon != name:
        return f"{name} ({taxon})"
    return str(name)
