"""Eigenvalue, singular-value and sparse kernels."""
