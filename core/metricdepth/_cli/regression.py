"""The command that gives the typical object at some covariates."""

import re
from typing import Any

import numpy as np

from metricdepth._analyses.regression.regress import curve_of, regress
from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.labelled import Frame
from metricdepth._cli.job import Job, Part
from metricdepth._cli.pictures import Panel, picture
from metricdepth._cli.reports import Record, Records, Report, in_columns
from metricdepth._data.features import has_names
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import is_pandas
from metricdepth._data.objects import read_objects
from metricdepth._points.covariates import Covariates
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.model import Model

_COLUMNS_SHOWN = 12  # at a terminal
_COMMA_BEFORE_KEY = r",(?=[^,]*=)"  # any other comma is part of a value


def run_regress(job: Job) -> Report:
    """Give a row for each set of covariates: their values, and then the typical object there."""
    import pandas as pd

    arguments = job.arguments
    if not job.adjusted:
        raise DataError("give a --covariate, such as age")
    model = job.model_of(Part(), job.distances, DepthAdapter("mean-distance"))
    fit = regress(model, smooth=arguments.smooth, robust=arguments.robust)
    job.tell(f"note: the covariates explain {fit.r2:.1%} of the variation, out of sample")

    at = pd.DataFrame(_covariate_rows(arguments.at, curve_of(fit).covariates))
    predictions = _as_table(fit.predict(at), model, job.geometry)
    table = pd.concat([at, predictions.rename(columns=str)], axis=1)

    shown = table.iloc[:, :_COLUMNS_SHOWN]
    text = in_columns([shown.columns, *shown.to_numpy(object)])
    if table.shape[1] > _COLUMNS_SHOWN:
        text += f"\n... of {table.shape[1]:,} columns; --output writes all"
    document = {"r2": fit.r2, "predictions": Records(table)}
    files = picture(arguments.plot, "trajectory", [Panel(fit)])
    return Report(Records(table), text, document, files)


def _as_table(predictions: Any, model: Model, geometry: Geometry | None) -> Frame:
    """Return the predicted objects, in whatever form they come, as one row each."""
    import pandas as pd

    table: Frame
    if geometry is None:
        table = predictions.to_frame()
    elif is_pandas(predictions, "DataFrame"):
        table = predictions
    else:
        objects = read_objects(predictions, geometry)
        schema = model.support.sample.schema
        named_parts = schema.parts(objects) if has_names(schema.template) else None
        values, header = named_parts or geometry.to_rows(objects.valid)
        table = pd.DataFrame(values, columns=list(header))
    return table


def _covariate_rows(at_flags: list[str], covariates: Covariates) -> list[Record]:
    """Return the covariates to predict at. Those that a row does not name have usual values."""
    if at_flags:
        rows = [_parse_at(text, covariates) for text in at_flags]
    else:
        rows = _default_rows(covariates)
    usual = {
        name: covariates.shown(column, covariates.usual(column), exact=True)
        for column, name in enumerate(covariates.names)
    }
    return [usual | row for row in rows]


def _parse_at(text: str, covariates: Covariates) -> Record:
    """Read one --at, such as ``age=10,site=A``."""
    row = {}
    for pair in re.split(_COMMA_BEFORE_KEY, text):
        name, _, value = pair.partition("=")
        check_choice("covariate in --at", name, covariates.names)
        row[name] = value
    return row


def _default_rows(covariates: Covariates) -> list[Record]:
    """Run the first covariate through its levels, or through its extremes and quartiles."""
    values = covariates.values[:, 0]
    is_factor = bool(covariates.levels[0])
    if not is_factor:
        values = np.quantile(values, np.linspace(0, 1, 5), method="nearest")
    name = covariates.names[0]
    return [{name: covariates.shown(0, value, exact=True)} for value in np.unique(values)]
