"""Checks of plugins. Each raises `AssertionError` with a counterexample."""

import typing as _typing

from metricdepth._base import protocols as _protocols
from metricdepth.testing import _depths, _formats, _runner, _spaces, _statistics

__all__ = [
    "check_depth",
    "check_format",
    "check_space",
    "check_statistic",
    "parametrize_depth_checks",
    "parametrize_space_checks",
]


def check_space(space: _protocols.SpaceLike, objects: _typing.Any) -> None:
    """Check a space on a sample of its objects.

    The checks are the metric axioms on every triple, batched against single distances, pickling,
    and whatever else the space offers: a chart, log and exp maps, rows, a Hilbert embedding.
    A space that puts different objects at distance 0 on purpose says ``pseudometric = True``.

    Parameters
    ----------
    space : str, MetricSpace or callable
        A registered name, an instance, or a function of two objects.
    objects : collection
        Three or more objects of the space. A few dozen varied ones serve best, and the distances
        of the first 60 are checked.

    Raises
    ------
    AssertionError
        At the first check that fails, with its name and a counterexample.

    See Also
    --------
    parametrize_space_checks : The same checks, as pytest cases.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.testing.check_space(md.get_space("circle", period=24), [22.5, 23.5, 0.5, 1, 2])
    """
    _runner.run_all(_spaces.checks(space, objects))


def check_depth(depth: _protocols.DepthLike) -> None:
    """Check a depth on samples from several spaces.

    Scores must not depend on the sample's order or on how queries are split, duplicates must tie,
    a far outlier must be less deep than the centre, declared bounds must hold, reported values
    must keep the scores' order, and it must pickle.

    Parameters
    ----------
    depth : str or Depth
        A registered name, or an instance.

    Raises
    ------
    AssertionError
        At the first check that fails, with its name and a counterexample.

    See Also
    --------
    parametrize_depth_checks : The same checks, as pytest cases.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.testing.check_depth(md.get_depth("mean-distance"))
    """
    _runner.run_all(_depths.checks(depth))


def check_statistic(statistic: _protocols.StatisticLike) -> None:
    """Check a test statistic.

    It must not depend on the objects' order or on the groups' codes, must see a large shift or a
    large change of spread, must agree with its own ``fit``, and must pickle.

    Parameters
    ----------
    statistic : str or Statistic
        A registered name, an instance, or a function of the distances and the groups' codes. A
        function need not pickle.

    Raises
    ------
    AssertionError
        At the first check that fails, with its name and a counterexample.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.testing.check_statistic(md.get_statistic("energy"))
    """
    _runner.run_all(_statistics.checks(statistic))


def check_format(format: str | _protocols.Format, content: bytes) -> None:
    """Check a file format on the bytes of one good file.

    It must return a collection or a table, recognise that file and no plain table, and read back
    what it writes.

    Parameters
    ----------
    format : str or Format
        A registered name, or an instance.
    content : bytes
        A whole file in that format.

    Raises
    ------
    AssertionError
        At the first check that fails, with its name and a counterexample.
    DataError
        If the format has no ``read`` method.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.testing.check_format("fasta", b">a\\nACGT\\n>b\\nACGA\\n")
    """
    _runner.run_all(_formats.checks(format, content))


def parametrize_space_checks(space: _protocols.SpaceLike, objects: _typing.Any) -> _typing.Any:
    """Decorate ``def test_space(check): check()``, to run `check_space` as pytest cases.

    Parameters
    ----------
    space : str, MetricSpace or callable
        A registered name, an instance, or a function of two objects.
    objects : collection
        Three or more objects of the space. A few dozen varied ones serve best, and the distances
        of the first 60 are checked.

    Returns
    -------
    pytest.MarkDecorator
        It gives the test one case for each check that applies, as the argument ``check``.

    Raises
    ------
    ImportError
        If pytest is not installed.

    See Also
    --------
    check_space : What is checked.

    Examples
    --------
    >>> import metricdepth as md
    >>> @md.testing.parametrize_space_checks(md.get_space("circle", period=24), [22, 23, 0.5, 1, 2])
    ... def test_the_space_conforms(check):
    ...     check()
    """
    return _runner.parametrize(_spaces.checks(space, objects))


def parametrize_depth_checks(depth: _protocols.DepthLike) -> _typing.Any:
    """Decorate ``def test_depth(check): check()``, to run `check_depth` as pytest cases.

    Parameters
    ----------
    depth : str or Depth
        A registered name, or an instance.

    Returns
    -------
    pytest.MarkDecorator
        It gives the test one case for each check that applies, as the argument ``check``.

    Raises
    ------
    ImportError
        If pytest is not installed.

    See Also
    --------
    check_depth : What is checked.

    Examples
    --------
    >>> import metricdepth as md
    >>> @md.testing.parametrize_depth_checks(md.get_depth("mean-distance"))
    ... def test_the_depth_conforms(check):
    ...     check()
    """
    return _runner.parametrize(_depths.checks(depth))
