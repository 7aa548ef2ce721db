"""From whatever a format returns to its objects, by the layout that it has."""

from dataclasses import replace
from typing import Any

from metricdepth._base.errors import warn
from metricdepth._data.labels import is_pandas
from metricdepth._reading.arrays import Preset, Variables, chosen_variable, from_collection
from metricdepth._reading.bodies import sheet_of_grid
from metricdepth._reading.columns import Column
from metricdepth._reading.contents import Content
from metricdepth._reading.grids import Grid
from metricdepth._reading.long import from_long
from metricdepth._reading.pairs import from_pairs, pair_columns
from metricdepth._reading.request import Request
from metricdepth._reading.sheets import Sheet, sheet_of_frame
from metricdepth._reading.triangles import from_triangle, is_triangle
from metricdepth._reading.vectors import with_vectors_split
from metricdepth._reading.wide import from_wide


def content_of(found: Any, request: Request) -> Content:
    """Return the objects in what a format's ``read`` gave."""
    if isinstance(found, Variables):
        item, columns, notes = chosen_variable(found, request)
        content = _described(item, columns, request)
        content.notes[:0] = notes
        return content
    if isinstance(found, Preset):
        return _from_preset(found, request)
    if isinstance(found, Grid):
        grid = found.below(request.skip) if request.skip else found
        if not request.text and is_triangle(grid):
            return from_triangle(grid, request)
        return _from_sheet(sheet_of_grid(grid, request), request)
    if request.skip or request.skip_rows:
        warn("the options skip and skip_rows do not apply to this file, and are left out")
    if is_pandas(found, "DataFrame"):
        return _from_sheet(sheet_of_frame(found, request.decimal), request)
    return from_collection(found, request)


def _from_sheet(sheet: Sheet, request: Request) -> Content:
    sheet, request = with_vectors_split(sheet.spelled_as(request.spellings), request)
    request = request.with_vectors(sheet.titles)
    pair = pair_columns(sheet, request)
    if pair is not None:
        return from_pairs(sheet, request, pair)
    return from_long(sheet, request) if request.value else from_wide(sheet, request)


def _from_preset(preset: Preset, request: Request) -> Content:
    table = preset.table
    columns = {}
    if preset.labels is not None and preset.labels.shape[1]:
        about = sheet_of_frame(preset.labels.reset_index(drop=True)).spelled_as(request.spellings)
        for title in filter(about.has_one, about.titles):
            column = about.column(about.find(title))
            is_asked_as_data = title in (*request.columns, *request.keep)
            if is_asked_as_data and title not in table.columns:
                table = table.assign(**{title: column.cells})
            elif title not in request.described:
                columns[title] = column
        ignored = [title for title in request.ignore if title in table or title not in about.titles]
        request = replace(request, ignore=ignored)
    content = _described(table, columns, request.under(preset.options))
    content.taxonomy |= preset.taxonomy
    if preset.note:
        content.notes.append(f"layout: {preset.note}")
    return content


def _described(found: Any, columns: dict[str, Column], request: Request) -> Content:
    """Return a content with further columns, which describe its objects and may name them."""
    content = content_of(found, request.without(columns))
    content.labels |= columns
    if request.id is not None and request.id in columns:
        content.names = columns[request.id].text
        content.names_title = request.id
    return content
