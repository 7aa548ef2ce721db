"""R's .rds and .RData files, by the package rdata, which runs no R code."""

from __future__ import annotations

import io
import re
import warnings
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

from metricdepth import DataError
from metricdepth.plugin import Variables, check_memory, require
from metricdepth_formats._r_nodes import Node, attributes_of, pairlist
from metricdepth_formats._r_objects import to_python
from metricdepth_formats._variables import variables

if TYPE_CHECKING:
    from rdata.parser import RData

# A workspace's prefix, if any; and then the start of the binary form or of the text form.
_SIGNATURE = re.compile(rb"(RD[XA][23]\n)?(X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n)")
_WORKSPACE_PREFIX_SIZE = 5  # bytes, as in "RDX3\n"

# R's codes of the types that rdata lacks, each with that of a type that is stored alike.
_READ_AS = {
    24: 9,  # raw bytes, as a string
    248: 249,  # a package, as a namespace
    250: 251,  # this and the next have no content, like a missing argument
    252: 251,
}
_BYTECODE_TYPES = {2, 6, 21, 239, 240, 243, 244}


@dataclass(frozen=True, kw_only=True)
class R:
    """R's matrices, arrays, data frames, lists and ``dist``, and a few packages' classes.

    Where ``text`` is wanted, as for trees, a phyloseq object gives its tree in place of its counts.
    """

    text: bool = False

    extensions = (".rds", ".rdata", ".rda")

    def recognizes(self, stream: IO[bytes]) -> bool:
        return bool(_SIGNATURE.match(stream.read(24)))

    def read(self, stream: IO[bytes]) -> Variables:
        rdata = require("rdata", "rdata")
        check_memory(4 * stream.seek(0, io.SEEK_END), "R's objects")
        stream.seek(0)
        content = stream.read()
        is_workspace = content.startswith(b"RD")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rdata")
            try:
                extension = ".rda" if is_workspace else ".rds"
                parsed = rdata.parser.parse_data(content, extension=extension)
            except NotImplementedError:
                if is_workspace:
                    content = content[_WORKSPACE_PREFIX_SIZE:]
                parsed = _parse_with_more_types(content)
        nodes = pairlist(parsed.object) if is_workspace else {"": parsed.object}
        if self.text:
            nodes = {
                name: attributes_of(node).get("phy_tree", node) for name, node in nodes.items()
            }
        return variables(_convert_all(nodes))


def _convert_all(nodes: dict[str, Node]) -> dict[str, object]:
    """Convert all but hidden variables. One that fails is an error only if no array is left."""
    converted = {}
    errors = []
    for name, node in nodes.items():
        if name.startswith("."):
            continue
        try:
            converted[name] = to_python(node)
        except DataError as error:
            errors.append(error)
    has_array = any(getattr(value, "shape", ()) for value in converted.values())
    if errors and not has_array:
        raise errors[0]
    return converted


def _parse_with_more_types(content: bytes) -> RData:
    """rdata lacks some types that come with phyloseq's sequences. Read each as one like it."""
    from rdata.parser import DEFAULT_ALTREP_MAP
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Node:
            if info_int in _BYTECODE_TYPES:
                return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
            with self.file.getbuffer() as data:
                position = self.file.tell() + 3  # the type is the last of four bytes
                data[position] = _READ_AS.get(data[position], data[position])
            # This object is no bytecode, even if it lies within some.
            return super().parse_R_object(reference_list)

    body = memoryview(content.removeprefix(b"X\n"))
    return Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()
