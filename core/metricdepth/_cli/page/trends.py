"""The report's changes: of the typical object along a number, and of a sequence over time."""

from itertools import pairwise
from typing import Any

import numpy as np

from metricdepth._analyses.changes.changes import change_points, path_of
from metricdepth._analyses.groups.formulas import plain_columns
from metricdepth._analyses.regression.paths import path_along
from metricdepth._analyses.regression.regress import Curve
from metricdepth._base.ambiguity import confirm
from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._cli.job import Job
from metricdepth._cli.page.forms import Forms, packed, with_short_id
from metricdepth._cli.page.story import Story, joined, percent
from metricdepth._data.labels import label_at
from metricdepth._reference.model import Model
from metricdepth._reference.opening import with_covariates

_MOST_TRAJECTORIES, _MOST_DOTS, _MOST_LISTED = 3, 1500, 50


def trajectories(job: Job, model: Model, story: Story) -> list[dict[str, Any]]:
    """Follow each number among the covariates and the formula's columns."""
    given = job.arguments
    names = [
        *dict.fromkeys([*given.covariate, *(plain_columns(given.formula) if given.formula else ())])
    ]
    numbers = [own for own in names if job.variables[own].dtype.kind in "iufM"]
    if not numbers:
        return []
    try:
        adjusted = with_covariates(model, job.variables[names])
        assert adjusted.options.covariates is not None
        curve = Curve(adjusted, adjusted.options.covariates, smooth=True, robust=True)
        drawn = [
            _trajectory(model, curve, names.index(own), story)
            for own in numbers[:_MOST_TRAJECTORIES]
        ]
    except DataError as error:
        warn(f"the trajectories are left out: {error}", DesignWarning)
        return []
    if job.table.subjects is None:  # a subject's other visits would flatter the figure
        story.find(
            f"A smooth trend in {joined(names, 9)} predicts {percent(curve.r2)} of the variation, "
            "in objects that it has not seen."
        )
    story.did(
        f"The typical object was fitted to {joined(names, 9)} by a smooth, robust Fréchet "
        f"regression {story.cite('regression')}."
    )
    return drawn


def _trajectory(model: Model, curve: Curve, k: int, story: Story) -> dict[str, Any]:
    known, path = curve.covariates, path_along(curve, k)
    digits = 2 - int(np.floor(np.log10(np.ptp(path.grid) or 1)))
    name, labels = known.names[k], [known.shown(k, own) for own in path.grid.round(digits)]
    forms = path.objects and Forms(model.sample.schema, path.objects)
    if forms and forms.curves is not None:
        series = [
            {"name": f"{name} {labels[j]}", "values": packed(forms.curves[1 + j])}
            for j in range(0, len(labels), 2)
        ]
        chart = forms.axes | {"series": series, "ordered": True}
    else:
        some = slice(None, None, 1 + len(curve.values) * len(path.names) // _MOST_DOTS)
        names = [with_short_id(own, "") for own in path.names]
        start = path.grid[0]  # dates and clocks have too many digits to be packed
        series = [
            {"name": own, "values": packed(line), "dots": packed(dots[some])}
            for own, line, dots in zip(names, path.lines.T, path.members.T, strict=True)
        ]
        chart = {
            "kind": "lines",
            "grid": packed(path.grid - start),
            "places": packed(curve.values[some, k] - start),
            "ticks": [[path.grid[j] - start, labels[j]] for j in range(0, len(labels), 4)],
            "across": name,
            "up": "value",
            "series": series,
            "trimmed": True,
        }
    return {
        "name": name,
        "held": path.held,
        "chart": story.draw(chart),
        "has_dots": "places" in chart,
    }


def changes(job: Job, model: Model, story: Story) -> dict[str, Any]:
    given = job.arguments
    settings = {key: getattr(given, key) for key in ("alpha", "block", "n_resamples")}
    with confirm("order"):  # the reader has settled it
        found = change_points(job.distances, statistic="any", rng=given.seed, **settings)
    path, labels = path_of(found)
    names = [str(own).removesuffix(" 00:00:00") for own in found.index]
    story.find(
        f"In order of time, the objects change {len(names):,} time{'s' * (len(names) > 1)}: "
        f"from {joined(names)} on."
        if names
        else "In order of time, there is no clear change."
    )
    if names and given.covariate:
        story.find(f"That does not allow for {joined(given.covariate)}, which could be the cause.")
    story.did(
        "Changes of location and spread over time were sought by seeded binary "
        f"segmentation {story.cite('changes')}, against {given.n_resamples:,} shuffles"
        f"{f' of runs of {given.block}' * (given.block > 1)}, at a level of {given.alpha}."
    )
    bounds, some = (
        np.r_[0, found.positions, model.n],
        np.arange(0, model.n, 1 + model.n // _MOST_DOTS),
    )
    levels = [np.median(path[start:stop]) for start, stop in pairwise(bounds)]
    ticks = np.linspace(0, model.n - 1, 4).astype(int).tolist()
    line = {
        "name": "median of a segment",
        "values": packed(np.repeat(levels, 2)),
        "dots": packed(path[some]),
    }
    chart = {
        "kind": "lines",
        "grid": packed((np.repeat(bounds, 2)[1:-1] - 0.5).clip(0, model.n - 1)),
        "places": packed(some),
        "ticks": [[own, str(label_at(labels, own)).removesuffix(" 00:00:00")] for own in ticks],
        "across": "objects in order of time",
        "up": "place along the main change",
        "series": [line],
    }
    rows = [*zip(names, found.pvalues, strict=True)]
    segments = (
        np.repeat(np.array([str(label_at(labels, 0)), *names], object), np.diff(bounds))
        if names
        else None
    )
    return {
        "rows": rows[:_MOST_LISTED],
        "count": len(rows),
        "chart": story.draw(chart),
        "segments": segments,
    }
