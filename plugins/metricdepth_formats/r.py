"""R's .rds and .RData files, by the package rdata, which runs no R code."""

from __future__ import annotations

import io
import re
import warnings
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Variables, check_memory, require
from metricdepth_formats._r_objects import pairs, plain
from metricdepth_formats._variables import variables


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
            parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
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
