"""What the page needs to show any object beside the typical one of its peers, and their band."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import metricdepth as md
from metricdepth._report.columns import as_word
from metricdepth._report.figures import listed
from metricdepth._report.flags import Flags
from metricdepth._report.forms import BARS, are_amounts, curves_of, matrices_of, packed, part_names
from metricdepth._report.study import Column, Study, distances_from
from metricdepth.plugin import Array

_ROOM = 750_000  # numbers or letters of all objects, so that the page stays under 15 MB
_LEAST_ROOM = 16  # for one object
_LONGEST_TEXT = 5000
_ROOM_FOR_A_PIECE = 2  # of a text, beside its letters
_FEWEST_PEERS = 5
_PEERS_FOR_A_BAND = 15  # of a number, such as age
_MOST_BANDS = 8
_DEPARTING_AMOUNTS = 3  # that are shown before the largest


class Peers(NamedTuple):
    """Objects that are alike in some columns. Positions are those among the objects on the page."""

    words: str  # what they share
    usual: Array  # the unflagged ones, from the deepest
    judged: Array  # those that are shown beside them

    @property
    def typical(self) -> int:
        return int(self.usual[0])

    @property
    def central(self) -> Array:
        return self.usual[: (len(self.usual) + 1) // 2]


def portraits(study: Study, flags: Flags, shown: Array) -> dict[str, Any]:
    """Return each shown object's peers, its distance from their typical one, and its picture."""
    found = flags.found.iloc[shown]
    order = np.lexsort([found["rank"].to_numpy(), -found["depth"].to_numpy()])
    usual = order[~found["outlier"].to_numpy()[order]]
    cells = [Peers("", usual, np.arange(len(shown)))]
    for column in flags.columns:
        cells = [part for cell in cells for part in _split(cell, column.iloc[shown])]
    if study.sample.landmarks is None:
        cells = [_from_the_most_central(cell, study, shown) for cell in cells]

    owners = np.zeros(len(shown), int)
    gaps = np.zeros(len(shown))
    peers = []
    for code, cell in enumerate(cells):
        others = shown[np.concatenate([cell.judged, cell.central])]
        distances = distances_from(study.sample, shown[cell.typical], others)
        owners[cell.judged] = code
        gaps[cell.judged], to_central = np.split(distances, [len(cell.judged)])
        peers.append({"words": cell.words, "typical": cell.typical, "reach": to_central.max()})
    section = {"peers": peers, "owners": owners.tolist(), "gaps": packed(gaps)}
    if study.is_precomputed:
        return section
    room = max(_LEAST_ROOM, _ROOM // (len(shown) + 2 * len(cells)))
    return section | _pictures(md.portraits(study.sample.subset(shown)), cells, room)


def _from_the_most_central(cell: Peers, study: Study, shown: Array) -> Peers:
    """The flags' depth is highest where objects are densest, which need not be their centre."""
    is_peer = np.zeros(len(study.sample))
    is_peer[shown[np.concatenate([cell.usual, cell.judged])]] = 1
    distances = np.asarray(study.sample.distances)
    totals = [distances[member] @ is_peer for member in shown[cell.usual]]
    return cell._replace(usual=cell.usual[np.argsort(totals, kind="stable")])


def _split(cell: Peers, column: Column) -> list[Peers]:
    """Part peers by a label, or into bands of a number. Too small a part stays with the whole."""
    import pandas as pd

    values = column.to_numpy()
    is_number = column.dtype.kind in "iufM"
    if is_number:
        count = int(np.clip(len(cell.usual) // _PEERS_FOR_A_BAND, 1, _MOST_BANDS))
        cuts = np.sort(values[cell.usual])[np.arange(1, count) * len(cell.usual) // count]
        codes = np.searchsorted(np.unique(cuts), values, side="right")
    else:
        codes = pd.factorize(values)[0]

    parts = []
    left = cell.judged
    for code in np.unique(codes[cell.judged]):
        usual = cell.usual[codes[cell.usual] == code]
        if not _FEWEST_PEERS <= len(usual) < len(cell.usual):
            continue
        ends = np.sort(values[usual])[[0, -1]] if is_number else values[usual[:1]]
        words = f"{column.name} {' to '.join(dict.fromkeys(map(as_word, ends)))}"
        if cell.words:
            words = f"{cell.words}, {words}"
        parts.append(Peers(words, usual, left[codes[left] == code]))
        left = left[codes[left] != code]
    if len(left):
        parts.append(cell._replace(judged=left))
    return parts


def _pictures(portraits: md.Portraits, cells: list[Peers], room: int) -> dict[str, Any]:
    """Return the forms in which to draw the objects, each of which keeps about ``room`` numbers."""
    curves = curves_of(portraits, room)
    if curves is not None:
        central = [curves.values[cell.central] for cell in cells]
        bands = packed([[values.min(axis=0), values.max(axis=0)] for values in central])
        numbers = {"values": packed(curves.values), "grid": listed(curves.grid), "bands": bands}
        return {"curves": curves._asdict() | numbers}
    pictures: dict[str, Any] = {}
    if portraits.points is not None:
        thinned = [points[:: 1 + 2 * len(points) // room] for points in portraits.points]
        axes = {"across": portraits.across, "up": portraits.quantity}
        return {"clouds": axes | {"values": [packed(points.T) for points in thinned]}}
    matrices = matrices_of(portraits, room)
    if matrices is not None:
        pictures["matrices"] = matrices._asdict() | {"values": packed(matrices.values)}
    if portraits.parts is not None:
        pictures["bars"] = _bars(portraits, portraits.parts, cells)
    if portraits.texts is not None:
        pictures["texts"] = _texts(portraits.texts, cells, min(room // 2, _LONGEST_TEXT))
    return pictures


def _bars(portraits: md.Portraits, values: Array, cells: list[Peers]) -> dict[str, Any]:
    """Return each object's bars: its value, the typical one, and the central half's range."""
    count = min(BARS, values.shape[1])
    has_amounts = are_amounts(portraits)
    chosen = np.tile(np.arange(count), (len(values), 1))
    table = np.zeros((len(values), 4, count))
    for cell in cells:
        if values.shape[1] > BARS:
            chosen[cell.judged] = _telling_parts(portraits, values, cell, has_amounts)
        places = chosen[cell.judged]
        central = values[cell.central]
        table[cell.judged, 0] = np.take_along_axis(values[cell.judged], places, axis=1)
        table[cell.judged, 1] = values[cell.typical][places]
        table[cell.judged, 2] = central.min(axis=0)[places]
        table[cell.judged, 3] = central.max(axis=0)[places]
    used, codes = np.unique(chosen, return_inverse=True)
    names = part_names(portraits)
    remarks = []
    if len(names) > BARS:
        which = (
            "the three that depart most, then the largest"
            if has_amounts
            else "those that depart most"
        )
        remarks.append(f"Of {len(names):,}, these are {which}.")
    if portraits.unit:
        remarks.append(f"The values are {portraits.unit}.")
    is_shared = has_amounts or len(names) == 1
    if not is_shared:
        remarks.append("Each row has a scale of its own.")
    return {
        "names": [names[position] for position in used],
        "shared": is_shared,
        "remark": " ".join(remarks),
        "chosen": packed(codes),
        "values": packed(table),
        "is_whole": values.shape[1] <= BARS,
    }


def _telling_parts(portraits: md.Portraits, values: Array, cell: Peers, has_amounts: bool) -> Array:
    """Return the parts in which each judged object departs most; of amounts, the largest too."""
    judged = values[cell.judged]
    sizes = abs(portraits.deviations(cell.judged, among=cell.usual))
    if has_amounts:
        furthest = np.argpartition(-sizes, _DEPARTING_AMOUNTS, axis=1)[:, :_DEPARTING_AMOUNTS]
        sizes = np.maximum(judged, values[cell.typical])
        np.put_along_axis(sizes, furthest, np.inf, axis=1)
    top = np.argpartition(-sizes, BARS - 1, axis=1)[:, :BARS]
    order = np.argsort(-np.take_along_axis(sizes, top, axis=1), axis=1, kind="stable")
    return np.take_along_axis(top, order, axis=1)


def _texts(texts: list[str], cells: list[Peers], longest: int) -> list[list[tuple[str, str]]]:
    """Return each text in pieces, which are the same as in the typical text, new, or lost."""
    all_pieces: list[list[tuple[str, str]]] = [[] for _ in texts]
    for cell in cells:
        for position in cell.judged:
            all_pieces[position] = _pieces(texts[position], texts[cell.typical], longest)
    return all_pieces


def _pieces(text: str, typical: str, longest: int) -> list[tuple[str, str]]:
    from rapidfuzz.distance import Levenshtein

    pieces = []
    room = longest
    for step in Levenshtein.opcodes(typical[: 2 * longest], text[: 2 * longest]):
        if step.tag == "delete":
            kind, words = "lost", typical[step.src_start : step.src_end]
        else:
            kind = "same" if step.tag == "equal" else "new"
            words = text[step.dest_start : step.dest_end]
        pieces.append((kind, words[:room]))
        room -= len(words) + _ROOM_FOR_A_PIECE
        if room <= 0:
            pieces.append(("same", " …"))
            break
    return pieces
