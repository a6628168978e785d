"""Gradients from values alone."""
