"""The report: all the findings about a sample, on one page that needs no network."""

import base64
import importlib.metadata
import importlib.util
import io
import platform
import secrets
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from metricdepth import __version__
from metricdepth._base.capabilities import offers
from metricdepth._base.colors import COLORS
from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._centre.deepest import deepest
from metricdepth._cli.job import Job, Part
from metricdepth._cli.reports import Report
from metricdepth._files.output import writer
from metricdepth._groups.group_test import group_test
from metricdepth._model.model import Model
from metricdepth._model.screen import FEWEST
from metricdepth._outliers import outliers
from metricdepth._ranks.scaling import placed_members
from metricdepth._registry.naming import title_of
from metricdepth._work.limits import limit, limits

_WIDTH, _HEIGHT, _MARGIN = 860, 520, 28
_FEWEST_IN_CELL = 6  # four or five can hide a gross fault, which their stratum would show
_MOST_CENTRES, _MOST_SECONDS, _NAMED, _MOST_SHOWN = 4, 300, 12, 5000


def run_report(job: Job) -> Report:
    import jinja2

    given = job.arguments
    if given.output == "-":
        raise DataError("a report is a page; give --output a name such as report.html")
    if given.group is None and (given.covariate or given.strata):
        raise DataError("--covariate and --strata adjust a test; name its groups with --group")
    if importlib.util.find_spec("matplotlib") is None:
        warn("the report has only its map; for the other pictures, run: pip install matplotlib")
    seed = secrets.randbelow(10**6) if given.seed is None else given.seed
    model, groups = job.model(Part()), job.table.groups
    parts = [] if groups is None else job.parts
    within, found = _outliers(job, model)
    scored = model.score()
    table = found.assign(depth=np.asarray(scored.values), rank=np.asarray(scored.ranks))
    table["group"] = "" if groups is None else groups.to_numpy()
    shown, points, scaling = placed_members(model, _MOST_SHOWN)
    listed = table.iloc[shown]
    rows: list[Any] = [
        {"name": str(name), **row}
        for name, row in zip(listed.index, listed.to_dict("records"), strict=True)
    ]
    page = {
        "title": ", ".join(Path(path).resolve().name for path in given.file[:3]),
        "summary": job.table.summary,
        "given": given,
        "space": _space(job),
        "depth": model.depth.name,
        "options": str(model.options),
        "is_local": model.depth.local,
        "within": within,
        "rows": sorted(rows, key=lambda row: -row["rank"]),
        "ranks": _images("outliers", [table])[0],
        "count": model.n,
        "flags": int(table.outlier.sum()),
        "map": _map(job, rows, shown, points * [1, -1]) | {"shown": scaling.shown},
        "tests": [_test(job, model, name, seed) for name in ("location", "spread") if parts],
        "centres": _centres(job, [Part(), *parts * (len(parts) <= _MOST_CENTRES)], seed),
        "command": shlex.join(
            ["metricdepth", *given.argv, *["--seed", str(seed)] * (given.seed is None)]
        ),
        "seed": seed,
        "version": __version__,
        "versions": {"Python": platform.python_version()}
        | {own: importlib.metadata.version(own) for own in ("numpy", "scipy", "numba", "pandas")},
        "warnings": [
            line.removeprefix("warning: ") for line in job.told if line.startswith("warning: ")
        ],
    }
    template = Path(__file__).with_name("page.html").read_text("utf-8")
    html = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template).render(page)
    job.tell(f"wrote {given.output}")
    return Report([], files={given.output: writer(given.output, [html])})


def _outliers(job: Job, model: Model) -> tuple[str | None, Frame]:
    """Judge each object among the likest peers that are enough; name those of most objects.

    Strata come before groups: among the controls of other sites, a clean scan stands out.
    """
    import pandas as pd

    strata, groups = job.table.strata, job.table.groups
    choices = [([strata, groups], _FEWEST_IN_CELL), ([strata], FEWEST), ([groups], FEWEST), ([], 0)]
    left, tables = np.ones(model.n, bool), dict[str, Frame]()
    for columns, fewest in choices:
        if any(own is None for own in columns) or not left.any():
            continue
        keys = [np.zeros(model.n), *(own.to_numpy() for own in columns)]
        codes: Array = pd.Series(keys[0]).groupby(keys).ngroup().to_numpy()
        members = np.flatnonzero(
            (np.bincount(codes) >= fewest)[codes] & np.isin(codes, codes[left])
        )
        if len(members):
            peers = model if len(members) == model.n else model.take(members)
            cells = codes[members] if columns else None
            found = outliers(peers, groups=cells, alpha=job.arguments.alpha)
            tables[" and ".join(own.name for own in columns)] = found.set_axis(members)[
                left[members]
            ]
            left[members] = False
    within = max(tables, key=lambda title: len(tables[title]))
    for title in (own for own in tables if own != within):
        among = f"those of their {title}" if title else "all objects"
        count = f"{len(tables[title])} of {model.n}"
        warn(f"some objects are judged as outliers among {among}: {count}", DesignWarning)
    labels = range(model.n) if model.sample.labels is None else model.sample.labels
    return within or None, pd.concat(tables.values()).sort_index().set_axis(labels)


def _space(job: Job) -> str:
    """Name the space with its options, and its metric even if that is the default."""
    if job.geometry is None:
        return title_of(job.space)
    words = [job.arguments.space, *job.arguments.space_option]
    metric = getattr(job.space, "metric", None)
    is_unsaid = isinstance(metric, str) and not any("metric=" in word for word in words)
    return ", ".join(words + [f"metric={metric}"] * is_unsaid)


def _images(draw: str, subjects: list[Any]) -> list[str | None]:
    """Return `metricdepth.plot`'s pictures as data URLs, on one colour scale; or Nones."""
    try:
        from matplotlib.figure import Figure

        from metricdepth import plot

        figures = [Figure(figsize=(7, 3.6), layout="constrained") for _ in subjects]
        pairs = zip(subjects, figures, strict=True)
        axes = [getattr(plot, draw)(own, ax=figure.add_subplot()) for own, figure in pairs]
    except (ImportError, DataError):
        return [None] * len(subjects)
    images, urls = [image for ax in axes for image in ax.images], list[str | None]()
    for image in images:
        image.set_clim(max((own.get_clim() for own in images), key=max))
    for figure in figures:
        figure.savefig(content := io.BytesIO(), format="png", dpi=120)
        urls.append(f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}")
    return urls


def _test(job: Job, model: Any, statistic: str, seed: int) -> dict[str, Any]:
    given, table = job.arguments, job.table
    design = {"strata": table.strata, "subjects": table.subjects, "n_resamples": given.n_resamples}
    design["covariates"] = job.variables[given.covariate] if given.covariate else None
    try:
        result = group_test(model, table.groups, statistic=statistic, rng=seed, **design)
    except DataError as error:
        warn(f"the test of {statistic} is left out: {error}", DesignWarning)
        return {"name": statistic, "reason": str(error)}
    return {"name": statistic, "result": result, "image": _images("null_distribution", [result])[0]}


def _centres(job: Job, parts: list[Part], seed: int) -> list[dict[str, Any]]:
    entries = [_centre(job, part, seed) for part in parts]
    drawn = [entry for entry in entries if "member" in entry]
    images = _images("center", [entry.get("found", entry["member"]) for entry in drawn])
    for entry, image in zip(drawn, images, strict=True):
        entry["image"] = image
    return entries


def _centre(job: Job, part: Part, seed: int) -> dict[str, Any]:
    """Find the deepest member; and where that is quick and valid, the centre and its radius."""
    model = job.model(part)
    entry: dict[str, Any] = {"group": part.group, "size": model.n}
    try:
        member = entry["member"] = deepest(model)
    except DataError as error:
        return entry | {"reason": str(error)}
    entry["spread"] = np.median(
        model.queries(model.sample, some=np.array([member.position])).rows(0, 1)
    )
    try:
        if job.table.subjects is not None:
            raise DataError("the bootstrap needs independent objects; keep one for each subject")
        if not (offers(job.space, "tangent") or (job.geometry and job.geometry.hilbert)):
            raise DataError(
                "the bootstrap is not valid for a member, and this distance has no quick search "
                "beyond the members"
            )
        with limits(work=min(limit("work"), _MOST_SECONDS)):
            entry["found"] = deepest(model, method="optimize", confidence=0.95, rng=seed)
    except DataError as error:
        entry["reason"] = str(error)
    return entry


def _map(job: Job, rows: list[dict[str, Any]], shown: Array, points: Array) -> dict[str, Any]:
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    size = np.array([_WIDTH, _HEIGHT])
    points = points / ((abs(points) / (size / 2 - _MARGIN)).max() or 1) + size / 2
    colors, legend = _colors(job, rows, shown)
    dots = [
        {**row, "x": x, "y": y, "color": own}
        for row, (x, y), own in zip(rows, points.round(1), colors, strict=True)
    ]
    named = list[dict[str, Any]]()
    for dot in sorted((dot for dot in dots if dot["outlier"]), key=lambda dot: -dot["rank"]):
        width = 7 * len(dot["name"])  # a name goes on the outer side, if it fits there
        start = dot["x"] + 12 if dot["x"] > _WIDTH / 2 else dot["x"] - 12 - width
        if not 0 < start < _WIDTH - width:
            start = 2 * dot["x"] - start - width
        if len(named) < _NAMED and all(
            start > b["end"] or start + width < b["start"] or abs(dot["y"] - b["y"]) > 13
            for b in named
        ):
            named.append(dot | {"start": start, "end": start + width})
    radius = round(float(np.clip(70 / len(dots) ** 0.5, 2, 6)), 1)
    return {
        "size": size,
        "dots": dots,
        "named": named,
        "legend": legend,
        "radius": radius,
    }


def _colors(job: Job, rows: list[dict[str, Any]], shown: Array) -> tuple[list[str], dict[str, str]]:
    """Colour by --color, or by the groups, or by rank. Return the colours, and their legend."""
    import pandas as pd

    color = job.arguments.color
    values = job.table.covariates[color] if color else job.table.groups
    values = (
        pd.Series([row["rank"] for row in rows], name="rank")
        if values is None
        else values.iloc[shown]
    )
    if values.dtype.kind not in "iufM":
        codes, names = pd.factorize(values)
        legend = {str(name): COLORS[code % len(COLORS)] for code, name in enumerate(names)}
        return [COLORS[code % len(COLORS)] for code in codes], legend
    ends = [
        f"{values.name} {own:g}" if values.dtype.kind != "M" else str(own)
        for own in (values.min(), values.max())
    ]
    colors = [
        f"hsl({265 - 215 * own:.0f} 65% {28 + 24 * own:.0f}%)"
        for own in [0, 1, *values.rank(pct=True)]
    ]
    return colors[2:], dict(zip(ends, colors, strict=False))
