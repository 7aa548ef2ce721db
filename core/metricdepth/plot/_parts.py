"""Pictures of the parts that differ."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from metricdepth._analyses.groups.results import clearest_first
from metricdepth._base.errors import DataError, check_choice, check_count
from metricdepth.plot._style import ACCENT, BELOW, DARK, MUTED, axes, legend, literal

_LEVEL, _LABELLED = 0.05, 40
_PAIRS = [
    r"entry \((\d+), (\d+)\)",
    *(f"(.+?){re.escape(own)}(.+)" for own in ["–", "__", *"-_.:|~ "]),
]


def parts(result: Any, *, kind: str = "auto", top: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the parts that differ: as a ranked list of their effects, or for edges, as a matrix.

    Parameters
    ----------
    result
        A result of `metricdepth.group_test` with ``parts=True``, or a table of parts.
    kind
        ``"list"`` or ``"matrix"``. By default, a matrix if the parts are the pairs of some nodes.
    top
        The number of parts in a list.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = md.datasets.correlation_sample(20, 4, rng=0)
    >>> ax = md.plot.parts(md.group_test(X, ["a", "b"] * 10, space="correlation", parts=True))
    """
    check_choice("kind", kind, ["auto", "list", "matrix"])
    check_count("top", top)
    table = result if hasattr(result, "columns") else result.parts
    if table is None or "qvalue" not in table or table.index.nlevels > 1:
        raise DataError(
            "this draws the parts of one term; "
            "give group_test parts=True, or give anova the term's name as parts"
        )
    ends = None if kind == "list" else _ends([*map(str, table.index)])
    if ends is None and kind == "matrix":
        raise DataError("the parts are not named as all the pairs of some nodes; use kind='list'")
    ax, label = axes(ax), literal(f"effect: {table.attrs.get('effect', 'in its own unit')}")
    if ends is None:
        _ranked(ax, clearest_first(table)[:top], label)
    else:
        _matrix(ax, table, ends, label)
    shares = "\nshares move together" * any(
        "shares" in own for own in table.attrs.get("remarks", ())
    )
    ax.set_title(f"{(table.pvalue <= _LEVEL).sum():,} of {len(table):,} parts differ{shares}")
    return ax


def _ends(names: list[str]) -> list[tuple[str, str]] | None:
    """Return each part's two nodes, if the parts are all the pairs of those."""
    for form in _PAIRS:
        pairs = [re.fullmatch(form, own) for own in names]
        ends = [(own[1], own[2]) for own in pairs if own]
        count = len({node for pair in ends for node in pair})
        is_whole = len(names) in (count * (count - 1) // 2, count * (count + 1) // 2)
        if is_whole and len({frozenset(pair) for pair in ends}) == len(names) > 2:
            return ends
    return None


def _ranked(ax: Axes, table: Any, label: str) -> None:
    grades = np.where(table.pvalue <= _LEVEL, 0, np.where(table.qvalue <= _LEVEL, 1, 2))
    bars = ax.barh(range(len(table)), table.effect, color=np.array([ACCENT, DARK, MUTED])[grades])
    words = ["p ≤ 0.05, over all parts", "q ≤ 0.05", "no evidence"]
    legend(
        ax, {bars[int(np.argmax(grades == own))]: words[own] for own in np.unique(grades)}, **BELOW
    )
    names = [*map(str, table.index)]
    if "taxon" in table:
        names = [f"{taxon} ({own[:8]})" for own, taxon in zip(names, table.taxon, strict=True)]
    ax.set_yticks(range(len(table)), [literal(own[-50:]) for own in names], fontsize="small")
    ax.axvline(0, color="grey", lw=0.8)
    ax.set(xlabel=label, ylim=(len(table) - 0.4, -0.6))


def _matrix(ax: Axes, table: Any, ends: list[tuple[str, str]], label: str) -> None:
    """All effects lie below the diagonal, and those that pass above it."""
    nodes = {name: k for k, name in enumerate(dict.fromkeys(n for pair in ends for n in pair))}
    rows, columns = np.sort([[nodes[a], nodes[b]] for a, b in ends]).T
    effects, is_named = np.full((len(nodes), len(nodes)), np.nan), table.pvalue <= _LEVEL
    effects[rows, columns] = table.effect.where(is_named)
    effects[columns, rows] = table.effect
    most = abs(table.effect).max() or 1
    image = ax.imshow(effects, cmap="RdBu_r", vmin=-most, vmax=most, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=label)
    ax.scatter(columns[is_named], rows[is_named], s=20, fc="none", edgecolors=DARK)
    ax.set(facecolor="whitesmoke", xlabel="below: all effects; above: p ≤ 0.05, over all parts")
    if len(nodes) <= _LABELLED:
        ax.set_xticks(range(len(nodes)), [*map(literal, nodes)], rotation=90, fontsize="small")
        ax.set_yticks(range(len(nodes)), [*map(literal, nodes)], fontsize="small")
