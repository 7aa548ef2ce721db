"""Distances: given by the user or computed by a space, whole or a block at a time."""
