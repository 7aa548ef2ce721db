"""Tests of several terms, each given the others."""

from typing import Any

import numpy as np

from metricdepth._analyses.groups.group_test import open_for_test
from metricdepth._analyses.groups.results import GroupTestResult
from metricdepth._analyses.groups.term_tests import TermTests
from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike, StatisticLike
from metricdepth._reference.options import Settings
from metricdepth._running.blocks import work_scope


def anova(
    X: object,
    formula: str,
    data: object,
    *,
    space: SpaceLike | None = None,
    statistic: StatisticLike = "location",
    covariates: object = None,
    strata: object = None,
    subjects: object = None,
    pairwise: str | None = None,
    parts: bool | str = False,
    depth: DepthLike | None = None,
    calibration: str = "permutation",
    landmarks: int | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Frame:
    """Test each term of a formula, given the others.

    A term is tested given all that do not contain it. So in ``"diet * site"``, the interaction is
    tested given both factors, and ``diet`` given ``site`` alone.

    Parameters
    ----------
    X : collection of objects, array of shape (n, n), or Reference
        The objects; or with ``space="precomputed"``, their distances.
    formula : str
        Terms, as in ``"diagnosis + site + age"`` or ``"diet * time"``. Strings, booleans and
        categories are factors. A number is tested as a slope. Where it is adjusted for, it is a
        natural spline, with fewer knots or a line in a small study; under ``"permanova"``, always
        a line. A term such as ``C(site)`` or ``np.log(age)`` runs as Python, so pass no formula
        from a source that you do not trust.
    data : DataFrame or dict of columns
        The formula's variables. They are aligned with a labelled ``X`` by name.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(a, b)``, or ``"precomputed"``.
        A `Reference` brings its own.
    statistic : str, Statistic or callable, default "location"
        ``"location"`` sees a shift, even among outliers; ``"spread"`` sees a wider group; and
        ``"any"`` sees either. Also any other name from `list_statistics`, an instance, or a
        function ``f(distances, codes)`` that is large where groups differ.
    covariates : str, list of str, array-like, DataFrame or dict of columns, optional
        What to adjust each term for, without a test of its own: names of columns of ``data``, or
        the columns themselves.
    strata : str or array-like of shape (n,), optional
        The name of a column of ``data``, or a label for each object, such as its site. Objects
        are compared and shuffled within these.
    subjects : str, list of str, array-like of shape (n,) or DataFrame, optional
        The name of a column of ``data``, or a label for each object, where a subject gives
        several. For levels of subjects, a list such as ``["cage", "mouse"]`` or a DataFrame, from
        the outermost. Each term is tested at its own level, as it is in a formula that nests,
        such as ``"diet/sow"``. By default, the subjects of a `Reference`, if it has any.
    pairwise : str, optional
        The name of a factor: return the table of its pairs instead, with the columns of
        `GroupTestResult.pairwise`.
    parts : bool or str, default False
        The name of a term: return its table of parts instead, with the columns of
        `GroupTestResult.parts`. With True, those of all terms, indexed by term and part.
    depth : str or Depth, optional
        The depth behind the statistics that use one.
        By default, that of a `Reference`, or ``"oja"``.
    calibration : {"permutation", "chi-square"}, default "permutation"
        Where the p-value comes from. The asymptotic chi-square law is for ``"H"`` and ``"K"``.
    landmarks : int, optional
        For very many objects: measure distances to only this many random members, and test the
        means of bins of objects. For ``"location"``, ``"spread"`` and ``"any"``, without ``parts``.
    n_resamples : int, default 999
        The number of random permutations. If no more than this exist, all are used.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the permutations and the landmarks.
    n_jobs : int, optional
        The number of workers. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar. By default, one appears for long work, in a terminal or
        a notebook.

    Returns
    -------
    pandas.DataFrame
        A row for each term: its degrees of freedom ``df``, the share ``r2`` of the variation that
        it adds, the ``statistic``, the ``pvalue``, an ``effect_size`` that is about 0 without an
        effect, the number of ``relabellings``, and the ``test`` in words.

    Raises
    ------
    DataError
        If the input is not valid, or the design cannot be tested, does not suit the statistic, or
        would give a misleading p-value.
    LimitError
        If the work would exceed the `limits`.

    See Also
    --------
    group_test : Test one set of groups.
    TermTests : A whole result for each term, by any statistics.

    Notes
    -----
    For each term, the residuals of the model without it are permuted (Freedman and Lane). The
    tests assume that the objects, or the subjects, are independent. Their p-values are not
    corrected for the number of terms.

    References
    ----------
    Möttönen and Oja (1995), Multivariate spatial sign and rank methods.

    Anderson (2001), A new method for non-parametric multivariate analysis of variance.

    Freedman and Lane (1983), A nonstochastic interpretation of reported significance levels.

    Examples
    --------
    >>> import metricdepth as md
    >>> data = {"diet": list("aabb") * 3, "age": [31, 52, 44, 27, 60, 35, 29, 48, 41, 23, 57, 38]}
    >>> weights = [61, 72, 79, 70, 77, 63, 69, 80, 65, 57, 86, 73]
    >>> md.anova(weights, "diet + age", data, space="euclidean", rng=0).pvalue.max() < 0.01
    np.True_
    """
    import pandas as pd

    if pairwise is not None and parts:
        raise DataError("pairwise and parts each give a table of their own; ask for one at a time")
    generator = np.random.default_rng(rng)
    settings: dict[str, Any] = {
        "statistic": statistic,
        "calibration": calibration,
        "n_resamples": n_resamples,
        "rng": generator,
    }
    with work_scope(n_jobs, progress):
        model = open_for_test(X, space, depth, parts, Settings(landmarks, rng=rng))
        tests = TermTests(
            model, formula, data, covariates=covariates, strata=strata, subjects=subjects
        )
        if pairwise is not None:
            pairs: Frame = tests.run(pairwise, pairwise=True, **settings).pairwise
            return pairs
        if isinstance(parts, str):
            return _parts_of(tests.run(parts, parts=True, **settings))
        if parts:
            tables = {
                term: _parts_of(tests.run(term, parts=True, **settings)) for term in tests.terms
            }
            return pd.concat(tables, names=["term"])
        return tests.table(**settings)


def _parts_of(result: GroupTestResult) -> Frame:
    """Return the table of parts, whose remarks then also name any objects that were left out."""
    table: Frame = result.parts
    table.attrs["remarks"] += result.remarks
    return table
