"""The report's changes: of the typical object along a number, and of a sequence over time."""

from itertools import pairwise

import numpy as np

import metricdepth as md
from metricdepth._report.columns import as_word
from metricdepth._report.forms import curves_of, packed, with_short_id
from metricdepth._report.story import Story, joined, percent
from metricdepth._report.study import Section, Study
from metricdepth.plugin import warn

_MOST_TRAJECTORIES = 3
_MOST_NAMED_VARIABLES = 9
_MOST_DOTS = 1500  # in one chart
_MOST_LISTED_CHANGES = 50
_CURVE_STEP = 2  # points of a trajectory's grid, from one curve that is drawn to the next
_TICK_STEP = 4  # the same for the labels on its axis
_TIME_TICKS = 4


def trajectories(study: Study, story: Story) -> list[Section]:
    """Follow each number among the covariates and the formula's columns."""
    variables = study.table.covariates
    numbers = [name for name in study.variables if variables[name].dtype.kind in "iufM"]
    if not numbers:
        return []
    try:
        fit = md.regress(study.sample, variables)
        paths = [fit.trajectory(name) for name in numbers[:_MOST_TRAJECTORIES]]
    except md.DataError as error:
        warn(f"the trajectories are left out: {error}", md.DesignWarning)
        return []
    names = joined(study.variables, _MOST_NAMED_VARIABLES)
    if study.table.subjects is None:  # a subject's other visits would flatter the figure
        story.find(
            f"A smooth trend in {names} predicts {percent(fit.r2)} of the variation, in objects "
            "that it has not seen."
        )
    story.did(
        f"The typical object was fitted to {names} by a smooth, robust Fréchet regression "
        f"{story.cite('regression')}."
    )
    sections = []
    for path in paths:
        curves = _curves_chart(path)
        chart = story.draw(curves or _parts_chart(path))
        sections.append(
            {"name": path.along, "held": path.held, "chart": chart, "has_dots": curves is None}
        )
    return sections


def _curves_chart(path: md.Trajectory) -> Section | None:
    curves = curves_of(path.portraits)
    if curves is None:
        return None
    series = [
        {"name": f"{path.along} {label}", "values": packed(values)}
        for label, values in zip(path.labels, curves.values, strict=True)
    ]
    return curves.frame | {"series": series[::_CURVE_STEP], "ordered": True}


def _parts_chart(path: md.Trajectory) -> Section:
    step = 1 + path.members.size // _MOST_DOTS
    start = path.grid[0]  # dates and clocks have too many digits to be packed
    series = [
        {"name": with_short_id(name, ""), "values": packed(line), "dots": packed(dots[::step])}
        for name, line, dots in zip(path.names, path.lines.T, path.members.T, strict=True)
    ]
    ticks = [[place, label] for place, label in zip(path.grid - start, path.labels, strict=True)]
    return {
        "kind": "lines",
        "grid": packed(path.grid - start),
        "places": packed(path.places[::step] - start),
        "ticks": ticks[::_TICK_STEP],
        "across": path.along,
        "up": "value",
        "series": series,
        "trimmed": True,
    }


def changes(study: Study, story: Story) -> Section:
    """Return the changes over time, and for each object the first name of its segment."""
    with md.confirm("order"):  # the reader has settled it
        found = md.change_points(
            study.sample,
            statistic="any",
            alpha=study.alpha,
            block=study.block,
            n_resamples=study.n_resamples,
            rng=study.seed,
        )
    names = [as_word(name) for name in found.index]
    if not names:
        story.find("In order of time, there is no clear change.")
    else:
        times = "1 time" if len(names) == 1 else f"{len(names):,} times"
        story.find(f"In order of time, the objects change {times}: from {joined(names)} on.")
        if study.covariates:
            story.find(
                f"That does not allow for {joined(study.covariates)}, which could be the cause."
            )
    shuffles = f"{study.n_resamples:,} shuffles"
    if study.block > 1:
        shuffles += f" of runs of {study.block}"
    story.did(
        "Changes of location and spread over time were sought by seeded binary segmentation "
        f"{story.cite('changes')}, against {shuffles}, at a level of {study.alpha}."
    )

    bounds = [0, *found.positions, len(found.path)]
    segments = None
    if names:
        starts = np.array([as_word(found.path.index[0]), *names], object)
        segments = np.repeat(starts, np.diff(bounds))
    return {
        "rows": list(zip(names, found.pvalues, strict=True))[:_MOST_LISTED_CHANGES],
        "count": len(names),
        "chart": story.draw(_sequence_chart(found, bounds)),
        "segments": segments,
    }


def _sequence_chart(found: md.ChangePoints, bounds: list[int]) -> Section:
    """Draw a dot for each object, and a step for each segment, which lies between two bounds."""
    places = found.path.to_numpy()
    n = len(places)
    dots = np.arange(0, n, 1 + n // _MOST_DOTS)
    medians = [np.median(places[start:stop]) for start, stop in pairwise(bounds)]
    steps = {
        "name": "median of a segment",
        "values": packed(np.repeat(medians, 2)),
        "dots": packed(places[dots]),
    }
    ticks = np.linspace(0, n - 1, _TIME_TICKS).astype(int).tolist()
    return {
        "kind": "lines",
        "grid": packed((np.repeat(bounds, 2)[1:-1] - 0.5).clip(0, n - 1)),
        "places": packed(dots),
        "ticks": [[tick, as_word(found.path.index[tick])] for tick in ticks],
        "across": "objects in order of time",
        "up": "place along the main change",
        "series": [steps],
    }
