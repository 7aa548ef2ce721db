"""NumPy's .npy and .npz files."""

from __future__ import annotations

import contextlib
import io
import zipfile
from collections.abc import Mapping
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from metricdepth.plugin import Array, Variables, check_memory, open_archive, read_array

_MAPPED = 2**26  # bytes: a larger file stays on disk


class Npy:
    """One NumPy array, with an object at each index of its first axis."""

    extensions = (".npy",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return stream.read(6) == b"\x93NUMPY"

    def read(self, stream: IO[bytes]) -> Array:
        size = stream.seek(0, io.SEEK_END)
        if size > _MAPPED and isinstance(stream, io.BufferedReader):
            with contextlib.suppress(ValueError):  # `read_array` then says what is wrong
                return np.asarray(np.load(stream.name, mmap_mode="r", allow_pickle=False))
        check_memory(size, "the array")
        stream.seek(0)
        return read_array(stream)

    def write(self, objects: Mapping[str, ArrayLike]) -> bytes:
        content = io.BytesIO()
        np.save(content, np.array(list(objects.values())), allow_pickle=False)
        return content.getvalue()


class Npz:
    """Several named NumPy arrays."""

    extensions = (".npz",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return any(name.endswith(".npy") for name in zipfile.ZipFile(stream).namelist())

    def read(self, stream: IO[bytes]) -> Variables:
        archive = open_archive(stream)
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        return Variables(
            {name.removesuffix(".npy"): read_array(archive.open(name)) for name in names}
        )
