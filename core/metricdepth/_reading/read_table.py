"""The one reader of users' files: its options, and what a space or a reference adds to them."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, quiet
from metricdepth._base.protocols import Array, SpaceLike
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._points.design.formulas import plain_columns
from metricdepth._reading.repeats import refuse_repeated_measures
from metricdepth._reading.request import Names, Request
from metricdepth._reading.sources import Source
from metricdepth._reading.table import Sources, Table, read
from metricdepth._reference.model import Model
from metricdepth._reference.opening import model_in
from metricdepth._running.blocks import work_scope


def read_table(
    source: Sources,
    *,
    id: str | None = None,
    group: str | None = None,
    strata: str | None = None,
    subject: str | None = None,
    covariate: Names = (),
    factor: Names = (),
    formula: str | None = None,
    weight: str | None = None,
    time: str | bool = False,
    show: Names = (),
    ignore: Names = (),
    keep: Names = (),
    columns: Names = (),
    value: Names = (),
    position: Names = (),
    transpose: bool = False,
    metadata: Source | None = None,
    drop_missing: bool = False,
    pattern: str | None = None,
    format: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    skip_rows: int = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    key: str | None = None,
    metadata_sheet: str | None = None,
    similarity: float | None = None,
    absent: str | None = None,
    rank: str | None = None,
    where: Names = (),
    text: bool = False,
    space: SpaceLike | None = None,
    reference: object = None,
    independent: bool | None = None,
    one_sample: bool = False,
    progress: bool | None = None,
) -> Table:
    """Read objects, or a distance matrix, from files in any installed format.

    The file's form is found from its content. Where it could be read in two ways, this raises
    `DataError` and names the option that settles it. A column goes by its header, or in a file
    without one by its number from 1.

    Parameters
    ----------
    source : str, path-like, open file, or list of paths
        A file, or ``"-"`` for standard input. Or a folder, or a list of paths, with one object in
        each file; or with the shards of one Parquet table.
    id : str, optional
        The column of names. By default, the first one of distinct words.
    group, strata, subject : str, optional
        The columns of the objects' groups; of the strata to compare within, such as sites; and of
        whose each object is, if a subject gives several.
    covariate : str or list of str, optional
        Columns to adjust for, such as age.
    factor : str or list of str, optional
        Like ``covariate``, for columns whose numbers are labels.
    formula : str, optional
        A formula for `anova`, whose columns are read as covariates. It may hold no code.
    weight : str, optional
        The column that says how much each object counts.
    time : str or bool, default False
        Sort the objects by this column of dates or numbers. With True, by the dates that their
        names or a column hold, if there are any.
    show : str or list of str, optional
        Columns that only describe the objects, whatever they hold. They are among ``labels``.
    ignore : str or list of str, optional
        Columns that are not data.
    keep : str or list of str, optional
        Columns that are data, although they look like labels.
    columns : str or list of str, optional
        The only columns that are data.
    value : str or list of str, optional
        The numbers of a long table, or of a list of pairs.
    position : str or list of str, optional
        The time, bin or feature of each row in a long table.
    transpose : bool, default False
        The objects are the columns, or the last axis of a stack.
    metadata : str, path-like or open file, optional
        Another table, which describes the objects and is matched with them by name.
    drop_missing : bool, default False
        Leave out the objects that lack data or metadata, and name them in a warning.
    pattern : str, optional
        The files to take from a folder, such as ``"*_relmat.tsv"``.
    format : str, optional
        A name from `list_formats`, in place of what the content and the extension suggest.
    header : bool, optional
        Whether the first row is a header.
    skip : int, default 0
        The number of lines above the header, blank ones included. By default, titles are found.
    skip_rows : int, default 0
        The number of rows below the header that are no data, such as one of units.
    delimiter : str, optional
        The character between cells, or ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text's encoding, such as ``"cp1250"``.
    sheet, metadata_sheet : str, optional
        The worksheets of a .xlsx file that hold the objects, and the metadata.
    key : str, optional
        The variable of a .npz, .mat or .RData file.
    similarity : float, optional
        The file holds similarities up to this top, which are turned into distances.
    absent : {"zero", "drop"}, optional
        A feature that is blank or absent in an object counts as 0, or is left out of all.
    rank : str, optional
        The taxonomic rank to keep, of a table that stacks several.
    where : str or list of str, optional
        Keep only the objects that meet ``"COLUMN=VALUE"`` or ``"COLUMN!=VALUE"``.
    text : bool, default False
        Keep a table's cells as strings, for a space of text.
    space : str, MetricSpace or callable, optional
        The objects' space, or ``"precomputed"``. It says whether cells are text or distances.
    reference : Reference, optional
        The objects are new ones for this reference. They are read in its space, with its
        covariates.
    independent : bool, optional
        With True, refuse a file in which any column shows repeated measures and ``subject`` is not
        given. By default, only names that repeat in the metadata are refused; with False, none.
    one_sample : bool, default False
        All objects will be measured against each other. So refuse more rows than the `limits`
        allow, before they are all read.
    progress : bool, optional
        Whether to show a bar for many files.

    Returns
    -------
    Table
        The objects as ``data``, the columns that describe them, and a ``summary`` of the reading.

    Raises
    ------
    DataError
        If the file is damaged, lacks a column that an option names, or is ambiguous.
    LimitError
        If it is larger than the `limits` or the memory allow.

    See Also
    --------
    read_stream : Read new objects as they arrive.
    metricdepth.output.write_objects : Write objects so that they read back.

    Examples
    --------
    >>> import io, metricdepth as md
    >>> file = io.StringIO("rat,day,grams\\nA,0,40\\nA,7,61\\nB,7,66\\nB,0,42")
    >>> md.read_table(file, id="rat", position="day", value="grams").data.loc["B"].tolist()
    [42.0, 66.0]
    """
    request = Request(
        id=id,
        group=group,
        strata=strata,
        subject=subject,
        covariate=covariate,
        factor=factor,
        weight=weight,
        is_sequence=bool(time),
        time=time if isinstance(time, str) else None,
        shown=show,
        ignore=ignore,
        keep=keep,
        columns=columns,
        value=value,
        position=position,
        transpose=transpose,
        metadata=metadata,
        drop_missing=drop_missing,
        pattern=pattern,
        format=format,
        header=header,
        skip=skip,
        skip_rows=skip_rows,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        key=key,
        metadata_sheet=metadata_sheet,
        similarity=similarity,
        absent=absent,
        rank=rank,
        where=where,
        text=text,
        independent=independent,
        is_sample=one_sample,
    )
    with work_scope(None, progress):
        if reference is not None:
            model = model_of(reference)
            space = model.sample.space
            request = with_covariates_of(model, request)
        geometry = None if space is None or is_precomputed(space) else Geometry(space)
        if geometry is not None:
            request = _in_space(geometry, request)
            if request.mixed and reference is not None:  # a few rows cannot show what is a category
                features = model.support.sample.schema.header or ()
                request = replace(request, keep=[*request.keep, *features])
        elif space is not None and reference is None:
            request = replace(request, distances=True)
        request = _with_variables(request, formula)

        table = read(source, request)
        if geometry is not None and request.value and not request.position:
            _refuse_if_order_matters(table.data, geometry)
        if independent:
            refuse_repeated_measures(table.labels, request)
    return table


def model_of(reference: Any) -> Model:
    model = model_in(reference)
    if model is None:
        raise DataError(
            f"reference must be a metricdepth.Reference, not {type(reference).__name__}"
        )
    return model


def with_covariates_of(model: Model, request: Request) -> Request:
    """Ask for a reference's covariates first, each as the kind that it has there."""
    covariates = model.options.covariates
    if covariates is None:
        return request
    names = covariates.names
    factors = [name for name, levels in zip(names, covariates.levels, strict=True) if levels]
    return replace(request, covariate=[*names, *request.covariate], factor=factors)


def _in_space(geometry: Geometry, request: Request) -> Request:
    if request.similarity is not None:
        raise DataError("the option similarity gives distances, so it needs the space precomputed")
    return replace(request.in_space(geometry.space), distances=False)


def _with_variables(request: Request, formula: str | None) -> Request:
    """Have the formula's columns, the weights and the times read as covariates are."""
    variables = [*request.covariate, *(plain_columns(formula) if formula else ())]
    beside = [name for name in (request.time, request.weight) if name and name not in variables]
    return replace(request, covariate=[*variables, *beside], beside=beside)


def _refuse_if_order_matters(samples: Iterable[Array], geometry: Geometry) -> None:
    """Refuse raw samples in a space to which their order matters: a long table's rows have none."""
    order_matters = False
    with suppress(TypeError, ValueError), quiet():
        first = next(iter(samples))
        rotated = np.roll(first, 1, axis=0)
        order_matters = geometry.single(*geometry.validate([first, rotated])) > 0
    if order_matters:
        raise DataError(
            "in this space the order of an object's values matters; give --position, or the option "
            "position, the column of times, bins or features. For raw samples, use the space "
            "wasserstein"
        )
