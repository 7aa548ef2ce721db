"""What a plugin must offer, and what it may.

`MetricSpace`, `Depth`, `Statistic` and `Format` ask for one method each. Every other protocol is
optional: the core tests for it at run time and otherwise falls back on a default.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"


@runtime_checkable
class MetricSpace(Protocol):
    """A kind of object, with a distance. Spaces are immutable and picklable."""

    def distance(self, x: Any, y: Any, /) -> float:
        """Return the distance between two objects."""


class Scorer(Protocol):
    """A depth fitted to a reference sample. Several threads may call it at once."""

    def __call__(self, distances: Array, /) -> Array:
        """Map ``(m, n)`` distances from queries to the sample to ``(m,)`` scores.

        Higher is deeper. The distances are read-only.
        """


@runtime_checkable
class Depth(Protocol):
    """A measure of centrality that sees only distances. Depths are immutable and picklable."""

    def fit(self, distances: Array, /) -> Scorer:
        """Return the scorer for a sample, given its read-only ``(n, n)`` distances."""


@runtime_checkable
class Statistic(Protocol):
    """A measure of how much groups differ. A plain function is one."""

    def __call__(self, distances: Array, codes: Array, /) -> float:
        """Return a value that is large if the groups, coded from 0 up, differ."""


@runtime_checkable
class Format(Protocol):
    """A kind of file. An attribute ``extensions``, such as ``(".nwk",)``, claims files by name."""

    def read(self, stream: IO[bytes], /) -> Any:
        """Return a list, a dict, a Series or an array of objects; or a table, as a DataFrame."""


@runtime_checkable
class SupportsRecognition(Protocol):
    """A format that knows its files by their content, whatever their names."""

    def recognizes(self, stream: IO[bytes], /) -> bool:
        """Look at the start of any file. An exception counts as False."""


@runtime_checkable
class SupportsWriting(Protocol):
    """A format in which ``--save`` can write."""

    def write(self, objects: Mapping[str, Any], /) -> bytes:
        """Return the content of a file that holds these named objects."""


StatisticLike: TypeAlias = str | Statistic
SpaceLike: TypeAlias = str | MetricSpace | Callable[[Any, Any], float]
DepthLike: TypeAlias = str | Depth
Depths: TypeAlias = Sequence[DepthLike] | Mapping[str, DepthLike]


@runtime_checkable
class SupportsPairwise(Protocol):
    """A space that computes distances in batches."""

    def pairwise(self, xs: Any, ys: Any, /) -> Array:
        """Return the ``(len(xs), len(ys))`` distances, exactly 0 between identical objects."""


@runtime_checkable
class SupportsValidation(Protocol):
    """A space that checks its objects."""

    def validate(self, objects: Any, /) -> Any:
        """Return the objects in the space's standard form, or raise `ObjectError`.

        The result is an array or a list of valid objects. The input is left as it is.
        """


@runtime_checkable
class SupportsPreparation(Protocol):
    """A space that works on each object once, ahead of all its distances."""

    def prepare(self, objects: Any, /) -> Any:
        """Turn validated objects into a batch: anything with a length that can be sliced."""

    def pairwise_prepared(self, xs: Any, ys: Any, /) -> Array:
        """Return the ``(len(xs), len(ys))`` distances between two batches."""


@runtime_checkable
class SupportsPairCost(Protocol):
    """A space that knows its speed, so that its work is cut into blocks of a good size."""

    def pair_cost(self, batch: Any, /) -> float:
        """Estimate the seconds that one core needs for one distance within a prepared batch."""


@runtime_checkable
class SupportsHilbert(Protocol):
    """A space that says whether it embeds isometrically in a Hilbert space."""

    @property
    def hilbert(self) -> bool:
        """Whether it does. Searches skip candidates on this promise, so be sure."""


class Chart(Protocol):
    """Coordinates for the objects near a sample."""

    def encode(self, objects: Any, /) -> Array:
        """Return the ``(n, q)`` coordinates of validated objects."""

    def decode(self, vector: Array, /) -> Any:
        """Return the object at ``(q,)`` coordinates. Every vector gives a valid object."""


@runtime_checkable
class SupportsChart(Protocol):
    """A space that can be searched outside the sample."""

    def chart(self, sample: Any, /) -> Chart:
        """Return a chart that suits the validated ``sample``."""


@runtime_checkable
class SupportsTangent(Protocol):
    """A space with log and exp maps."""

    def log(self, base: Any, objects: Any, /) -> Array:
        """Return the ``(n, q)`` tangent vectors at ``base`` that lead to validated objects."""

    def exp(self, base: Any, vector: Array, /) -> Any:
        """Return the valid object that a ``(q,)`` tangent vector at ``base`` leads to."""


@runtime_checkable
class SupportsRows(Protocol):
    """A space that builds its objects from a table. By default, a row is an object."""

    def from_rows(self, values: Array, columns: Sequence[str] | None, /) -> Any:
        """Return one object for each row of ``values``; ``columns`` is the header, if any."""


@runtime_checkable
class SupportsTextCells(Protocol):
    """A space whose objects are made of text, not of numbers."""

    @property
    def text_cells(self) -> bool:
        """Whether ``from_rows`` gets a table's cells as strings."""


@runtime_checkable
class SupportsRowOutput(Protocol):
    """A space that writes its objects as table rows. By default, an object is flattened."""

    def to_rows(self, objects: Any, /) -> tuple[Array, Sequence[str]]:
        """Return the values and header from which ``from_rows`` builds validated objects again."""


@runtime_checkable
class SupportsCurves(Protocol):
    """A space whose objects can be drawn as curves, for the depth boxplot."""

    def as_curves(self, objects: Any, /) -> tuple[Array, Array, str]:
        """Return a ``(k,)`` grid, validated objects' ``(n, k)`` values on it, and their name."""


@runtime_checkable
class SupportsParts(Protocol):
    """A space that can say where an outlier differs. By default, the parts are the columns."""

    def named_parts(
        self, objects: Any, names: Sequence[str] | None, /
    ) -> tuple[Array, Sequence[str]] | None:
        """Return validated objects' ``(n, k)`` values and their names, or None.

        ``names`` are a table's header or the labels within an object, if there are any.
        """


@runtime_checkable
class SupportsLocality(Protocol):
    """A depth that says whether it follows clusters."""

    @property
    def follows_clusters(self) -> bool:
        """Whether `outliers` should draw a fence around each cluster of deep objects."""


@runtime_checkable
class SupportsDepthValues(Protocol):
    """A depth whose reported values differ from its scores."""

    def to_depth(self, scores: Array, /) -> Array:
        """Apply the increasing map from scores to depth values."""


@runtime_checkable
class SupportsBounds(Protocol):
    """A depth with cheap bounds, by which the search for the deepest object skips candidates."""

    def score_bounds(self, distances: Array, /, *, hilbert: bool) -> tuple[Array, Array] | None:
        """Return lower and upper bounds on the scores for ``(m, n)`` distances, or None.

        ``hilbert`` says whether the distances are known to embed in a Hilbert space.
        """


@runtime_checkable
class SupportsQueryCost(Protocol):
    """A depth that knows its speed. The estimate sizes blocks and enforces the work limit."""

    def query_cost(self, n: int, /) -> float:
        """Estimate the seconds that one core needs for one query against ``n`` objects."""


@runtime_checkable
class SupportsQueryBatch(Protocol):
    """A depth whose scorer is efficient only on several queries at once."""

    @property
    def query_batch(self) -> int:
        """The number of queries that a block should hold."""


@runtime_checkable
class SupportsMinimumSize(Protocol):
    """A depth that needs more than one reference object."""

    @property
    def min_objects(self) -> int:
        """The size of the smallest sample."""


@runtime_checkable
class SupportsMetricCheck(Protocol):
    """A depth that says whether it relies on the triangle inequality."""

    @property
    def needs_metric(self) -> bool:
        """Whether to warn about distances that clearly break it."""


@runtime_checkable
class SupportsAnchors(Protocol):
    """A depth that uses distances to ``k`` further objects.

    Its ``fit`` gets ``(n, n + k)`` distances and its scorer ``(m, n + k)``, the anchors last.
    """

    def extra_anchors(self, jiggle: Callable[[int, Seed], list[Any]], /) -> Sequence[Any]:
        """Return those objects. ``jiggle(count, rng)`` draws ``count`` near each sample member."""


@runtime_checkable
class SupportsStandardErrors(Protocol):
    """A scorer whose scores are Monte Carlo estimates."""

    def with_errors(self, distances: Array, /) -> tuple[Array, Array]:
        """Return the scores and their standard errors."""
