"""BIOM feature tables, by the package biom-format. Version 1 is JSON, and version 2 is HDF5."""

from __future__ import annotations

import json
import re
from typing import IO, Any

from metricdepth.plugin import Preset, check_memory, read_text, require
from metricdepth_formats import _hdf5

# A JSON object whose first key is one of BIOM's.
_JSON_START = re.compile(
    r'\s*\{\s*"(id|format|format_url|type|rows|columns|data|date|generated_by|matrix_\w+|shape)"'
)
# Scripts that write BIOM often leave these out, and they say nothing of the counts.
_OPTIONAL_FIELDS = {"type": None, "date": None, "generated_by": "", "matrix_element_type": "float"}


class Biom:
    """A BIOM table. Its samples are the objects, with their metadata, and need no transposing."""

    extensions = (".biom",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        if stream.read(8) != _hdf5.SIGNATURE:
            return bool(_JSON_START.match(read_text(stream, size=200)))
        try:
            with _hdf5.open_file(stream) as file:
                return "observation" in file and "sample" in file
        except ImportError:  # which `read` then reports
            return True

    def read(self, stream: IO[bytes]) -> Preset:
        import pandas as pd

        table = _loaded(stream)
        samples = list(map(str, table.ids("sample")))
        features = list(map(str, table.ids("observation")))
        check_memory(32 * len(samples) * len(features), "the table")
        counts = pd.DataFrame(table.matrix_data.T.toarray().astype(float), samples, features)

        taxonomy = {}
        for feature, about in zip(features, table.metadata(axis="observation") or (), strict=False):
            lineage = about.get("taxonomy")
            if lineage:
                taxonomy[feature] = lineage if isinstance(lineage, str) else ";".join(lineage)
        metadata = table.metadata(axis="sample")
        labels = pd.DataFrame(map(dict, metadata), samples) if metadata else None
        return Preset(counts, taxonomy=taxonomy, labels=labels)


def _loaded(stream: IO[bytes]) -> Any:
    """Return the package's table. It follows links, and trusts indices, so check those first."""
    from scipy.sparse import csr_array

    biom = require("biom", "biom-format")
    if stream.read(8) != _hdf5.SIGNATURE:
        content = _OPTIONAL_FIELDS | json.loads(read_text(stream))
        for entry in (*content["rows"], *content["columns"]):
            entry.setdefault("metadata", None)
        content["shape"] = len(content["rows"]), len(content["columns"])
        return biom.Table.from_json(content)
    with _hdf5.open_file(stream) as file:
        _hdf5.check_all(file)
        parts = tuple(file["sample/matrix"][key][()] for key in ("data", "indices", "indptr"))
        shape = len(file["sample/ids"]), len(file["observation/ids"])
        csr_array(parts, shape).check_format(full_check=True)
        return biom.load_table(file)
