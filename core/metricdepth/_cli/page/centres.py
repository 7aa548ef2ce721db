"""The report's centres: of all objects, and of each of a few groups."""

from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._analyses.centre.bands import unrolled
from metricdepth._analyses.centre.deepest import deepest
from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError
from metricdepth._cli.job import Job, Part
from metricdepth._cli.page.columns import sort_keys
from metricdepth._cli.page.forms import BARS, Forms, packed
from metricdepth._cli.page.story import Story
from metricdepth._data.objects import checked
from metricdepth._running.limits import limit, limits

_MOST_GROUPS, _MOST_SECONDS, _CONFIDENCE = 4, 300, 0.95


def centres(job: Job, story: Story) -> dict[str, Any]:
    parts = [] if job.table.groups is None or len(job.parts) > _MOST_GROUPS else job.parts
    order = np.argsort(sort_keys([str(own.group) for own in parts]))  # as the map's colours are
    entries = [_centre(job, part) for part in [Part(), *(parts[k] for k in order)]]
    if "member" in entries[0]:
        story.find(
            f"The most central object is {entries[0]['member'].index}. Half of the objects lie "
            f"within a distance of {entries[0]['spread']:.3g} of it."
        )
    for found in [own["found"] for own in entries if "found" in own][:1]:
        story.did(
            "The centre is the object of greatest depth in the space. Its radius is the 95% "
            f"quantile of the distances to the centres of {len(found.replicates)} bootstrap "
            f"resamples {story.cite('bootstrap')}."
        )
    drawn = [own for own in entries[len(entries) > 1 :] if "member" in own]
    chart = _chart(job, drawn) if drawn and job.geometry else None
    return {"entries": entries, "chart": story.draw(chart) if chart else None}


def _centre(job: Job, part: Part) -> dict[str, Any]:
    """Find the deepest member; and where that is quick and valid, the centre and its radius."""
    model = job.model(part)
    entry: dict[str, Any] = {"group": part.group, "size": model.n}
    try:
        member = entry["member"] = deepest(model)
    except DataError as error:
        return entry | {"reason": str(error)}
    row = model.queries(model.sample, some=np.array([member.position])).rows(0, 1)
    entry["spread"] = np.median(row[:, : model.distances.n])
    try:
        if job.table.subjects is not None and not job.table.subjects.is_unique:
            raise DataError("the bootstrap needs independent objects; keep one for each subject")
        if model.has_landmarks:
            raise DataError("the bootstrap needs all the distances, and landmarks give only some")
        if not (offers(job.space, "tangent") or (job.geometry and job.geometry.hilbert)):
            raise DataError(
                "the bootstrap is not valid for a member, and this distance has no quick search "
                "beyond the members"
            )
        with limits(work=min(limit("work"), _MOST_SECONDS)):
            entry["found"] = deepest(
                model, method="optimize", confidence=_CONFIDENCE, rng=job.arguments.seed
            )
    except DataError as error:
        entry["reason"] = str(error)
    return entry


def _chart(job: Job, entries: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Curves and parts get a band from the bootstrap centres."""
    assert job.geometry is not None
    sample, results = job.distances.sample, [own.get("found", own["member"]) for own in entries]
    alone = "the centre" if results[0].index is None else results[0].index
    names = [str(alone if own["group"] is None else own["group"]) for own in entries]
    first = sample.some(np.arange(1))  # it gives the others their parts' order
    has_bands = Forms(sample.schema, first).matrices is None
    sets = [[own.object, *((has_bands and own.replicates) or ())] for own in results]
    objects = checked(job.geometry, [first.given[0], *(obj for own in sets for obj in own)])
    forms = Forms(sample.schema, replace(objects, taxonomy=first.taxonomy))
    starts = np.cumsum([1, *map(len, sets)])[:-1]
    if forms.matrices is not None:
        rows, frame = forms.matrices
    elif forms.curves is not None:
        rows, frame = forms.curves, forms.axes
    elif forms.parts is not None:
        rows = forms.parts[0]
        if getattr(objects.valid, "ndim", 0) == 1:
            rows = unrolled(rows[:, 0], 1, job.space)[:, None]
        sizes = np.ptp(rows[starts], axis=0) if len(starts) > 1 else abs(rows[1])
        top = np.argsort(-sizes, kind="stable")[:BARS] if len(sizes) > BARS else range(len(sizes))
        which = "those that differ most" if len(starts) > 1 else "the largest"
        frame = {"kind": "bars", "names": [*map(forms.part_name, top)], "shared": forms.are_amounts}
        frame["remark"] = forms.remark(which)
        rows = rows[:, top]
    else:
        return None
    series, tail = [], (1 - _CONFIDENCE) / 2
    for name, own in zip(names, np.split(rows, starts)[1:], strict=True):
        series.append({"name": name, "values": packed(own[0])})
        if len(own) > 1:
            low, high = map(packed, np.quantile(own[1:], [tail, 1 - tail], axis=0))
            series[-1] |= {"low": low, "high": high, "band": "95% band, point by point"}
    return frame | {"series": series}
