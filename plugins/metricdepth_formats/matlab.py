"""MATLAB's .mat files: by SciPy, or for version 7.3, by h5py."""

from __future__ import annotations

import contextlib
import math
from typing import IO, Any, TypeAlias

import numpy as np

from metricdepth.plugin import Array, Variables, check_memory
from metricdepth_formats import _hdf5
from metricdepth_formats._variables import variables

Value: TypeAlias = Any  # a scalar, an array, a sparse matrix, or a list or a dict of such values


class Matlab:
    """Arrays, cells and structs in a .mat file. A stack of matrices has its objects last."""

    extensions = (".mat",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        head = stream.read(128)
        return head.startswith(b"MATLAB ") and head[126:] in (b"IM", b"MI")  # byte order

    def read(self, stream: IO[bytes]) -> Variables:
        from scipy.io import loadmat, whosmat

        is_hdf5 = stream.read(520)[512:] == _hdf5.SIGNATURE  # it follows MATLAB's header
        if is_hdf5:
            with _hdf5.open_file(stream) as file:
                return variables(_from_hdf5(file))
        with contextlib.suppress(TypeError):  # SciPy cannot list a file that holds objects
            sizes = (math.prod(shape) for _, shape, kind in whosmat(stream) if kind != "sparse")
            check_memory(16 * sum(sizes), "the arrays")
        stream.seek(0)
        loaded = loadmat(stream)
        names = [name for name in loaded if not name.startswith("__")]  # those are SciPy's
        return variables({name: _from_scipy(loaded[name]) for name in names})


def _from_scipy(item: Value) -> Value:
    """Turn a struct into a dict, and a cell into a list. An array of structs is a dict of lists."""
    if hasattr(item, "toarray"):
        return item
    if type(item).__name__ in ("MatlabOpaque", "MatlabFunction") or not hasattr(item, "dtype"):
        return ""  # such as a string object, which is no data
    if item.dtype.names:
        fields = {name: _from_scipy(item[name]) for name in item.dtype.names}
        if item.size == 1:
            return {name: values[0] for name, values in fields.items()}
        return fields
    if item.dtype == object:
        return [_from_scipy(cell) for cell in item.ravel("F")]
    if item.dtype.kind == "U":  # the rows of a char matrix are padded with spaces
        item = np.char.rstrip(item)
    return _squeezed(item)


def _squeezed(array: Array) -> Value:
    """MATLAB has no scalars or vectors, only matrices with one row or column."""
    if array.size == 1:
        return array.item()
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def _from_hdf5(node: _hdf5.Node) -> Value:
    """Convert a node of a version 7.3 file, as `_from_scipy` converts those of older ones."""
    from scipy.sparse import csc_array

    if "MATLAB_sparse" in node.attrs:
        data, rows, starts = (
            _hdf5.values(_hdf5.member(node, name)) if name in node else np.empty(0, int)
            for name in ("data", "ir", "jc")
        )
        shape = (node.attrs["MATLAB_sparse"], len(starts) - 1)
        return csc_array((data, rows, starts), shape)
    if _hdf5.is_group(node):
        return {name: _from_hdf5(_hdf5.member(node, name)) for name in node if name[0] != "#"}
    if node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs:
        return ""  # its numbers are a size or a handle, and no data
    array = _hdf5.values(node).T
    if array.dtype == object:
        return [_from_hdf5(node.file[reference]) for reference in array.ravel("F")]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        array = np.array(["".join(map(chr, row)).rstrip() for row in array])
    return _squeezed(array)
