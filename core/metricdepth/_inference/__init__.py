"""Comparing groups, and comparing depths."""
