"""The design of a test: what is tested, given what, and so which permutations are valid."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups
from metricdepth._points.design.terms import Term, first_members
from metricdepth._points.strata import basis, means, responses, varies_within


class Untestable(DataError):
    """The design leaves nothing to compare."""


class Design:
    """One term to test, given covariates and strata.

    A statistic's ``fit`` receives a design; its author need not make one.

    A permutation is an order of the units: unit ``i`` takes the place of unit ``order[i]`` in the
    design. The units are the objects, or whole subjects if the term is constant within each.

    Attributes
    ----------
    codes : ndarray of shape (n,) or None
        Each object's group, from 0 up. None if the term does not form groups, as a number does not.
    groups : list
        The groups' labels.
    strata : ndarray of shape (n,)
        Each object's stratum, from 0 up. No permutation leaves a stratum. Where the term varies
        within subjects, those are the strata.
    covariates : ndarray of shape (n, k)
        Orthonormal columns for what the covariates add to the strata's means.
    tested : ndarray of shape (n, df)
        Orthonormal columns for what the term adds to both.
    subjects : ndarray of shape (n,) or None
        Each object's subject, from 0 up, if whole subjects are permuted; otherwise None.
    units : Design
        The design with a row for each unit. Without such subjects, it is this one.
    clusters : ndarray of shape (n,) or None
        For a statistic with ``by_subject``: each object's subject, if rows of signs that multiply
        whole subjects' residuals take the place of permutations; otherwise None.
    name : callable
        A function from a row's position to words that name it in a message.
    """

    def __init__(
        self,
        term: Term,
        covariates: Sequence[Term] = (),
        strata: Term | None = None,
        subjects: Term | None = None,
        name: Callable[[int], str] = "object {}".format,
        replicates: Term | None = None,
        *,
        interactions: Sequence[Term] = (),
    ) -> None:
        # The study, as terms.
        self.term = term
        self.given = covariates
        self.by_strata = strata
        self.by_subjects = subjects
        self.replicates = replicates or subjects  # the independent units, which may hold subjects
        self.interactions = interactions  # the model's terms that contain this one
        self.is_nest = False  # whether the term only names the units of another, as diet:sow does
        self.name = name

        # What is permuted, and within what.
        self.codes = term.groups.codes if term.groups else None
        self.groups = term.groups.names if term.groups else []
        self.strata = _codes(strata, len(term.columns))
        self.units = self
        self.subjects: Array | None = None
        self.clusters: Array | None = None
        self.is_between = False  # whether the term is constant within each subject
        self.changes: Array | None = None  # columns within subjects, if those are summarised
        self.confounded: str | None = None  # why permuting whole subjects is not valid
        if subjects and subjects.groups:
            owners = subjects.groups
            if varies_within(term.columns, owners.codes).any():
                pairs = self.strata * len(owners.names) + owners.codes
                self.strata = np.unique(pairs, return_inverse=True)[1]
            else:
                self.subjects = owners.codes
                self.units = self._between(owners)
                self.is_between = True

        # The linear model.
        self.covariates = basis([covariate.columns for covariate in covariates], self.strata)
        self.tested = basis([term.columns], self.strata, self.covariates)
        self._refuse_if_untestable()

    @property
    def n_parameters(self) -> int:
        """The strata, the covariates' columns and the tested ones, counted together."""
        return int(self.strata.max() + 1 + self.covariates.shape[1] + self.tested.shape[1])

    def relabel(self, orders: Array) -> Array:
        """Return the objects' groups under some permutations.

        Parameters
        ----------
        orders : ndarray of shape (m, n_units)
            A permutation of the units in each row.

        Returns
        -------
        ndarray of shape (m, n)
            Each object's group code under each permutation.
        """
        codes: Array = np.take(self.units.codes, orders)  # type: ignore[arg-type]
        return codes if self.subjects is None else codes[:, self.subjects]

    def summary(self, weights: Array | None = None) -> Array:
        """Return columns whose products with the objects, summed by subject, make the ``units``.

        A unit is a subject's mean; or for an interaction, the subject's response in units of its
        noise. This needs a design with ``subjects``.

        Parameters
        ----------
        weights : ndarray of shape (n,), optional
            The objects' weights in the fit of those responses. By default, all are equal.

        Returns
        -------
        ndarray of shape (n, k)
            One column for a mean, or one for each dimension of the response.
        """
        codes = np.asarray(self.subjects)
        if self.changes is None:
            return np.asarray(1 / np.bincount(codes)[codes, None])
        return responses(self.changes, codes, self.strata, weights)

    def without_subjects(self) -> Design:
        """Return the design of the same objects, as if they were independent."""
        return Design(self.term, self.given, self.by_strata, None, self.name)

    def with_covariates(self, covariates: Sequence[Term]) -> Design:
        """Return the design of the same term, given other covariates."""
        return Design(
            self.term,
            covariates,
            self.by_strata,
            self.by_subjects,
            self.name,
            self.replicates,
            interactions=self.interactions,
        )

    def with_interactions(self) -> Design:
        """Return a design whose term also has its interactions' columns, to find centres by."""
        if not self.interactions:
            return self
        columns = np.hstack([term.columns for term in (self.term, *self.interactions)], dtype=float)
        try:
            whole = Design(Term(self.term.name, columns), self.given, self.by_strata)
        except Untestable:
            return self
        whole.by_subjects = self.by_subjects
        return whole

    @property
    def owners(self) -> Array | None:
        """Each object's subject, however it is permuted. None in a study without subjects."""
        if self.by_subjects is None:
            return None
        return _codes(self.by_subjects, len(self.strata))

    @property
    def leverage(self) -> Array:
        """Each object's leverage on the numbers among the term and the covariates."""
        terms = [self.term, *self.given]
        factors = [term.columns for term in terms if term.groups]
        if len(factors) == len(terms):
            return np.zeros(len(self.strata))
        on_all = (np.hstack([self.covariates, self.tested]) ** 2).sum(axis=1)
        on_factors = (basis(factors, self.strata) ** 2).sum(axis=1)
        return np.asarray(on_all - on_factors)

    def _between(self, subjects: Groups) -> Design:
        """Return the design of whole subjects. A covariate enters by each subject's mean."""
        if self.by_strata and varies_within(self.strata[:, None], subjects.codes).any():
            raise DataError(
                f"whole subjects are relabelled, but {self.by_strata.name} changes within one; "
                "give it as a covariate, not as strata"
            )
        first = first_members(subjects.codes)
        given = []
        for covariate in self.given:
            groups = covariate.groups.take(first) if covariate.groups else None
            given.append(Term(covariate.name, means(covariate.columns, subjects.codes), groups))
        term = self.term.take(first)
        strata = self.by_strata.take(first) if self.by_strata else None
        name = subject_namer(subjects)
        try:
            return Design(term, given, strata, None, name)
        except Untestable:
            # Try without the covariates that change between visits. If that fails too, the visits
            # are not the cause, and the new error names what is.
            changing = [
                covariate.name
                for covariate in self.given
                if varies_within(covariate.columns, subjects.codes).any()
            ]
            steady = [covariate for covariate in given if covariate.name not in changing]
            self.confounded = f"each subject's mean of {' and '.join(changing)}"
            return Design(term, steady, strata, None, name)

    def _refuse_if_untestable(self) -> None:
        term = self.term
        n = len(self.strata)
        if not np.ptp(term.columns.astype(float), axis=0).any():
            what = f"are in one group, {self.groups[0]!r}" if self.groups else "have one value"
            raise Untestable(f"{term.name} cannot be tested: all objects {what}; check the labels")
        if not varies_within(term.columns, self.strata).any():
            raise Untestable(
                f"{term.name} cannot be tested: each stratum lies within one group, so no "
                "label can move. Strata must cut across the groups. Give repeated measures as "
                "subjects, and a measurement such as age among the covariates"
            )
        if not self.tested.size:
            alone = [other.name for other in self.given if not self._adds_to(other)]
            raise Untestable(
                f"{term.name} is confounded with {' and '.join(alone) or self._context}: the data "
                "cannot tell their effects apart. If you drop one of them, the other takes its "
                "effect too"
            )
        if n <= self.strata.max() + 1 + self.covariates.shape[1] + self.tested.shape[1]:
            raise Untestable(
                f"no residual freedom is left to test {self}: the model fits all {n} "
                "exactly; drop a term, or merge levels"
            )

    def _adds_to(self, other: Term) -> bool:
        """Whether the term has anything that the strata and this one covariate lack."""
        covariate = basis([other.columns], self.strata)
        return basis([self.term.columns], self.strata, covariate).size > 0

    @property
    def _context(self) -> str:
        """The covariates, the strata and the subjects, in words."""
        blocks = []
        if self.by_strata:
            blocks.append(self.by_strata.name)
        if self.by_subjects and not self.is_between:
            blocks.append(self.by_subjects.name)
        within = " and ".join(blocks)
        given = ", ".join(covariate.name for covariate in self.given)
        if not within:
            return given
        return f"{given}, within {within}" if given else f"within {within}"

    def __str__(self) -> str:
        words = [self.term.name, f"given {self._context}" if self.given else self._context]
        level = self.by_subjects if self.changes is None else self.replicates
        if self.subjects is not None and level:
            words.append(f"between {len(self.units.strata)} {level.plural}")
        elif self.clusters is not None and self.replicates:
            words.append(f"from {self.clusters.max() + 1} {self.replicates.plural}")
        return ", ".join(filter(None, words))


def restricted(
    design: Design, members: Array, take: Callable[[Term], Term] | None = None
) -> Design:
    """Return the design of some of the objects. ``take`` may give each term other rows for them."""

    def rows_of(term: Term) -> Term:
        return term.take(members) if take is None else take(term)

    return Design(
        term=rows_of(design.term),
        covariates=[rows_of(covariate) for covariate in design.given],
        strata=rows_of(design.by_strata) if design.by_strata else None,
        subjects=rows_of(design.by_subjects) if design.by_subjects else None,
        name=lambda row: design.name(members[row]),
        replicates=rows_of(design.replicates) if design.replicates else None,
        interactions=[rows_of(interaction) for interaction in design.interactions],
    )


def subject_namer(subjects: Groups) -> Callable[[int], str]:
    """Return the ``name`` of a design that has a row for each subject."""
    return [f"subject {name!r}" for name in subjects.names].__getitem__


def _codes(term: Term | None, n: int) -> Array:
    return term.groups.codes if term and term.groups else np.zeros(n, int)
