"""The one parser of taxonomic lineages, such as ``k__Bacteria|p__Firmicutes``."""

import re
from typing import NamedTuple

_RANK_OF_PREFIX = {
    "d": "domain",
    "k": "kingdom",
    "p": "phylum",
    "c": "class",
    "o": "order",
    "f": "family",
    "g": "genus",
    "s": "species",
    "t": "strain",
}
_PREFIX = re.compile(r"([a-z])__?|D_\d+__|__")  # the last two say nothing of the rank
_CONFIDENCE = re.compile(r"\(\d+\)$")  # as in Bacteria(100)
_UNKNOWN = re.compile(r"|NA|nan|None|-|uncultured|unclassified|Unassigned", re.IGNORECASE)


class Taxon(NamedTuple):
    """One step of a lineage."""

    text: str  # as it is written, with its prefix
    rank: str  # by that prefix; "" without one
    is_known: bool


def split_lineage(lineage: str) -> list[Taxon]:
    """Split a lineage at its bars or semicolons.

    Parameters
    ----------
    lineage : str
        As MetaPhlAn, Kraken, GTDB, QIIME 2 or mothur writes it.

    Returns
    -------
    list of named tuples
        From the highest rank down. Each has the ``text`` of a taxon; its ``rank``, such as
        ``"genus"``, or ``""`` if it has no prefix that says so; and whether it ``is_known``,
        unlike ``g__`` or ``unclassified``.

    Examples
    --------
    >>> import metricdepth as md
    >>> [(t.rank, t.is_known) for t in md.plugin.split_lineage("d__Bacteria; p__")]
    [('domain', True), ('phylum', False)]
    """
    taxa = []
    for step in re.split("[|;]", lineage.removesuffix(";")):
        text = _CONFIDENCE.sub("", step.strip())
        prefix = _PREFIX.match(text)
        rank = _RANK_OF_PREFIX.get(prefix[1], "") if prefix else ""
        name = text[prefix.end() :] if prefix else text
        taxa.append(Taxon(text, rank, not _UNKNOWN.fullmatch(name)))
    return taxa


def parent_of(lineage: str) -> str | None:
    """Return a lineage without its last taxon, or None if it has only one."""
    found = re.fullmatch(r"(.+)[|;][^|;]+", lineage)
    return found[1] if found else None
