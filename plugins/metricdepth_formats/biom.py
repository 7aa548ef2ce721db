"""BIOM feature tables: version 1, which is JSON, and version 2, which is HDF5."""

from __future__ import annotations

import json
import re
from typing import IO, Any

import numpy as np

from metricdepth.plugin import Preset, check_memory, read_text
from metricdepth_formats import _hdf5

_KEYS = (
    r'\s*\{\s*"(id|format|format_url|type|rows|columns|data|date|generated_by|matrix_\w+|shape)"'
)


class Biom:
    """A BIOM table. Its samples are the objects, with no need to transpose."""

    extensions = (".biom",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        if stream.read(8) != _hdf5.SIGNATURE:
            return bool(re.match(_KEYS, read_text(stream, size=200)))
        try:
            with _hdf5.open_file(stream) as file:
                return "observation" in file and "sample" in file
        except ImportError:  # which `read` then reports
            return True

    def read(self, stream: IO[bytes]) -> Any:
        import pandas as pd

        reader = _from_hdf5 if stream.read(8) == _hdf5.SIGNATURE else _from_json
        counts, samples, features, lineages = reader(stream)
        check_memory(32 * len(samples) * len(features), "the table")
        table = pd.DataFrame(counts.toarray().astype(float), samples, features)
        named = zip(features, lineages, strict=False)
        taxonomy = {k: own if isinstance(own, str) else ";".join(own) for k, own in named if own}
        return Preset(table, taxonomy=taxonomy) if taxonomy else table


def _from_json(stream: IO[bytes]) -> tuple[Any, list[str], list[str], list[Any]]:
    from scipy.sparse import coo_array

    table = json.loads(read_text(stream))
    samples, features = ([str(own["id"]) for own in table[axis]] for axis in ("columns", "rows"))
    lineages = [(own.get("metadata") or {}).get("taxonomy") for own in table["rows"]]
    data = np.array(table["data"], float)
    if table["matrix_type"] == "dense":
        return coo_array(data.T), samples, features, lineages
    rows, columns, counts = data.reshape(len(data), 3).T
    places = columns.astype(int), rows.astype(int)
    return coo_array((counts, places), (len(samples), len(features))), samples, features, lineages


def _from_hdf5(stream: IO[bytes]) -> tuple[Any, list[str], list[str], list[Any]]:
    from scipy.sparse import csr_array

    with _hdf5.open_file(stream) as file:
        axes = [_hdf5.member(file, name) for name in ("sample", "observation")]
        ids = (_hdf5.values(_hdf5.member(axis, "ids")) for axis in axes)
        samples, features = ([name.decode() for name in own] for own in ids)
        matrix = _hdf5.member(axes[0], "matrix")
        parts = (_hdf5.values(_hdf5.member(matrix, key)) for key in ("data", "indices", "indptr"))
        counts = csr_array(tuple(parts), (len(samples), len(features)))
        lineages, notes = [], _hdf5.member(axes[1], "metadata") if "metadata" in axes[1] else ()
        if "taxonomy" in notes:
            ranks = _hdf5.values(_hdf5.member(notes, "taxonomy")).reshape(len(features), -1)
            lineages = [b";".join(own).decode(errors="replace") for own in ranks]
    counts.check_format(full_check=True)  # toarray trusts the indices
    return counts, samples, features, lineages
