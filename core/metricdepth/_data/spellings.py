"""Labels that were typed in several ways, such as ``ctl``, ``Ctl`` and ``ctl.``."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

from metricdepth._base.ambiguity import confirmed, refuse_ambiguous
from metricdepth._base.errors import warn
from metricdepth._data.labels import Label

_GENOTYPE = re.compile(r"((\w)/?\2[ /;]?)+")  # Aa, A/a or AaBb, whose case is their meaning
_SHORTEST_WORD = 3  # characters; shorter labels are often symbols, as the alleles A and a are
_MAX_LISTED = 5  # respellings in the warning


def folded(name: str) -> str:
    """Return a name without its letter case, and with one spelling of each accent."""
    return unicodedata.normalize("NFC", name).casefold()


def tidied(label: str) -> str:
    """Return a label without stray spaces, a last point, or the .0 that programs add."""
    text = " ".join(unicodedata.normalize("NFKC", label).rstrip(". ").split())
    return re.sub(r"(?<=\d)\.0+$", "", text)


def respellings(labels: Iterable[Label], what: str) -> dict[str, str]:
    """Map each rarer spelling of a label to its most common one. Refuse those that may differ."""
    if "labels" in confirmed.get():
        return {}
    alike = defaultdict(list)  # the spellings of each label, from the most common
    for label, _ in Counter(labels).most_common():
        if isinstance(label, str):
            lower = tidied(label).casefold()
            key = tidied(label) if _GENOTYPE.fullmatch(lower) else lower
            alike[key].append(label)
    changes: dict[str, str] = {}
    for usual, *others in alike.values():
        if _are_one_word([usual, *others]):
            changes |= dict.fromkeys(others, usual)
        else:
            refuse_ambiguous(
                f"the {what} labels {usual!a} and {others[0]!a} differ only in their case; if "
                "they mean the same, spell them the same. If they are different labels",
                "labels",
            )
    if changes:
        listed = list(changes.items())[:_MAX_LISTED]
        pairs = ", ".join(f"{rare!a} as {usual!a}" for rare, usual in listed)
        warn(f"some {what} labels were typed in several ways, and are read as one: {pairs}")
    return changes


def _are_one_word(spellings: list[str]) -> bool:
    """Whether the spellings differ only in stray marks, or in the usual ways to case a word."""
    words = set(map(tidied, spellings))
    if len(words) == 1:
        return True
    return all(
        len(word) >= _SHORTEST_WORD
        and word in (word.lower(), word.upper(), word.capitalize(), word.title())
        for word in words
    )
