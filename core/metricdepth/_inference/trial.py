"""Running a group test: the checks, the null distribution and the pairwise follow-up."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from metricdepth._base.errors import DataError, check_count
from metricdepth._base.protocols import Array, Seed, SpaceLike
from metricdepth._data.groups import Groups, read_groups
from metricdepth._data.objects import BLOCK_ENTRIES
from metricdepth._data.samples import Sample, read_sample
from metricdepth._inference.resampling import Relabellings, holm
from metricdepth._inference.results import GroupTestResult
from metricdepth._inference.statistics import PooledRanks, Statistic
from metricdepth._location.deepest import member_result
from metricdepth._location.in_sample import Member
from metricdepth._location.scoring import Measure, subsample
from metricdepth._work.blocks import map_blocks

_PYTHON_COST = 5e-5  # seconds around one fit, during which threads would wait for the GIL
_FEWER = "fewer resamples"


class _Outcome(NamedTuple):
    statistic: float
    effect_size: float
    pvalue: float
    null: Array
    calibration: str
    deepest: list[Member]


@dataclass(frozen=True)
class Trial:
    """A test with its settings. ``chi_square`` replaces the relabellings by that law."""

    title: str
    kind: type[Statistic]
    measure: Measure
    n_resamples: int
    chi_square: bool = False

    def run(
        self, X: Any, groups: Any, space: SpaceLike, strata: Any, pairwise: bool, rng: Seed
    ) -> GroupTestResult:
        check_count("n_resamples", self.n_resamples)
        sample = read_sample(X, space)
        grouping, layers = self._design(sample, groups, strata)
        codes, generator = grouping.codes, np.random.default_rng(rng)
        sizes = np.bincount(codes).tolist()
        relabellings = Relabellings(codes, layers, self.n_resamples, generator)
        rounds = (1 if self.chi_square else relabellings.count) * (2 if pairwise else 1)
        if self.kind is PooledRanks:
            self.measure.check_work(sample.n, sample.n)
        queries = self.kind.queries(self.measure, sizes, sample.hilbert)
        self.measure.check_seconds(rounds * self._seconds(sizes, queries), _FEWER)
        sample = self.measure.admit(sample)
        outcome = self._test(sample.distances, sample.hilbert, codes, relabellings)
        return GroupTestResult(
            statistic=outcome.statistic,
            pvalue=outcome.pvalue,
            null_distribution=outcome.null,
            effect_size=outcome.effect_size,
            calibration=outcome.calibration,
            deepest={
                name: member_result(sample, self.measure, member.within(grouping.members(code)))
                for code, (name, member) in enumerate(
                    zip(grouping.names, outcome.deepest, strict=True)
                )
            },
            sizes=dict(zip(grouping.names, sizes, strict=True)),
            pairwise=self._pairs(sample, grouping, layers, generator, outcome)
            if pairwise
            else None,
            description=f"{self.title}, depth {self.measure.name}",
        )

    def _design(self, sample: Sample, groups: Any, strata: Any) -> tuple[Groups, Array]:
        grouping = read_groups(groups, sample.n, sample.labels)
        if len(grouping.names) < 2:
            raise DataError(
                f"a test needs two or more groups, but all objects are in one group, "
                f"{grouping.names[0]!r}; check the labels"
            )
        grouping.check_sizes(max(2, self.measure.min_objects))
        if strata is None:
            return grouping, np.zeros(sample.n, int)
        if self.chi_square:
            raise DataError("the chi-square law ignores strata; use calibration='permutation'")
        layers = read_groups(strata, sample.n, sample.labels, "stratum")
        if len(set(zip(layers.codes, grouping.codes, strict=True))) == len(layers.names):
            raise DataError(
                "each stratum lies within one group, so no label can move; strata must cut "
                "across the groups, as subjects do across treatments"
            )
        return grouping, layers.codes

    def _seconds(self, sizes: list[int], queries: list[int]) -> float:
        """Estimate the depth's work for one labelling."""
        return sum(q * self.measure.query_cost(n) for n, q in zip(sizes, queries, strict=True))

    def _test(
        self, distances: Array, hilbert: bool, codes: Array, relabellings: Relabellings
    ) -> _Outcome:
        sizes = np.bincount(codes).tolist()
        statistic = self.kind(self.measure, distances, hilbert, len(sizes))
        deepest = [statistic.deepest(members, "depths") for members in statistic.members(codes)]
        observed = statistic(codes)
        if self.chi_square:
            from scipy.special import chdtrc

            null, pvalue = np.empty(0), float(chdtrc(len(sizes) - 1, observed))
        else:
            queries = self.kind.queries(self.measure, sizes, hilbert)
            # Bounds may have skipped fewer candidates than hoped.
            queries = [q and max(q, m.scored) for q, m in zip(queries, deepest, strict=True)]
            seconds, overhead = self._seconds(sizes, queries), _PYTHON_COST * len(sizes)
            self.measure.check_seconds(relabellings.count * seconds, _FEWER)
            null = map_blocks(
                partial(_null_block, statistic, relabellings),
                relabellings.count,
                cost=seconds + overhead + 1e-9 * len(codes) ** 2 * any(queries),
                most=max(1, BLOCK_ENTRIES // len(codes)),
                name="relabellings",
                threads=seconds > 2 * overhead or (any(queries) and len(codes) > 400),
            )
            pvalue = relabellings.pvalue(observed, null)
        is_flat = all(len(m.tied) == size for m, size in zip(deepest, sizes, strict=True))
        if statistic.is_blind(is_flat, observed):
            self.measure.warn_if_all_tie(len(codes), len(codes))
            pvalue = 1.0  # whatever the tie rule picked, the depth has told nothing apart
        calibration = (
            "chi-square" if self.chi_square else "exact" if relabellings.exact else "permutation"
        )
        return _Outcome(
            observed, statistic.effect_size(codes, observed), pvalue, null, calibration, deepest
        )

    def _pairs(
        self, sample: Sample, grouping: Groups, layers: Array, rng: Seed, overall: _Outcome
    ) -> Any:
        import pandas as pd

        rows = []
        for first, second in itertools.combinations(range(len(grouping.names)), 2):
            outcome = overall
            if len(grouping.names) > 2:
                kept = np.flatnonzero(np.isin(grouping.codes, [first, second]))
                codes = (grouping.codes[kept] == second).astype(int)
                relabellings = Relabellings(codes, layers[kept], self.n_resamples, rng)
                distances = subsample(sample.distances, kept, kept)
                outcome = self._test(distances, sample.hilbert, codes, relabellings)
            rows.append((grouping.names[first], grouping.names[second], *outcome[:3]))
        table = pd.DataFrame(
            rows, columns=["group_1", "group_2", "statistic", "effect_size", "pvalue"]
        )
        return table.assign(pvalue_holm=holm(table["pvalue"].to_numpy()))


def _null_block(statistic: Statistic, relabellings: Relabellings, start: int, stop: int) -> Array:
    return np.array([statistic(codes) for codes in relabellings.rows(start, stop)])
