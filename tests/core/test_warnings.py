"""A program can tell the kinds of warning apart, and still catch them all as one."""

import io

import pytest

import metricdepth as md

FLAT = {"space": "euclidean"}
SUMMED = "a,b,c,all\n1.5,2.5,3.5,7.5\n2.5,2.5,1.5,6.5\n4.5,1.5,1.5,7.5\n0.5,2.5,0.5,3.5\n"


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: md.read_table(io.StringIO(SUMMED)), md.InputWarning),
        (lambda: md.depth_values([10, 90, 350], space="circle"), md.InputWarning),
        (lambda: md.group_test(range(6), [*"aaabbb"], **FLAT), md.DesignWarning),
        (
            lambda: md.depth_values(range(501), **FLAT),
            md.ApproximationWarning,
        ),
    ],
)
def test_each_warning_has_its_kind(call, kind):
    with pytest.warns(md.DepthWarning) as caught:
        call()
    assert {own.category for own in caught} == {kind}
