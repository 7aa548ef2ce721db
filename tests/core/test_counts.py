"""Counts: totals, blooms, and groups that are only wider."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import newick

import metricdepth as md

GROUPS = np.repeat(["a", "b"], 30)
TAXA = [f"t{k}" for k in range(20)]


def vector(metric, **options):
    return md.get_space("vector", metric=metric, **options)


def counts(totals, concentrations=300, bloom=1, seed=0):
    """Return Dirichlet-multinomial counts. All that differs by group is given as a pair."""
    rng = np.random.default_rng(seed)
    rows = []
    for is_second in (GROUPS == "b").astype(int):
        total, concentration = (np.resize(own, 2)[is_second] for own in (totals, concentrations))
        shares = rng.gamma(concentration * np.geomspace(0.2, 0.005, 20))
        shares[0] *= bloom**is_second
        rows.append(rng.multinomial(total * rng.lognormal(0, 0.15), shares / shares.sum()))
    return pd.DataFrame(rows, columns=TAXA)


def test_sequencing_depth_is_refused_until_shares_is_set():
    path = Path(__file__).parents[1] / "files" / "defaults" / "bray_same_community.csv"
    table = md.read_table(path, group="g")

    def pvalue(**options):
        space = vector("braycurtis", **options)
        return md.group_test(table.data, table.groups, space=space, rng=0).pvalue

    with pytest.raises(md.DataError, match=r"totals .* go with g, .* shares=true"):
        pvalue()
    assert pvalue(shares=False) <= 0.01 < 0.05 < pvalue(shares=True)


def test_shares_are_rows_over_their_totals():
    assert_allclose(vector("braycurtis", shares=True).distance([3, 1], [10, 30]), 0.5)


@pytest.mark.parametrize(
    "space",
    [
        vector("jaccard"),
        md.get_space("unifrac", tree=newick(np.random.default_rng(0), 20), variant="unweighted"),
    ],
)
def test_for_presences_the_total_is_a_covariate(space):
    rows = counts([60, 150])
    with pytest.raises(md.DataError, match="logarithm of the total as a covariate"):
        md.group_test(rows, GROUPS, space=space, rng=0)
    logs = np.log(rows.sum(axis=1))
    assert md.group_test(rows, GROUPS, space=space, covariates=logs, rng=0).pvalue > 0.05
    assert md.group_test(counts(100), GROUPS, space=space, rng=0).pvalue > 0.05


def test_flags_that_totals_explain_are_refused():
    rows = counts(5000)
    rows.loc[0] *= 8
    with pytest.raises(md.DataError, match="explain the flags"):
        md.outliers(rows, space=vector("braycurtis"))
    assert not md.outliers(rows, space=vector("braycurtis", shares=True)).outlier.any()


@pytest.mark.parametrize(
    "space",
    [
        vector("hellinger"),
        vector("braycurtis", shares=True),
        md.get_space("composition", pseudocount=0.5),
    ],
)
def test_one_bloom_names_one_taxon(space):
    named = []
    for seed in range(20):
        rows = counts(20_000, bloom=8, seed=seed)
        found = md.group_test(rows, GROUPS, space=space, parts=True, n_resamples=199, rng=0)
        named.append(found.parts.pvalue <= 0.05)
    rates = np.mean(named, axis=0)
    assert rates[0] == 1
    assert rates[1:].mean() < 0.02


@pytest.mark.parametrize("space", [vector("hellinger"), vector("braycurtis", shares=True)])
def test_a_wider_group_differs_in_centre_or_in_spread(space):
    rows = counts(5000, concentrations=[300, 10])
    assert "differ in centre or in spread" in repr(md.group_test(rows, GROUPS, space=space, rng=0))
    table = md.anova(rows, "g", {"g": GROUPS}, space=space, rng=0)
    assert "differ in centre or in spread" in table.test["g"]


def sparse_counts(totals, bloom=1, seed=0):
    """Return counts of 150 taxa, of which many are so rare that shallow samples miss them."""
    rng = np.random.default_rng(seed)
    usual = np.geomspace(100, 0.01, 150)
    rows = []
    for is_second in (GROUPS == "b").astype(int):
        shares = rng.gamma(usual)
        shares[5] *= bloom**is_second
        total = np.resize(totals, 2)[is_second] * rng.lognormal(0, 0.2)
        rows.append(rng.multinomial(total, shares / shares.sum()))
    return pd.DataFrame(rows).add_prefix("t")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("vector", {"metric": "hellinger"}),
        ("vector", {"metric": "braycurtis"}),
        ("composition", {"pseudocount": 0.5}),
    ],
)
def test_the_noise_of_shallow_samples_is_no_finding(name, options):
    pvalues = []
    for seed in range(10):
        rows = sparse_counts([2000, 20_000], seed=seed)
        least = int(rows.sum(axis=1).min())
        with pytest.raises(md.DataError, match=f"subsample={least}"):
            md.group_test(rows, GROUPS, space=md.get_space(name, **options))
        space = md.get_space(name, **options, subsample=least)
        found = md.group_test(rows, GROUPS, space=space, statistic="any", n_resamples=199, rng=0)
        pvalues.append(found.pvalue)
    assert np.count_nonzero(np.array(pvalues) <= 0.05) <= 2


def test_unequal_totals_pass_where_counting_adds_little():
    rows = counts([20_000, 200_000], concentrations=30)
    assert md.group_test(rows, GROUPS, space=vector("hellinger"), rng=0).pvalue > 0.05


def test_a_subsample_is_a_draw_of_the_reads():
    rows = counts(5000).to_numpy()
    drawn = vector("braycurtis", subsample=1000).validate(rows)
    assert (drawn.sum(axis=1) == 1000).all()
    assert (drawn <= rows).all()
    assert_allclose(drawn.mean(axis=0) / 1000, rows.sum(axis=0) / rows.sum(), atol=0.005)
    with pytest.raises(md.DataError, match="below subsample=9000"):
        md.outliers(rows, space=vector("hellinger", subsample=9000))
    with pytest.raises(md.DataError, match="no count"):
        md.outliers(rows / 7, space=vector("hellinger", subsample=100))


@pytest.mark.parametrize("metric", ["hellinger", "braycurtis"])
def test_a_subsample_is_saved_and_has_a_centre(metric, tmp_path):
    rows = counts(5000)
    reference = md.Reference(rows, space=vector(metric, subsample=1000))
    reference.save(tmp_path / "saved.npz")
    new = counts(9000, seed=1)
    assert_allclose(md.Reference.load(tmp_path / "saved.npz").values(new), reference.values(new))
    page = md.report(reference, groups=GROUPS, n_resamples=99, rng=0)
    assert "no clear sign that the groups differ" in page.findings[0]


def test_a_pseudocount_does_not_make_rare_taxa_follow_a_bloom():
    space = md.get_space("composition", pseudocount=0.5)
    others = []
    for seed in range(10):
        rows = sparse_counts(10_000, bloom=20, seed=seed)
        parts = md.group_test(rows, GROUPS, space=space, parts=True, n_resamples=199, rng=0).parts
        assert parts.pvalue["t5"] <= 0.05
        assert (parts.effect[rows.sum() == 0] == 0).all()
        others.append((parts.pvalue.drop("t5") <= 0.05).any())
    assert sum(others) <= 2
