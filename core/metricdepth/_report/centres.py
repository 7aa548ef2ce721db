"""The report's centres: of all objects, and of each of a few groups."""

from dataclasses import dataclass

import numpy as np

import metricdepth as md
from metricdepth._report.columns import sort_keys
from metricdepth._report.forms import BARS, Form, bars_frame, curves_of, matrices_of, packed
from metricdepth._report.story import Story
from metricdepth._report.study import Section, Study, distances_from
from metricdepth.plugin import Array, SupportsTangent

_MOST_GROUPS = 4
_MOST_SECONDS = 300  # for one centre's bootstrap
_CONFIDENCE = 0.95


@dataclass
class _Centre:
    """What is known of one group's centre, or without a ``group``, of that of all objects."""

    group: str | None
    size: int
    member: md.DeepestResult | None = None
    spread: float = np.nan  # the median distance from that member
    found: md.DeepestResult | None = None  # by a search beyond the members, with its radius
    reason: str = ""  # why one of the two is missing


def centres(study: Study, story: Story) -> Section:
    """Return the centres, and the number of their chart."""
    whole = _centre(study, None, study.sample)
    of_groups = [_centre(study, name, sample) for name, sample in _few_groups(study)]
    entries = [whole, *of_groups]
    if whole.member is not None:
        story.find(
            f"The most central object is {whole.member.index}. Half of the objects lie "
            f"within a distance of {whole.spread:.3g} of it."
        )
    searches = [entry.found for entry in entries if entry.found is not None]
    if searches:
        story.did(
            "The centre is the object of greatest depth in the space. Its radius is the 95% "
            f"quantile of the distances to the centres of {len(searches[0].replicates or ())} "
            f"bootstrap resamples {story.cite('bootstrap')}."
        )
    chart = None if study.is_precomputed else _chart(study, of_groups or [whole])
    return {"entries": entries, "chart": story.draw(chart) if chart else None}


def _few_groups(study: Study) -> list[tuple[str, md.Reference]]:
    """Return the groups in the order of the map's colours; or none, if they are many."""
    labels = study.table.groups
    if labels is None or labels.nunique() > _MOST_GROUPS:
        return []
    groups = list(study.sample.by_group(labels).items())
    order = np.argsort(sort_keys([str(name) for name, _ in groups]))
    return [groups[position] for position in order]


def _centre(study: Study, group: str | None, sample: md.Reference) -> _Centre:
    """Find the deepest member; and where that is quick and valid, the centre and its radius."""
    centre = _Centre(group, len(sample))
    try:
        centre.member = md.deepest(sample)
        assert centre.member.position is not None
        centre.spread = float(np.median(distances_from(sample, centre.member.position)))
        _check_bootstrap(study, sample)
        with md.limits() as limits, md.limits(work=min(limits["work"], _MOST_SECONDS)):
            centre.found = md.deepest(
                sample, method="optimize", confidence=_CONFIDENCE, rng=study.seed
            )
    except md.DataError as error:
        centre.reason = str(error)
    return centre


def _check_bootstrap(study: Study, sample: md.Reference) -> None:
    subjects = study.table.subjects
    if subjects is not None and not subjects.is_unique:
        raise md.DataError("the bootstrap needs independent objects; keep one for each subject")
    if sample.landmarks:
        raise md.DataError("the bootstrap needs all the distances, and landmarks give only some")
    space = sample.space
    if not (isinstance(space, SupportsTangent) or getattr(space, "hilbert", False)):
        raise md.DataError(
            "the bootstrap is not valid for a member, and this distance has no quick search "
            "beyond the members"
        )


def _chart(study: Study, entries: list[_Centre]) -> Section | None:
    """Draw the centres. Curves and parts get a band from the bootstrap centres."""
    results = {entry.group: entry.found or entry.member for entry in entries}
    found = {group: result for group, result in results.items() if result is not None}
    if not found:
        return None
    has_bands = md.portraits(study.sample.subset([0])).matrices is None
    objects: list[object] = []
    starts = []
    for result in found.values():
        starts.append(len(objects))
        objects.append(result.object)
        if has_bands:
            objects.extend(result.replicates or ())

    portraits = md.portraits(study.sample, centers=objects)
    form = matrices_of(portraits) or curves_of(portraits) or _bars(portraits, np.array(starts))
    if form is None:
        return None
    tail = (1 - _CONFIDENCE) / 2
    series = []
    for (group, result), rows in zip(found.items(), np.split(form.values, starts[1:]), strict=True):
        alone = "the centre" if result.index is None else result.index
        line = {"name": str(alone if group is None else group), "values": packed(rows[0])}
        if len(rows) > 1:
            low, high = np.quantile(rows[1:], [tail, 1 - tail], axis=0)
            line.update(low=packed(low), high=packed(high), band="95% band, point by point")
        series.append(line)
    return form.frame | {"series": series}


def _bars(portraits: md.Portraits, centre_rows: Array) -> Form | None:
    """Of many parts, take those in which the centres differ most; of one centre, the largest."""
    values = portraits.parts
    if values is None:
        return None
    if len(centre_rows) > 1:
        sizes = np.ptp(values[centre_rows], axis=0)
        which = "those that differ most"
    else:
        sizes = abs(values[0])
        which = "the largest"
    chosen = np.arange(len(sizes))
    if len(sizes) > BARS:
        chosen = np.argsort(-sizes, kind="stable")[:BARS]
    return Form(values[:, chosen], bars_frame(portraits, chosen, which))
