"""What a report is about: the objects, and the one design that all its sections rest on."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

import metricdepth as md
from metricdepth.plugin import Array, check_choice, refuse_ambiguous

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pd.DataFrame"
Column: TypeAlias = "pd.Series[Any]"

_MOST_NEIGHBOURS = 2000  # random members, which stand for all in a sample with landmarks
_FEWEST_SUBJECTS = 4  # that can be held out in turn
_PEOPLE = "subject|patient|participant|person|individual|donor|infant|child"
_KINDS_OF_NAME = f"full|first|last|sur|fore|family|given|{_PEOPLE}"
_PERSONAL = re.compile(
    rf"\b(({_KINDS_OF_NAME}) ?name|dob|birth\w*|born|e ?mail|(tele)?phone|address|ssn|mrn|nhs)\b"
)


@dataclass(frozen=True)
class Study:
    """The objects, with their columns in the same order, and the settings of the analyses.

    Attributes
    ----------
    sample
        The objects, with the depth and any landmarks. It is not adjusted for anything.
    groups, strata
        Labels, if they were given.
    subject_levels
        A column for each level of subjects, from the outermost; or none.
    variables, covariates
        The formula's columns and the covariates; and the names of the latter.
    named
        The only columns that the page may hold. With ``has_color``, the first colours the map.
    unnamed
        The other columns of the data, which are only searched for confounders.
    flag_depth
        The depth for the outliers, if it is not that of the sample.
    """

    sample: md.Reference[Any]
    groups: Column | None
    strata: Column | None
    subject_levels: Frame
    variables: Frame
    covariates: list[str]
    formula: str | None
    named: Frame
    has_color: bool
    unnamed: Frame
    flag_depth: str | None
    block: int
    alpha: float
    n_resamples: int
    seed: int

    @property
    def is_precomputed(self) -> bool:
        return self.sample.space == "precomputed"

    @property
    def numbers(self) -> list[str]:
        """The variables that are numbers or dates."""
        return [str(name) for name in self.variables.select_dtypes(exclude="category")]

    @property
    def subjects(self) -> Column | None:
        """Each object's outermost subject, if there are enough to hold them out."""
        if not self.subject_levels.shape[1]:
            return None
        outermost = self.subject_levels.iloc[:, 0]
        return outermost if _FEWEST_SUBJECTS <= outermost.nunique() < len(outermost) else None

    @property
    def explaining(self) -> Frame:
        """All that the design has to explain the objects by: groups, variables and strata."""
        import pandas as pd

        columns = pd.concat([self.groups, self.variables, self.strata], axis="columns")
        return columns.loc[:, ~columns.columns.duplicated()]


class Columns:
    """Turns an argument, which names columns of the data or holds its own, into aligned ones."""

    def __init__(self, sample: md.Reference[Any], data: Frame | None) -> None:
        self._sample = sample
        self._data = data

    def read(self, given: object, role: str, kind: str) -> Frame:
        import pandas as pd

        if given is None or (isinstance(given, list | tuple) and not given):
            return pd.DataFrame(index=self._sample.names)
        names = as_names(given, len(self._sample), self._data)
        if names is not None:
            if self._data is None:
                raise md.DataError(
                    f"{role} names the column {names[0]!r}, so give data that has it"
                )
            for name in names:
                check_choice("column", name, list(self._data.columns))
            given = self._data[list(dict.fromkeys(names))]
        return self._sample.align(given, name=role, kind=kind)

    def labels(self, given: object, role: str) -> Column | None:
        columns = self.read(given, role, "labels")
        if columns.shape[1] > 1:
            raise md.DataError(f"give one column for the {role}; to combine several, join them")
        return columns.iloc[:, 0] if columns.shape[1] else None


def as_names(given: object, n: int, data: Frame | None) -> list[str] | None:
    """Return the names of columns; or None, if ``given`` holds a value for each object."""
    if isinstance(given, str):
        return [given]
    if not (isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)):
        return None
    are_known = data is not None and set(given) <= set(data)
    return list(given) if are_known or len(given) != n else None


def formula_columns(formula: str | None, known: Sequence[str]) -> list[str]:
    """Return the columns that a formula mentions, in its order. Its errors wait for the tests."""
    if formula is None:
        return []
    words = re.findall(r"`([^`]+)`|([\w.]+)", formula)
    return [name for name in dict.fromkeys(map("".join, words)) if name in known]


def is_personal(title: object) -> bool:
    """Whether a column's title says that it holds people's names, or other personal data."""
    words = " ".join(re.findall("[A-Z]?[a-z]+|[A-Z]+", str(title))).lower()
    return bool(_PERSONAL.search(words))


def refuse_personal_names(sample: md.Reference[Any]) -> None:
    if is_personal(sample.names.name):
        refuse_ambiguous(
            f"the page would call each object by its {sample.names.name!r}; give the objects "
            "another index. If the page may hold it",
            "personal",
        )


def distances_from(sample: md.Reference[Any], member: int, others: Array | None = None) -> Array:
    """Return a member's distances to those at some positions, or else to all or a typical share."""
    if sample.landmarks is None:
        row = np.asarray(sample.distances)[member]
        return np.asarray(row if others is None else row[others])
    if others is None:
        others = np.random.default_rng(0).permutation(len(sample))[:_MOST_NEIGHBOURS]
    return np.asarray(md.pairwise_distances(sample.subset(others), sample.subset([member])))[:, 0]
