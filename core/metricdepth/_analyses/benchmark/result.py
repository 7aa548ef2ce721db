"""The result of a benchmark."""

from dataclasses import dataclass
from typing import Any

from metricdepth._base.errors import check_choice
from metricdepth._base.labelled import Frame
from metricdepth._base.plain import to_plain

_MEASURES = {
    "center": "the centre's error, over the least",
    "outliers": "the outliers' AUC",
    "test": "the rank test's power",
    "classification": "the share classified rightly",
}


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """The result of `benchmark`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each ``design``, ``setting``, ``depth`` and ``task``. It has the ``mean`` of the
        task's measure, its ``standard_error``, and the ``seconds`` of one core that the depth takes
        for one replication. For the test, the mean is the power, and ``level`` is the share of
        true nulls rejected. A row without figures has a ``reason``.
    replications : int
        The number of samples behind each row.
    """

    table: Frame
    replications: int

    def summary(self, task: str) -> Frame:
        """Average one task's means over each design's settings.

        Parameters
        ----------
        task : {"center", "outliers", "test", "classification"}
            One of the study's tasks. Errors of the centre have their spaces' units, so each is
            first divided by the least in its setting.

        Returns
        -------
        pandas.DataFrame
            A row for each depth, and a column for each design that has figures. A depth that failed
            in one of a design's settings, where others did not, has NaN.

        Raises
        ------
        DataError
            If the study lacks that task.
        """
        check_choice("task", task, list(self.table["task"].unique()))
        rows = self.table[self.table["task"] == task]
        means = rows.pivot(index="depth", columns=["design", "setting"], values="mean")
        means = means.loc[rows["depth"].unique()].dropna(axis="columns", how="all")
        if task == "center":
            means = means / means.min()
        by_design = means.T.groupby(level="design", sort=False)
        is_whole = by_design.count().eq(by_design.size(), axis="index")
        summary: Frame = by_design.mean().where(is_whole).T
        return summary

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            The keys are ``table`` and ``replications``.
        """
        return {"table": to_plain(self.table), "replications": self.replications}

    def __repr__(self) -> str:
        blocks = [f"Means of {self.replications:,} replications, over each design's settings"]
        for task in self.table["task"].unique():
            summary = self.summary(task).rename_axis(index=None, columns=None)
            if summary.size:
                figures = summary.to_string(float_format="{:.2f}".format, na_rep="failed")
                blocks.append(f"{task}: {_MEASURES[task]}\n{figures}")
        failed = self.table[self.table["reason"] != ""]
        for reason, rows in failed.groupby("reason", sort=False):
            designs = ", ".join(map(str, rows["design"].unique()))
            depths = rows["depth"].unique()
            are_all = len(depths) == self.table["depth"].nunique()
            whose = "" if are_all else f" for {', '.join(map(str, depths))}"
            blocks.append(f"No figures{whose} in {len(rows):,} rows of {designs}: {reason}")
        return "\n\n".join(blocks)
