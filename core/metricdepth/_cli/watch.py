"""The command that feeds a monitor, and answers each object at once.

The state is saved before any answer is printed. So however the process ends, the next run knows
every row and every alarm that this one has shown.
"""

import contextlib
import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from metricdepth._analyses.monitor.monitor import Monitor, model_of
from metricdepth._base.ambiguity import with_flags
from metricdepth._base.disk import write_whole
from metricdepth._base.errors import DataError, placed
from metricdepth._base.labelled import Frame
from metricdepth._cli.arrivals import Rows, arriving
from metricdepth._cli.pictures import picture
from metricdepth._reading.output import to_csv
from metricdepth._reading.table import read_table
from metricdepth._reference.reference import Reference

_DRAWN = 100_000  # batches
_ALARM, _REFUSED = 1, 2  # exit statuses


def run_watch(given: Namespace) -> int:
    """Return 1 while an alarm stands; or else 2 if an object was refused."""
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    for path in given.file:
        if path != "-" and not os.path.exists(path):
            raise DataError(f"{path} does not exist")
    with _sole_use_of(given.state):
        watch = _Watch(_monitor(given), given)
        watch.save()
        try:
            for path in given.file or ["-"]:
                with placed(None if path == "-" else path):
                    watch.read(path)
        except DataError as error:
            if not watch.monitor.alarm:
                raise
            _complain(f"error: {error}")  # bad input must not hide the alarm's exit status
    if given.plot and watch.tables:
        import pandas as pd

        panels = [(None, pd.concat(watch.tables))]
        for name, writer in picture(given.plot, "control_chart", panels).items():
            write_whole(name, writer)
    if watch.monitor.alarm:
        _complain(repr(watch.monitor).partition(": ")[2].removesuffix(">"))
        return _ALARM
    return _REFUSED if watch.has_refused else 0


def _complain(message: str) -> None:
    print(f"metricdepth: {with_flags(message)}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def _sole_use_of(state: str | None) -> Iterator[None]:
    """Hold a lock beside the state. The system releases it when the process ends, in any way."""
    if state is None:
        yield
        return
    from filelock import FileLock, Timeout

    target = Path(state).resolve()
    try:
        lock = FileLock(target.with_name(f".{target.name}.lock")).acquire(blocking=False)
    except Timeout:
        raise DataError(
            f"another watch is using {state}, and each would erase what the other has seen; wait "
            "for it to end, or give this one a --state of its own"
        ) from None
    with lock:
        yield


def _monitor(given: Namespace) -> Monitor:
    reference = Reference.load(given.reference)
    if not (given.state and os.path.exists(given.state)):
        return Monitor(
            reference, 1000 if given.run_length is None else given.run_length, given.seed
        )
    monitor = Monitor.load(given.state)
    ours, theirs = (model.distances.matrix for model in (model_of(monitor), reference.__model__()))
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, atol=0):
        raise DataError(f"{given.state} is the state for another reference; name a new file")
    if given.run_length not in (None, monitor.run_length):
        raise DataError(f"{given.state} has the run length {monitor.run_length}; name a new file")
    if given.reset:
        monitor.reset()
    return monitor


class _Watch:
    def __init__(self, monitor: Monitor, given: Namespace) -> None:
        self.monitor, self._given, self._model = monitor, given, model_of(monitor)
        self.has_refused = False
        self._has_answered = False
        self.tables: list[Frame] = []

    def save(self) -> None:
        if self._given.state:
            self.monitor.save(self._given.state, private_as=self._given.reference)

    def read(self, path: str) -> None:
        objects = self._model.support.sample.objects
        is_table = objects is None or objects.columns is not None
        is_text = Path(path).suffix.lower() in ("", ".csv", ".tsv", ".txt")
        if path == "-":
            self._lines(sys.stdin)
        elif not os.path.isfile(path) or (is_table and is_text):
            with open(path, "rb") as stream:
                self._lines(stream)
        else:
            known = self._model.options.covariates
            is_text = bool(objects and objects.geometry.text_cells)
            options = {
                "id": self._given.id,
                "text": is_text,
                "covariate": known.names if known else (),
            }
            table = read_table(path, **options)
            if (
                objects
                and np.shape(table.data) == np.shape(objects.given[0])
                and objects.columns is None
            ):
                table = read_table([path], **options)  # the file is one object
            self._answer([self.monitor.update(table.data, covariates=table.covariates)])

    def _lines(self, stream: IO[Any]) -> None:
        rows, count = None, 0
        for lines in arriving(stream, lambda: self._has_answered and self.monitor.alarm):
            while lines:
                if rows is None or rows.is_header(lines[0]):  # as where files are piped in turn
                    rows = Rows(self._model, lines[0].removeprefix("\ufeff"), self._given.id)
                    lines = lines[rows.has_header :]
                stop = next((k for k, own in enumerate(lines) if rows.is_header(own)), len(lines))
                if stop:
                    self._answer(self._taken(rows, lines[:stop], count))
                lines, count = lines[stop:], count + stop

    def _taken(self, rows: Rows, lines: list[str], count: int) -> list[Frame]:
        """Feed the monitor some lines: all at once, or if one is bad, one by one."""
        with contextlib.suppress(DataError):
            return [self._update(rows, lines)]
        tables = []
        for number, line in enumerate(lines, count + 1):
            try:
                tables.append(self._update(rows, [line]))
            except DataError as error:
                self.has_refused = True
                _complain(f"row {number} is refused: {error}")
        return tables

    def _update(self, rows: Rows, lines: list[str]) -> Frame:
        objects, covariates = rows(lines)
        return self.monitor.update(objects, covariates=covariates)

    def _answer(self, tables: list[Frame]) -> None:
        if not tables:
            return
        self.save()
        if self._given.plot:
            self.tables = [*self.tables[-_DRAWN:], *tables]
        records = [
            record
            for table in tables
            for record in table.rename_axis("id").reset_index().to_dict("records")
        ]
        if self._given.json:
            sys.stdout.writelines(json.dumps(record, default=str) + "\n" for record in records)
        else:
            header = [] if self._has_answered else [[*records[0]]]
            sys.stdout.writelines(to_csv([*header, *([*row.values()] for row in records)], ","))
        self._has_answered = True
        sys.stdout.flush()
