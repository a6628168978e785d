"""Solvers for a quadratic model with boxes."""
