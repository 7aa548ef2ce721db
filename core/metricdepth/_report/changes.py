"""The report's changes in a sequence: where, of what kind, and in which parts."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

import metricdepth as md
from metricdepth._report.columns import as_word
from metricdepth._report.figures import COLORS, Figure, axis, band, dots, line, plain
from metricdepth._report.forms import part_names
from metricdepth._report.story import Story, joined
from metricdepth._report.study import Study
from metricdepth._report.tables import Table
from metricdepth.plugin import Array

_MOST_DOTS = 1500
_MOST_DESCRIBED = 3  # changes in the findings
_MAP_AXES = 3


def changes(study: Study, story: Story) -> Array | None:
    """Add the changes over time. Return for each object the first name of its segment, if any."""
    covariates = study.variables[study.covariates] if study.covariates else None
    found = md.change_points(
        study.sample,
        statistic="any",
        covariates=covariates,
        alpha=study.alpha,
        block=study.block,
        n_resamples=study.n_resamples,
        rng=study.seed,
    )
    names = [as_word(name) for name in found.index]
    _add_findings(story, found, names, study.covariates)
    shuffles = f"{study.n_resamples:,} shuffles"
    if study.block > 1:
        shuffles += f" of runs of {study.block}"
    story.did(
        "Changes of location and spread over time were sought by seeded binary segmentation "
        f"{story.cite('changes')}, against {shuffles}, at a level of {study.alpha}."
    )

    n = len(found.path)
    order = np.arange(n)  # the objects' positions, in order of time
    if study.sample.names.is_unique and not found.path.index.equals(study.sample.names):
        order = study.sample.names.get_indexer(found.path.index)
    section = story.section("Changes over time")
    section.add(
        "Each segment has a line at its median, and a band for the middle 80% of its objects."
    )
    drawn = np.arange(0, n, 1 + n // _MOST_DOTS)
    if "shift" in found.kinds:
        places = found.path.to_numpy()[drawn]
        section.add(_figure("Shifts", found, drawn, places, "place along the main shift"))
    if set(found.kinds) != {"shift"}:
        name, values = _most_changed_width(
            study, order[drawn], np.searchsorted(drawn, found.positions)
        )
        section.add(
            _figure("Changes of width" if names else "The sequence", found, drawn, values, name)
        )
    if not names:
        return None
    columns = [("From", names), ("Change", found.kinds), ("Size", found.sizes)]
    section.add(
        "A shift's size is in standard deviations along it. That of a change of width is a factor.",
        Table("Changes", [*columns, ("p", found.pvalues), ("Most in", found.why)]),
    )
    starts = np.array([as_word(found.path.index[0]), *names], object)
    segments = np.empty(n, object)
    segments[order] = np.repeat(starts, np.diff([0, *found.positions, n]))
    return segments


def _add_findings(
    story: Story, found: md.ChangePoints, names: list[str], covariates: list[str]
) -> None:
    given = f", allowing for {joined(covariates)}" if covariates else ""
    if not names:
        story.find(f"In order of time, there is no clear change{given}.")
        return
    times = "once" if len(names) == 1 else f"{len(names):,} times"
    story.find(f"In order of time, the objects change {times}{given}: from {joined(names)} on.")
    described = zip(names[:_MOST_DESCRIBED], found.kinds, found.sizes, found.why, strict=False)
    for name, kind, size, why in described:
        what = f"get {kind}: they vary {size:.2g} times as much as before"
        if kind == "shift":
            what = f"shift by {size:.2g} standard deviations"
        story.find(f"From {name} on, they {what}{f', most in {why}' if why else ''}.")


def _most_changed_width(study: Study, members: Array, cuts: Array) -> tuple[str, Array]:
    """Return the name and the values of the part, or the map's axis, whose width changes most."""
    objects = study.sample.subset(members)
    portraits = md.Portraits() if study.is_precomputed else md.portraits(objects)
    values, names = portraits.parts, part_names(portraits)
    if values is None or not len(cuts):
        values = np.asarray(md.coordinates(objects, axes=_MAP_AXES).points)
        names = [f"principal coordinate {number + 1}" for number in range(_MAP_AXES)]
    segments = [segment for segment in np.split(values, cuts) if len(segment)]
    widths = [abs(segment - np.median(segment, axis=0)).mean(axis=0) for segment in segments]
    chosen = int((np.ptp(widths, axis=0) / np.max(widths, axis=0).clip(1e-300)).argmax())
    return names[chosen], values[:, chosen]


def _figure(title: str, found: md.ChangePoints, drawn: Array, values: Array, up: str) -> Figure:
    ends, quantiles = [], []
    for start, stop in pairwise([0, *found.positions, len(found.path)]):
        own = values[(start <= drawn) & (drawn < stop)]
        if len(own):
            ends += [start - 0.5, stop - 0.5]
            quantiles += [np.quantile(own, [0.1, 0.5, 0.9])] * 2
    low, median, high = np.transpose(quantiles)
    traces = [
        band(ends, low, high, "middle 80%", COLORS[0]),
        dots(drawn, values, "objects", COLORS[0]),
        line(ends, median, "median", COLORS[0]),
    ]
    labels = [as_word(name) for name in found.path.index[drawn]]
    return plain(title, traces, axis("objects in order of time", drawn, labels), axis(up))
