"""Checks by content, for rows and columns that are no data, whichever tool wrote them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError, warn
from metricdepth._base.protocols import Array
from metricdepth._data.column_names import names_the_time
from metricdepth._data.labels import is_pandas
from metricdepth._reading.contents import Content, some
from metricdepth._reading.request import Request

_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average|median):?", re.IGNORECASE)
_BESIDE = re.compile(r".+[ _.-](length|var|variance|stdev)", re.IGNORECASE)
_LINEAGE = re.compile(r"(?P<parent>.+)[|;][^|;]+")
_EDGE, _PROBED = 4, 64  # objects at each end; and features, or objects, that speak for all
_ROUNDING = 1.001  # times a parent's amount, which its rounded children may sum to
_SURE = 9  # the log of the odds against a chance match
_RISING, _AT_ONCE = 12, 2048  # rows


def without_parents(found: Content, request: Request) -> Content:
    """Of features in stacked ranks, such as ``k__B`` and ``k__B|p__F``, keep the lowest."""
    places = {name: k for k, name in enumerate(found.columns or ())}
    children = dict[str, list[int]]()
    for name, place in places.items():
        lineage = _LINEAGE.fullmatch(name)
        if lineage and lineage["parent"] in places:
            children.setdefault(lineage["parent"], []).append(place)
    rows = found.values[:_PROBED]
    parents = [
        parent
        for parent, below in children.items()
        if parent not in (*request.keep, *request.columns)
        and (rows[:, below].sum(axis=1) <= _ROUNDING * rows[:, places[parent]] + len(below)).all()
    ]
    if not parents or len(places) < found.values.shape[1]:
        return found
    warn(f"the table stacks several ranks, so only the lowest are kept, and not {some(parents)}")
    kept = sorted(places.keys() - parents, key=places.__getitem__)
    return replace(found, values=found.values[:, [places[name] for name in kept]], columns=kept)


@np.errstate(all="ignore")
def check_table(found: Content, request: Request) -> None:
    """Look at a table of numbers, with an object in each row of ``values``."""
    values, names, columns = found.values, found.names, found.columns
    if found.is_turned and names and not request.columns:
        beside = [own for own in names if _BESIDE.fullmatch(own) and own not in request.keep]
        if 1 < len(beside) < len(names):
            raise DataError(
                f"the columns {some(beside)} may only describe others, and be no objects; name "
                "the objects by the option columns, or give these to keep"
            )
    if summary := _summary(found):
        position, kind = summary
        name = names[position] if names else str(position % len(values))
        if not found.is_turned:
            row = repr(name) if names else f"row {position % len(values) + 1}"
            refuse_ambiguous(
                f"{row} looks like {kind}; remove it, or set where to 'id!={name}'. If it is an "
                "object",
                "object",
            )
        elif name not in request.keep:
            refuse_ambiguous(
                f"the column {name!r} looks like no object, but {kind}; give it to the option "
                "ignore, or keep. If it is an object",
                "object",
            )
    if columns and len(columns) > 1 and len(values) >= _RISING:
        _check_rising(values, columns, request)
    k = _sum_of_features(values[:_PROBED], columns, found.is_turned) if columns else None
    if columns and k is not None and columns[k] not in (*request.keep, *request.columns):
        remedy = "remove its row" if found.is_turned else "give it to the option ignore"
        refuse_ambiguous(
            f"{columns[k]!r} is the sum of the others or of some, so that would count twice; "
            f"{remedy}. If it is meant to count",
            "sum",
        )


def check_files(objects: Sequence[Any], request: Request) -> None:
    """Look at the tables of several files, each of which is read as one matrix."""
    first = objects[0]
    if len(objects) < 3 or request.columns or not is_pandas(first, "DataFrame"):
        return
    if first.shape[0] == first.shape[1] or not first.columns.is_unique:
        return
    for name in (own for own in first if own not in request.keep and first[own].nunique() > 2):
        column = np.sort(first[name])
        if all(
            name in getattr(own, "columns", ()) and np.array_equal(np.sort(own[name]), column)
            for own in objects[1:]
        ):
            raise DataError(
                f"the column {name!r} is the same in all files, as lengths or positions are; name "
                "the data by the option columns, or if each file is a matrix, give it to keep"
            )


def _last_digit(values: Array) -> float:
    """Return the unit to which numbers are rounded."""
    units = (10.0**-k for k in range(7))
    return next(
        (u for u in units if abs(values / u - np.round(values / u)).max() < 1e-6),
        1e-6 * abs(values).max(),
    )


def _summary(found: Content) -> tuple[int, str] | None:
    """Return an object at either end that sums the others up, and how."""
    values, names, n = found.values, found.names or (), len(found.values)
    for k in range(len(names)) if found.is_turned else [-1][: len(names)]:
        if _TOTAL.fullmatch(names[k]) and names.count(names[k]) == 1:
            return k, "a total or an average"
    probed = np.argsort(-abs(values[[0, -1]]).sum(axis=0))[:_PROBED]
    if n <= 4 or len(probed) < 2:
        return None
    middle, inner = values[n // 2, probed].astype(float), values[_EDGE:-_EDGE]

    def sums(rows: Array) -> Array:
        offsets = rows[:, probed] - middle
        return np.array([offsets.sum(axis=0), np.einsum("ij,ij->j", offsets, offsets)])

    within = sum(map(sums, np.array_split(inner, 1 + n // _AT_ONCE)))
    for rows, sign in ((values, 1), (values[::-1], -1)):
        ends = np.concatenate([rows[:_EDGE], rows[_EDGE + len(inner) :]])
        for count in range(1, min(_EDGE, n - 4) + 1):
            row, m = rows[-count, probed].astype(float), n - count
            place = -count if sign > 0 else count - 1
            mean, squares = (within + sums(ends[:-count])) / m
            spread, mean, unit = np.sqrt(squares - mean**2), mean + middle, _last_digit(row)
            totals, sd = m * mean, spread * np.sqrt(m / (m - 1))
            trials = {"sum": totals, "mean": mean, "deviation": sd, "standard error": sd / m**0.5}
            for kind, own in [*trials.items(), ("deviation", spread)]:
                slack = unit * (1 + m**0.5) if kind == "sum" else unit  # for rounded terms
                odds = np.log(np.maximum(np.maximum(spread, abs(own - mean)) / slack / 2, 1)).sum()
                if odds > _SURE and (abs(row - own) <= slack).all():
                    return place, f"a total or an average: the {kind} of the others"
            is_sum = np.allclose(row, totals, 1e-6, 0)
            if is_sum and abs(row).max() > 2 * abs(rows[:-count, probed]).max():
                return place, "a total or an average: the sum of the others"
            is_size = found.is_turned and len(row) > 2 and (row >= totals).all() and totals.any()
            if is_size and rows[:, probed].min() >= 0:
                return place, "larger than all the others together, as a size is"
    return None


def _check_rising(values: Array, columns: Sequence[str], request: Request) -> None:
    head = np.flatnonzero((np.diff(values[:_RISING], axis=0) > 0).all(axis=0))
    if len(head) != 1 or (name := columns[head[0]]) in (*request.keep, *request.columns):
        return
    steps = np.diff(values[:, head[0]])
    is_even = np.ptp(steps) <= 1e-6 * steps.max()
    if is_even or ((request.is_sequence or names_the_time(name)) and (steps > 0).all()):
        raise DataError(
            f"the column {name!r} only rises, as times do; give it to id, ignore or keep"
        )


def _sum_of_features(values: Array, names: Sequence[str], is_turned: bool) -> int | None:
    """Return a feature that holds others: by its name, or as the sum of all or of the next."""
    if is_turned and _TOTAL.fullmatch(names[-1]):
        return len(names) - 1
    if len(values) < 4 or values.shape[1] < 4:
        return None
    halves = values.sum(axis=1, keepdims=True) / 2
    if (is_total := (abs(values - halves) < 1e-3 * halves).all(axis=0)).sum() == 1:
        return int(is_total.argmax())
    if values.min() < 0:
        return None
    unit, totals = _last_digit(values[:, :_PROBED]), values.sum(axis=0)
    is_sure = np.log(np.maximum(values / unit / 8, 1)).sum(axis=0) > 3 * _SURE + np.log(len(totals))
    running = np.cumsum(totals)
    starts = np.flatnonzero(is_sure)
    stops = running.searchsorted(running[starts] + totals[starts] * (1 - 1e-3)).clip(
        0, len(totals) - 1
    )
    is_near = abs(running[stops] - running[starts] - totals[starts]) <= 1e-3 * totals[starts]
    for k, stop in zip(starts[is_near], stops[is_near], strict=True):
        run = values[:, k + 1 : stop + 1]
        if (
            np.count_nonzero(run.any(axis=0)) > 1
            and abs(run.sum(axis=1) - values[:, k]).max() <= 2 * unit
        ):
            return int(k)
    return None
