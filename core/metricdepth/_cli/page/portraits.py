"""What the page needs to show any object beside the typical one of its peers, and their band."""

from typing import Any, NamedTuple

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._cli.page.columns import as_word
from metricdepth._cli.page.flags import Flags
from metricdepth._cli.page.forms import BARS, Forms, packed
from metricdepth._data.computed import between
from metricdepth._data.objects import Objects
from metricdepth._reference.member_parts import middles_and_spreads
from metricdepth._reference.model import Model

_ROOM = 750_000  # numbers or letters of all objects, so that the page stays under 10 MB
_FEWEST, _PER_BAND, _MOST_BANDS = 5, 15, 8


class Peers(NamedTuple):
    """``usual`` are the unflagged ones, from the deepest. The ``judged`` are shown beside them."""

    words: str
    usual: Array
    judged: Array

    @property
    def central(self) -> Array:
        return self.usual[: (len(self.usual) + 1) // 2]


def portraits(model: Model, flags: Flags, shown: Array) -> dict[str, Any]:
    """Positions are those among the ``shown``."""
    found, everyone = flags.found.iloc[shown], np.arange(len(shown))
    order = np.lexsort([found["rank"].to_numpy(), -found["depth"].to_numpy()])
    usual = order[~found["outlier"].to_numpy()[order]]
    cells = [Peers("", usual, everyone)]
    for column in flags.columns:
        cells = [
            own for cell in cells for own in _split(cell, column.iloc[shown]) if len(own.judged)
        ]
    objects = None if model.sample.geometry is None else model.sample.some(shown)
    owners, gaps, peers = np.zeros(len(shown), int), np.zeros(len(shown)), []
    for code, cell in enumerate(cells):
        others = np.r_[cell.judged, cell.central]
        if objects is not None and model.has_landmarks:
            both = between(objects.take(cell.usual[:1]), [objects.take(others)])[0]
        else:
            both = model.whole.matrix[shown[cell.usual[0]], shown[others]]
        owners[cell.judged], gaps[cell.judged] = code, both[: len(cell.judged)]
        reach = both[len(cell.judged) :].max()
        peers.append({"words": cell.words, "typical": int(cell.usual[0]), "reach": float(reach)})
    result = {"peers": peers, "owners": owners.tolist(), "gaps": packed(gaps)}
    return result if objects is None else result | _pictures(model, objects, cells)


def _split(cell: Peers, column: Any) -> list[Peers]:
    """Part peers by a label, or into bands of a number. Too small a part stays with the whole."""
    import pandas as pd

    values, parts = column.to_numpy(), []
    if is_number := column.dtype.kind in "iufM":
        count = int(np.clip(len(cell.usual) // _PER_BAND, 1, _MOST_BANDS))
        cuts = np.sort(values[cell.usual])[np.arange(1, count) * len(cell.usual) // count]
        codes = np.searchsorted(np.unique(cuts), values, side="right")
    else:
        codes = pd.factorize(values)[0]
    for code in np.unique(codes[cell.judged]):
        usual, judged = (own[codes[own] == code] for own in (cell.usual, cell.judged))
        if _FEWEST <= len(usual) < len(cell.usual):
            ends = np.sort(values[usual])[[0, -1]] if is_number else values[usual[:1]]
            words = " to ".join(dict.fromkeys(map(as_word, ends)))
            parts.append(
                Peers(f"{cell.words}, {column.name} {words}".removeprefix(", "), usual, judged)
            )
    left = np.setdiff1d(
        cell.judged, np.concatenate([cell.judged[:0], *(own.judged for own in parts)])
    )
    return [*parts, cell._replace(judged=left)]


def _pictures(model: Model, objects: Objects, cells: list[Peers]) -> dict[str, Any]:
    room = max(16, _ROOM // (len(objects) + 2 * len(cells)))
    forms, pictures = Forms(model.sample.schema, objects, room), dict[str, Any]()
    if (curves := forms.curves) is not None:
        bands = [
            [curves[own.central].min(axis=0), curves[own.central].max(axis=0)] for own in cells
        ]
        return {"curves": {"frame": forms.axes, "values": packed(curves), "bands": packed(bands)}}
    if forms.matrices is not None:
        pictures["matrices"] = {"frame": forms.matrices[1], "values": packed(forms.matrices[0])}
    if forms.parts is not None:
        pictures["bars"] = _bars(forms, forms.parts[0], cells)
    elif all(isinstance(own, str) for own in objects.given):
        pictures["texts"] = _texts([*objects.given], cells, min(room, 5000))
    return pictures


def _bars(forms: Forms, values: Array, cells: list[Peers]) -> dict[str, Any]:
    """Of many parts, take those in which an object departs most; of amounts, the largest too."""
    count = min(BARS, values.shape[1])
    chosen = np.tile(np.arange(count), (len(values), 1))
    table = np.zeros((len(values), 4, count))
    for cell in cells:
        own, typical, central = values[cell.judged], values[cell.usual[0]], values[cell.central]
        if values.shape[1] > BARS:
            middles, spreads = middles_and_spreads(
                values[np.resize(cell.usual, max(2, len(cell.usual)))]
            )
            sizes = abs(own - middles) / spreads
            if forms.are_amounts:
                furthest = np.argpartition(-sizes, 3, axis=1)[:, :3]
                sizes = np.maximum(own, typical)
                np.put_along_axis(sizes, furthest, np.inf, axis=1)
            top = np.argpartition(-sizes, BARS - 1, axis=1)[:, :BARS]
            order = np.argsort(-np.take_along_axis(sizes, top, axis=1), axis=1, kind="stable")
            chosen[cell.judged] = np.take_along_axis(top, order, axis=1)
        places = chosen[cell.judged]
        beside = (row[places] for row in (typical, central.min(axis=0), central.max(axis=0)))
        table[cell.judged] = np.stack([np.take_along_axis(own, places, axis=1), *beside], axis=1)
    used, codes = np.unique(chosen, return_inverse=True)
    which = (
        "the three that depart most, then the largest"
        if forms.are_amounts
        else "those that depart most"
    )
    return {
        "names": [*map(forms.part_name, used)],
        "chosen": packed(codes),
        "values": packed(table),
        "shared": forms.are_amounts,
        "remark": forms.remark(which),
        "is_whole": values.shape[1] <= BARS,
    }


def _texts(texts: list[str], cells: list[Peers], most: int) -> list[list[str]]:
    """Return each text in pieces, of which every second one differs from the typical text."""
    from rapidfuzz.distance import Levenshtein

    pieces = [list[str]() for _ in texts]
    for cell in cells:
        typical = texts[cell.usual[0]]
        for position in cell.judged:
            text, own = texts[position], pieces[position]
            for step in Levenshtein.opcodes(typical[: 2 * most], text[: 2 * most]):
                if piece := text[step.dest_start : min(step.dest_end, most)]:
                    own += [""] * ((step.tag != "equal") != len(own) % 2) + [piece]
            own += ([""] * (len(own) % 2) + [" …"]) * (len(text) > most)
    return pieces
