"""Formulas, by formulaic: from text and a table to the terms of a model."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np

from metricdepth._analyses.groups.terms import (
    Term,
    as_term,
    factor,
    product,
    two_values,
)
from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups
from metricdepth._data.column_names import names_a_quantity
from metricdepth._data.labels import make_labels
from metricdepth._data.sample import Sample
from metricdepth._data.variables import read_variable

_FAR = 1e3  # standard deviations from 0


@contextmanager
def _reading(formula: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except Exception as error:  # formulaic's own errors, and any that a term's code raises
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0]
        raise DataError(f"the formula {formula!r} cannot be used: {cause}") from None


def _parse(formula: str) -> Any:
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
        if (sign in ("**", "^") and left != ")") or (sign in ("*", ":") and left == right):
            raise DataError(
                f"in a formula, {left}{sign}{right} means {left} alone; for its square, add a "
                f"column of squares, or in Python write I({left}**2)"
            )


def _factors(parsed: Any, kind: str) -> list[Any]:
    every = (own for term in parsed for own in term.factors if own.eval_method.name == kind)
    return list(dict.fromkeys(every))


def _is_marginal(parsed: Any) -> bool:
    """Whether each product comes with all its parts, so that no number's origin matters."""
    terms = {frozenset(own.expr for own in term.factors) for term in parsed}
    return all(term - {name} in terms for term in terms if len(term) > 1 for name in term)


def plain_columns(formula: str) -> list[str]:
    """Return the columns that a formula names. Refuse one that would run code."""
    parsed = _parse(formula)
    for code in _factors(parsed, "PYTHON")[:1]:
        raise DataError(
            f"a command's formula holds column names and operators only, not {code.expr!r}; put "
            "an unusual name between backticks, and use --factor for numbers that are labels"
        )
    return [own.expr for own in _factors(parsed, "LOOKUP")]


def read_terms(formula: str, columns: dict[str, Any], sample: Sample) -> list[Term]:
    """Return the terms. formulaic evaluates their factors."""
    import pandas as pd
    from formulaic import model_matrix

    parsed = _parse(formula)
    plain = [own.expr for own in _factors(parsed, "LOOKUP")]
    alone = {own.expr for term in parsed if len(term.factors) == 1 for own in term.factors}
    factors = dict[str, Term]()
    for name in plain:
        check_choice("column", name, columns)
        outer = None if name in alone else _nesting_columns(name, parsed)
        if outer and _names_units(name, outer, columns, sample):
            own: Array | Groups = sample.groups(columns[name], repr(name))
        else:
            own = read_variable(sample, name, columns[name])
        factors[name] = as_term(name, own)
        if not isinstance(own, Groups):
            is_far = abs(own.mean()) > _FAR * own.std() and _is_marginal(parsed)
            shifted = own[:, None] - own.mean() * is_far  # or its products are lost in rounding
            factors[name] = Term(name, shifted, two_values(own[:, None]))
    for code in _factors(parsed, "PYTHON"):
        table = {
            name: _for_pandas(read_variable(sample, name, own, is_plain=False))
            for name, own in columns.items()
            if re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", code.expr)
        }
        with _reading(formula), np.errstate(all="ignore"):
            single = next(type(parsed)([type(own)([code])]) for own in parsed)
            settings: Any = {"ensure_full_rank": False, "na_action": "ignore", "output": "numpy"}
            values = model_matrix(single, pd.DataFrame(table), context={}, **settings)
        factors[code.expr] = _computed(code.expr, values, sample)
    named = ([factors[own.expr] for own in term.factors if own.expr in factors] for term in parsed)
    return [product(own) for own in named if own]


def _for_pandas(variable: Array | Groups) -> Any:
    import pandas as pd

    if isinstance(variable, Groups):
        labels = pd.Categorical.from_codes(variable.codes, make_labels(variable.names))
        return labels.reorder_categories(make_labels(variable.in_order))
    return variable


def _computed(name: str, matrix: Any, sample: Sample) -> Term:
    values = np.asarray(matrix, float)
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]:
        raise DataError(f"the term {name} is not a finite number for {sample.name(row)}")
    if np.isin(values, [0, 1]).all() and (values.sum(axis=1) == 1).all():
        used, codes = np.unique(values.argmax(axis=1), return_inverse=True)
        titles = matrix.model_spec.column_names  # such as C(site)[2]
        levels = [titles[k].removeprefix(f"{name}[").removesuffix("]") for k in used]
        return factor(name, Groups(codes, levels, tuple(levels)))
    return Term(name, values, two_values(values))


def _nesting_columns(name: str, parsed: Any) -> set[str] | None:
    """Return the columns that one is nested in, as ``sow`` is in ``diet`` by ``diet/sow``."""
    terms = [{own.expr for own in term.factors} for term in parsed]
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
