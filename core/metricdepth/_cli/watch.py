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
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from metricdepth._analyses.monitor.monitor import Monitor, model_of
from metricdepth._base.ambiguity import with_flags
from metricdepth._base.disk import write_whole
from metricdepth._base.errors import DataError, placed
from metricdepth._base.labelled import Frame
from metricdepth._cli.arrivals import BYTE_ORDER_MARK, RowParser, arriving
from metricdepth._cli.pictures import Panel, picture
from metricdepth._reading.output import to_csv
from metricdepth._reading.table import Table, read_table
from metricdepth._reference.reference import Reference

_DEFAULT_RUN_LENGTH = 1000  # objects for one false alarm
_MAX_BATCHES_DRAWN = 100_000  # --plot forgets older answers
_TEXT_SUFFIXES = ("", ".csv", ".tsv", ".txt")
_EXIT_ALARM = 1
_EXIT_REFUSED = 2


def run_watch(arguments: Namespace) -> int:
    """Answer each object. Return 1 while an alarm stands; or else 2 if an object was refused."""
    warnings.showwarning = _print_warning
    for path in arguments.file:
        if path != "-" and not os.path.exists(path):
            raise DataError(f"{path} does not exist")
    with _sole_use_of(arguments.state):
        watch = _Watch(_open_monitor(arguments), arguments)
        watch.save()
        try:
            for path in arguments.file or ["-"]:
                with placed(None if path == "-" else path):
                    watch.read(path)
        except DataError as error:
            if not watch.monitor.alarm:
                raise
            _complain(f"error: {error}")  # bad input must not hide the alarm's exit status
    if arguments.plot and watch.answers_to_draw:
        _write_control_chart(arguments.plot, watch.answers_to_draw)
    if watch.monitor.alarm:
        alarm_text = repr(watch.monitor).partition(": ")[2].removesuffix(">")
        _complain(alarm_text)
        return _EXIT_ALARM
    return _EXIT_REFUSED if watch.has_refused else 0


def _write_control_chart(path: str, answers: list[Frame]) -> None:
    import pandas as pd

    files = picture(path, "control_chart", [Panel(pd.concat(answers))])
    write_whole(path, files[path])


def _print_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Stand in for `warnings.showwarning`. A stream may never end, so a warning cannot wait."""
    print(f"warning: {message}", file=sys.stderr)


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


def _open_monitor(arguments: Namespace) -> Monitor:
    """Resume the monitor in --state if that file exists, or else start a new one."""
    reference = Reference.load(arguments.reference)
    state = arguments.state
    run_length = arguments.run_length
    if not (state and os.path.exists(state)):
        if run_length is None:
            run_length = _DEFAULT_RUN_LENGTH
        return Monitor(reference, run_length, arguments.seed)

    monitor = Monitor.load(state)
    in_state = model_of(monitor).distances.matrix
    in_reference = reference.__model__().distances.matrix
    if in_state.shape != in_reference.shape or not np.allclose(in_state, in_reference, atol=0):
        raise DataError(f"{state} is the state for another reference; name a new file")
    if run_length not in (None, monitor.run_length):
        raise DataError(f"{state} has the run length {monitor.run_length}; name a new file")
    if arguments.reset:
        monitor.reset()
    return monitor


class _Watch:
    """Feeds files and streams to a monitor, and prints its answers: a table for each batch."""

    def __init__(self, monitor: Monitor, arguments: Namespace) -> None:
        self.monitor = monitor
        self.has_refused = False
        self.answers_to_draw: list[Frame] = []
        self._arguments = arguments
        self._model = model_of(monitor)
        self._has_answered = False

    def save(self) -> None:
        if self._arguments.state:
            self.monitor.save(self._arguments.state, private_as=self._arguments.reference)

    def read(self, path: str) -> None:
        """Answer all objects at a path: line by line for a pipe or a table, or else at once."""
        members = self._model.support.sample.objects
        expects_rows = members is None or members.columns is not None
        is_text_file = Path(path).suffix.lower() in _TEXT_SUFFIXES
        if path == "-":
            self._read_lines(sys.stdin)
        elif not os.path.isfile(path) or (expects_rows and is_text_file):
            with open(path, "rb") as stream:
                self._read_lines(stream)
        else:
            table = self._read_whole(path)
            self._print_answers([self.monitor.update(table.data, covariates=table.covariates)])

    def _read_whole(self, path: str) -> Table:
        """Read a file of several objects; or of one, if all its data have a member's shape."""
        members = self._model.support.sample.objects
        covariates = self._model.options.covariates
        read = partial(
            read_table,
            id=self._arguments.id,
            text=bool(members and members.geometry.text_cells),
            covariate=covariates.names if covariates else (),
        )
        table = read(path)
        if (
            members
            and np.shape(table.data) == np.shape(members.given[0])
            and members.columns is None
        ):
            return read([path])  # a list has one object in each file
        return table

    def _read_lines(self, stream: IO[Any]) -> None:
        """Answer lines as they come. The header may come again, as when files are piped in turn."""
        parser = None
        n_rows_before = 0
        for lines in arriving(stream, self._may_stop):
            while lines:
                if parser is None or parser.is_header(lines[0]):
                    first_line = lines[0].removeprefix(BYTE_ORDER_MARK)
                    parser = RowParser(self._model, first_line, self._arguments.id)
                    if parser.has_header:
                        lines = lines[1:]
                n_rows = _rows_before_header(parser, lines)
                if n_rows > 0:
                    self._print_answers(self._feed(parser, lines[:n_rows], n_rows_before))
                lines = lines[n_rows:]
                n_rows_before += n_rows

    def _may_stop(self) -> bool:
        """Whether to end at a pause in the input: only once an alarm has been shown."""
        return self._has_answered and self.monitor.alarm

    def _feed(self, parser: RowParser, lines: list[str], n_rows_before: int) -> list[Frame]:
        """Feed the monitor some lines: all at once, or if one is bad, one by one."""
        with contextlib.suppress(DataError):
            return [self._update(parser, lines)]
        answers = []
        for number, line in enumerate(lines, n_rows_before + 1):
            try:
                answers.append(self._update(parser, [line]))
            except DataError as error:
                self.has_refused = True
                _complain(f"row {number} is refused: {error}")
        return answers

    def _update(self, parser: RowParser, lines: list[str]) -> Frame:
        objects, covariates = parser.parse(lines)
        return self.monitor.update(objects, covariates=covariates)

    def _print_answers(self, answers: list[Frame]) -> None:
        """Save the state, and only then print a line for each object."""
        if not answers:
            return
        self.save()
        if self._arguments.plot:
            self.answers_to_draw = [*self.answers_to_draw[-_MAX_BATCHES_DRAWN:], *answers]
        records = []
        for table in answers:
            records.extend(table.rename_axis("id").reset_index().to_dict("records"))
        if self._arguments.json:
            sys.stdout.writelines(json.dumps(record, default=str) + "\n" for record in records)
        else:
            rows = [list(record.values()) for record in records]
            if not self._has_answered:
                header = list(records[0])
                rows.insert(0, header)
            sys.stdout.writelines(to_csv(rows, ","))
        self._has_answered = True
        sys.stdout.flush()


def _rows_before_header(parser: RowParser, lines: list[str]) -> int:
    """Count the lines up to the next header, or all of them if there is none."""
    for position, line in enumerate(lines):
        if parser.is_header(line):
            return position
    return len(lines)
