"""A space's drawing is what the portraits and the plots show."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import registered_spaces, sample

import metricdepth as md
from metricdepth.plugin import Drawing

NUMBERS = [1, 2, 4, 5, 9]
DRAWINGS = {
    "lines": lambda xs: Drawing("lines", [[0, x] for x in xs], [3, 7], "day", "height"),
    "bars": lambda xs: Drawing("bars", [[x, -x] for x in xs], ["gain", "loss"]),
    "matrix": lambda xs: Drawing("matrix", [[[0, x], [x, 1]] for x in xs], ["a", "b"]),
    "points": lambda xs: Drawing("points", [np.ones((x, 2)) for x in xs]),
    "text": lambda xs: Drawing("text", ["*" * x for x in xs]),
}


@dataclass(frozen=True)
class Counts:
    kind: str

    def distance(self, x, y):
        return abs(x - y)

    def draw(self, objects):
        return DRAWINGS[self.kind](objects)


@pytest.mark.parametrize(
    ("kind", "form"),
    list(zip(DRAWINGS, ["curves", "parts", "matrices", "points", "texts"], strict=True)),
)
def test_each_kind_reaches_the_portraits(kind, form):
    md.testing.check_space(Counts(kind), NUMBERS)
    found = getattr(md.portraits(NUMBERS, space=Counts(kind)), form)
    np.testing.assert_equal(list(found), DRAWINGS[kind](NUMBERS).values)
    assert md.plot.center(md.deepest(NUMBERS, space=Counts(kind), depth="mean-distance")).title


def test_the_boxplot_names_the_axes_of_the_drawing():
    ax = md.plot.depth_boxplot(NUMBERS, space=Counts("lines"), depth="mean-distance")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("day", "height")
    assert_allclose(ax.lines[0].get_xydata(), [[3, 0], [7, 4]])


class Short(Counts):
    def draw(self, objects):
        return Drawing("bars", [[x] for x in objects], ["gain", "loss"])


def test_a_drawing_of_the_wrong_shape_fails_its_check():
    with pytest.raises(AssertionError, match=r"the shape \(1,\), not \(2,\)"):
        md.testing.check_space(Short(""), NUMBERS)


@pytest.mark.parametrize("name", registered_spaces())
def test_each_built_in_space_has_a_portrait(name):
    space, objects = sample(name, 6)
    found = md.portraits(objects, space=space)
    forms = [found.curves, found.parts, found.matrices, found.points, found.texts]
    assert any(form is not None and len(form) == 6 for form in forms)
