"""The boundary: what users pass in becomes checked objects, distances and groups."""
