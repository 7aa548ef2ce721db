"""What a report is about, and what it was asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

import metricdepth as md
from metricdepth.plugin import Array

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pd.DataFrame"
Column: TypeAlias = "pd.Series[Any]"
Section: TypeAlias = dict[str, Any]  # what a template or a script needs for one part of the page

_MOST_NEIGHBOURS = 2000  # random members, which stand for all in a sample with landmarks


@dataclass(frozen=True)
class Study:
    """The objects, the columns that describe them, and the settings of the analyses.

    Attributes
    ----------
    sample
        The objects, with the depth and any landmarks. It is not adjusted for anything.
    table
        Their groups, strata, subjects and other columns.
    space_words, depth_words
        The space and the depth, as the page names them.
    flag_depth
        The depth for the outliers, if it is not that of the sample.
    formula, covariates
        The terms to test, and the names of the columns to adjust for.
    color, shown
        The column that colours the map, and further ones that the page may hold.
    is_sequence, block
        Whether to seek changes over time, and the length of the runs that are shuffled then.
    tell
        It gives the user a line that is not for the page.
    """

    sample: md.Reference
    table: md.Table
    space_words: str
    depth_words: str
    flag_depth: str | None
    formula: str | None
    covariates: Sequence[str]
    color: str | None
    shown: Sequence[str]
    is_sequence: bool
    block: int
    alpha: float
    n_resamples: int
    seed: int
    tell: Callable[[str], None]

    @property
    def is_precomputed(self) -> bool:
        return self.sample.space == "precomputed"

    @property
    def variables(self) -> list[str]:
        """The covariates and the formula's columns."""
        return [] if self.table.covariates is None else list(self.table.covariates)

    @property
    def roles(self) -> list[str]:
        """The columns of the groups, the strata and the subjects."""
        columns = (self.table.groups, self.table.strata, self.table.subjects)
        return [column.name for column in columns if column is not None]

    @property
    def named_columns(self) -> list[str]:
        """The only columns that the page may hold. The first is the map's colour."""
        names = [self.color, *self.roles, *self.variables, *self.shown]
        return [name for name in dict.fromkeys(names) if name]


def distances_from(sample: md.Reference, member: int, others: Array | None = None) -> Array:
    """Return a member's distances to those at some positions, or else to all or a typical share."""
    if sample.landmarks is None:
        row = np.asarray(sample.distances)[member]
        return np.asarray(row if others is None else row[others])
    if others is None:
        others = np.random.default_rng(0).permutation(len(sample))[:_MOST_NEIGHBOURS]
    return np.asarray(md.pairwise_distances(sample.subset(others), sample.subset([member])))[:, 0]
