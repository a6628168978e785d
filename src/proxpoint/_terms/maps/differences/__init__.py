"""Jacobians from values alone."""
