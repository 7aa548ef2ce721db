"""The reference: a sample with a depth fitted to it, which turns distances into scores."""
