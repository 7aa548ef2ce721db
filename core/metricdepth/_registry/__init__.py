"""The table of plugin names, filled from entry points and pluggy hooks."""
