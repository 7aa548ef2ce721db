"""Checks of spaces and depths. Each raises `AssertionError` with a counterexample."""

from __future__ import annotations

import typing as _typing

from metricdepth._base import protocols as _protocols
from metricdepth.testing import _depths, _runner, _spaces

__all__ = ["check_depth", "check_space", "parametrize_depth_checks", "parametrize_space_checks"]


def check_space(space: _protocols.SpaceLike, objects: _typing.Any) -> None:
    """Check a space on a sample of three or more objects; a few dozen varied ones serve best.

    The checks are the metric axioms on every triple, batched against single distances, pickling,
    and whatever else the space offers: a chart, log and exp maps, rows, a Hilbert embedding.
    """
    _runner.run_all(_spaces.checks(space, objects))


def check_depth(depth: _protocols.DepthLike) -> None:
    """Check a depth on samples from several spaces.

    Scores must not depend on the sample's order or on how queries are split, duplicates must tie,
    a far outlier must not be deepest, declared bounds must hold, reported values must keep the
    scores' order, and it must pickle.
    """
    _runner.run_all(_depths.checks(depth))


def parametrize_space_checks(space: _protocols.SpaceLike, objects: _typing.Any) -> _typing.Any:
    """Decorate ``def test_space(check): check()``, to run `check_space` as pytest cases."""
    return _runner.parametrize(_spaces.checks(space, objects))


def parametrize_depth_checks(depth: _protocols.DepthLike) -> _typing.Any:
    """Decorate ``def test_depth(check): check()``, to run `check_depth` as pytest cases."""
    return _runner.parametrize(_depths.checks(depth))
