"""The import path that pickled results of `group_test` give for their depth."""

from metricdepth._model.adapter import DepthAdapter  # noqa: F401
