"""Splines for the numbers that a test adjusts for.

Where age acts along a curve and the groups' ages differ, what a line leaves passes for an effect.
"""

from dataclasses import replace

import numpy as np

from metricdepth._points.design.design import Design, Untestable
from metricdepth._points.design.terms import Term, is_factor, knots_of, spline
from metricdepth._points.strata import basis, varies_within

_SPARE_UNITS = 6  # objects or subjects, which no spline may use
_UNITS_FOR_A_BEND = 6  # for each number
_UNITS_FOR_ANOTHER = 20
_MOST_BENDS = 3
_UNITS_FOR_MORE = 200  # each fourfold of so many pays for one bend beyond those
_LEAST_LEFT = 0.05  # of a tested number: what a spline must leave of that which a line leaves


def with_curves(design: Design) -> Design:
    """Return the design with a natural spline for each number among its covariates.

    A small study has few degrees of freedom to spare, and gets fewer bends, or a line.
    """
    numbers = [term for term in design.given if _is_number(term)]
    curves = {term.name: _curved(term, _bends(term, design, len(numbers))) for term in numbers}
    curves = {name: curve for name, curve in curves.items() if not _hides(curve, design)}
    if all(curve.columns.shape[1] == 1 for curve in curves.values()):
        return design
    try:
        return design.with_covariates([curves.get(term.name, term) for term in design.given])
    except Untestable:
        return design


def _is_number(term: Term) -> bool:
    if is_factor(term) or term.factors or term.columns.shape[1] != 1:
        return False
    return len(np.unique(term.columns)) > 2


def _bends(number: Term, design: Design, count: int) -> int:
    """Return the columns beyond its line that one of so many numbers may take."""
    subjects = design.owners
    units = len(number.columns) - design.strata.max()
    if subjects is not None and not varies_within(number.columns, subjects).any():
        units = subjects.max() + 1
    most = _MOST_BENDS + max(0, int(np.log(4 * units / _UNITS_FOR_MORE) / np.log(4)))
    beyond_first = (units - _SPARE_UNITS) // count - _UNITS_FOR_A_BEND
    return int(np.clip(1 + beyond_first // _UNITS_FOR_ANOTHER, 0, most))


def _curved(number: Term, bends: int) -> Term:
    """The line stays the first column. With a constant, all span the natural splines."""
    values = number.columns[:, 0]
    knots = knots_of(values, bends + 2)
    if len(knots) < 3:
        return number
    inner_columns = spline(number.name, values, knots).columns[:, 1:-1]
    return replace(number, columns=np.column_stack([values, inner_columns]))


def _hides(curve: Term, design: Design) -> bool:
    """Whether the tested term is a function of this number, as a column of its squares is."""
    if is_factor(design.term) or design.term.groups:
        return False
    tested = basis(
        [design.term.columns], design.strata, basis([curve.columns[:, :1]], design.strata)
    )
    explained = basis([curve.columns], design.strata).T @ tested
    return bool((explained**2).sum() > (1 - _LEAST_LEFT) * tested.shape[1])
