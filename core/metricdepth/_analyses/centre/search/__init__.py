"""Searching a space for an object deeper than any member. No search knows a space or a depth."""
