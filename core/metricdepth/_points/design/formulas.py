"""Formulas, by formulaic: from text and a table to the terms of a model."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups
from metricdepth._data.column_names import names_a_quantity
from metricdepth._data.labels import make_labels
from metricdepth._data.sample import Sample
from metricdepth._data.variables import read_variable
from metricdepth._points.design.terms import (
    Term,
    factor,
    product,
    two_values,
)

# formulaic's types, which the type checker does not follow.
_Formula: TypeAlias = Any  # a sequence of terms, each with its factors
_Factor: TypeAlias = Any  # its text is expr

_FAR_FROM_ZERO = 1e3  # standard deviations: products of such a number are lost in rounding


@contextmanager
def _reading(formula: str) -> Iterator[None]:
    """Turn any error into a DataError that quotes the formula, without terminal colours."""
    try:
        yield
    except DataError:
        raise
    except Exception as error:  # formulaic's own errors, and any that a term's code raises
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0]
        raise DataError(f"the formula {formula!r} cannot be used: {cause}") from None


def _parse(formula: str) -> _Formula:
    """Return the terms in the order written. Parsing runs none of their code."""
    from formulaic import Formula, SimpleFormula

    if not isinstance(formula, str):
        raise DataError(f"the formula must be text such as 'diagnosis + age', not {formula!r}")
    with _reading(formula):
        parsed = Formula(formula, _ordering="none")
    if not isinstance(parsed, SimpleFormula):
        raise DataError(f"write {formula!r} as terms alone, with no | and nothing before a ~")
    if len(parsed) < 2 or "1" not in map(str, parsed):
        raise DataError(f"the formula {formula!r} needs a term, and must keep its intercept")
    _refuse_powers(formula)
    return parsed


def _refuse_powers(formula: str) -> None:
    """In a formula a power crosses terms, so ``age**2`` and ``age*age`` are ``age`` again."""
    from formulaic.parser.algos.tokenize import tokenize

    words = [token.token for token in tokenize(formula)]
    for left, sign, right in zip(words, words[1:], words[2:], strict=False):
        is_power = sign in ("**", "^") and left != ")"
        is_square = sign in ("*", ":") and left == right
        if is_power or is_square:
            raise DataError(
                f"in a formula, {left}{sign}{right} means {left} alone; for its square, add a "
                f"column of squares, or in Python write I({left}**2)"
            )


def _factors(parsed: _Formula, kind: str) -> list[_Factor]:
    """Return the distinct factors that name a column ("LOOKUP"), or that are code ("PYTHON")."""
    found = (part for term in parsed for part in term.factors if part.eval_method.name == kind)
    return list(dict.fromkeys(found))


def _term_sets(parsed: _Formula) -> list[set[str]]:
    """Return each term as the set of its factors' texts."""
    return [{part.expr for part in term.factors} for term in parsed]


def _is_marginal(parsed: _Formula) -> bool:
    """Whether each product comes with all its parts, so that no number's origin matters."""
    terms = _term_sets(parsed)
    return all(term - {name} in terms for term in terms if len(term) > 1 for name in term)


def plain_columns(formula: str) -> list[str]:
    """Return the columns that a formula names. Refuse one that would run code."""
    parsed = _parse(formula)
    code = _factors(parsed, "PYTHON")
    if code:
        raise DataError(
            f"a command's formula holds column names and operators only, not {code[0].expr!r}; put "
            "an unusual name between backticks, and use --factor for numbers that are labels"
        )
    return [column.expr for column in _factors(parsed, "LOOKUP")]


def read_terms(formula: str, columns: dict[str, Any], sample: Sample) -> list[Term]:
    """Return a formula's terms in the order written, without the intercept."""
    parsed = _parse(formula)
    variables = {}
    for column in _factors(parsed, "LOOKUP"):
        variables[column.expr] = _read_column(column.expr, parsed, columns, sample)
    for code in _factors(parsed, "PYTHON"):
        matrix = _evaluate(code, formula, parsed, columns, sample)
        variables[code.expr] = _computed_term(code.expr, matrix, sample)

    terms = []
    for term in parsed:
        factors = [variables[part.expr] for part in term.factors if part.expr in variables]
        if factors:
            terms.append(product(factors))
    return terms


def _read_column(name: str, parsed: _Formula, columns: dict[str, Any], sample: Sample) -> Term:
    """Read a column that the formula names, as a factor or as a number."""
    check_choice("column", name, columns)
    outer = _nesting_columns(name, parsed)
    if outer and _names_units(name, outer, columns, sample):
        return factor(name, sample.groups(columns[name], repr(name)))
    variable = read_variable(sample, name, columns[name])
    if isinstance(variable, Groups):
        return factor(name, variable)
    is_far = abs(variable.mean()) > _FAR_FROM_ZERO * variable.std()
    origin = variable.mean() if is_far and _is_marginal(parsed) else 0.0
    return Term(name, variable[:, None] - origin, two_values(variable[:, None]))


def _evaluate(
    code: _Factor, formula: str, parsed: _Formula, columns: dict[str, Any], sample: Sample
) -> Any:
    """Have formulaic run one factor, such as ``np.log(age)``, on the columns that it mentions."""
    import pandas as pd
    from formulaic import model_matrix

    table = {
        name: _for_pandas(read_variable(sample, name, column, is_plain=False))
        for name, column in columns.items()
        if re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", code.expr)
    }
    with _reading(formula), np.errstate(all="ignore"):
        formula_class = type(parsed)
        term_class = type(parsed[0])
        return model_matrix(
            formula_class([term_class([code])]),
            pd.DataFrame(table),
            context={},
            ensure_full_rank=False,
            na_action="ignore",
            output="numpy",
        )


def _for_pandas(variable: Array | Groups) -> object:
    import pandas as pd

    if isinstance(variable, Groups):
        labels = pd.Categorical.from_codes(variable.codes, make_labels(variable.names))
        return labels.reorder_categories(make_labels(variable.in_order))
    return variable


def _computed_term(name: str, matrix: Any, sample: Sample) -> Term:
    """Turn formulaic's matrix into a term. Columns of indicators make a factor."""
    values = np.asarray(matrix, float)
    not_finite = np.flatnonzero(~np.isfinite(values).all(axis=1))
    if len(not_finite):
        raise DataError(f"the term {name} is not a finite number for {sample.name(not_finite[0])}")
    if np.isin(values, [0, 1]).all() and (values.sum(axis=1) == 1).all():
        used, codes = np.unique(values.argmax(axis=1), return_inverse=True)
        titles = matrix.model_spec.column_names  # such as C(site)[2]
        levels = [titles[k].removeprefix(f"{name}[").removesuffix("]") for k in used]
        return factor(name, Groups(codes, levels, tuple(levels)))
    return Term(name, values, two_values(values))


def _nesting_columns(name: str, parsed: _Formula) -> set[str] | None:
    """Return the columns that one is nested in, as ``sow`` is in ``diet`` by ``diet/sow``."""
    terms = _term_sets(parsed)
    if {name} in terms:
        return None
    outer = [term - {name} for term in terms if name in term and term - {name} in terms]
    return min(outer, key=len, default=None)


def _names_units(name: str, outer: set[str], columns: dict[str, Any], sample: Sample) -> bool:
    """Whether a nested column numbers units, such as sows, that have several objects each.

    As numbers they would get a slope, and the outer term no test against them. Floats stay
    numbers, and so do quantities: ``diet/week`` asks for a slope within each diet.
    """
    values = sample.column(columns[name], repr(name))
    if names_a_quantity(name) or not all(isinstance(value, Integral) for value in values):
        return False
    around = [sample.column(columns[other], repr(other)) for other in outer if other in columns]
    return len(set(zip(values, *around, strict=True))) < sample.n
