"""Distances as a list of pairs: name, name, distance."""

import itertools
import math
import re

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._reading.contents import FROM_PAIRS, Content, form_notes, some
from metricdepth._reading.long import coded, filled
from metricdepth._reading.request import Request
from metricdepth._reading.sheets import Sheet
from metricdepth._running.limits import check_size

_DISTANCE = re.compile(r"(.*[ _.-])?(dist|distance|dissimilarity)([ _.-].*)?", re.IGNORECASE)
_SIMILARITY = re.compile(
    r"dst|pi_hat|ani|r|r2"
    r"|(.*[ _.-])?(sim|similarity|p?ident|identity|cor|corr|correlation|kinship)",
    re.IGNORECASE,
)
_TOP = "give its top, such as 1 or 100, to the option similarity"
_MOST_COLUMNS = 24
_ROUNDING = 1e-4  # by which the two directions of a pair may differ


def pair_columns(sheet: Sheet, request: Request) -> tuple[int, int] | None:
    """Return the two columns that name each row's pair, if the table is a list of pairs."""
    has_value_alone = request.value and not (request.id or request.is_one_object)
    is_expected = bool(request.distances or request.similarity or has_value_alone)
    is_other = request.text or request.transpose or request.position or request.distances is False
    has_roles = request.keep or request.columns or request.value or request.id
    if is_other or (has_roles and not is_expected) or not 3 <= sheet.width <= _MOST_COLUMNS:
        return None

    candidates, wordy = _candidate_columns(sheet, request, is_expected)
    names = {k: set(sheet.text(k)) for k in candidates}
    if not is_expected and any(len(names[k]) == len(sheet) for k in wordy):
        return None  # that column names the rows
    fits = {}
    for i, j in itertools.combinations(candidates, 2):
        shared = len(names[i] & names[j])
        are_words = i in wordy and j in wordy
        have_repeats = max(len(names[i]), len(names[j])) < len(sheet)
        if (have_repeats or (is_expected and are_words and shared)) and len(
            names[i] | names[j]
        ) > 2:
            fits[i, j] = (2 * shared if i in wordy else shared, are_words)
    if not fits:
        return None
    i, j = max(fits, key=fits.__getitem__)
    if is_expected or _look_like_pairs(sheet, i, j, are_words=fits[i, j][1]):
        return i, j
    return None


def _candidate_columns(
    sheet: Sheet, request: Request, is_expected: bool
) -> tuple[list[int], list[int]]:
    """Return the columns that could hold names, and those of them that hold words."""
    allowed = request.columns if len(request.columns) > 1 else sheet.titles
    taken = {*request.ignore, *request.value, *request.in_file(sheet.titles)[1]}
    free = [k for k, title in enumerate(sheet.titles) if title in allowed and title not in taken]
    wordy = [k for k in free if sheet.is_wordy(k)]
    if len(sheet) <= len(free) - len(wordy):  # as many numbers across as down: a matrix
        return [], []
    if is_expected:
        return free, wordy
    root = math.isqrt(8 * len(sheet) + 1)
    has_all_pairs = len(free) == 3 and root**2 == 8 * len(sheet) + 1  # n(n − 1)/2 rows
    numbered = [k for k in free[:2] if has_all_pairs and k in sheet.wholes]
    return sorted({*wordy, *numbered}), wordy


def _look_like_pairs(sheet: Sheet, i: int, j: int, are_words: bool) -> bool:
    """Tell the two ends of pairs from two factors that happen to share their levels."""
    first = sheet.text(i)
    second = sheet.text(j)
    n = len({*first, *second})
    ordered_pairs = set(zip(first, second, strict=True))
    n_pairs = len({frozenset(pair) for pair in ordered_pairs if pair[0] != pair[1]})
    if not are_words:
        return n > 3 and n_pairs == len(sheet) == math.comb(n, 2)

    numeric = [k for k in range(sheet.width) if not sheet.is_wordy(k)]
    selves = [row for row, name in enumerate(first) if name == second[row]]
    if selves:
        has_diagonal = any(len({sheet.text(k)[row] for row in selves}) == 1 for k in numeric)
        if len(selves) < n - 1 or not has_diagonal:
            return False
    is_shared = 2 * len({*first} & {*second}) >= min(len({*first}), len({*second}))
    is_full = n_pairs >= 0.9 * math.comb(n, 2) or (len(numeric) == 1 and n > 3)
    has_few_repeats = len(ordered_pairs) > 0.9 * len(sheet) - 1
    return is_shared and is_full and has_few_repeats


def _value_column(sheet: Sheet, request: Request, pair: tuple[int, int]) -> int:
    chosen = [sheet.find(title) for title in request.value or request.columns]
    others = [
        k
        for k in chosen or range(sheet.width)
        if k not in pair and sheet.titles[k] not in request.ignore
    ]
    has_row_numbers = len(others) > 1 and sheet.is_unnamed(0)
    candidates = others[1:] if has_row_numbers else others
    numeric = [k for k in candidates if not sheet.is_wordy(k)] or others
    marked = [k for k in numeric if _DISTANCE.fullmatch(sheet.titles[k])]
    if len(numeric) != 1 and len(marked) != 1:
        raise DataError(
            "this is a list of pairs; give the column of distances to the option value, one of "
            f"{some([sheet.titles[k] for k in numeric])}"
        )
    (position,) = marked or numeric
    title = sheet.titles[position]
    if _SIMILARITY.fullmatch(title) and not request.is_one_object and request.similarity is None:
        raise DataError(f"the column {title!r} is a similarity, by its name; {_TOP}")
    return position


def from_pairs(sheet: Sheet, request: Request, pair: tuple[int, int]) -> Content:
    """Place each distance by its two names. A pair may come once, or again with the same value."""
    _, labels = request.in_file(sheet.titles)
    if labels:
        raise DataError(
            f"a list of pairs has no row for an object; give {labels[0]!r} in the metadata"
        )
    position = _value_column(sheet, request, pair)
    values = sheet.numbers([position])[:, 0]
    if np.isinf(values).any():
        raise DataError(f"{sheet.fault(int(np.isinf(values).argmax()), position)}; mend it")
    codes, names = coded([*filled(sheet, pair[0]), *filled(sheet, pair[1])])
    check_size(len(names), len(names))
    is_known = ~np.isnan(values)  # a melted triangle has NA in its other half
    ends = codes.reshape(2, -1)[:, is_known]
    values = values[is_known]

    matrix = _mean_matrix(ends, values, len(names))
    if request.similarity is None:  # whose two directions may differ
        peaks_on_diagonal = (matrix.diagonal() >= np.nanmax(matrix)).all() and matrix[0, 0] > 0
        if peaks_on_diagonal and not request.is_one_object:
            raise DataError(
                f"each object has its largest value with itself, as in a similarity; {_TOP}"
            )
        _refuse_two_values(matrix, ends, values, names)
    _refuse_missing_pairs(matrix, names)
    first, second, value = (sheet.titles[k] for k in (*pair, position))
    notes = [f"data: {len(sheet):,} pairs ({first!r}, {second!r}) with {value!r}"]
    return Content(matrix, notes + form_notes(sheet.notes), names, names, FROM_PAIRS)


def _mean_matrix(ends: Array, values: Array, n: int) -> Array:
    """Return each pair's mean value, or NaN. An object that is not listed with itself has 0."""
    low, high = np.sort(ends, axis=0)
    pairs, codes = np.unique(low * n + high, return_inverse=True)
    matrix = np.full((n, n), np.nan)
    np.fill_diagonal(matrix, 0)
    rows, columns = np.divmod(pairs, n)
    matrix[rows, columns] = matrix[columns, rows] = np.bincount(codes, values) / np.bincount(codes)
    return matrix


def _refuse_two_values(matrix: Array, ends: Array, values: Array, names: list[str]) -> None:
    allowed = _ROUNDING / 2 * (abs(values) + np.median(abs(np.r_[0, values])))
    differs = abs(matrix[ends[0], ends[1]] - values) > allowed
    if differs.any():
        pair = ends[:, differs.argmax()]
        given = values[(np.sort(pair) == np.sort(ends, axis=0).T).all(axis=1)]
        raise DataError(
            f"the pair {names[pair[0]]!r}, {names[pair[1]]!r} has both {given.min():g} and "
            f"{given.max():g}; keep one, or their mean"
        )


def _refuse_missing_pairs(matrix: Array, names: list[str]) -> None:
    count = np.count_nonzero(np.isnan(matrix)) // 2
    if count:
        i, j = divmod(int(np.isnan(matrix).argmax()), len(names))
        raise DataError(
            f"the list has no distance between {names[i]!r} and {names[j]!r}, and lacks "
            f"{count:,} pairs in all; write it again with no cutoff. For a graph's edges, set "
            "the option format to edgelist; if each row is an object, name its data with the "
            "option columns"
        )
