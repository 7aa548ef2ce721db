"""The report's public function, and its result."""

from __future__ import annotations

import html
import importlib.metadata
import os
import platform
import secrets
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import metricdepth as md
from metricdepth._report.audits import duplicates, separate_groups, suspect_labels
from metricdepth._report.centres import centres
from metricdepth._report.changes import changes as add_changes
from metricdepth._report.comparisons import Comparisons
from metricdepth._report.flags import flags_of
from metricdepth._report.objects import Objects
from metricdepth._report.story import Story, joined
from metricdepth._report.study import (
    Columns,
    Frame,
    Study,
    as_names,
    formula_columns,
    refuse_personal_names,
)
from metricdepth._report.trends import trends
from metricdepth.plugin import Seed, recorded_warnings

_RANKING_DEPTH = "mean-distance"  # it ranks nearly as oja does, and its centres are quick to find
_BELONGING_DEPTH = "neighbors"
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "plotly")
_FILES = Path(__file__).with_name("files")


class Report:
    """The result of `report`. In a notebook, it shows itself.

    Attributes
    ----------
    findings : list of str
        The page's first sentences. They open with what was asked about.
    left_out : list of str
        The analyses that could not run, or were too large, each with its reason.
    notes : list of str
        What the page does not say, since that would name a column that it may not hold.
    """

    __module__ = "metricdepth"

    def __init__(self, story: Story, page: dict[str, Any]) -> None:
        self._story = story
        self._page = page
        self.findings = story.findings
        self.left_out = story.left_out
        self.notes = story.notes

    def __repr__(self) -> str:
        return "\n".join([*self.findings, *self.left_out, *self.notes])

    def _repr_html_(self) -> str:
        return (
            '<iframe sandbox="allow-scripts allow-downloads" title="Report" '
            f'style="width: 100%; height: 800px; border: 0" srcdoc="{html.escape(self.to_html())}">'
            "</iframe>"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page as one HTML file, which needs no network.

        Parameters
        ----------
        path : str or path
            It is written whole or not at all.
        """
        md.output.write_text(os.fspath(path), [self.to_html()])

    def to_html(
        self,
        *,
        appendix: Mapping[str, str] | None = None,
        warnings: Sequence[str] = (),
        reword: Callable[[str], str] = str,
    ) -> str:
        """Return the page as text, with anything that a program has to add.

        Parameters
        ----------
        appendix : dict of str, optional
            Further headings, each with a plain text, such as how the data were read.
        warnings : list of str, optional
            Further warnings, to show before those of the analyses.
        reword : callable, optional
            It is applied to the findings, the warnings and the reasons for what is left out, and
            can put their remedies in the words of another interface.

        Returns
        -------
        str
            A whole HTML document.
        """
        import jinja2
        from plotly.offline import get_plotlyjs

        story = self._story
        versions = {"metricdepth": md.__version__, "Python": platform.python_version()}
        versions |= {name: importlib.metadata.version(name) for name in _LIBRARIES}
        loader = jinja2.FileSystemLoader(_FILES)
        templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
        templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
        return templates.get_template("page.html").render(
            self._page,
            story=story,
            findings=list(map(reword, story.findings)),
            left_out=list(map(reword, story.left_out)),
            warnings=list(dict.fromkeys(map(reword, [*warnings, *story.warnings]))),
            appendix=appendix or {},
            versions=versions,
            plotly=get_plotlyjs(),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what the page says as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            ``findings``, ``left_out``, ``warnings`` and ``methods`` are lists of sentences.
            ``tables`` has each table's rows by its title, and ``figures`` each figure of the
            analyses as Plotly's ``data`` and ``layout``.
        """
        story = self._story
        return {
            "findings": story.findings,
            "left_out": story.left_out,
            "warnings": story.warnings,
            "methods": story.methods,
            "tables": {table.title: table.records() for table in story.tables},
            "figures": {figure.title: figure.plotly for figure in story.figures},
        }


def report(
    X: object,
    *,
    space: Any = None,
    data: object = None,
    groups: object = None,
    formula: str | None = None,
    covariates: object = None,
    strata: object = None,
    subjects: object = None,
    show: object = (),
    color: object = None,
    changes: bool = False,
    block: int = 1,
    title: str = "Report",
    depth: md.Depth | str | None = None,
    landmarks: int | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Report:
    """Run every analysis that the design calls for, and gather the findings on one page.

    The page holds the objects' names and data, and of ``data`` only the columns that are named.

    Parameters
    ----------
    X : collection of objects, array of shape (n, n), or Reference
        The objects; or with ``space="precomputed"``, their distances.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(a, b)``, or ``"precomputed"``.
        A `Reference` brings its own.
    data : DataFrame or dict of columns, optional
        Columns that describe the objects, aligned with them by name. Without it, the columns that
        the other arguments name are taken out of a DataFrame ``X``.
    groups : str or array-like of shape (n,), optional
        The groups to compare: a column's name, or a label for each object.
    formula : str, optional
        Terms to test, each given the others, as in `anova`: ``"diet * week"``.
    covariates : str, list of str, array-like, DataFrame or dict of columns, optional
        What to allow for, without a test of its own.
    strata : str or array-like of shape (n,), optional
        Labels, such as sites, within which objects are compared.
    subjects : str, list of str, array-like of shape (n,) or DataFrame, optional
        Whose each object is, where a subject gives several; or a column for each level of subjects.
    show : str, list of str, DataFrame or dict of columns, optional
        Further columns that the page may hold, to describe the objects.
    color : str or array-like of shape (n,), optional
        What colours the map at first. By default, the groups.
    changes : bool, default False
        Whether the objects are in order of time, so that changes are sought.
    block : int, default 1
        For those, as in `change_points`.
    title : str, default "Report"
        The page's heading.
    depth : str or Depth, optional
        By default, ``"mean-distance"`` gives the ranks, and ``"neighbors"`` the outliers.
    landmarks : int, optional
        For very many objects. The page then lists 5,000 random ones, and up to 1,000 outliers.
    alpha : float, default 0.05
        The chance of any flag in a clean sample, and of any change in a steady sequence.
    n_resamples : int, default 999
        The number of random permutations for each test.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed. The page states the one that it used.
    n_jobs : int, optional
        The number of workers. The result does not depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    Report
        Its ``findings`` are sentences, and ``save`` writes the page.

    Raises
    ------
    DataError
        If the objects or the columns are not valid, or the formula cannot be tested.
    LimitError
        If the distances would exceed the `limits`.

    See Also
    --------
    outliers, anova, regress, change_points, deepest : The analyses, one at a time.

    Examples
    --------
    >>> import metricdepth as md
    >>> page = md.report([3, 1, 4, 1, 5, 9, 2, 6, 5, 70], space="euclidean", rng=0)
    >>> page.findings[0]
    '1 of the 10 objects is an outlier: 9.'
    """
    import pandas as pd

    if block != 1 and not changes:
        raise md.DataError("block is for a sequence; set changes=True")
    seed = _seed(rng)
    roles = [color, groups, strata, subjects, covariates, show]
    with md.work_scope(n_jobs, progress), recorded_warnings() as warnings:
        X, table = _objects_and_data(X, data, roles, formula)
        X = _without_design(X, [groups, strata, subjects, covariates], formula)
        sample, flag_depth = _sample(X, space, depth, landmarks, seed)
        if table is not None:
            table = sample.align(table, name="data")
        columns = Columns(sample, table)
        in_formula = formula_columns(formula, [] if table is None else list(table.columns))
        if formula is not None and table is None:
            raise md.DataError("a formula needs data, with its columns")
        adjusted_for = columns.read(covariates, "covariate", "variables")
        tested = [
            columns.read(name, "variable", "labels" if f"C({name}" in str(formula) else "variables")
            for name in in_formula
        ]
        variables = _side_by_side(sample, *tested, adjusted_for)
        group_labels = columns.labels(groups, "group")
        stratum_labels = columns.labels(strata, "stratum")
        subject_levels = columns.read(subjects, "subject", "labels")
        named = _side_by_side(
            sample,
            columns.read(color, "color", "plain"),
            *(group_labels, variables, stratum_labels, subject_levels),
            columns.read(show, "shown", "plain"),
        )
        unnamed = pd.DataFrame(index=sample.names) if table is None else table
        study = Study(
            sample=sample,
            groups=group_labels,
            strata=stratum_labels,
            subject_levels=subject_levels,
            variables=variables,
            covariates=[name for name in adjusted_for.columns if name not in in_formula],
            formula=formula,
            named=named,
            has_color=color is not None or groups is not None or formula is not None,
            unnamed=unnamed.drop(columns=[*named, *getattr(X, "columns", ())], errors="ignore"),
            flag_depth=flag_depth,
            block=block,
            alpha=alpha,
            n_resamples=n_resamples,
            seed=seed,
        )
        story, page = _analysed(study, changes)
    story.warnings = warnings
    return Report(story, page | {"title": title, "seed": seed})


def _seed(rng: Seed) -> int:
    """A report always has a whole number as its seed, so that it can be repeated."""
    if rng is None:
        return secrets.randbelow(10**6)
    return rng if isinstance(rng, int) else int(np.random.default_rng(rng).integers(10**6))


def _objects_and_data(
    X: Any, data: object, roles: list[object], formula: str | None
) -> tuple[Any, Any]:
    """Without data, take the columns that are named out of a table of objects."""
    import narwhals
    import pandas as pd

    if data is not None or not narwhals.dependencies.is_into_dataframe(X):
        return X, data
    if not isinstance(X, pd.DataFrame):
        X = pd.DataFrame(narwhals.from_native(X).to_dict(as_series=False))
    names = formula_columns(formula, list(X))
    for given in roles:
        names += as_names(given, len(X), X) or []
    for name in names:
        md.plugin.check_choice("column", name, [str(title) for title in X])
    names = list(dict.fromkeys(names))
    return (X.drop(columns=names), X[names]) if names else (X, None)


def _without_design(X: Any, roles: list[object], formula: str | None) -> Any:
    """Drop the columns of a table that the design has too, as with ``groups=X.arm``."""
    import pandas as pd

    if not isinstance(X, pd.DataFrame):
        return X
    names: list[Any] = formula_columns(formula, list(map(str, X)))
    for given in roles:
        if isinstance(given, pd.Series):
            names.append(given.name)
        elif isinstance(given, pd.DataFrame | Mapping):
            names.extend(given.keys())
        else:
            names += as_names(given, len(X), X) or []
    return X.drop(columns=[name for name in names if isinstance(name, str)], errors="ignore")


def _sample(
    X: Any, space: Any, depth: md.Depth | str | None, landmarks: int | None, seed: int
) -> tuple[md.Reference[Any], str | None]:
    """Return the objects under the depth for their ranks, and any other depth for their flags."""
    is_reference = isinstance(X, md.Reference)
    if is_reference and (X.covariate_names or X.is_weighted):
        raise md.DataError(
            "a report takes no weights, and its covariates as an argument; pass the plain objects"
        )
    flag_depth = None
    if depth is None and not (is_reference and X.has_own_depth):
        depth, flag_depth = _RANKING_DEPTH, _BELONGING_DEPTH
    sample = md.Reference(X, space=space, depth=depth, landmarks=landmarks, rng=seed, lazy=True)
    refuse_personal_names(sample)
    return sample, flag_depth


def _side_by_side(sample: md.Reference[Any], *columns: Any) -> Frame:
    """Join columns that are in the objects' order. Of two with one name, the first stays."""
    import pandas as pd

    table: Frame = pd.concat([pd.DataFrame(index=sample.names), *columns], axis="columns")
    return table.loc[:, ~table.columns.duplicated()]


def _analysed(study: Study, is_sequence: bool) -> tuple[Story, dict[str, Any]]:
    """Run the sections, in the order of their findings. Return what else the template needs."""
    story = Story()
    space = _space_words(study)
    story.did(
        f"The {len(study.sample):,} objects were compared {space}, and ranked by the depth "
        f"{study.sample.description} with metricdepth {md.__version__}, which implements "
        f"{story.cite('depth')}."
    )
    comparisons = Comparisons(study, story)
    segments = add_changes(study, story) if is_sequence else None
    trends(study, story)
    flags = flags_of(study, story, segments)
    objects = Objects(study, flags)
    objects.add_outliers(story)
    separate_groups(study, story, flags, objects)
    if comparisons.groups_differ:
        suspect_labels(study, story, objects)
    duplicates(study, story, objects)
    centres(study, story)
    objects.add_ranks(story)

    given = flags.ranked.covariate_names
    depth = study.sample.description + (f", given {joined(given, len(given))}" if given else "")
    lead = f"{len(study.sample):,} objects, compared {space}, and ranked by the depth {depth}."
    return story, {"lead": lead, **objects.for_page(story)}


def _space_words(study: Study) -> str:
    """Name the space and its metric. Its other options could hold paths, or data."""
    if study.is_precomputed:
        return "by the distances that were given"
    space = study.sample.space
    public_class = next(own for own in type(space).__mro__ if not own.__name__.startswith("_"))
    name = getattr(space, "__name__", public_class.__name__.lower())
    metric = getattr(space, "metric", None)
    return f"in the space {name}" + (f" (metric={metric})" if isinstance(metric, str) else "")
