import metricdepth as md

WORDS = ["colour", "color", "colours", "collar", "cooler", "dolour", "zebra", ""]


@md.testing.parametrize_space_checks("strings", WORDS)
def test_the_space_conforms(check):
    check()


@md.testing.parametrize_depth_checks("median-distance")
def test_the_depth_conforms(check):
    check()


def test_kitten_is_three_edits_from_sitting():
    assert md.get_space("strings").distance("kitten", "sitting") == 3
