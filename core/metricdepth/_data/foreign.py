"""Tables and arrays of polars, Arrow and xarray, as those of pandas, so that their names count."""

from typing import Any

import numpy as np

_LIBRARIES = ("polars", "pyarrow", "xarray")


def as_pandas(data: Any) -> Any:
    """Return a table or a column of those libraries in pandas, and anything else as it is."""
    library = type(data).__module__.partition(".")[0]
    if library not in _LIBRARIES:
        return data
    return _from_xarray(data) if library == "xarray" else _from_columns(data)


def _from_columns(data: Any) -> Any:
    import narwhals
    import pandas as pd

    found = narwhals.from_native(data, allow_series=True, pass_through=True)
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()
    if isinstance(found, narwhals.DataFrame):  # polars' own to_pandas needs pyarrow
        return pd.DataFrame({column.name: _as_series(column) for column in found.iter_columns()})
    if isinstance(found, narwhals.Series):
        return np.asarray(found.to_numpy()) if found.name == "" else _as_series(found)
    return data.to_pandas() if hasattr(data, "to_pandas") else data  # such as a RecordBatch


def _as_series(column: Any) -> Any:
    import narwhals
    import pandas as pd

    if column.dtype.is_numeric() and not column.dtype.is_decimal():
        return pd.Series(column.to_numpy(), name=column.name)
    is_category = column.dtype in (narwhals.Categorical, narwhals.Enum)
    return pd.Series(column.to_list(), dtype="category" if is_category else None, name=column.name)


def _from_xarray(data: Any) -> Any:
    """The first dimension runs over the objects. Of three, each object is a DataFrame."""
    import pandas as pd

    if hasattr(data, "data_vars"):
        return data.to_dataframe()[list(data.data_vars)]
    if not getattr(data, "indexes", None) or data.ndim > 3:
        return np.asarray(data)
    if data.ndim < 3:
        return data.to_pandas()
    matrices = np.fromiter((matrix.to_pandas() for matrix in data), object)
    return pd.Series(matrices, data.get_index(data.dims[0]))
