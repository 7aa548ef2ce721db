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

import metricdepth as md
from metricdepth import DataError
from metricdepth._cli.answers import Frame
from metricdepth._cli.messages import with_flags
from metricdepth._cli.pictures import Panel, picture
from metricdepth._cli.reading_flags import layout_options

_DEFAULT_RUN_LENGTH = 1000  # objects for one false alarm
_MAX_BATCHES_DRAWN = 100_000  # --plot forgets older answers
_EXIT_ALARM = 1
_EXIT_REFUSED = 2


def run_watch(arguments: Namespace) -> int:
    """Answer each object. Return 1 while an alarm stands; or else 2 if an object was refused."""
    warnings.showwarning = _print_warning
    for path in arguments.file:
        if path != "-" and not os.path.exists(path):
            raise DataError(f"{path} does not exist")
    with _sole_use_of(arguments.state):
        watch = _Watch(arguments)
        watch.save()
        try:
            for path in arguments.file or ["-"]:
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
    files[path](path)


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


def _open_monitor(reference: md.Reference, arguments: Namespace) -> md.Monitor:
    """Resume the monitor in --state if that file exists, or else start a new one."""
    state = arguments.state
    run_length = arguments.run_length
    if not (state and os.path.exists(state)):
        if run_length is None:
            run_length = _DEFAULT_RUN_LENGTH
        return md.Monitor(reference, run_length, arguments.seed)

    monitor = md.Monitor.load(state)
    if not monitor.watches(reference):
        raise DataError(f"{state} is the state for another reference; name a new file")
    if run_length not in (None, monitor.run_length):
        raise DataError(f"{state} has the run length {monitor.run_length}; name a new file")
    if arguments.reset:
        monitor.reset()
    return monitor


class _Watch:
    """Feeds files and streams to a monitor, and prints its answers: a table for each batch."""

    def __init__(self, arguments: Namespace) -> None:
        self._reference = md.Reference.load(arguments.reference)
        self.monitor = _open_monitor(self._reference, arguments)
        self.has_refused = False
        self.answers_to_draw: list[Frame] = []
        self._arguments = arguments
        self._has_answered = False
        self._row = 0  # the number of the latest one, within its file

    def save(self) -> None:
        if self._arguments.state:
            self.monitor.save(self._arguments.state, private_as=self._arguments.reference)

    def read(self, path: str) -> None:
        """Answer all objects at a path, as they come. A bad row stops no other."""
        self._row = 0
        options = layout_options(self._arguments)
        arrivals = md.read_stream(path, self._reference, until=self._may_stop, **options)
        for arrival in arrivals:
            if isinstance(arrival, DataError):
                self._refuse_row(arrival)
            else:
                self._print_answers(self._feed(arrival))

    def _may_stop(self) -> bool:
        """Whether to end at a pause in the input: only once an alarm has been shown."""
        return self._has_answered and self.monitor.alarm

    def _refuse_row(self, error: DataError) -> None:
        self._row += 1
        self.has_refused = True
        _complain(f"row {self._row} is refused: {error}")

    def _feed(self, table: md.Table) -> list[Frame]:
        """Feed the monitor some objects: all at once, or if a row is bad, one by one."""
        import pandas as pd

        try:
            return [self._update(table.data, table.covariates)]
        except DataError:
            if not isinstance(table.data, pd.DataFrame):
                raise
        answers = []
        for position in range(len(table.data)):
            row = table.data.iloc[[position]]
            if isinstance(table.data.index, pd.RangeIndex):  # the monitor counts unnamed objects
                row = row.reset_index(drop=True)
            covariates = table.covariates
            if covariates is not None:
                covariates = covariates.iloc[[position]].set_axis(row.index)
            try:
                answers.append(self._update(row, covariates))
            except DataError as error:
                self._refuse_row(error)
        return answers

    def _update(self, objects: object, covariates: object) -> Frame:
        answers = self.monitor.update(objects, covariates=covariates)
        self._row += len(answers)
        return answers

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
            sys.stdout.writelines(md.output.csv_lines(rows))
        self._has_answered = True
        sys.stdout.flush()
