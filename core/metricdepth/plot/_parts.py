"""Pictures of the parts that differ."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from metricdepth._analyses.groups.results import GroupTestResult, clearest_first
from metricdepth._base.errors import DataError, check_choice, check_count
from metricdepth._base.labelled import Frame
from metricdepth.plot._style import (
    ACCENT,
    DARK,
    LEGEND_BELOW,
    MAX_NAME_LENGTH,
    MUTED,
    LegendEntries,
    axes,
    legend,
    literal,
)

_LEVEL = 0.05  # for p-values and q-values
_MAX_NAMED_NODES = 40  # that can have a tick each
_ID_LENGTH = 8  # characters of a part's name, beside its taxon

# The ways in which an edge's name may give its two nodes, in the order in which they are tried.
_SEPARATORS = ["–", "__", "-", "_", ".", ":", "|", "~", " "]
_EDGE_PATTERNS = [
    r"entry \((\d+), (\d+)\)",
    *(f"(.+?){re.escape(separator)}(.+)" for separator in _SEPARATORS),
]

# The grades of evidence that a part differs, from the strongest.
_GRADE_COLORS = [ACCENT, DARK, MUTED]
_GRADE_NAMES = ["p ≤ 0.05, over all parts", "q ≤ 0.05", "no evidence"]


def parts(
    result: "GroupTestResult | Frame", *, kind: str = "auto", top: int = 20, ax: Axes | None = None
) -> Axes:
    """Draw the parts that differ: as a ranked list of their effects, or for edges, as a matrix.

    Parameters
    ----------
    result : GroupTestResult or DataFrame
        A result of `metricdepth.group_test` with ``parts=True``, or a table of one term's parts.
    kind : {"auto", "list", "matrix"}, default "auto"
        The picture. ``"auto"`` draws a matrix if the parts are all the pairs of some nodes.
    top : int, default 20
        The number of parts in a list, from the smallest p-value.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DataError
        If the result has no parts, or those of several terms; or if ``kind="matrix"`` and the parts
        are not named as all the pairs of some nodes.

    See Also
    --------
    null_distribution : Draw the test of the whole objects.

    Notes
    -----
    The title counts the parts with a p-value of at most 0.05, adjusted over all parts. A list
    also marks those with a q-value of at most 0.05. A matrix has all effects below its diagonal,
    and those that the title counts above it.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.correlation_sample(20, 4, rng=0)
    >>> ax = md.plot.parts(md.group_test(X, ["a", "b"] * 10, space="correlation", parts=True))
    """
    check_choice("kind", kind, ["auto", "list", "matrix"])
    check_count("top", top)
    table: Any = result if hasattr(result, "columns") else result.parts
    if table is None or "qvalue" not in table or table.index.nlevels > 1:
        raise DataError(
            "this draws the parts of one term; "
            "give group_test parts=True, or give anova the term's name as parts"
        )
    edges = None if kind == "list" else _as_edges([str(name) for name in table.index])
    if edges is None and kind == "matrix":
        raise DataError("the parts are not named as all the pairs of some nodes; use kind='list'")

    ax = axes(ax)
    label = literal(f"effect: {table.attrs.get('effect', 'in its own unit')}")
    if edges is None:
        _draw_list(ax, clearest_first(table)[:top], label)
    else:
        _draw_matrix(ax, table, edges, label)
    title = f"{(table.pvalue <= _LEVEL).sum():,} of {len(table):,} parts differ"
    if any("shares" in remark for remark in table.attrs.get("remarks", ())):
        title += "\nshares move together"
    ax.set_title(title)
    return ax


def _as_edges(names: list[str]) -> list[tuple[str, str]] | None:
    """Return each part's two nodes, if the parts are all the pairs of some nodes."""
    for pattern in _EDGE_PATTERNS:
        matches = [re.fullmatch(pattern, name) for name in names]
        edges = [(match[1], match[2]) for match in matches if match]
        node_count = len({node for edge in edges for node in edge})
        pair_count = node_count * (node_count - 1) // 2
        is_complete = len(names) in (pair_count, pair_count + node_count)  # perhaps with a diagonal
        are_distinct = len({frozenset(edge) for edge in edges}) == len(names)
        if is_complete and are_distinct and len(names) > 2:
            return edges
    return None


def _draw_list(ax: Axes, table: Frame, label: str) -> None:
    """Draw a bar for each part's effect, coloured by the grade of its evidence."""
    grades = np.select([table.pvalue <= _LEVEL, table.qvalue <= _LEVEL], [0, 1], default=2)
    bars = ax.barh(range(len(table)), table.effect, color=np.array(_GRADE_COLORS)[grades])
    entries: LegendEntries = {}
    for grade, first_row in zip(*np.unique(grades, return_index=True), strict=True):
        entries[bars[first_row]] = _GRADE_NAMES[grade]
    legend(ax, entries, **LEGEND_BELOW)

    names = [str(name) for name in table.index]
    if "taxon" in table:
        names = [
            f"{taxon} ({name[:_ID_LENGTH]})" for name, taxon in zip(names, table.taxon, strict=True)
        ]
    tick_labels = [literal(name[-MAX_NAME_LENGTH:]) for name in names]
    ax.set_yticks(range(len(table)), tick_labels, fontsize="small")
    ax.axvline(0, color="grey", lw=0.8)
    ax.set(xlabel=label, ylim=(len(table) - 0.4, -0.6))


def _draw_matrix(ax: Axes, table: Frame, edges: list[tuple[str, str]], label: str) -> None:
    """Draw all effects below the diagonal, and the significant ones above it."""
    nodes = list(dict.fromkeys(node for edge in edges for node in edge))
    positions = {node: position for position, node in enumerate(nodes)}
    # Sorted, so that each (row, column) lies above the diagonal.
    rows, columns = np.sort([[positions[first], positions[second]] for first, second in edges]).T
    is_significant = table.pvalue <= _LEVEL
    effects = np.full((len(nodes), len(nodes)), np.nan)
    effects[rows, columns] = table.effect.where(is_significant)
    effects[columns, rows] = table.effect

    largest = abs(table.effect).max() or 1
    image = ax.imshow(effects, cmap="RdBu_r", vmin=-largest, vmax=largest, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=label)
    ax.scatter(columns[is_significant], rows[is_significant], s=20, fc="none", edgecolors=DARK)
    ax.set(facecolor="whitesmoke", xlabel="below: all effects; above: p ≤ 0.05, over all parts")
    if len(nodes) <= _MAX_NAMED_NODES:
        tick_labels = [literal(node) for node in nodes]
        ax.set_xticks(range(len(nodes)), tick_labels, rotation=90, fontsize="small")
        ax.set_yticks(range(len(nodes)), tick_labels, fontsize="small")
