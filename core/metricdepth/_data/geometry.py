from metricdepth._sample.geometry import FunctionSpace as _FunctionSpace  # noqa: F401
from metricdepth._sample.geometry import Geometry  # noqa: F401
