"""The tests of a formula's terms, on one reading of the design and one set of distances."""

import math
from typing import Any

from metricdepth._analyses.groups.design_checks import run_checked
from metricdepth._analyses.groups.engine import Tester, warn_if_out_of_reach
from metricdepth._analyses.groups.group_test import compare_groups, open_for_test
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.results import GroupTestResult
from metricdepth._base.errors import DataError, LimitError, check_choice
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike, StatisticLike
from metricdepth._points.design.design import Design
from metricdepth._points.design.studies import read_designs
from metricdepth._reference.options import Settings
from metricdepth._running.blocks import work_scope


class TermTests:
    """The terms of a formula, ready to be tested one at a time and by any statistics.

    `anova` gives one table for all terms. This gives a whole result for each test, and the tests
    share the distances and whatever else they have in common.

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
    depth : str or Depth, optional
        The depth behind the statistics that use one.
        By default, that of a `Reference`, or ``"oja"``.

    Attributes
    ----------
    terms : list of str
        The terms' names, in the order written.
    factors : list of str
        Those that are one variable which forms groups.

    Raises
    ------
    DataError
        If the input is not valid, or a term cannot be tested.

    See Also
    --------
    anova : Test all terms at once.

    Notes
    -----
    For landmarks, pass a `Reference` that has them.

    Examples
    --------
    >>> import metricdepth as md
    >>> data = {"diet": list("aabb") * 3, "age": [31, 52, 44, 27, 60, 35, 29, 48, 41, 23, 57, 38]}
    >>> weights = [61, 72, 79, 70, 77, 63, 69, 80, 65, 57, 86, 73]
    >>> tests = md.TermTests(weights, "diet + age", data, space="euclidean")
    >>> tests.run("diet", statistic="spread", rng=0).design
    'diet, given age'
    """

    __module__ = "metricdepth"  # so that pickles name the public path

    def __init__(
        self,
        X: object,
        formula: str,
        data: object,
        *,
        space: SpaceLike | None = None,
        covariates: object = None,
        strata: object = None,
        subjects: object = None,
        depth: DepthLike | None = None,
    ) -> None:
        with work_scope(None, None):
            model = open_for_test(X, space, depth, False, Settings())
            if subjects is None:
                subjects = model.options.subjects
            self._designs = read_designs(model.sample, formula, data, strata, subjects, covariates)
        self._pooled = Pooled(model)
        self.terms = list(self._designs)
        self.factors = [
            name
            for name, design in self._designs.items()
            if design.codes is not None and not design.term.factors
        ]

    def run(
        self,
        term: str,
        *,
        statistic: StatisticLike = "location",
        pairwise: bool = False,
        parts: bool = False,
        calibration: str = "permutation",
        n_resamples: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> GroupTestResult:
        """Test one term, given all that do not contain it.

        Parameters
        ----------
        term : str
            One of ``terms``. A product ``a:b`` may also be written ``b:a``.
        statistic : str, Statistic or callable, default "location"
            ``"location"``, ``"spread"``, ``"any"``, another name from `list_statistics`, an
            instance, or a function ``f(distances, codes)``.
        pairwise : bool, default False
            Also test each pair of the term's groups, with Holm's correction.
        parts : bool, default False
            Also test each of the objects' parts, such as columns or edges.
        calibration : {"permutation", "chi-square"}, default "permutation"
            Where the p-value comes from. The chi-square law is for ``"H"`` and ``"K"``.
        n_resamples : int, default 999
            The number of random permutations. If no more than this exist, all are used.
        rng : int, numpy.random.Generator or SeedSequence, optional
            The seed for the permutations. One Generator, passed for each term in turn, gives the
            p-values of `anova`.
        n_jobs : int, optional
            The number of workers. The result does not depend on it.
        progress : bool, optional
            Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

        Returns
        -------
        GroupTestResult
            The result of that test.

        Raises
        ------
        DataError
            If the design does not suit the statistic, or would give a misleading p-value.
        LimitError
            If the work would exceed the `limits`.
        """
        design = _design_of(term, self._designs)
        if pairwise:
            grouping = [name for name, other in self._designs.items() if other.codes is not None]
            check_choice("factor", design.term.name, grouping)
        if parts:
            self._pooled.model.options.refuse("a test of parts", ("subjects",))
        tester = Tester(statistic, n_resamples, rng, calibration)
        with work_scope(n_jobs, progress):
            return compare_groups(self._pooled, tester, design, pairwise, parts)

    def table(
        self,
        *,
        statistic: StatisticLike = "location",
        calibration: str = "permutation",
        n_resamples: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Frame:
        """Test every term.

        Parameters
        ----------
        statistic : str, Statistic or callable, default "location"
            ``"location"``, ``"spread"``, ``"any"``, another name from `list_statistics`, an
            instance, or a function ``f(distances, codes)``.
        calibration : {"permutation", "chi-square"}, default "permutation"
            Where the p-value comes from. The chi-square law is for ``"H"`` and ``"K"``.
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
        pandas.DataFrame
            The table of `anova`, with a row for each term.

        Raises
        ------
        DataError
            If a design does not suit the statistic, or would give a misleading p-value.
        LimitError
            If the work would exceed the `limits`.
        """
        import pandas as pd

        tester = Tester(statistic, n_resamples, rng, calibration)
        with work_scope(n_jobs, progress):
            rows = [_run_term(tester, self._pooled, design) for design in self._designs.values()]
        return pd.DataFrame(rows, pd.Index(self.terms, name="term"))


def _run_term(tester: Tester, pooled: Pooled, design: Design) -> dict[str, Any]:
    """Return a term's row of the table.

    A term that only names nested units gets a blank row if it cannot be tested. So in
    ``diet/sow``, a sow with one piglet does not stop the test of the diets.
    """
    df = design.units.tested.shape[1]
    try:
        outcome = run_checked(tester, pooled, design)
    except DataError as error:
        if not design.is_nest or isinstance(error, LimitError):
            raise
        blanks = dict.fromkeys(["r2", "statistic", "pvalue", "effect_size"], math.nan)
        cause = str(error).partition(";")[0]
        return {"df": df, **blanks, "relabellings": 0, "test": f"not tested: {cause}"}
    findings = [remark for remark in outcome.remarks() if remark.startswith("the groups differ")]
    warn_if_out_of_reach(outcome)
    description = ", ".join([f"{tester.title} by {outcome.design}", *outcome.aside])
    return {
        "df": df,
        "r2": outcome.r2(),
        "statistic": outcome.statistic,
        "pvalue": outcome.pvalue,
        "effect_size": outcome.effect_size,
        "relabellings": len(outcome.null),
        "test": "; ".join([description + str(pooled.model.options), *findings]),
    }


def _design_of(term: str, designs: dict[str, Design]) -> Design:
    """Return a term's design. ``a:b`` may also be written ``b:a``."""
    for name, design in designs.items():
        if set(name.split(":")) == set(str(term).split(":")):
            return design
    check_choice("term", term, designs)
    return designs[term]
