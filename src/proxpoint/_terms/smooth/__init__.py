"""Smooth terms: the f of a problem."""
