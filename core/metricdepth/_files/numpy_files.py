"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Collection
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import Array
from metricdepth._files.sources import damaged

MAGIC = b"\x93NUMPY"


def read_array(content: bytes) -> Array:
    """Read an array, once its header is known to promise no more than the file holds."""
    stream = io.BytesIO(content)
    with damaged(".npy"):
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read: Any = (
            np.lib.format.read_array_header_1_0
            if is_first_version
            else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read(stream)
        if dtype.hasobject:
            raise DataError(
                "the array holds pickled Python objects, which are unsafe to load; save it with "
                "a numeric or a string dtype"
            )
        if math.prod(shape) * max(dtype.itemsize, 1) > len(content):
            raise ValueError("it is cut short")
        array: Array = np.load(io.BytesIO(content), allow_pickle=False)
    return array


def read_archive(content: bytes) -> dict[str, Array]:
    """Read every array in a .npz file."""
    with damaged(".npz"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not (names := [name for name in archive.namelist() if name.endswith(".npy")]):
            raise DataError("this zip archive is neither .xlsx nor .npz; unpack it first")
        return {name.removesuffix(".npy"): read_array(archive.read(name)) for name in names}


def choose_array(arrays: dict[str, Array], key: str | None, taken: Collection[str]) -> str:
    """Return the name of the array that holds the objects."""
    if key is not None:
        check_choice("array", key, arrays)
        return key
    numeric = [k for k, array in arrays.items() if k not in taken and array.dtype.kind in "biuf"]
    if not numeric:
        kinds = ", ".join(str(array.dtype) for array in arrays.values())
        raise DataError(f"the objects must be an array of real numbers, not of {kinds}")
    if len(numeric) > 1:
        raise DataError(
            f"there are several arrays of numbers; set the option key to one of {numeric}"
        )
    return numeric[0]
