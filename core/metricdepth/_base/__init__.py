"""Protocols, errors and the tie rule: what every other layer shares."""
