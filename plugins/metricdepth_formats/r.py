"""R's .rds and .RData files, by the package rdata, which runs no R code."""

from __future__ import annotations

import io
import re
import warnings
from functools import partial
from typing import IO, Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Variables, check_memory, require
from metricdepth_formats._variables import variables


class R:
    """R's matrices, arrays, data frames, ``dist`` objects and lists, with their names."""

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
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "dist": _from_dist}
        classes |= {kind: partial(_named, classes[kind]) for kind in ("factor", "ordered")}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rdata")  # about classes that it takes plainly
            parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
            found = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
        named = found if is_workspace else {"": found}
        return variables({str(k): _plain(item) for k, item in named.items() if k[:1] != "."})


def _named(construct: Any, values: Any, attributes: Any) -> Any:
    """Keep a factor's names, which rdata drops."""
    import pandas as pd

    factor = construct(getattr(values, "values", values), attributes)
    return pd.Series(factor, [*map(str, attributes["names"])]) if "names" in attributes else factor


def _from_dist(values: Any, attributes: Any) -> Any:
    import pandas as pd
    from scipy.spatial.distance import squareform

    labels = attributes.get("Labels")
    names = None if labels is None else [*map(str, labels)]
    return pd.DataFrame(squareform(_numbers(values)), names, names)


def _numbers(values: Any) -> Any:
    """R's missing integers come masked, and what lies under the mask is no data."""
    is_masked = np.ma.is_masked(values) and values.dtype.kind in "biuf"
    return np.ma.filled(values.astype(float), np.nan) if is_masked else np.asarray(values)


def _plain(item: Any) -> Any:
    import pandas as pd

    if isinstance(item, dict):
        items = {str(key): _plain(own) for key, own in item.items()}
        shapes = {getattr(own, "shape", ()) for own in items.values()}
        is_collection = len(items) > 2 and len(shapes) == 1 and len(shapes.pop()) > 0
        is_collection &= all(np.asarray(own).dtype.kind in "biuf" for own in items.values())
        return pd.Series(np.fromiter(items.values(), object), [*items]) if is_collection else items
    if isinstance(item, list):
        return [*map(_plain, item)]
    if isinstance(item, pd.DataFrame):
        return item.reset_index(drop=True) if [*item.index] == [*range(1, len(item) + 1)] else item
    if isinstance(item, pd.Series):
        return item
    if hasattr(item, "coords"):
        return _from_named_array(item)
    if hasattr(item, "Dim") and hasattr(item, "x"):
        raise DataError("it holds an object of the package Matrix; save as.matrix(x) instead")
    return _numbers(item) if isinstance(item, np.ndarray | pd.Categorical) else ""


def _from_named_array(array: Any) -> Any:
    import pandas as pd

    values = _numbers(array.values)
    names = [array.coords[d].values.tolist() if d in array.coords else None for d in array.dims]
    if values.ndim < 3:
        return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, *names)
    rows, columns, objects, *others = names
    if others or (
        values.shape[0] != values.shape[1] == values.shape[2] and rows and columns == objects
    ):
        return values if others else pd.Series(np.fromiter(values, object), rows)
    if objects is None:
        return values
    is_labelled = rows is not None and columns is not None
    layers = (
        pd.DataFrame(own, rows, columns) if is_labelled else own
        for own in np.moveaxis(values, -1, 0)
    )
    return pd.Series(np.fromiter(layers, object), objects)
