"""A depth fitted to a sample: its calibration, its landmarks and its file."""
