"""Finding a file's format among the plugins, and reading the file with it."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from metricdepth._base.capabilities import offers
from metricdepth._base.disk import damaged
from metricdepth._base.errors import DataError, PluginError, warn
from metricdepth._reading.arrays import Variables
from metricdepth._reading.contents import Content
from metricdepth._reading.layouts import content_of
from metricdepth._reading.output import plain_name
from metricdepth._reading.request import Request
from metricdepth._reading.sources import Source, first_bytes, opened, title_of
from metricdepth._registry.discovery import OWN
from metricdepth._registry.table import build, entries, load, option_names
from metricdepth._running.limits import check_bytes

# The options that a format gets if it takes them. The core has no use for the first ones itself.
_FORMATS_OPTIONS = ("delimiter", "encoding", "sheet", "rank")
_SHARED_OPTIONS = ("decimal", "text", "key", "similarity", "metadata_sheet", "ignore", "columns")
# Files that no format here reads, by their first bytes.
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
        """Return the formats that claim a file by its name."""
        file_name = plain_name(path)
        for name, error in self._broken.items():
            if file_name.endswith(f".{name}"):
                raise PluginError(str(error))
        claims = {}
        for name, plugin in self._usable.items():
            extensions = tuple(extension.lower() for extension in getattr(plugin, "extensions", ()))
            if file_name.endswith(extensions):
                claims[name] = plugin
        return claims

    def name_of(self, stream: IO[bytes], path: str, request: Request) -> str:
        """Take a format that claims the extension, unless the content says otherwise."""
        if request.format:
            return request.format
        claims = self.by_extension(path)
        formats = claims | self._usable
        if request.value or request.columns or request.text:  # only a rank needs a tool's layout
            plain = {
                name: plugin
                for name, plugin in formats.items()
                if not offers(plugin, "tool_layout")
            }
            formats = plain | formats if request.rank else plain
        for name, plugin in formats.items():
            with contextlib.suppress(Exception):
                stream.seek(0)
                if plugin.recognizes(stream) if offers(plugin, "recognition") else name in claims:
                    return name
        for mark, kind in _UNREAD.items():
            if re.match(mark, first_bytes(stream), re.DOTALL):
                raise DataError(f"this is {kind}; save the data as CSV, .xlsx or .npy")
        return "text"

    def parse(self, stream: IO[bytes], source: Source, request: Request) -> tuple[Any, Any]:
        """Return a file's format, and what that makes of the file."""
        name = self.name_of(stream, title_of(source), request)
        plugin = _with_options(name, request)
        stream.seek(0)
        with damaged(name):
            found = plugin.read(stream)
        if request.key is not None and not (isinstance(found, Variables) or hasattr(plugin, "key")):
            warn("the option key is left out: this file has no variables to choose from")
        return plugin, found

    def read(self, source: Source, request: Request) -> tuple[Any, Content]:
        """Return a file's format, and its content."""
        with opened(source) as stream:
            plugin, found = self.parse(stream, source, request)
            return plugin, content_of(found, request)

    def for_shards(self, paths: Sequence[Path]) -> str | None:
        """Return the format that can read all these files as one table, if there is one."""
        claims = self.by_extension(str(paths[0])) if paths else {}
        for name, plugin in claims.items():
            if offers(plugin, "shards") and all(name in self.by_extension(str(p)) for p in paths):
                return name
        return None


def read_shards(name: str, paths: Sequence[Path], request: Request) -> Content:
    """Read several files in the named format as one table."""
    check_bytes(sum(path.stat().st_size for path in paths), "the folder")
    with damaged(name):
        found = _with_options(name, request).read_shards([str(path) for path in paths])
    return content_of(found, request)


def _with_options(name: str, request: Request) -> Any:
    """Return a format with those of the user's options that it takes."""
    accepted = option_names(load("format", name))
    options = {}
    for option in (*_FORMATS_OPTIONS, *_SHARED_OPTIONS):
        value = getattr(request, option)
        if not value:
            continue
        if option in accepted:
            options[option] = value
        elif option == "rank":
            raise DataError("the option rank needs a table that names its taxonomic ranks")
        elif option in _FORMATS_OPTIONS:
            warn(f"the option {option} does not apply to the format {name}, and is left out")
    return build("format", name, options)
