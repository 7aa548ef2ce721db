"""From the columns that describe a study to the design of each of its tests."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, check_choice
from metricdepth._data.alignment import Groups, check_one_order
from metricdepth._data.foreign import as_pandas
from metricdepth._data.labels import is_pandas
from metricdepth._data.participants import refuse_unused_subjects
from metricdepth._data.sample import Sample
from metricdepth._data.variables import name_of, read_variable, split_columns
from metricdepth._points.design.design import Design
from metricdepth._points.design.formulas import read_terms
from metricdepth._points.design.terms import (
    Term,
    as_term,
    cells_of,
    factor,
    first_members,
    is_factor,
)
from metricdepth._points.strata import varies_within

_ENOUGH_UNITS = 8  # of an outer level, to be the replicates of a term that varies within them


def read_design(
    sample: Sample, groups: object, covariates: object, strata: object, subjects: object
) -> Design:
    """Return the design of a test of groups."""
    term = factor(name_of(groups, "group"), sample.groups(groups))
    columns = {} if covariates is None else split_columns(covariates, sample.n, "covariate")
    check_one_order(sample.labels, groups, *columns.values(), strata, subjects)
    given = [as_term(name, read_variable(sample, name, column)) for name, column in columns.items()]
    by_strata = None if strata is None else _read_block(sample, strata, "stratum", "strata", {})
    subject_levels = _read_subjects(sample, subjects, {})
    return _at_its_level(term, given, by_strata, [], subject_levels, sample)


def read_pairing(sample: Sample, covariates: object, strata: object) -> Design:
    """Return the design of a test that shuffles the objects' partners, which all differ."""
    columns = {} if covariates is None else split_columns(covariates, sample.n, "covariate")
    check_one_order(sample.labels, *columns.values(), strata)
    given = [as_term(name, read_variable(sample, name, column)) for name, column in columns.items()]
    by_strata = None if strata is None else _read_block(sample, strata, "stratum", "strata", {})
    without_pattern = np.sin(np.arange(1.0, sample.n + 1) ** 2)
    return Design(
        Term("association", without_pattern[:, None]), given, by_strata, None, sample.name
    )


def read_designs(
    sample: Sample,
    formula: str,
    data: object,
    strata: object,
    subjects: object,
    covariates: object = None,
) -> dict[str, Design]:
    """Return the design for each term. Any that cannot be tested is refused before all work."""
    data = as_pandas(data)
    if not (is_pandas(data, "DataFrame") or isinstance(data, Mapping)):
        raise DataError(f"data must be a DataFrame or a dict of columns, not {type(data).__name__}")
    columns = split_columns(data, sample.n, "variable")
    adjusted_for = _named_covariates(sample, covariates, columns)
    check_one_order(sample.labels, *columns.values(), *adjusted_for.values(), strata, subjects)
    by_strata = None
    if strata is not None:
        by_strata = _read_block(sample, strata, "stratum", "strata", columns)
    subject_levels = _read_subjects(sample, subjects, columns)
    terms = read_terms(formula, columns, sample)
    nests = _nests(terms, subject_levels)
    nest_names = {nest.name for nest in nests}
    untested = [
        as_term(name, read_variable(sample, name, column))
        for name, column in adjusted_for.items()
        if name not in {term.name for term in terms}
    ]

    designs = {}
    for term in terms:
        given = [other for other in terms if not _contains(other, term)] + untested
        other_nests = [nest for nest in nests if not _contains(term, nest)]
        design = _at_its_level(term, given, by_strata, other_nests, subject_levels, sample)
        design.is_nest = term.name in nest_names
        design.interactions = [
            other
            for other in terms
            if _variables(term) < _variables(other) and other.name not in nest_names
        ]
        designs[term.name] = design
    if not subject_levels and not nests:
        refuse_unused_subjects(columns, max(design.n_parameters for design in designs.values()))
    return designs


def _named_covariates(
    sample: Sample, covariates: object, columns: dict[str, Any]
) -> dict[str, Any]:
    """Return the covariates of a formula's terms, which may be names of the data's columns."""
    if covariates is None:
        return {}
    names = [covariates] if isinstance(covariates, str) else covariates
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        return split_columns(covariates, sample.n, "covariate")
    if len(names) == sample.n and not set(names) <= set(columns):  # a label for each object
        return split_columns(covariates, sample.n, "covariate")
    for name in names:
        check_choice("column", name, columns)
    return {name: columns[name] for name in names}


def _read_block(
    sample: Sample, data: object, singular: str, default_name: str, columns: dict[str, Any]
) -> Term:
    """Read strata or subjects, as labels or by name. Their many levels need no columns."""
    if columns and isinstance(data, str):
        check_choice("column", data, columns)
        default_name = data
        data = columns[data]
    return Term(name_of(data, default_name), np.empty((sample.n, 0)), sample.groups(data, singular))


def _read_subjects(sample: Sample, data: Any, columns: dict[str, Any]) -> list[Term]:
    """Return the levels of units, from the outermost. Names may start again in each outer unit."""
    if data is None:
        return []
    data = as_pandas(data)
    if columns and isinstance(data, list | tuple) and len(data) < sample.n:
        sources = list(data)  # names of columns
    elif is_pandas(data, "DataFrame") and data.shape[1] > 1:
        sources = list(split_columns(data, sample.n, "subject").values())
    else:
        return [_read_block(sample, data, "subject", "subjects", columns)]

    as_given = [_read_block(sample, source, "subject", "subjects", columns) for source in sources]
    levels = as_given[:1]
    for outer, inner in itertools.pairwise(as_given):
        cells = cells_of(_groups(levels[-1]).codes, _groups(inner).codes)
        if cells.max() == _groups(outer).codes.max():
            raise DataError(f"each {outer.name} has one {inner.name}; name the outer level first")
        labels = _groups(inner)
        names = [labels.names[code] for code in labels.codes[first_members(cells)]]
        levels.append(replace(inner, groups=Groups(cells, names)))
    return [replace(level, plural=f"levels of {level.name}") for level in levels]


def _variables(term: Term) -> set[str]:
    """Return the names of a product's factors, or a plain term's one name."""
    return {part.name for part in term.factors or [term]}


def _contains(term: Term, other: Term) -> bool:
    return _variables(other) <= _variables(term)


def _groups(level: Term) -> Groups:
    assert level.groups is not None  # a level of units always has them
    return level.groups


def _is_constant(term: Term, level: Term) -> bool:
    """Whether a term has one value in each unit of a level."""
    columns = term.groups.codes[:, None] if term.groups else term.columns
    return not varies_within(columns, _groups(level).codes).any()


def _nests(terms: list[Term], subjects: list[Term]) -> list[Term]:
    """Return terms such as ``diet:sow`` in ``diet/sow``, from the outermost, if they hold units."""
    in_model = [_variables(term) for term in terms]
    finest_first = sorted(filter(is_factor, terms), key=lambda term: -term.columns.shape[1])
    nests: list[Term] = []
    for term in finest_first:
        nested_variables = [
            name
            for name in sorted(_variables(term))
            if {name} not in in_model and _variables(term) - {name} in in_model
        ]
        finer_levels = nests or subjects
        if nested_variables and (not finer_levels or _is_constant(term, finer_levels[0])):
            nests.insert(0, replace(term, plural=f"levels of {nested_variables[0]}"))
    return nests


def _at_its_level(
    term: Term,
    given: list[Term],
    strata: Term | None,
    nests: list[Term],
    subjects: list[Term],
    sample: Sample,
) -> Design:
    """Test a term between the outermost units that have one value of it, or else within all.

    An interaction has as many replicates as its outermost factor: ``diet:time`` has cages.
    """
    levels = [*nests, *subjects]
    above = list(itertools.takewhile(lambda level: not _is_constant(term, level), levels))
    # The first of these will be the replicates.
    candidates = [
        level for level in above if any(_is_constant(part, level) for part in term.factors)
    ]
    if len(above) < len(levels):
        units: Term | None = levels[len(above)]
        # The nests from that level down are the test's noise. Outer subjects are adjusted for.
        noise = {nest.name for nest in nests[len(above) :]}
        given = [covariate for covariate in given if covariate.name not in noise]
        given += [factor(level.name, _groups(level)) for level in above[len(nests) :]]
    else:
        candidates += [level for level in levels if _groups(level).codes.max() + 1 >= _ENOUGH_UNITS]
        candidates += subjects[-1:]
        units = levels[-1] if candidates else None
    replicates = candidates[0] if candidates else None
    return Design(term, given, strata, units, sample.name, replicates)
