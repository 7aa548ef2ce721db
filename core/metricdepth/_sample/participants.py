"""Objects whose names show that several come from one participant."""

import re
from collections import Counter

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._sample.labels import Labels


def refuse_repeated_participants(labels: Labels, consequence: str, most_allowed: int = 0) -> None:
    """In BIDS, a scan's name starts with its participant's, as in ``sub-01_ses-2``.

    Up to ``most_allowed`` participants are accounted for, as by that many strata.
    """
    if labels is None or not str(labels[0]).startswith("sub-"):
        return
    counts = Counter(re.split("[_/]", str(label))[0] for label in labels)
    ((participant, count),) = counts.most_common(1)
    if count > 1 and len(counts) > max(most_allowed, 1):
        refuse_ambiguous(
            f"{participant} has {count} objects, so {consequence}. If they are independent",
            "independent",
        )
