"""Running a test: one statistic and one design, the permutations, and the p-value."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from metricdepth._analyses.groups.bins import Bins, binned
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.resampling import Resamples, combine, permutations_of
from metricdepth._analyses.groups.subjects import by_subject
from metricdepth._base.capabilities import declared, offers
from metricdepth._base.errors import DataError, DesignWarning, check_choice, check_count, warn
from metricdepth._base.protocols import Array, Seed, Statistic, StatisticLike
from metricdepth._points.design.curves import with_curves
from metricdepth._points.design.design import Design, Untestable, restricted
from metricdepth._points.design.terms import factor
from metricdepth._reference.opening import open_model
from metricdepth._registry.naming import title_of
from metricdepth._registry.table import get_statistic
from metricdepth._running.blocks import BLOCK_ENTRIES, checkpoint, map_blocks
from metricdepth._running.limits import check_work

LEVEL = 0.05  # the significance level that a test should be able to reach
CALIBRATIONS = ("permutation", "chi-square")
_DEFAULT_COST = 5e-5  # seconds for one permutation, if the statistic declares none
_PYTHON_COST = 1.5e-4  # seconds for each group; below it, threads would mostly wait for the GIL


class FittedStatistic(Protocol):
    """What a statistic's ``fit`` returns: a function from permutations, one a row, to values.

    Its optional attributes are in docs/writing-a-statistic.md.
    """

    def __call__(self, orders: Array, /) -> Array: ...


@dataclass(frozen=True)
class Outcome:
    """What one run of a test found."""

    statistic: float
    pvalue: float
    effect_size: float
    r2: Callable[[], float]  # computed only if it is wanted
    null: Array
    calibration: str
    method: str  # what was compared, and with what
    least_pvalue: float  # the smallest that these permutations could have given
    remarks: Callable[[], list[str]]  # the statistic's words on the result; it may warn
    design: Design  # as it was used
    kept: Array | None  # the objects that were used, if not all
    aside: list[str]  # words on the units that were left out, and on groups of one
    seed: np.random.Generator  # as it was before the permutations


class _Prepared(NamedTuple):
    """The objects and the design, as the statistic is to see them."""

    pooled: Pooled
    design: Design
    bins: Bins | None  # with landmarks, these stand for the objects
    kept: Array | None
    notes: list[str]


class _Significance(NamedTuple):
    """How the observed value compares with those under the null hypothesis."""

    calibration: str
    statistic: float
    pvalue: float
    least_pvalue: float
    null: Array  # one value for each permutation
    null_columns: Array  # the same, before a statistic's several columns are combined
    expected: Array  # values under the null hypothesis, to measure the effect against


class Tester:
    """A statistic, given by name, as an instance or as a function, with the test's settings."""

    def __init__(
        self,
        statistic: StatisticLike,
        n_resamples: int,
        rng: Seed,
        calibration: str = "permutation",
    ) -> None:
        check_count("n_resamples", n_resamples)
        check_choice("calibration", calibration, CALIBRATIONS)
        plugin: Any = get_statistic(statistic) if isinstance(statistic, str) else statistic
        if isinstance(plugin, type) or not callable(plugin):
            raise DataError(
                "statistic must be a name, an instance or a function f(distances, codes), "
                f"not {statistic!r}"
            )
        self.statistic = plugin
        self.n_resamples = n_resamples
        self.rng = np.random.default_rng(rng)
        self.title: str = getattr(plugin, "title", None) or title_of(statistic)
        self.uses_depth = declared(plugin, "uses_depth")
        self.by_subject = offers(plugin, "fit") and declared(plugin, "by_subject")
        self.chi_square = calibration == "chi-square"  # that law replaces the permutations
        if self.chi_square and not declared(plugin, "chi_square"):
            raise DataError(
                f"the statistic {self.title} does not follow the chi-square law; use the "
                "statistic H or K, or leave the calibration out"
            )

    def run(self, pooled: Pooled, design: Design) -> Outcome:
        """Test the design's term. Each run takes one seed from the generator."""
        rng_before = copy.deepcopy(self.rng)
        pooled, design, bins, kept, notes = self._prepare(pooled, design)
        permutations = permutations_of(design, 1 if self.chi_square else self.n_resamples, self.rng)

        fitted = self.fit(pooled, design, bins)
        observed = self._observe(fitted, pooled, permutations)

        if self.chi_square:
            significance = _by_chi_square(observed, design)
        else:
            null = self._null_distribution(fitted, pooled, design, permutations)
            significance = _by_permutation(observed, null, permutations)
        significance = _void_if_all_tie(significance, fitted, pooled, design)

        return Outcome(
            statistic=significance.statistic,
            pvalue=significance.pvalue,
            effect_size=_effect_size(fitted, observed, significance.expected, design),
            r2=lambda: getattr(fitted, "r2", math.nan),
            null=significance.null,
            calibration=significance.calibration,
            method=_method(fitted, significance, design),
            least_pvalue=significance.least_pvalue,
            remarks=partial(_remarks, fitted, observed, significance.null_columns),
            design=design,
            kept=kept,
            aside=notes,
            seed=rng_before,
        )

    def _prepare(self, pooled: Pooled, design: Design) -> _Prepared:
        """Set units aside, give covariates their splines, bin, and choose how subjects move."""
        has_landmarks = pooled.model.has_landmarks
        if has_landmarks and not offers(self.statistic, "bins"):
            raise DataError(
                f"the statistic {self.title} cannot work with landmarks; use 'location', 'spread' "
                "or 'any'"
            )
        bins = None
        kept = None
        notes: list[str] = []
        if not has_landmarks:
            pooled, design, kept, notes = self._without_high_leverage(pooled, design)
        if not declared(self.statistic, "linear_covariates"):
            design = with_curves(design)
        if has_landmarks:
            bins, design = binned(pooled, design)
        if self.by_subject:
            design = by_subject(design)
        return _Prepared(pooled, design, bins, kept, notes + _groups_of_one(design))

    def _without_high_leverage(
        self, pooled: Pooled, design: Design
    ) -> tuple[Pooled, Design, Array | None, list[str]]:
        """Leave out the units that would decide the test alone, if the statistic names any.

        Also return the positions of the objects that stay, and a note on the others.
        """
        if offers(self.statistic, "levers") and design.units.leverage.any():
            self._check(pooled, design)
            left_out = self.statistic.set_aside(pooled, design)
            if len(left_out):
                units = design.subjects
                if units is None:
                    units = np.arange(len(design.strata))
                kept = np.flatnonzero(~np.isin(units, left_out))
                names = " and ".join(map(design.units.name, left_out))
                note = f"without {names}: both an outlier and extreme in a number"
                with suppress(Untestable):  # the test cannot do without them
                    return pooled.take(kept), restricted(design, kept), kept, [note]
        return pooled, design, None, []

    def fit(self, pooled: Pooled, design: Design, bins: Bins | None = None) -> FittedStatistic:
        """Return the function from permutations to values, of the objects or of their bins."""
        if bins is not None:
            return cast(FittedStatistic, self.statistic.fit_bins(bins, design))
        self._check(pooled, design)
        if offers(self.statistic, "fit"):
            return cast(FittedStatistic, self.statistic.fit(pooled, design))
        return partial(_one_by_one, self.statistic, pooled.distances, design)

    def _check(self, pooled: Pooled, design: Design) -> None:
        """Refuse a design that does not suit the statistic, or a sample that is too large."""
        adjusts = offers(self.statistic, "fit") and declared(self.statistic, "adjusts")
        if not adjusts and (design.codes is None or design.covariates.size):
            raise DataError(
                f"the statistic {self.title} compares groups, within any strata, and cannot test "
                f"{design}; use 'location', 'spread' or 'permanova', or give a factor as strata"
            )
        if self.chi_square and (design.by_strata or design.by_subjects):
            raise DataError(
                "the chi-square law ignores strata and subjects; use calibration='permutation'"
            )
        if design.confounded and not self.by_subject:
            raise DataError(
                f"{design.term.name} is confounded with {design.confounded}, as when one group "
                "missed some visits; use 'location', or keep the visits that the groups share"
            )
        matrices = declared(self.statistic, "working_matrices")
        if pooled.members is None:
            pooled.model.distances.check_room(matrices, f"the test of {self.title}")
        if self.uses_depth and design.term.groups:
            design.term.groups.check_sizes(max(2, pooled.min_objects))

    def _observe(self, fitted: FittedStatistic, pooled: Pooled, permutations: Resamples) -> Array:
        """Return the value for the labels as they are, unless the whole test would be too slow."""
        count = 1 if self.chi_square else 1 + permutations.count
        self._check_time(count * _cost(fitted), pooled)
        observed: Array = _checked_values(fitted, permutations.identity)[0]
        return observed

    def _null_distribution(
        self, fitted: FittedStatistic, pooled: Pooled, design: Design, permutations: Resamples
    ) -> Array:
        """Return the statistic's value, or row of values, under each permutation."""
        cost = _cost(fitted)  # it may be better known, now that one value has been computed
        self._check_time(permutations.count * cost, pooled)
        batch = int(getattr(fitted, "batch", 1))
        null = map_blocks(
            partial(_null_block, fitted, permutations),
            permutations.count,
            cost=cost,
            step=batch,
            most=max(1, BLOCK_ENTRIES // len(design.strata)),
            name="relabellings",
            threads=batch > 1 or cost > _PYTHON_COST * len(design.groups),
        )
        if hasattr(fitted, "calibrate"):
            null = fitted.calibrate(null)
        return null

    def _check_time(self, seconds: float, pooled: Pooled) -> None:
        """Refuse work beyond the limit on time."""
        if self.uses_depth:
            pooled.model.depth.check_seconds(seconds, "fewer resamples")
        else:
            check_work(seconds, "fewer resamples")


def _by_permutation(observed: Array, null: Array, permutations: Resamples) -> _Significance:
    statistic, combined_null = combine(observed, null, permutations.exact)
    return _Significance(
        calibration="exact" if permutations.exact else "permutation",
        statistic=statistic,
        pvalue=permutations.pvalue(statistic, combined_null),
        least_pvalue=permutations.least_pvalue,
        null=combined_null,
        null_columns=null,
        expected=null,
    )


def _by_chi_square(observed: Array, design: Design) -> _Significance:
    from scipy.special import chdtrc

    df = len(design.groups) - 1
    return _Significance(
        calibration="chi-square",
        pvalue=float(chdtrc(df, observed)),
        statistic=float(observed),
        least_pvalue=0.0,
        null=np.empty(0),
        null_columns=np.empty(0),
        expected=np.array([float(df)]),  # the mean of that law
    )


def _void_if_all_tie(
    significance: _Significance, fitted: FittedStatistic, pooled: Pooled, design: Design
) -> _Significance:
    """Make the p-value 1 if the depth told no objects apart, whatever the tie rule picked."""
    if not getattr(fitted, "is_blind", False):
        return significance
    n = len(design.strata)
    pooled.model.depth.warn_if_all_tie(n, n)
    return significance._replace(pvalue=1.0, least_pvalue=0.0)


def _effect_size(fitted: FittedStatistic, observed: Array, null: Array, design: Design) -> float:
    """Return the statistic's effect size, or z / √n if it defines none."""
    if hasattr(fitted, "effect_size"):
        return float(fitted.effect_size(observed, null))
    with np.errstate(all="ignore"):
        z = np.max((observed - null.mean(axis=0)) / null.std(axis=0))
    return 0.0 if np.isnan(z) else float(z / math.sqrt(len(design.units.strata)))


def _method(fitted: FittedStatistic, significance: _Significance, design: Design) -> str:
    """Say in words what the statistic was computed from, and how its null distribution was."""
    if significance.calibration == "chi-square":
        null = "by the chi-square law"
    else:
        null = "with all " if significance.calibration == "exact" else "with "
        null += f"{len(significance.null):,} "
        if design.clusters is not None:
            null += "flips of the signs of whole subjects' residuals"
        elif design.units.covariates.size:
            null += "relabellings of residuals"
        else:
            null += "relabellings"
    basis = getattr(fitted, "basis", None)
    return f"on {basis}, {null}" if basis else null


def _remarks(fitted: FittedStatistic, observed: Array, null: Array) -> list[str]:
    return fitted.remarks(observed, null) if hasattr(fitted, "remarks") else []


def _cost(fitted: FittedStatistic) -> float:
    """Return the seconds for one permutation."""
    return float(getattr(fitted, "cost", _DEFAULT_COST))


def _groups_of_one(design: Design) -> list[str]:
    """Name the groups of one object, or one subject, which a misspelt label also makes."""
    units = design.units
    if units.codes is None:
        return []
    lone = [repr(units.groups[code]) for code in np.flatnonzero(np.bincount(units.codes) == 1)]
    return [f"with only one member in {', '.join(lone)}"] if lone else []


def _one_by_one(function: Statistic, distances: Array, design: Design, orders: Array) -> Array:
    """Call a statistic that has no ``fit`` once for each permutation."""
    values = []
    for codes in design.relabel(orders):
        checkpoint()
        value = function(distances, codes)
        if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
            raise DataError(f"a statistic must return one real number, not {value!r}")
        values.append(value)
    return np.array(values)


def _checked_values(fitted: FittedStatistic, orders: Array) -> Array:
    values = np.asarray(fitted(orders), dtype=np.float64)
    if values.shape[:1] != orders.shape[:1] or values.ndim > 2 or np.isnan(values).any():
        raise DataError(
            "the statistic returned NaN, or not one value for each relabelling; check it"
        )
    return values


def _null_block(fitted: FittedStatistic, permutations: Resamples, start: int, stop: int) -> Array:
    return _checked_values(fitted, permutations.orders(start, stop))


def warn_if_out_of_reach(outcome: Outcome) -> None:
    """Warn if the permutations were too few for any result to be significant."""
    if outcome.least_pvalue <= LEVEL:
        return
    if outcome.calibration == "exact":
        remedy = "there are too few objects, or subjects, to find any difference"
    else:
        remedy = "raise n_resamples"
    warn(
        f"with {len(outcome.null):,} relabellings of {outcome.design}, no p-value can fall below "
        f"{outcome.least_pvalue:.2g}, so {LEVEL} cannot be reached; {remedy}",
        DesignWarning,
    )


def evaluate(statistic: Any, distances: Array, codes: Array) -> float:
    """Return the value of a statistic that has a ``fit``, for plain groups and the default depth.

    Such a statistic can be called as any other by setting ``__call__ = evaluate``.

    Parameters
    ----------
    statistic : Statistic
        An instance with a method ``fit(pooled, design)``.
    distances : ndarray of shape (n, n)
        The distances between the objects.
    codes : ndarray of shape (n,)
        Each object's group, from 0 up.

    Returns
    -------
    float
        The statistic for these groups. If it has several columns, their sum.

    Raises
    ------
    DataError
        If the distances are not valid, or the groups cannot be compared.

    Examples
    --------
    >>> import numpy as np
    >>> import metricdepth as md
    >>> x = np.array([0.0, 2.0, 4.0, 6.0])
    >>> permanova = md.get_statistic("permanova")
    >>> round(md.plugin.evaluate(permanova, abs(x - x[:, None]), np.array([0, 0, 1, 1])), 6)
    8.0
    """
    model = open_model(distances, "precomputed", None)
    design = Design(factor("group", model.sample.groups(codes)))
    fitted = Tester(statistic, 1, None).fit(Pooled(model), design)
    identity = np.arange(len(codes))[None]
    return float(_checked_values(fitted, identity).sum())
