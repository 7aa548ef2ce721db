"""AnnData's .h5ad files, by h5py."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Preset, check_choice, check_memory
from metricdepth_formats import _hdf5
from metricdepth_formats._variables import dense

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class AnnData:
    """The observations of a .h5ad file, with ``obs`` as their metadata.

    The data are ``X``; or the layer or the embedding, such as ``X_pca``, that ``key`` names.
    """

    key: str | None = None

    extensions = (".h5ad",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        if stream.read(8) != _hdf5.SIGNATURE:
            return False
        with _hdf5.open_file(stream) as file:
            return "obs" in file and "var" in file

    def read(self, stream: IO[bytes]) -> Preset:
        import pandas as pd

        with _hdf5.open_file(stream) as file:
            parents = _parents_of_arrays(file)
            key = self.key or "X"
            check_choice("array", key, parents)
            array = _hdf5.member(parents[key], key)
            observations = _table(file, "obs")
            if array.attrs.get("encoding-type") == "dataframe":
                table = _table(parents[key], key)
            else:
                values = _matrix(array)
                if parents[key].name == "/obsm":  # an embedding's columns have no names
                    features = pd.Index([f"{key}_{k}" for k in range(values.shape[1])])
                else:
                    features = _table(file, "var").index
                table = pd.DataFrame(values, observations.index, features, copy=False)
        return Preset(table, labels=observations)


def _parents_of_arrays(file: _hdf5.Node) -> dict[str, _hdf5.Node]:
    """Return the name of each array that can be read, with the group that holds it."""
    parents = {}
    if "X" in file:
        parents["X"] = file
    for name in ("obsm", "layers"):
        if name in file:
            group = _hdf5.member(file, name)
            if _hdf5.is_group(group):
                parents.update(dict.fromkeys(group, group))
    return parents


def _matrix(node: _hdf5.Node) -> Array:
    """Read a dataset, or the group that holds a sparse matrix."""
    from scipy.sparse import csc_array, csr_array

    if not _hdf5.is_group(node):
        return _hdf5.values(node)
    kind = str(node.attrs.get("encoding-type") or node.attrs.get("h5sparse_format"))
    if "csr" not in kind and "csc" not in kind:
        raise DataError(f"{node.name!r} is no matrix; choose another with the option key")
    shape = tuple(map(int, node.attrs.get("shape", node.attrs.get("h5sparse_shape"))))
    check_memory(24 * shape[0] * shape[1], "the matrix, as a table")
    parts = tuple(_hdf5.values(_hdf5.member(node, name)) for name in ("data", "indices", "indptr"))
    sparse_array = csr_array if "csr" in kind else csc_array
    return np.asarray(dense(sparse_array(parts, shape)))


def _decoded(values: Array) -> list[Any]:
    return [value.decode() if isinstance(value, bytes) else value for value in values.tolist()]


def _entries(group: _hdf5.Node, name: str) -> list[Any]:
    return _decoded(_hdf5.values(_hdf5.member(group, name)))


def _table(file: _hdf5.Node, name: str) -> pd.DataFrame:
    """Read ``obs``, ``var`` or another DataFrame."""
    import pandas as pd

    group = _hdf5.member(file, name)
    if not _hdf5.is_group(group):
        raise DataError("this .h5ad is older than AnnData 0.7; open it there, and write it again")
    stored_names = np.array([group.attrs["_index"], *group.attrs["column-order"]], object)
    index_name, *column_names = _decoded(stored_names)
    columns = {column: _column(group, column) for column in column_names}
    title = None if index_name in ("_index", *column_names) else index_name
    return pd.DataFrame(columns, pd.Index(_column(group, index_name), name=title))


def _column(table: _hdf5.Node, name: str) -> Any:
    """Read a column as a list or a Categorical, from any of AnnData's four ways to store one."""
    import pandas as pd

    node = _hdf5.member(table, name)
    if not _hdf5.is_group(node):
        entries = _entries(table, name)
        if "categories" not in node.attrs:
            return entries
        categories = _entries(_hdf5.member(table, "__categories"), name)
        return pd.Categorical.from_codes(entries, pd.Index(categories))
    if "codes" in node:
        return pd.Categorical.from_codes(_entries(node, "codes"), _column(node, "categories"))
    masked = zip(_entries(node, "values"), _entries(node, "mask"), strict=True)
    return [None if is_missing else value for value, is_missing in masked]
