"""Formulas, by formulaic: from text and a table to the terms of a model."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, check_choice
from metricdepth._groups.terms import Term, check_levels, read_variable
from metricdepth._sample.columns import Groups
from metricdepth._sample.labels import make_labels
from metricdepth._sample.sample import Sample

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


def read_terms(
    formula: str, columns: dict[str, Any], sample: Sample
) -> list[tuple[Term, set[str]]]:
    """Return each term, with the factors that it multiplies."""
    import pandas as pd
    from formulaic import model_matrix

    parsed = _parse(formula)
    plain = [own.expr for own in _factors(parsed, "LOOKUP")]
    code = " ".join(own.expr for own in _factors(parsed, "PYTHON"))
    in_code = [name for name in columns if re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", code)]
    for name in plain:
        check_choice("column", name, columns)
    table, levels, origins = dict[str, Any](), dict[str, int](), dict[str, float]()
    for name in dict.fromkeys([*plain, *in_code]):
        own = read_variable(sample, name, columns[name], is_plain=name in plain)
        table[name] = own
        if isinstance(own, Groups):
            levels[name] = len(own.names)
            table[name] = pd.Categorical.from_codes(own.codes, make_labels(own.names))
        elif name not in in_code and abs(own.mean()) > _FAR * own.std() and _is_marginal(parsed):
            origins[name] = own.mean()
            table[name] = own - own.mean()  # or its products would be lost in rounding
    for term in parsed:
        check_levels(str(term), math.prod(levels.get(own.expr, 1) for own in term.factors))
    with _reading(formula), np.errstate(all="ignore"):
        settings: Any = {"ensure_full_rank": False, "na_action": "ignore", "output": "numpy"}
        matrix = model_matrix(parsed, pd.DataFrame(table), context={}, **settings)
    terms = []
    for term, places in matrix.model_spec.term_indices.items():
        factors = {own.expr for own in term.factors if own.eval_method.name != "LITERAL"}
        if factors:
            name = ":".join(own.expr for own in term.factors)
            values = np.asarray(matrix, float)[:, places]
            for row in np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]:
                raise DataError(f"the term {name} is not a finite number for {sample.name(row)}")
            groups = _grouping(values + origins.get(name, 0), table.get(name))
            terms.append((Term(name, values, groups), factors))
    return terms


def _grouping(values: Any, column: Any) -> Groups | None:
    """Return the groups that a term forms: a factor's levels or cells, or a number's two values."""
    if hasattr(column, "categories"):
        return Groups(column.codes.astype(int), list(column.categories))
    rows, codes = np.unique(values, axis=0, return_inverse=True)
    is_indicator = np.isin(values, [0, 1]).all() and (values.sum(axis=1) == 1).all()
    if not (is_indicator or len(rows) == 2):
        return None
    return Groups(codes.ravel(), list(range(len(rows))) if is_indicator else rows[:, 0].tolist())
