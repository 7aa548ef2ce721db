"""Valid numbers that probably mean something else."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import metricdepth as md

POINTS = np.random.default_rng(0).standard_normal((60, 3)) + np.repeat([[0], [2]], 30, axis=0)


def test_similarities_without_a_diagonal_are_refused():
    similar = np.exp(-pdist(POINTS) / 3)
    with pytest.raises(md.DataError, match="look like similarities"):
        md.depth_values(similar, space="precomputed", depth="mean-distance")
    found = md.deepest(1 - similar, space="precomputed", depth="mean-distance")
    assert (
        found.position
        == np.exp(-np.linalg.norm(POINTS[:, None] - POINTS, axis=2) / 3).sum(1).argmax()
    )


@pytest.mark.parametrize("metric", ["sqeuclidean", "chebyshev", "cosine", "canberra"])
def test_distances_of_any_kind_do_not(metric):
    assert len(md.depth_values(pdist(POINTS, metric), space="precomputed", depth="lens")) == 60


def test_copies_by_chance_do_not():
    counts = np.random.default_rng(0).poisson(2, (80, 2))
    assert md.Reference(counts, space="euclidean").pvalues([[2, 2]])[0] > 0.5


@pytest.mark.parametrize("bare", ["query", "reference", "both"])
def test_the_rows_of_a_matrix_with_only_a_header_follow_it(bare):
    stack, names = md.datasets.correlation_sample(13, 4, rng=0), [*"abcd"]
    *members, query = (pd.DataFrame(own, names, names) for own in stack)
    query = query.loc[[*"cadb"], [*"cadb"]]
    query = query if bare == "reference" else query.reset_index(drop=True)
    members = members if bare == "query" else [own.reset_index(drop=True) for own in members]
    assert_allclose(
        md.Reference(members, space="correlation").values([query]),
        md.Reference(stack[:12], space="correlation").values(stack[12:]),
    )


def test_ranks_that_semicolons_join_are_stacked_too():
    text = "clade,A,B,C\nd__B,9,7,8\nd__B;p__X,4,1,5\nd__B;p__Y,5,6,3\n"
    with pytest.warns(md.InputWarning, match="stacks several ranks"):
        kept = md.read_table(io.StringIO(text), transpose=True).data
    assert kept.to_numpy().tolist() == [[4, 5], [1, 6], [5, 3]]


def test_of_features_at_several_ranks_the_lowest_are_kept(tmp_path):
    rows = ["clade\tA\tB\tC", "k__B\t9\t7\t8", "k__B|p__X\t4\t1\t5", "k__B|p__Y\t5\t6\t3"]
    (path := tmp_path / "x.tsv").write_text("\n".join(rows))
    with pytest.warns(md.DepthWarning, match="only phylum is kept"):
        kept = md.read_table(path, transpose=True).data
    assert kept.to_numpy().tolist() == [[4, 5], [1, 6], [5, 3]]
    path.write_text("\n".join([rows[0], *rows[2:]]))
    assert md.read_table(path, transpose=True).data.to_numpy().tolist() == [[4, 5], [1, 6], [5, 3]]


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_output_is_compressed_as_its_name_says(cli, tmp_path, ending, module):
    np.save(path := tmp_path / "x.npy", POINTS)
    for name in ("d.tsv", f"d.tsv.{ending}"):
        assert cli("distances", path, "--space", "euclidean", "-o", tmp_path / name).status == 0
    assert module.decompress((tmp_path / name).read_bytes()) == (tmp_path / "d.tsv").read_bytes()
    assert cli("fit", path, "--space", "euclidean", "-o", tmp_path / name).status == 0
    assert len(md.Reference.load(tmp_path / name)) == 60


def test_one_matrix_as_the_queries_is_named_as_the_cause():
    stack = md.datasets.correlation_sample(12, 4, rng=0)
    with pytest.raises(md.DataError, match="put it in a list; or for its file"):
        md.Reference(stack, space="correlation").values(pd.DataFrame(stack[0]))
