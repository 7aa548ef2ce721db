"""The command that feeds a monitor, and answers each object at once."""

import contextlib
import json
import os
import signal
import sys
import threading
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from metricdepth._base.disk import write_whole
from metricdepth._base.errors import DataError, placed
from metricdepth._cli.arrivals import Rows, arriving
from metricdepth._cli.pictures import picture
from metricdepth._files.output import to_csv
from metricdepth._files.table import read_table
from metricdepth._monitor.monitor import Monitor, model_of
from metricdepth._reference.reference import Reference

_SAVE_EVERY, _DRAWN = 5, 100_000  # seconds; batches


def run_watch(given: Namespace) -> int:
    """Return 1 at an alarm; or else 2 if an object was refused."""
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    for path in given.file:
        if path != "-" and not os.path.exists(path):
            raise DataError(f"{path} does not exist")
    watch = _Watch(_monitor(given), given)
    with _stopping_gently():
        try:
            for path in given.file or ["-"]:
                with placed(None if path == "-" else path):
                    watch.read(path)
        finally:
            watch.save()
    if given.plot and watch.tables:
        import pandas as pd

        for name, writer in picture(
            given.plot, "control_chart", [(None, pd.concat(watch.tables))]
        ).items():
            write_whole(name, writer)
    if watch.has_alarm:
        print(f"metricdepth: {repr(watch.monitor).partition(': ')[2][:-1]}", file=sys.stderr)
    return 1 if watch.has_alarm else 2 * watch.has_refused


def _monitor(given: Namespace) -> Monitor:
    reference = Reference.load(given.reference)
    if not (given.state and os.path.exists(given.state)):
        return Monitor(
            reference, 1000 if given.run_length is None else given.run_length, given.seed
        )
    monitor = Monitor.load(given.state)
    ours, theirs = (own.fitted.rows for own in (model_of(monitor), reference.__model__()))
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, atol=0):
        raise DataError(f"{given.state} is the state for another reference; name a new file")
    if given.run_length not in (None, monitor.run_length):
        raise DataError(f"{given.state} has the run length {monitor.run_length}; name a new file")
    if given.reset:
        monitor.reset()
    return monitor


@contextlib.contextmanager
def _stopping_gently() -> Iterator[None]:
    """Let SIGTERM end the command as Ctrl-C does, so that the state is saved."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        yield
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


class _Watch:
    def __init__(self, monitor: Monitor, given: Namespace) -> None:
        self.monitor, self._given, self._model = monitor, given, model_of(monitor)
        self.has_alarm = self.has_refused = self._has_begun = False
        self.tables: list[Any] = []
        self._saved, self._is_saved = time.monotonic(), False

    def save(self) -> None:
        if self._given.state and not self._is_saved:
            self.monitor.save(self._given.state)
        self._saved, self._is_saved = time.monotonic(), True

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
            self._answer(table.data, table.covariates)

    def _lines(self, stream: IO[Any]) -> None:
        rows, count = None, 0
        for lines in arriving(stream, lambda: self.has_alarm):
            while lines:
                if rows is None or rows.is_header(lines[0]):  # as where files are piped in turn
                    rows = Rows(self._model, lines[0].removeprefix("\ufeff"), self._given.id)
                    lines = lines[rows.has_header :]
                stop = next((k for k, own in enumerate(lines) if rows.is_header(own)), len(lines))
                if stop:
                    self._some(rows, lines[:stop], count)
                lines, count = lines[stop:], count + stop
            if time.monotonic() > self._saved + _SAVE_EVERY:
                self.save()

    def _some(self, rows: Rows, lines: list[str], count: int) -> None:
        try:
            self._answer(*rows(lines))
        except DataError:
            for number, line in enumerate(lines, count + 1):
                self._one(rows, line, number)

    def _one(self, rows: Rows, line: str, number: int) -> None:
        try:
            self._answer(*rows([line]))
        except DataError as error:
            self.has_refused = True
            print(f"metricdepth: row {number} is refused: {error}", file=sys.stderr, flush=True)

    def _answer(self, objects: Any, covariates: Any) -> None:
        table = self.monitor.update(objects, covariates=covariates)
        self.has_alarm, self._is_saved = bool(table["alarm"].iloc[-1]), False
        if self._given.plot:
            self.tables = [*self.tables[-_DRAWN:], table]
        records = table.rename_axis("id").reset_index().to_dict("records")
        if self._given.json:
            sys.stdout.writelines(json.dumps(own, default=str) + "\n" for own in records)
        else:
            header = [] if self._has_begun else [[*records[0]]]
            sys.stdout.writelines(to_csv([*header, *([*own.values()] for own in records)], ","))
        self._has_begun = True
        sys.stdout.flush()
