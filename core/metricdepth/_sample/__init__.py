"""The sample: what users pass in becomes checked objects, aligned by their names."""
