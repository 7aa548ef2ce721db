"""The objects that the page holds: their tables, and what the scripts need to show each."""

from __future__ import annotations

from typing import Any

import numpy as np

import metricdepth as md
from metricdepth._report.columns import as_word, coloring, columns_of, sort_keys
from metricdepth._report.figures import COLORS
from metricdepth._report.flags import Flags
from metricdepth._report.portraits import portraits
from metricdepth._report.story import Story
from metricdepth._report.study import Study
from metricdepth._report.tables import Table
from metricdepth.plugin import Array

_MOST_SHOWN = 5000  # random objects of a sample with landmarks
_MOST_OUTLIERS_SHOWN = 1000  # beside those


class Objects:
    """``shown`` has the positions of the page's objects in the sample, from the least deep."""

    def __init__(self, study: Study, flags: Flags) -> None:
        self._study = study
        self._flags = flags
        ranks = np.asarray(md.depth_ranks(flags.ranked))
        self.shown = _shown_objects(study, ranks, flags.found.outlier.to_numpy())
        self._ranks = ranks[self.shown]
        self._found = flags.found.iloc[self.shown]
        self._names = [as_word(name) for name in self._found.index]
        self._flagged = np.flatnonzero(self._found.outlier)

    def places(self, positions: Array) -> list[int]:
        """Return where some of the sample's objects stand among those shown, or −1."""
        places = np.full(len(self._study.sample), -1)
        places[self.shown] = np.arange(len(self.shown))
        return [int(place) for place in places[positions]]

    def _columns(self, places: Array) -> list[tuple[str, Any]]:
        columns: list[tuple[str, Any]] = [("Name", [self._names[place] for place in places])]
        groups = self._study.groups
        if groups is not None:
            columns.append((str(groups.name), groups.iloc[self.shown[places]]))
        return [*columns, ("Rank", self._ranks[places])]

    def add_outliers(self, story: Story) -> None:
        count = int(self._flags.found.outlier.sum())
        subject = (
            f"{count:,} of the objects lie"
            if count > 1
            else f"{count or 'None'} of the objects lies"
        )
        section = story.section("Outliers")
        section.add(
            f"{subject} too far from the others{self._flags.among}. In a clean, roughly normal "
            f"sample, the chance of any flag is about {self._study.alpha} or less. A flag is a "
            "reason to look at an object, not to delete it."
        )
        if count > len(self._flagged):
            section.add(f"The table has {len(self._flagged):,} of them, with the least deep.")
        if count:
            why = (
                "Why (sd is the others' standard deviation)",
                self._found.why.iloc[self._flagged],
            )
            columns = [*self._columns(self._flagged), why]
            section.add(Table("Outliers", columns, {"Rank": _rank}, self._flagged.tolist()))

    def add_ranks(self, story: Story) -> None:
        depths = np.asarray(self._flags.ranked.values())[self.shown]
        everyone = np.arange(len(self.shown))
        is_outlier = self._found.outlier.tolist()
        columns = [*self._columns(everyone), ("Depth", depths), ("Outlier", is_outlier)]
        formats = {"Rank": _rank, "Depth": f"{{:.{_enough_digits(depths)}g}}".format}
        given = self._flags.among if self._flags.ranked.covariate_names else ""
        story.section("Ranks").add(
            f"Rank 1 is the most central of all{given}.",
            Table("Ranks", columns, formats, everyone.tolist(), is_outlier),
        )

    def for_page(self, story: Story) -> dict[str, Any]:
        """Return the words about the map, and the data for the scripts."""
        study = self._study
        place = md.coordinates(study.sample)
        if study.sample.landmarks:
            points = np.asarray(place.transform(study.sample.subset(self.shown)))
        else:
            points = np.asarray(place.points)[self.shown]
        story.did(f"The map is by classical scaling {story.cite('map')}.")
        share = place.shares.sum() or 1
        words = (
            f"Near dots are alike. The two axes show {share:.0%} of the variation in the distances"
        )
        if share < 0.995:
            words += ", so objects can differ in ways that the map leaves out"
        words += ". Outliers have a ring."
        if len(self.shown) < len(study.sample):
            words += (
                f" The page holds {len(self.shown):,} objects: random ones, and the worst outliers."
            )

        columns = columns_of(study, self.shown)
        clumps = self._found.get("separate_group")
        if clumps is not None and (clumps > 0).any():
            labels = clumps.fillna(0).astype(int).astype(str).replace("0", "no")
            columns.append(coloring("separate group", labels.astype("category")))
        data = {
            "names": self._names,
            "name_keys": sort_keys(self._names),
            "ranks": self._ranks.tolist(),
            "flagged": self._flagged.tolist(),
            "reasons": self._found.why.iloc[self._flagged].tolist(),
            "count": len(study.sample),
            "map": (points / (abs(points).max() or 1)).round(7).T.tolist(),
            "shares": [f"{own:.0%}" for own in place.shares],
            "columns": columns,
            "has_color": study.has_color,
            "palette": COLORS,
            "figures": [{"title": own.title, **own.plotly} for own in story.figures],
            "tables": [table.for_script() for table in story.tables],
            **portraits(study, self._flags, self.shown),
        }
        return {"map_words": words, "data": data}


def _rank(rank: float) -> str:
    return f"{rank:.10g}"


def _shown_objects(study: Study, ranks: Array, is_outlier: Array) -> Array:
    shown = np.arange(len(ranks))
    if study.sample.landmarks:
        outliers = np.flatnonzero(is_outlier)
        least_deep = outliers[np.argsort(-ranks[outliers])[:_MOST_OUTLIERS_SHOWN]]
        drawn = np.random.default_rng(study.seed).permutation(len(ranks))[:_MOST_SHOWN]
        shown = np.unique(np.r_[drawn, least_deep, ranks.argmin()])
    return np.asarray(shown[np.argsort(-ranks[shown], kind="stable")])


def _enough_digits(depths: Array) -> int:
    """Return four; or more, where the depths lie close together, as in very small units."""
    if not np.ptp(depths) > 0:
        return 4
    return 4 + int(np.log10(abs(depths).max() / np.ptp(depths)).clip(0, 12))
