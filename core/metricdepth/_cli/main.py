"""Running a command: what goes to which stream or file, and the exit status."""

import contextlib
import gc
import os
import re
import secrets
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from typing import NoReturn

import metricdepth as md
from metricdepth import DataError
from metricdepth._cli.answers import Answer
from metricdepth._cli.arguments import build_parser
from metricdepth._cli.commands import COMMANDS, run_example, run_plugins
from metricdepth._cli.destinations import check_destinations
from metricdepth._cli.job import Job
from metricdepth._cli.messages import with_flags
from metricdepth._cli.study_commands import run_benchmark
from metricdepth._cli.watch import run_watch
from metricdepth.plugin import require

_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it
_EXIT_BROKEN_PIPE = 141  # 128 + SIGPIPE

_JOIN_COLUMNS = "to combine columns, join them into one in the file"
_RUN_FOR_EACH = "run the command once for each"
# The flags that take one name, and what to do instead of repeating them.
_REMEDY_FOR_REPEATED_FLAG = {
    "--id": _JOIN_COLUMNS,
    "--group": _JOIN_COLUMNS,
    "--strata": _JOIN_COLUMNS,
    "--subject": (
        f"{_JOIN_COLUMNS}. For mice within cages, add --formula diet/cage to --subject mouse"
    ),
    "--parts": _RUN_FOR_EACH,
    "--pairwise": _RUN_FOR_EACH,
    "--formula": _RUN_FOR_EACH,
    "--metadata": _RUN_FOR_EACH,
    "--reference": _RUN_FOR_EACH,
    "--weight": _RUN_FOR_EACH,
}


class _Notices:
    """Lines for standard error, each once.

    A terminal shows them as they come. Elsewhere they wait for success, so that a failure leaves
    one message, or for the notice of a long wait.
    """

    def __init__(self) -> None:
        self.lines: dict[str, bool] = {}  # whether each has been shown

    def tell(self, text: str) -> None:
        if text not in self.lines:
            self.lines[text] = text == ""  # an empty line needs no showing
        if sys.stderr.isatty():
            self.show()

    def tell_warning(self, message: Warning | str, *_: object, **__: object) -> None:
        """Stand in for `warnings.showwarning`."""
        self.tell(f"warning: {with_flags(str(message))}")
        if isinstance(message, md.SlowWarning):
            self.show()

    def show(self) -> None:
        for text, is_shown in self.lines.items():
            if not is_shown:
                print(text, file=sys.stderr)
                self.lines[text] = True


def program() -> NoReturn:
    """Run the command line as a process of its own, and exit."""
    # Collecting garbage would take a fifth of a short command's time. So collect seldom, and
    # not at the exit.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def _readings(arguments: Namespace) -> list[str]:
    """Return what the user has confirmed. To keep a column is to say that it is data."""
    readings = list(getattr(arguments, "confirm", ()))
    return [*readings, "identifiers"] if getattr(arguments, "keep", None) else readings


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    notices = _Notices()
    try:
        with warnings.catch_warnings(action="always", category=md.DepthWarning):
            warnings.showwarning = notices.tell_warning
            arguments = _parse(argv)
            check_destinations(arguments)
            with md.confirm(*_readings(arguments)):
                if arguments.command == "watch":
                    return run_watch(arguments)
                answer = _run(arguments, notices)
        _deliver(answer, arguments, notices)
    except KeyboardInterrupt:
        print("metricdepth: interrupted", file=sys.stderr)
        return _EXIT_INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python's last flush must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _EXIT_BROKEN_PIPE
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"metricdepth: error: {_error_message(error)}", file=sys.stderr)
        return _EXIT_BAD_INPUT
    return answer.status


def _parse(argv: Sequence[str] | None) -> Namespace:
    """Return the flags. Their attribute ``argv`` holds the words that would repeat the command."""
    parser = build_parser()
    arguments, others = parser.parse_known_args(argv)
    takes_files = hasattr(arguments, "file") and arguments.command != "associate"
    if others and (not takes_files or any(word.startswith("-") for word in others)):
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    if others:  # argparse takes no further files after a flag
        arguments.file = [*arguments.file, *others]
    arguments.argv = list(sys.argv[1:] if argv is None else argv)
    if arguments.command == "report" and arguments.seed is None:
        # A report always has a seed, so that it can be repeated.
        arguments.seed = secrets.randbelow(10**6)
        arguments.argv[1:1] = ["--seed", str(arguments.seed)]
    _refuse_repeated_flags(arguments.argv)
    return arguments


def _refuse_repeated_flags(argv: Sequence[str]) -> None:
    """Refuse a second use of a flag that takes one name. argparse would keep only the last."""
    flags = [word.partition("=")[0] for word in argv]
    for flag, remedy in _REMEDY_FOR_REPEATED_FLAG.items():
        if flags.count(flag) > 1:
            raise DataError(f"{flag} is given more than once, but takes one name; {remedy}")


def _error_message(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    else:
        message = str(error)
    return with_flags(message) or type(error).__name__


def _run(arguments: Namespace, notices: _Notices) -> Answer:
    if arguments.command == "plugins":
        return run_plugins()
    if arguments.command == "example":
        return run_example()
    with _cluster(arguments.scheduler), md.work_scope(arguments.n_jobs, arguments.progress):
        if arguments.command == "benchmark":
            return run_benchmark(arguments)
        job = Job(arguments, notices.tell, notices.lines)
        return COMMANDS[arguments.command](job)


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    """Send the work to the Dask scheduler at this address, if there is one."""
    if address is None:
        yield
        return
    import joblib

    distributed = require("distributed", "'dask[distributed]'")
    with distributed.Client(address), joblib.parallel_config(backend="dask"):
        yield


def _deliver(answer: Answer, arguments: Namespace, notices: _Notices) -> None:
    """Write the files, then the notices, and then the result if it goes to standard output."""
    path = None if arguments.output == "-" else arguments.output
    for name, write in answer.files.items():
        write(name)
    if path is not None and path not in answer.files:  # which has a command's own, such as a page
        md.output.write_text(path, _render(answer, arguments, path)[0])
    notices.show()
    if path is None:
        pieces, encoding = _render(answer, arguments, path)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
        sys.stdout.writelines(pieces)
        sys.stdout.flush()


def _render(answer: Answer, arguments: Namespace, path: str | None) -> tuple[Iterable[str], str]:
    """Return the result as pieces of JSON, text or CSV, and the encoding for standard output."""
    names_json = re.search(r"\.json(\.gz|\.bz2|\.xz)?$", path or "", re.IGNORECASE)
    if getattr(arguments, "json", False) or names_json:
        return answer.as_json(), "utf-8"
    if getattr(arguments, "for_people", False) or (path is None and sys.stdout.isatty()):
        return answer.as_text(), sys.stdout.encoding
    return answer.as_csv(path), "utf-8"
