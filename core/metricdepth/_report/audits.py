"""The report's checks of a sample: separate groups, suspect labels and near-duplicates."""

from __future__ import annotations

import numpy as np

import metricdepth as md
from metricdepth._report.columns import as_word
from metricdepth._report.flags import Flags
from metricdepth._report.objects import Objects
from metricdepth._report.story import Story, joined
from metricdepth._report.study import Frame, Study
from metricdepth._report.tables import Table
from metricdepth.plugin import recorded_warnings

_MOST_ROWS = 1000
_MOST_OVERLAP = 0.2  # of what random labels would have
_DEEP_WITHIN = 0.75  # of the way to being as typical of the other group as its members are
_NEEDS_ALL = "that needs all the distances, and landmarks give only some"


def separate_groups(study: Study, story: Story, flags: Flags, objects: Objects) -> None:
    """Name the clumps that lie far from the rest of their peers."""
    found = flags.found
    if "separate_group" not in found or not (found.separate_group > 0).any():
        return
    is_apart = (found.separate_group > 0).to_numpy()
    names = [as_word(name) for name in found.index[is_apart]]
    count = found.separate_group[is_apart].nunique()
    clumps = "a separate group" if count == 1 and not flags.among else "separate groups"
    kept = (~found.outlier[is_apart]).sum()
    verdict = "They count as outliers."
    if kept == len(names):
        verdict = "They are too many to count as outliers."
    elif kept:
        verdict = f"Of those, {kept:,} are not flagged as outliers, since they are too many."
    story.find(
        f"{len(names):,} objects form {clumps}, far from the rest{flags.among}: {joined(names)}. "
        f"{verdict}"
    )
    positions = np.flatnonzero(is_apart)[:_MOST_ROWS]
    columns = [
        ("Name", names[:_MOST_ROWS]),
        ("Group", found.separate_group.iloc[positions].astype(int)),
    ]
    story.section("Separate groups").add(
        "A separate group may be another kind of object, another batch or a shared fault."
        + _cut_words(len(names)),
        Table("Separate groups", columns, objects=objects.places(positions)),
    )


def suspect_labels(study: Study, story: Story, objects: Objects) -> None:
    """Where groups overlap, an object among the others is no sign of a wrong label."""
    assert study.groups is not None
    name = study.groups.name
    what = f"the search for wrong labels of {name}"
    if study.sample.landmarks:
        story.leave_out(what, _NEEDS_ALL)
        return
    if study.explaining.shape[1] > 1 or study.subject_levels.shape[1]:
        story.leave_out(what, "it would not allow for the rest of the design")
        return
    with recorded_warnings(silent=True):
        found = md.suspect_labels(study.sample, study.groups)
    by_chance = 1 - study.groups.value_counts(normalize=True).max()
    if _overlap_too_much(found, by_chance):
        story.leave_out(what, "the groups overlap too much for that")
        return
    story.did("A label was suspect if its object lay clearly nearer to another group's members.")
    positions = np.flatnonzero(found.suspect)
    if not len(positions):
        story.find(f"No object seems to have the wrong {name}.")
        return
    positions = positions[np.argsort(-found.ratio.to_numpy()[positions], kind="stable")]
    rows = found.iloc[positions[:_MOST_ROWS]]
    names = [as_word(label) for label in found.index[positions]]
    subject = "1 object lies" if len(names) == 1 else f"{len(names):,} objects lie"
    story.find(f"{subject} nearer to another group, so their {name} may be wrong: {joined(names)}.")
    columns = [("Name", names[:_MOST_ROWS]), ("Label", rows.label), ("Suggested", rows.suggested)]
    story.section("Suspect labels").add(
        "The ratio is the distance to the object's own group, over that to the suggested one."
        + _cut_words(len(names)),
        Table(
            "Suspect labels",
            [*columns, ("Ratio", rows.ratio)],
            objects=objects.places(positions[:_MOST_ROWS]),
        ),
    )


def _overlap_too_much(found: Frame, by_chance: float) -> bool:
    """Whether many right labels lie nearer to another group, or the suspects only just do."""
    from scipy.stats import median_abs_deviation, norm

    logs = np.log(found.ratio.dropna())
    spread = max(median_abs_deviation(logs, scale="normal"), 1e-9)
    if norm.cdf(logs.median() / spread) > _MOST_OVERLAP * by_chance:
        return True
    return bool(np.log(found.ratio[found.suspect]).median() < -_DEEP_WITHIN * logs.median())


def duplicates(study: Study, story: Story, objects: Objects) -> None:
    what = "the search for duplicates"
    if study.sample.landmarks:
        story.leave_out(what, _NEEDS_ALL)
        return
    if not study.is_precomputed:
        parts = md.portraits(study.sample.subset([0])).parts
        if parts is not None and parts.size == 1:  # single numbers tie by their rounding alone
            return
    try:
        pairs = md.near_duplicates(study.sample)
    except md.LimitError:
        story.leave_out(what, "there are too many copies to list")
        return
    if study.subject_levels.shape[1] and study.sample.names.is_unique:
        subjects = study.subject_levels.iloc[:, -1]
        first_subject, second_subject = (
            subjects.loc[pairs[end]].array for end in pairs.columns[:2]
        )
        pairs = pairs[(first_subject != second_subject) | (pairs.distance == 0)]  # visits are alike
    if pairs.empty:
        return
    first, second = (
        [as_word(name) for name in pairs[end][:_MOST_ROWS]] for end in pairs.columns[:2]
    )
    subject = "1 pair of objects is" if len(pairs) == 1 else f"{len(pairs):,} pairs of objects are"
    story.find(f"{subject} equal or nearly so, such as {first[0]} and {second[0]}.")
    story.did("Near-duplicates are pairs that lay nearer to each other than chance would put them.")
    names = study.sample.names
    places = (
        objects.places(names.get_indexer(pairs.set_index("first").index[:_MOST_ROWS]))
        if names.is_unique
        else []
    )
    columns = [("One", first), ("The other", second), ("Distance", pairs.distance[:_MOST_ROWS])]
    story.section("Near-duplicates").add(
        "An object that was entered twice counts twice in every test. Among few possible values, "
        "copies also arise by chance." + _cut_words(len(pairs)),
        Table("Near-duplicates", columns, objects=places),
    )


def _cut_words(count: int) -> str:
    return f" The table has the first {_MOST_ROWS:,} of {count:,}." if count > _MOST_ROWS else ""
