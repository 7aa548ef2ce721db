from metricdepth._sample.geometry import Geometry, _FunctionSpace  # noqa: F401
