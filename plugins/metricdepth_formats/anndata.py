"""AnnData's .h5ad files, by h5py."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Preset, check_choice, check_memory
from metricdepth_formats import _hdf5
from metricdepth_formats._variables import dense, described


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
            homes = {"X": file} if "X" in file else {}
            for group in (_hdf5.member(file, own) for own in ("obsm", "layers") if own in file):
                homes |= dict.fromkeys(group if hasattr(group, "keys") else (), group)
            check_choice("array", key := self.key or "X", homes)
            values, observations = _matrix(_hdf5.member(homes[key], key)), _table(file, "obs")
            names = [f"{key}_{k}" for k in range(values.shape[1])]
            features = names if homes[key].name == "/obsm" else _table(file, "var").index
        return described(
            pd.DataFrame(values, observations.index, features, copy=False), observations
        )


def _matrix(node: Any) -> Array:
    from scipy.sparse import csc_array, csr_array

    if not hasattr(node, "keys"):
        return _hdf5.values(node)
    kind = str(node.attrs.get("encoding-type") or node.attrs.get("h5sparse_format"))
    if "csr" not in kind and "csc" not in kind:
        raise DataError(f"{node.name!r} is no matrix; choose another with the option key")
    shape = tuple(map(int, node.attrs.get("shape", node.attrs.get("h5sparse_shape"))))
    check_memory(24 * shape[0] * shape[1], "the matrix, as a table")
    parts = tuple(_hdf5.values(_hdf5.member(node, own)) for own in ("data", "indices", "indptr"))
    return np.asarray(dense((csr_array if "csr" in kind else csc_array)(parts, shape)))


def _texts(values: Array) -> Any:
    return [own.decode() if isinstance(own, bytes) else own for own in values.tolist()]


def _table(file: Any, name: str) -> Any:
    import pandas as pd

    if not hasattr(node := _hdf5.member(file, name), "keys"):
        raise DataError("this .h5ad is older than AnnData 0.7; open it there, and write it again")
    index, *names = _texts(np.array([node.attrs["_index"], *node.attrs["column-order"]], object))
    return pd.DataFrame({own: _column(node, own) for own in names}, _column(node, index))


def _column(table: Any, name: str) -> Any:
    import pandas as pd

    def part(group: Any, key: str) -> Any:
        return _texts(_hdf5.values(_hdf5.member(group, key)))

    if not hasattr(node := _hdf5.member(table, name), "keys"):
        if "categories" not in node.attrs:
            return part(table, name)
        return pd.Categorical.from_codes(
            part(table, name), part(_hdf5.member(table, "__categories"), name)
        )
    if "codes" in node:
        return pd.Categorical.from_codes(part(node, "codes"), _column(node, "categories"))
    return [
        None if gap else own
        for own, gap in zip(part(node, "values"), part(node, "mask"), strict=True)
    ]
