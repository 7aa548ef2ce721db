"""Which object is the most central? The deepest member, searches, and studies of them."""
