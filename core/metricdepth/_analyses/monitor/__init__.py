"""Watching a stream of objects for drift from a reference."""
