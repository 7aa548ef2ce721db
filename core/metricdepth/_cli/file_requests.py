"""What a command's flags ask of the reader: for its file, and for the file of --reference."""

import os
from argparse import Namespace
from dataclasses import replace
from typing import Any

from metricdepth._analyses.groups.formulas import plain_columns
from metricdepth._base.errors import DataError
from metricdepth._data.geometry import Geometry
from metricdepth._points.covariates import Covariates
from metricdepth._reading.request import OPTIONS, Request

# These commands look at columns that no flag names, such as for repeated measures.
_COMMANDS_WITH_ALL_LABELS = ("report", "changes", "test", "anova", "fit", "regress")


def input_request(
    arguments: Namespace, geometry: Geometry | None, saved_covariates: Covariates | None
) -> Request:
    """Return how to read the command's FILE.

    ``geometry`` is None for precomputed distances. ``saved_covariates`` are those of a saved
    --reference, which the file must hold too.
    """
    options: dict[str, Any] = {
        name: value for name, value in vars(arguments).items() if name in OPTIONS
    }
    if arguments.header is not None:
        options["header"] = arguments.header == "yes"

    covariates = _covariates_and_terms(arguments)
    if saved_covariates is not None:
        names = saved_covariates.names
        covariates = [*names, *covariates]
        options["factor"] = [
            name for name, levels in zip(names, saved_covariates.levels, strict=True) if levels
        ]
    auxiliary = [name for name in _auxiliary_columns(arguments) if name not in covariates]
    options["covariate"] = [*covariates, *auxiliary]

    request = Request(
        **options,
        text=geometry is not None and bool(geometry.text_cells),
        distances=_holds_distances(arguments, geometry),
        is_sequence=arguments.command == "changes" or getattr(arguments, "changes", False),
        beside=auxiliary,
        shown=getattr(arguments, "show", ()),
        time=getattr(arguments, "time", None),
        may_repeat=True,
        all_labels=arguments.command in _COMMANDS_WITH_ALL_LABELS,
        is_sample=_is_one_sample(arguments),
    )
    if geometry is not None and request.similarity is not None:
        raise DataError("--similarity gives distances, so it needs --space precomputed")
    return request


def _covariates_and_terms(arguments: Namespace) -> list[str]:
    """Return the columns of --covariate and --formula. Each --factor must be among them."""
    columns = list(getattr(arguments, "covariate", ()))
    formula = getattr(arguments, "formula", None)
    if formula:
        columns.extend(plain_columns(formula))
    unused = [name for name in getattr(arguments, "factor", ()) if name not in columns]
    if unused:
        raise DataError(
            f"--factor {unused[0]} marks a term or a --covariate as labels, but is neither"
        )
    return columns


def _auxiliary_columns(arguments: Namespace) -> list[str]:
    """Return the columns that are read as covariates are, but that nothing is adjusted for."""
    flags = ["color", "time"]
    if not getattr(arguments, "reference", None):  # or else the weights are in the reference
        flags.append("weight")
    columns = [getattr(arguments, flag, None) for flag in flags]
    return [column for column in columns if column]


def _holds_distances(arguments: Namespace, geometry: Geometry | None) -> bool | None:
    """Whether the file holds the distances within a sample. None leaves it to the reader."""
    if geometry is not None:
        return False
    if getattr(arguments, "reference", None) is None:
        return True
    return None


def _is_one_sample(arguments: Namespace) -> bool:
    """Whether all objects of the file make one sample, so that the limit on objects applies."""
    if getattr(arguments, "reference", None) is not None:
        return False
    if getattr(arguments, "landmarks", None) or arguments.command == "changes":
        return False
    pools_groups = arguments.command in ("test", "report")
    return pools_groups or not getattr(arguments, "group", None)


def reference_request(
    request: Request,
    path: str,
    *,
    covariates: list[str],
    subject: str | None,
    is_precomputed: bool,
    has_landmarks: bool,
) -> Request:
    """Return how to read the sample at ``path``, given the ``request`` for the command's FILE.

    The layout is the same. Of the columns that describe objects, only ``covariates`` and
    ``subject`` are needed, and --where does not apply.
    """
    request = request.without(set(request.labels) - {*covariates, subject})
    request = replace(
        request,
        where=(),
        covariate=covariates,
        distances=is_precomputed,
        is_sample=not has_landmarks,
    )
    if not covariates and not subject:
        request = replace(request, metadata=None, metadata_sheet=None, drop_missing=False)
    if not os.path.isdir(path):
        request = replace(request, pattern=None)
    return request
