"""The report's tests: of each term, then of its pairs of groups and of its parts."""

import copy
import math
import shlex
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np

import metricdepth as md
from metricdepth._report.confounders import confounders
from metricdepth._report.forms import BARS, packed, with_short_id
from metricdepth._report.story import LEVEL, Story, differ, joined, percent
from metricdepth._report.study import Frame, Section, Study
from metricdepth.plugin import warn

_MOST_PAIRS = 105
_MOST_PAIRS_OF_MANY = 3  # with landmarks, each takes a pass over its objects
_RESAMPLES_FOR_A_PAIR = 60  # so that Holm's correction can reach a third of the level
_MOST_LISTED_PARTS = 50
_MOST_NAMED = 3  # parts, pairs or confounders in the findings
_MOST_WIDTHS = 7  # groups whose spreads a finding lists

_Test = Callable[..., md.GroupTestResult]  # of one term; it takes the keywords of `TermTests.run`


class Comparisons:
    """``terms`` has what the page shows of each. The p-values equal those of test and anova."""

    def __init__(self, study: Study, story: Story) -> None:
        self._study = study
        self._story = story
        self.terms: list[Section] = []
        table = study.table
        blocks = {"strata": table.strata, "subjects": table.subjects}
        if study.formula:
            formula = " + ".join([study.formula, *(f"`{name}`" for name in study.covariates)])
            tests = md.TermTests(study.sample, formula, table.covariates, **blocks)
            self._run({term: partial(tests.run, term) for term in tests.terms}, tests.factors)
        if table.groups is not None and table.groups.name not in study.variables:
            test = partial(
                md.group_test, study.sample, table.groups, covariates=table.covariates, **blocks
            )
            self._run({table.groups.name: test}, [table.groups.name])

    def _run(self, tests: dict[str, _Test], factors: list[str]) -> None:
        location_rng = np.random.default_rng(self._study.seed)
        spread_rng = np.random.default_rng(self._study.seed)
        for name, any_test in tests.items():
            test = partial(any_test, n_resamples=self._study.n_resamples)
            is_factor = name in factors
            term: Section = {"name": name, "tests": []}
            same_rng = copy.deepcopy(location_rng)
            shift = self._test(term, "location", partial(test, rng=location_rng), is_factor)
            if shift is not None and shift.pvalue <= LEVEL:
                if is_factor:
                    self._name_confounders(name, shift)
                if is_factor and len(shift.sizes) > 2:
                    term["pairs"] = self._pairs(name, test, len(shift.sizes))
                term["parts"] = self._parts(name, partial(test, rng=same_rng))
            if is_factor:
                self._test(term, "spread", partial(test, rng=spread_rng), is_factor)
            if term["tests"]:
                self.terms.append(term)

    def _leave_out(self, test: str, error: md.DataError) -> None:
        warn(f"the test of {test} is left out: {error}", md.DesignWarning)
        self._story.find(f"The test of {test} could not be run; the warnings say why.")

    def _test(
        self, term: Section, statistic: str, test: _Test, is_factor: bool
    ) -> md.GroupTestResult | None:
        story = self._story
        try:
            result = test(statistic=statistic)
        except md.DataError as error:
            self._leave_out(f"{statistic} by {term['name']}", error)
            return None
        term["tests"].append({"name": statistic, "result": result})
        story.find(_finding(term["name"], statistic, result, is_factor))
        method = result.method
        for words, source in (("spatial ranks", "ranks"), ("of residuals", "residuals")):
            if words in method:
                method = method.replace(words, f"{words} {story.cite(source)}")
        story.did(f"{statistic.capitalize()} was tested by {result.design}, {method}.")
        variables = self._study.table.covariates
        if variables is not None and (variables.dtypes != "category").any():
            story.did(
                "A number is tested as a slope. Where it is adjusted for, it is a natural spline, "
                "or in a small study a line."
            )
        return result

    def _name_confounders(self, name: str, result: md.GroupTestResult) -> None:
        study = self._study
        used = [*result.given, *study.variables]
        if study.table.subjects is not None:
            used.append(study.table.subjects.name)
        for column, flag in islice(confounders(study.table.labels, name, used), _MOST_NAMED):
            remedy = "it to the formula" if study.formula else f"{flag} {shlex.quote(column)}"
            caveat = (
                f"{column} differs by {name} too, and could be the cause. "
                f"To allow for it, add {remedy}."
            )
            if column in study.named_columns:
                self._story.find(f"But {caveat}")
            else:  # that is a finding about a column that the page may not hold
                study.tell(f"note: {caveat}")
                self._story.find(
                    f"But a column that this page does not hold differs by {name} too, and could "
                    "be the cause. The command named it when it ran."
                )

    def _pairs(self, name: str, test: _Test, n_groups: int) -> list[Section]:
        study = self._study
        count = math.comb(n_groups, 2)
        if count > (_MOST_PAIRS_OF_MANY if study.sample.landmarks else _MOST_PAIRS):
            self._story.find(f"The {count:,} pairs of {name} are too many to test here.")
            return []
        n_resamples = max(study.n_resamples, _RESAMPLES_FOR_A_PAIR * count)
        try:
            pairs = test(pairwise=True, n_resamples=n_resamples, rng=study.seed).pairwise
        except md.DataError as error:
            self._leave_out(f"the pairs of {name}", error)
            return []
        pairs = pairs.sort_values(["pvalue_holm", "effect_size"], ascending=[True, False])
        self._story.find(_pairs_finding(name, pairs, n_groups))
        self._story.did(
            f"Each pair of {name} was tested for location, with up to {n_resamples:,} "
            "relabellings and Holm's correction."
        )
        return list(pairs.to_dict("records"))

    def _parts(self, name: str, test: _Test) -> Section | None:
        story = self._story
        if self._study.sample.landmarks or self._study.is_precomputed:
            return None
        try:
            table = test(parts=True).clearest_parts
        except md.DataError as error:
            return {"reason": str(error).partition("; ")[0]}  # the remedy is for programmers
        story.did(
            f"Where a term had p ≤ {LEVEL}, each of the {len(table):,} parts was tested under its "
            "design, with p-values that allow for the search over all parts."
        )
        listed = table[(table.pvalue <= LEVEL) | (table.qvalue <= LEVEL)]
        taxa = listed["taxon"] if "taxon" in listed else [""] * len(listed)
        names = list(map(with_short_id, listed.index, taxa))
        meaning = table.attrs["effect"]
        style = ".3g" if meaning.endswith("without a sign") else "+.3g"
        effects = [format(effect, style) for effect in listed.effect]

        count = int((table.pvalue <= LEVEL).sum())
        if count:
            clearest = [f"{part} ({effect})" for part, effect in zip(names, effects, strict=True)]
            lead = ", most clearly" if count > _MOST_NAMED else ":"
            story.find(
                f"{count:,} of the {len(table):,} parts {differ(count)} by {name}{lead} "
                f"{joined(clearest[: min(count, _MOST_NAMED)])}. The sizes are {meaning}."
            )
        else:
            story.find(f"No single part clearly differs by {name}.")
        series = [{"name": meaning, "values": packed(listed.effect[:BARS].to_numpy())}]
        chart = {"kind": "bars", "names": names[:BARS], "series": series, "shared": True}
        rows = listed.assign(name=names, effect=effects)[:_MOST_LISTED_PARTS]
        return {
            "rows": rows.to_dict("records"),
            "count": len(listed),
            "chart": story.draw(chart) if names else None,
            "effect": meaning,
            "remarks": table.attrs["remarks"],
        }


def _finding(name: str, statistic: str, result: md.GroupTestResult, is_factor: bool) -> str:
    if result.least_pvalue > LEVEL:
        return f"The test of {statistic} by {name} had too few relabellings to find any difference."
    evidence = f"(p = {result.pvalue:.2g})"
    if result.given:
        evidence += f", given {joined(result.given)}"
    if result.pvalue > LEVEL:
        claim = f"{name} has an effect"
        if is_factor:
            claim = f"the groups differ in {statistic} by {name}"
        return f"There is no clear sign that {claim} {evidence}."

    claim = f"The term {name} has an effect"
    if is_factor:
        claim = f"The groups differ in {statistic} by {name}"
    if any("in centre or in spread" in remark for remark in result.remarks):
        claim = f"The groups differ in centre or in spread by {name}"
    sentences = [f"{claim} {evidence}."]
    if statistic == "location":
        variation = "remaining variation" if result.given else "variation"
        sentences.append(
            f"That accounts for {percent(result.effect_size)} of the {variation} among the "
            f"{result.units}."
        )
    elif len(result.sizes) <= _MOST_WIDTHS:
        sentences += [f"Their {text}." for text in result.remarks if text.startswith("spread")]
    return " ".join(sentences)


def _pairs_finding(name: str, pairs: Frame, n_groups: int) -> str:
    apart = pairs[pairs.pvalue_holm <= LEVEL]
    if apart.empty:
        return f"No single pair of {name} clearly differs."
    ((oddest, count),) = Counter([*apart.group_1, *apart.group_2]).most_common(1)
    is_in_most_pairs = count > 1 and 2 * count > len(apart)
    if is_in_most_pairs and len(apart) < len(pairs):
        rest = len(apart) - count
        return (
            f"By {name}, {oddest} differs from {count} of the {n_groups - 1} others. Of the other "
            f"pairs, {rest or 'none'} clearly {differ(rest)}."
        )
    largest = apart.sort_values("effect_size", ascending=False)[:_MOST_NAMED]
    named = "; ".join(f"{pair.group_1} and {pair.group_2}" for pair in largest.itertuples())
    lead = ", most of all" if len(apart) > _MOST_NAMED else ":"
    return f"{len(apart)} of the {len(pairs)} pairs of {name} {differ(len(apart))}{lead} {named}."
