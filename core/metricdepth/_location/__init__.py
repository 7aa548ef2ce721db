"""Depth values, ranks and the deepest object."""
