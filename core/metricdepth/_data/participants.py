"""Objects whose names show that several come from one participant."""

import re
from collections import Counter

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._data.labels import Labels

_REPEAT = re.compile(r"[-_. ](rep|replicate|visit|ses|session|run|scan)[-_ ]?\d+$", re.IGNORECASE)
_MOST_CONDITIONS = 6  # in names such as ctl_rep1, whose replicates are independent


def refuse_repeated_participants(labels: Labels, consequence: str, most_allowed: int = 0) -> None:
    """A name may start with its participant's, as ``sub-01_ses-2`` and ``M4_rep2`` do.

    Up to ``most_allowed`` participants are accounted for, as by that many strata.
    """
    if labels is None:
        return
    if str(labels[0]).startswith("sub-"):  # as in BIDS
        counts = Counter(re.split("[_/]", str(label))[0] for label in labels)
    elif all(_REPEAT.search(str(label)) for label in labels):
        counts = Counter(_REPEAT.sub("", str(label)) for label in labels)
        most_allowed = max(most_allowed, _MOST_CONDITIONS)
    else:
        return
    ((participant, count),) = counts.most_common(1)
    if count > 1 and len(counts) > max(most_allowed, 1):
        refuse_ambiguous(
            f"{participant} has {count} objects, so {consequence}. If they are independent",
            "independent",
        )
