from itertools import permutations

import metricdepth as md

ORDERS = [" > ".join(order) for order in permutations("abcd")]


@md.testing.parametrize_space_checks("rankings", ORDERS)
def test_the_space_conforms(check):
    check()


@md.testing.parametrize_depth_checks("median-distance")
def test_the_depth_conforms(check):
    check()


def test_a_reversal_turns_every_pair():
    assert md.get_space("rankings").distance("a > b > c > d", "d > c > b > a") == 6
