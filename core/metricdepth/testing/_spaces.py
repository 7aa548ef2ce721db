"""What a space must satisfy."""

import copy
import pickle
import reprlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from metricdepth._base.capabilities import CAPABILITIES, declared, methods_of, offers
from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, Drawing, SpaceLike
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import label_at, unlabel
from metricdepth._data.objects import Objects, read_members, read_objects
from metricdepth._data.schema import Schema
from metricdepth.testing._runner import Check, expect

_RTOL = 1e-6  # of the largest distance; an inverse cosine alone loses half the digits
_MOST_OBJECTS = 60  # since every triple of them is checked
_KINDS_OF_DRAWING = ("lines", "bars", "matrix", "points", "text")


class _Subject:
    """A space with a sample. Nothing is computed before a check asks for it."""

    def __init__(self, space: SpaceLike, data: Any) -> None:
        self.given = Geometry(space)
        self.data = data

    @lazy
    def objects(self) -> Objects:
        with suppress(DataError):  # a space may doubt a sample that is good enough for a check
            return read_members(copy.deepcopy(self.data), self.given)
        return read_objects(copy.deepcopy(self.data), self.given)

    @property
    def geometry(self) -> Geometry:
        """The space, adapted to the sample."""
        return self.objects.geometry

    @property
    def space(self) -> Any:
        return self.geometry.space

    @lazy
    def valid(self) -> Any:
        """The objects that are checked, in the space's standard form."""
        if len(self.objects) < 3:
            raise DataError("give three or more objects")
        return self.objects.valid[:_MOST_OBJECTS]

    @lazy
    def distances(self) -> Array:
        """The distances from ``distance`` itself, with none mirrored or assumed."""
        return np.array([[self.geometry.single(x, y) for y in self.valid] for x in self.valid])

    @lazy
    def tolerance(self) -> float:
        """How far two distances may differ by rounding."""
        return float(_RTOL * self.distances.max())

    def named(self, *positions: int) -> str:
        """Show the objects of a counterexample, each once."""
        return "; ".join(
            f"object {label_at(self.objects.labels, i)!r} is {reprlib.repr(self.valid[i])}"
            for i in dict.fromkeys(positions)
        )

    def between(self, xs: Any, ys: Any) -> Array:
        """Validate and prepare two collections, and return the distances between them."""
        rows = self.geometry.prepare(self.geometry.validate(xs))
        columns = self.geometry.prepare(self.geometry.validate(ys))
        return self.geometry.between(rows, columns)

    def expect_distances(self, found: Array, source: str, first: int = 0) -> None:
        """Compare some rows of distances with those from ``distance``."""
        wanted = self.distances[first : first + len(found)]
        expect(
            abs(found - wanted) <= self.tolerance,
            lambda i, j: (
                f"{source} gives {found[i, j]} where distance gives {wanted[i, j]}; "
                + self.named(first + i, j)
            ),
        )

    def expect_round_trip(self, again: Any, route: str) -> None:
        """Fail unless the objects came back from a conversion as they were."""
        gaps = np.diag(self.between(again, self.valid))
        expect(
            gaps <= self.tolerance,
            lambda i: f"{route} moves an object by {gaps[i]}; {self.named(i)}",
        )


def _methods_come_in_pairs(subject: _Subject) -> None:
    for protocol in CAPABILITIES["space"].values():
        methods = methods_of(protocol)
        present = [name for name in methods if callable(getattr(subject.given.space, name, None))]
        missing = [name for name in methods if name not in present]
        if present and missing:
            raise AssertionError(f"{present[0]} is never called without {missing[0]}; add that")


def _distances_are_finite_and_not_negative(subject: _Subject) -> None:
    d = subject.distances
    expect((d >= 0) & (d < np.inf), lambda i, j: f"a distance is {d[i, j]}; {subject.named(i, j)}")


def _some_objects_are_apart(subject: _Subject) -> None:
    if not subject.distances.any():
        raise AssertionError("all distances are 0")


def _self_distance_is_zero(subject: _Subject) -> None:
    diagonal = np.diag(subject.distances)
    expect(
        diagonal <= subject.tolerance,
        lambda i: f"an object is {diagonal[i]} from itself; {subject.named(i)}",
    )


def _different_objects_are_apart(subject: _Subject) -> None:
    for i, j in np.argwhere(np.triu(subject.distances == 0, 1)):
        try:
            np.testing.assert_equal(subject.valid[i], subject.valid[j])
        except (AssertionError, ValueError):
            if repr(subject.valid[i]) != repr(subject.valid[j]):
                raise AssertionError(
                    f"two objects differ but are at distance 0 (if the space takes them for the "
                    f"same, give it pseudometric = True); {subject.named(i, j)}"
                ) from None


def _symmetry(subject: _Subject) -> None:
    d = subject.distances
    expect(
        abs(d - d.T) <= subject.tolerance,
        lambda i, j: f"the distance is {d[i, j]} one way and {d[j, i]} back; {subject.named(i, j)}",
    )


def _triangle_inequality(subject: _Subject) -> None:
    d = subject.distances
    expect(
        d[:, None, :] <= d[:, :, None] + d[None, :, :] + subject.tolerance,
        lambda i, j, k: (
            f"d({i}, {k}) = {d[i, k]} exceeds d({i}, {j}) + d({j}, {k}) = "
            f"{d[i, j]} + {d[j, k]}; {subject.named(i, j, k)}"
        ),
    )


def _are_equal(x: Array, y: Array) -> bool:
    """Whether two arrays are the same, also in what they lack."""
    return x.shape == y.shape and bool(((x == y) | ((x != x) & (y != y))).all())


def _objects_are_left_unchanged(subject: _Subject) -> None:
    given = copy.deepcopy(subject.data)
    valid = read_objects(given, subject.geometry).valid
    subject.geometry.single(valid[0], valid[1])
    subject.between(valid[:2], valid[:3])
    pairs = zip(unlabel(given)[0], unlabel(subject.data)[0], strict=True)
    same = [not isinstance(x, np.ndarray) or _are_equal(x, y) for x, y in pairs]
    expect(np.array(same), lambda i: f"the caller's object {i} was written to")
    subject.expect_round_trip(subject.geometry.validate(subject.valid), "validating again")


def _batched_equals_single(subject: _Subject) -> None:
    batch = subject.geometry.prepare(subject.valid)
    whole = subject.geometry.between(batch, batch)
    subject.expect_distances(whole, "a batch")
    subject.expect_distances(
        subject.geometry.between(batch[1:3], batch), "a slice of a batch", first=1
    )
    subject.expect_distances(
        subject.between(subject.valid[2:3], subject.valid), "an object prepared alone", first=2
    )
    if offers(subject.space, "batched"):
        subject.expect_distances(
            np.asarray(subject.space.pairwise(subject.valid[:2], subject.valid)), "pairwise"
        )
    expect(
        np.diag(whole) == 0,
        lambda i: (
            f"a batch puts an object {whole[i, i]} from itself, not exactly 0; " + subject.named(i)
        ),
    )


def _pickling(subject: _Subject) -> None:
    restored = Geometry(pickle.loads(pickle.dumps(subject.space)))
    batch = restored.prepare(pickle.loads(pickle.dumps(subject.valid)))
    subject.expect_distances(restored.between(batch[:3], batch), "the unpickled space")


def _chart_round_trip(subject: _Subject) -> None:
    chart = subject.space.chart(subject.valid)
    points = np.asarray(chart.encode(subject.valid))
    if points.ndim != 2 or len(points) != len(subject.valid):
        count = len(subject.valid)
        raise AssertionError(f"encode returned the shape {points.shape} for {count} objects")
    subject.expect_round_trip([chart.decode(point) for point in points], "decode(encode(...))")


def _every_vector_decodes(subject: _Subject) -> None:
    chart = subject.space.chart(subject.valid)
    rng = np.random.default_rng(0)
    points = np.asarray(chart.encode(subject.valid))
    for size in (0, 0.1, 1, 1, 10, 100):
        vector = size * abs(points).max() * rng.standard_normal(points.shape[1])
        try:
            if not np.isfinite(subject.between([chart.decode(vector)], subject.valid[:3])).all():
                raise ValueError("its distances are not finite")
        except Exception as error:
            raise AssertionError(f"{vector} decodes to no valid object: {error}") from error


def _exp_undoes_log(subject: _Subject) -> None:
    medoid = subject.distances.sum(axis=1).argmin()
    base = subject.valid[medoid]
    vectors = np.asarray(subject.space.log(base, subject.valid))
    subject.expect_round_trip(
        [subject.space.exp(base, vector) for vector in vectors], "exp(log(...))"
    )


def _rows_round_trip(subject: _Subject) -> None:
    try:
        table = subject.geometry.to_rows(subject.valid)
    except DataError:  # the space says that rows cannot hold these objects
        return
    subject.expect_round_trip(subject.geometry.from_rows(*table), "writing rows")


def _parts_have_a_row_for_each_object(subject: _Subject) -> None:
    parts = Schema(subject.objects).parts(subject.objects)
    if parts is not None:
        _expect_shape("named_parts", parts.values, (len(subject.objects), len(parts.names)))


def _expect_shape(source: str, values: Any, wanted: tuple[int, ...]) -> None:
    if np.shape(values) != wanted:
        raise AssertionError(f"{source} returned the shape {np.shape(values)}, not {wanted}")


def _each_object_is_drawn(subject: _Subject) -> None:
    drawing = subject.geometry.draw(subject.valid)
    if drawing is None:
        return
    if not isinstance(drawing, Drawing) or drawing.kind not in _KINDS_OF_DRAWING:
        raise AssertionError(f"draw must return a Drawing of a kind in {_KINDS_OF_DRAWING}")
    count = len(subject.valid)
    if len(drawing.values) != count:
        raise AssertionError(f"{len(drawing.values)} of {count} objects were drawn")
    if drawing.kind == "text":
        return
    size = len(drawing.values[0] if drawing.places is None else drawing.places)
    for values in drawing.values:
        shapes = {"points": (len(values), 2), "matrix": (size, size)}
        _expect_shape("the drawing of an object", values, shapes.get(drawing.kind, (size,)))
        if not np.isfinite(values).all():
            raise AssertionError("a drawing has a value that is not finite")


def _each_object_is_explained(subject: _Subject) -> None:
    reasons = subject.space.explain(subject.valid[:2], subject.valid[2:])
    if len(reasons) != 2 or not all(isinstance(reason, str) for reason in reasons):
        raise AssertionError(f"explain must return a string for each object, not {reasons!r}")


def _hilbert_embedding(subject: _Subject) -> None:
    """Schoenberg's criterion: Σ c_i c_j d_ij² ≤ 0 whenever the c sum to 0."""
    n = len(subject.distances)
    largest = subject.distances.max()
    squares = (subject.distances / (largest or 1.0)) ** 2
    centring = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(centring @ squares @ centring)
    if values[-1] > _RTOL:
        raise AssertionError(
            f"hilbert is declared, but Σ c_i c_j d_ij² is {values[-1] * largest**2:.3g}, "
            f"above 0, for c = {vectors[:, -1].round(3)}"
        )


def checks(space: SpaceLike, objects: Any) -> Iterator[Check]:
    """Yield the checks that apply to a space."""
    subject = _Subject(space, objects)
    plugin = subject.given.space
    has_chart = offers(plugin, "chart")
    applies = {
        _methods_come_in_pairs: True,
        _distances_are_finite_and_not_negative: True,
        _self_distance_is_zero: True,
        _different_objects_are_apart: not declared(plugin, "pseudometric"),
        _some_objects_are_apart: True,
        _symmetry: True,
        _triangle_inequality: not subject.given.semimetric,
        _objects_are_left_unchanged: True,
        _batched_equals_single: subject.given.batched,
        _pickling: isinstance(space, str) or plugin is space,  # a function need not pickle
        _chart_round_trip: has_chart,
        _every_vector_decodes: has_chart,
        _exp_undoes_log: offers(plugin, "tangent"),
        _rows_round_trip: offers(plugin, "row_output"),
        _parts_have_a_row_for_each_object: offers(plugin, "parts"),
        _each_object_is_drawn: offers(plugin, "drawing") or offers(plugin, "curves"),
        _each_object_is_explained: offers(plugin, "reasons"),
        _hilbert_embedding: subject.given.hilbert,
    }
    return (Check(function, subject) for function in applies if applies[function])
