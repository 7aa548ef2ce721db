"""Saving objects in a form that reads back as the same objects."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import is_default
from metricdepth._data.objects import Objects, read_objects
from metricdepth._files.output import to_csv
from metricdepth._files.table import read_table


def saved_objects(path: str, found: dict[str, Any], geometry: Geometry, sample: Any) -> bytes:
    """Return a file of the named objects, once it is known to give them back."""
    objects, is_npy = read_objects(list(found.values()), geometry), path.lower().endswith(".npy")
    with contextlib.suppress(ValueError, TypeError):  # objects that fit no array
        for content in _npy(objects) if is_npy else _tables(objects, list(found), sample):
            if _reads_back(content, objects, sample):
                return content
    raise DataError(
        f"{path} would not read back as the same objects; "
        f"save to a {'.csv' if is_npy else '.npy'} file, or use --json"
    )


def _npy(objects: Objects) -> Iterator[bytes]:
    content = io.BytesIO()
    np.save(content, np.array(objects.valid), allow_pickle=False)
    yield content.getvalue()


def _tables(objects: Objects, names: Sequence[str], sample: Any) -> Iterator[bytes]:
    """Yield CSV under the sample's own header, if that could serve, and under the space's."""
    values, header = objects.geometry.to_rows(objects.valid)
    rows = [[name, *row] for name, row in zip(names, values.tolist(), strict=True)]
    columns = getattr(sample, "columns", [])
    if len(columns) == len(header) and not is_default(columns):
        yield to_csv([["id", *columns], *rows]).encode()
    yield to_csv([["id", *header], *rows]).encode()


def _reads_back(content: bytes, objects: Objects, sample: Any) -> bool:
    geometry = objects.geometry
    with contextlib.suppress(DataError), warnings.catch_warnings(action="ignore"):
        again = read_objects(
            read_table(io.BytesIO(content), text=geometry.text_cells).data, geometry
        )
        scale = objects.to(read_objects(sample, geometry)).max()
        return len(again) == len(objects) and np.diag(again.to(objects)).max() <= 1e-6 * scale
    return False
