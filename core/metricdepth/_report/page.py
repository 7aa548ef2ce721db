"""Running the report's analyses, and filling its template."""

import importlib.metadata
import platform
from pathlib import Path
from typing import NamedTuple

import numpy as np

import metricdepth as md
from metricdepth._report.centres import centres
from metricdepth._report.columns import columns_of, sort_keys
from metricdepth._report.comparisons import Comparisons
from metricdepth._report.flags import Flags, flags_of
from metricdepth._report.portraits import portraits
from metricdepth._report.story import Story, joined, percent
from metricdepth._report.study import Section, Study
from metricdepth._report.trends import changes, trajectories
from metricdepth.plugin import Array

_MOST_SHOWN = 5000  # random objects of a sample with landmarks
_MOST_OUTLIERS_SHOWN = 1000  # beside those
_MAP_SIZE = np.array([860, 520])  # until a script fits it to the window
_MAP_MARGIN = 28
_COLORS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#999999", "#6b4c9a"]
_LIBRARIES = ("numpy", "scipy", "numba", "pandas")


class Origin(NamedTuple):
    """Where a page comes from."""

    title: str
    summary: str  # of how the files were read
    command: str
    warnings: list[str]


def analyse(study: Study) -> Section:
    """Run every analysis, and return what the template needs of each."""
    story = Story()
    count = len(study.sample)
    measured = "given" if study.is_precomputed else f"taken in the space “{study.space_words}”"
    depth = study.depth_words
    if study.sample.landmarks:
        depth += f", from {study.sample.landmarks:,} landmarks"
    story.did(
        f"Distances between the {count:,} objects were {measured}, and the objects were ranked by "
        f"{depth} with metricdepth {md.__version__}, which implements {story.cite('depth')}."
    )

    terms = Comparisons(study, story).terms
    trends = trajectories(study, story)
    sequence = changes(study, story) if study.is_sequence else None
    flags = flags_of(study, story, sequence["segments"] if sequence else None)
    adjusted_for = flags.ranked.covariate_names
    if adjusted_for:
        depth += f", given {joined(adjusted_for, len(adjusted_for))}"
    return {
        "terms": terms,
        "trajectories": trends,
        "changes": sequence,
        "centres": centres(study, story),
        **_objects(study, flags, story),
        "group": None if study.table.groups is None else study.table.groups.name,
        "space": study.space_words,
        "depth": depth,
        "count": count,
        "among": flags.among,
        "is_adjusted": bool(adjusted_for),
        "flags": int(flags.found.outlier.sum()),
        "story": story,
    }


def render(study: Study, sections: Section, origin: Origin) -> str:
    """Return the page as HTML."""
    import jinja2

    versions = {"metricdepth": md.__version__, "Python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in _LIBRARIES}
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("files"))
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    templates.filters["percent"] = percent
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    page = templates.get_template("page.html")
    return page.render(sections, study=study, versions=versions, **origin._asdict())


def _objects(study: Study, flags: Flags, story: Story) -> Section:
    """Return the rows of the tables from the least deep, and what the scripts need of them."""
    ranks = np.asarray(md.depth_ranks(flags.ranked))
    shown = _shown_objects(study, ranks, flags.found.outlier.to_numpy())
    place = md.coordinates(study.sample)
    if study.sample.landmarks:
        points = np.asarray(place.transform(study.sample.subset(shown)))
    else:
        points = np.asarray(place.points)[shown]
    points = _fitted_to_map(points)
    story.did(f"The map is by classical scaling {story.cite('map')}.")

    groups = study.table.groups
    table = flags.found.iloc[shown].assign(
        name=[str(name) for name in flags.found.index[shown]],
        rank=ranks[shown],
        depth=_with_enough_digits(np.asarray(flags.ranked.values())[shown]),
        group="" if groups is None else groups.to_numpy()[shown],
        x=points[:, 0].round(1),
        y=points[:, 1].round(1),
    )
    data = {
        "names": table["name"].tolist(),
        "ranks": table["rank"].tolist(),
        "flagged": np.flatnonzero(table.outlier).tolist(),
        "reasons": table.why[table.outlier].tolist() if "why" in table else [],
        "count": len(study.sample),
        "keys": {title: sort_keys(list(map(str, table[title]))) for title in ("name", "group")},
        "points": points.round(4).tolist(),
        "columns": columns_of(study, shown),
        "has_color": bool(study.color) or groups is not None,
        "palette": _COLORS,
        "charts": story.charts,
        **portraits(study, flags, shown),
    }
    width, height = _MAP_SIZE
    return {
        "rows": table.to_dict("records"),
        "data": data,
        "map": {"shown": place.shares.sum() or 1, "width": width, "height": height},
    }


def _shown_objects(study: Study, ranks: Array, is_outlier: Array) -> Array:
    """Return the positions of the objects that the page holds, from the least deep."""
    shown = np.arange(len(ranks))
    if study.sample.landmarks:
        outliers = np.flatnonzero(is_outlier)
        least_deep = outliers[np.argsort(-ranks[outliers])[:_MOST_OUTLIERS_SHOWN]]
        drawn = np.random.default_rng(study.seed).permutation(len(ranks))[:_MOST_SHOWN]
        shown = np.unique(np.r_[drawn, least_deep, ranks.argmin()])
    return np.asarray(shown[np.argsort(-ranks[shown], kind="stable")])


def _with_enough_digits(depths: Array) -> list[str]:
    """Write four digits; or more, where the depths lie close together, as in very small units."""
    digits = 4
    if np.ptp(depths) > 0:
        digits += int(np.log10(abs(depths).max() / np.ptp(depths)).clip(0, 12))
    return [f"{depth:.{digits}g}" for depth in depths]


def _fitted_to_map(points: Array) -> Array:
    """Move and scale the points into the map, whose second axis runs downward."""
    points = points * [1, -1]
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    overshoot = (abs(points) / (_MAP_SIZE / 2 - _MAP_MARGIN)).max()
    return np.asarray(points / (overshoot or 1) + _MAP_SIZE / 2)
