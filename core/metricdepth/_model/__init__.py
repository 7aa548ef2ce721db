"""The model: a depth fitted to a sample's distances, with its calibration kept."""
