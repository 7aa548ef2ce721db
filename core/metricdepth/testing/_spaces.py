"""What a space must satisfy."""

import copy
import pickle
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from metricdepth._base.capabilities import CAPABILITIES, declared, methods_of, offers
from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, SpaceLike
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import label_at, unlabel
from metricdepth._data.objects import Objects, read_objects
from metricdepth._data.schema import Schema
from metricdepth.testing._runner import Check, expect

_RTOL = 1e-6  # of the largest distance; an inverse cosine alone loses half the digits
_MOST_OBJECTS = 60


class _Subject:
    """A space with a sample. Nothing is computed before a check asks for it."""

    def __init__(self, space: SpaceLike, data: Any) -> None:
        self.geometry, self.data = Geometry(space), data
        self.space: Any = self.geometry.space

    @lazy
    def objects(self) -> Objects:
        return read_objects(copy.deepcopy(self.data), self.geometry)

    @lazy
    def valid(self) -> Any:
        if len(self.objects) < 3:
            raise DataError("give three or more objects")
        return self.objects.valid[:_MOST_OBJECTS]

    @lazy
    def d(self) -> Array:
        """The distances from ``distance`` itself, with none mirrored or assumed."""
        return np.array([[self.geometry.single(x, y) for y in self.valid] for x in self.valid])

    @lazy
    def slack(self) -> float:
        return float(_RTOL * self.d.max())

    def named(self, *positions: int) -> str:
        return "; ".join(
            f"object {label_at(self.objects.labels, i)!r} is {reprlib.repr(self.valid[i])}"
            for i in dict.fromkeys(positions)
        )

    def between(self, xs: Any, ys: Any) -> Array:
        batches = [self.geometry.prepare(self.geometry.validate(side)) for side in (xs, ys)]
        return self.geometry.between(*batches)

    def expect_distances(self, found: Array, source: str, first: int = 0) -> None:
        """Compare some rows of distances with those from ``distance``."""
        wanted = self.d[first : first + len(found)]
        expect(
            abs(found - wanted) <= self.slack,
            lambda i, j: (
                f"{source} gives {found[i, j]} where distance gives {wanted[i, j]}; "
                + self.named(first + i, j)
            ),
        )

    def expect_round_trip(self, again: Any, route: str) -> None:
        gaps = np.diag(self.between(again, self.valid))
        expect(
            gaps <= self.slack, lambda i: f"{route} moves an object by {gaps[i]}; {self.named(i)}"
        )


def _methods_come_in_pairs(s: _Subject) -> None:
    for protocol in CAPABILITIES["space"].values():
        methods = methods_of(protocol)
        present = [name for name in methods if callable(getattr(s.space, name, None))]
        missing = [name for name in methods if name not in present]
        if present and missing:
            raise AssertionError(f"{present[0]} is never called without {missing[0]}; add that")


def _distances_are_finite_and_not_negative(s: _Subject) -> None:
    expect((s.d >= 0) & (s.d < np.inf), lambda i, j: f"a distance is {s.d[i, j]}; {s.named(i, j)}")


def _some_objects_are_apart(s: _Subject) -> None:
    expect(np.array([s.d.any()]), lambda _: "all distances are 0")


def _self_distance_is_zero(s: _Subject) -> None:
    own = np.diag(s.d)
    expect(own <= s.slack, lambda i: f"an object is {own[i]} from itself; {s.named(i)}")


def _different_objects_are_apart(s: _Subject) -> None:
    for i, j in np.argwhere(np.triu(s.d == 0, 1)):
        try:
            np.testing.assert_equal(s.valid[i], s.valid[j])
        except (AssertionError, ValueError):
            if repr(s.valid[i]) != repr(s.valid[j]):
                raise AssertionError(
                    f"two objects differ but are at distance 0 (if the space takes them for the "
                    f"same, give it pseudometric = True); {s.named(i, j)}"
                ) from None


def _symmetry(s: _Subject) -> None:
    expect(
        abs(s.d - s.d.T) <= s.slack,
        lambda i, j: f"the distance is {s.d[i, j]} one way and {s.d[j, i]} back; {s.named(i, j)}",
    )


def _triangle_inequality(s: _Subject) -> None:
    expect(
        s.d[:, None, :] <= s.d[:, :, None] + s.d[None, :, :] + s.slack,
        lambda i, j, k: (
            f"d({i}, {k}) = {s.d[i, k]} exceeds d({i}, {j}) + d({j}, {k}) = "
            f"{s.d[i, j]} + {s.d[j, k]}; {s.named(i, j, k)}"
        ),
    )


def _objects_are_left_unchanged(s: _Subject) -> None:
    given = copy.deepcopy(s.data)
    valid = read_objects(given, s.geometry).valid
    s.geometry.single(valid[0], valid[1])
    s.between(valid[:2], valid[:3])
    pairs = zip(unlabel(given)[0], unlabel(s.data)[0], strict=True)
    same = [not isinstance(x, np.ndarray) or np.array_equal(x, y) for x, y in pairs]
    expect(np.array(same), lambda i: f"the caller's object {i} was written to")
    s.expect_round_trip(s.geometry.validate(s.valid), "validating again")


def _batched_equals_single(s: _Subject) -> None:
    batch = s.geometry.prepare(s.valid)
    whole = s.geometry.between(batch, batch)
    s.expect_distances(whole, "a batch")
    s.expect_distances(s.geometry.between(batch[1:3], batch), "a slice of a batch", first=1)
    s.expect_distances(s.between(s.valid[2:3], s.valid), "an object prepared alone", first=2)
    if offers(s.space, "batched"):
        s.expect_distances(np.asarray(s.space.pairwise(s.valid[:2], s.valid)), "pairwise")
    expect(
        np.diag(whole) == 0,
        lambda i: f"a batch puts an object {whole[i, i]} from itself, not exactly 0; {s.named(i)}",
    )


def _pickling(s: _Subject) -> None:
    restored = Geometry(pickle.loads(pickle.dumps(s.space)))
    batch = restored.prepare(pickle.loads(pickle.dumps(s.valid)))
    s.expect_distances(restored.between(batch[:3], batch), "the unpickled space")


def _chart_round_trip(s: _Subject) -> None:
    chart = s.space.chart(s.valid)
    points = np.asarray(chart.encode(s.valid))
    if points.ndim != 2 or len(points) != len(s.valid):
        raise AssertionError(f"encode returned the shape {points.shape} for {len(s.valid)} objects")
    s.expect_round_trip([chart.decode(point) for point in points], "decode(encode(...))")


def _every_vector_decodes(s: _Subject) -> None:
    chart, rng = s.space.chart(s.valid), np.random.default_rng(0)
    points = np.asarray(chart.encode(s.valid))
    for size in (0, 0.1, 1, 1, 10, 100):
        vector = size * abs(points).max() * rng.standard_normal(points.shape[1])
        try:
            if not np.isfinite(s.between([chart.decode(vector)], s.valid[:3])).all():
                raise ValueError("its distances are not finite")
        except Exception as error:
            raise AssertionError(f"{vector} decodes to no valid object: {error}") from error


def _exp_undoes_log(s: _Subject) -> None:
    base = s.valid[s.d.sum(axis=1).argmin()]
    vectors = np.asarray(s.space.log(base, s.valid))
    s.expect_round_trip([s.space.exp(base, vector) for vector in vectors], "exp(log(...))")


def _rows_round_trip(s: _Subject) -> None:
    try:
        table = s.geometry.to_rows(s.valid)
    except DataError:  # the space says that rows cannot hold these objects
        return
    s.expect_round_trip(s.geometry.from_rows(*table), "writing rows")


def _parts_and_curves_have_a_row_for_each_object(s: _Subject) -> None:
    tables: dict[str, Any] = {}
    if offers(s.space, "parts") and (parts := Schema(s.objects).parts(s.objects)):
        tables["named_parts"] = parts
    if offers(s.space, "curves"):
        tables["as_curves"] = s.space.as_curves(s.objects.valid)[1::-1]
    for name, (values, columns) in tables.items():
        if np.shape(values) != (wanted := (len(s.objects), len(columns))):
            raise AssertionError(f"{name} returned the shape {np.shape(values)}, not {wanted}")


def _hilbert_embedding(s: _Subject) -> None:
    """Schoenberg's criterion: Σ c_i c_j d_ij² ≤ 0 whenever the c sum to 0."""
    centring = np.eye(len(s.d)) - 1 / len(s.d)
    values, vectors = np.linalg.eigh(centring @ (s.d / (s.d.max() or 1.0)) ** 2 @ centring)
    if values[-1] > _RTOL:
        raise AssertionError(
            f"hilbert is declared, but Σ c_i c_j d_ij² is {values[-1] * s.d.max() ** 2:.3g}, "
            f"above 0, for c = {vectors[:, -1].round(3)}"
        )


def checks(space: SpaceLike, objects: Any) -> Iterator[Check]:
    """Yield the checks that apply to a space."""
    subject = _Subject(space, objects)
    has_chart = offers(subject.space, "chart")
    has_parts = offers(subject.space, "parts") or offers(subject.space, "curves")
    applies = {
        _methods_come_in_pairs: True,
        _distances_are_finite_and_not_negative: True,
        _self_distance_is_zero: True,
        _different_objects_are_apart: not declared(subject.space, "pseudometric"),
        _some_objects_are_apart: True,
        _symmetry: True,
        _triangle_inequality: not subject.geometry.semimetric,
        _objects_are_left_unchanged: True,
        _batched_equals_single: subject.geometry.batched,
        _pickling: isinstance(space, str) or subject.space is space,  # a function need not pickle
        _chart_round_trip: has_chart,
        _every_vector_decodes: has_chart,
        _exp_undoes_log: offers(subject.space, "tangent"),
        _rows_round_trip: offers(subject.space, "row_output"),
        _parts_and_curves_have_a_row_for_each_object: has_parts,
        _hilbert_embedding: subject.geometry.hilbert,
    }
    return (Check(function, subject) for function in applies if applies[function])
