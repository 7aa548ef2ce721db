"""Distances as a list of pairs: name, name, distance."""

import itertools
import math
import re

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._reading.columns import Layout
from metricdepth._reading.contents import Content, some
from metricdepth._reading.long import coded, filled
from metricdepth._reading.request import Request
from metricdepth._reading.roles import is_wordy
from metricdepth._running.limits import check_size

_DISTANCE = re.compile(r"(.*[ _.-])?(dist|distance|dissimilarity)([ _.-].*)?", re.IGNORECASE)
_SIMILARITY = re.compile(
    r"dst|pi_hat|ani|r|r2"
    r"|(.*[ _.-])?(sim|similarity|p?ident|identity|cor|corr|correlation|kinship)",
    re.IGNORECASE,
)
_TOP = "give its top, such as 1 or 100, to the option similarity"
_MOST_COLUMNS = 24


def pair_columns(layout: Layout, request: Request) -> tuple[int, int] | None:
    """Return the two columns that name each row's pair, if the table is a list of pairs."""
    is_sure = (
        request.distances
        or request.similarity
        or (request.value and not (request.id or request.is_one_object))
    )
    is_other = request.text or request.transpose or request.position or request.distances is False
    is_told = request.keep or request.columns or request.value or request.id
    if is_other or (is_told and not is_sure) or not 3 <= len(layout.columns) <= _MOST_COLUMNS:
        return None
    chosen = request.columns if len(request.columns) > 1 else layout.titles
    taken = {*request.ignore, *request.value, *request.own(layout.titles)[1]}
    free = [i for i, title in enumerate(layout.titles) if title in chosen and title not in taken]
    wordy = [i for i in free if is_wordy(layout.columns[i])]
    if len(layout) <= len(free) - len(wordy):  # as many numbers across as down: a matrix
        return None
    is_triangle = len(free) == 3 and math.isqrt(8 * len(layout) + 1) ** 2 == 8 * len(layout) + 1
    numbered = free if is_sure else [i for i in free[:2] if is_triangle and layout.is_whole(i)]
    if len({*wordy, *numbered}) < 2:
        return None
    names = {i: set(layout.text(i)) for i in sorted({*wordy, *numbered})}
    if not is_sure and any(len(names[i]) == len(layout) for i in wordy):
        return None
    fits = {
        (i, j): (len(names[i] & names[j]) * (1 + (i in wordy)), i in wordy and j in wordy)
        for i, j in itertools.combinations(names, 2)
        if (
            max(len(names[i]), len(names[j])) < len(layout)
            or (is_sure and {i, j} <= {*wordy} and names[i] & names[j])
        )
        and len(names[i] | names[j]) > 2
    }
    if not fits:
        return None
    i, j = max(fits, key=fits.__getitem__)
    return (i, j) if is_sure or _look_like_pairs(layout, i, j, {i, j} <= {*wordy}) else None


def _look_like_pairs(layout: Layout, i: int, j: int, are_words: bool) -> bool:
    """Tell the two ends of pairs from two factors that happen to share their levels."""
    first, second = layout.text(i), layout.text(j)
    pairs, n = set(zip(first, second, strict=True)), len({*first, *second})
    count = len({frozenset(pair) for pair in pairs if pair[0] != pair[1]})
    if not are_words:
        return n > 3 and count == len(layout) == math.comb(n, 2)
    selves = [row for row, name in enumerate(first) if name == second[row]]
    numeric = [k for k, column in enumerate(layout.columns) if not is_wordy(column)]
    diagonals = ({layout.columns[k][row] for row in selves} for k in numeric)
    if selves and not (len(selves) >= n - 1 and any(len(own) == 1 for own in diagonals)):
        return False
    is_shared = 2 * len({*first} & {*second}) >= min(len({*first}), len({*second}))
    is_full = count >= 0.9 * math.comb(n, 2) or (len(numeric) == 1 and n > 3)
    return is_shared and is_full and len(pairs) > 0.9 * len(layout) - 1


def _value_column(layout: Layout, request: Request, pair: tuple[int, int]) -> int:
    chosen = request.value or request.columns or layout.titles
    others = [
        i
        for i in (
            [*map(layout.find, chosen)] if chosen is not layout.titles else range(len(chosen))
        )
        if i not in pair and layout.titles[i] not in request.ignore
    ]
    is_counted = len(others) > 1 and layout.header and not layout.header[0]  # R's row numbers
    numeric = [i for i in others[bool(is_counted) :] if not is_wordy(layout.columns[i])] or others
    marked = [i for i in numeric if _DISTANCE.fullmatch(layout.titles[i])]
    if len(numeric) != 1 and len(marked) != 1:
        raise DataError(
            "this is a list of pairs; give the column of distances to the option value, one of "
            f"{some([layout.titles[i] for i in numeric])}"
        )
    (column,) = marked or numeric
    if (
        _SIMILARITY.fullmatch(layout.titles[column])
        and not request.is_one_object
        and request.similarity is None
    ):
        raise DataError(
            f"the column {layout.titles[column]!r} is a similarity, by its name; {_TOP}"
        )
    return column


def from_pairs(layout: Layout, request: Request, pair: tuple[int, int]) -> Content:
    """Place each distance by its two names. A pair may come once, or again with the same value."""
    for name in request.own(layout.titles)[1]:
        raise DataError(f"a list of pairs has no row for an object; give {name!r} in the metadata")
    column = _value_column(layout, request, pair)
    values = layout.numbers([column])[:, 0]
    first, second = (filled(layout, position) for position in pair)
    codes, names = coded([*first, *second])
    check_size(len(names), len(names))
    low, high = np.sort(codes.reshape(2, -1), axis=0)
    matrix = np.full((len(names), len(names)), np.nan)
    np.fill_diagonal(matrix, 0)
    known = np.isfinite(values)  # a melted triangle has NA in its other half
    matrix[low[known], high[known]] = matrix[high[known], low[known]] = values[known]
    if request.similarity is not None:  # the two directions may differ
        sums, counts = (np.zeros(matrix.shape) for _ in range(2))
        np.add.at(sums, (low[known], high[known]), values[known])
        np.add.at(counts, (low[known], high[known]), 1)
        values = sums[low, high] / np.where(known, counts[low, high], np.nan)
        matrix[low[known], high[known]] = matrix[high[known], low[known]] = values[known]
    elif (
        not request.is_one_object
        and (matrix.diagonal() >= np.nanmax(matrix)).all()
        and matrix[0, 0] > 0
    ):
        raise DataError(
            f"each object has its largest value with itself, as in a similarity; {_TOP}"
        )
    rounding = 1e-4 * (abs(values) + np.median(abs(np.r_[0, values[known]])))
    for row in np.flatnonzero(abs(matrix[low, high] - values) > rounding)[:1]:
        raise DataError(
            f"the pair {first[row]!r}, {second[row]!r} has both {values[row]:g} and "
            f"{matrix[low[row], high[row]]:g}; keep one, or their mean"
        )
    if missing := np.count_nonzero(np.isnan(matrix)) // 2:
        i, j = divmod(int(np.isnan(matrix).argmax()), len(names))
        raise DataError(
            f"the list has no distance between {names[i]!r} and {names[j]!r}, and lacks "
            f"{missing:,} pairs in all; write it again with no cutoff. For a graph's edges, set "
            "the option format to edgelist; if each row is an object, name its data with the "
            "option columns"
        )
    titles = [layout.titles[position] for position in (*pair, column)]
    notes = [f"data: {len(layout):,} pairs ({titles[0]!r}, {titles[1]!r}) with {titles[2]!r}"]
    notes += [f"form: {'; '.join(layout.notes)}"] * bool(layout.notes)
    return Content(matrix, notes, names, names, "the pairs")
