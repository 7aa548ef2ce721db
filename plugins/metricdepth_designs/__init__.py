"""The built-in designs of `metricdepth.benchmark`."""
