"""The report's tests: of each term, then of its pairs of groups and of its parts."""

from __future__ import annotations

import copy
import json
import math
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

import metricdepth as md
from metricdepth._report.confounders import confounders
from metricdepth._report.figures import COLORS, in_rows, listed
from metricdepth._report.forms import BARS, short_names
from metricdepth._report.story import LEVEL, Section, Story, differ, joined, percent
from metricdepth._report.study import Frame, Study, formula_columns
from metricdepth._report.tables import Table, as_number
from metricdepth.plugin import recorded_warnings

_MOST_PAIRS = 105
_MOST_PAIRS_OF_MANY = 3  # with landmarks, each takes a pass over its objects
_RESAMPLES_FOR_A_PAIR = 60  # so that Holm's correction can reach a third of the level
_MOST_LISTED_PARTS = 200
_MOST_NAMED = 3  # parts, pairs or confounders in the findings
_MOST_WIDTHS = 7  # groups whose spreads a finding lists
_BEND_LEVEL = 0.01  # a number's second test must not add much to its chance of a false finding

_Test: TypeAlias = "Callable[..., md.GroupTestResult]"  # it takes the keywords of `TermTests.run`


class Comparisons:
    """Tests the groups and the formula's terms, each given all the rest of the design."""

    def __init__(self, study: Study, story: Story) -> None:
        self._study = study
        self._story = story
        self.groups_differ = False
        terms = [study.formula] if study.formula else []
        group = None if study.groups is None else str(study.groups.name)
        if group is not None and group not in formula_columns(study.formula, [group]):
            terms.insert(0, f"`{group}`")
        if not terms:
            return
        self._formula = " + ".join(terms)
        data = study.explaining.assign(**{str(name): own for name, own in study.unnamed.items()})
        try:
            self._tests = self._term_tests(self._formula, data)
        except md.DataError as error:
            if study.formula:
                raise
            self._leave_out(f"the test of {group}", error)
            return
        location_rng = np.random.default_rng(study.seed)  # as in anova, whose p-values these equal
        spread_rng = np.random.default_rng(study.seed)
        for term in self._tests.terms:
            differs = self._test_term(term, location_rng, spread_rng)
            if term == group:
                self.groups_differ = differs

    def _term_tests(self, formula: str, data: Frame) -> md.TermTests:
        study = self._study
        subjects: Any = study.subject_levels
        if subjects.shape[1] < 2:
            subjects = subjects.iloc[:, 0] if subjects.shape[1] else None
        covariates = study.variables[study.covariates] if study.covariates else None
        return md.TermTests(
            study.sample,
            formula,
            data,
            covariates=covariates,
            strata=study.strata,
            subjects=subjects,
        )

    def _leave_out(self, what: str, error: md.DataError) -> None:
        """The user asked for this, so the findings say that it is missing."""
        self._story.leave_out(what, error)
        self._story.find(f"{what[0].upper()}{what[1:]} could not be run; the reason follows below.")

    def _test_term(
        self, term: str, location_rng: np.random.Generator, spread_rng: np.random.Generator
    ) -> bool:
        """Add a term's findings and its section. Return whether it has an effect."""
        story = self._story
        test = partial(self._tests.run, term, n_resamples=self._study.n_resamples)
        is_factor = term in self._tests.factors
        same_rng = copy.deepcopy(location_rng)
        shift = self._run(f"the test of {term}", "location", partial(test, rng=location_rng))
        if shift is None:
            return False
        section = story.section(f"Do the objects differ by {term}?")
        size, whole = self._size(term, shift)
        rows = [("typical object", shift, size, whole)]
        differs = shift.pvalue <= LEVEL
        bend = self._bend(term) if term in self._study.numbers else None
        if bend is not None:
            rows.append(("bend", bend, np.nan, ""))
        if bend is not None and bend.pvalue <= _BEND_LEVEL:
            story.find(_curve_finding(term, shift, bend))
        else:
            sentence = self._location_finding(term, shift)
            story.find(
                f"{sentence} That accounts for {percent(size)} of {whole}." if differs else sentence
            )

        details = Section("")
        if differs:
            if is_factor:
                self._name_confounders(term)
            if is_factor and len(shift.sizes) > 2:
                self._pairs(details, term, test, len(shift.sizes))
            self._parts(details, term, partial(test, rng=same_rng))
        if is_factor:
            what = f"the test of spread by {term}"
            spread = self._run(what, "spread", partial(test, rng=spread_rng))
            if spread is not None:
                story.find(_spread_finding(term, spread))
                rows.append(("spread", spread, np.nan, ""))
        section.add(_table_of_tests(term, rows), *details.blocks)
        return differs

    def _run(self, what: str, statistic: str, test: _Test) -> md.GroupTestResult | None:
        story = self._story
        try:
            result = test(statistic=statistic)
        except md.DataError as error:
            self._leave_out(what, error)
            return None
        method = result.method
        for words, source in (
            ("spatial ranks", "ranks"),
            ("relabellings of residuals", "residuals"),
        ):
            if words in method:
                method = method.replace(words, f"{words} {story.cite(source)}")
        story.did(f"{statistic.capitalize()} was tested by {result.design}, {method}.")
        return result

    def _location_finding(self, term: str, result: md.GroupTestResult) -> str:
        numbers = self._study.numbers
        if any("in centre or in spread" in remark for remark in result.remarks):
            claim = f"the groups differ in centre or in spread by {term}"
        elif term in self._tests.factors:
            claim = f"the groups differ by {term}"
        elif ":" in term and term not in numbers:
            *others, last = sorted(term.split(":"), key=lambda name: name in numbers)
            claim = f"the effect of {last} depends on {joined(others)}"
        else:
            claim = f"the objects change steadily with {term}"
        if any(set(term.split(":")) < set(other.split(":")) for other in self._tests.terms):
            claim += ", on average"
        return _finding(claim, term, result)

    def _size(self, term: str, result: md.GroupTestResult) -> tuple[float, str]:
        """Return the share that a term accounts for, and words for the whole that it is part of."""
        if self._study.subject_levels.shape[1] and result.units != "subjects":
            # The test's own effect size is a share of what varies within subjects.
            with recorded_warnings(silent=True), suppress(md.DataError):
                share = float(self._tests.table(n_resamples=1, rng=0)["r2"][term])
                return share, "all the variation among the objects"
            return result.effect_size, "the variation within subjects"
        whole = f"the variation among the {result.units}"
        if result.given:
            whole += f" that is left after {joined(result.given)}"
        return result.effect_size, whole

    def _bend(self, number: str) -> md.GroupTestResult | None:
        """Test a parabola in a number, given its line. A U has no slope."""
        study = self._study
        values = study.variables[number]
        if values.nunique() < 3:
            return None
        name = f"a bend in {number}"
        squares = ((values - values.mean()) / values.std()) ** 2
        data = study.explaining.assign(**{name: squares})
        try:
            with recorded_warnings(silent=True):
                tests = self._term_tests(f"{self._formula} + `{name}`", data)
                result = tests.run(name, n_resamples=study.n_resamples, rng=study.seed)
        except md.DataError as error:
            self._story.leave_out(f"the test of {name}", error)
            return None
        self._story.did(
            f"A number was tested as a slope, and its square as a bend, at p ≤ {_BEND_LEVEL}."
        )
        return result

    def _name_confounders(self, term: str) -> None:
        import pandas as pd

        study = self._study
        if term not in study.explaining:
            return
        unused = study.named.drop(columns=[*study.explaining, *study.subject_levels])
        candidates = pd.concat([unused, study.unnamed], axis="columns")
        for column, role in islice(confounders(candidates, study.explaining[term]), _MOST_NAMED):
            remedy = f"{role}={json.dumps(column, ensure_ascii=False)}"
            caveat = (
                f"{column} differs by {term} too, and could be the cause. "
                f"To allow for it, add {remedy}."
            )
            if column in unused:
                self._story.find(f"But {caveat}")
            else:
                self._story.notes.append(caveat)
                self._story.find(
                    f"But a column that this page does not hold differs by {term} too, and could "
                    "be the cause. It was named to the page's author."
                )

    def _pairs(self, section: Section, term: str, test: _Test, n_groups: int) -> None:
        study = self._study
        story = self._story
        count = math.comb(n_groups, 2)
        if count > (_MOST_PAIRS_OF_MANY if study.sample.landmarks else _MOST_PAIRS):
            story.leave_out(f"the pairs of {term}", f"{count:,} are too many to test here")
            return
        n_resamples = max(study.n_resamples, _RESAMPLES_FOR_A_PAIR * count)
        try:
            pairs = test(pairwise=True, n_resamples=n_resamples, rng=study.seed).pairwise
        except md.DataError as error:
            story.leave_out(f"the pairs of {term}", error)
            return
        pairs = pairs.sort_values(["pvalue_holm", "effect_size"], ascending=[True, False])
        story.find(_pairs_finding(term, pairs, n_groups))
        story.did(
            f"Each pair of {term} was tested for location, with up to {n_resamples:,} "
            "relabellings and Holm's correction."
        )
        columns = [("One", pairs.group_1), ("The other", pairs.group_2)]
        columns += [("Size", pairs.effect_size), ("p, after Holm's correction", pairs.pvalue_holm)]
        is_apart = (pairs.pvalue_holm <= LEVEL).tolist()
        section.add(
            "A pair's size is the share that it accounts for, of what the rest of the design "
            "leaves of its variation. A blank pair cannot be tested.",
            Table(f"Pairs of {term}", columns, {"Size": percent}, marked=is_apart),
        )

    def _parts(self, section: Section, term: str, test: _Test) -> None:
        story = self._story
        what = f"which parts differ by {term}"
        if self._study.sample.landmarks:
            story.leave_out(what, "that test needs all the distances, and landmarks give only some")
            return
        if self._study.is_precomputed:
            story.leave_out(what, "only distances were given")
            return
        try:
            table = test(parts=True).clearest_parts
        except md.DataError as error:
            story.leave_out(what, str(error).partition("; ")[0])  # the remedy is for programmers
            return
        story.did(
            f"Where a term had p ≤ {LEVEL}, each of the {len(table):,} parts was tested under its "
            "design, with p-values that allow for the search over all parts."
        )
        taxa = list(table["taxon"]) if "taxon" in table else [""] * len(table)
        meaning, remarks = table.attrs["effect"], table.attrs["remarks"]
        table = table.assign(name=short_names(list(table.index), taxa))
        story.find(_parts_finding(term, table, meaning))
        clear = table[(table.pvalue <= LEVEL) | (table.qvalue <= LEVEL)]
        if clear.empty:
            return
        words = (
            f"The effect is {'; '.join([f'{meaning}, in the unit of each part', *remarks])}. The "
            "p-value allows for the search over all parts. The q-value is the share of false "
            "findings to expect among the parts that are at least as clear."
        )
        if len(clear) > _MOST_LISTED_PARTS:
            words += f" These are the clearest {_MOST_LISTED_PARTS} of {len(clear):,}."
        top, rows = clear[:BARS], clear[:_MOST_LISTED_PARTS]
        bars = {"type": "bar", "orientation": "h", "x": listed(top.effect), "y": [*range(len(top))]}
        bars["marker"] = {"color": COLORS[0]}
        figure = in_rows(f"The clearest effects of {term}", [bars], list(top["name"]), meaning)
        columns = [("Part", rows["name"]), ("Effect", rows.effect)]
        section.add(
            words,
            figure if len(top) > 1 else None,
            Table(
                f"Parts that differ by {term}", [*columns, ("p", rows.pvalue), ("q", rows.qvalue)]
            ),
        )


def _table_of_tests(term: str, rows: list[tuple[str, md.GroupTestResult, float, str]]) -> Table:
    questions, results, sizes, wholes = zip(*rows, strict=True)
    details = [
        "; ".join(
            [
                result.design,
                *([f"the size is a share of {whole}"] if whole else []),
                *result.remarks,
            ]
        )
        for result, whole in zip(results, wholes, strict=True)
    ]
    pvalues = [result.pvalue for result in results]
    columns = [("Test of", questions), ("p", pvalues), ("Size", sizes), ("Details", details)]
    return Table(f"Tests of {term}", columns, {"Size": percent})


def _evidence(result: md.GroupTestResult, term: str) -> str:
    given = [name for name in result.given if name not in term.split(":")]
    return f"(p = {result.pvalue:.2g})" + (f", allowing for {joined(given)}" if given else "")


def _finding(claim: str, term: str, result: md.GroupTestResult) -> str:
    if result.least_pvalue > LEVEL:
        return f"There are too few relabellings to tell whether {claim}."
    if result.pvalue > LEVEL:
        return f"There is no clear sign that {claim} {_evidence(result, term)}."
    return f"{claim[0].upper()}{claim[1:]} {_evidence(result, term)}."


def _curve_finding(term: str, slope: md.GroupTestResult, bend: md.GroupTestResult) -> str:
    overall = "a clear" if slope.pvalue <= LEVEL else "no clear"
    return (
        f"The objects change with {term} along a curve {_evidence(bend, term)}. "
        f"Overall, it has {overall} slope (p = {slope.pvalue:.2g})."
    )


def _spread_finding(term: str, result: md.GroupTestResult) -> str:
    sentence = _finding(f"some groups vary more than others, by {term}", term, result)
    if result.pvalue <= LEVEL and len(result.sizes) <= _MOST_WIDTHS:
        # Widths that do not allow for the design could contradict the test, unless they are clear.
        widths = [
            text
            for text in result.remarks
            if text.startswith("spread, relative") or re.match(r"spread.* 0\.[0-7]\d\d(,|$)", text)
        ]
        sentence += "".join(f" Their {text}." for text in widths)
    return sentence


def _parts_finding(term: str, parts: Frame, meaning: str) -> str:
    clear = parts[parts.pvalue <= LEVEL]
    if clear.empty:
        return f"No single part clearly differs by {term}."
    plus = "" if meaning.endswith("without a sign") else "+"
    clearest = clear.head(_MOST_NAMED)
    named = [
        f"{name} ({plus if effect > 0 else ''}{as_number(effect)})"
        for name, effect in zip(clearest["name"], clearest["effect"], strict=True)
    ]
    lead = ", most clearly" if len(clear) > _MOST_NAMED else ":"
    return (
        f"{len(clear):,} of the {len(parts):,} parts {differ(len(clear))} by {term}{lead} "
        f"{joined(named)}. The sizes are {meaning}."
    )


def _pairs_finding(term: str, pairs: Frame, n_groups: int) -> str:
    apart = pairs[pairs.pvalue_holm <= LEVEL]
    if apart.empty:
        return f"No single pair of {term} clearly differs."
    ((oddest, count),) = Counter([*apart.group_1, *apart.group_2]).most_common(1)
    is_in_most_pairs = count > 1 and 2 * count > len(apart)
    if is_in_most_pairs and len(apart) < len(pairs):
        rest = len(apart) - count
        return (
            f"By {term}, {oddest} differs from {count} of the {n_groups - 1} others. Of the other "
            f"pairs, {rest or 'none'} clearly {differ(rest)}."
        )
    largest = apart.sort_values("effect_size", ascending=False)[:_MOST_NAMED]
    named = "; ".join(f"{pair.group_1} and {pair.group_2}" for pair in largest.itertuples())
    lead = ", most of all" if len(apart) > _MOST_NAMED else ":"
    return f"{len(apart)} of the {len(pairs)} pairs of {term} {differ(len(apart))}{lead} {named}."
