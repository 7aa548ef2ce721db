"""Naming parts with their taxa, where the file gave a taxonomy."""

import functools
import json
import re
from typing import Any

_UNKNOWN = re.compile(r"(\w__)?(NA|nan|None|uncultured|unclassified|Unassigned)?", re.IGNORECASE)


@functools.lru_cache(maxsize=4)
def _lineages(taxonomy: str) -> dict[str, str]:
    return dict(json.loads(taxonomy))


def taxon_of(name: Any, taxonomy: str | None) -> str:
    """Return the lowest known rank of a part's lineage, or nothing. A species gets its genus."""
    lineage = _lineages(taxonomy).get(str(name), "") if taxonomy else ""
    ranks = (re.sub(r"\(\d+\)$", "", own.strip()) for own in lineage.split(";"))
    known = [own for own in ranks if not _UNKNOWN.fullmatch(own)]
    is_epithet = len(known) > 1 and bool(re.fullmatch("(s__)?[a-z]+", known[-1]))
    return " ".join(known[-1 - is_epithet :])


def with_taxon(name: Any, taxonomy: str | None) -> str:
    return (
        f"{name} ({taxon})" if (taxon := taxon_of(name, taxonomy)) and taxon != name else str(name)
    )
