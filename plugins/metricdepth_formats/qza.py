"""QIIME 2 artifacts, read within their archive."""

from __future__ import annotations

import io
import re
import zipfile
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Grid, open_archive
from metricdepth_formats.biom import Biom
from metricdepth_formats.newick import Newick

_SHARE_OF_FILE_LIMIT = 1 / 4  # that the unpacked archive may take


class Qza:
    """A QIIME 2 artifact that holds a distance matrix, a feature table or a tree."""

    extensions = (".qza",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return {"VERSION", "metadata.yaml"} <= _members(zipfile.ZipFile(stream)).keys()

    def read(self, stream: IO[bytes]) -> object:
        archive = open_archive(stream, _SHARE_OF_FILE_LIMIT)
        members = _members(archive)
        if name := members.get("data/distance-matrix.tsv"):
            return Grid.from_text(io.BytesIO(archive.read(name)), delimiter="\t", decimal=".")
        if name := members.get("data/feature-table.biom"):
            return Biom().read(io.BytesIO(archive.read(name)))
        if name := members.get("data/tree.nwk"):
            return Newick().read(io.BytesIO(archive.read(name)))
        metadata = archive.read(members["metadata.yaml"]).decode()
        found = re.search(r"type: (.*)", metadata)
        kind = found[1] if found else "kind of its own"
        raise DataError(
            f"this artifact is a {kind}; only a DistanceMatrix, "
            "a FeatureTable or a Phylogeny can be read, so export it with `qiime tools export`"
        )


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the members, by their paths below the folder that is named for the artifact."""
    return {name.partition("/")[2]: name for name in archive.namelist()}
