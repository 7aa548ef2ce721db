"""The report's trends: the typical object along each number, within each group."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import metricdepth as md
from metricdepth._report.columns import members_by_level
from metricdepth._report.figures import COLORS, Figure, axis, color_of, dots, line, plain
from metricdepth._report.forms import are_amounts, curves_of, part_names
from metricdepth._report.story import Story, joined, percent
from metricdepth._report.study import Frame, Study
from metricdepth.plugin import Array, recorded_warnings

_MOST_TRENDS = 3
_MOST_PARTS = 3  # that each get a figure
_MOST_NAMED_VARIABLES = 9
_MOST_DOTS = 1500  # in one figure
_FEWEST_FITTED = 6  # objects of one group
_FEWEST_SUBJECTS = 4
_CURVE_STEP = 3  # points of a trend's grid, from one curve that is drawn to the next
_ORDERED_COLORS = ["#440154", "#3b528b", "#21918c", "#5ec962", "#c8b900"]


class _Trend(NamedTuple):
    """One group's typical objects along a number."""

    group: str
    color: str
    members: Array
    path: md.Trajectory


def trends(study: Study, story: Story) -> None:
    """Follow each number among the covariates and the formula's columns."""
    numbers = study.numbers
    if not numbers:
        return
    if len(numbers) > _MOST_TRENDS:
        what = f"the trends in {joined(numbers[_MOST_TRENDS:])}"
        story.leave_out(what, f"only the first {_MOST_TRENDS} numbers are drawn")
    _find_share_predicted(study, story)

    objects = study.sample
    if study.is_precomputed or md.portraits(objects.subset([0])).parts is None:
        objects = _on_the_map(study)
    factor, fits = _fits_by_group(study, story, objects)
    for number in numbers[:_MOST_TRENDS]:
        found = [
            _Trend(group, color, members, fit.trajectory(number))
            for group, color, members, fit, varying in fits
            if number in varying
        ]
        if not found:
            story.leave_out(f"the trend in {number}", "no group has enough objects that vary in it")
            continue
        section = story.section(f"The typical object by {number}")
        apart = f", fitted to each {factor} by itself" if factor else ""
        held = sorted({trend.path.held for trend in found} - {""})
        section.add(
            f"The lines show the typical object where it changes most{apart}"
            f"{held[0] if len(held) == 1 else ', at usual values of the rest' * bool(held)}. "
            "The dots are objects. This is a description, not a test.",
            *_parts_figures(study, objects, number, found),
            *filter(None, (_curves_figure(number, trend, factor) for trend in found)),
        )
        story.did(
            "The typical object was fitted by a smooth, robust Fréchet regression "
            f"{story.cite('regression')}."
        )


def _find_share_predicted(study: Study, story: Story) -> None:
    columns = study.explaining
    with suppress(md.DataError), recorded_warnings(silent=True):  # the trends say what is amiss
        share = md.regress(study.sample, columns, subjects=study.subjects).r2
        names = joined(list(columns), _MOST_NAMED_VARIABLES)
        subject = (
            f"Together, {names} predict" if columns.shape[1] > 1 else f"A curve in {names} predicts"
        )
        unseen = "objects" if study.subjects is None else "subjects"
        story.find(f"{subject} {percent(share)} of the variation, in {unseen} left out of the fit.")


def _on_the_map(study: Study) -> md.Reference[Any]:
    """Objects without parts are followed along the axes of the map."""
    import pandas as pd

    points = np.asarray(md.coordinates(study.sample).points)
    table = pd.DataFrame(points, study.sample.names, ["map, across", "map, up"])
    space = md.get_space("euclidean", scale=False)
    return md.Reference(table, space=space, landmarks=study.sample.landmarks, rng=0, lazy=True)


def _fits_by_group(
    study: Study, story: Story, objects: md.Reference[Any]
) -> tuple[str | None, list[tuple[str, str, Array, md.Regression, Frame]]]:
    """Fit each level of the first factor by itself, so that none takes on another's trend."""
    columns = study.explaining
    factors = [
        str(name)
        for name, labels in columns.select_dtypes("category").items()
        if 1 < labels.nunique() <= len(COLORS) and labels.value_counts().median() >= _FEWEST_FITTED
    ]
    factor = factors[0] if factors else None
    groups = members_by_level(columns[factor]) if factor else {"all": np.arange(len(columns))}
    fits = []
    for code, (group, members) in enumerate(groups.items()):
        own = columns.iloc[members]
        varying = own.loc[:, own.nunique() > 1]
        subjects = None if study.subjects is None else study.subjects.iloc[members]
        if subjects is not None and subjects.nunique() < _FEWEST_SUBJECTS:
            subjects = None
        try:
            if len(members) < _FEWEST_FITTED:
                raise md.DataError(f"it has only {len(members)} objects")
            with md.confirm("numbers", "extremes"):  # they were judged among all objects
                fit = md.regress(objects.subset(members), varying, subjects=subjects)
        except md.DataError as error:
            story.leave_out(f"the trends of {factor} {group}" if factor else "the trends", error)
        else:
            fits.append((group, color_of(code), members, fit, varying))
    return factor, fits


def _parts_figures(
    study: Study, objects: md.Reference[Any], number: str, found: list[_Trend]
) -> list[Figure]:
    drawn = [trend.members[:: 1 + len(objects) // _MOST_DOTS] for trend in found]
    portraits = md.portraits(objects.subset(np.concatenate(drawn)))
    if portraits.parts is None:
        return []
    paths = [_parts_by_name(trend.path.portraits) for trend in found]
    # A group may lack some parts, such as a category that none of its rows has.
    shared = [
        position
        for position, name in enumerate(portraits.part_names or [])
        if all(name in path for path in paths)
    ]
    if not shared:
        return []
    values = portraits.parts[:, shared]
    full_names = np.array(portraits.part_names, object)[shared]
    all_lines = [np.column_stack([path[name] for name in full_names]) for path in paths]
    period = getattr(objects.space, "period", None)
    if period:  # angles are moved by whole turns, to lie among the dots
        all_lines = [
            own - period * np.round((own - np.median(values)) / period) for own in all_lines
        ]

    changes = np.max([np.ptp(lines, axis=0) for lines in all_lines], axis=0)
    if not are_amounts(portraits) and portraits.curves is None:
        changes = changes / values.std(axis=0).clip(1e-300)
        changes[_are_categories(all_lines)] = 0
    by_group = np.split(values, np.cumsum([len(members) for members in drawn])[:-1])
    places = _as_array(study.variables[number])
    names = np.array(part_names(portraits), object)[shared]
    figures = []
    for part in np.argsort(-changes, kind="stable")[:_MOST_PARTS]:
        traces = []
        for trend, members, own, lines in zip(found, drawn, by_group, all_lines, strict=True):
            grid = _evenly(places[trend.members], len(lines))
            traces.append(dots(places[members], own[:, part], trend.group, trend.color))
            traces.append(line(grid, lines[:, part], trend.group, trend.color))
        figures.append(plain(f"{names[part]} by {number}", traces, axis(number), axis(names[part])))
    return figures


def _parts_by_name(portraits: md.Portraits) -> dict[str, Array]:
    if portraits.parts is None:
        return {}
    return dict(zip(portraits.part_names or [], portraits.parts.T, strict=True))


def _are_categories(all_lines: list[Array]) -> Array:
    """A typical category flips from 0 to 1 at the least excess, so its change says little."""
    return np.asarray(np.isin(np.vstack(all_lines), [0, 1]).all(axis=0))


def _as_array(column: Any) -> Array:
    """Return numbers, or dates without a zone. Durations count in days."""
    if column.dtype.kind == "M":
        return np.asarray(column.dt.tz_localize(None), "datetime64[ms]")
    return np.asarray(
        column / np.timedelta64(1, "D") if column.dtype.kind == "m" else column, float
    )


def _evenly(places: Array, count: int) -> Array:
    """Return a trajectory's grid in the column's own terms, which may be dates."""
    return np.asarray(places.min() + np.ptp(places) * np.linspace(0, 1, count))


def _curves_figure(number: str, trend: _Trend, factor: str | None) -> Figure | None:
    curves = curves_of(trend.path.portraits)
    if curves is None:
        return None
    steps = slice(None, None, _CURVE_STEP)
    traces = [
        line(curves.grid, values, f"{number} {label}", color)
        for values, label, color in zip(
            curves.values[steps], trend.path.labels[steps], _ORDERED_COLORS, strict=False
        )
    ]
    where = f", at {factor} {trend.group}" if factor else ""
    return plain(f"The typical curve by {number}{where}", traces, curves.across, curves.up)
