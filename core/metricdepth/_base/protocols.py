"""What a plugin must offer, and what it may.

`MetricSpace`, `Depth`, `Statistic` and `Format` ask for one method each. Every ``Supports``
protocol is optional, and is the one description of a capability: `capabilities` reads its
members, and the manual's table reads the first line of its docstring.

An optional protocol has either methods, or one property. The property is a fact that a plugin
may state, and what it returns here is the default for a plugin that does not.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any, Literal, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"


@runtime_checkable
class MetricSpace(Protocol):
    """A kind of object, with a distance. Spaces are immutable and picklable.

    See Also
    --------
    metricdepth.testing.check_space : Check a space of your own.

    Examples
    --------
    >>> import metricdepth as md
    >>> class Line:
    ...     def distance(self, x, y):
    ...         return abs(x - y)
    >>> md.deepest([0, 1, 5], space=Line(), depth="mean-distance").object
    1
    """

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
    """A measure of centrality that sees only distances. Depths are immutable and picklable.

    See Also
    --------
    metricdepth.testing.check_depth : Check a depth of your own.

    Examples
    --------
    >>> import metricdepth as md
    >>> class Minimax:
    ...     def fit(self, distances):
    ...         return lambda rows: -rows.max(axis=1)
    >>> md.deepest([0, 1, 2, 4, 9], space="euclidean", depth=Minimax()).object
    4
    """

    def fit(self, distances: Array, /) -> Scorer:
        """Return the scorer for a sample, given its read-only ``(n, n)`` distances."""


@runtime_checkable
class Statistic(Protocol):
    """A measure of how much groups differ. A plain function is one.

    See Also
    --------
    metricdepth.testing.check_statistic : Check a statistic of your own.

    Examples
    --------
    >>> import metricdepth as md
    >>> def between_groups(distances, codes):
    ...     return distances[codes[:, None] != codes].mean()
    >>> md.testing.check_statistic(between_groups)
    """

    def __call__(self, distances: Array, codes: Array, /) -> float:
        """Return a value that is large if the groups, coded from 0 up, differ."""


@runtime_checkable
class Format(Protocol):
    """A kind of file. An attribute ``extensions``, such as ``(".nwk",)``, claims files by name.

    See Also
    --------
    metricdepth.testing.check_format : Check a format of your own.

    Examples
    --------
    >>> import metricdepth as md
    >>> class Words:
    ...     extensions = (".words",)
    ...     def read(self, stream):
    ...         return stream.read().decode().split()
    >>> md.testing.check_format(Words(), b"cat cart card")
    """

    def read(self, stream: IO[bytes], /) -> Any:
        """Return a list, a dict, a Series or an array of objects; or a table, as a DataFrame."""


@runtime_checkable
class SimulationDesign(Protocol):
    """Two populations of objects, on which `benchmark` compares depths: usual ones, and others.

    An attribute ``center`` holds the true centre of the usual ones, if they have one. On a
    registered class, ``settings`` lists the dicts of options that its name stands for.

    Examples
    --------
    >>> import numpy as np, metricdepth as md
    >>> class Late:
    ...     space, center = "circle", 0.0
    ...     def sample(self, n_usual, n_other, rng):
    ...         return rng.vonmises(np.repeat([0, 2], [n_usual, n_other]), 50)
    >>> md.benchmark(Late(), "oja", "outliers", replications=5).table["mean"].tolist()
    [1.0]
    """

    @property
    def space(self) -> "SpaceLike":
        """The objects' space."""

    def sample(self, n_usual: int, n_other: int, rng: np.random.Generator, /) -> Any:
        """Return so many usual objects, followed by so many others. Draw only from ``rng``."""


StatisticLike: TypeAlias = str | Statistic
SpaceLike: TypeAlias = str | MetricSpace | Callable[[Any, Any], float]
DepthLike: TypeAlias = str | Depth
Depths: TypeAlias = Sequence[DepthLike] | Mapping[str, DepthLike]


# What a space may offer.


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


class Chart(Protocol):
    """Coordinates for the objects near a sample."""

    def encode(self, objects: Any, /) -> Array:
        """Return the ``(n, q)`` coordinates of validated objects."""

    def decode(self, vector: Array, /) -> Any:
        """Return the object at ``(q,)`` coordinates. Every vector gives a valid object."""


@runtime_checkable
class SupportsChart(Protocol):
    """A space that can be searched beyond the sample."""

    def chart(self, sample: Any, /) -> Chart:
        """Return a chart that suits the validated ``sample``."""


@runtime_checkable
class SupportsTangent(Protocol):
    """A space that has log and exp maps."""

    def log(self, base: Any, objects: Any, /) -> Array:
        """Return the ``(n, q)`` tangent vectors at ``base`` that lead to validated objects."""

    def exp(self, base: Any, vector: Array, /) -> Any:
        """Return the valid object that a ``(q,)`` tangent vector at ``base`` leads to."""


@runtime_checkable
class SupportsRows(Protocol):
    """A space that builds its objects from a table. By default, a row is an object."""

    def from_rows(self, values: Array, columns: Sequence[str] | None, /) -> Any:
        """Return one object for each row of ``values``; ``columns`` is the header, if any."""


class Drawing(NamedTuple):
    """Some objects as plain data, from which the plots and the report draw them.

    Attributes
    ----------
    kind : {"lines", "bars", "matrix", "points", "text"}
        How to draw them.
    values : array_like
        An entry for each object: k heights of a line or of bars, a ``(k, k)`` matrix, any number of
        points as ``(m, 2)``, or a string.
    places : sequence, optional
        The k positions along a line; or the names of those, of the bars, or of a matrix's rows.
    across, up : str, optional
        The names of the two axes.

    Examples
    --------
    >>> from metricdepth.plugin import Drawing
    >>> Drawing("bars", [[1, 2], [2, 1]], ["tea", "coffee"], up="place").kind
    'bars'
    """

    kind: Literal["lines", "bars", "matrix", "points", "text"]
    values: Any
    places: Any = None
    across: str = ""
    up: str = ""


@runtime_checkable
class SupportsDrawing(Protocol):
    """A space that draws its objects. By default, they are bars for their parts."""

    def draw(self, objects: Any, /) -> Drawing | None:
        """Return a drawing of validated objects, or None for the default."""


@runtime_checkable
class SupportsReasons(Protocol):
    """A space that says in its own words why an object is an outlier."""

    def explain(self, objects: Any, usual: Any, /) -> list[str]:
        """Return a phrase for each validated object, beside the ``usual`` ones; or ``""``."""


@runtime_checkable
class SupportsCurves(Protocol):
    """A space that draws its objects as curves: a short form of ``draw``."""

    def as_curves(self, objects: Any, /) -> tuple[Array, Array, str]:
        """Return a ``(k,)`` grid, validated objects' ``(n, k)`` values on it, and their name."""


@runtime_checkable
class SupportsParts(Protocol):
    """A space that says in which parts an object differs. By default, they are the columns."""

    def named_parts(
        self, objects: Any, names: Sequence[str] | None, /
    ) -> tuple[Array, Sequence[str]] | None:
        """Return validated objects' ``(n, k)`` values and their names, or None.

        ``names`` are a table's header or the labels within an object, if there are any.
        """


@runtime_checkable
class SupportsPartUnits(Protocol):
    """A space that shows its parts in units that people read."""

    def part_units(self, values: Array, /) -> tuple[Array, str]:
        """Return the values of ``named_parts`` in those units, and the units' name or ``""``."""


@runtime_checkable
class SupportsHilbert(Protocol):
    """A space that embeds isometrically in a Hilbert space."""

    @property
    def hilbert(self) -> bool:
        """Whether it does. Searches skip candidates on this promise, so be sure."""
        return False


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
class SupportsAdapting(Protocol):
    """A space that takes its settings from the reference sample."""

    def adapted(self, objects: Any, names: Sequence[str] | None, /) -> MetricSpace:
        """Return the space to use for this sample, with what it learnt kept in its options."""


@runtime_checkable
class SupportsResiduals(Protocol):
    """A space that adapts in its own way to what covariates or groups leave of its numbers."""

    def adapted_to_residuals(
        self, objects: Any, names: Sequence[str] | None, residuals_of: Callable[[Array], Array], /
    ) -> MetricSpace:
        """Like ``adapted``. ``residuals_of`` takes finite numbers, with a row for each object."""


@runtime_checkable
class SupportsAnyColumns(Protocol):
    """A space that reads each column by its name, so that queries may have others."""

    @property
    def any_columns(self) -> bool:
        """Whether a query's columns may differ from the reference's."""
        return False


@runtime_checkable
class SupportsMeans(Protocol):
    """A space that knows its weighted means in closed form."""

    def weighted_mean(self, objects: Any, weights: Array, /) -> Any:
        """Return the mean of validated objects, or None. Weights may be negative."""


@runtime_checkable
class SupportsSteps(Protocol):
    """A space that keeps a tangent step within the space."""

    def allowed_step(self, base: Any, vector: Array, /) -> Array:
        """Return the part of a tangent vector at ``base`` that stays within the space."""


@runtime_checkable
class SupportsRowOutput(Protocol):
    """A space that writes its objects as table rows. By default, an object is flattened."""

    def to_rows(self, objects: Any, /) -> tuple[Array, Sequence[str]]:
        """Return the values and header from which ``from_rows`` builds validated objects again."""


@runtime_checkable
class SupportsTextCells(Protocol):
    """A space that takes a table's cells as text."""

    @property
    def text_cells(self) -> bool:
        """Whether ``from_rows`` gets a table's cells as strings."""
        return False


@runtime_checkable
class SupportsMixedCells(Protocol):
    """A space that takes a table's numbers, dates, categories and missing cells together."""

    @property
    def mixed_cells(self) -> bool:
        """Whether its rows hold numbers, Timestamps and strings, with NaN for what is missing."""
        return False


@runtime_checkable
class SupportsSequences(Protocol):
    """A space that takes sequences of any length."""

    @property
    def sequences(self) -> bool:
        """Whether a long table's positions only order each object's rows, and rows may be short."""
        return False


@runtime_checkable
class SupportsCounts(Protocol):
    """A space that compares counts or shares, such as those of taxa."""

    @property
    def counts(self) -> bool:
        """Whether it does. Its parts are then tested against the typical part."""
        return False


@runtime_checkable
class SupportsTotals(Protocol):
    """A space that sees the totals of counts, which may be an artefact."""

    def unsettled_totals(self, objects: Any, /) -> tuple[Array, str] | None:
        """Return validated objects' totals, and the remedy in words; or None, if they are meant."""


@runtime_checkable
class SupportsPseudometric(Protocol):
    """A space that may put different objects at distance 0."""

    @property
    def pseudometric(self) -> bool:
        """Whether it does so on purpose."""
        return False


@runtime_checkable
class SupportsSemimetric(Protocol):
    """A space that may break the triangle inequality."""

    @property
    def semimetric(self) -> bool:
        """Whether it does so on purpose."""
        return False


@runtime_checkable
class SupportsSquared(Protocol):
    """A space that has distances that are the squares of Euclidean ones."""

    @property
    def squared(self) -> bool:
        """Whether regression and covariates should use the distances without squaring them."""
        return False


# What a depth may offer.


@runtime_checkable
class SupportsDepthValues(Protocol):
    """A depth that reports values that are not its scores."""

    def to_depth(self, scores: Array, /) -> Array:
        """Apply the increasing map from scores to depth values."""


@runtime_checkable
class SupportsBounds(Protocol):
    """A depth that bounds its scores cheaply, so that `deepest` can skip candidates."""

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
class SupportsAnchors(Protocol):
    """A depth that uses distances to further objects.

    With ``k`` such anchors, its ``fit`` gets ``(n, n + k)`` distances and its scorer
    ``(m, n + k)``. The anchors come last.
    """

    def extra_anchors(self, jiggle: Callable[[int, Seed], list[Any]], /) -> Sequence[Any]:
        """Return those objects. ``jiggle(count, rng)`` draws ``count`` near each sample member."""


@runtime_checkable
class SupportsLocality(Protocol):
    """A depth that is local, and so can have several peaks."""

    @property
    def follows_clusters(self) -> bool:
        """Whether it is. The search for the deepest object then tries every member."""
        return False


@runtime_checkable
class SupportsNeighborScores(Protocol):
    """A depth that scores by the neighbor distance, so that members need not be held out."""

    @property
    def by_neighbors(self) -> bool:
        """Whether its scores are minus a fixed multiple of `neighbor_distances`."""
        return False


@runtime_checkable
class SupportsCandidates(Protocol):
    """A depth that rules out members as the deepest."""

    def deepest_candidates(self, distances: Array, /) -> Array:
        """Return the positions of the members that may be deepest."""


@runtime_checkable
class SupportsSubsets(Protocol):
    """A depth that scores many subsets at once."""

    def fit_subsets(self, distances: Array, /) -> Callable[[Array], Array] | None:
        """Return a function from ``(m, n)`` booleans to ``(m, n)`` scores, or None.

        Each row marks one subset. Only the scores of that subset's members are read.
        """


@runtime_checkable
class SupportsWeights(Protocol):
    """A depth that takes a weight for each member."""

    def fit_weighted(self, distances: Array, weights: Array, /) -> Scorer:
        """Return the scorer for a sample with ``(n,)`` weights."""


@runtime_checkable
class SupportsLandmarks(Protocol):
    """A depth that has a cheaper form for landmarks."""

    def for_landmarks(self, rng: int, /) -> Depth:
        """Return that form. ``rng`` seeds any random draws."""


@runtime_checkable
class SupportsApproximation(Protocol):
    """A depth that says how it approximates a large sample, which its option `exact` prevents."""

    def approximation(self, n: int, /) -> str | None:
        """Say what the depth is estimated from, unasked, among ``n`` objects; or return None."""


@runtime_checkable
class SupportsMetricCheck(Protocol):
    """A depth that relies on the triangle inequality."""

    @property
    def needs_metric(self) -> bool:
        """Whether to warn about distances that clearly break it."""
        return False


@runtime_checkable
class SupportsMinimumSize(Protocol):
    """A depth that needs a sample of this size."""

    @property
    def min_objects(self) -> int:
        """The size of the smallest sample."""
        return 1


@runtime_checkable
class SupportsMemoryCheck(Protocol):
    """A depth or a statistic that is refused at once without room for so many more n×n matrices."""

    @property
    def working_matrices(self) -> float:
        """The number of n×n matrices that it needs, beside the distances."""
        return 0.0


@runtime_checkable
class SupportsQueryBatch(Protocol):
    """A depth that is efficient on this many queries at once."""

    @property
    def query_batch(self) -> int:
        """The number of queries that a block should hold."""
        return 1


# What a depth's scorer may offer.


@runtime_checkable
class SupportsStandardErrors(Protocol):
    """A scorer whose scores are Monte Carlo estimates."""

    def with_errors(self, distances: Array, /) -> tuple[Array, Array]:
        """Return the scores and their standard errors."""


# What a statistic may offer. The arguments `pooled`, `design` and `bins` are a `Pooled`, a `Design`
# and `Bins` of `metricdepth.plugin`, which this layer cannot import.


@runtime_checkable
class SupportsAdjusting(Protocol):
    """A statistic that honours covariates, and terms that are numbers."""

    @property
    def adjusts(self) -> bool:
        """Whether its ``fit`` may be given such a design."""
        return False


@runtime_checkable
class SupportsLinearCovariates(Protocol):
    """A statistic that adjusts for a number by a line, and not by a spline."""

    @property
    def linear_covariates(self) -> bool:
        """Whether it does."""
        return False


@runtime_checkable
class SupportsDepthUse(Protocol):
    """A statistic that needs groups that are large enough for the depth."""

    @property
    def uses_depth(self) -> bool:
        """Whether the groups' sizes are checked against the depth's ``min_objects``."""
        return False


@runtime_checkable
class SupportsChiSquare(Protocol):
    """A statistic that may be referred to the chi-square law, for plain groups."""

    @property
    def chi_square(self) -> bool:
        """Whether that law may give its p-value."""
        return False


@runtime_checkable
class SupportsFit(Protocol):
    """A statistic that prepares once for all permutations."""

    def fit(self, pooled: Any, design: Any, /) -> Callable[[Array], Array]:
        """Return a function from permutations, one in each row, to the statistic's values."""


@runtime_checkable
class SupportsSubjects(Protocol):
    """A statistic that holds where a subject's visits depend on each other."""

    @property
    def by_subject(self) -> bool:
        """Whether what ``fit`` returns also takes rows of signs, one sign for each subject."""
        return False


@runtime_checkable
class SupportsPartTests(Protocol):
    """A statistic that says which parts differ."""

    def fit_parts(self, values: Array, design: Any, /) -> Callable[[Array], Array]:
        """Return a function from permutations to a statistic for each column of ``values``."""


@runtime_checkable
class SupportsBins(Protocol):
    """A statistic that works from landmarks."""

    def fit_bins(self, bins: Any, design: Any, /) -> Callable[[Array], Array]:
        """Return a function from permutations of the bins to the statistic's values."""


@runtime_checkable
class SupportsSettingAside(Protocol):
    """A statistic that names objects that would decide the test."""

    def set_aside(self, pooled: Any, design: Any, /) -> Array:
        """Return the positions of the high-leverage objects, or subjects, to leave out."""


# What a format may offer.


@runtime_checkable
class SupportsRecognition(Protocol):
    """A format that knows its files by their content, whatever their names."""

    def recognizes(self, stream: IO[bytes], /) -> bool:
        """Look at the start of any file. An exception counts as False."""


@runtime_checkable
class SupportsWriting(Protocol):
    """A format that writes files for `--save`."""

    def write(self, objects: Mapping[str, Any], /) -> bytes:
        """Return the content of a file that holds these named objects."""


@runtime_checkable
class SupportsToolLayout(Protocol):
    """A format that is a tool's table, which is plain text once users name its data."""

    @property
    def tool_layout(self) -> bool:
        """Whether ``--value`` or ``--columns`` has the file read as plain text."""
        return False


@runtime_checkable
class SupportsShards(Protocol):
    """A format that reads the files of a folder as one table."""

    def read_shards(self, paths: Sequence[str], /) -> Any:
        """Return what ``read`` would, for the rows of all these files in turn."""


@runtime_checkable
class SupportsCombining(Protocol):
    """A format that brings the objects of several files into line."""

    def combine(self, objects: list[Any], /) -> list[Any]:
        """Return what was read from each file, in one common form."""
