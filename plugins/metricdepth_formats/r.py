"""R's .rds and .RData files, by the package rdata, which runs no R code."""

from __future__ import annotations

import io
import re
import warnings
from typing import IO, Any

from metricdepth import DataError
from metricdepth.plugin import Variables, check_memory, require
from metricdepth_formats._r_objects import pairs, plain
from metricdepth_formats._variables import variables

# R's codes of types: raw as a string; a package as a namespace; two bare marks as a third.
_READ_AS = {24: 9, 248: 249, 250: 251, 252: 251}
_OF_BYTECODE = {2, 6, 21, 239, 240, 243, 244}


class R:
    """R's matrices, arrays, data frames, lists and ``dist``, and a few packages' classes."""

    extensions = (".rds", ".rdata", ".rda")

    def recognizes(self, stream: IO[bytes]) -> bool:
        return bool(
            re.match(
                rb"(RD[XA][23]\n)?(X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n)", stream.read(24)
            )
        )

    def read(self, stream: IO[bytes]) -> Variables:
        rdata = require("rdata", "rdata")
        check_memory(4 * stream.seek(0, io.SEEK_END), "R's objects")
        stream.seek(0)
        is_workspace = (content := stream.read()).startswith(b"RD")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rdata")
            try:
                extension = ".rda" if is_workspace else ".rds"
                parsed = rdata.parser.parse_data(content, extension=extension)
            except NotImplementedError:
                parsed = _with_more_types(content[5 * is_workspace :])
        named = pairs(parsed.object) if is_workspace else {"": parsed.object}
        found, faults = {}, []
        for name in (own for own in named if own[:1] != "."):
            try:
                found[name] = plain(named[name])
            except DataError as error:  # it must not block the other variables
                faults.append(error)
        if faults and not any(len(getattr(own, "shape", ())) for own in found.values()):
            raise faults[0]
        return variables(found)


def _with_more_types(content: bytes) -> Any:
    """rdata lacks some types that come with phyloseq's sequences. Read each as one like it."""
    from rdata.parser import DEFAULT_ALTREP_MAP
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            if info_int in _OF_BYTECODE:
                return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
            with self.file.getbuffer() as data:
                kind = self.file.tell() + 3
                data[kind] = _READ_AS.get(data[kind], data[kind])
            return super().parse_R_object(reference_list)  # even within bytecode, this is none

    body = memoryview(content.removeprefix(b"X\n"))
    return Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()
