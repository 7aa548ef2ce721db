import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import newick
from skbio import TreeNode
from skbio.diversity import beta_diversity

import metricdepth as md

ECAM = Path(__file__).parents[3] / "shared" / "reference" / "ecam"
VARIANTS = ["weighted", "normalized", "unweighted"]
TREE = newick(np.random.default_rng(0), 30)
COUNTS = pd.DataFrame(np.random.default_rng(1).poisson(0.8, (12, 25))).add_prefix("t")


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("root", ["", ":0.4"])
def test_it_equals_scikit_bio(variant, root):
    tree, options = TREE.replace(";", root + ";"), {"normalized": True} if "norm" in variant else {}
    name = "unweighted_unifrac" if variant == "unweighted" else "weighted_unifrac"
    options |= {"taxa": [*COUNTS], "tree": TreeNode.read(io.StringIO(tree))}
    found = md.pairwise_distances(COUNTS, space=md.get_space("unifrac", tree=tree, variant=variant))
    assert_allclose(found, beta_diversity(name, COUNTS.to_numpy(), **options).data, atol=1e-12)


@pytest.mark.skipif(not ECAM.is_dir(), reason="the infants' data are not part of the project")
def test_it_equals_the_reference_values_on_real_samples():
    wanted = json.loads((ECAM / "unifrac.json").read_text())
    counts, tree = (
        md.read_table(ECAM / "table.qza").data.loc[wanted["samples"]],
        ECAM / "insertion-tree.qza",
    )
    for variant in VARIANTS:
        space = md.get_space("unifrac", tree=tree, variant=variant)
        (key,) = (
            own for own in wanted if own.endswith(variant) and ("unw" in own) == ("unw" in variant)
        )
        assert_allclose(md.pairwise_distances(counts, space=space), wanted[key], rtol=1e-9)


def test_a_saved_reference_holds_its_tree_and_takes_other_taxa(tmp_path):
    (path := tmp_path / "tree.nwk").write_text(TREE)
    reference = md.Reference(COUNTS, space=md.get_space("unifrac", tree=str(path)), depth="lens")
    reference.save(tmp_path / "ref")
    path.unlink()
    new = pd.DataFrame({"t29": [1], "t0": [3]})
    assert_allclose(
        md.Reference.load(tmp_path / "ref").values(new), reference.values([{"t0": 3, "t29": 1}])
    )


def test_a_missing_taxon_or_length_is_refused():
    with pytest.raises(md.DataError, match="lacks the taxa 'other'"):
        md.outliers(COUNTS.assign(other=1), space=md.get_space("unifrac", tree=TREE))
    with pytest.raises(md.DataError, match="2 branches with no length"):
        md.get_space("unifrac", tree="((a:1,b),c:1);")
