"""The report's centres: of all objects, and of each group."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import metricdepth as md
from metricdepth._report import figures
from metricdepth._report.columns import as_word, members_by_level
from metricdepth._report.forms import BARS, are_amounts, curves_of, matrices_of, part_names
from metricdepth._report.story import Section, Story
from metricdepth._report.study import Study, distances_from
from metricdepth._report.tables import Table
from metricdepth.plugin import Array, SupportsChart, SupportsTangent

_MOST_GROUPS = 100
_MOST_BOOTSTRAPPED = 4  # groups
_MOST_SECONDS = 300  # for one centre's bootstrap
_CONFIDENCE = 0.95
_TAILS = [0.025, 0.975]
_MOST_FOR_SCALES = 500  # objects
_ALL = "all objects"


class _Centre(NamedTuple):
    """``found`` is the result of a search beyond the members, with its radius; or the member."""

    group: str
    size: int
    member: md.DeepestResult
    found: md.DeepestResult


def centres(study: Study, story: Story) -> None:
    """A group's width is left to the test of spread, which allows for the design."""
    samples = [(_ALL, study.sample)]
    groups = {} if study.groups is None else members_by_level(study.groups)
    if len(groups) > _MOST_GROUPS:
        story.leave_out("the groups' centres", f"there are over {_MOST_GROUPS} groups")
    else:
        samples += [(name, study.sample.subset(members)) for name, members in groups.items()]
    candidates = [_centre(study, story, *entry, len(samples) - 1) for entry in samples]
    entries = [centre for centre in candidates if centre is not None]
    if not entries:
        return
    if candidates[0] is not None:
        member = candidates[0].member
        assert member.position is not None
        spread = np.median(distances_from(study.sample, member.position))
        story.find(
            f"The most central object is {as_word(member.index)}. Half of the objects lie within a "
            f"distance of {spread:.3g} of it."
        )

    section = story.section("Centre")
    columns = [
        ("Of", [centre.group for centre in entries]),
        ("Objects", [centre.size for centre in entries]),
        ("Most central member", [as_word(centre.member.index) for centre in entries]),
    ]
    searches = [centre.found for centre in entries if centre.found.replicates]
    if searches:
        columns.append(("Radius", [centre.found.radius for centre in entries]))
        section.add(
            "A search beyond the members estimates each centre. With 95% confidence, the true one "
            "lies within the radius of that."
        )
        story.did(
            "The centre is the object of greatest depth in the space. Its radius is the 95% "
            f"quantile of the distances to the centres of {len(searches[0].replicates or ())} "
            f"bootstrap resamples {story.cite('bootstrap')}."
        )
        metric = str(getattr(study.sample.space, "metric", ""))
        if metric.startswith(("affine-invariant", "log-")):
            section.add(
                "Under this metric, the centre of noisy matrices has larger correlations and "
                "smaller variances than is typical, and the radius does not allow for that. To "
                "show a typical matrix, set the space's option metric=euclidean."
            )
    if groups and study.explaining.shape[1] > 1:
        section.add(
            "The centres allow for nothing, so they can differ where a test finds no effect."
        )
    section.add(Table("Centres", columns))
    if not study.is_precomputed:
        drawn = entries[1:] or entries
        if len(drawn) > len(figures.COLORS):
            story.leave_out("the figure of the groups' centres", "they are too many to tell apart")
            drawn = entries[:1]
        _draw(study, section, drawn)


def _centre(
    study: Study, story: Story, group: str, sample: md.Reference[Any], n_groups: int
) -> _Centre | None:
    """Find the deepest member; and where that is quick and valid, the centre and its radius."""
    try:
        member = found = md.deepest(sample)
    except md.DataError as error:
        story.leave_out(f"the centre of {group}", error)
        return None
    obstacle = _obstacle_to_bootstrap(study)
    if obstacle:
        story.leave_out("the centres' uncertainty", obstacle)
    elif sample is not study.sample and n_groups > _MOST_BOOTSTRAPPED:
        reason = f"it is slow for more than {_MOST_BOOTSTRAPPED} groups"
        story.leave_out("the uncertainty of the groups' centres", reason)
    else:
        try:
            with md.limits() as limits, md.limits(work=min(limits["work"], _MOST_SECONDS)):
                found = md.deepest(
                    sample, method="optimize", confidence=_CONFIDENCE, rng=study.seed
                )
        except md.DataError as error:
            story.leave_out(f"the uncertainty of the centre of {group}", error)
    return _Centre(group, len(sample), member, found)


def _obstacle_to_bootstrap(study: Study) -> str | None:
    if study.subject_levels.shape[1] and not study.subject_levels.iloc[:, 0].is_unique:
        return "the bootstrap needs independent objects, and a subject gives several"
    if study.sample.landmarks:
        return "the bootstrap needs all the distances, and landmarks give only some"
    space = study.sample.space
    is_flat = getattr(space, "hilbert", False)
    if not (isinstance(space, SupportsChart) and (is_flat or isinstance(space, SupportsTangent))):
        return "the bootstrap needs a quick search beyond the members, which this distance lacks"
    return None


def _draw(study: Study, section: Section, entries: list[_Centre]) -> None:
    """Curves and parts get a band from the bootstrap centres."""
    first = md.portraits(study.sample.subset([0]))
    has_bands = first.matrices is None and first.points is None and first.texts is None
    objects: list[object] = []
    starts = []
    for centre in entries:
        starts.append(len(objects))
        objects += [centre.found.object, *(centre.found.replicates or () if has_bands else ())]
    portraits = md.portraits(study.sample, centers=objects)
    names = [centre.group for centre in entries]

    matrices, curves = matrices_of(portraits), curves_of(portraits)
    if matrices is not None:
        reach = float(abs(matrices.values).max())
        for name, matrix in zip(names, matrices.values, strict=True):
            title = f"The centre of {name}. {matrices.remark}".strip()
            section.add(figures.heat_map(title, matrix, matrices.nodes, reach))
    elif curves is not None:
        traces = []
        for code, rows in enumerate(np.split(curves.values, starts[1:])):
            color = figures.color_of(code)
            if len(rows) > 1:
                low, high = np.quantile(rows[1:], _TAILS, axis=0)
                traces.append(figures.band(curves.grid, low, high, "95% band", color))
            traces.append(figures.line(curves.grid, rows[0], names[code], color))
        section.add(figures.plain("The centres", traces, curves.across, curves.up))
    elif portraits.points is not None:
        traces = [
            figures.dots(points[:, 0], points[:, 1], names[code], figures.color_of(code))
            | {"showlegend": True, "marker": {"size": 9, "color": figures.color_of(code)}}
            for code, points in enumerate(portraits.points)
        ]
        axes = figures.axis(portraits.across), figures.axis(portraits.quantity)
        section.add(figures.plain("The centres", traces, *axes))
    elif portraits.texts is not None:
        section.add(Table("The centres as text", [("Of", names), ("Text", portraits.texts)]))
    elif portraits.parts is not None:
        _draw_parts(study, section, portraits, np.split(portraits.parts, starts[1:]), names)


def _draw_parts(
    study: Study, section: Section, portraits: md.Portraits, stacks: list[Array], names: list[str]
) -> None:
    """Each stack has a centre, and then its bootstrap centres. Unlike units are standardised."""
    values = np.array([stack[0] for stack in stacks])
    n = len(study.sample)
    members = md.portraits(study.sample.subset(np.arange(0, n, 1 + n // _MOST_FOR_SCALES)))
    origins, units = np.zeros(values.shape[1]), np.ones(values.shape[1])
    across = portraits.unit or "value"
    has_one_scale = are_amounts(members) or values.shape[1] == 1
    if not has_one_scale and members.parts is not None and members.parts.shape[1] == len(units):
        origins, units = np.median(members.parts, axis=0), members.parts.std(axis=0).clip(1e-300)
        across = "standard deviations from the median of all objects"
    sizes = np.ptp(values, axis=0) / units if len(values) > 1 else abs(values[0]) * has_one_scale
    chosen = np.arange(len(sizes))
    if len(sizes) > BARS:
        chosen = np.argsort(-sizes, kind="stable")[:BARS]
        which = "those that differ most" if len(values) > 1 else f"{BARS} of them"
        section.add(f"Of {len(sizes):,} parts, these are {which}.")
    all_names = part_names(portraits)
    parts = [all_names[position] for position in chosen]

    traces = []
    for code, stack in enumerate(stacks):
        scaled = ((stack - origins) / units)[:, chosen]
        rows = np.arange(len(chosen)) + 0.5 * ((code + 0.5) / len(stacks) - 0.5)
        trace = figures.dots(scaled[0], rows, names[code], "")
        trace |= {"showlegend": True, "marker": {"size": 8, "color": figures.color_of(code)}}
        if len(stack) > 1:
            low, high = np.quantile(scaled[1:], _TAILS, axis=0)
            trace["error_x"] = {
                "array": figures.listed(high - scaled[0]),
                "arrayminus": figures.listed(scaled[0] - low),
                "width": 0,
            }
        traces.append(trace)
    has_bands = any(len(stack) > 1 for stack in stacks)
    title = "The centres, with 95% intervals" if has_bands else "The most central members"
    if len(stacks) > 1 or has_one_scale:
        section.add(figures.in_rows(title, traces, parts, across))
    columns = [("Part", parts), *zip(names, values[:, chosen], strict=True)]
    section.add(
        Table(f"The centres' parts{f', as {portraits.unit}' if portraits.unit else ''}", columns)
    )
