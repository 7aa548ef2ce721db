"""Where a sequence of objects changed."""
