"""Nonconvex composite optimisation with linear constraints."""
