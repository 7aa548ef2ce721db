import contextlib

import dendropy
import numpy as np
import pytest
from dendropy.calculate import treecompare
from numpy.testing import assert_allclose, assert_array_equal
from samples import newick

import metricdepth as md

PEERS = {
    "robinson-foulds": treecompare.symmetric_difference,
    "branch-score": treecompare.euclidean_distance,
}


@pytest.mark.parametrize("metric", PEERS)
@pytest.mark.parametrize("rooted", [False, True])
@pytest.mark.parametrize("widest", [2, 4])
def test_distances_are_dendropys(metric, rooted, widest):
    rng = np.random.default_rng(widest)
    texts, rooting = [newick(rng, 9, widest) for _ in range(10)], "unrooted"[2 * rooted :]
    trees = dendropy.TreeList.get(data="".join(texts), schema="newick", rooting=f"force-{rooting}")
    space = md.get_space("tree", metric=metric, rooted=rooted)
    expected = [[PEERS[metric](a, b) for b in trees] for a in trees]
    assert_allclose(md.pairwise_distances(texts, space=space), expected, atol=1e-12)
    md.testing.check_space(space, texts)


@pytest.mark.parametrize("rooted", [False, True])
def test_common_rare_and_unknown_splits_all_count(rooted):
    rng, rooting = np.random.default_rng(0), "unrooted"[2 * rooted :]
    texts = [newick(rng, 8, 3) for _ in range(110)] + 10 * [newick(rng, 8)]
    trees = dendropy.TreeList.get(data="".join(texts), schema="newick", rooting=f"force-{rooting}")
    splits = [{own.split_bitmask for own in tree.encode_bipartitions()} for tree in trees]
    expected = np.array([[len(a ^ b) for b in splits] for a in splits])
    space = md.get_space("tree", rooted=rooted)
    batch = space.prepare(space.validate(texts))
    assert_array_equal(md.pairwise_distances(texts, space=space), expected)
    assert_array_equal(space.pairwise_prepared(batch[5:50], batch[30:115]), expected[5:50, 30:115])
    assert_array_equal(space.pairwise(texts[:20], texts[20:]), expected[:20, 20:])


def ladder(names):
    return "(" * (len(names) - 1) + names[0] + "".join(f",{name})" for name in names[1:]) + ";"


def test_moving_the_first_tip_of_a_deep_ladder_to_its_middle_changes_each_clade_on_the_way():
    names = [f"a_long_name_with_{tip:04}_in_its_middle" for tip in range(3000)]
    moved = [*names[1:1501], names[0], *names[1501:]]
    space = md.get_space("tree", rooted=True)
    distances = md.pairwise_distances([ladder(names), ladder(moved)] * 6, space=space)
    assert_array_equal(distances, 2 * 1499 * (np.add.outer(range(12), range(12)) % 2))


def test_stars_and_nodes_with_one_child_add_no_splits():
    trees = ["(A,B,C,D);", "(((A),B,((C)),D));", "(A,(B,C,D));", "(((A,B)),(C,D));"]
    assert_array_equal(md.pairwise_distances(trees, space="tree")[0], [0, 0, 0, 1])
    assert md.get_space("tree").distance(*trees[:2]) == 0


@pytest.mark.parametrize(
    "text",
    [
        "[&U] ((a_b:1[&rate=1,2],'c,(d)':2)95/100:0.5,e:3,\n 'it''s':4)root:9;",
        "((e:3,'it''s':4)0.9:0.25,('c,(d)':2e0,'a b':1):0.25)",
    ],
)
def test_one_tree_can_be_written_in_many_ways(text):
    plain = "((a_b:1,'c,(d)':2):0.5,e:3,'it''s':4);"
    assert md.get_space("tree", metric="branch-score").distance(plain, text) == 0


def test_unequal_tips_are_named():
    trees = ["((A,B),(C,D));", "((A,C),(B,D));", "((A,B),(C,E));"]
    with pytest.raises(md.DataError, match=r"object 2 .* lacks the tips 'D' and adds the tips 'E'"):
        md.pairwise_distances(trees, space="tree")
    with pytest.raises(md.DataError, match="lacks the tips 'D'"):
        md.depth_values(trees[2:], reference=trees[:2] * 2, space="tree")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("((A:1,B:1):1,C:1;", "brackets"),
        ("(A:1,A:1,C:1);", "'A' occurs more than once"),
        ("(A:1,B:x,C:1);", "no number"),
        ("(A:1,B:1,C:1));", "brackets"),
        ("(A:1,B:1),C:1;", "brackets"),
        ("((A:1,B:1)(C:1));", "a comma is missing"),
        ("(A:1,B(C:1));", "a comma is missing"),
        ("(A:1 B:1,C:1);", "cannot be read from 'A:1 B:1"),
        ("(A:1,'B:1,C:1);", "cannot be read from"),
        ("(A:1,B:1[,C:1);", "no number"),
        ("(A:1,:1,C:1);", "no name"),
        ("trees.nwk", "fewer than two tips"),
        ("(A:1,B,C:1);", "without a length"),
        ("(A:1,B:1,C:1);(A:1,B:1,C:1);", "a string of its own"),
    ],
)
def test_a_bad_tree_is_refused(text, cause):
    with pytest.raises(md.DataError, match=cause):
        md.get_space("tree", metric="branch-score").distance("(A:1,B:1,C:1);", text)


@pytest.mark.parametrize("length", ["x", "nan", "1e400", "1.2.3", "-", "0.123456789012345678x"])
def test_the_first_bad_length_is_named_even_if_lengths_are_not_used(length):
    trees = ["(A:1e300,B:-.5,C: 1E-400 );" + f"[{'padding ' * 1000}]"] * 300
    trees[200], trees[250] = f"(A:1e300,B:{length},C);", "(A,B,C"
    with pytest.raises(md.DataError, match=f"object 200 .* length '{length}' is no number"):
        md.pairwise_distances(trees, space="tree")


def test_a_damaged_tree_gives_a_distance_or_our_own_error():
    rng, space, read = np.random.default_rng(0), md.get_space("tree"), 0
    for _ in range(500):
        text = [*(whole := newick(rng, 5, 3))]
        text[rng.integers(len(text))] = rng.choice(["", *"(),:;'[] 1"])
        with contextlib.suppress(md.DataError):
            read += space.distance(whole, "".join(text)) >= 0
    assert 0 < read < 500
