"""Where an outlier departs from the others, for objects that have named parts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array
from metricdepth._sample.features import named_axes
from metricdepth._sample.objects import Objects

_LISTED, _NOTABLE = 3, 2  # at most three parts, each at least two standard deviations out


def parts_of(
    objects: Objects | None, like: Objects | None = None
) -> tuple[Array, Sequence[str]] | None:
    """Return a row of values for each object, and the parts' names; or None if it has none."""
    if objects is None:
        return None
    space, like = objects.geometry.space, like or objects
    names = like.header
    if like.template is not None and (axes := named_axes(like.template))[0] is not None:
        names = [*map(str, axes[0])]
    if offers(space, "parts"):
        return space.named_parts(objects.valid, names)  # type: ignore[no-any-return]
    values = objects.valid
    is_table = isinstance(values, np.ndarray) and names and values.shape[1:] == (len(names),)
    return (values, names or []) if is_table and not offers(space, "rows") else None


def reasons(values: Array, usual: Array, names: Sequence[str]) -> list[str]:
    """List each row's largest departures from the median of the usual rows, in their spread."""
    gaps, spreads = values - np.median(usual, axis=0), usual.std(axis=0, ddof=1)
    is_fixed = spreads <= 1e-12 * abs(usual).max(axis=0)
    # A part that hardly ever differs, such as an empty bin, must not head every list.
    is_rare = is_fixed | ((usual == np.median(usual, axis=0)).mean(axis=0) > 0.5)
    floor = np.median(spreads[~is_rare]) if not is_rare.all() else spreads.max() or 1.0
    sizes = gaps / np.where(is_rare, np.maximum(spreads, floor), spreads)
    return [
        ", ".join(
            f"{names[k]} {row[k]:+.1{'f' if abs(row[k]) < 1e6 else 'e'}} sd"
            for k in np.argsort(-abs(row), kind="stable")[:_LISTED]
            if abs(row[k]) >= _NOTABLE
        )
        or "no one part stands out"
        for row in sizes
    ]
