"""Sequences and tracks of any length, compared after their steps are aligned."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import (
    Array,
    Drawing,
    ObjectError,
    as_floats,
    check_choice,
    check_count,
    checkpoint,
    names_the_time,
    refuse_any,
)
from metricdepth_spaces._inputs import Objects, OneObject
from metricdepth_spaces._shared import Prepared

_NO_WINDOW = 2**40
_MOST_NAMED_COLUMNS = 9  # of a long table; a row of a wide one has more steps
_CELL = re.compile(r"(.+)\.(\d+)")  # the header of a channel's step, such as x.12
_FEWEST_TELLING = 3  # series, and steps of each, that show a channel to be a counter
_LONGER = 1.5  # times the usual length, for that to be named
_ROUNDS = 4  # of barycentre averaging; more would grow spikes that no series has
_CANDIDATES = 30  # series, among which it chooses its start
_STRETCH_SHARE = 0.5  # of the squared distance: with less, no one stretch explains it
_MOST_DRAWN_STEPS = 1000


@dataclass(frozen=True)
class _Batch:
    """Series that stand end to end in ``steps``. Each of the ``spans`` is a start and a stop."""

    steps: Array
    spans: Array

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: slice) -> _Batch:
        spans = self.spans[rows]
        start, stop = (spans[0, 0], spans[-1, 1]) if len(spans) else (0, 0)
        return _Batch(self.steps[start:stop], spans - start)


@dataclass(frozen=True, kw_only=True)
class Series(Prepared):
    """Series of any length: vectors, or ``(steps, channels)`` arrays or DataFrames.

    Parameters
    ----------
    metric : {"dtw", "frechet"}, default "dtw"
        Both match each step of one series with one or more of the other, in order. Dynamic time
        warping takes the root of the least sum of squared gaps, and the discrete Fréchet distance
        the least largest gap.
    window : int, optional
        Match only steps that are fewer than this many apart, beyond the difference of the two
        lengths. With 1, series of one length are compared step by step. By default, any steps.

    Raises
    ------
    DataError
        If an option is invalid. On use, if a series is empty, has a gap, or has other channels
        than the rest.

    See Also
    --------
    metricdepth_spaces.curves.Curves : For curves on one grid, in which timing matters.

    Notes
    -----
    Only the order of the steps counts, not their times: a column called ``t`` or ``time`` sorts
    them, and is no channel. Channels are taken in their own units. Dynamic time warping can break
    the triangle inequality. The mean is found by barycentre averaging.

    References
    ----------
    Sakoe and Chiba (1978), Dynamic programming algorithm optimization for spoken word recognition.

    Petitjean, Ketterlin and Gançarski (2011), A global averaging method for dynamic time warping.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("series").distance([0, 1, 5, 0], [0, 0, 1, 1, 2, 0])
    3.0
    """

    metric: str = "dtw"
    window: int | None = None

    pseudometric = True  # a series that pauses is at distance 0
    sequences = True

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, ["dtw", "frechet"])
        if self.window is not None:
            check_count("window", self.window)

    @property
    def semimetric(self) -> bool:
        return self.metric == "dtw" or self.window is not None

    @property
    def _window(self) -> int:
        return int(min(self.window or _NO_WINDOW, _NO_WINDOW))

    def validate(self, objects: Objects) -> list[Array]:
        """Return ``(steps, channels)`` arrays."""
        timeless = [_without_times(obj) for obj in objects]
        series = [_as_steps(index, obj) for index, obj in enumerate(timeless)]
        channels = [steps.shape[1] for steps in series]
        usual, _ = Counter(channels).most_common(1)[0]
        refuse_any(
            np.not_equal(channels, usual),
            f"has another number of channels than the {usual} of the others; a series needs a "
            "row for each step, and a column for each channel",
        )
        headers = [list(obj.columns) if hasattr(obj, "columns") else None for obj in timeless]
        first = next(filter(None, headers), None)
        refuse_any(
            np.array([header not in (None, first) for header in headers]),
            f"does not have the channels {first} of the others; rename its columns",
        )
        if first and len(first) > 1:
            _refuse_counters(series, first)
        return series

    def prepare(self, objects: list[Array]) -> _Batch:
        lengths = np.array([len(steps) for steps in objects])
        stops = lengths.cumsum()
        return _Batch(np.concatenate(objects), np.column_stack([stops - lengths, stops]))

    def pairwise_prepared(self, xs: _Batch, ys: _Batch) -> Array:
        from metricdepth_spaces._warping import alignment_costs

        if xs.steps.shape[1] != ys.steps.shape[1]:
            raise DataError(
                f"some series have {xs.steps.shape[1]} channels, and others {ys.steps.shape[1]}"
            )
        if len(xs) > len(ys):  # the second batch fills the vector lanes
            return self.pairwise_prepared(ys, xs).T
        is_sum = self.metric == "dtw"
        costs = alignment_costs(xs.steps, xs.spans, ys.steps, ys.spans, self._window, is_sum)
        return np.asarray(np.sqrt(costs))

    def pair_cost(self, batch: _Batch) -> float:
        length = len(batch.steps) / len(batch)
        cells = length * min(length, 2 * self._window)
        return float(1e-7 + 2e-10 * cells * (1 + batch.steps.shape[1]))

    def weighted_mean(self, objects: list[Array], weights: Array) -> Array:
        """Align all series with a mean, move each of its steps to their mean, and repeat."""
        pulls = np.maximum(weights, 0)
        heaviest = np.argsort(-pulls, kind="stable")[:_CANDIDATES]
        losses = self.pairwise([objects[k] for k in heaviest], objects) ** 2 @ pulls
        mean = objects[heaviest[losses.argmin()]]
        for _ in range(_ROUNDS):
            checkpoint()
            aligned = np.array([self._aligned(steps, mean) for steps in objects])
            mean = np.tensordot(pulls / pulls.sum(), aligned, 1)
        return np.tensordot(weights, aligned, 1)  # negative ones would derail the rounds

    def _aligned(self, steps: Array, base: Array) -> Array:
        """Return, for each step of ``base``, the mean of the steps that are matched with it."""
        from metricdepth_spaces._warping import warping_path

        own, other = warping_path(base, steps, self._window).T
        sums = np.column_stack([np.bincount(own, channel[other]) for channel in steps.T])
        means: Array = sums / np.bincount(own)[:, None]
        means[[0, -1]] = steps[[0, -1]]  # or a short base would draw the ends in
        return means

    def explain(self, objects: list[Array], usual: list[Array]) -> list[str]:
        """Name the stretch in which each series departs most from the nearest usual one."""
        nearest = self.pairwise(objects, usual).argmin(axis=1)
        usual_length = np.median([len(steps) for steps in usual])
        reasons = []
        for steps, k in zip(objects, nearest, strict=True):
            words = self._stretch(steps, usual[k])
            if self.metric == "dtw" and len(steps) > _LONGER * usual_length:
                words += (
                    f"; its {len(steps):,} steps, for the usual {usual_length:,.0f}, add to that"
                )
            reasons.append(words)
        return reasons

    def _stretch(self, steps: Array, other: Array) -> str:
        from metricdepth_spaces._warping import warping_path

        own, matched = warping_path(steps, other, self._window).T
        gaps = steps[own] - other[matched]
        costs = np.bincount(own, (gaps**2).sum(axis=1))
        totals = np.append(0, np.cumsum(costs - costs.mean()))
        stop = int((totals - np.minimum.accumulate(totals)).argmax())
        start = int(totals[: stop + 1].argmin())
        if costs[start:stop].sum() <= _STRETCH_SHARE * costs.sum():
            return "departs throughout"
        within = gaps[(start <= own) & (own < stop)]
        step, channel = np.unravel_index(abs(within).argmax(), within.shape)
        where = f"step {stop}" if stop == start + 1 else f"steps {start + 1} to {stop}"
        words = f"departs in {where} of {len(steps)}, by up to {within[step, channel]:+.3g}"
        return f"{words} in channel {channel + 1}" if steps.shape[1] > 1 else words

    def draw(self, objects: list[Array]) -> Drawing:
        """Stretch the series to one length, and put their channels side by side."""
        lengths = [len(steps) for steps in objects]
        count = max(2, min(max(lengths), _MOST_DRAWN_STEPS))
        shares = np.linspace(0, 1, count)
        lines = [
            [np.interp(shares * (len(own) - 1), np.arange(len(own)), own) for own in steps.T]
            for steps in objects
        ]
        channels = objects[0].shape[1]
        if channels > 1:
            grid = (np.arange(1, channels + 1)[:, None] + shares - 0.5).ravel()
            across = "channel, each from its first step to its last"
        elif min(lengths) == max(lengths):
            grid, across = 1 + shares * (lengths[0] - 1), "step"
        else:
            grid, across = shares, "share of the series' length"
        return Drawing("lines", np.reshape(lines, (len(objects), -1)), grid, across, "value")

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[Array]:
        """A row is a series, and may end in blanks. Headers such as x.1, x.2, y.1 name channels."""
        if columns and len(columns) <= _MOST_NAMED_COLUMNS and not all(map(_has_digit, columns)):
            raise DataError(
                f"each row would be a series, but the columns {list(columns)} are no steps. For a "
                "long table, read the file with the options id, position and value; or in pandas, "
                "pass a dict with a DataFrame of channels for each series"
            )
        cells = [_CELL.fullmatch(name) for name in columns or ()]
        counts = Counter(cell[1] for cell in cells if cell and not cell[1].lstrip("-").isdigit())
        if counts.total() < values.shape[1] or len(set(counts.values())) > 1:
            return [_without_padding(row[:, None]) for row in values]
        places = [[k for k, cell in enumerate(cells) if cell and cell[1] == own] for own in counts]
        return [_without_padding(row[places].T) for row in values]

    def to_rows(self, objects: list[Array]) -> tuple[Array, Sequence[str]]:
        longest = max(map(len, objects))
        channels = objects[0].shape[1]
        table = np.full((len(objects), channels, longest), np.nan)
        for row, steps in zip(table, objects, strict=True):
            row[:, : len(steps)] = steps.T
        header = [f"channel{k + 1}.{step + 1}" for k in range(channels) for step in range(longest)]
        return table.reshape(len(objects), -1), header


def _has_digit(name: str) -> bool:
    return any(map(str.isdigit, name))


def _without_times(series: OneObject) -> OneObject:
    """Sort a DataFrame by its column of times, if it has one, and drop that."""
    times = [name for name in getattr(series, "columns", ()) if names_the_time(name)]
    if len(times) == 1 and series.shape[1] > 1 and series[times[0]].is_unique:
        return series.sort_values(times[0]).drop(columns=times)
    return series


def _refuse_counters(series: list[Array], channels: list[object]) -> None:
    """Refuse a channel that rises by one and the same step in all series."""
    rises = np.concatenate([np.diff(steps, axis=0) for steps in series])
    if len(series) < _FEWEST_TELLING or len(rises) < _FEWEST_TELLING * len(series):
        return
    is_counter = (rises.min(axis=0) > 0) & (np.ptp(rises, axis=0) < 0.01 * rises.max(axis=0))
    if is_counter.any():
        raise DataError(
            f"the column {channels[is_counter.argmax()]!r} only counts the steps, and would hide "
            "the other channels; drop it, or in a file, give it to the option ignore. To keep it, "
            "pass plain arrays"
        )


def _without_padding(steps: Array) -> Array:
    known = np.flatnonzero(~np.isnan(steps).all(axis=1))
    return steps[: known.max(initial=-1) + 1]


def _as_steps(index: int, series: OneObject) -> Array:
    try:
        steps = as_floats([np.asarray(series) if hasattr(series, "axes") else series])[0]
    except ObjectError as error:
        raise ObjectError(index, error.problem) from None
    if steps.size == 0:
        raise ObjectError(index, "is an empty series; drop it")
    if steps.ndim not in (1, 2):
        raise ObjectError(index, f"has the shape {steps.shape}, and not (steps, channels)")
    return np.array(steps.reshape(len(steps), -1))
