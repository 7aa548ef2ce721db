"""Types that say: arrays in, arrays out; labelled in, labelled out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, ValuesView
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

from metricdepth._base.protocols import Array

# `Values` is the type in which a result holds one value for each object: an array or a Series.
if TYPE_CHECKING:
    import pandas as pd
    import typing_extensions

    Values = typing_extensions.TypeVar("Values", default=Any, covariant=True)
else:
    Values = TypeVar("Values", covariant=True)


class _Pandas(Protocol):
    """A Series or a DataFrame. Their own types are `Any` where pandas-stubs is missing."""

    @property
    def iloc(self) -> Any: ...


# Collections of objects, without labels and with them.
Plain: TypeAlias = Array | Sequence[Any] | Iterator[Any] | ValuesView[Any]
Labelled: TypeAlias = Mapping[Any, Any] | _Pandas

# Labelled results. They are quoted, so that pandas need not be imported.
Series: TypeAlias = "pd.Series[float]"
Frame: TypeAlias = "pd.DataFrame"
