"""The objects: their names, their checks by a space, and their distances."""
