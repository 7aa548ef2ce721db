"""The path under which earlier releases pickled a result."""

from metricdepth._changes.changes import ChangePoints as ChangePoints
