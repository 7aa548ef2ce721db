"""The test of whether two kinds of object, measured on the same subjects, go together."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._analyses.groups.engine import Tester, warn_if_out_of_reach
from metricdepth._analyses.groups.matched_matrices import STATISTICS, MatchedMatrices
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError, check_choice, placed
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import Array, Seed, SpaceLike
from metricdepth._data.labels import Labels, is_default
from metricdepth._data.sample import Sample
from metricdepth._data.time_order import order_of_names
from metricdepth._points.design.studies import read_pairing
from metricdepth._points.embedding import embed
from metricdepth._points.memory import Memory
from metricdepth._reference.model import Model
from metricdepth._reference.opening import open_model
from metricdepth._running.blocks import work_scope

_FEWEST_PAIRS = 4
_YEAR = re.compile(r"(1[89]|20)\d\d")
_MOST_NAMED = 10
_CLEAR_MEMORY = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class AssociationResult:
    """The result of `association`.

    Attributes
    ----------
    statistic : float
        A correlation: about 0 without an association, and at most 1.
    pvalue : float
        The chance of one at least as large, if the two kinds are independent.
    null_distribution : ndarray
        The statistic for each permutation.
    n : int
        The number of pairs of objects.
    description : str
        What was tested, given what.
    """

    statistic: float
    pvalue: float
    null_distribution: Array
    n: int
    description: str

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            A key for each attribute.
        """
        return {name: to_plain(value) for name, value in vars(self).items()}

    def __repr__(self) -> str:
        return (
            f"{self.description}\n"
            f"  statistic  {self.statistic:.4g}\n"
            f"  p-value    {self.pvalue:.4g} ({len(self.null_distribution):,} permutations)"
        )


def association(
    X: object,
    Y: object,
    *,
    space: SpaceLike | tuple[SpaceLike | None, SpaceLike | None] | None = None,
    statistic: str = "ranks",
    covariates: object = None,
    strata: object = None,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> AssociationResult:
    """Test whether subjects that are alike in one kind of object are alike in another.

    Parameters
    ----------
    X, Y : collection of objects, array of shape (n, n), or Reference
        One object of each kind for each subject; or their distances. If both have names, they are
        matched by those, and otherwise by position.
    space : pair of spaces, or one for both, optional
        Each is a name from `list_spaces`, an instance, a function ``d(a, b)``, or
        ``"precomputed"``. A `Reference` brings its own.
    statistic : {"ranks", "dcor", "mantel"}, default "ranks"
        ``"ranks"`` withstands outliers. ``"dcor"`` is better for a relation that turns back, as a
        U does. ``"mantel"`` is the classical one, which a single outlier can decide.
    covariates : array-like of shape (n,) or (n, k), DataFrame or dict of columns, optional
        What to take out of both kinds first. A number enters as a natural spline.
    strata : array-like of shape (n,), Series or dict, optional
        A label for each subject, such as its site. Partners are shuffled within these.
    n_resamples : int, default 999
        The number of random permutations. If no more than this exist, all are used.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the permutations.
    n_jobs : int, optional
        The number of workers. The result does not depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    AssociationResult
        The ``statistic`` and its ``pvalue``.

    Raises
    ------
    DataError
        If an object has no partner or is not valid in its space, if there are fewer than 4 pairs,
        or if both kinds are sequences in time in which neighbors are alike.
    LimitError
        If the work would exceed the `limits`.

    See Also
    --------
    anova : Test objects against a few named columns.

    Notes
    -----
    ``"mantel"`` is Pearson's correlation of the two sets of distances. ``"dcor"`` is the
    bias-corrected squared distance correlation: the same for U-centred distances. ``"ranks"`` is
    ``"dcor"`` of the distances between the objects' spatial ranks. The test assumes that the
    subjects are independent. With covariates, it permutes residuals, and is approximate.

    References
    ----------
    Mantel (1967), The detection of disease clustering and a generalized regression approach.

    Székely and Rizzo (2014), Partial distance correlation with methods for dissimilarities.

    Examples
    --------
    >>> import metricdepth as md
    >>> words = ["a" * length for length in range(1, 13)]
    >>> md.association(words, range(12), space=("string", "euclidean"), rng=0).pvalue
    0.001
    """
    check_choice("statistic", statistic, STATISTICS)
    spaces = space if isinstance(space, tuple | list) else (space, space)
    if len(spaces) != 2:
        raise DataError(f"give one space for both kinds of object, or a pair, not {len(spaces)}")
    with work_scope(n_jobs, progress):
        first = _opened(X, spaces[0], "first")
        second = _opened(Y, spaces[1], "second")
        partners = _partners(first.sample, second.sample)
        if first.n < _FEWEST_PAIRS:
            raise DataError(f"an association needs at least {_FEWEST_PAIRS} pairs, not {first.n}")
        are_named_by_second = first.sample.labels is None and _has_names(second.sample)
        second = second.take(partners)
        named = second if are_named_by_second else first
        design = read_pairing(named.sample, covariates, strata)
        if not design.given:
            _refuse_shared_memory(named.sample.labels, first.matrix, second.matrix)
        matched = MatchedMatrices(statistic, second.matrix)
        outcome = Tester(matched, n_resamples, rng).run(Pooled(first), design)
    warn_if_out_of_reach(outcome)
    description = f"Test of {outcome.design}, by {STATISTICS[statistic]}, on {first.n:,} pairs"
    return AssociationResult(outcome.statistic, outcome.pvalue, outcome.null, first.n, description)


def _opened(objects: object, space: SpaceLike | None, which: str) -> Model:
    with placed(f"among the {which} objects"):
        model = open_model(objects, space, None, task="an association")
        model.need_members()
    return model


def _has_names(sample: Sample) -> bool:
    return sample.labels is not None and not is_default(sample.labels)


def _partners(first: Sample, second: Sample) -> Array:
    """Return the position among the second objects of each first one's partner."""
    import pandas as pd

    if _has_names(first) and _has_names(second):
        for which, own, other in (("first", first, second), ("second", second, first)):
            _refuse_lone_objects(which, own.labels, other.labels)
    elif first.n != second.n:
        raise DataError(
            f"there are {first.n} objects of one kind and {second.n} of the other; give one of "
            "each for every subject"
        )
    positions = np.arange(second.n)
    column = positions if second.labels is None else pd.Series(positions, second.labels)
    return np.array(first.column(column, "second objects'"))


def _refuse_lone_objects(which: str, names: Labels, others: Labels) -> None:
    known = set(map(str, others))
    lone = [repr(name) for name in names.tolist() if str(name) not in known]
    if lone:
        more = f" and {len(lone) - _MOST_NAMED:,} more" if len(lone) > _MOST_NAMED else ""
        raise DataError(
            f"of the {which} objects, these have no partner: {', '.join(lone[:_MOST_NAMED])}"
            f"{more}; mend the names, or keep those that both kinds have"
        )


def _refuse_shared_memory(labels: Labels, *matrices: Array) -> None:
    """Two sequences that each change slowly seem to go together, even if they are unrelated."""
    order = order_of_names(labels)
    if order is None or _are_serial_numbers(labels):
        return
    for matrix in matrices:
        points = embed(matrix)(matrix)[order, :-1]
        if not points.size or Memory.of(points, cap_errors=1).largest < _CLEAR_MEMORY:
            return
    refuse_ambiguous(
        "the objects are named by times, and in both kinds each resembles the one before, so they "
        "would seem to go together even if unrelated. Test their changes from one time to the "
        "next, or keep times that lie further apart. If they are independent in time",
        "independent",
    )


def _are_serial_numbers(labels: Labels) -> bool:
    texts = [str(label) for label in labels]
    return all(text.isdecimal() for text in texts) and not all(map(_YEAR.fullmatch, texts))
