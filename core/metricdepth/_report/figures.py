"""Figures as the plain data that Plotly draws."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Trace: TypeAlias = dict[str, Any]

COLORS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#999999", "#6b4c9a"]
_SIGNED = [[0, "#2166ac"], [0.5, "#ffffff"], [1, "#b2182b"]]
_ROW_HEIGHT = 26  # pixels
_LONGEST_LABEL = 36  # characters
_MOST_TICKS = 5


@dataclass(frozen=True, eq=False)
class Figure:
    """``plotly`` has the ``data`` and the ``layout``. The title is its caption, and its file's."""

    title: str
    plotly: dict[str, Any]


def literal(text: object) -> str:
    """Keep a user's words as text: Plotly would follow tags in them."""
    return html.escape(str(text), quote=False)


def color_of(code: int) -> str:
    return COLORS[code % len(COLORS)]


def listed(values: ArrayLike) -> Any:
    """Return numbers with ten digits, and dates as text."""
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return np.datetime_as_string(array, "s").tolist()
    if array.ndim > 1:
        return [listed(row) for row in array]
    return [float(f"{value:.10g}") if np.isfinite(value) else None for value in array.tolist()]


def line(x: ArrayLike, y: ArrayLike, name: object, color: str) -> Trace:
    style = {"color": color, "width": 2}
    return {"x": listed(x), "y": listed(y), "name": literal(name), "mode": "lines", "line": style}


def dots(x: ArrayLike, y: ArrayLike, name: object, color: str) -> Trace:
    return {
        "x": listed(x),
        "y": listed(y),
        "name": literal(name),
        "mode": "markers",
        "marker": {"color": color, "size": 5, "opacity": 0.4},
        "showlegend": False,
    }


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, name: object, color: str) -> Trace:
    return {
        "x": listed(x) + listed(x)[::-1],
        "y": listed(low) + listed(high)[::-1],
        "name": literal(name),
        "mode": "none",
        "fill": "toself",
        "fillcolor": f"{color}33",
        "hoverinfo": "skip",
    }


def axis(title: object, places: ArrayLike = (), labels: Sequence[str] | None = None) -> Trace:
    """With labels for some places, a few of them are the ticks."""
    settings: Trace = {"title": {"text": literal(title)}}
    if labels is not None:
        chosen = np.unique(np.linspace(0, len(labels) - 1, _MOST_TICKS).round().astype(int))
        settings["tickvals"] = listed(np.asarray(places)[chosen])
        settings["ticktext"] = [literal(labels[k]) for k in chosen]
    return settings


def plain(title: str, traces: list[Trace], across: Trace, up: Trace) -> Figure:
    return Figure(title, {"data": traces, "layout": {"xaxis": across, "yaxis": up}})


def in_rows(title: str, traces: list[Trace], names: Sequence[str], across: str) -> Figure:
    """The traces' heights are the rows' numbers, from the top."""
    labels = [literal(_shortened(name)) for name in names]
    up = {"tickvals": [*range(len(names))], "ticktext": labels, "range": [len(names) - 0.5, -0.5]}
    layout = {"xaxis": axis(across), "yaxis": up | {"zeroline": False}}
    return Figure(
        title, {"data": traces, "layout": layout | {"height": 130 + _ROW_HEIGHT * len(names)}}
    )


def heat_map(title: str, matrix: ArrayLike, nodes: Sequence[str], reach: float) -> Figure:
    names = [literal(node) for node in nodes]
    trace = {"type": "heatmap", "z": listed(matrix), "x": names, "y": names, "colorscale": _SIGNED}
    layout = {
        "xaxis": {"type": "category", "constrain": "domain"},
        "yaxis": {"type": "category", "autorange": "reversed", "scaleanchor": "x"},
    }
    return Figure(title, {"data": [trace | {"zmin": -reach, "zmax": reach}], "layout": layout})


def _shortened(name: str) -> str:
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"
