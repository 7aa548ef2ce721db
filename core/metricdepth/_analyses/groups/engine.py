"""Running a test: one statistic and one design, the relabellings, and the p-value."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metricdepth._analyses.groups.bins import binned
from metricdepth._analyses.groups.curves import with_curves
from metricdepth._analyses.groups.design import Design, Untestable, relabellings_of, restricted
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.resampling import combine
from metricdepth._analyses.groups.subjects import by_subject
from metricdepth._analyses.groups.terms import factor
from metricdepth._base.capabilities import declared, offers
from metricdepth._base.errors import DataError, DesignWarning, check_choice, check_count, warn
from metricdepth._base.protocols import Array, Seed, StatisticLike
from metricdepth._reference.opening import open_model
from metricdepth._registry.naming import title_of
from metricdepth._registry.table import get_statistic
from metricdepth._running.blocks import BLOCK_ENTRIES, checkpoint, map_blocks
from metricdepth._running.limits import check_work

LEVEL = 0.05
CALIBRATIONS = ("permutation", "chi-square")
_GUESSED_COST = 5e-5  # seconds for one relabelling
_PYTHON_COST = 1.5e-4  # for each group; below it, threads would mostly wait for the GIL


@dataclass(frozen=True)
class Outcome:
    statistic: float
    pvalue: float
    effect_size: float
    r2: Callable[[], float]
    null: Array
    calibration: str
    least_pvalue: float
    remarks: Callable[[], list[str]]  # the statistic's own words on the result; it may warn
    design: Design  # as it was used
    kept: Array | None  # the objects that were, if not all
    aside: list[str]  # words on the others
    seed: Any  # the generator, as it was before the relabellings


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
        own: Any = get_statistic(statistic) if isinstance(statistic, str) else statistic
        if isinstance(own, type) or not callable(own):
            raise DataError(
                "statistic must be a name, an instance or a function f(distances, codes), "
                f"not {statistic!r}"
            )
        self.statistic, self.n_resamples, self.rng = own, n_resamples, np.random.default_rng(rng)
        self.title: str = getattr(own, "title", None) or title_of(statistic)
        self.uses_depth = declared(own, "uses_depth")
        self.by_subject = offers(own, "fit") and declared(own, "by_subject")
        self.chi_square = calibration == "chi-square"  # that law replaces the relabellings
        if self.chi_square and not declared(own, "chi_square"):
            raise DataError(
                f"the statistic {self.title} does not follow the chi-square law; use the "
                "statistic H or K, or leave the calibration out"
            )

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
            pooled.model.distances.foresee(matrices, f"the test of {self.title}")
        if self.uses_depth and design.term.groups:
            design.term.groups.check_sizes(max(2, pooled.min_objects))

    def fit(self, pooled: Pooled, design: Design) -> Any:
        """Return the function from relabellings to values."""
        self._check(pooled, design)
        if offers(self.statistic, "fit"):
            return self.statistic.fit(pooled, design)
        return partial(_one_by_one, self.statistic, pooled.distances, design)

    def run(self, pooled: Pooled, design: Design) -> Outcome:
        seed, bins, kept, aside = copy.deepcopy(self.rng), None, None, list[str]()
        if pooled.model.has_landmarks and not offers(self.statistic, "bins"):
            raise DataError(
                f"the statistic {self.title} cannot work with landmarks; use 'location', 'spread' "
                "or 'any'"
            )
        if not pooled.model.has_landmarks:
            pooled, design, kept, aside = self._trimmed(pooled, design)
        if not declared(self.statistic, "linear_covariates"):
            design = with_curves(design)
        if pooled.model.has_landmarks:
            bins, design = binned(pooled, design)
        design = by_subject(design) if self.by_subject else design
        aside += _lone_levels(design)
        relabellings = relabellings_of(design, 1 if self.chi_square else self.n_resamples, self.rng)
        count = 0 if self.chi_square else relabellings.count
        test = self.fit(pooled, design) if bins is None else self.statistic.fit_bins(bins, design)
        self._cost(test, pooled, count + 1)
        observed = _checked(test, relabellings.identity)[0]
        if self.chi_square:
            from scipy.special import chdtrc

            null, calibration = np.empty(0), "chi-square"
            statistic, pvalue, least = (
                observed,
                float(chdtrc(len(design.groups) - 1, observed)),
                0.0,
            )
            values = null
            expected = np.array([len(design.groups) - 1.0])  # the mean of that law
        else:
            cost, batch = self._cost(test, pooled, count), int(getattr(test, "batch", 1))
            null = map_blocks(
                partial(_null_block, test, relabellings),
                count,
                cost=cost,
                step=batch,
                most=max(1, BLOCK_ENTRIES // len(design.strata)),
                name="relabellings",
                threads=batch > 1 or cost > _PYTHON_COST * len(design.groups),
            )
            null = test.calibrate(null) if hasattr(test, "calibrate") else null
            expected = null
            statistic, values = combine(observed, null, relabellings.exact)
            pvalue, least = relabellings.pvalue(statistic, values), relabellings.least
            calibration = "exact" if relabellings.exact else "permutation"
        if getattr(test, "is_blind", False):  # whatever the tie rule picked, nothing was told apart
            pooled.model.depth.warn_if_all_tie(len(design.strata), len(design.strata))
            pvalue, least = 1.0, 0.0
        measure = getattr(test, "effect_size", partial(_standardized, len(design.units.strata)))
        effect = measure(observed, expected)
        words: Any = getattr(test, "remarks", lambda *_: [])
        return Outcome(
            statistic=float(statistic),
            pvalue=pvalue,
            effect_size=float(effect),
            r2=lambda: getattr(test, "r2", math.nan),
            null=values,
            calibration=calibration,
            least_pvalue=least,
            remarks=partial(words, observed, null),
            design=design,
            kept=kept,
            aside=aside,
            seed=seed,
        )

    def _trimmed(self, pooled: Pooled, design: Design) -> tuple[Pooled, Design, Any, list[str]]:
        """Leave out the units that would decide the test alone, if the statistic names any."""
        if offers(self.statistic, "levers") and design.units.leverage.any():
            self._check(pooled, design)
            if len(units := self.statistic.set_aside(pooled, design)):
                owners = (
                    np.arange(len(design.strata)) if design.subjects is None else design.subjects
                )
                kept = np.flatnonzero(~np.isin(owners, units))
                names = " and ".join(map(design.units.name, units))
                with suppress(Untestable):
                    words = f"without {names}: both an outlier and extreme in a number"
                    return pooled.take(kept), restricted(design, kept), kept, [words]
        return pooled, design, None, []

    def _cost(self, test: Any, pooled: Pooled, count: int) -> float:
        """Return the seconds for one relabelling, and refuse too many."""
        cost = float(getattr(test, "cost", _GUESSED_COST))
        if self.uses_depth:
            pooled.model.depth.check_seconds(count * cost, "fewer resamples")
        else:
            check_work(count * cost, "fewer resamples")
        return cost


def _lone_levels(design: Design) -> list[str]:
    """Name the groups of one object, or one subject, which a misspelt label also makes."""
    units = design.units
    if units.codes is None:
        return []
    lone = [repr(units.groups[code]) for code in np.flatnonzero(np.bincount(units.codes) == 1)]
    return [f"with only one member in {', '.join(lone)}"] if lone else []


def warn_if_out_of_reach(outcome: Outcome) -> None:
    if outcome.least_pvalue > LEVEL:
        count = len(outcome.null)
        remedy = "there are too few objects, or subjects, to find any difference"
        if outcome.calibration != "exact":
            remedy = "raise n_resamples"
        warn(
            f"with {count:,} relabellings of {outcome.design}, no p-value can fall below "
            f"{outcome.least_pvalue:.2g}, so {LEVEL} cannot be reached; {remedy}",
            DesignWarning,
        )


def _one_by_one(function: Any, distances: Array, design: Design, orders: Array) -> Array:
    values = []
    for codes in design.relabel(orders):
        checkpoint()
        value = function(distances, codes)
        if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
            raise DataError(f"a statistic must return one real number, not {value!r}")
        values.append(value)
    return np.array(values)


def _checked(test: Callable[[Array], Array], orders: Array) -> Array:
    values = np.asarray(test(orders), dtype=np.float64)
    if values.shape[:1] != orders.shape[:1] or values.ndim > 2 or np.isnan(values).any():
        raise DataError(
            "the statistic returned NaN, or not one value for each relabelling; check it"
        )
    return values


def _null_block(test: Any, relabellings: Any, start: int, stop: int) -> Array:
    return _checked(test, relabellings.orders(start, stop))


def _standardized(n: int, observed: Array, null: Array) -> float:
    """Return z / √n, the effect size of a statistic that defines none."""
    with np.errstate(all="ignore"):
        z = np.max((observed - null.mean(axis=0)) / null.std(axis=0))
    return 0.0 if np.isnan(z) else float(z / math.sqrt(n))


def evaluate(statistic: Any, distances: Array, codes: Array) -> float:
    """Return the value of a statistic that has a ``fit``, for plain groups and the default depth.

    Such a statistic can be called as any other by setting ``__call__ = evaluate``. One that
    has several parts gives their sum.
    """
    model = open_model(distances, "precomputed", None)
    design = Design(factor("group", model.sample.groups(codes)))
    test = Tester(statistic, 1, None).fit(Pooled(model), design)
    return float(_checked(test, np.arange(len(codes))[None]).sum())
