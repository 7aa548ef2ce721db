"""BIOM feature tables: version 1, which is JSON, and version 2, which is HDF5."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np

from metricdepth.plugin import Preset, check_memory, read_text
from metricdepth_formats import _hdf5

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import sparray

# A JSON object whose first key is one of BIOM's.
_JSON_START = re.compile(
    r'\s*\{\s*"(id|format|format_url|type|rows|columns|data|date|generated_by|matrix_\w+|shape)"'
)


class _Contents(NamedTuple):
    counts: sparray  # a row for each sample
    samples: list[str]
    features: list[str]
    lineages: Sequence[str | list[str] | None]  # one for each feature, or none at all


class Biom:
    """A BIOM table. Its samples are the objects, with no need to transpose."""

    extensions = (".biom",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        if stream.read(8) != _hdf5.SIGNATURE:
            return bool(_JSON_START.match(read_text(stream, size=200)))
        try:
            with _hdf5.open_file(stream) as file:
                return "observation" in file and "sample" in file
        except ImportError:  # which `read` then reports
            return True

    def read(self, stream: IO[bytes]) -> pd.DataFrame | Preset:
        import pandas as pd

        reader = _from_hdf5 if stream.read(8) == _hdf5.SIGNATURE else _from_json
        counts, samples, features, lineages = reader(stream)
        check_memory(32 * len(samples) * len(features), "the table")
        table = pd.DataFrame(counts.toarray().astype(float), samples, features)
        taxonomy = {}
        for feature, lineage in zip(features, lineages, strict=False):
            if lineage:
                taxonomy[feature] = lineage if isinstance(lineage, str) else ";".join(lineage)
        return Preset(table, taxonomy=taxonomy) if taxonomy else table


def _from_json(stream: IO[bytes]) -> _Contents:
    from scipy.sparse import coo_array

    table = json.loads(read_text(stream))
    samples = [str(column["id"]) for column in table["columns"]]
    features = [str(row["id"]) for row in table["rows"]]
    lineages = [(row.get("metadata") or {}).get("taxonomy") for row in table["rows"]]
    data = np.array(table["data"], float)
    if table["matrix_type"] == "dense":
        counts = coo_array(data.T)
    else:
        rows, columns, values = data.reshape(len(data), 3).T
        positions = (columns.astype(int), rows.astype(int))
        counts = coo_array((values, positions), (len(samples), len(features)))
    return _Contents(counts, samples, features, lineages)


def _from_hdf5(stream: IO[bytes]) -> _Contents:
    from scipy.sparse import csr_array

    with _hdf5.open_file(stream) as file:
        sample_axis = _hdf5.member(file, "sample")
        feature_axis = _hdf5.member(file, "observation")
        samples = _ids(sample_axis)
        features = _ids(feature_axis)
        matrix = _hdf5.member(sample_axis, "matrix")
        parts = (_hdf5.values(_hdf5.member(matrix, key)) for key in ("data", "indices", "indptr"))
        counts = csr_array(tuple(parts), (len(samples), len(features)))
        lineages = _lineages(feature_axis, len(features))
    counts.check_format(full_check=True)  # toarray does not check the indices
    return _Contents(counts, samples, features, lineages)


def _ids(axis: _hdf5.Node) -> list[str]:
    return [name.decode() for name in _hdf5.values(_hdf5.member(axis, "ids"))]


def _lineages(feature_axis: _hdf5.Node, n_features: int) -> list[str]:
    if "metadata" not in feature_axis:
        return []
    metadata = _hdf5.member(feature_axis, "metadata")
    if "taxonomy" not in metadata:
        return []
    taxonomy = _hdf5.values(_hdf5.member(metadata, "taxonomy")).reshape(n_features, -1)
    return [b";".join(ranks).decode(errors="replace") for ranks in taxonomy]
