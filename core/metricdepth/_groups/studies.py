"""From the columns that describe a study to the design of each of its tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, check_choice
from metricdepth._groups.design import Design
from metricdepth._groups.formulas import read_terms
from metricdepth._groups.terms import Term, as_term, factor, name_of, read_variable, split_columns
from metricdepth._sample.columns import doubt_indexes
from metricdepth._sample.labels import is_pandas
from metricdepth._sample.sample import Sample


def read_design(sample: Sample, groups: Any, covariates: Any, strata: Any, subjects: Any) -> Design:
    term = factor(name_of(groups, "group"), sample.groups(groups))
    columns = {} if covariates is None else split_columns(covariates, sample.n, "covariate")
    doubt_indexes(sample.labels, groups, *columns.values(), strata, subjects)
    given = [as_term(name, read_variable(sample, name, own)) for name, own in columns.items()]
    blocks = _block(sample, strata, "stratum", "strata"), _block(sample, subjects, "subject")
    return Design(term, given, *blocks, sample.name)


def read_designs(
    sample: Sample, formula: str, data: Any, strata: Any, subjects: Any
) -> dict[str, Design]:
    """Return the design for each term. Any that cannot be tested is refused before all work."""
    if not (is_pandas(data, "DataFrame") or isinstance(data, Mapping)):
        raise DataError(f"data must be a DataFrame or a dict of columns, not {type(data).__name__}")
    columns = split_columns(data, sample.n, "variable")
    doubt_indexes(sample.labels, *columns.values(), strata, subjects)

    def read(own: Any, what: str, title: str) -> Term | None:
        if isinstance(own, str):
            check_choice("column", own, columns)
            return _block(sample, columns[own], what, own)
        return _block(sample, own, what, title)

    blocks = read(strata, "stratum", "strata"), read(subjects, "subject", "subjects")
    terms = read_terms(formula, columns, sample)
    return {
        term.name: Design(
            term, [other for other, theirs in terms if not ours <= theirs], *blocks, sample.name
        )
        for term, ours in terms
    }


def _block(sample: Sample, data: Any, what: str, title: str = "subjects") -> Term | None:
    """Read strata or subjects, whose many levels need no columns."""
    if data is None:
        return None
    return Term(name_of(data, title), np.empty((sample.n, 0)), sample.groups(data, what))
