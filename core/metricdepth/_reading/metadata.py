"""A second table that describes the objects, matched with them by name."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._data.labels import is_pandas
from metricdepth._data.spellings import folded
from metricdepth._reading.arrays import Preset, Variables
from metricdepth._reading.bodies import sheet_of_grid
from metricdepth._reading.contents import FROM_HEADER, Content
from metricdepth._reading.folders import are_row_numbers
from metricdepth._reading.formats import Formats
from metricdepth._reading.grids import CellGrid, Grid, Row
from metricdepth._reading.headers import ID_HEADER
from metricdepth._reading.output import as_typed
from metricdepth._reading.request import Request
from metricdepth._reading.sheets import Sheet, sheet_of_frame
from metricdepth._reading.sources import opened

_UNLISTED = -1  # the row of an object that the metadata lacks


# Reading it.


def read_metadata(request: Request, formats: Formats) -> Sheet:
    as_table = Request(encoding=request.encoding, header=True, sheet=request.metadata_sheet)
    with opened(request.metadata) as stream:
        _, found = formats.parse(stream, request.metadata, as_table)
        if isinstance(found, Preset):
            found = found.table if found.labels is None else found.labels
        if isinstance(found, Grid):
            sheet = _from_grid(found, request)
        else:
            items = found.items.values() if isinstance(found, Variables) else [found]
            tables = [item for item in items if is_pandas(item, "DataFrame")]
            if len(tables) != 1:
                raise DataError("the metadata must be one table, such as a CSV file or a worksheet")
            sheet = sheet_of_frame(tables[0])
    return replace(sheet, decimal=request.decimal).spelled_as(request.spellings)


def _from_grid(grid: Grid, request: Request) -> Sheet:
    wanted = {folded(name) for name in request.labels}
    rows = list(grid.rows())
    kept = _without_titles(_without_comments(rows, wanted), wanted)
    cells = CellGrid({row.line: row.cells for row in kept}, grid.notes, grid.delimiter)
    sheet = sheet_of_grid(cells, Request(header=True))
    for row in rows:
        if row.cells[0] == "#q2:types":  # QIIME 2 declares them so
            sheet.factors.update(k for k, kind in enumerate(row.cells) if kind == "categorical")
    return sheet


def _names_any(row: Row, wanted: set[str]) -> bool:
    return not wanted.isdisjoint(map(folded, row.cells))


def _without_comments(rows: list[Row], wanted: set[str]) -> list[Row]:
    """Drop the lines that start with #, but not a header such as #SampleID, nor names like #1."""
    plain = [row for row in rows if not re.match(r"#(?!\d+$)", row.cells[0])]
    if len(plain) < 2:
        return rows
    for row in rows[: rows.index(plain[0])]:
        is_header = ID_HEADER.fullmatch(row.cells[0].lstrip("# ")) or _names_any(row, wanted)
        if is_header and len(row.cells) > 1 and not _names_any(plain[0], wanted):
            return [row, *plain]
    return plain


def _without_titles(rows: list[Row], wanted: set[str]) -> list[Row]:
    """Drop the lines above the header. Without numbers, the wanted columns show which it is."""
    for start, row in enumerate(rows):
        if _names_any(row, wanted) and row.filled > min(1, len(rows[-1].cells) - 1):
            return rows[start:]
    return rows


def keys_of(sheet: Sheet, request: Request) -> list[str]:
    """Return the columns that could be names."""
    return [
        title
        for k, title in enumerate(sheet.header or ())
        if title and (title not in request.labels or title == request.subject)
        if sheet.is_distinct(k)
    ]


# Matching it with the objects.


def add_metadata(found: Content, sheet: Sheet, request: Request) -> None:
    """Give the content its labels; and its names, if it has none."""
    _check_axis(found, sheet, request)
    position = _name_column(sheet, found, request)
    if found.names is not None and position is not None:
        keys = _with_sessions(as_typed(sheet.text(position)), sheet, found.names)
        rows = np.array(_rows_of(found.names, keys, request.drop_missing))
        found.is_listed = rows != _UNLISTED
        _refuse_repeats(sheet, position, rows[found.is_listed].tolist(), request)
        found.notes.append(f"metadata: matched by the names in {sheet.titles[position]!r}")
    else:
        is_condensed = found.values.size == len(found.values)
        if len(sheet) == len(found.values) or is_condensed:
            _refuse_named_rows(sheet, request)
        rows = np.arange(len(sheet))
        found.notes.append("metadata: matched by position")
        found.names = None if position is None else as_typed(sheet.text(position))
        found.names_title = None if position is None else sheet.titles[position]

    for title in [*request.labels, *filter(sheet.has_one, sheet.titles)]:
        if title not in found.labels:
            column = sheet.column(sheet.find(title))
            with_blank = np.append(column.cells.astype(object), "")  # the row of the unlisted
            found.labels[title] = replace(column, cells=with_blank[rows])


def _check_axis(found: Content, sheet: Sheet, request: Request) -> None:
    """Refuse a table whose columns, and not its objects, have the metadata's names."""
    columns = set(found.columns or ())
    keys = [set(sheet.text(sheet.find(key))) for key in request.keys if sheet.has_one(key)]
    are_named = len(columns) > 2 and any(
        2 * len(columns & names) > len(columns) and names.isdisjoint(found.names or ())
        for names in keys
    )
    if not are_named:
        return
    if found.names is None and len(columns) == len(found.values):  # a matrix under a header
        found.names = found.columns
        found.names_title = FROM_HEADER
    elif not all(name.isdigit() and int(name) <= len(columns) for name in columns):
        remedy = "leave out" if request.transpose else "set"
        raise DataError(
            "its names are those of the file's other axis, which so seems to hold the objects; "
            f"{remedy} the option transpose"
        )


def _name_column(sheet: Sheet, found: Content, request: Request) -> int | None:
    """Take the column that is named as the file's names are, or else has the most of them."""
    if request.id is not None and (request.id in sheet.titles or found.names_title != request.id):
        return sheet.find(request.id)
    if found.names_title in sheet.titles:
        return sheet.find(str(found.names_title))
    positions = sorted(
        range(sheet.width), key=lambda k: (sheet.titles[k] in request.labels, sheet.is_unnamed(k))
    )
    names = found.names
    if names is None:
        keys = set(request.keys) - set(request.labels)
        return next((k for k in positions if sheet.titles[k] in keys), None)
    stems = [_stem(name) for name in names]

    def matches(position: int) -> tuple[int, int]:
        cells = set(sheet.text(position))
        cell_stems = set(map(_stem, cells))
        exact = sum(_owner(name, cells) in cells for name in names)
        return exact, sum(stem in cell_stems for stem in stems)

    return max(positions, key=matches)


def _stem(name: str) -> str:
    """Return what is left of a name whichever program or spreadsheet it went through."""
    name = re.sub(r"^(sub-|x(?=\d))|\.0+$", "", folded(name))
    words = re.sub(r"[\W_]+", " ", name)
    return re.sub(r"(?<!\d)0+(?=\d)", "", words).replace(" ", "")


def _owner(name: str, known: Collection[str]) -> str:
    """A file such as sub-01_ses-2 belongs to the participant sub-01."""
    parts = re.split(r"(?=_[a-z]+-)|(?=/)", name)
    starts = ("".join(parts[:count]) for count in range(len(parts), 0, -1))
    return next((start for start in starts if start in known), name)


def _with_sessions(keys: Sequence[str], sheet: Sheet, names: Sequence[str]) -> Sequence[str]:
    """In BIDS, metadata can have a row for each session of a participant."""
    titles = [title for title in ("session_id", "session") if title in sheet.titles]
    if not titles or "_ses-" not in names[0] or "_ses-" in keys[0]:
        return keys
    sessions = (session.removeprefix("ses-") for session in sheet.text(sheet.find(titles[0])))
    return [f"{key}_ses-{session}" for key, session in zip(keys, sessions, strict=True)]


def _rows_of(names: Sequence[str], keys: Sequence[str], may_lack: bool) -> list[int]:
    """Return each object's row. One may be unlisted, unless it looks like a misspelling."""
    spelled = _one_spelling(names, keys)
    names = [spelled[name] for name in names]
    keys = [spelled[key] for key in keys]
    if names == keys:
        return list(range(len(names)))
    rows = {key: row for row, key in enumerate(keys)}
    owners = _without_shared_ending([_owner(name, rows) for name in names], rows)
    counts = Counter(keys)
    for owner in owners:
        if counts[owner] > 1:
            raise DataError(f"the label {owner!r} is repeated, so the metadata cannot be aligned")
    missing = [owner for owner in owners if owner not in rows]
    if missing:
        _refuse_missing(missing, set(keys) - set(owners), len(missing) < len(owners), may_lack)
    return [rows.get(owner, _UNLISTED) for owner in owners]


def _one_spelling(names: Sequence[str], keys: Sequence[str]) -> dict[str, str]:
    """Spell each accent in one way; and each name as its key, if only their letter case differs."""
    spelled = {text: normalize("NFC", text) for text in (*names, *keys)}
    spare_keys = {spelled[key] for key in keys} - {spelled[name] for name in names}
    by_case = {folded(key): key for key in spare_keys}
    has_one_case = len(by_case) == len(spare_keys)
    if has_one_case and len(set(map(folded, names))) == len(set(names)):
        known = {spelled[key] for key in keys}
        for name in names:
            if spelled[name] not in known:
                spelled[name] = by_case.get(folded(name), spelled[name])
    return spelled


def _without_shared_ending(names: list[str], known: Collection[str]) -> list[str]:
    """Drop an ending that all names have, such as _profile, if only that keeps them apart."""
    if len(names) < 2 or any(name in known for name in names):
        return names
    for mark in re.finditer("[_.]", names[0]):
        ending = names[0][mark.start() :]
        stems = [name.removesuffix(ending) for name in names]
        if all(name.endswith(ending) for name in names) and any(stem in known for stem in stems):
            return stems
    return names


def _refuse_missing(
    missing: list[str], spare_keys: set[str], has_matches: bool, may_lack: bool
) -> None:
    by_stem = {_stem(key): key for key in sorted(spare_keys)}
    misspelt = [name for name in missing if _stem(name) in by_stem]
    if misspelt:
        remedy = f"it has {by_stem[_stem(misspelt[0])]!r}, so spell the names alike"
    elif not has_matches:
        remedy = "add a row for each"
    elif not may_lack:
        remedy = "add a row for each, or set the option drop_missing"
    else:
        return
    problem = f"the label {(misspelt or missing)[0]!r} is missing from the metadata"
    if len(missing) > 1:
        problem += f", as are {len(missing) - 1} more"
    raise DataError(f"{problem}; {remedy}")


def _refuse_repeats(sheet: Sheet, position: int, rows: list[int], request: Request) -> None:
    """Objects that share a name in the metadata, or a BIDS participant, are repeated measures."""
    if request.independent is not None or request.subject is not None or not request.labels:
        return
    for k, title in enumerate(sheet.titles):
        if (k != position and title != "participant_id") or title in request.labels:
            continue
        names = sheet.text(k)
        if len({names[row] for row in rows}) < len(rows):
            refuse_ambiguous(
                f"several objects share their {title!r} in the metadata, so they seem to be "
                "repeated measures; give that column to the option subject, and the table's "
                "subjects to any test. If they are independent",
                "independent",
            )


def _refuse_named_rows(sheet: Sheet, request: Request) -> None:
    """Rows with names may stand in any order, and objects without names cannot show theirs."""
    for k, title in enumerate(sheet.titles):
        if title in request.labels or not sheet.is_distinct(k) or are_row_numbers(sheet.text(k)):
            continue
        are_ids = k in sheet.wholes and (k == 0 or ID_HEADER.fullmatch(title))
        if sheet.is_wordy(k) or are_ids:
            refuse_ambiguous(
                f"its rows have names, such as {sheet.text(k)[0]!r} in {title!r}, but the objects "
                "have none to match them with; give the objects a column of names. If both are in "
                "one order",
                "position",
            )
