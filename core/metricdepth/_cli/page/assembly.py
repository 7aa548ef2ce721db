"""Running the report's analyses, and filling its template."""

import importlib.metadata
import platform
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from metricdepth import __version__
from metricdepth._analyses.ranks.scaling import Scaling, some_to_show
from metricdepth._base.colors import COLORS
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._cli.job import Job, Part
from metricdepth._cli.page.centres import centres
from metricdepth._cli.page.columns import columns_of, sort_keys
from metricdepth._cli.page.comparisons import Comparisons
from metricdepth._cli.page.flags import Flags, flags_of
from metricdepth._cli.page.portraits import portraits
from metricdepth._cli.page.privacy import public_summary, refuse_personal_names, without_folders
from metricdepth._cli.page.story import Story, percent
from metricdepth._cli.page.trends import changes, trajectories
from metricdepth._cli.reports import Report
from metricdepth._reading.output import writer
from metricdepth._reference.adapter import BELONGING_DEPTH
from metricdepth._reference.model import Model
from metricdepth._registry.naming import title_of

_MOST_SHOWN = 5000  # with landmarks
_WIDTH, _HEIGHT, _MARGIN = 860, 520, 28  # of the map, until a script fits it to the window


def run_report(job: Job) -> Report:
    import jinja2

    given, story = job.arguments, Story()
    if given.output == "-":
        raise DataError("a report is a page; give --output a name such as report.html")
    if (given.block != 1 or given.time) and not given.changes:
        raise DataError("--block and --time are for a sequence; add --changes")
    refuse_personal_names(job.table, given)
    model, space = job.model(Part()), _space(job)
    depth = " ".join(
        [given.depth or BELONGING_DEPTH, "depth", *(f"({own})" for own in given.depth_option)]
    )
    story.did(
        f"Distances between the {model.n:,} objects were "
        f"{'given' if job.geometry is None else f'taken in the space “{space}”'}, and the objects "
        f"were ranked by {depth}{model.options} with metricdepth {__version__}, which implements "
        f"{story.cite('depth')}."
    )
    page: dict[str, Any] = {"terms": Comparisons(job, model, story).terms}
    page["trajectories"] = trajectories(job, model, story)
    page["changes"] = given.changes and changes(job, model, story)
    flags = flags_of(job, model, story, page["changes"]["segments"] if given.changes else None)
    page["centres"] = centres(job, story)
    page |= _objects(job, model, flags, story)
    page |= {
        "title": ", ".join(Path(path).name or "the folder" for path in given.file[:3]),
        "summary": public_summary(job.table.summary, given),
        "given": given,
        "group": None if job.table.groups is None else job.table.groups.name,
        "space": space,
        "depth": f"{depth}{flags.ranked.options}",
        "count": model.n,
        "among": flags.among,
        "is_adjusted": flags.ranked is not model,
        "flags": int(flags.found.outlier.sum()),
        "story": story,
        "command": shlex.join(["metricdepth", *(without_folders(w, given) for w in given.argv)]),
        "versions": {"metricdepth": __version__, "Python": platform.python_version()}
        | {own: importlib.metadata.version(own) for own in ("numpy", "scipy", "numba", "pandas")},
        "warnings": [
            without_folders(line.removeprefix("warning: "), given)
            for line in job.told
            if line.startswith("warning: ")
        ],
    }
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("files"))
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    templates.filters["percent"] = percent
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    job.tell(f"wrote {given.output}")
    html = templates.get_template("page.html").render(page)
    return Report([], files={given.output: writer(given.output, [html])})


def _objects(job: Job, model: Model, flags: Flags, story: Story) -> dict[str, Any]:
    """Return the rows of the tables from the least deep, and what the scripts need of them."""
    scored, found = flags.ranked.score(), flags.found
    ranks, is_flagged = np.asarray(scored.ranks), found.outlier.to_numpy()
    shown, scaling = np.arange(model.n), Scaling(model.distances.matrix)
    if model.has_landmarks:
        shown = some_to_show(scored.scores, is_flagged, _MOST_SHOWN, model.options.seed)
    shown = shown[np.argsort(-ranks[shown], kind="stable")]
    points = model.queries(model.sample, some=shown).map(
        lambda rows: scaling.place(rows[:, : model.distances.n]), "map"
    )
    story.did(f"The map is by classical scaling {story.cite('map')}.")
    depths = np.asarray(scored.values)[shown]
    has_scores = bool(np.ptp(depths) < 0.01 * abs(depths).max() and np.ptp(scored.scores))
    table = found.iloc[shown].assign(
        name=[*map(str, found.index[shown])],
        rank=ranks[shown],
        depth=scored.scores[shown] if has_scores else depths,  # very small units make all depths 1
        group="" if job.table.groups is None else job.table.groups.to_numpy()[shown],
    )
    table[["x", "y"]] = _fitted(points)
    data = {
        "names": table["name"].tolist(),
        "ranks": table["rank"].tolist(),
        "flagged": np.flatnonzero(table.outlier).tolist(),
        "reasons": table.why[table.outlier].tolist() if "why" in table else [],
        "count": model.n,
        "keys": {own: sort_keys([*map(str, table[own])]) for own in ("name", "group")},
        "points": _fitted(points, 4).tolist(),
        "columns": columns_of(job, shown),
        "has_color": bool(job.arguments.color) or job.table.groups is not None,
        "palette": COLORS,
        "charts": story.charts,
        **portraits(model, flags, shown),
    }
    return {
        "rows": table.to_dict("records"),
        "has_scores": has_scores,
        "data": data,
        "map": {"shown": scaling.shown, "width": _WIDTH, "height": _HEIGHT},
    }


def _fitted(points: Array, digits: int = 1) -> Array:
    points, size = points * [1, -1], np.array([_WIDTH, _HEIGHT])
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    points = points / ((abs(points) / (size / 2 - _MARGIN)).max() or 1) + size / 2
    return np.asarray(points.round(digits))


def _space(job: Job) -> str:
    """Name the space with its options, and its metric even if that is the default."""
    if job.geometry is None:
        return title_of(job.space)
    given = job.arguments
    words = [without_folders(word, given)[:80] for word in (given.space, *given.space_option)]
    metric = getattr(job.space, "metric", None)
    is_unsaid = isinstance(metric, str) and not any("metric=" in word for word in words)
    return ", ".join(words + [f"metric={metric}"] * is_unsaid)
