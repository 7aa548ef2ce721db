"""How central is each object? Distances, depth values, ranks, and comparisons of depths."""
