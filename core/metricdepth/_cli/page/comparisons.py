"""The report's tests: of each term, then of its pairs of groups and of its parts."""

import math
import shlex
from collections import Counter
from itertools import islice
from typing import Any

from metricdepth._analyses.groups.design import Design
from metricdepth._analyses.groups.design_checks import run_checked
from metricdepth._analyses.groups.engine import Outcome, Tester, warn_if_out_of_reach
from metricdepth._analyses.groups.formulas import plain_columns
from metricdepth._analyses.groups.group_test import compare_groups
from metricdepth._analyses.groups.parts import parts_table, read_parts
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.results import clearest_first
from metricdepth._analyses.groups.studies import read_design, read_designs
from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._cli.job import Job
from metricdepth._cli.other_columns import uneven
from metricdepth._cli.page.forms import BARS, packed, with_short_id
from metricdepth._cli.page.privacy import named_columns
from metricdepth._cli.page.story import LEVEL, Story, joined, percent
from metricdepth._reference.model import Model

_MOST_PAIRS, _MOST_PAIRS_OF_MANY = 105, 3  # with landmarks, each takes a pass over its objects
_LISTED = 50
_PER_PAIR = 60  # relabellings, so that Holm's correction can reach a third of the level


class Comparisons:
    """``terms`` has what the page shows of each. The p-values equal those of test and anova."""

    def __init__(self, job: Job, model: Model, story: Story) -> None:
        self._job, self._pooled, self._story = job, Pooled(model), story
        self.terms: list[dict[str, Any]] = []
        given, table = job.arguments, job.table
        named = plain_columns(given.formula) if given.formula else []
        further = [own for own in given.covariate if own not in named]
        if given.formula:
            formula = " + ".join([given.formula, *map("`{}`".format, further)])
            self._run(
                read_designs(model.sample, formula, job.variables, table.strata, table.subjects)
            )
        if table.groups is not None and table.groups.name not in named:
            covariates = job.variables[named + further] if named or further else None
            try:
                design = read_design(
                    model.sample, table.groups, covariates, table.strata, table.subjects
                )
            except DataError as error:
                self._leave_out(f"the test of {table.groups.name}", error)
            else:
                self._run({table.groups.name: design})

    def _tester(self, statistic: str, least: int = 0) -> Tester:
        given = self._job.arguments
        return Tester(statistic, max(given.n_resamples, least), given.seed)

    def _leave_out(self, what: str, error: DataError) -> None:
        warn(f"{what} is left out: {error}", DesignWarning)
        self._story.find(f"{what[0].upper()}{what[1:]} could not be run; the warnings say why.")

    def _run(self, designs: dict[str, Design]) -> None:
        location, spread = self._tester("location"), self._tester("spread")
        for name, design in designs.items():
            term: dict[str, Any] = {"name": name, "tests": []}
            has_groups = design.codes is not None and len(design.term.factors or ()) < 2
            shift = self._test(term, location, design, has_groups)
            if shift and shift.pvalue <= LEVEL:
                if has_groups:
                    self._doubt(name, design)
                if has_groups and len(design.groups) > 2:
                    term["pairs"] = self._pairs(name, design)
                term["parts"] = self._parts(name, location, shift)
            if has_groups:
                self._test(term, spread, design, has_groups)
            self.terms += [term] * bool(term["tests"])

    def _test(
        self, term: dict[str, Any], tester: Tester, design: Design, has_groups: bool
    ) -> Outcome | None:
        story, name = self._story, term["name"]
        try:
            outcome = run_checked(tester, self._pooled, design)
        except DataError as error:
            self._leave_out(f"the test of {tester.title} by {name}", error)
            return None
        warn_if_out_of_reach(outcome)
        remarks = [*outcome.aside, *outcome.remarks()]
        term["tests"].append({"name": tester.title, "outcome": outcome, "remarks": remarks})
        story.find(_sentence(name, tester.title, outcome, has_groups, remarks))
        if tester.title == "spread":
            basis = "the distances from the groups' centres"
        elif self._pooled.model.has_landmarks:
            basis = "the means of coordinates from the landmarks"
        elif outcome.design.clusters is None and (
            outcome.design.is_between or outcome.design.subjects is None
        ):
            basis = f"spatial ranks {story.cite('ranks')}"
            basis += ", or means where groups widen over the visits" * outcome.design.is_between
        else:
            basis = "robustly weighted changes within subjects"
        adjusted = f" of residuals {story.cite('residuals')}" if design.given else ""
        story.did(
            f"{tester.title.capitalize()} was tested by {outcome.design}, on {basis}, with "
            f"{'all ' * (outcome.calibration == 'exact')}{len(outcome.null):,} "
            f"relabellings{adjusted}."
        )
        if any(own.groups is None and not own.factors for own in (design.term, *design.given)):
            story.did("In the tests, numbers act linearly.")
        return outcome

    def _doubt(self, name: str, design: Design) -> None:
        import pandas as pd

        given = self._job.arguments
        used = {name, given.strata, given.subject, *(own.name for own in design.given)}
        for column, flag in islice(uneven(self._job.table, pd.Series(design.codes), used), 3):
            remedy = "it to the formula" if given.formula else f"{flag} {shlex.quote(column)}"
            doubt = f"{column} differs by {name} too, and could be the cause."
            doubt += f" To allow for it, add {remedy}."
            if column in named_columns(given):
                self._story.find(f"But {doubt}")
            else:  # that is a finding about a column that the page may not hold
                self._job.tell(f"note: {doubt}")
                self._story.find(
                    f"But a column that this page does not hold differs by {name} too, and could "
                    "be the cause. The command named it when it ran."
                )

    def _pairs(self, name: str, design: Design) -> list[dict[str, Any]]:
        model, count = self._pooled.model, math.comb(len(design.groups), 2)
        if count > (_MOST_PAIRS_OF_MANY if model.has_landmarks else _MOST_PAIRS):
            self._story.find(f"The {count:,} pairs of {name} are too many to test here.")
            return []
        tester = self._tester("location", _PER_PAIR * count)
        try:
            pairs = compare_groups(model, tester, design, pairwise=True).pairwise
        except DataError as error:
            self._leave_out(f"the test of the pairs of {name}", error)
            return []
        pairs = pairs.sort_values(["pvalue_holm", "effect_size"], ascending=[True, False])
        self._story.find(_pairs_sentence(name, pairs, len(design.groups)))
        self._story.did(
            f"Each pair of {name} was tested for location, with up to {tester.n_resamples:,} "
            "relabellings and Holm's correction."
        )
        return list(pairs.to_dict("records"))

    def _parts(self, name: str, tester: Tester, outcome: Outcome) -> dict[str, Any] | None:
        model, story = self._pooled.model, self._story
        if model.has_landmarks or model.sample.geometry is None:
            return None
        try:
            table = parts_table(read_parts(self._pooled, tester), tester, outcome, model.sample)
        except DataError as error:
            return {"reason": str(error).partition("; ")[0]}  # the remedy is for programmers
        story.did(
            f"Where a term had p ≤ {LEVEL}, each of the {len(table):,} parts was tested under its "
            "design, with p-values that allow for the search over all parts."
        )
        listed = clearest_first(table[(table.pvalue <= LEVEL) | (table.qvalue <= LEVEL)])
        taxa = listed["taxon"] if "taxon" in listed else [""] * len(listed)
        names = [*map(with_short_id, listed.index, taxa)]
        count, words = int((table.pvalue <= LEVEL).sum()), table.attrs["effect"]
        sign = "+" if outcome.design.tested.shape[1] == 1 else ""
        sizes = [f"{own:{sign}.3g}" for own in listed.effect]
        if count:
            first = [*map("{} ({})".format, names[: min(count, 3)], sizes)]
            story.find(
                f"{count:,} of the {len(table):,} parts differ{'s' * (count == 1)} by {name}"
                f"{', most clearly' if count > 3 else ':'} {joined(first)}. The sizes are {words}."
            )
        else:
            story.find(f"No single part clearly differs by {name}.")
        series = [{"name": words, "values": packed(listed.effect[:BARS].to_numpy())}]
        chart = {"kind": "bars", "names": names[:BARS], "series": series, "shared": True}
        return {
            "rows": listed.assign(name=names, effect=sizes)[:_LISTED].to_dict("records"),
            "count": len(listed),
            "chart": story.draw(chart) if names else None,
            "effect": words,
            "remarks": table.attrs["remarks"],
        }


def _sentence(
    name: str, statistic: str, outcome: Outcome, has_groups: bool, remarks: list[str]
) -> str:
    design = outcome.design
    given = [own.name for own in (*design.given, design.by_strata) if own is not None]
    evidence = f"(p = {outcome.pvalue:.2g})" + (f", given {joined(given)}" if given else "")
    if outcome.least_pvalue > LEVEL:
        return f"The test of {statistic} by {name} had too few relabellings to find any difference."
    if outcome.pvalue > LEVEL:
        claim = (
            f"the groups differ in {statistic} by {name}" if has_groups else f"{name} has an effect"
        )
        return f"There is no clear sign that {claim} {evidence}."
    if statistic == "spread":
        widths = [own for own in remarks if own.startswith("spread") and len(design.groups) < 8]
        return " ".join(
            [
                f"The groups differ in spread by {name} {evidence}.",
                *(f"Their {own}." for own in widths),
            ]
        )
    claim = (
        f"The groups differ in location by {name}"
        if has_groups
        else f"The term {name} has an effect"
    )
    among = "the subjects" if design.is_between else "the objects"
    return (
        f"{claim} {evidence}. That accounts for {percent(outcome.effect_size)} of the "
        f"{'remaining ' * bool(given)}variation among {among}."
    )


def _pairs_sentence(name: str, pairs: Any, groups: int) -> str:
    apart = pairs[pairs.pvalue_holm <= LEVEL]
    if not len(apart):
        return f"No single pair of {name} clearly differs."
    ((first, count),) = Counter([*apart.group_1, *apart.group_2]).most_common(1)
    if count > 1 and 2 * count > len(apart) < len(pairs):
        rest = len(apart) - count
        return (
            f"By {name}, {first} differs from {count} of the {groups - 1} others. Of the other "
            f"pairs, {rest or 'none'} clearly differ{'s' * (rest < 2)}."
        )
    apart = apart.sort_values("effect_size", ascending=False)
    named = "; ".join(map("{} and {}".format, apart.group_1[:3], apart.group_2[:3]))
    return (
        f"{len(apart)} of the {len(pairs)} pairs of {name} differ{'s' * (len(apart) == 1)}"
        f"{', most of all' if len(apart) > 3 else ':'} {named}."
    )
