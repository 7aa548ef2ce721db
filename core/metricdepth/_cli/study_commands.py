"""The commands that compare depths, relate two files, and give a map as data."""

import re
from argparse import Namespace
from functools import partial
from typing import Any

import metricdepth as md
from metricdepth import DataError
from metricdepth._cli.answers import Answer, Records, Write
from metricdepth._cli.audit_commands import with_shown
from metricdepth._cli.job import Group, Job
from metricdepth._cli.options import COLON_BEFORE_KEY, make_depths, parse_options, titles_in
from metricdepth._cli.pictures import Panel, picture, writer_of
from metricdepth.plugin import placed

_MOST_NAMED = 10


def run_benchmark(arguments: Namespace) -> Answer:
    """Compare depths on simulated samples. A terminal shows the means over the settings."""
    designs = None
    if arguments.design:
        designs = [_design(title) for text in arguments.design for title in titles_in(text)]
    depths: dict[str, Any] | None = None
    if arguments.depth or arguments.depth_option:
        depths = make_depths(arguments.depth, arguments.depth_option, arguments.seed)
    study = md.benchmark(
        designs,
        depths,
        [name for text in arguments.task for name in titles_in(text)] or None,
        n=arguments.n,
        contamination=arguments.contamination,
        replications=arguments.replications,
        state=arguments.state,
        rng=arguments.seed,
    )
    files: dict[str, Write] = {}
    if arguments.plot is not None:
        files[arguments.plot] = partial(_draw_benchmark, study)
    return Answer(Records(study.table), repr(study), files=files)


def _design(title: str) -> Any:
    name, *pairs = re.split(COLON_BEFORE_KEY, title)
    return md.get_design(name, **parse_options(pairs)) if pairs else name


def _draw_benchmark(study: md.Benchmark, path: str) -> None:
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure: Any = md.plot.benchmark(study).figure
    writer_of(figure, path)(path)
    pyplot.close(figure)


def run_associate(job: Job) -> Answer:
    """Test whether the objects of two files go together."""
    arguments = job.arguments
    spaces = list(job.spaces.values())
    options = parse_options(arguments.second_option)
    with placed(f"in {arguments.second}"):
        try:
            second_table = job.read([arguments.second], {"space": spaces[-1], **options})
        except TypeError as error:
            raise DataError(f"--second-option takes the options for reading ({error})") from None
    first = job.sample()
    second = md.Reference(second_table.data, space=spaces[-1], lazy=True)
    covariates, strata = job.table.covariates, job.table.strata
    if arguments.drop_missing or arguments.where:
        has_partner = first.names.astype(str).isin(second.names.astype(str))
        if arguments.drop_missing:
            first = _without(job, first, ~has_partner)
        second = _without(job, second, ~second.names.astype(str).isin(first.names.astype(str)))
    result = md.association(
        first,
        second,
        statistic=arguments.statistic,
        covariates=covariates,
        strata=strata,
        n_resamples=arguments.n_resamples,
        rng=arguments.seed,
    )
    record = {key: value for key, value in result.to_dict().items() if key != "null_distribution"}
    return Answer([record], repr(result), record)


def _without(job: Job, sample: md.Reference, is_lone: Any) -> md.Reference:
    lone = [repr(name) for name in sample.names[is_lone]]
    if not lone or is_lone.all():
        return sample
    more = " and others" if len(lone) > _MOST_NAMED else ""
    job.tell(
        f"note: left out {len(lone):,} without a partner: {', '.join(lone[:_MOST_NAMED])}{more}"
    )
    return sample.subset((~is_lone).nonzero()[0])


def run_coordinates(job: Job) -> Answer:
    """Give each object's place on the map: that of the file, or that of --reference."""
    import pandas as pd

    arguments = job.arguments
    if arguments.reference is None:
        sample = job.sample()
        place = md.coordinates(sample, axes=arguments.axes)
        points = pd.DataFrame(place.points)
    else:
        if arguments.plot is not None:
            raise DataError("--plot draws the map of one file; leave out --reference")
        sample = job.reference()
        place = md.coordinates(sample, axes=arguments.axes)
        points = pd.DataFrame(place.transform(job.table.data, covariates=job.table.covariates))
    titles = [f"axis_{number}" for number in range(1, arguments.axes + 1)]
    shares = dict(zip(titles, place.shares.tolist(), strict=True))
    in_words = ", ".join(f"{title} {share:.1%}" for title, share in shares.items())
    job.tell(f"note: the axes' shares of the variation are {in_words}")

    points.columns = pd.Index(titles)
    columns = {title: points[title] for title in titles}
    records = with_shown(job.records([(Group(), columns)]), job)
    files = picture(arguments.plot, "depth_map", [Panel(sample)])
    return Answer(records, document={"shares": shares, "objects": records}, files=files)
