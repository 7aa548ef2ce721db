"""Objects whose names show that several come from one participant."""

import re
from collections import Counter

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._data.labels import Labels

_REPEAT_SUFFIX = re.compile(
    r"[-_. ](rep|replicate|visit|ses|session|run|scan)[-_ ]?\d+$", re.IGNORECASE
)
_MAX_CONDITIONS = 6  # in names such as ctl_rep1, whose replicates are independent


def refuse_repeated_participants(labels: Labels, consequence: str, most_allowed: int = 0) -> None:
    """Refuse objects whose names start with the same participant's, such as ``sub-01_ses-2``.

    Names such as ``M4_rep2`` count too. ``consequence`` says what the repeats would spoil.
    Up to ``most_allowed`` participants pass: the design may account for them, as by strata.
    """
    if labels is None:
        return
    if str(labels[0]).startswith("sub-"):  # as in BIDS
        counts = Counter(re.split("[_/]", str(label))[0] for label in labels)
    elif all(_REPEAT_SUFFIX.search(str(label)) for label in labels):
        counts = Counter(_REPEAT_SUFFIX.sub("", str(label)) for label in labels)
        most_allowed = max(most_allowed, _MAX_CONDITIONS)
    else:
        return
    participant, count = counts.most_common(1)[0]
    if count > 1 and len(counts) > max(most_allowed, 1):
        refuse_ambiguous(
            f"{participant} has {count} objects, so {consequence}. If they are independent",
            "independent",
        )
