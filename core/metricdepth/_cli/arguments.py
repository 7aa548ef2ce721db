"""The commands and their flags."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from metricdepth import __version__
from metricdepth._base.errors import DataError
from metricdepth._location.search.methods import METHODS

_PAIRS: dict[str, Any] = {"action": "append", "default": [], "metavar": "KEY=VALUE"}
_COLUMNS: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMN"}
_WITHIN = "work within each group that this column names"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="metricdepth", description="Statistical depth in any metric space.")
    parser.add_argument("--version", action="version", version=f"metricdepth {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, group: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        _add_input(own, group, needs_group=name == "test")
        _add_output(own).add_argument("--plot", metavar="FILE", help="draw to .png, .svg or .pdf")
        _add_work(own)
        return own

    depth = command("depth", "give each object's depth and rank", _WITHIN)
    _add_depth(depth)
    depth.add_argument("--reference", metavar="FILE", help="the sample to measure depth against")

    deepest = command("deepest", "find the most central object", _WITHIN)
    _add_depth(deepest)
    deepest.add_argument("--method", type=str.lower, choices=METHODS, default="in-sample")
    deepest.add_argument("--method-option", **_PAIRS, help="such as starts=1")
    deepest.add_argument("--save", metavar="FILE", help="write the object as CSV, or to .npy")
    deepest.add_argument("--seed", type=_seed, help="the seed of a search")

    test = command("test", "test whether groups differ", "the column of the groups to compare")
    _add_depth(test)
    _add_test(test)

    compare = command("compare", "compare the ranks that several depths give", _WITHIN)
    compare.add_argument(
        "--depth", "--depths", action="extend", nargs="+", metavar="NAME", help="default: all"
    )
    compare.add_argument("--depth-option", **_PAIRS, help="such as oja.triples=10000")

    _add_output(commands.add_parser("plugins", help="list the spaces and depths, and any faults"))
    return parser


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _add_input(parser: argparse.ArgumentParser, group: str, needs_group: bool) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, TSV, .xlsx, .npy or .npz; - for standard input")
    add("--space", required=True, metavar="NAME", help="a space's name, or precomputed")
    add("--space-option", **_PAIRS, help="such as metric=log-euclidean, edges=0,5,10, cost=@FILE")
    add("--group", metavar="COLUMN", required=needs_group, help=group)
    add = parser.add_argument_group("reading the file").add_argument
    add("--id", metavar="COLUMN", help="the column of names")
    add("--ignore", **_COLUMNS, help="a column that is not data")
    add("--keep", **_COLUMNS, help="a column that is data, although it looks like labels")
    add("--metadata", metavar="FILE", help="another table, with the columns of names and groups")
    add("--header", choices=["yes", "no"], help="whether the first row is a header")
    add("--delimiter", metavar="CHAR", help="the cell separator, or tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text encoding")
    add("--sheet", metavar="NAME", help="the worksheet of a .xlsx file")
    add("--key", metavar="NAME", help="the array of a .npz file")


def _add_depth(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--depth", default="oja", metavar="NAME", help="default: oja")
    parser.add_argument("--depth-option", **_PAIRS, help="such as triples=10000")


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--statistic",
        type=lambda name: name.upper() if len(name) == 1 else name,
        choices=["deepest", "H", "K"],
        default="deepest",
        help="the distance between the groups' deepest objects (default), or a rank statistic",
    )
    add("--calibration", choices=["permutation", "chi-square"], default="permutation")
    add("--n-resamples", type=int, default=999, metavar="N", help="default: 999")
    add("--strata", metavar="COLUMN", help="shuffle the groups within these, such as sites")
    add("--pairwise", action="store_true", help="also test each pair, with Holm's correction")
    add("--seed", type=_seed, help="the seed of the relabellings")


def _add_output(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="write JSON")
    group.add_argument("--output", "-o", metavar="FILE", help="write here, whole or not at all")
    return group


def _add_work(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running the work").add_argument
    add("--n-jobs", type=int, metavar="N", help="the number of threads; default: all cores")
    add("--progress", action=argparse.BooleanOptionalAction, help="show a bar")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
