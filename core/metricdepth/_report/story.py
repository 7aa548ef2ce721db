"""The report's own words. Each analysis adds them once it has run, so none claims more."""

from collections.abc import Sequence
from typing import Any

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


class Story:
    """The findings and the methods in sentences, the references, and the charts' data."""

    def __init__(self) -> None:
        self.findings: list[str] = []
        self.methods: list[str] = []
        self.references: list[str] = []
        self.charts: list[dict[str, Any]] = []

    def find(self, sentence: str) -> None:
        if sentence not in self.findings:
            self.findings.append(sentence)

    def did(self, sentence: str) -> None:
        if sentence not in self.methods:
            self.methods.append(sentence)

    def cite(self, source: str) -> str:
        if _SOURCES[source] not in self.references:
            self.references.append(_SOURCES[source])
        return f"[{self.references.index(_SOURCES[source]) + 1}]"

    def draw(self, chart: dict[str, Any]) -> int:
        """Keep a picture for charts.js, and return its number."""
        self.charts.append(chart)
        return len(self.charts) - 1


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
