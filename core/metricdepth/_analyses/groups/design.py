"""The design of a test: what is tested, given what, and so which relabellings are valid."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from metricdepth._analyses.groups.resampling import Flips, Relabellings
from metricdepth._analyses.groups.terms import Term
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, Seed
from metricdepth._data.alignment import Groups
from metricdepth._points.strata import basis, means, responses, varies_within


class Untestable(DataError):
    """The design leaves nothing to compare."""


class Design:
    """One term to test, given covariates and strata.

    A relabelling is an order of the units: unit ``i`` takes the place of unit ``order[i]`` in the
    design. The units are the objects, or whole subjects if the term is constant within each.

    Attributes
    ----------
    codes
        Each object's group, from 0 up. None if the term does not form groups, as a number does not.
    groups
        The groups' labels.
    strata
        Each object's stratum, from 0 up. No relabelling leaves a stratum. Where the term varies
        within subjects, those are the strata.
    covariates, tested
        Orthonormal columns, a row for each object: for what the covariates add to the strata's
        means, and for what the term adds to both.
    subjects
        Each object's subject, from 0 up, if whole subjects are relabelled; otherwise None.
    units
        The design with a row for each unit. Without such subjects, it is this one.
    clusters
        For a statistic with ``by_subject``: each object's subject, if a relabelling is a row of
        signs that multiply whole subjects' residuals; otherwise None.
    name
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
        self.interactions = interactions  # the model's terms that contain this one
        self.term, self.given, self.by_strata, self.by_subjects = term, covariates, strata, subjects
        self.name, self.units = name, self
        self.codes = term.groups.codes if term.groups else None
        self.groups = term.groups.names if term.groups else []
        self.strata = _codes(strata, len(term.columns))
        self.subjects: Array | None = None
        self.clusters: Array | None = None
        self.is_between = False  # whether the term is constant within each subject
        self.is_nest = False  # whether the term only names the units of another, as diet:sow does
        self.replicates = replicates or subjects  # the independent units, which may hold subjects
        self.changes: Array | None = None  # columns within subjects, if those are summarised
        self.confounded: str | None = None  # why relabelling whole subjects is not valid
        if subjects and subjects.groups:
            owners = subjects.groups
            if varies_within(term.columns, owners.codes).any():
                pairs = self.strata * len(owners.names) + owners.codes
                self.strata = np.unique(pairs, return_inverse=True)[1]
            else:
                self.subjects, self.units = owners.codes, self._between(owners)
                self.is_between = True
        self.covariates = basis([own.columns for own in covariates], self.strata)
        self.tested = basis([term.columns], self.strata, self.covariates)
        self._refuse_if_untestable()

    def relabel(self, orders: Array) -> Array:
        """Return a row of the objects' group codes for each row of ``orders``."""
        codes: Array = np.take(self.units.codes, orders)  # type: ignore[arg-type]
        return codes if self.subjects is None else codes[:, self.subjects]

    def summary(self, weights: Array | None = None) -> Array:
        """Return columns whose products with the objects, summed by subject, make the ``units``.

        That is a subject's mean; or for an interaction, its own response in units of its noise,
        from a fit with these weights.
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
        """Return a design in which the term has their columns too, to find centres by."""
        if not self.interactions:
            return self
        columns = np.hstack([own.columns for own in (self.term, *self.interactions)], dtype=float)
        try:
            whole = Design(Term(self.term.name, columns), self.given, self.by_strata)
        except Untestable:
            return self
        whole.by_subjects = self.by_subjects
        return whole

    @property
    def owners(self) -> Array | None:
        """Each object's subject, however it is relabelled. None in a study without subjects."""
        return self.by_subjects and _codes(self.by_subjects, len(self.strata))  # type: ignore[return-value]

    @property
    def leverage(self) -> Array:
        """Each object's leverage on the numbers among the term and the covariates."""
        labels = [own.columns for own in (self.term, *self.given) if own.groups]
        whole = np.hstack([self.covariates, self.tested])
        if len(labels) > len(self.given):
            return np.zeros(len(whole))
        return np.asarray((whole**2).sum(axis=1) - (basis(labels, self.strata) ** 2).sum(axis=1))

    def _between(self, subjects: Groups) -> Design:
        """Return the design of whole subjects. A covariate enters by each subject's mean."""
        first = np.unique(subjects.codes, return_index=True)[1]
        if self.by_strata and varies_within(self.strata[:, None], subjects.codes).any():
            raise DataError(
                f"whole subjects are relabelled, but {self.by_strata.name} changes within one; "
                "give it as a covariate, not as strata"
            )
        given = [
            Term(
                own.name, means(own.columns, subjects.codes), own.groups and own.groups.take(first)
            )
            for own in self.given
        ]
        strata = self.by_strata and self.by_strata.take(first)
        names = unit_names(subjects)
        try:
            return Design(self.term.take(first), given, strata, None, names.__getitem__)
        except Untestable:
            # Refuse what has nothing to do with the visits, in its own words.
            changing = [
                own.name for own in self.given if varies_within(own.columns, subjects.codes).any()
            ]
            steady = [own for own in given if own.name not in changing]
            self.confounded = f"each subject's mean of {' and '.join(changing)}"
            return Design(self.term.take(first), steady, strata, None, names.__getitem__)

    def _refuse_if_untestable(self) -> None:
        term, n = self.term, len(self.strata)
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
            alone = [own.name for own in self.given if not self._adds_to(own)]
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
        return bool(
            basis([self.term.columns], self.strata, basis([other.columns], self.strata)).size
        )

    @property
    def _context(self) -> str:
        """The covariates, the strata and the subjects, in words."""
        within = [
            own.name for own in (self.by_strata, not self.is_between and self.by_subjects) if own
        ]
        parts = [", ".join(own.name for own in self.given), " and ".join(within)]
        return (
            ", within ".join(parts)
            if all(parts)
            else parts[0] or (parts[1] and f"within {parts[1]}")
        )

    def __str__(self) -> str:
        words = [self.term.name, f"given {self._context}" if self.given else self._context]
        if self.subjects is not None:
            units = self.by_subjects if self.changes is None else self.replicates
            words.append(f"between {len(self.units.strata)} {units and units.plural}")
        elif self.clusters is not None and self.replicates:
            words.append(f"from {self.clusters.max() + 1} {self.replicates.plural}")
        return ", ".join(filter(None, words))


def restricted(
    design: Design, members: Array, take: Callable[[Term], Term] | None = None
) -> Design:
    """Return the design of some of the objects. ``take`` may give each term other rows for them."""
    take = take or (lambda own: own.take(members))
    term, *given = map(take, (design.term, *design.given))
    blocks = design.by_strata, design.by_subjects, design.replicates
    strata, subjects, replicates = (own and take(own) for own in blocks)
    return Design(
        term,
        given,
        strata,
        subjects,
        lambda i: design.name(members[i]),
        replicates,
        interactions=[*map(take, design.interactions)],
    )


def unit_names(units: Groups) -> list[str]:
    return [f"subject {name!r}" for name in units.names]


def relabellings_of(design: Design, n_resamples: int, rng: Seed) -> Relabellings | Flips:
    """Units with one group and the same covariates are alike: swapping them changes nothing."""
    if design.clusters is not None:
        moves = np.bincount(design.clusters, (design.tested**2).sum(axis=1)) > 1e-12
        return Flips(moves, n_resamples, rng)
    units = design.units
    kinds = units.codes
    if kinds is None or units.covariates.size:
        rows = np.hstack([own.columns for own in (units.term, *units.given)])
        kinds = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    return Relabellings(kinds, units.strata, n_resamples, rng, kinds is units.codes)


def _codes(term: Term | None, n: int) -> Array:
    return term.groups.codes if term and term.groups else np.zeros(n, int)
