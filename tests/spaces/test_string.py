import numpy as np
import pytest
from numpy.testing import assert_array_equal

import metricdepth as md

HAMMING = md.get_space("string", metric="hamming")


def edits(a, b):
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        above, row = row, [i]
        for j, y in enumerate(b):
            row.append(min(above[j + 1] + 1, row[j] + 1, above[j] + (x != y)))
    return row[-1]


def test_levenshtein_is_the_dynamic_program():
    rng = np.random.default_rng(0)
    words = ["", *("".join(rng.choice([*"aAé 🙂"], rng.integers(90))) for _ in range(12))]
    expected = [[edits(a, b) for b in words] for a in words]
    assert_array_equal(md.pairwise_distances(words, space="string"), expected)


def test_hamming_counts_places_and_needs_one_length():
    assert HAMMING.distance("ACGT", "CGTA") == 4 != edits("ACGT", "CGTA")
    md.testing.check_space(HAMMING, ["ACGT", "CGTA", "ACGA", "TTTT"])
    with pytest.raises(md.DataError, match="object 2 has 3 characters"):
        md.pairwise_distances(["ACGT", "CGTA", "ACG"], space=HAMMING)
    with pytest.raises(md.DataError, match="characters"):
        md.depth_values(["ACG"], reference=["ACGT", "CGTA", "TTTT"], space=HAMMING)


def test_a_missing_string_is_refused():
    with pytest.raises(md.DataError, match="object 1 is nan, not a string"):
        md.pairwise_distances(["a", np.nan], space="string")
