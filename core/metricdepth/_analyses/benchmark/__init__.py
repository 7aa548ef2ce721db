"""Simulation studies that compare depths."""
