"""A second table that describes the objects, matched with them by name."""

import re
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._data.labels import is_pandas
from metricdepth._reading.arrays import Preset, Variables
from metricdepth._reading.columns import Layout, frame_layout
from metricdepth._reading.contents import Content
from metricdepth._reading.formats import Formats
from metricdepth._reading.grids import Cells, Row
from metricdepth._reading.headers import ID_HEADER
from metricdepth._reading.layout import find_layout
from metricdepth._reading.numbers import is_whole
from metricdepth._reading.output import as_typed
from metricdepth._reading.request import Request
from metricdepth._reading.roles import is_wordy
from metricdepth._reading.sources import opened


def read_metadata(request: Request, formats: Formats) -> Layout:
    own = Request(encoding=request.encoding, header=True, sheet=request.metadata_sheet)
    with opened(request.metadata) as stream:
        _, found = formats.parse(stream, request.metadata, own)
        found = found.table if isinstance(found, Preset) else found
        if isinstance(found, Cells):
            rows = list(found.all_rows())
            kept = _without_titles(_without_comments(rows, request.labels), request.labels)
            layout = find_layout(replace(found, rows=kept, rest=None), own)
            for types in (row.cells for row in rows if row.cells[0] == "#q2:types"):
                layout.factors.update(i for i, own in enumerate(types) if own == "categorical")
            return layout
    items = found.items.values() if isinstance(found, Variables) else [found]
    tables = [item for item in items if is_pandas(item, "DataFrame")]
    if len(tables) != 1:
        raise DataError("the metadata must be one table, such as a CSV file or a worksheet")
    return frame_layout(tables[0])


def _without_comments(rows: list[Row], wanted: Sequence[str]) -> list[Row]:
    """Drop the lines that start with #, but not a header such as #SampleID, nor names like #1."""
    plain = [row for row in rows if not re.match(r"#(?!\d+$)", row.cells[0])]
    if len(plain) < 2:
        return rows
    for row in rows[: rows.index(plain[0])]:
        is_header = ID_HEADER.fullmatch(row.cells[0].lstrip("# ")) or set(wanted) & set(row.cells)
        if is_header and len(row.cells) > 1 and set(wanted).isdisjoint(plain[0].cells):
            return [row, *plain]
    return plain


def _without_titles(rows: list[Row], wanted: Sequence[str]) -> list[Row]:
    """Drop the lines of one cell above a header. With no numbers, nothing else shows them up."""
    for start, row in enumerate(rows):
        if not set(wanted).isdisjoint(row.cells):
            return rows[start:]
        if row.filled > 1:
            break
    return rows


def keys_of(layout: Layout, request: Request) -> list[str]:
    """Return the columns that could be names."""
    titles = ((i, title) for i, title in enumerate(layout.header or ()) if title)
    free = (i for i, title in titles if title not in request.labels or title == request.subject)
    return [layout.titles[i] for i in free if len(set(layout.text(i))) == len(layout)]


def _folded(name: str) -> str:
    """Return what is left of a name whichever program or spreadsheet it went through."""
    name = re.sub(r"^(sub-|x(?=\d))|\.0+$", "", name.casefold())
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[\W_]+", " ", name)).replace(" ", "")


def _owner(name: str, known: dict[str, int]) -> str:
    """A file such as sub-01_ses-2 belongs to the participant sub-01."""
    parts = re.split(r"(?=_[a-z]+-)|(?=/)", name)
    starts = ("".join(parts[:count]) for count in range(len(parts), 0, -1))
    return next((start for start in starts if start in known), name)


def _name_column(layout: Layout, found: Content, request: Request) -> int | None:
    """Return the metadata's column of names. The rows' numbers, without a header, come last."""
    if request.id is not None and (request.id in layout.titles or found.names_title != request.id):
        return layout.find(request.id)
    if found.names_title in layout.titles:
        return layout.find(str(found.names_title))
    header = layout.header or layout.titles
    free = sorted(range(len(header)), key=lambda i: (header[i] in request.labels, not header[i]))
    if found.names is None:
        keys = set(request.keys) - set(request.labels)
        return next((i for i in free if layout.titles[i] in keys), None)

    def fit(position: int) -> tuple[int, int]:
        known = dict.fromkeys(layout.text(position), 0)
        folded = set(map(_folded, known))
        names = found.names or ()
        return sum(_owner(n, known) in known for n in names), sum(
            _folded(n) in folded for n in names
        )

    return max(free, key=fit)


def _with_sessions(cells: Sequence[str], layout: Layout, names: Sequence[str]) -> Sequence[str]:
    """In BIDS, metadata can have a row for each session of a participant."""
    title = next((own for own in ("session_id", "session") if own in layout.titles), None)
    if title is None or "_ses-" not in names[0] or "_ses-" in cells[0]:
        return cells
    sessions = layout.text(layout.find(title))
    return [f"{a}_ses-{b.removeprefix('ses-')}" for a, b in zip(cells, sessions, strict=True)]


def _rows_of(names: Sequence[str], cells: Sequence[str], may_lack: bool) -> list[int]:
    """Return each object's row; or −1 if it may lack one, and none looks like a misspelling."""
    # macOS spells a file's accents as separate marks.
    names, cells = ([normalize("NFC", own) for own in side] for side in (names, cells))
    known, repeated = dict[str, int](), set[str]()
    for row, cell in enumerate(cells):
        repeated |= {cell} if known.setdefault(cell, row) != row else set()
    if list(names) == list(cells):
        return list(range(len(names)))
    owners = [_owner(name, known) for name in names]
    for ending in (names[0][own.start() :] for own in re.finditer("[_.]", names[0])):
        is_shared = len(names) > 1 and all(own.endswith(ending) for own in names)  # as _profile is
        if is_shared and known.keys().isdisjoint(owners):
            stems = [own.removesuffix(ending) for own in names]
            owners = owners if known.keys().isdisjoint(stems) else stems
    for name in (name for name in owners if name in repeated):
        raise DataError(f"the label {name!r} is repeated, so the metadata cannot be aligned")
    if missing := [name for name in owners if name not in known]:
        spare = {_folded(cell): cell for cell in sorted(set(cells) - set(owners))}
        first = next((name for name in missing if _folded(name) in spare), missing[0])
        near, are_some = spare.get(_folded(first)), len(missing) < len(owners)
        if near or not (may_lack and are_some):
            others = f", as are {len(missing) - 1} more" * (len(missing) > 1)
            hint = "add a row for each" + ", or set the option drop_missing" * are_some
            hint = f"it has {near!r}, so spell the names alike" if near else hint
            raise DataError(f"the label {first!r} is missing from the metadata{others}; {hint}")
    return [known.get(name, -1) for name in owners]


def _refuse_repeats(layout: Layout, position: int, rows: list[int], request: Request) -> None:
    """Objects that share a name in the metadata, or a BIDS participant, are repeated measures."""
    if request.independent is not None or request.subject is not None or not request.labels:
        return
    for own in (
        i for i, title in enumerate(layout.titles) if i == position or title == "participant_id"
    ):
        names, title = layout.text(own), layout.titles[own]
        if len({names[row] for row in rows}) < len(rows) and title not in request.labels:
            refuse_ambiguous(
                f"several objects share their {title!r} in the metadata, so they seem to be "
                "repeated measures; give that column to the option subject, and the table's "
                "subjects to any test. If they are independent",
                "independent",
            )


def _check_positions(layout: Layout, request: Request) -> None:
    """Rows with names may stand in any order, and objects without names cannot show theirs."""
    titles = (title for title in layout.titles if title not in request.labels)
    for title in titles:
        cells = [*layout.text(layout.titles.index(title))]
        if len(set(cells)) < len(cells) or not (is_wordy(cells) or is_whole(cells)):
            continue
        if cells in ([*map(str, range(start, start + len(cells)))] for start in (0, 1)):
            continue  # it numbers the rows as they stand
        if is_wordy(cells) or ID_HEADER.fullmatch(title) or title == layout.titles[0]:
            refuse_ambiguous(
                f"its rows have names, such as {cells[0]!r} in {title!r}, but the objects have "
                "none to match them with; give the objects a column of names. If both are in one "
                "order",
                "position",
            )


def add_metadata(found: Content, layout: Layout, request: Request) -> None:
    """Give the content its labels; and its names, if it has none."""
    named = (
        set(layout.text(layout.find(key))) for key in request.keys if layout.titles.count(key) == 1
    )
    columns = set(found.columns or ())
    if len(columns) > 2 and any(
        2 * len(columns & own) > len(columns) and own.isdisjoint(found.names or ()) for own in named
    ):
        if found.names is None and len(columns) == len(found.values):  # a matrix under a header
            found.names, found.names_title = found.columns, "the header"
        elif not all(name.isdigit() and int(name) <= len(columns) for name in columns):
            remedy = "leave out" if request.transpose else "set"
            raise DataError(
                "its names are those of the file's other axis, which so seems to hold the objects; "
                f"{remedy} the option transpose"
            )
    position, order = _name_column(layout, found, request), list(range(len(layout)))
    cells = None if position is None else as_typed(layout.text(position))
    if found.names is not None and cells is not None:
        order = _rows_of(
            found.names, _with_sessions(cells, layout, found.names), request.drop_missing
        )
        found.is_listed = [row >= 0 for row in order]
        _refuse_repeats(layout, position or 0, [row for row in order if row >= 0], request)
        found.notes.append(f"metadata: matched by the names in {layout.titles[position or 0]!r}")
    else:
        if len(layout) == len(found.values) or found.values.size == len(found.values):
            _check_positions(layout, request)
        found.notes.append("metadata: matched by position")
        found.names, found.names_title = (
            cells,
            None if position is None else layout.titles[position],
        )
    others = [own for own in layout.titles if own and layout.titles.count(own) == 1]
    for name in [*request.labels, *others]:
        if name not in found.labels:
            own = layout.text(layout.find(name))
            found.labels[name] = [own[row] if row >= 0 else "" for row in order]
            found.factors |= layout.declared_labels([name])
