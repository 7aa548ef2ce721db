"""Finding a file's format among the plugins, and reading the file with it."""

import contextlib
import inspect
import re
from dataclasses import replace
from typing import IO, Any

from metricdepth._base.capabilities import offers
from metricdepth._base.disk import damaged
from metricdepth._base.errors import DataError, PluginError, warn
from metricdepth._data.labels import frame_values, is_pandas
from metricdepth._reading.arrays import Preset, Variables, choose, from_collection
from metricdepth._reading.columns import Layout, as_text, frame_layout
from metricdepth._reading.contents import Content
from metricdepth._reading.grids import Cells
from metricdepth._reading.layout import find_layout
from metricdepth._reading.long import from_long
from metricdepth._reading.output import plain_name
from metricdepth._reading.pairs import from_pairs, pair_columns
from metricdepth._reading.request import Request
from metricdepth._reading.sources import Source, first_bytes, opened, title_of
from metricdepth._reading.triangles import from_triangle, is_triangle
from metricdepth._reading.wide import from_wide
from metricdepth._registry.discovery import OWN
from metricdepth._registry.table import build, entries, load

_OPTIONS = (
    "delimiter",
    "decimal",
    "encoding",
    "sheet",
    "text",
    "rank",
    "key",
    "similarity",
    "metadata_sheet",
    "ignore",
)
_OF_THE_CORE = {"text", "decimal", "key", "similarity", "metadata_sheet", "ignore"}
_LARGE, _DECIDING = 2**24, 1000  # cells; and rows
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or a locked workbook",
    rb"PK\x03\x04.{26}mimetype": "an OpenDocument file",
    rb"PK\x03\x04|PK\x05\x06": "a zip archive in no format that is installed",
    rb"\x89HDF": "an HDF5 file that is no BIOM, .h5ad or .mat",
    rb"\x80[\x02-\x05]": "a pickle, which is unsafe to load",
    rb"ARROW1|FEA1": "a Feather file",
    rb"SQLite format": "an SQLite database",
    rb"\$FL[23]": "an SPSS file",
    rb"<stata_dta>": "a Stata file",
    rb".{344}n[+i]1\0|.{4}n[+i]2\0": "a NIfTI or CIFTI image",
    rb"%PDF": "a PDF",
    rb"\s*<(\?xml|!DOCTYPE|html)": "XML or HTML",
    rb"\s*\[?\s*\{\s*\"|\s*\[\s*\[": "JSON that is not BIOM",
    rb"version https://git-lfs": "a Git LFS pointer, not the data",
}


class Formats:
    """The installed formats, a third party's first. One that is broken stops no other."""

    def __init__(self) -> None:
        self._usable: dict[str, Any] = {}
        self._broken: dict[str, Exception] = {}
        formats = (entry for entry in entries() if entry.kind == "format")
        for entry in sorted(formats, key=lambda entry: (entry.distribution == OWN, entry.name)):
            try:
                self._usable[entry.name] = build("format", entry.name, {})
            except Exception as error:
                self._broken[entry.name] = error

    def by_extension(self, path: str) -> dict[str, Any]:
        name = plain_name(path)
        for broken in (own for own in self._broken if name.endswith(f".{own}")):
            raise PluginError(str(self._broken[broken]))
        return {
            key: own
            for key, own in self._usable.items()
            if name.endswith(tuple(map(str.lower, getattr(own, "extensions", ()))))
        }

    def _name(self, stream: IO[bytes], path: str, request: Request) -> str:
        """Take a format that claims the extension, unless the content says otherwise."""
        claims = self.by_extension(path)
        formats = claims | self._usable
        if request.value or request.columns or request.text:  # only a rank needs a tool's layout
            plain = {key: own for key, own in formats.items() if not offers(own, "tool_layout")}
            formats = plain | formats if request.rank else plain
        for name, own in formats.items():
            with contextlib.suppress(Exception):
                stream.seek(0)
                if own.recognizes(stream) if offers(own, "recognition") else name in claims:
                    return name
        for mark, kind in _UNREAD.items():
            if re.match(mark, first_bytes(stream), re.DOTALL):
                raise DataError(f"this is {kind}; save the data as CSV, .xlsx or .npy")
        return "text"

    def parse(self, stream: IO[bytes], source: Source, request: Request) -> tuple[Any, Any]:
        """Return a file's format, and what that makes of the file."""
        name = request.format or self._name(stream, title_of(source), request)
        accepted = inspect.signature(load("format", name)).parameters
        given = {key: getattr(request, key) for key in _OPTIONS if getattr(request, key)}
        for key in given.keys() - accepted.keys() - _OF_THE_CORE:
            if key == "rank":
                raise DataError("the option rank needs a table that names its taxonomic ranks")
            warn(f"the option {key} does not apply to the format {name}, and is left out")
        reader = build("format", name, {k: v for k, v in given.items() if k in accepted})
        stream.seek(0)
        with damaged(name):
            return reader, reader.read(stream)

    def read(self, source: Source, request: Request) -> tuple[Any, Content]:
        """Return a file's format, and its content."""
        with opened(source) as stream:
            reader, found = self.parse(stream, source, request)
            if not isinstance(found, Variables):
                if request.key is not None and not hasattr(reader, "key"):
                    warn("the option key is left out: this file has no variables to choose from")
                return reader, _content(found, request)
        found, beside = choose(found, request)
        content = _content(found, request.without(beside.labels))
        content.notes[:0], content.labels = beside.notes, content.labels | beside.labels
        if beside.names is not None:
            content.names, content.names_title = beside.names, beside.names_title
        return reader, content


def _content(found: Any, request: Request) -> Content:
    if isinstance(found, Preset):
        content = _content(found.table, request.under(found.options))
        return replace(content, taxonomy=content.taxonomy | dict(found.taxonomy))
    if isinstance(found, Cells):
        if not request.text and is_triangle(found):
            return from_triangle(found, request)
        return _from_layout(find_layout(found, request), request)
    if is_pandas(found, "DataFrame"):
        if (
            found.size > _LARGE
            and len(found) > found.shape[1]
            and not (request.value or request.transpose or request.text or request.distances)
        ):
            return _from_large(found, request)
        return _from_layout(replace(frame_layout(found), decimal=request.decimal), request)
    return from_collection(found, request)


def _from_large(frame: Any, request: Request) -> Content:
    """The first rows decide what each column is. The data then stay as and where they are."""
    content = from_wide(frame_layout(frame[:_DECIDING]), request)
    frame = frame.set_axis(as_text(frame.columns), axis=1)
    content.values = frame_values(frame[[*(content.columns or frame.columns)]])
    content.labels = {name: as_text(frame[name]) for name in content.labels}
    if content.names is not None:
        content.names = as_text(frame[content.names_title] if content.names_title else frame.index)
    return content


def _from_layout(layout: Layout, request: Request) -> Content:
    if pair := pair_columns(layout, request):
        return from_pairs(layout, request, pair)
    found = (from_long if request.value else from_wide)(layout, request)
    return replace(found, is_table=found.values.dtype != object and not request.value)
