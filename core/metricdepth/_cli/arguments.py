"""The commands and their flags."""

import argparse
from typing import Any, NoReturn

from metricdepth import __version__
from metricdepth._analyses.centre.search.methods import METHODS
from metricdepth._analyses.changes.changes import STATISTICS
from metricdepth._analyses.groups.engine import CALIBRATIONS
from metricdepth._base.errors import DataError
from metricdepth._reading.request import OPTIONS, ROLES
from metricdepth._reference.adapter import BELONGING_DEPTH, CENTRAL_DEPTH

_PAIRS: dict[str, Any] = {"action": "append", "default": [], "metavar": "KEY=VALUE"}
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

    def command(name: str, summary: str, group: str | None = None) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        _add_space(own, name)
        _add_input(own)
        if name not in ("fit", "report"):
            output = _add_output(own)
        if group is not None:
            own.add_argument("--group", metavar="COLUMN", required=name == "test", help=group)
            output.add_argument("--plot", metavar="FILE", help="draw to .png, .svg or .pdf")
        if name not in ("distances", "changes"):
            own.add_argument(
                "--landmarks", type=int, metavar="N", help="for a large sample, such as 1024"
            )
        _add_confirm(own)
        _add_work(own)
        return own

    command("distances", "write the distances between all objects, as a labelled matrix")

    fit = command("fit", "save a reference, against which to score new objects later")
    _add_depth(fit, f"{CENTRAL_DEPTH}, and {BELONGING_DEPTH} for p-values, outliers and watch")
    fit.add_argument("--output", "-o", metavar="FILE", required=True, help="the file to write")

    depth = command("depth", "give each object's depth and rank", _WITHIN)
    _add_depth(depth)
    outliers = command("outliers", "say which objects are outliers, and why", _WITHIN)
    _add_depth(outliers, BELONGING_DEPTH)
    _add_alpha(outliers, "any flag in a clean sample")
    for own in (depth, outliers):
        own.add_argument(
            "--reference", metavar="FILE", help="the sample to measure against, or a file from fit"
        )

    add = outliers.add_argument
    add(
        "--fdr",
        type=float,
        metavar="Q",
        help="with --reference: flag by p-value, at this false rate",
    )
    add("--check", action="store_true", help="exit with status 1 if anything is flagged")

    regress = command("regress", "find the typical object at given covariates")
    add = regress.add_argument
    add("--at", **_PAIRS, help="such as age=10, or age=10,site=A")
    add("--smooth", action=argparse.BooleanOptionalAction, default=True, help="default: bend")
    add(
        "--robust",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="default: resist outliers",
    )
    add("--plot", metavar="FILE", help="draw the change along the first covariate")

    changes = command("changes", "find where a sequence of objects shifts or widens")
    _add_alpha(changes, "any change in a steady sequence")
    add = changes.add_argument
    add("--plot", metavar="FILE", help="draw to .png, .svg or .pdf")
    add("--statistic", choices=STATISTICS, default="location", help="default: location")
    add("--min-size", type=int, default=5, metavar="N", help="of a segment; default: 5")
    add("--block", type=int, default=1, metavar="N", help="shuffle runs, if neighbours are alike")
    add("--n-resamples", type=int, default=999, metavar="N", help="default: 999")

    deepest = command("deepest", "find the most central object", _WITHIN)
    _add_depth(deepest)
    deepest.add_argument("--method", type=str.lower, choices=METHODS, default="in-sample")
    deepest.add_argument("--method-option", **_PAIRS, help="such as starts=1")
    deepest.add_argument("--confidence", type=float, help="such as 0.95: also give a radius")
    deepest.add_argument("--bands", metavar="FILE", help="write an interval for each entry or bin")
    deepest.add_argument("--n-resamples", type=int, default=199, metavar="N", help="default: 199")
    deepest.add_argument(
        "--save", metavar="FILE", help="write the object, in the format of this name"
    )

    for own in (fit, depth, outliers, deepest, regress):
        _add_options(own, "covariate", "factor")
    for own in (fit, outliers, regress):
        _add_options(own, "subject")
    for own in (fit, depth, deepest, regress):
        own.add_argument("--weight", metavar="COLUMN", help="how much each object counts")

    test = command("test", "test whether groups differ", "the column of the groups to compare")
    _add_test(test)
    add = test.add_argument
    add("--pairwise", action="store_true", help="also test each pair, with Holm's correction")
    add("--parts", action="store_true", help="give a test of each column, taxon, edge or bin")

    anova = command("anova", "test each term of a formula, given the others")
    anova.add_argument("--formula", required=True, help="column names, as in 'diet * site + age'")
    anova.add_argument("--pairwise", metavar="TERM", help="test each pair of this factor's levels")
    anova.add_argument("--parts", metavar="TERM", help="test each column, taxon, edge or bin")
    anova.add_argument("--plot", metavar="FILE", help="draw the parts to .png, .svg or .pdf")
    _add_test(anova)

    compare = command("compare", "compare the ranks that several depths or spaces give", _WITHIN)
    compare.add_argument(
        "--depth",
        "--depths",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="default: all; with several spaces, oja",
    )
    compare.add_argument("--depth-option", **_PAIRS, help="such as oja.triples=10000")

    report = command("report", "write all the findings as one HTML page")
    add = report.add_argument
    add("--output", "-o", metavar="FILE", required=True, help="the page to write")
    add(
        "--group", metavar="COLUMN", help="test these groups; outliers are sought within large ones"
    )
    add("--formula", help="test its terms, as in 'diet * week'")
    add(
        "--show",
        action="extend",
        nargs="+",
        default=[],
        metavar="COLUMN",
        help="a column that the page may hold, beyond those that the analysis uses",
    )
    add("--changes", action="store_true", help="the objects are in order of time: find changes")
    add("--block", type=int, default=1, metavar="N", help="shuffle runs, if neighbours are alike")
    _add_options(report, "covariate")
    _add_design(report)
    _add_depth(report, BELONGING_DEPTH)
    _add_alpha(report, "any flag in a clean sample")
    for own in (changes, report):
        own.add_argument("--time", metavar="COLUMN", help="the dates or numbers to sort by")
    for own in (depth, report):
        own.add_argument("--color", metavar="COLUMN", help="colour the map by this")

    watch = commands.add_parser(
        "watch", help="answer rows as they come, and exit with 1 at an alarm"
    )
    add = watch.add_argument
    add("reference", metavar="REF", help="a file from fit")
    add("file", nargs="*", metavar="FILE", help="default: standard input")
    add("--run-length", type=int, metavar="N", help="objects for one false alarm; default: 1000")
    add(
        "--state",
        metavar="FILE",
        help="go on from this file, if it exists, and keep the state in it",
    )
    add("--reset", action="store_true", help="clear that state's alarm first")
    add("--json", action="store_true", help="write a line of JSON for each row")
    add("--plot", metavar="FILE", help="draw a control chart to .png, .svg or .pdf")
    add("--seed", type=_seed, help="the seed for the thresholds")
    _add_options(watch, "id")
    _add_confirm(watch)

    example = commands.add_parser("example", help="write New York's departures of 2013, as CSV")
    example.add_argument("--output", "-o", metavar="FILE", help="write here")
    _add_output(commands.add_parser("plugins", help="list the plugins, and any faults"))
    return parser


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _add_space(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument
    if command == "compare":
        one = parser.add_mutually_exclusive_group(required=True).add_argument
        several = "or several, each with its own options, as in vector:metric=jaccard"
        one("--space", action="append", metavar="NAME", help=f"a space's name; {several}")
        one("--spaces", dest="space", action="extend", nargs="+", metavar="NAME", help="the same")
    else:
        add(
            "--space",
            required=command not in ("depth", "outliers"),
            metavar="NAME",
            help="a name, or precomputed",
        )
    add("--space-option", **_PAIRS, help="such as metric=log-euclidean, edges=0,5,10, cost=@FILE")


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="+",
        metavar="FILE",
        help="a file, or - for standard input; or a file for each object, or their folder",
    )
    reading = [name for name in OPTIONS if name not in (*ROLES, "text", "progress")]
    _add_options(parser.add_argument_group("reading the files"), *reading)


def _add_options(parser: Any, *names: str) -> None:
    """Add flags from the table of options for reading."""
    for name in names:
        flag = {key: own for key, own in OPTIONS[name].metadata.items() if own is not None}
        if OPTIONS[name].default == ():
            flag = {"action": "append", "default": []} | flag
        elif OPTIONS[name].default is False:
            flag["action"] = "store_true"
        parser.add_argument(f"--{name.replace('_', '-')}", **flag)


def _add_confirm(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--confirm",
        action="append",
        default=[],
        metavar="READING",
        help="ambiguous input is meant in the way that an error names, such as position",
    )


def _add_alpha(parser: argparse.ArgumentParser, event: str) -> None:
    parser.add_argument(
        "--alpha", type=float, default=0.05, help=f"the chance of {event}; default: 0.05"
    )


def _add_depth(parser: argparse.ArgumentParser, default: str = CENTRAL_DEPTH) -> None:
    parser.add_argument("--depth", metavar="NAME", help=f"default: {default}")
    parser.add_argument("--depth-option", **_PAIRS, help="such as triples=10000")


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--statistic", default="location", metavar="NAME", help="default: location")
    add("--statistic-option", **_PAIRS, help="such as held_out=false")
    add(
        "--calibration", choices=CALIBRATIONS, default="permutation", help="chi-square: for H and K"
    )
    _add_options(parser, "covariate")
    _add_design(parser)
    _add_depth(parser)


def _add_design(parser: argparse.ArgumentParser) -> None:
    _add_options(parser, "strata", "subject", "factor")
    parser.add_argument("--n-resamples", type=int, default=999, metavar="N", help="default: 999")


def _add_output(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    form = group.add_mutually_exclusive_group().add_argument
    form("--json", action="store_true", help="write JSON")
    form("--text", action="store_true", dest="for_people", help="write what a terminal shows")
    group.add_argument("--output", "-o", metavar="FILE", help="write here, whole or not at all")
    return group


def _add_work(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running the work").add_argument
    add("--seed", type=_seed, help="the seed of every random draw")
    add("--n-jobs", type=int, metavar="N", help="the number of threads; default: all cores")
    add("--progress", action=argparse.BooleanOptionalAction, help="show a bar")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
