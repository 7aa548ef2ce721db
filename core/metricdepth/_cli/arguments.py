"""The commands and their flags.

Each command has one function, which adds its flags in the order that --help lists them.
"""

import argparse
from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any, NoReturn, Protocol

from metricdepth import DataError, __version__
from metricdepth._cli.options import BELONGING_DEPTH, CENTRAL_DEPTH, REPORT_DEPTH
from metricdepth._cli.reading_flags import LAYOUT, ROLES

_WITHIN_GROUPS_HELP = "work within each group that this column names"
_METHODS = ["in-sample", "optimize", "nelder-mead", "l-bfgs-b", "tangent"]
_PLOT_HELP = "draw to .png, .svg or .pdf"


class _Commands(Protocol):
    """What `add_subparsers` returns. argparse has no public name for it."""

    def add_parser(self, name: str, *, help: str, description: str = ...) -> ArgumentParser: ...


class _Section(Protocol):
    """A parser, or a section of its help: anything that flags can be added to."""

    def add_argument(self, *flags: Any, **settings: Any) -> argparse.Action: ...


class _Parser(ArgumentParser):
    """A parser whose errors are raised, and so are reported as any other bad input is."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message}; see {self.prog} --help")


def build_parser() -> ArgumentParser:
    """Return the parser of the whole command line."""
    parser = _Parser(prog="metricdepth", description="Statistical depth in any metric space.")
    parser.add_argument("--version", action="version", version=f"metricdepth {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    _define_distances(commands)
    _define_fit(commands)
    _define_depth(commands)
    _define_outliers(commands)
    _define_labels(commands)
    _define_duplicates(commands)
    _define_regress(commands)
    _define_changes(commands)
    _define_deepest(commands)
    _define_test(commands)
    _define_anova(commands)
    _define_compare(commands)
    _define_associate(commands)
    _define_coordinates(commands)
    _define_benchmark(commands)
    _define_report(commands)
    _define_watch(commands)
    _define_example(commands)
    _define_plugins(commands)
    return parser


# The commands


def _define_analysis(
    commands: _Commands, name: str, summary: str, group_help: str | None = None
) -> ArgumentParser:
    """Add a command that analyses a file, with the flags that such commands share.

    With ``group_help``, the command also takes --group and --plot.
    """
    parser = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
    _add_space(parser, name)
    _add_input(parser)
    if name not in ("fit", "report"):  # these write files of their own kinds
        output = _add_output(parser)
        if group_help is not None:
            parser.add_argument(
                "--group", metavar="COLUMN", required=name == "test", help=group_help
            )
            output.add_argument("--plot", metavar="FILE", help=_PLOT_HELP)
    if name not in ("distances", "changes", "labels", "duplicates"):
        parser.add_argument(
            "--landmarks", type=int, metavar="N", help="for a large sample, such as 1024"
        )
    _add_confirm(parser)
    _add_work(parser)
    return parser


def _define_distances(commands: _Commands) -> None:
    summary = "write the distances between all objects, as a labelled matrix"
    _define_analysis(commands, "distances", summary)


def _define_fit(commands: _Commands) -> None:
    summary = "save a reference, against which to score new objects later"
    parser = _define_analysis(commands, "fit", summary)
    _add_depth(parser, f"{CENTRAL_DEPTH}, and {BELONGING_DEPTH} for p-values, outliers and watch")
    parser.add_argument("--output", "-o", metavar="FILE", required=True, help="the file to write")
    _add_reading_options(parser, "covariate", "factor", "subject")
    _add_reading_options(parser, "weight")


def _define_depth(commands: _Commands) -> None:
    summary = "give each object's depth and rank"
    parser = _define_analysis(commands, "depth", summary, _WITHIN_GROUPS_HELP)
    _add_depth(parser)
    _add_reference(parser)
    _add_reading_options(parser, "covariate", "factor")
    _add_reading_options(parser, "weight")
    _add_color(parser)


def _define_outliers(commands: _Commands) -> None:
    summary = "say which objects are outliers, and why"
    parser = _define_analysis(commands, "outliers", summary, _WITHIN_GROUPS_HELP)
    _add_depth(parser, BELONGING_DEPTH)
    _add_alpha(parser, "any flag in a clean sample")
    _add_reference(parser)
    parser.add_argument(
        "--fdr",
        type=float,
        metavar="Q",
        help="with --reference: also flag by p-value, at this false rate",
    )
    _add_findings(parser)
    _add_reading_options(parser, "covariate", "factor", "subject")


def _define_labels(commands: _Commands) -> None:
    parser = _define_analysis(commands, "labels", "find the objects whose labels seem wrong")
    parser.add_argument(
        "--group", "--label", metavar="COLUMN", required=True, help="the column of the labels"
    )
    _add_findings(parser)


def _define_duplicates(commands: _Commands) -> None:
    summary = "list the pairs of objects that are equal, or nearly so"
    parser = _define_analysis(commands, "duplicates", summary)
    parser.add_argument(
        "--within", type=float, metavar="DISTANCE", help="default: nearer than by chance"
    )
    _add_findings(parser)


def _define_regress(commands: _Commands) -> None:
    parser = _define_analysis(commands, "regress", "find the typical object at given covariates")
    _add_key_values(parser, "--at", "such as age=10, or age=10,site=A")
    parser.add_argument(
        "--smooth", action=BooleanOptionalAction, default=True, help="default: bend"
    )
    parser.add_argument(
        "--robust", action=BooleanOptionalAction, default=True, help="default: resist outliers"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the change along the first covariate")
    _add_reading_options(parser, "covariate", "factor", "subject")
    _add_reading_options(parser, "weight")


def _define_changes(commands: _Commands) -> None:
    summary = "find where a sequence of objects shifts or widens"
    parser = _define_analysis(commands, "changes", summary)
    _add_alpha(parser, "any change in a steady sequence")
    parser.add_argument("--plot", metavar="FILE", help=_PLOT_HELP)
    parser.add_argument(
        "--statistic",
        choices=["location", "spread", "any"],
        default="location",
        help="default: location",
    )
    parser.add_argument(
        "--min-size", type=int, default=5, metavar="N", help="of a segment; default: 5"
    )
    _add_block(parser)
    _add_resamples(parser, 999)
    _add_reading_options(parser, "time", "covariate", "factor")


def _define_deepest(commands: _Commands) -> None:
    summary = "find the most central object"
    parser = _define_analysis(commands, "deepest", summary, _WITHIN_GROUPS_HELP)
    _add_depth(parser)
    parser.add_argument("--method", type=str.lower, choices=_METHODS, default="in-sample")
    _add_key_values(parser, "--method-option", "such as starts=1")
    parser.add_argument("--confidence", type=float, help="such as 0.95: also give a radius")
    parser.add_argument("--bands", metavar="FILE", help="write an interval for each entry or bin")
    _add_resamples(parser, 199)
    parser.add_argument(
        "--save", metavar="FILE", help="write the object, in the format of this name"
    )
    _add_reading_options(parser, "covariate", "factor")
    _add_reading_options(parser, "weight")


def _define_test(commands: _Commands) -> None:
    summary = "test whether groups differ"
    parser = _define_analysis(commands, "test", summary, "the column of the groups to compare")
    _add_test_settings(parser)
    parser.add_argument(
        "--pairwise", action="store_true", help="also test each pair, with Holm's correction"
    )
    parser.add_argument(
        "--parts", action="store_true", help="give a test of each column, taxon, edge or bin"
    )


def _define_anova(commands: _Commands) -> None:
    parser = _define_analysis(commands, "anova", "test each term of a formula, given the others")
    parser.add_argument("--formula", required=True, help="column names, as in 'diet * site + age'")
    parser.add_argument("--pairwise", metavar="TERM", help="test each pair of this factor's levels")
    parser.add_argument("--parts", metavar="TERM", help="test each column, taxon, edge or bin")
    parser.add_argument("--plot", metavar="FILE", help="draw the parts to .png, .svg or .pdf")
    _add_test_settings(parser)


def _define_compare(commands: _Commands) -> None:
    summary = "compare the ranks that several depths or spaces give"
    parser = _define_analysis(commands, "compare", summary, _WITHIN_GROUPS_HELP)
    parser.add_argument(
        "--depth",
        "--depths",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="default: all; with several spaces, oja",
    )
    _add_key_values(parser, "--depth-option", "such as oja.triples=10000")


def _define_associate(commands: _Commands) -> None:
    summary = "test whether two kinds of object, on the same subjects, go together"
    parser = commands.add_parser("associate", help=summary, description=summary.capitalize() + ".")
    parser.add_argument("file", nargs=1, metavar="FIRST", help="a file, with any covariates")
    parser.add_argument("second", metavar="SECOND", help="another, with the same names")
    parser.add_argument(
        "--space",
        action="append",
        required=True,
        metavar="NAME",
        help="one for both files, or one for each, as in vector:metric=braycurtis",
    )
    _add_key_values(parser, "--space-option", "such as vector.metric=braycurtis")
    parser.add_argument(
        "--statistic", choices=["ranks", "dcor", "mantel"], default="ranks", help="default: ranks"
    )
    _add_reading_options(parser, "covariate", "factor", "strata")
    _add_resamples(parser, 999)
    _add_reading_options(parser.add_argument_group("reading the first file"), *LAYOUT)
    _add_key_values(parser, "--second-option", "how to read the second, such as transpose=true")
    _add_output(parser)
    _add_confirm(parser)
    _add_work(parser)


def _define_coordinates(commands: _Commands) -> None:
    parser = _define_analysis(commands, "coordinates", "give each object's place on a map")
    parser.add_argument("--axes", type=int, default=2, metavar="N", help="default: 2")
    parser.add_argument(
        "--reference", metavar="FILE", help="take the axes from this sample, or a file from fit"
    )
    parser.add_argument("--plot", metavar="FILE", help=_PLOT_HELP)
    _add_reading_options(parser, "covariate", "factor", "show")
    parser.set_defaults(group=None)


def _define_benchmark(commands: _Commands) -> None:
    summary = "compare depths on simulated samples"
    parser = commands.add_parser("benchmark", help=summary, description=summary.capitalize() + ".")
    helps = {
        "design": "default: all; with options, as in shifted:space=spd:p=10",
        "depth": "default: all",
        "task": "center, outliers, test or classification; default: all",
    }
    for name, words in helps.items():
        flags = f"--{name}", f"--{name}s"
        parser.add_argument(
            *flags, action="extend", nargs="+", default=[], metavar="NAME", help=words
        )
    _add_key_values(parser, "--depth-option", "such as oja.triples=10000")
    parser.add_argument(
        "-n", type=int, nargs="+", default=[40], metavar="N", help="sample sizes; default: 40"
    )
    parser.add_argument(
        "--contamination", type=float, default=0.1, metavar="SHARE", help="default: 0.1"
    )
    parser.add_argument("--replications", type=int, default=100, metavar="N", help="default: 100")
    parser.add_argument(
        "--state", metavar="FILE", help="keep finished rows in this file, and go on from it"
    )
    _add_output(parser).add_argument("--plot", metavar="FILE", help=_PLOT_HELP)
    _add_work(parser)


def _define_report(commands: _Commands) -> None:
    parser = _define_analysis(commands, "report", "write all the findings as one HTML page")
    parser.add_argument("--output", "-o", metavar="FILE", required=True, help="the page to write")
    parser.add_argument(
        "--group", metavar="COLUMN", help="test these groups; outliers are sought within large ones"
    )
    parser.add_argument("--formula", help="test its terms, as in 'diet * week'")
    _add_reading_options(parser, "show")
    parser.add_argument(
        "--changes", action="store_true", help="the objects are in order of time: find changes"
    )
    _add_block(parser)
    _add_reading_options(parser, "covariate")
    _add_design(parser)
    _add_depth(parser, f"{REPORT_DEPTH}, and {BELONGING_DEPTH} for the outliers")
    _add_alpha(parser, "any flag in a clean sample")
    _add_reading_options(parser, "time")
    _add_color(parser)


def _define_watch(commands: _Commands) -> None:
    summary = "answer rows as they come, and exit with 1 at an alarm"
    parser = commands.add_parser("watch", help=summary)
    parser.add_argument("reference", metavar="REF", help="a file from fit")
    parser.add_argument("file", nargs="*", metavar="FILE", help="default: standard input")
    parser.add_argument(
        "--run-length", type=int, metavar="N", help="objects for one false alarm; default: 1000"
    )
    parser.add_argument(
        "--state",
        metavar="FILE",
        help="go on from this file, if it exists, and keep the state in it",
    )
    parser.add_argument("--reset", action="store_true", help="clear that state's alarm first")
    parser.add_argument("--json", action="store_true", help="write a line of JSON for each row")
    parser.add_argument("--plot", metavar="FILE", help="draw a control chart to .png, .svg or .pdf")
    parser.add_argument("--seed", type=_seed, help="the seed for the thresholds")
    _add_reading_options(parser.add_argument_group("reading the files"), *LAYOUT)
    _add_confirm(parser)


def _define_example(commands: _Commands) -> None:
    parser = commands.add_parser("example", help="write New York's departures of 2013, as CSV")
    parser.add_argument("--output", "-o", metavar="FILE", help="write here")


def _define_plugins(commands: _Commands) -> None:
    parser = commands.add_parser("plugins", help="list the plugins, and any faults")
    _add_output(parser)


# Flags that several commands share


def _add_space(parser: ArgumentParser, command: str) -> None:
    if command == "compare":
        either = parser.add_mutually_exclusive_group(required=True)
        several = "or several, each with its own options, as in vector:metric=jaccard"
        either.add_argument(
            "--space", action="append", metavar="NAME", help=f"a space's name; {several}"
        )
        either.add_argument(
            "--spaces", dest="space", action="extend", nargs="+", metavar="NAME", help="the same"
        )
    else:
        takes_reference = command in (
            "depth",
            "outliers",
            "coordinates",
        )  # a saved one brings its space
        parser.add_argument(
            "--space", required=not takes_reference, metavar="NAME", help="a name, or precomputed"
        )
    _add_key_values(
        parser, "--space-option", "such as metric=log-euclidean, edges=0,5,10, cost=@FILE"
    )


def _add_input(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="+",
        metavar="FILE",
        help="a file, or - for standard input; or a file for each object, or their folder",
    )
    _add_reading_options(parser.add_argument_group("reading the files"), *LAYOUT)


def _add_reading_options(parser: _Section, *names: str) -> None:
    for name in names:
        flag = (ROLES | LAYOUT)[name]
        settings = {"help": flag.help, **(flag.settings or {})}
        if flag.metavar is not None:
            settings["metavar"] = flag.metavar
        parser.add_argument(f"--{name.replace('_', '-')}", **settings)


def _add_output(parser: ArgumentParser) -> _Section:
    section = parser.add_argument_group("output")
    either = section.add_mutually_exclusive_group()
    either.add_argument("--json", action="store_true", help="write JSON")
    either.add_argument(
        "--text", action="store_true", dest="for_people", help="write what a terminal shows"
    )
    section.add_argument("--output", "-o", metavar="FILE", help="write here, whole or not at all")
    return section


def _add_work(parser: ArgumentParser) -> None:
    section = parser.add_argument_group("running the work")
    section.add_argument("--seed", type=_seed, help="the seed of every random draw")
    section.add_argument(
        "--n-jobs", type=int, metavar="N", help="the number of threads; default: all cores"
    )
    section.add_argument("--progress", action=BooleanOptionalAction, help="show a bar")
    section.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler"
    )


def _add_findings(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--check", action="store_true", help="exit with status 1 if anything is flagged"
    )
    _add_reading_options(parser, "show")


def _add_confirm(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--confirm",
        action="append",
        default=[],
        metavar="READING",
        help="ambiguous input is meant in the way that an error names, such as position",
    )


def _add_depth(parser: ArgumentParser, default: str = CENTRAL_DEPTH) -> None:
    parser.add_argument("--depth", metavar="NAME", help=f"default: {default}")
    _add_key_values(parser, "--depth-option", "such as triples=10000")


def _add_test_settings(parser: ArgumentParser) -> None:
    parser.add_argument("--statistic", default="location", metavar="NAME", help="default: location")
    _add_key_values(parser, "--statistic-option", "such as held_out=false")
    parser.add_argument(
        "--calibration",
        choices=["permutation", "chi-square"],
        default="permutation",
        help="chi-square: for H and K",
    )
    _add_reading_options(parser, "covariate")
    _add_design(parser)
    _add_depth(parser)


def _add_design(parser: ArgumentParser) -> None:
    _add_reading_options(parser, "strata", "subject", "factor")
    _add_resamples(parser, 999)


def _add_alpha(parser: ArgumentParser, event: str) -> None:
    parser.add_argument(
        "--alpha", type=float, default=0.05, help=f"the chance of {event}; default: 0.05"
    )


def _add_resamples(parser: ArgumentParser, default: int) -> None:
    parser.add_argument(
        "--n-resamples", type=int, default=default, metavar="N", help=f"default: {default}"
    )


def _add_block(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--block", type=int, default=1, metavar="N", help="shuffle runs, if neighbours are alike"
    )


def _add_reference(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--reference", metavar="FILE", help="the sample to measure against, or a file from fit"
    )


def _add_color(parser: ArgumentParser) -> None:
    parser.add_argument("--color", metavar="COLUMN", help="colour the map by this")


def _add_key_values(parser: ArgumentParser, flag: str, help: str) -> None:
    """Add a flag that may be repeated, each time with a KEY=VALUE."""
    parser.add_argument(flag, action="append", default=[], metavar="KEY=VALUE", help=help)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)
