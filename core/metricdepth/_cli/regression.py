"""The command that gives the typical object at some covariates."""

import re
from typing import Any

import numpy as np

from metricdepth._analyses.regression.regress import curve_of, regress
from metricdepth._base.errors import DataError, check_choice
from metricdepth._cli.job import Job, Part
from metricdepth._cli.pictures import picture
from metricdepth._cli.reports import Records, Report, in_columns
from metricdepth._data.features import has_names
from metricdepth._data.labels import is_pandas
from metricdepth._data.objects import read_objects
from metricdepth._points.covariates import Covariates
from metricdepth._reference.adapter import DepthAdapter

_SHOWN = 12  # columns, at a terminal


def run_regress(job: Job) -> Report:
    import pandas as pd

    given = job.arguments
    if not job.adjusted:
        raise DataError("give a --covariate, such as age")
    model = job.model_of(Part(), job.distances, DepthAdapter("mean-distance"))
    fit = regress(model, smooth=given.smooth, robust=given.robust)
    job.tell(f"note: the covariates explain {fit.r2:.1%} of the variation, out of sample")
    at = pd.DataFrame(_rows(given.at, curve_of(fit).covariates))
    found = fit.predict(at)
    if job.geometry is None:
        found = found.to_frame()
    elif not is_pandas(found, "DataFrame"):
        objects = read_objects(found, job.geometry)
        schema = model.support.sample.schema
        named = schema.parts(objects) if has_names(schema.template) else None
        values, header = named or job.geometry.to_rows(objects.valid)
        found = pd.DataFrame(values, columns=[*header])
    table = pd.concat([at, found.rename(columns=str)], axis=1)
    corner = table.iloc[:, :_SHOWN]
    text = in_columns([corner.columns, *corner.to_numpy(object)])
    text += f"\n... of {table.shape[1]:,} columns; --output writes all" * (table.shape[1] > _SHOWN)
    document = {"r2": fit.r2, "predictions": Records(table)}
    return Report(Records(table), text, document, picture(given.plot, "trajectory", [(None, fit)]))


def _rows(flags: list[str], known: Covariates) -> list[dict[str, Any]]:
    """Each --at gives a row. By default, the first covariate runs through its quartiles."""
    rows: list[dict[str, Any]] = []
    for flag in flags:
        rows.append(dict(pair.partition("=")[::2] for pair in re.split(r",(?=[^,]*=)", flag)))
        for name in rows[-1]:
            check_choice("covariate in --at", name, known.names)
    if not rows:
        places = np.quantile(known.values[:, 0], np.linspace(0, 1, 5), method="nearest")
        places = np.unique(known.values[:, 0] if known.levels[0] else places)
        rows = [{known.names[0]: known.shown(0, own, exact=True)} for own in places]
    usual = {name: known.shown(k, known.usual(k), exact=True) for k, name in enumerate(known.names)}
    return [usual | row for row in rows]
