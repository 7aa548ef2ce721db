"""From the columns that describe a study to the design of each of its tests."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from metricdepth._analyses.groups.design import Design
from metricdepth._analyses.groups.formulas import read_terms
from metricdepth._analyses.groups.terms import (
    Term,
    as_term,
    cells_of,
    factor,
    is_factor,
)
from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups, check_one_order
from metricdepth._data.labels import is_pandas
from metricdepth._data.sample import Sample
from metricdepth._data.variables import name_of, read_variable, split_columns
from metricdepth._points.strata import varies_within

_ENOUGH = 8  # units of an outer level, for a term that varies within them


def read_design(sample: Sample, groups: Any, covariates: Any, strata: Any, subjects: Any) -> Design:
    term = factor(name_of(groups, "group"), sample.groups(groups))
    columns = {} if covariates is None else split_columns(covariates, sample.n, "covariate")
    check_one_order(sample.labels, groups, *columns.values(), strata, subjects)
    given = [as_term(name, read_variable(sample, name, own)) for name, own in columns.items()]
    blocks = None if strata is None else _block(sample, strata, "stratum", "strata")
    return _at_its_level(term, given, blocks, [], _subjects(sample, subjects, {}), sample)


def read_designs(
    sample: Sample, formula: str, data: Any, strata: Any, subjects: Any, covariates: Any = None
) -> dict[str, Design]:
    """Return the design for each term. Any that cannot be tested is refused before all work."""
    if not (is_pandas(data, "DataFrame") or isinstance(data, Mapping)):
        raise DataError(f"data must be a DataFrame or a dict of columns, not {type(data).__name__}")
    columns = split_columns(data, sample.n, "variable")
    adjusted_for = _named_covariates(sample, covariates, columns)
    check_one_order(sample.labels, *columns.values(), *adjusted_for.values(), strata, subjects)
    blocks = None if strata is None else _block(sample, strata, "stratum", "strata", columns)
    owners, terms = _subjects(sample, subjects, columns), read_terms(formula, columns, sample)
    nests, designs = _nests(terms, owners), {}
    nested = {own.name for own in nests}
    further = [
        as_term(name, read_variable(sample, name, column))
        for name, column in adjusted_for.items()
        if name not in {term.name for term in terms}
    ]
    for term in terms:
        given = [other for other in terms if not _names(term) <= _names(other)] + further
        levels = [own for own in nests if not _names(own) <= _names(term)]
        designs[term.name] = _at_its_level(term, given, blocks, levels, owners, sample)
        designs[term.name].is_nest = term.name in nested
        designs[term.name].interactions = [
            own for own in terms if _names(term) < _names(own) and own.name not in nested
        ]
    return designs


def _named_covariates(sample: Sample, covariates: Any, columns: dict[str, Any]) -> dict[str, Any]:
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


def _block(
    sample: Sample, data: Any, what: str, title: str, columns: dict[str, Any] | None = None
) -> Term:
    """Read strata or subjects, whose many levels need no columns."""
    if columns and isinstance(data, str):
        check_choice("column", data, columns)
        data, title = columns[data], data
    return Term(name_of(data, title), np.empty((sample.n, 0)), sample.groups(data, what))


def _subjects(sample: Sample, data: Any, columns: dict[str, Any]) -> list[Term]:
    """Return the levels of units, from the outermost. Names may start again in each outer unit."""
    are_names = isinstance(data, list | tuple) and len(data) < sample.n and columns
    if not (are_names or (is_pandas(data, "DataFrame") and data.shape[1] > 1)):
        return [] if data is None else [_block(sample, data, "subject", "subjects", columns)]
    given = data if are_names else split_columns(data, sample.n, "subject").values()
    levels = [_block(sample, own, "subject", "subjects", columns) for own in given]
    for k, (outer, inner) in enumerate(pairwise(levels.copy())):
        cells = cells_of(_codes(levels[k]), _codes(inner))
        if cells.max() == _codes(outer).max():
            raise DataError(f"each {outer.name} has one {inner.name}; name the outer level first")
        first = np.unique(cells, return_index=True)[1]
        names = [inner.groups.names[code] for code in _codes(inner)[first]]  # type: ignore[union-attr]
        levels[k + 1] = replace(inner, groups=Groups(cells, names))
    return [replace(own, plural=f"levels of {own.name}") for own in levels]


def _names(term: Term) -> set[str]:
    return {own.name for own in term.factors or [term]}


def _codes(level: Term) -> Array:
    return level.groups.codes  # type: ignore[union-attr]


def _is_constant(term: Term, level: Term) -> bool:
    columns = _codes(term)[:, None] if term.groups else term.columns
    return not varies_within(columns, _codes(level)).any()


def _nests(terms: list[Term], subjects: list[Term]) -> list[Term]:
    """Return terms such as ``diet:sow`` in ``diet/sow``, from the outermost, if they hold units."""
    known, nests = [*map(_names, terms)], list[Term]()
    for term in sorted(filter(is_factor, terms), key=lambda own: -own.columns.shape[1]):
        inner = [n for n in _names(term) if {n} not in known and _names(term) - {n} in known]
        if inner and all(_is_constant(term, own) for own in nests[:1] or subjects[:1]):
            nests.insert(0, replace(term, plural=f"levels of {inner[0]}"))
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
    home = next((k for k, own in enumerate(levels) if _is_constant(term, own)), len(levels))
    above = levels[:home]
    outer = [own for own in above if any(_is_constant(part, own) for part in term.factors)]
    if home < len(levels):
        given = [own for own in given if own.name not in {nest.name for nest in nests[home:]}]
        given += [factor(own.name, own.groups) for own in above[len(nests) :] if own.groups]
        return Design(term, given, strata, levels[home], sample.name, *outer[:1])
    outer += [own for own in levels if _codes(own).max() + 1 >= _ENOUGH] + subjects[-1:]
    return Design(term, given, strata, levels[-1] if outer else None, sample.name, *outer[:1])
