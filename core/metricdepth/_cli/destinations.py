"""The check, before any work, of the files that a command is to write."""

from argparse import Namespace
from pathlib import Path

from metricdepth import DataError
from metricdepth._cli.pictures import picture_format
from metricdepth.output import refuse_read_only

_WRITING_FLAGS = ("output", "save", "bands", "plot", "state")
_UNWRITABLE_SUFFIXES = (".xlsx", ".xls", ".npz")


def check_destinations(arguments: Namespace) -> None:
    """Refuse files that cannot be written, or that would replace an input or each other."""
    flags = vars(arguments)
    if flags.get("plot") is not None:
        picture_format(flags["plot"])
    taken = _input_paths(arguments)
    for flag in _WRITING_FLAGS:
        path = flags.get(flag)
        is_stdout = flag == "output" and path == "-"
        if path is None or is_stdout:
            continue
        _check_destination(flag, path, taken, flags.get("pattern"))
        taken.add(Path(path).resolve())


def _input_paths(arguments: Namespace) -> set[Path]:
    """Return the files and folders that the command reads, with those in KEY=@FILE options."""
    flags = vars(arguments)
    paths = [*flags.get("file", []), *map(flags.get, ("second", "reference", "metadata"))]
    for name, pairs in flags.items():
        if name.endswith("_option"):
            paths.extend(pair.partition("=@")[2] for pair in pairs)
    return {Path(path).resolve() for path in paths if path and path != "-"}


def _check_destination(flag: str, path: str, taken: set[Path], pattern: str | None) -> None:
    target = Path(path).resolve()
    is_in_input_folder = not taken.isdisjoint(target.parents)
    if pattern and target.match(pattern) and is_in_input_folder:
        raise DataError(f"--{flag} {path} matches --pattern, and so is an input; name another")
    if target in taken:
        raise DataError(f"--{flag} {path} would replace another file of this command")
    if target.is_dir() or not target.parent.is_dir():
        raise DataError(f"--{flag} {path} must name a file in a folder that exists")
    if flag != "plot" and target.suffix.lower() in _UNWRITABLE_SUFFIXES:
        raise DataError(f"--{flag} cannot write {target.suffix}; name a .csv file")
    refuse_read_only(path)
