"""A program can tell the kinds of warning apart, and still catch them all as one."""

import io

import pytest

import metricdepth as md

FLAT = {"space": "euclidean"}
STACKED = "clade,A,B\nk__B,9,7\nk__B|p__X,4,1\nk__B|p__Y,5,6\n"


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: md.read_table(io.StringIO(STACKED), transpose=True), md.InputWarning),
        (
            lambda: md.group_test(range(12), ["Ctl", *["ctl"] * 5, *["case"] * 6], **FLAT),
            md.InputWarning,
        ),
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
    assert caught[0].filename == __file__
