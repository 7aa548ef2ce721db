"""`Reference`: the public face of a model, and its file."""
