"""Running a command: what goes to which stream or file, and the exit status."""

import contextlib
import gc
import os
import secrets
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NoReturn

from metricdepth._base.ambiguity import confirm, with_flags
from metricdepth._base.disk import refuse_read_only, write_whole
from metricdepth._base.errors import DataError, DepthWarning, require
from metricdepth._cli.arguments import build_parser
from metricdepth._cli.commands import COMMANDS, run_example, run_plugins
from metricdepth._cli.job import Job
from metricdepth._cli.pictures import picture_format
from metricdepth._cli.reports import Report
from metricdepth._cli.watch import run_watch
from metricdepth._reading.output import delimiter_for, plain_name, writer
from metricdepth._reference.adapter import LONG_WORK
from metricdepth._running.blocks import work_scope

_BAD_INPUT, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141
_JOIN = "to combine columns, join them into one in the file"


class _Notices:
    """Lines for standard error, each once.

    A terminal shows them as they come. Elsewhere they wait for success, so that a failure leaves
    one message, or for the notice of a long wait.
    """

    def __init__(self) -> None:
        self.lines: dict[str, bool] = {}

    def tell(self, text: str) -> None:
        self.lines.setdefault(text, not text)
        if sys.stderr.isatty() or LONG_WORK in text:
            self.show()

    def show(self) -> None:
        for text, shown in self.lines.items():
            if not shown:
                print(text, file=sys.stderr)
                self.lines[text] = True


def program() -> NoReturn:
    """Be the whole process. Collecting garbage would take a fifth of a short command's time."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    notices = _Notices()
    try:
        with warnings.catch_warnings(action="always", category=DepthWarning):
            warnings.showwarning = lambda message, *_, **__: notices.tell(
                f"warning: {with_flags(str(message))}"
            )
            arguments = build_parser().parse_args(argv)
            arguments.argv = list(sys.argv[1:] if argv is None else argv)
            if (
                arguments.command == "report" and arguments.seed is None
            ):  # so that it can be repeated
                arguments.seed = secrets.randbelow(10**6)
                arguments.argv[1:1] = ["--seed", str(arguments.seed)]
            _refuse_repeats(arguments.argv)
            _check_destinations(arguments)
            with confirm(*getattr(arguments, "confirm", ())):
                if arguments.command == "watch":
                    return run_watch(arguments)
                report = _run(arguments, notices)
        _deliver(report, arguments, notices)
    except KeyboardInterrupt:
        print("metricdepth: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # the reader has gone, as head does; spare Python's last flush
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (ValueError, OSError, ImportError, MemoryError) as error:
        named = isinstance(error, OSError) and error.filename and f"{error.filename}: "
        message = f"{named}{error.strerror}" if isinstance(error, OSError) and named else str(error)
        print(f"metricdepth: error: {with_flags(message) or type(error).__name__}", file=sys.stderr)
        return _BAD_INPUT
    return report.status


def _run(arguments: Namespace, notices: _Notices) -> Report:
    if arguments.command == "plugins":
        return run_plugins()
    if arguments.command == "example":
        return run_example()
    with _cluster(arguments.scheduler), work_scope(arguments.n_jobs, arguments.progress):
        return COMMANDS[arguments.command](Job(arguments, notices.tell, notices.lines))


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    import joblib

    distributed = require("distributed", "'dask[distributed]'")
    with distributed.Client(address), joblib.parallel_config(backend="dask"):
        yield


def _refuse_repeats(argv: Sequence[str]) -> None:
    flags = [word.partition("=")[0] for word in argv]
    remedies = dict.fromkeys(["--id", "--group", "--strata", "--subject"], _JOIN)
    remedies["--subject"] += ". For mice within cages, add --formula diet/cage to --subject mouse"
    for flag in ("--parts", "--pairwise", "--formula", "--metadata", "--reference", "--weight"):
        remedies[flag] = "run the command once for each"
    for flag, remedy in remedies.items():
        if flags.count(flag) > 1:
            raise DataError(f"{flag} is given more than once, but takes one name; {remedy}")


def _check_destinations(arguments: Namespace) -> None:
    """Refuse, before any work, files that cannot be written or that would replace an input."""
    flags = vars(arguments)
    if flags.get("plot") is not None:
        picture_format(flags["plot"])
    options = [pair for name in flags if name.endswith("_option") for pair in flags[name]]
    inputs = [*flags.get("file", []), flags.get("reference"), flags.get("metadata")]
    inputs += [pair.partition("=@")[2] for pair in options]
    taken = {Path(path).resolve() for path in inputs if path and path != "-"}
    for flag in ("output", "save", "bands", "plot", "state"):
        if (path := flags.get(flag)) is None or (flag, path) == ("output", "-"):
            continue
        target = Path(path).resolve()
        is_matched = flags.get("pattern") and target.match(flags["pattern"])
        if is_matched and not taken.isdisjoint(target.parents):
            raise DataError(f"--{flag} {path} matches --pattern, and so is an input; name another")
        if target in taken:
            raise DataError(f"--{flag} {path} would replace another file of this command")
        if target.is_dir() or not target.parent.is_dir():
            raise DataError(f"--{flag} {path} must name a file in a folder that exists")
        if flag != "plot" and target.suffix.lower() in (".xlsx", ".xls", ".npz"):
            raise DataError(f"--{flag} cannot write {target.suffix}; name a .csv file")
        refuse_read_only(path)
        taken.add(target)


def _deliver(report: Report, arguments: Namespace, notices: _Notices) -> None:
    path, files = None if arguments.output == "-" else arguments.output, dict(report.files)
    pieces: Iterable[str]
    if getattr(arguments, "json", False) or plain_name(path).endswith(".json"):
        pieces, encoding = report.as_json(), "utf-8"
    elif getattr(arguments, "for_people", False) or (path is None and sys.stdout.isatty()):
        pieces, encoding = report.as_text(), sys.stdout.encoding
    elif path in files:  # the command's own file, such as a report
        pieces, encoding = (), "utf-8"
    else:
        pieces, encoding = report.as_csv(delimiter_for(path)), "utf-8"
    if path is not None:
        files.setdefault(path, writer(path, pieces))
    for name, content in files.items():
        write_whole(name, content)
    notices.show()
    if path is None:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
        sys.stdout.writelines(pieces)
        sys.stdout.flush()
