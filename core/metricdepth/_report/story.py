"""What the page says and shows. Each analysis adds to it once it has run, so none claims more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from metricdepth._report.figures import Figure
from metricdepth._report.tables import Table

LEVEL = 0.05
_SOURCES = {
    "depth": "Zamanifarizhandi V and Virta J. Metric Oja depth, new statistical tool for "
    "estimating the most central objects.",
    "map": "Gower JC (1966). Some distance properties of latent root and vector methods used in "
    "multivariate analysis. Biometrika 53.",
    "ranks": "Möttönen J and Oja H (1995). Multivariate spatial sign and rank methods. Journal of "
    "Nonparametric Statistics 5.",
    "residuals": "Freedman D and Lane D (1983). A nonstochastic interpretation of reported "
    "significance levels. Journal of Business and Economic Statistics 1.",
    "bootstrap": "Efron B (1979). Bootstrap methods: another look at the jackknife. Annals of "
    "Statistics 7.",
    "regression": "Petersen A and Müller H-G (2019). Fréchet regression for random objects with "
    "Euclidean predictors. Annals of Statistics 47.",
    "changes": "Kovács S, Bühlmann P, Li H and Munk A (2023). Seeded binary segmentation. "
    "Biometrika 110.",
}


@dataclass
class Section:
    """A heading, and under it paragraphs, figures and tables."""

    title: str
    blocks: list[str | Figure | Table] = field(default_factory=list)

    def add(self, *blocks: str | Figure | Table | None) -> None:
        self.blocks += [block for block in blocks if block is not None]


class Story:
    """The findings and the methods in sentences, and the sections."""

    def __init__(self) -> None:
        self.findings: list[str] = []
        self.left_out: list[str] = []
        self.notes: list[str] = []  # for the user, and not for the page
        self.warnings: list[str] = []
        self.methods: list[str] = []
        self.references: list[str] = []
        self.sections: list[Section] = []

    def find(self, sentence: str) -> None:
        _add_once(self.findings, sentence)

    def did(self, sentence: str) -> None:
        _add_once(self.methods, sentence)

    def leave_out(self, what: str, reason: object) -> None:
        _add_once(self.left_out, f"Left out: {what}. The reason: {str(reason).rstrip('.')}.")

    def cite(self, source: str) -> str:
        _add_once(self.references, _SOURCES[source])
        return f"[{self.references.index(_SOURCES[source]) + 1}]"

    def section(self, title: str) -> Section:
        self.sections.append(Section(title))
        return self.sections[-1]

    @property
    def figures(self) -> list[Figure]:
        blocks = [block for section in self.sections for block in section.blocks]
        return [block for block in blocks if isinstance(block, Figure)]

    @property
    def tables(self) -> list[Table]:
        blocks = [block for section in self.sections for block in section.blocks]
        return [block for block in blocks if isinstance(block, Table)]


def _add_once(sentences: list[str], sentence: str) -> None:
    if sentence not in sentences:
        sentences.append(sentence)


def joined(names: Sequence[object], most: int = 4) -> str:
    """Name a few, and count the rest."""
    words = [str(name) for name in names[:most]]
    if len(names) > most:
        words.append(f"{len(names) - most:,} more")
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def percent(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def differ(count: int) -> str:
    """Return the verb for so many things."""
    return "differs" if count <= 1 else "differ"
